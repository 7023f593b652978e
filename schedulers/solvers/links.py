"""A slot with the UAVs at fixed positions, in the terms that all solvers share.

Each power is a share of its budget, and each SNR is that with the whole budget. A link's SNR floor
then becomes a least share, and an assignment is feasible if the least shares that each sender pays
add up to no more than 1.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, kernel, subroutine
from models.radio.gain import gains_at
from models.radio.network import DIRECT, FIRST_UAV
from models.radio.rates import Coding, LinkModel, coding_of, usable_part
from models.slot.problem import NOBODY, ONLY_BAND, Problem, Schedule
from models.units import Floats, Ints

# Shares fit a budget if they add up to this. The slack absorbs rounding, far inside the check's.
FITS = 1.0 + 1e-9
# A floor of zero counts as this, so that every link in use has some power.
_LEAST_SNR = 1e-12
# A weight of zero counts as this share of the largest, so that its water level stays finite.
_LEAST_WEIGHT = 1e-30
# A UE that can earn nothing weighs at most this many times the largest of those that can.
IDLE_WEIGHT = 1e4
# The SNR of a hop that is not there, and so must hold no link back.
FREE_HOP_SNR = 1e30


class Links(NamedTuple):
    snr: Floats  # [route, ue, subchannel], with the UE's whole budget
    least: Floats  # [route, ue, subchannel], the share that meets the floor
    backhaul_snr: Floats  # [route, subchannel], with the UAV's whole budget; 0 for direct links
    uav_least: Floats  # [route, subchannel]
    weights: Floats  # [ue]
    earned: Floats  # [ue], see `utility_of`
    alpha: float
    ue_max_power_w: Floats  # [ue]
    uav_max_power_w: float
    ici_factor: float
    concave: bool  # whether the floors keep the relay rate jointly concave
    model: LinkModel | None


class Assignment(NamedTuple):
    """An assignment, indexed both ways."""

    owner: Ints  # [subchannel]
    route: Ints  # [ue]
    size: Ints  # [ue]
    held: Ints  # [ue, subchannel]: the first `size` entries of a row are that UE's subchannels
    edits: Ints  # [1]: a count, which tells whether it has changed


class Goal(NamedTuple):
    """What an assignment is sought for."""

    relaying: bool
    earned: Floats  # [ue], see `utility_of`; empty for the weighted sum rate
    alpha: float
    idle_weight: float  # as `IDLE_WEIGHT`


SUM_RATE = Goal(relaying=True, earned=np.empty(0), alpha=0.0, idle_weight=IDLE_WEIGHT)


@inlined
def _is_concave(coding: Coding, access_floor: float, backhaul_floor: float) -> bool:
    """Only amplify-and-forward is not, at low SNR. With a margin, this test is on the safe side."""
    if not coding.protocol.amplifies or coding.margin == 1.0:
        return not coding.protocol.amplifies or access_floor * backhaul_floor >= 0.5
    snr = access_floor * backhaul_floor / (access_floor + backhaul_floor + 1.0)
    return 8.0 * (snr * (snr + 1.0)) ** 1.5 >= coding.margin + snr


@subroutine
def _can_earn(links: Links, goal: Goal, ue: int) -> bool:
    """Whether it has data, and a link that can meet its floors. With a buffer, one hop will do."""
    has_waiting = usable_part(links.model, DIRECT, ue, 1.0) > 0.0
    has_buffer = goal.relaying and coding_of(links.model).protocol.has_buffer
    for route in range(len(links.least)):
        has_relayed = usable_part(links.model, route, ue, 1.0) > 0.0
        for k in range(links.least.shape[2]):
            sends = has_waiting and links.least[route, ue, k] <= FITS
            forwards = has_relayed and links.uav_least[route, k] <= FITS
            if (sends or forwards) if has_buffer and route != DIRECT else (sends and forwards):
                return True
    return False


@subroutine
def _weigh(links: Links, goal: Goal, weights: Floats) -> None:
    """A starved UE's weight can dwarf all others. If it earns nothing, it sets no scale."""
    largest = 0.0
    for ue in range(len(weights)):
        if weights[ue] > largest and _can_earn(links, goal, ue):
            largest = weights[ue]
    largest = largest if largest > 0.0 else 1.0
    for ue in range(len(weights)):
        weight, most_idle = weights[ue], goal.idle_weight * largest
        if weight > most_idle and not _can_earn(links, goal, ue):
            weight = most_idle
        links.weights[ue] = max(weight, _LEAST_WEIGHT * largest)


@kernel
def links_at(problem: Problem, uav_position_m: Floats, goal: Goal) -> Links:
    (network, model, _), radio = problem, problem.network.radio
    gains, coding = gains_at(network, uav_position_m), coding_of(model)
    (routes, nodes, subchannels), uav_budget_w = network.fading.shape, network.budget_w[-1]
    ues = bs = nodes - 1
    snr, least = np.empty((routes, ues, subchannels)), np.empty((routes, ues, subchannels))
    backhaul_snr, uav_least = np.zeros((routes, subchannels)), np.zeros((routes, subchannels))
    direct_floor = radio.direct_floor * gains.ici_factor[DIRECT]
    for route in range(routes):
        floor = max(direct_floor if route == DIRECT else radio.access_floor, _LEAST_SNR)
        for ue in range(ues):
            for k in range(subchannels):
                per_watt = gains.mean[route, ue] * network.fading[route, ue, k]
                snr[route, ue, k] = per_watt * network.budget_w[ue]
                least[route, ue, k] = floor / snr[route, ue, k]
    for route in range(FIRST_UAV, routes):
        floor = max(radio.backhaul_floor, _LEAST_SNR)
        for k in range(subchannels):
            backhaul = gains.mean[route, bs] * network.fading[route, bs, k] * uav_budget_w
            backhaul_snr[route, k] = backhaul if coding.protocol.has_backhaul else FREE_HOP_SNR
            uav_least[route, k] = floor / backhaul_snr[route, k] if goal.relaying else math.inf
    links = Links(
        snr,
        least,
        backhaul_snr,
        uav_least,
        np.empty(ues),
        goal.earned,
        goal.alpha,
        network.budget_w[:ues],
        uav_budget_w if coding.protocol.has_backhaul else 0.0,
        gains.ici_factor[DIRECT],
        _is_concave(coding, radio.access_floor, radio.backhaul_floor),
        model,
    )
    _weigh(links, goal, problem.weights)
    return links


@inlined
def utility_of(links: Links, route: int, ue: int, rate_bps_hz: float) -> float:
    """What a rate adds to the objective: w R, where R is as much of it as the UE can use.

    If the UE's ``earned`` e is given, it is the gain in alpha-fair utility from e to e + R,
    scaled so that its slope starts at w: w e ((1 + R/e)^(1 - alpha) - 1) / (1 - alpha).
    """
    rate_bps_hz = usable_part(links.model, route, ue, rate_bps_hz)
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
    assignment.edits[0] += 1
    if ue != NOBODY:
        assignment.held[ue, assignment.size[ue]] = k
        assignment.size[ue] += 1


@allocating
def assignment_in(schedule: Schedule) -> Assignment:
    ues, subchannels = len(schedule.route), schedule.owner.shape[1]
    owner, held = np.empty(subchannels, np.int64), np.empty((ues, subchannels), np.int64)
    route, size = np.empty(ues, np.int64), np.empty(ues, np.int64)
    assignment = Assignment(owner, route, size, held, np.zeros(1, np.int64))
    for ue in range(ues):
        assignment.route[ue], assignment.size[ue] = schedule.route[ue], 0
    for k in range(subchannels):
        owner[k] = NOBODY
        assign(assignment, k, schedule.owner[ONLY_BAND, k])
    return assignment


@inlined
def route_of(assignment: Assignment, k: int) -> int:
    """Of a subchannel's owner. One without an owner counts as direct: it loads no UAV."""
    return DIRECT if assignment.owner[k] == NOBODY else assignment.route[assignment.owner[k]]


@inlined
def is_served_on(assignment: Assignment, route: int, ue: int) -> bool:
    return assignment.route[ue] == route and assignment.size[ue] > 0


@inlined
def ue_load(links: Links, assignment: Assignment, ue: int) -> float:
    """The share of a UE's budget that its floors take."""
    load = 0.0
    for index in range(assignment.size[ue]):
        load += links.least[assignment.route[ue], ue, assignment.held[ue, index]]
    return load


@inlined
def uav_load(links: Links, assignment: Assignment, route: int) -> float:
    """The share of a UAV's budget that the backhaul floors take."""
    load = 0.0
    for k in range(len(assignment.owner)):
        if route_of(assignment, k) == route:
            load += links.uav_least[route, k]
    return load


@subroutine
def drop_until_ues_fit(links: Links, assignment: Assignment) -> None:
    for ue in range(len(assignment.size)):
        least = links.least[assignment.route[ue], ue]
        while ue_load(links, assignment, ue) > FITS:
            costliest = assignment.held[ue, 0]
            for k in assignment.held[ue, : assignment.size[ue]]:
                if least[k] > least[costliest]:
                    costliest = k
            assign(assignment, costliest, NOBODY)


@subroutine
def drop_until_feasible(links: Links, assignment: Assignment) -> None:
    """While the floors overrun a budget, drop the link that takes most of it."""
    owner = assignment.owner
    for k in range(len(owner)):
        # A link that the UAV cannot carry at all must not crowd out its UE's other links.
        if links.uav_least[route_of(assignment, k), k] > FITS:
            assign(assignment, k, NOBODY)
    drop_until_ues_fit(links, assignment)
    for route in range(FIRST_UAV, len(links.snr)):
        while uav_load(links, assignment, route) > FITS:
            costliest, most = 0, 0.0
            for k in range(len(owner)):
                if route_of(assignment, k) == route and links.uav_least[route, k] > most:
                    costliest, most = k, links.uav_least[route, k]
            assign(assignment, costliest, NOBODY)


@subroutine
def store_assignment(assignment: Assignment, schedule: Schedule) -> None:
    for k in range(len(assignment.owner)):
        schedule.owner[ONLY_BAND, k] = assignment.owner[k]
    for ue in range(len(assignment.route)):
        schedule.route[ue] = assignment.route[ue] if assignment.size[ue] > 0 else DIRECT
