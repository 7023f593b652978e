"""The best powers for an assignment, by water-filling above the floors.

A direct UE fills its own budget. For relayed links, the UEs and the UAV fill in turn, each given
the other's powers. Where the rate is jointly concave this reaches the global optimum, and each
turn shrinks the error about ninefold.
"""

import math
from typing import NamedTuple

import numpy as np

from models.compiled import allocating, inlined, subroutine
from models.radio.rates import BITS_PER_NAT, direct_growth, rate_bps_hz, relay_growth
from models.slot.problem import NOBODY, Choice, System
from models.units import Floats
from schedulers.solvers.links import (
    DIRECT,
    RELAY,
    Holding,
    Links,
    is_relayed,
    store_assignment,
    worth_of,
)

_SETTLED = 1e-6
_MAX_TURNS = 500

# Rows of a basin: what one budget is poured into, with a column for each link.
_FLOOR, _BED, _HALF_GAP, _SQUARE, _SHARE = range(5)


class Powers(NamedTuple):
    ue_share: Floats  # [subchannel]
    uav_share: Floats  # [subchannel]
    price: Floats  # [ue, then the UAV]: what the whole of each budget is worth at the margin
    basin: Floats


@allocating
def new_powers(links: Links) -> Powers:
    _, ues, subchannels = links.snr.shape
    basin = np.empty((5, subchannels))
    return Powers(np.zeros(subchannels), np.zeros(subchannels), np.zeros(ues + 1), basin)


@inlined
def share_at(level: float, bed: float, half_gap: float, square: float) -> tuple[float, float]:
    """sqrt(half_gap^2 + square level^2) - half_gap - bed without cancellation, and its slope.

    A relay hop's marginal rate is equal to the price at this share, and a direct link's at this
    share plus level / 2.
    """
    root = math.sqrt(half_gap * half_gap + square * level * level)
    return square * level * level / (root + half_gap) - bed, square * level / root


@subroutine
def _pour(basin: Floats, count: int, linear: float) -> float:
    """Find the level at which the shares fill the budget.

    Their sum is convex in the level, so Newton's method comes down to it from above.
    """
    floors = 0.0
    for i in range(count):
        floors += basin[_FLOOR, i]
    spare, level = max(1.0 - floors, 0.0), 0.0
    for i in range(count):
        depth = basin[_FLOOR, i] + spare / count + basin[_BED, i] + basin[_HALF_GAP, i]
        level = max(level, depth / (linear + math.sqrt(basin[_SQUARE, i])))
    poured = 0.0
    for _ in range(200):
        poured, slope = 0.0, 0.0
        for i in range(count):
            share, rise = share_at(level, basin[_BED, i], basin[_HALF_GAP, i], basin[_SQUARE, i])
            basin[_SHARE, i] = max(share + linear * level - basin[_FLOOR, i], 0.0)
            poured += basin[_SHARE, i]
            slope += rise + linear if basin[_SHARE, i] > 0.0 else 0.0
        if poured - spare <= 1e-11:
            break
        level -= (poured - spare) / slope
    for i in range(count):
        above_floor = basin[_SHARE, i] * spare / poured if poured > 0.0 else 0.0
        basin[_SHARE, i] = basin[_FLOOR, i] + above_floor
    return level


@inlined
def direct_curve(snr: float, ici_factor: float) -> tuple[float, float, float]:
    """A direct link's bed, half gap and square, at the level 2 w BITS_PER_NAT / price."""
    return 1.0 / snr, 0.5 * (ici_factor - 1.0) / snr, 0.25


@inlined
def hop_curve(snr: float, other_snr: float, weight: float) -> tuple[float, float, float]:
    """One hop's bed, half gap and square, at the level sqrt(BITS_PER_NAT / price)."""
    return 1.0 / snr, 0.5 * other_snr / snr, weight * other_snr / snr


@inlined
def _shape(basin: Floats, i: int, floor: float, curve: tuple[float, float, float]) -> None:
    basin[_FLOOR, i] = floor
    basin[_BED, i], basin[_HALF_GAP, i], basin[_SQUARE, i] = curve


@subroutine
def fill_direct(links: Links, holding: Holding, powers: Powers, ue: int) -> float:
    """Fill one direct UE's budget, and return what its rate is worth."""
    count, basin, snr = holding.size[ue], powers.basin, links.snr[DIRECT, ue]
    for i in range(count):
        k = holding.held[ue, i]
        _shape(basin, i, links.least[DIRECT, ue, k], direct_curve(snr[k], links.ici_factor))
    powers.price[ue] = 2.0 * BITS_PER_NAT * links.weights[ue] / _pour(basin, count, 0.5)
    rate = 0.0
    for i in range(count):
        k = holding.held[ue, i]
        powers.ue_share[k] = basin[_SHARE, i]
        rate += rate_bps_hz(direct_growth(snr[k] * basin[_SHARE, i], links.ici_factor))
    return worth_of(links, ue, rate)


@inlined
def _fill_access(links: Links, holding: Holding, powers: Powers, ue: int) -> None:
    for i in range(holding.size[ue]):
        k = holding.held[ue, i]
        backhaul = links.backhaul_snr[k] * powers.uav_share[k]
        curve = hop_curve(links.snr[RELAY, ue, k], backhaul, links.weights[ue])
        _shape(powers.basin, i, links.least[RELAY, ue, k], curve)
    powers.price[ue] = BITS_PER_NAT / _pour(powers.basin, holding.size[ue], 0.0) ** 2
    for i in range(holding.size[ue]):
        powers.ue_share[holding.held[ue, i]] = powers.basin[_SHARE, i]


@inlined
def _fill_backhaul(links: Links, holding: Holding, powers: Powers) -> float:
    """Fill the UAV's budget, and return the largest change of a share."""
    count, change = 0, 0.0
    for k in range(len(holding.owner)):
        if is_relayed(holding, k):
            ue = holding.owner[k]
            access = links.snr[RELAY, ue, k] * powers.ue_share[k]
            curve = hop_curve(links.backhaul_snr[k], access, links.weights[ue])
            _shape(powers.basin, count, links.uav_least[k], curve)
            count += 1
    powers.price[-1] = BITS_PER_NAT / _pour(powers.basin, count, 0.0) ** 2
    for k in range(len(holding.owner) - 1, -1, -1):
        if is_relayed(holding, k):
            count -= 1
            change = max(change, abs(powers.basin[_SHARE, count] - powers.uav_share[k]))
            powers.uav_share[k] = powers.basin[_SHARE, count]
    return change


@subroutine
def _take_turns(links: Links, holding: Holding, powers: Powers, start: Floats) -> float:
    """Fill both hops in turn from the UAV's shares ``start``; return the relayed UEs' worth."""
    for k in range(len(start)):
        powers.uav_share[k] = start[k]
    for _ in range(_MAX_TURNS):
        for ue in range(len(holding.mode)):
            if holding.mode[ue] == RELAY and holding.size[ue] > 0:
                _fill_access(links, holding, powers, ue)
        if _fill_backhaul(links, holding, powers) <= _SETTLED:
            break
    worth = 0.0
    for ue in range(len(holding.mode)):
        if holding.mode[ue] == RELAY and holding.size[ue] > 0:
            rate = 0.0
            for k in holding.held[ue, : holding.size[ue]]:
                access = links.snr[RELAY, ue, k] * powers.ue_share[k]
                backhaul = links.backhaul_snr[k] * powers.uav_share[k]
                rate += rate_bps_hz(relay_growth(access, backhaul))
            worth += worth_of(links, ue, rate)
    return worth


@allocating
def fill_relayed(links: Links, holding: Holding, powers: Powers) -> float:
    """Fill the budgets of the relayed UEs and the UAV, and return what their rates are worth."""
    start, relayed = np.zeros(len(holding.owner)), 0
    for k in range(len(start)):
        relayed += is_relayed(holding, k)
        powers.uav_share[k] = 0.0
    powers.price[-1] = 0.0
    if relayed == 0:
        return 0.0
    for k in range(len(start)):
        start[k] = 1.0 / relayed if is_relayed(holding, k) else 0.0
    best = _take_turns(links, holding, powers, start)
    if links.concave:
        return best

    # Under low floors it can pay to starve links, which no small step shows. So start again
    # from each link alone, and then switch single links on or off for as long as that gains.
    trial, alone, improved = start.copy(), True, True
    while improved:
        improved = alone
        for k in range(len(start)):
            if not is_relayed(holding, k):
                continue
            for other in range(len(start)):
                on = other == k if alone else (start[other] == 1.0 / relayed) != (other == k)
                trial[other] = (
                    (1.0 / relayed if on else links.uav_least[other]) if start[other] else 0.0
                )
            worth = _take_turns(links, holding, powers, trial)
            if worth > best * (1.0 + 1e-9):
                best, improved, start = worth, True, trial.copy()
        alone = False
    return _take_turns(links, holding, powers, start)


@allocating
def fill_all(links: Links, holding: Holding, powers: Powers) -> float:
    """The best shares for an assignment whose floors fit, and the objective that they give."""
    objective = fill_relayed(links, holding, powers)
    for ue in range(len(holding.mode)):
        if holding.mode[ue] == DIRECT and holding.size[ue] > 0:
            objective += fill_direct(links, holding, powers, ue)
    return objective


@subroutine
def store(system: System, holding: Holding, powers: Powers, choice: Choice) -> None:
    """Write an assignment and its powers, in watts, into a choice."""
    store_assignment(holding, choice)
    for k in range(len(holding.owner)):
        used = holding.owner[k] != NOBODY
        choice.ue_power_w[k] = powers.ue_share[k] * system.ue_max_power_w if used else 0.0
        choice.uav_power_w[k] = powers.uav_share[k] * system.uav_max_power_w
