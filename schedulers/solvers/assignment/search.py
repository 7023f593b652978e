"""Mode selection (each UE's route) and subchannel assignment at one position, by local search.

    maximise    the sum of the UEs' utilities
    over        an owner for each subchannel, and a route for each UE,
    subject to  the floors fitting each UE's budget and each UAV's.

A UAV's budget ties its UEs together, so it is relaxed with a price. At that price the search
descends by marginal gain (`moves`). Then each UE in turn chooses its subchannels anew, in each
other route and in its own; where that looks promising it is tried out, with another descent. The
price is then taken from the best powers for the result, and the search is repeated if it moved.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel, merged, subroutine
from models.radio.network import DIRECT, FIRST_UAV, NOBODY
from models.slot.problem import Schedule
from models.units import Floats, Ints
from schedulers.solvers.assignment.marginals import (
    NO_ROUTE,
    Marginals,
    basis_of,
    can_add,
    new_marginals,
    utility_with,
    value_to_others,
)
from schedulers.solvers.assignment.moves import descend, hand_over
from schedulers.solvers.links import (
    FITS,
    Assignment,
    Links,
    assignment_in,
    drop_until_feasible,
    route_of,
    server_load,
    ue_load,
)
from schedulers.solvers.powers.budgets import drop_surplus, fill_all, links_in
from schedulers.solvers.powers.shares import new_powers, store

# A UE's new choice is tried out if its estimated loss is under this share of a mean UE's utility.
_PROMISING = 0.05
# Among more relayed links, the estimate misses what the others gain when a UE leaves the relay.
_MANY_LINKS = 12
# A UE whose floors take less of its budget is not held back by them, and has no better choice.
_CRAMPED = 0.5
# The search is repeated while the UAV's price moves by this share of the objective.
_PRICE_SETTLED = 0.01
_PRICE_ROUNDS = 4

# Of a schedule that has the best powers for its assignment: the objective, and each route's price.
Priced = tuple[float, Floats]


@kernel
def unpriced() -> Priced:
    """For a schedule whose powers may not be the best."""
    return -math.inf, np.empty(0)


class _Scratch(NamedTuple):
    cost: Floats  # [subchannel]: what its owner loses with it, if it makes do with another
    picks: Ints  # [subchannel]: a UE's new choice comes first
    owner: Ints  # the assignment to go back to
    route: Ints


@inlined
def _checkpoint(assignment: Assignment, marginals: Marginals, scratch: _Scratch) -> None:
    for ue in range(len(assignment.route)):
        scratch.route[ue] = assignment.route[ue]
    for k in range(len(assignment.owner)):
        gain = marginals.give_up[k]
        for other in range(0 if assignment.owner[k] == NOBODY else len(assignment.owner)):
            gain = max(gain, marginals.exchange[k, other] + marginals.give_up[other])
        scratch.cost[k], scratch.owner[k] = max(-gain, 0.0), assignment.owner[k]


@inlined
def cheapest_relayed(
    links: Links, assignment: Assignment, marginals: Marginals, route: int, spared: int
) -> tuple[int, float]:
    """The link, not of the UE ``spared``, that frees a UAV's budget at the least loss."""
    cheapest, least_loss = NOBODY, math.inf
    for k in range(0 if route == DIRECT else len(assignment.owner)):
        if route_of(assignment, k) == route and assignment.owner[k] != spared:
            loss = (
                max(-marginals.give_up[k] - value_to_others(marginals, k, route), 0.0)
                / links.backhaul_least[route, k]
            )
            if cheapest == NOBODY or loss < least_loss:
                cheapest, least_loss = k, loss
    return cheapest, least_loss


@subroutine
def _choose_anew(
    links: Links,
    assignment: Assignment,
    marginals: Marginals,
    scratch: _Scratch,
    ue: int,
    route: int,
) -> tuple[int, float]:
    """Pick a UE's subchannels greedily. Returns their count, 0 if no change, and the likely gain.

    On its own route it goes by gain per share of its budget, since plain gain led to what it has.
    """
    picks, same_route = scratch.picks, route == assignment.route[ue] and assignment.size[ue] > 0
    gain, room = -marginals.utility[ue], marginals.room[route]
    for k in assignment.held[ue, : assignment.size[ue]]:
        gain += value_to_others(marginals, k, NO_ROUTE)
        room += links.backhaul_least[route, k] if same_route else 0.0
    eviction_price = cheapest_relayed(links, assignment, marginals, route, ue)[1]
    for k in range(len(picks)):
        picks[k] = k
    count, kept, load, carried, utility = 0, 0, 0.0, 0.0, 0.0
    while True:
        best_score, best_at, best_step, best_utility, best_room = 0.0, NOBODY, 0.0, 0.0, 0.0
        basis = basis_of(links, marginals, ue, route, picks, count)
        for at in range(count, len(picks)):
            k = picks[at]
            if (
                not can_add(links, ue, route, k, load)
                or carried + links.backhaul_least[route, k] > FITS
            ):
                continue
            with_k = utility_with(links, marginals, basis, picks, k)
            own, room_left = assignment.owner[k] == ue, room
            step = (
                with_k
                - utility
                - (value_to_others(marginals, k, NO_ROUTE) if own else scratch.cost[k])
            )
            if route != DIRECT and (own or route_of(assignment, k) != route):
                room_left -= links.backhaul_least[route, k]
                step -= eviction_price * (min(room, 0.0) - room_left) if room_left < 0.0 else 0.0
            score = step / links.least[route, ue, k] if same_route else step
            if score > best_score:
                best_score = score
                best_at = at
                best_step = step
                best_utility = with_k
                best_room = room_left
        if best_at == NOBODY:
            return 0 if kept == count and count == assignment.size[ue] else count, gain
        k = picks[best_at]
        picks[count], picks[best_at] = k, picks[count]
        count, utility, room, gain = count + 1, best_utility, best_room, gain + best_step
        load += links.least[route, ue, k]
        carried += links.backhaul_least[route, k]
        kept += int(same_route and assignment.owner[k] == ue)


@inlined
def _has_options(
    links: Links, assignment: Assignment, marginals: Marginals, ue: int, route: int
) -> bool:
    if assignment.size[ue] > 0:
        return (
            route != assignment.route[ue]
            or ue_load(links, assignment, ue) > _CRAMPED
            or route != DIRECT
        )
    # The descent has left this UE out. Only the UAV's budget can have hidden a gain from it.
    for k in range(len(assignment.owner) if route != DIRECT else 0):
        if marginals.take[route, ue, k] + marginals.give_up[k] > 0.0:
            return True
    return False


@inlined
def _adopt(
    links: Links, assignment: Assignment, marginals: Marginals, ue: int, route: int, picks: Ints
) -> None:
    while assignment.size[ue] > 0:
        hand_over(assignment, marginals, (assignment.held[ue, 0], NOBODY, DIRECT))
    for k in picks:
        hand_over(assignment, marginals, (k, ue, route))
    while server_load(links, assignment, route) > FITS:
        evicted = cheapest_relayed(links, assignment, marginals, route, ue)[0]
        hand_over(
            assignment, marginals, (picks[0] if evicted == NOBODY else evicted, NOBODY, DIRECT)
        )


@inlined
def _go_back(assignment: Assignment, marginals: Marginals, scratch: _Scratch) -> None:
    for k in range(len(assignment.owner)):
        owner = scratch.owner[k]
        if assignment.owner[k] != owner or (
            owner != NOBODY and assignment.route[owner] != scratch.route[owner]
        ):
            hand_over(assignment, marginals, (k, owner, scratch.route[owner]))


@subroutine
def _search(links: Links, assignment: Assignment, marginals: Marginals, scratch: _Scratch) -> None:
    routes, ues, subchannels = links.snr.shape
    total = descend(links, assignment, marginals)
    _checkpoint(assignment, marginals, scratch)
    for turn in range(routes * ues):
        ue, route = turn // routes, turn % routes
        if not _has_options(links, assignment, marginals, ue, route):
            continue
        count, gain = _choose_anew(links, assignment, marginals, scratch, ue, route)
        leaves_relay = assignment.route[ue] not in (route, DIRECT)
        uncertain = leaves_relay and links_in(assignment, assignment.route[ue]) > _MANY_LINKS
        if count == 0 or (gain < -_PROMISING * total / min(ues, subchannels) and not uncertain):
            continue
        _adopt(links, assignment, marginals, ue, route, scratch.picks[:count])
        trial = descend(links, assignment, marginals)
        if trial < total:
            _go_back(assignment, marginals, scratch)
            trial = descend(links, assignment, marginals)
        total = trial
        _checkpoint(assignment, marginals, scratch)


@merged
def improve_assignment(links: Links, schedule: Schedule, start: Priced) -> float:
    """Search from a schedule's assignment, and leave in it the best found with its best powers.

    Returns its objective. The UAVs' prices come from the powers of the previous assignment.
    """
    assignment, powers = assignment_in(schedule), new_powers(links)
    objective, wanted_price = start
    edits_when_priced = assignment.edits[0] if objective > -math.inf else -1
    drop_until_feasible(links, assignment)
    best, price, owner = -math.inf, np.zeros(len(links.snr)), assignment.owner
    scratch = _Scratch(np.empty(len(owner)), owner.copy(), owner.copy(), assignment.route.copy())
    for attempt in range(_PRICE_ROUNDS + 1):
        if attempt > 0:
            _search(links, assignment, new_marginals(links, price, True), scratch)
        drop_surplus(links, links.model, assignment, powers)
        if assignment.edits[0] != edits_when_priced:
            objective, wanted_price = (
                fill_all(links, assignment, powers),
                powers.server_price.copy(),
            )
            edits_when_priced = assignment.edits[0]
            if objective > best:
                store(links, assignment, powers, schedule)
        best, change = max(best, objective), 0.0
        for route in range(FIRST_UAV, len(price)):
            change = max(change, abs(wanted_price[route] - price[route]))
            price[route] += (wanted_price[route] - price[route]) / math.sqrt(max(attempt, 1))
        if attempt > 0 and change <= _PRICE_SETTLED * best:
            break
    return best
