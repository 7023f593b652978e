"""The best powers for any link model, by searching for the prices that fill the budgets.

At given prices each link has a best response (`responses`), which takes less as they rise. The
search for the price of the backhaul has one for each budget of the access inside it. A UE that
would get more than it has to send gets a lower cap on its links, which leaves power to the others.

A group is the UEs, among a range of them, that are on a range of routes. It has several routes
only where the BS pays for all of them.
"""

import math

from models.jit import inlined, subroutine
from models.radio.network import ACCESS, BACKHAUL, DIRECT, NOBODY
from models.radio.rates import BITS_PER_NAT, Coding, coding_of, usable_part
from models.units import Ints
from schedulers.solvers.links import Assignment, Links, is_served_on, least_share, link_on, payer
from schedulers.solvers.powers.responses import response
from schedulers.solvers.powers.roots import around, narrowed
from schedulers.solvers.powers.shares import Powers, rate_of

# A link may ask for more than a whole budget, so that a lone one too finds its true price.
_MOST_SHARE = 2.0
_INNER_TOLERANCE, _OUTER_TOLERANCE = 1e-8, 1e-7
# Rounding must not leave the last bit of a packet behind.
_AMPLE = 1.0 + 1e-5
_DEMAND_ROUNDS = 3


@inlined
def _capped(links: Links, most_snr: float) -> Coding:
    coding = coding_of(links.model)
    return Coding(coding.protocol, coding.margin, most_snr)


@inlined
def routes_tied_to(links: Links, route: int) -> range:
    """Those that share a budget with it."""
    is_tied = links.is_downlink and links.backhaul_budget_w > 0.0
    return range(len(links.snr)) if is_tied else range(route, route + 1)


@inlined
def _is_among(assignment: Assignment, routes: range, ue: int) -> bool:
    return assignment.size[ue] > 0 and routes.start <= assignment.route[ue] < routes.stop


@inlined
def _usual_price(links: Links, assignment: Assignment, routes: range, ues: range) -> float:
    price = 0.0
    for ue in ues:
        if _is_among(assignment, routes, ue):
            price += BITS_PER_NAT * links.slopes[ue] * assignment.size[ue]
    return price


@subroutine
def _respond(
    links: Links, assignment: Assignment, powers: Powers, route: int, ues: range
) -> tuple[float, float]:
    """Set the shares at the present prices, and add up those of the access and the backhaul."""
    of_access, of_backhaul = 0.0, 0.0
    for ue in ues:
        if is_served_on(assignment, route, ue):
            coding, price = _capped(links, powers.most_snr[ue]), powers.price
            prices = (
                price[payer(links, route, ue, ACCESS)],
                price[payer(links, route, ue, BACKHAUL)],
            )
            for k in assignment.held[ue, : assignment.size[ue]]:
                _, access, backhaul = response(links, coding, (route, ue, k), prices, _MOST_SHARE)
                powers.access_share[k], powers.backhaul_share[k] = access, backhaul
                of_access, of_backhaul = of_access + access, of_backhaul + backhaul
    return of_access, of_backhaul


@subroutine
def _price_access(
    links: Links, assignment: Assignment, powers: Powers, route: int, ues: range
) -> float:
    """Fill the one budget of these UEs' access, and return what they take of the backhaul's."""
    guess = _usual_price(links, assignment, range(route, route + 1), ues)
    if guess == 0.0:
        return 0.0
    bracket, of_backhaul = around(1.0 / guess), 0.0
    while not bracket.is_done:
        powers.price[payer(links, route, ues.start, ACCESS)] = 1.0 / bracket.level
        of_access, of_backhaul = _respond(links, assignment, powers, route, ues)
        bracket = narrowed(bracket, of_access - 1.0, _INNER_TOLERANCE)
    return of_backhaul


@inlined
def _outer_demand(
    links: Links, assignment: Assignment, powers: Powers, routes: range, ues: range
) -> float:
    """What a group takes of the budget that pays for its backhaul, at that one's present price."""
    total = 0.0
    for route in routes:
        if not links.is_downlink:
            for ue in ues:
                total += _price_access(links, assignment, powers, route, range(ue, ue + 1))
        elif route == DIRECT and len(routes) > 1:
            total += _respond(links, assignment, powers, route, ues)[0]
        else:
            total += _price_access(links, assignment, powers, route, ues)
    return total


@inlined
def _has_outer_budget(links: Links, routes: range) -> bool:
    return len(routes) > 1 if links.is_downlink else routes.start != DIRECT


@inlined
def _price_group(
    links: Links, assignment: Assignment, powers: Powers, routes: range, ues: range
) -> None:
    guess = 0.25 * _usual_price(links, assignment, routes, ues)
    if guess == 0.0:
        return
    bracket, has_outer = around(1.0 / guess), _has_outer_budget(links, routes)
    while not bracket.is_done:
        if has_outer:
            powers.price[payer(links, routes.stop - 1, ues.start, BACKHAUL)] = 1.0 / bracket.level
        total = _outer_demand(links, assignment, powers, routes, ues)
        bracket = narrowed(bracket, total - 1.0 if has_outer else 0.0, _OUTER_TOLERANCE)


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
        bracket = narrowed(bracket, rate / wanted - 1.0, _OUTER_TOLERANCE)
    return True


@inlined
def _has_enough(links: Links, powers: Powers, ue: int) -> bool:
    return powers.most_snr[ue] < coding_of(links.model).most_snr


@inlined
def _fitted(share: float, least: float, floors: float, total: float) -> float:
    """One of some shares whose ``total`` overruns their budget."""
    return least + (share - least) * max(1.0 - floors, 0.0) / max(total - floors, 1e-300)


@inlined
def _hop_paid_by(links: Links, link: tuple[int, int, int], node: int) -> int:
    """Or -1."""
    route, ue, _ = link
    has_backhaul = route != DIRECT and links.backhaul_budget_w > 0.0
    for hop in range(0 if ue == NOBODY else 2 if has_backhaul else 1):
        if payer(links, route, ue, hop) == node:
            return hop
    return -1


@subroutine
def _fit(links: Links, assignment: Assignment, powers: Powers, among: Ints, node: int) -> None:
    """Bring the shares that a node pays for to a sum of 1, unless all have enough with less."""
    total, wanting, floors, shares = 0.0, 0.0, 0.0, (powers.access_share, powers.backhaul_share)
    for k in among:
        link = link_on(assignment, k)
        hop = _hop_paid_by(links, link, node)
        if hop >= 0:
            total, floors = total + shares[hop][k], floors + least_share(links, link, hop)
            wanting += 0.0 if _has_enough(links, powers, link[1]) else shares[hop][k]
    for k in among:
        link = link_on(assignment, k)
        hop = _hop_paid_by(links, link, node)
        if hop >= 0 and total > 1.0:
            shares[hop][k] = _fitted(shares[hop][k], least_share(links, link, hop), floors, total)
        elif hop >= 0 and not _has_enough(links, powers, link[1]):
            # For a UE these two agree, but released runs depend on the rounding of the first.
            share, is_ue = shares[hop][k], node == link[1]
            shares[hop][k] = share / total if is_ue else share * (1.0 + (1.0 - total) / wanting)


@subroutine
def fill_group(
    links: Links,
    assignment: Assignment,
    powers: Powers,
    routes: range,
    ues: range,
    heeds_demand: bool,
) -> None:
    """Power that is left over is spent as well: it shows the search for a position where to go."""
    for ue in ues:
        if _is_among(assignment, routes, ue):
            powers.most_snr[ue] = coding_of(links.model).most_snr
    for rounds_left in range(_DEMAND_ROUNDS if heeds_demand else 0, -1, -1):
        _price_group(links, assignment, powers, routes, ues)
        is_changed = False
        for ue in ues:
            if rounds_left > 0 and _is_among(assignment, routes, ue):
                is_changed |= _cap_at_demand(links, assignment, powers, ue)
        if not is_changed:
            break
    for ue in ues:
        if _is_among(assignment, routes, ue):
            _fit(links, assignment, powers, assignment.held[ue, : assignment.size[ue]], ue)
    for server in routes:
        if server != DIRECT or links.is_downlink:
            _fit(links, assignment, powers, powers.every_subchannel, len(links.weights) + server)
