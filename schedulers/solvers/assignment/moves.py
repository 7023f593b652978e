"""Descent on a market: subchannels are added, moved and swapped for as long as that gains."""

import math

from models.compiled import inlined, subroutine
from models.slot.problem import NOBODY
from schedulers.solvers.assignment.marginals import (
    STALE,
    Market,
    confirm_exchange,
    refresh,
    refresh_exchanges,
)
from schedulers.solvers.links import (
    DIRECT,
    FITS,
    RELAY,
    Holding,
    Links,
    assign,
    is_relayed,
    uav_load,
)

# A move must gain this share of the objective.
_WORTHWHILE = 5e-6

# A subchannel, its new owner, and that owner's mode.
Handover = tuple[int, int, int]
_NO_HANDOVER = (NOBODY, NOBODY, DIRECT)


@subroutine
def hand_over(holding: Holding, market: Market, handover: Handover) -> None:
    k, ue, mode = handover
    if holding.owner[k] != NOBODY:
        market.freshness[holding.owner[k]] = STALE
    assign(holding, k, ue)
    market.give_up[k] = 0.0
    if ue != NOBODY:
        holding.mode[ue], market.freshness[ue] = mode, STALE


@inlined
def _extra_load(links: Links, holding: Holding, handover: Handover) -> float:
    """By how much a handover raises the UAV's floors."""
    k, ue, mode = handover
    change = int(ue != NOBODY and mode == RELAY) - int(is_relayed(holding, k))
    return links.uav_least[k] * change if change else 0.0


@inlined
def _best_single(links: Links, holding: Holding, market: Market, least_gain: float) -> Handover:
    """The best change of one subchannel's owner."""
    room, best, move = FITS - uav_load(links, holding), least_gain, _NO_HANDOVER
    for mode in range(2):
        for k in range(len(holding.owner)):
            gain = market.best_take[mode, k] + market.give_up[k]
            handover = (k, market.taker[mode, k], mode)
            if gain > best and _extra_load(links, holding, handover) <= room:
                best, move = gain, handover
    return move


@inlined
def _is_current(market: Market, ue: int) -> bool:
    return ue == NOBODY or market.freshness[ue] != STALE


@inlined
def _best_trade(
    links: Links, holding: Holding, market: Market, k: int, least_gain: float, room: float
) -> tuple[Handover, Handover]:
    """The owner of k takes another subchannel; k goes to that one's owner or to a third party."""
    give_up, exchange, ue = market.give_up, market.exchange, holding.owner[k]
    best, trade = least_gain, (_NO_HANDOVER, _NO_HANDOVER)
    passed_on = max(market.best_take[DIRECT, k], market.best_take[RELAY, k])
    for other in range(len(holding.owner)):
        rival = holding.owner[other]
        returned = exchange[other, k] if rival != NOBODY else -math.inf
        if not exchange[k, other] + max(passed_on + give_up[other], returned) > best:
            continue
        moved = (other, ue, holding.mode[ue])
        for option in range(3 if _is_current(market, rival) else 0):
            if option < 2:
                passed = (k, market.taker[option, k], option)
                gain = exchange[k, other] + market.best_take[option, k] + give_up[other]
                allowed = passed[1] == NOBODY or passed[1] != rival
            else:
                passed, allowed = (k, rival, holding.mode[rival]), rival != NOBODY
                gain = exchange[k, other] + returned
            if allowed and gain > best and _is_current(market, passed[1]):
                load = _extra_load(links, holding, moved) + _extra_load(links, holding, passed)
                if load <= room:
                    best, trade = gain, (moved, passed)
    return trade


@subroutine
def _trade_pairs(links: Links, holding: Holding, market: Market, least_gain: float) -> bool:
    """Make each subchannel's best trade in turn, and return whether there was any.

    A UE takes part in one trade at most, as its figures are then stale.
    """
    room, traded = FITS - uav_load(links, holding), False
    for k in range(len(holding.owner)):
        while holding.owner[k] != NOBODY and _is_current(market, holding.owner[k]):
            moved, passed = _best_trade(links, holding, market, k, least_gain, room)
            other = moved[0]
            if other == NOBODY:
                break
            confirmed = confirm_exchange(links, holding, market, k, other)
            if passed[1] != NOBODY and passed[1] == holding.owner[other]:
                confirmed &= confirm_exchange(links, holding, market, other, k)
            if confirmed:
                room -= _extra_load(links, holding, moved) + _extra_load(links, holding, passed)
                hand_over(holding, market, moved)
                hand_over(holding, market, passed)
                traded = True
    return traded


@subroutine
def descend(links: Links, holding: Holding, market: Market) -> float:
    """Make moves until none gains, and return the total worth."""
    while True:
        refresh(links, holding, market)
        total = 0.0
        for worth in market.worth:
            total += worth
        least_gain = _WORTHWHILE * abs(total)
        single = _best_single(links, holding, market, least_gain)
        if single[0] != NOBODY:
            hand_over(holding, market, single)
            continue
        refresh_exchanges(links, holding, market)
        if not _trade_pairs(links, holding, market, least_gain):
            return total
