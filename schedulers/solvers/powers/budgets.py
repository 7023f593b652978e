"""Power allocation: the best powers for a given position, assignment and routes.

    maximise    the sum over UEs of w R(p, q)
    subject to  the shares that each sender pays adding up to at most 1,
                and no share being below the least that meets its floor.

In the uplink it falls apart into one problem for each direct UE, and one for each UAV with its UEs.
The paper's links are solved by `water_filling`, and all others by the slower `price_search`.
"""

import math

from models.jit import inlined, subroutine
from models.radio.network import DIRECT, FIRST_UAV, NOBODY
from models.radio.rates import LinkModel
from schedulers.solvers.links import Assignment, Links, assign, is_served_on, route_of
from schedulers.solvers.powers import water_filling
from schedulers.solvers.powers.price_search import fill_group, routes_tied_to
from schedulers.solvers.powers.shares import Powers, link_rate, rate_of, utility_in


@inlined
def links_in(assignment: Assignment, route: int) -> int:
    """How many a UAV carries."""
    count = 0
    for k in range(len(assignment.owner)):
        count += int(route_of(assignment, k) == route)
    return count


@inlined
def fill_direct(
    links: Links, model: LinkModel | None, assignment: Assignment, powers: Powers, ue: int
) -> float:
    """Fill one direct UE's budget, and return its utility. ``model`` is that of the links."""
    if model is None:
        water_filling.fill_direct(links, assignment, powers, ue)
    else:
        fill_group(links, assignment, powers, range(FIRST_UAV), range(ue, ue + 1), True)
    return utility_in(links, assignment, powers, DIRECT, range(ue, ue + 1))


@subroutine
def fill_relayed(
    links: Links, model: LinkModel | None, assignment: Assignment, powers: Powers, route: int
) -> float:
    """Fill the budgets of a UAV and its UEs, and return their utility."""
    powers.server_price[route], count = 0.0, links_in(assignment, route)
    if count == 0:
        return 0.0
    if model is None:
        return water_filling.fill_relayed(links, assignment, powers, route, count)
    ues = range(len(assignment.route))
    fill_group(links, assignment, powers, range(route, route + 1), ues, True)
    return utility_in(links, assignment, powers, route, ues)


@inlined
def _fill_downlink(
    links: Links, model: LinkModel | None, assignment: Assignment, powers: Powers
) -> float:
    if model is None:
        return math.nan  # The downlink always has one, so the paper's kernels compile none of this.
    objective, ues = 0.0, range(len(assignment.route))
    powers.server_price[:] = 0.0
    for route in range(len(links.snr)):
        routes = routes_tied_to(links, route)
        if route == routes.start:
            fill_group(links, assignment, powers, routes, ues, True)
        objective += utility_in(links, assignment, powers, route, ues)
    return objective


@subroutine
def fill_all(links: Links, assignment: Assignment, powers: Powers) -> float:
    """The best shares for an assignment whose floors fit, and the objective that they give."""
    if links.is_downlink:
        return _fill_downlink(links, links.model, assignment, powers)
    objective = 0.0
    for route in range(FIRST_UAV, len(links.snr)):
        objective += fill_relayed(links, links.model, assignment, powers, route)
    for ue in range(len(assignment.route)):
        if is_served_on(assignment, DIRECT, ue):
            objective += fill_direct(links, links.model, assignment, powers, ue)
    return objective


@inlined
def _drop_spare_links(
    links: Links, model: LinkModel, assignment: Assignment, powers: Powers, ue: int
) -> bool:
    route, count = assignment.route[ue], assignment.size[ue]
    rate = rate_of(links, model.coding, assignment, powers, ue)
    while assignment.size[ue] > 0:
        weakest, least_rate = NOBODY, math.inf
        for k in assignment.held[ue, : assignment.size[ue]]:
            own = link_rate(
                links,
                model.coding,
                (route, ue, k),
                powers.access_share[k],
                powers.backhaul_share[k],
            )
            if weakest == NOBODY or own < least_rate:
                weakest, least_rate = k, own
        rate = max(rate - least_rate, 0.0)
        if rate < model.usable_bps_hz[route, ue]:
            break
        assign(assignment, weakest, NOBODY)
    return assignment.size[ue] < count


@subroutine
def drop_surplus(
    links: Links, model: LinkModel | None, assignment: Assignment, powers: Powers
) -> None:
    """Take away the links without which a UE could still send all that it has."""
    if model is None:
        return
    ues = len(assignment.route)
    for route in range(len(links.snr)):
        is_changed = True
        while is_changed:
            is_changed, is_filled = False, False
            for ue in range(ues):
                if (
                    not is_served_on(assignment, route, ue)
                    or model.usable_bps_hz[route, ue] == math.inf
                ):
                    continue
                if not is_filled:
                    routes = routes_tied_to(links, route)
                    fill_group(links, assignment, powers, routes, range(ues), False)
                is_filled = True
                is_changed |= _drop_spare_links(links, model, assignment, powers, ue)
