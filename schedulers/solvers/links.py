"""A slot with the UAV at one position, scaled for solvers: powers are shares of their budgets."""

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


class Links(NamedTuple):
    snr: Floats  # [mode, ue, subchannel], with the UE's whole budget
    least: Floats  # [mode, ue, subchannel], the share that meets the floor
    backhaul_snr: Floats  # [subchannel], with the UAV's whole budget
    uav_least: Floats  # [subchannel]
    weights: Floats  # [ue]
    saturation: Floats  # [ue], see `worth_of`
    ici_factor: float
    concave: bool  # whether the floors keep the relay rate jointly concave


class Holding(NamedTuple):
    """An assignment, indexed both ways."""

    owner: Ints  # [subchannel]
    mode: Ints  # [ue]
    size: Ints  # [ue]
    held: Ints  # [ue, subchannel]: the first `size` entries of a row are that UE's subchannels


@kernel
def links_at(problem: Problem, position_m: Floats) -> Links:
    system = problem.system
    snr, backhaul_snr = snr_per_watt(problem, position_m)
    _, ues, subchannels = snr.shape
    least, uav_least = np.empty(snr.shape), np.empty(subchannels)
    saturation = np.empty(ues)
    floors = (system.direct_floor * system.ici_factor, system.access_floor)
    for ue in range(ues):
        saturation[ue] = math.inf
        for mode in range(2):
            for k in range(subchannels):
                snr[mode, ue, k] *= system.ue_max_power_w
                least[mode, ue, k] = max(floors[mode], _LEAST_SNR) / snr[mode, ue, k]
    for k in range(subchannels):
        backhaul_snr[k] *= system.uav_max_power_w
        uav_least[k] = max(system.backhaul_floor, _LEAST_SNR) / backhaul_snr[k]
    concave = system.access_floor * system.backhaul_floor >= 0.5
    return Links(
        snr, least, backhaul_snr, uav_least, problem.weights, saturation, system.ici_factor, concave
    )


@inlined
def worth_of(links: Links, ue: int, rate_bps_hz: float) -> float:
    """w R; or, with a finite saturation s, the utility w s ln(1 + R/s), whose slope starts at w."""
    saturation = links.saturation[ue]
    if saturation < math.inf:
        return links.weights[ue] * saturation * math.log1p(rate_bps_hz / saturation)
    return links.weights[ue] * rate_bps_hz


@subroutine
def assign(holding: Holding, k: int, ue: int) -> None:
    """Give subchannel k to a UE, or to nobody."""
    previous = holding.owner[k]
    if previous != NOBODY:
        last = holding.size[previous] - 1
        for index in range(last):
            if holding.held[previous, index] == k:
                holding.held[previous, index] = holding.held[previous, last]
        holding.size[previous] = last
    holding.owner[k] = ue
    if ue != NOBODY:
        holding.held[ue, holding.size[ue]] = k
        holding.size[ue] += 1


@allocating
def holding_of(choice: Choice) -> Holding:
    ues, subchannels = len(choice.relay), len(choice.owner)
    owner, held = np.empty(subchannels, np.int64), np.empty((ues, subchannels), np.int64)
    holding = Holding(owner, np.empty(ues, np.int64), np.empty(ues, np.int64), held)
    for ue in range(ues):
        holding.mode[ue], holding.size[ue] = choice.relay[ue], 0
    for k in range(subchannels):
        owner[k] = NOBODY
        assign(holding, k, choice.owner[k])
    return holding


@inlined
def is_relayed(holding: Holding, k: int) -> bool:
    return holding.owner[k] != NOBODY and holding.mode[holding.owner[k]] == RELAY


@inlined
def ue_load(links: Links, holding: Holding, ue: int) -> float:
    """The share of a UE's budget that its floors take."""
    load = 0.0
    for index in range(holding.size[ue]):
        load += links.least[holding.mode[ue], ue, holding.held[ue, index]]
    return load


@inlined
def uav_load(links: Links, holding: Holding) -> float:
    """The share of the UAV's budget that the backhaul floors take."""
    load = 0.0
    for k in range(len(holding.owner)):
        if is_relayed(holding, k):
            load += links.uav_least[k]
    return load


@subroutine
def drop_until_feasible(links: Links, holding: Holding) -> None:
    """While the floors overrun a budget, drop the link that takes most of it."""
    owner = holding.owner
    for k in range(len(owner)):
        # A link that the UAV cannot carry at all must not crowd out its UE's other links.
        if is_relayed(holding, k) and links.uav_least[k] > FITS:
            assign(holding, k, NOBODY)
    for ue in range(len(holding.size)):
        least = links.least[holding.mode[ue], ue]
        while ue_load(links, holding, ue) > FITS:
            costliest = holding.held[ue, 0]
            for k in holding.held[ue, : holding.size[ue]]:
                if least[k] > least[costliest]:
                    costliest = k
            assign(holding, costliest, NOBODY)
    while uav_load(links, holding) > FITS:
        costliest, most = 0, 0.0
        for k in range(len(owner)):
            if is_relayed(holding, k) and links.uav_least[k] > most:
                costliest, most = k, links.uav_least[k]
        assign(holding, costliest, NOBODY)


@subroutine
def store_assignment(holding: Holding, choice: Choice) -> None:
    for k in range(len(holding.owner)):
        choice.owner[k] = holding.owner[k]
    for ue in range(len(holding.mode)):
        choice.relay[ue] = holding.mode[ue] == RELAY and holding.size[ue] > 0
