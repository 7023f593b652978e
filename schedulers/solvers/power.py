"""Power allocation: the best powers for a given position, assignment and modes.

    maximise    the sum over links of w R(p, q)
    subject to  each UE's shares p, and the UAV's shares q, adding up to at most 1,
                and no share being below the least that meets its floor.

The answer is water-filling: each link above its floor gets the share at which its marginal rate
equals the budget's price. A direct UE fills its own budget. For relayed links, the UEs and the
UAV fill in turn, each given the other's powers. Where the rate is jointly concave this reaches the
global optimum, and each turn shrinks the error about ninefold.

For all three kinds of link, that share is a closed form in a water level; see `share_at`.
"""

import math
from typing import NamedTuple

import numpy as np

from models.compiled import allocating, inlined, subroutine
from models.radio.rates import BITS_PER_NAT, direct_growth, rate_bps_hz, relay_growth
from models.slot.problem import NOBODY, Choice
from models.units import Floats
from schedulers.solvers.links import (
    DIRECT,
    RELAY,
    Assignment,
    Links,
    is_relayed,
    store_assignment,
    utility_of,
)

# The turns end when no share of the UAV's changes by more than this.
_SETTLED = 1e-6
_MAX_TURNS = 500

# Rows of `Powers.terms`, which has a column for each link of the budget that is being filled.
_FLOOR, _NOISE, _OFFSET, _CURVATURE, _SHARE = range(5)


class Powers(NamedTuple):
    ue_share: Floats  # [subchannel]
    uav_share: Floats  # [subchannel]
    price: Floats  # [ue, then the UAV]: what the whole of each budget is worth at the margin
    terms: Floats  # scratch


@allocating
def new_powers(links: Links) -> Powers:
    _, ues, subchannels = links.snr.shape
    terms = np.empty((5, subchannels))
    return Powers(np.zeros(subchannels), np.zeros(subchannels), np.zeros(ues + 1), terms)


@inlined
def share_at(level: float, noise: float, offset: float, curvature: float) -> tuple[float, float]:
    """sqrt(offset^2 + curvature level^2) - offset - noise, and its slope in the level.

    Setting a link's marginal rate equal to the price gives a quadratic, and this is its root: for
    a relay hop as it stands, and for a direct link with level / 2 added. ``noise`` is 1 / SNR, the
    floor of the vessel in textbook water-filling. ``offset`` and ``curvature`` come from the other
    hop, or from the ICI in the second phase.
    """
    root = math.sqrt(offset * offset + curvature * level * level)
    return curvature * level * level / (root + offset) - noise, curvature * level / root


@subroutine
def _water_level(terms: Floats, count: int, linear: float) -> float:
    """Find the level at which the shares fill the budget.

    Their sum is convex in the level, so Newton's method comes down to it from above.
    """
    floors = 0.0
    for i in range(count):
        floors += terms[_FLOOR, i]
    spare, level = max(1.0 - floors, 0.0), 0.0
    for i in range(count):
        depth = terms[_FLOOR, i] + spare / count + terms[_NOISE, i] + terms[_OFFSET, i]
        level = max(level, depth / (linear + math.sqrt(terms[_CURVATURE, i])))
    filled = 0.0
    for _ in range(200):
        filled, slope = 0.0, 0.0
        for i in range(count):
            share, rise = share_at(level, terms[_NOISE, i], terms[_OFFSET, i], terms[_CURVATURE, i])
            terms[_SHARE, i] = max(share + linear * level - terms[_FLOOR, i], 0.0)
            filled += terms[_SHARE, i]
            slope += rise + linear if terms[_SHARE, i] > 0.0 else 0.0
        if filled - spare <= 1e-11:
            break
        level -= (filled - spare) / slope
    for i in range(count):
        above_floor = terms[_SHARE, i] * spare / filled if filled > 0.0 else 0.0
        terms[_SHARE, i] = terms[_FLOOR, i] + above_floor
    return level


@inlined
def direct_terms(snr: float, ici_factor: float) -> tuple[float, float, float]:
    """A direct link's noise, offset and curvature, at the level 2 w BITS_PER_NAT / price."""
    return 1.0 / snr, 0.5 * (ici_factor - 1.0) / snr, 0.25


@inlined
def hop_terms(snr: float, other_snr: float, weight: float) -> tuple[float, float, float]:
    """One hop's noise, offset and curvature, at the level sqrt(BITS_PER_NAT / price)."""
    return 1.0 / snr, 0.5 * other_snr / snr, weight * other_snr / snr


@inlined
def _set_terms(terms: Floats, i: int, floor: float, of_link: tuple[float, float, float]) -> None:
    terms[_FLOOR, i] = floor
    terms[_NOISE, i], terms[_OFFSET, i], terms[_CURVATURE, i] = of_link


@subroutine
def fill_direct(links: Links, assignment: Assignment, powers: Powers, ue: int) -> float:
    """Fill one direct UE's budget, and return what its rate is worth."""
    count, terms, snr = assignment.size[ue], powers.terms, links.snr[DIRECT, ue]
    for i in range(count):
        k = assignment.held[ue, i]
        _set_terms(terms, i, links.least[DIRECT, ue, k], direct_terms(snr[k], links.ici_factor))
    powers.price[ue] = 2.0 * BITS_PER_NAT * links.weights[ue] / _water_level(terms, count, 0.5)
    rate = 0.0
    for i in range(count):
        k = assignment.held[ue, i]
        powers.ue_share[k] = terms[_SHARE, i]
        rate += rate_bps_hz(direct_growth(snr[k] * terms[_SHARE, i], links.ici_factor))
    return utility_of(links, ue, rate)


@inlined
def _fill_access(links: Links, assignment: Assignment, powers: Powers, ue: int) -> None:
    for i in range(assignment.size[ue]):
        k = assignment.held[ue, i]
        backhaul = links.backhaul_snr[k] * powers.uav_share[k]
        of_link = hop_terms(links.snr[RELAY, ue, k], backhaul, links.weights[ue])
        _set_terms(powers.terms, i, links.least[RELAY, ue, k], of_link)
    powers.price[ue] = BITS_PER_NAT / _water_level(powers.terms, assignment.size[ue], 0.0) ** 2
    for i in range(assignment.size[ue]):
        powers.ue_share[assignment.held[ue, i]] = powers.terms[_SHARE, i]


@inlined
def _fill_backhaul(links: Links, assignment: Assignment, powers: Powers) -> float:
    """Fill the UAV's budget, and return the largest change of a share."""
    count, change = 0, 0.0
    for k in range(len(assignment.owner)):
        if is_relayed(assignment, k):
            ue = assignment.owner[k]
            access = links.snr[RELAY, ue, k] * powers.ue_share[k]
            of_link = hop_terms(links.backhaul_snr[k], access, links.weights[ue])
            _set_terms(powers.terms, count, links.uav_least[k], of_link)
            count += 1
    powers.price[-1] = BITS_PER_NAT / _water_level(powers.terms, count, 0.0) ** 2
    for k in range(len(assignment.owner) - 1, -1, -1):
        if is_relayed(assignment, k):
            count -= 1
            change = max(change, abs(powers.terms[_SHARE, count] - powers.uav_share[k]))
            powers.uav_share[k] = powers.terms[_SHARE, count]
    return change


@subroutine
def _take_turns(links: Links, assignment: Assignment, powers: Powers, start: Floats) -> float:
    """Fill both hops in turn from the UAV's shares ``start``; return the relayed UEs' utility."""
    for k in range(len(start)):
        powers.uav_share[k] = start[k]
    for _ in range(_MAX_TURNS):
        for ue in range(len(assignment.mode)):
            if assignment.mode[ue] == RELAY and assignment.size[ue] > 0:
                _fill_access(links, assignment, powers, ue)
        if _fill_backhaul(links, assignment, powers) <= _SETTLED:
            break
    utility = 0.0
    for ue in range(len(assignment.mode)):
        if assignment.mode[ue] == RELAY and assignment.size[ue] > 0:
            rate = 0.0
            for k in assignment.held[ue, : assignment.size[ue]]:
                access = links.snr[RELAY, ue, k] * powers.ue_share[k]
                backhaul = links.backhaul_snr[k] * powers.uav_share[k]
                rate += rate_bps_hz(relay_growth(access, backhaul))
            utility += utility_of(links, ue, rate)
    return utility


@allocating
def fill_relayed(links: Links, assignment: Assignment, powers: Powers) -> float:
    """Fill the budgets of the relayed UEs and the UAV, and return what their rates are worth."""
    start, relayed = np.zeros(len(assignment.owner)), 0
    for k in range(len(start)):
        relayed += int(is_relayed(assignment, k))
        powers.uav_share[k] = 0.0
    powers.price[-1] = 0.0
    if relayed == 0:
        return 0.0
    for k in range(len(start)):
        start[k] = 1.0 / relayed if is_relayed(assignment, k) else 0.0
    best = _take_turns(links, assignment, powers, start)
    if links.concave:
        return best

    # Under low floors it can pay to starve links, which no small step shows. So start again
    # from each link alone, and then switch single links on or off for as long as that gains.
    trial, alone, improved = start.copy(), True, True
    while improved:
        improved = alone
        for k in range(len(start)):
            if not is_relayed(assignment, k):
                continue
            for other in range(len(start)):
                on = other == k if alone else (start[other] == 1.0 / relayed) != (other == k)
                trial[other] = (
                    (1.0 / relayed if on else links.uav_least[other]) if start[other] else 0.0
                )
            utility = _take_turns(links, assignment, powers, trial)
            if utility > best * (1.0 + 1e-9):
                best, improved, start = utility, True, trial.copy()
        alone = False
    return _take_turns(links, assignment, powers, start)


@allocating
def fill_all(links: Links, assignment: Assignment, powers: Powers) -> float:
    """The best shares for an assignment whose floors fit, and the objective that they give."""
    objective = fill_relayed(links, assignment, powers)
    for ue in range(len(assignment.mode)):
        if assignment.mode[ue] == DIRECT and assignment.size[ue] > 0:
            objective += fill_direct(links, assignment, powers, ue)
    return objective


@subroutine
def store(links: Links, assignment: Assignment, powers: Powers, choice: Choice) -> None:
    """Write an assignment and its powers, in watts, into a choice."""
    store_assignment(assignment, choice)
    for k in range(len(assignment.owner)):
        used = assignment.owner[k] != NOBODY
        choice.ue_power_w[k] = (
            powers.ue_share[k] * links.ue_max_power_w[assignment.owner[k]] if used else 0.0
        )
        choice.uav_power_w[k] = powers.uav_share[k] * links.uav_max_power_w
