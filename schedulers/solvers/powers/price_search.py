"""The best powers for any link model, by searching for the prices that fill the budgets.

At given prices each link has a best response (`responses`), which takes less as they rise. The
search for the UAV's price has one for each UE's price inside it. A UE that would get more than it
has to send gets a lower cap on its links, which leaves the UAV's power to the others.

A group is the UEs, among a range of them, that are on one route.
"""

import math

from models.jit import inlined, subroutine
from models.radio.network import DIRECT
from models.radio.rates import BITS_PER_NAT, Coding, coding_of, usable_part
from schedulers.solvers.links import Assignment, Links, is_served_on, route_of, uav_load, ue_load
from schedulers.solvers.powers.responses import response
from schedulers.solvers.powers.roots import around, narrowed
from schedulers.solvers.powers.shares import Powers, rate_of

# A link may ask for more than a whole budget, so that a lone one too finds its true price.
_MOST_SHARE = 2.0
_UE_TOLERANCE, _UAV_TOLERANCE = 1e-8, 1e-7
# Rounding must not leave the last bit of a packet behind.
_AMPLE = 1.0 + 1e-5
_DEMAND_ROUNDS = 3


@inlined
def _capped(links: Links, most_snr: float) -> Coding:
    coding = coding_of(links.model)
    return Coding(coding.protocol, coding.margin, most_snr)


@subroutine
def _price_ue(links: Links, assignment: Assignment, powers: Powers, ue: int) -> float:
    """Fill a UE's budget at its UAV's present price, and return what it takes of the UAV's."""
    route = assignment.route[ue]
    count = assignment.size[ue]
    coding = _capped(links, powers.most_snr[ue])
    bracket, from_uav = around(1.0 / (BITS_PER_NAT * links.weights[ue] * count)), 0.0
    while not bracket.is_done:
        powers.price[ue], total, from_uav = 1.0 / bracket.level, 0.0, 0.0
        prices = powers.price[ue], powers.uav_price[route]
        for k in assignment.held[ue, :count]:
            _, share, uav_share = response(links, coding, (route, ue, k), prices, _MOST_SHARE)
            powers.ue_share[k], powers.uav_share[k] = share, uav_share
            total, from_uav = total + share, from_uav + uav_share
        bracket = narrowed(bracket, total - 1.0, _UE_TOLERANCE)
    return from_uav


@inlined
def _price_group(
    links: Links, assignment: Assignment, powers: Powers, route: int, ues: range
) -> None:
    guess = 0.0
    for ue in ues:
        if is_served_on(assignment, route, ue):
            guess += 0.25 * BITS_PER_NAT * links.weights[ue] * assignment.size[ue]
    bracket = around(1.0 / guess)
    while not bracket.is_done:
        powers.uav_price[route], total = 0.0 if route == DIRECT else 1.0 / bracket.level, 0.0
        for ue in ues:
            if is_served_on(assignment, route, ue):
                total += _price_ue(links, assignment, powers, ue)
        bracket = narrowed(bracket, 0.0 if route == DIRECT else total - 1.0, _UAV_TOLERANCE)


@inlined
def _cap_at_demand(links: Links, assignment: Assignment, powers: Powers, ue: int) -> bool:
    """Lower a UE's cap until its links carry only what it can use. False if they do already."""
    wanted = _AMPLE * usable_part(links.model, assignment.route[ue], ue, math.inf)
    if (
        rate_of(links, _capped(links, powers.most_snr[ue]), assignment, powers, ue)
        <= _AMPLE * wanted
    ):
        return False
    each_nats = wanted / (2.0 * BITS_PER_NAT * assignment.size[ue])
    bracket = around(coding_of(links.model).margin * math.expm1(each_nats))
    powers.most_snr[ue] = 0.0
    while wanted > 0.0 and not bracket.is_done:
        powers.most_snr[ue] = bracket.level
        rate = rate_of(links, _capped(links, bracket.level), assignment, powers, ue)
        bracket = narrowed(bracket, rate / wanted - 1.0, _UAV_TOLERANCE)
    return True


@inlined
def _has_enough(links: Links, powers: Powers, ue: int) -> bool:
    return powers.most_snr[ue] < coding_of(links.model).most_snr


@inlined
def _fitted(share: float, least: float, floors: float, total: float) -> float:
    """One of some shares whose ``total`` overruns their budget."""
    return least + (share - least) * max(1.0 - floors, 0.0) / max(total - floors, 1e-300)


@inlined
def _fit_ue(links: Links, assignment: Assignment, powers: Powers, ue: int) -> None:
    held = assignment.held[ue, : assignment.size[ue]]
    total = 0.0
    floors = ue_load(links, assignment, ue)
    for k in held:
        total += powers.ue_share[k]
    for k in held:
        if total > 1.0:
            powers.ue_share[k] = _fitted(
                powers.ue_share[k], links.least[assignment.route[ue], ue, k], floors, total
            )
        elif not _has_enough(links, powers, ue):
            powers.ue_share[k] /= total


@inlined
def _fit_uav(links: Links, assignment: Assignment, powers: Powers, route: int) -> None:
    total, wanting, floors = 0.0, 0.0, uav_load(links, assignment, route)
    for k in range(len(assignment.owner)):
        if route_of(assignment, k) == route:
            total += powers.uav_share[k]
            wanting += (
                0.0 if _has_enough(links, powers, assignment.owner[k]) else powers.uav_share[k]
            )
    for k in range(len(assignment.owner)):
        if route_of(assignment, k) == route and total > 1.0:
            powers.uav_share[k] = _fitted(
                powers.uav_share[k], links.uav_least[route, k], floors, total
            )
        elif route_of(assignment, k) == route and not _has_enough(
            links, powers, assignment.owner[k]
        ):
            powers.uav_share[k] *= 1.0 + (1.0 - total) / wanting


@subroutine
def fill_group(
    links: Links, assignment: Assignment, powers: Powers, route: int, ues: range, heeds_demand: bool
) -> None:
    """Power that is left over is spent as well: it shows the search for a position where to go."""
    for ue in ues:
        if assignment.route[ue] == route:
            powers.most_snr[ue] = coding_of(links.model).most_snr
    for rounds_left in range(_DEMAND_ROUNDS if heeds_demand else 0, -1, -1):
        _price_group(links, assignment, powers, route, ues)
        is_changed = False
        for ue in ues:
            if rounds_left > 0 and is_served_on(assignment, route, ue):
                is_changed |= _cap_at_demand(links, assignment, powers, ue)
        if not is_changed:
            break
    for ue in ues:
        if is_served_on(assignment, route, ue):
            _fit_ue(links, assignment, powers, ue)
    if route != DIRECT:
        _fit_uav(links, assignment, powers, route)
