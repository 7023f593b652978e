"""The best powers for the paper's links, by water-filling.

Each link above its floor gets the share at which its marginal rate equals the budget's price. That
is a closed form in a water level; see `share_at`. A direct UE fills its own budget. For relayed
links, the UEs and the UAV fill in turn, each given the other's powers. Where the rate is jointly
concave this reaches the global optimum, and each turn shrinks the error about ninefold.
"""

import math

from models.jit import inlined, subroutine
from models.radio.network import DIRECT
from models.radio.rates import BITS_PER_NAT
from models.units import Floats
from schedulers.solvers.links import Assignment, Links, is_served_on, route_of
from schedulers.solvers.powers.responses import direct_terms, hop_terms, share_at
from schedulers.solvers.powers.shares import Powers, utility_in

# The turns end when no share of the UAV's changes by more than this.
_SETTLED = 1e-6
_MAX_TURNS = 500

# Rows of `Powers.terms`, which has a column for each link of the budget that is being filled.
_FLOOR, _NOISE, _OFFSET, _CURVATURE, _SHARE = range(5)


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
def _set_terms(terms: Floats, i: int, floor: float, of_link: tuple[float, float, float]) -> None:
    terms[_FLOOR, i] = floor
    terms[_NOISE, i], terms[_OFFSET, i], terms[_CURVATURE, i] = of_link


@subroutine
def fill_direct(links: Links, assignment: Assignment, powers: Powers, ue: int) -> None:
    count, terms, snr = assignment.size[ue], powers.terms, links.snr[DIRECT, ue]
    for i in range(count):
        k = assignment.held[ue, i]
        _set_terms(terms, i, links.least[DIRECT, ue, k], direct_terms(snr[k], links.ici_factor))
    powers.price[ue] = 2.0 * BITS_PER_NAT * links.weights[ue] / _water_level(terms, count, 0.5)
    for i in range(count):
        powers.access_share[assignment.held[ue, i]] = terms[_SHARE, i]


@inlined
def _fill_access(links: Links, assignment: Assignment, powers: Powers, ue: int) -> None:
    route = assignment.route[ue]
    for i in range(assignment.size[ue]):
        k = assignment.held[ue, i]
        backhaul = links.backhaul_snr[route, k] * powers.backhaul_share[k]
        of_link = hop_terms(links.snr[route, ue, k], backhaul, links.weights[ue], 1.0)
        _set_terms(powers.terms, i, links.least[route, ue, k], of_link)
    powers.price[ue] = BITS_PER_NAT / _water_level(powers.terms, assignment.size[ue], 0.0) ** 2
    for i in range(assignment.size[ue]):
        powers.access_share[assignment.held[ue, i]] = powers.terms[_SHARE, i]


@inlined
def _fill_backhaul(links: Links, assignment: Assignment, powers: Powers, route: int) -> float:
    """Fill a UAV's budget, and return the largest change of a share."""
    count, change = 0, 0.0
    for k in range(len(assignment.owner)):
        if route_of(assignment, k) == route:
            ue = assignment.owner[k]
            access = links.snr[route, ue, k] * powers.access_share[k]
            of_link = hop_terms(links.backhaul_snr[route, k], access, links.weights[ue], 1.0)
            _set_terms(powers.terms, count, links.backhaul_least[route, k], of_link)
            count += 1
    powers.server_price[route] = BITS_PER_NAT / _water_level(powers.terms, count, 0.0) ** 2
    for k in range(len(assignment.owner) - 1, -1, -1):
        if route_of(assignment, k) == route:
            count -= 1
            change = max(change, abs(powers.terms[_SHARE, count] - powers.backhaul_share[k]))
            powers.backhaul_share[k] = powers.terms[_SHARE, count]
    return change


@subroutine
def _take_turns(
    links: Links, assignment: Assignment, powers: Powers, route: int, start: Floats
) -> float:
    """Fill both hops in turn from the UAV's shares ``start``; return the utility of its UEs."""
    ues = range(len(assignment.route))
    for k in range(len(start)):
        if start[k] > 0.0:
            powers.backhaul_share[k] = start[k]
    for _ in range(_MAX_TURNS):
        for ue in ues:
            if is_served_on(assignment, route, ue):
                _fill_access(links, assignment, powers, ue)
        if _fill_backhaul(links, assignment, powers, route) <= _SETTLED:
            break
    return utility_in(links, assignment, powers, route, ues)


@subroutine
def fill_relayed(
    links: Links, assignment: Assignment, powers: Powers, route: int, relayed: int
) -> float:
    """Fill the budgets of a UAV with this many links, and of its UEs; return their utility."""
    start, trial = powers.starts[0], powers.starts[1]
    for k in range(len(start)):
        start[k] = 1.0 / relayed if route_of(assignment, k) == route else 0.0
    best = _take_turns(links, assignment, powers, route, start)
    if links.concave:
        return best

    # Under low floors it can pay to starve links, which no small step shows. So start again
    # from each link alone, and then switch single links on or off for as long as that gains.
    alone, improved = True, True
    while improved:
        improved = alone
        for k in range(len(start)):
            if start[k] == 0.0:
                continue
            for other in range(len(start)):
                on = other == k if alone else (start[other] == 1.0 / relayed) != (other == k)
                trial[other] = (
                    (1.0 / relayed if on else links.backhaul_least[route, other])
                    if start[other]
                    else 0.0
                )
            utility = _take_turns(links, assignment, powers, route, trial)
            if utility > best * (1.0 + 1e-9):
                best, improved, start, trial = utility, True, trial, start
        alone = False
    return _take_turns(links, assignment, powers, route, start)
