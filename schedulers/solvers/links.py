"""A slot with the UAV at one position, in the terms that all solvers share.

Each power is a share of its budget, and each SNR is that with the whole budget. A link's SNR floor
then becomes a least share, and an assignment is feasible if the least shares of each UE's links,
and those of all relayed links at the UAV, add up to no more than 1.
"""

import math
from typing import NamedTuple

import numpy as np

from models.compiled import allocating, inlined, kernel, subroutine
from models.slot.problem import NOBODY, Choice, Problem, snr_per_watt
from models.units import Floats, Ints

DIRECT, RELAY = 0, 1

# Shares fit a budget if they add up to this. The slack absorbs rounding, far inside the check's.
FITS = 1.0 + 1e-9
# A floor of zero counts as this, so that every link in use has some power.
_LEAST_SNR = 1e-12
# A weight of zero counts as this share of the largest, so that its water level stays finite.
_LEAST_WEIGHT = 1e-30


class Links(NamedTuple):
    snr: Floats  # [mode, ue, subchannel], with the UE's whole budget
    least: Floats  # [mode, ue, subchannel], the share that meets the floor
    backhaul_snr: Floats  # [subchannel], with the UAV's whole budget
    uav_least: Floats  # [subchannel]
    weights: Floats  # [ue]
    earned: Floats  # [ue], see `utility_of`
    alpha: float
    ue_max_power_w: Floats  # [ue]
    uav_max_power_w: float
    ici_factor: float
    concave: bool  # whether the floors keep the relay rate jointly concave


class Assignment(NamedTuple):
    """An assignment, indexed both ways."""

    owner: Ints  # [subchannel]
    mode: Ints  # [ue]
    size: Ints  # [ue]
    held: Ints  # [ue, subchannel]: the first `size` entries of a row are that UE's subchannels


class Goal(NamedTuple):
    """What an assignment is sought for."""

    relaying: bool
    earned: Floats  # [ue], see `utility_of`; empty for the weighted sum rate
    alpha: float


SUM_RATE = Goal(relaying=True, earned=np.empty(0), alpha=0.0)


@kernel
def links_at(problem: Problem, position_m: Floats, goal: Goal) -> Links:
    system = problem.system
    snr, backhaul_snr = snr_per_watt(problem, position_m)
    _, ues, subchannels = snr.shape
    least, uav_least = np.empty(snr.shape), np.empty(subchannels)
    weights, largest = np.empty(ues), 0.0
    for weight in problem.weights:
        largest = max(largest, weight)
    floors = (system.direct_floor * system.ici_factor, system.access_floor)
    for ue in range(ues):
        weights[ue] = max(problem.weights[ue], _LEAST_WEIGHT * (largest if largest > 0.0 else 1.0))
        for mode in range(2):
            for k in range(subchannels):
                snr[mode, ue, k] *= problem.ue_max_power_w[ue]
                least[mode, ue, k] = max(floors[mode], _LEAST_SNR) / snr[mode, ue, k]
    for k in range(subchannels):
        backhaul_snr[k] *= system.uav_max_power_w
        uav_least[k] = max(system.backhaul_floor, _LEAST_SNR) / backhaul_snr[k]
        if not goal.relaying:
            uav_least[k] = math.inf
    return Links(
        snr,
        least,
        backhaul_snr,
        uav_least,
        weights,
        goal.earned,
        goal.alpha,
        problem.ue_max_power_w,
        system.uav_max_power_w,
        system.ici_factor,
        system.access_floor * system.backhaul_floor >= 0.5,
    )


@inlined
def utility_of(links: Links, ue: int, rate_bps_hz: float) -> float:
    """What a rate R adds to the objective: w R.

    If the UE's ``earned`` e is given, it is the gain in alpha-fair utility from e to e + R,
    scaled so that its slope starts at w: w e ((1 + R/e)^(1 - alpha) - 1) / (1 - alpha).
    """
    if len(links.earned) == 0:
        return links.weights[ue] * rate_bps_hz
    earned = links.earned[ue]
    return links.weights[ue] * earned * bent_log(math.log1p(rate_bps_hz / earned), links.alpha)


@inlined
def bent_log(log: float, alpha: float) -> float:
    """The alpha-fair utility (x^(1 - alpha) - 1) / (1 - alpha), from ln x."""
    return log if alpha == 1.0 else math.expm1((1.0 - alpha) * log) / (1.0 - alpha)


@subroutine
def assign(assignment: Assignment, k: int, ue: int) -> None:
    """Give subchannel k to a UE, or to nobody."""
    previous = assignment.owner[k]
    if previous != NOBODY:
        last = assignment.size[previous] - 1
        for index in range(last):
            if assignment.held[previous, index] == k:
                assignment.held[previous, index] = assignment.held[previous, last]
        assignment.size[previous] = last
    assignment.owner[k] = ue
    if ue != NOBODY:
        assignment.held[ue, assignment.size[ue]] = k
        assignment.size[ue] += 1


@allocating
def assignment_in(choice: Choice) -> Assignment:
    ues, subchannels = len(choice.relay), len(choice.owner)
    owner, held = np.empty(subchannels, np.int64), np.empty((ues, subchannels), np.int64)
    assignment = Assignment(owner, np.empty(ues, np.int64), np.empty(ues, np.int64), held)
    for ue in range(ues):
        assignment.mode[ue], assignment.size[ue] = choice.relay[ue], 0
    for k in range(subchannels):
        owner[k] = NOBODY
        assign(assignment, k, choice.owner[k])
    return assignment


@inlined
def is_relayed(assignment: Assignment, k: int) -> bool:
    return assignment.owner[k] != NOBODY and assignment.mode[assignment.owner[k]] == RELAY


@inlined
def ue_load(links: Links, assignment: Assignment, ue: int) -> float:
    """The share of a UE's budget that its floors take."""
    load = 0.0
    for index in range(assignment.size[ue]):
        load += links.least[assignment.mode[ue], ue, assignment.held[ue, index]]
    return load


@inlined
def uav_load(links: Links, assignment: Assignment) -> float:
    """The share of the UAV's budget that the backhaul floors take."""
    load = 0.0
    for k in range(len(assignment.owner)):
        if is_relayed(assignment, k):
            load += links.uav_least[k]
    return load


@subroutine
def drop_until_feasible(links: Links, assignment: Assignment) -> None:
    """While the floors overrun a budget, drop the link that takes most of it."""
    owner = assignment.owner
    for k in range(len(owner)):
        # A link that the UAV cannot carry at all must not crowd out its UE's other links.
        if is_relayed(assignment, k) and links.uav_least[k] > FITS:
            assign(assignment, k, NOBODY)
    for ue in range(len(assignment.size)):
        least = links.least[assignment.mode[ue], ue]
        while ue_load(links, assignment, ue) > FITS:
            costliest = assignment.held[ue, 0]
            for k in assignment.held[ue, : assignment.size[ue]]:
                if least[k] > least[costliest]:
                    costliest = k
            assign(assignment, costliest, NOBODY)
    while uav_load(links, assignment) > FITS:
        costliest, most = 0, 0.0
        for k in range(len(owner)):
            if is_relayed(assignment, k) and links.uav_least[k] > most:
                costliest, most = k, links.uav_least[k]
        assign(assignment, costliest, NOBODY)


@subroutine
def store_assignment(assignment: Assignment, choice: Choice) -> None:
    for k in range(len(assignment.owner)):
        choice.owner[k] = assignment.owner[k]
    for ue in range(len(assignment.mode)):
        choice.relay[ue] = assignment.mode[ue] == RELAY and assignment.size[ue] > 0
