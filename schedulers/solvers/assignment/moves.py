"""The descent of the local search: the best move is made until no move gains.

A move gives one subchannel to another UE. When none of those gains, it is a trade of two: a UE
takes a subchannel, and passes one of its own to that one's owner or to a third UE.
"""

import math

from models.jit import inlined, subroutine
from models.radio.network import DIRECT, NOBODY
from schedulers.solvers.assignment.marginals import (
    NO_ROUTE,
    STALE,
    Marginals,
    confirm_exchange,
    refresh,
    refresh_exchanges,
    value_to_others,
)
from schedulers.solvers.links import FITS, Assignment, Links, assign, route_of

# A move must gain this share of the objective: less finds a little more, in many more moves.
_WORTHWHILE = 5e-6
# For each subchannel. Only the estimates of a wide search could go round in circles.
_MOST_MOVES = 100

# A subchannel, its new owner, and that owner's route.
Handover = tuple[int, int, int]
_NO_HANDOVER = (NOBODY, NOBODY, DIRECT)


@subroutine
def hand_over(assignment: Assignment, marginals: Marginals, handover: Handover) -> None:
    k, ue, route = handover
    if assignment.owner[k] != NOBODY:
        marginals.freshness[assignment.owner[k]] = STALE
    assign(assignment, k, ue)
    marginals.give_up[k] = 0.0
    if ue != NOBODY:
        assignment.route[ue], marginals.freshness[ue] = route, STALE


@inlined
def _extra_load(links: Links, assignment: Assignment, handover: Handover, of_route: int) -> float:
    """By how much a handover raises the floors of one UAV."""
    k, ue, route = handover
    change = int(ue != NOBODY and route == of_route) - int(route_of(assignment, k) == of_route)
    return links.backhaul_least[of_route, k] * change if change else 0.0


@inlined
def _load_of_trade(
    links: Links, assignment: Assignment, moved: Handover, passed: Handover, route: int
) -> float:
    return _extra_load(links, assignment, moved, route) + _extra_load(
        links, assignment, passed, route
    )


@inlined
def _fits(
    links: Links, assignment: Assignment, marginals: Marginals, moved: Handover, passed: Handover
) -> bool:
    for route in (moved[2], passed[2]):
        if _load_of_trade(links, assignment, moved, passed, route) > marginals.room[route]:
            return False
    return True


@inlined
def _best_single(
    links: Links, assignment: Assignment, marginals: Marginals, least_gain: float
) -> Handover:
    """The best change of one subchannel's owner."""
    best, move = least_gain, _NO_HANDOVER
    for route in range(len(links.snr)):
        for k in range(len(assignment.owner)):
            gain = marginals.best_take[route, k] + marginals.give_up[k]
            handover = (k, marginals.taker[route, k], route)
            if (
                gain > best
                and _extra_load(links, assignment, handover, route) <= marginals.room[route]
            ):
                best, move = gain, handover
    return move


@inlined
def _is_current(marginals: Marginals, ue: int) -> bool:
    return ue == NOBODY or marginals.freshness[ue] != STALE


@inlined
def _best_trade(
    links: Links, assignment: Assignment, marginals: Marginals, k: int, least_gain: float
) -> tuple[Handover, Handover]:
    """The owner of k takes another subchannel; k goes to that one's owner or to a third party."""
    give_up, exchange, ue = marginals.give_up, marginals.exchange, assignment.owner[k]
    best, trade = least_gain, (_NO_HANDOVER, _NO_HANDOVER)
    passed_on, routes = value_to_others(marginals, k, NO_ROUTE), len(links.snr)
    for other in range(len(assignment.owner)):
        rival = assignment.owner[other]
        returned = exchange[other, k] if rival != NOBODY else -math.inf
        if not exchange[k, other] + max(passed_on + give_up[other], returned) > best:
            continue
        moved = (other, ue, assignment.route[ue])
        for option in range(routes + 1 if _is_current(marginals, rival) else 0):
            if option < routes:
                passed = (k, marginals.taker[option, k], option)
                gain = exchange[k, other] + marginals.best_take[option, k] + give_up[other]
                allowed = passed[1] == NOBODY or passed[1] != rival
            else:
                passed, allowed = (k, rival, assignment.route[rival]), rival != NOBODY
                gain = exchange[k, other] + returned
            allowed = allowed and gain > best and _is_current(marginals, passed[1])
            if allowed and _fits(links, assignment, marginals, moved, passed):
                best, trade = gain, (moved, passed)
    return trade


@subroutine
def _trade_pairs(
    links: Links, assignment: Assignment, marginals: Marginals, least_gain: float
) -> bool:
    """Make each subchannel's best trade in turn, and return whether there was any.

    A UE takes part in one trade at most, as its figures are then stale.
    """
    traded = False
    for k in range(len(assignment.owner)):
        while assignment.owner[k] != NOBODY and _is_current(marginals, assignment.owner[k]):
            moved, passed = _best_trade(links, assignment, marginals, k, least_gain)
            other = moved[0]
            if other == NOBODY:
                break
            confirmed = confirm_exchange(links, assignment, marginals, k, other)
            if passed[1] != NOBODY and passed[1] == assignment.owner[other]:
                confirmed &= confirm_exchange(links, assignment, marginals, other, k)
            if confirmed:
                for route in range(len(links.snr)):
                    marginals.room[route] -= _load_of_trade(links, assignment, moved, passed, route)
                hand_over(assignment, marginals, moved)
                hand_over(assignment, marginals, passed)
                traded = True
    return traded


@subroutine
def hand_over_singly(links: Links, assignment: Assignment, marginals: Marginals) -> float:
    """Move single subchannels until none gains, and return the total utility."""
    total = 0.0
    for _ in range(_MOST_MOVES * len(assignment.owner)):
        refresh(links, assignment, marginals)
        for route in range(len(links.snr)):
            marginals.room[route] = FITS
        for k in range(len(assignment.owner)):
            marginals.room[route_of(assignment, k)] -= links.backhaul_least[
                route_of(assignment, k), k
            ]
        total = 0.0
        for utility in marginals.utility:
            total += utility
        single = _best_single(links, assignment, marginals, _WORTHWHILE * abs(total))
        if single[0] == NOBODY:
            break
        hand_over(assignment, marginals, single)
    return total


@subroutine
def descend(links: Links, assignment: Assignment, marginals: Marginals) -> float:
    """Make moves and trades until none gains, and return the total utility."""
    while True:
        total = hand_over_singly(links, assignment, marginals)
        refresh_exchanges(links, assignment, marginals)
        if not _trade_pairs(links, assignment, marginals, _WORTHWHILE * abs(total)):
            return total
