"""The descent of the local search: the best move is made until no move gains.

A move gives one subchannel to another UE. When none of those gains, it is a trade of two: a UE
takes a subchannel, and passes one of its own to that one's owner or to a third UE.
"""

import math

from models.compiled import inlined, subroutine
from models.slot.problem import NOBODY
from schedulers.solvers.assignment.marginals import (
    STALE,
    Marginals,
    confirm_exchange,
    refresh,
    refresh_exchanges,
)
from schedulers.solvers.links import (
    DIRECT,
    FITS,
    RELAY,
    Assignment,
    Links,
    assign,
    is_relayed,
    uav_load,
)

# A move must gain this share of the objective: less finds a little more, in many more moves.
_WORTHWHILE = 5e-6

# A subchannel, its new owner, and that owner's mode.
Handover = tuple[int, int, int]
_NO_HANDOVER = (NOBODY, NOBODY, DIRECT)


@subroutine
def hand_over(assignment: Assignment, marginals: Marginals, handover: Handover) -> None:
    k, ue, mode = handover
    if assignment.owner[k] != NOBODY:
        marginals.freshness[assignment.owner[k]] = STALE
    assign(assignment, k, ue)
    marginals.give_up[k] = 0.0
    if ue != NOBODY:
        assignment.mode[ue], marginals.freshness[ue] = mode, STALE


@inlined
def _extra_load(links: Links, assignment: Assignment, handover: Handover) -> float:
    """By how much a handover raises the UAV's floors."""
    k, ue, mode = handover
    change = int(ue != NOBODY and mode == RELAY) - int(is_relayed(assignment, k))
    return links.uav_least[k] * change if change else 0.0


@inlined
def _best_single(
    links: Links, assignment: Assignment, marginals: Marginals, least_gain: float
) -> Handover:
    """The best change of one subchannel's owner."""
    room, best, move = FITS - uav_load(links, assignment), least_gain, _NO_HANDOVER
    for mode in range(2):
        for k in range(len(assignment.owner)):
            gain = marginals.best_take[mode, k] + marginals.give_up[k]
            handover = (k, marginals.taker[mode, k], mode)
            if gain > best and _extra_load(links, assignment, handover) <= room:
                best, move = gain, handover
    return move


@inlined
def _is_current(marginals: Marginals, ue: int) -> bool:
    return ue == NOBODY or marginals.freshness[ue] != STALE


@inlined
def _best_trade(
    links: Links,
    assignment: Assignment,
    marginals: Marginals,
    k: int,
    least_gain: float,
    room: float,
) -> tuple[Handover, Handover]:
    """The owner of k takes another subchannel; k goes to that one's owner or to a third party."""
    give_up, exchange, ue = marginals.give_up, marginals.exchange, assignment.owner[k]
    best, trade = least_gain, (_NO_HANDOVER, _NO_HANDOVER)
    passed_on = max(marginals.best_take[DIRECT, k], marginals.best_take[RELAY, k])
    for other in range(len(assignment.owner)):
        rival = assignment.owner[other]
        returned = exchange[other, k] if rival != NOBODY else -math.inf
        if not exchange[k, other] + max(passed_on + give_up[other], returned) > best:
            continue
        moved = (other, ue, assignment.mode[ue])
        for option in range(3 if _is_current(marginals, rival) else 0):
            if option < 2:
                passed = (k, marginals.taker[option, k], option)
                gain = exchange[k, other] + marginals.best_take[option, k] + give_up[other]
                allowed = passed[1] == NOBODY or passed[1] != rival
            else:
                passed, allowed = (k, rival, assignment.mode[rival]), rival != NOBODY
                gain = exchange[k, other] + returned
            if allowed and gain > best and _is_current(marginals, passed[1]):
                load = _extra_load(links, assignment, moved) + _extra_load(
                    links, assignment, passed
                )
                if load <= room:
                    best, trade = gain, (moved, passed)
    return trade


@subroutine
def _trade_pairs(
    links: Links, assignment: Assignment, marginals: Marginals, least_gain: float
) -> bool:
    """Make each subchannel's best trade in turn, and return whether there was any.

    A UE takes part in one trade at most, as its figures are then stale.
    """
    room, traded = FITS - uav_load(links, assignment), False
    for k in range(len(assignment.owner)):
        while assignment.owner[k] != NOBODY and _is_current(marginals, assignment.owner[k]):
            moved, passed = _best_trade(links, assignment, marginals, k, least_gain, room)
            other = moved[0]
            if other == NOBODY:
                break
            confirmed = confirm_exchange(links, assignment, marginals, k, other)
            if passed[1] != NOBODY and passed[1] == assignment.owner[other]:
                confirmed &= confirm_exchange(links, assignment, marginals, other, k)
            if confirmed:
                room -= _extra_load(links, assignment, moved) + _extra_load(
                    links, assignment, passed
                )
                hand_over(assignment, marginals, moved)
                hand_over(assignment, marginals, passed)
                traded = True
    return traded


@subroutine
def descend(links: Links, assignment: Assignment, marginals: Marginals) -> float:
    """Make moves until none gains, and return the total utility."""
    while True:
        refresh(links, assignment, marginals)
        total = 0.0
        for utility in marginals.utility:
            total += utility
        least_gain = _WORTHWHILE * abs(total)
        single = _best_single(links, assignment, marginals, least_gain)
        if single[0] != NOBODY:
            hand_over(assignment, marginals, single)
            continue
        refresh_exchanges(links, assignment, marginals)
        if not _trade_pairs(links, assignment, marginals, least_gain):
            return total
