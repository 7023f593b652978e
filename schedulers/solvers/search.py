"""A near-optimal assignment by local search: the start of MSMA.

Subchannels are added, moved and swapped by marginal gain, and UEs try the other mode.
"""

import math

import numpy as np

from models.compiled import allocating, inlined, subroutine
from models.problem import NOBODY, Choice, System
from models.units import Floats, Ints
from schedulers.solvers.links import (
    DIRECT,
    FITS,
    RELAY,
    Holding,
    Links,
    assign,
    drop_until_feasible,
    holding_of,
    is_relayed,
    uav_load,
)
from schedulers.solvers.market import (
    STALE,
    Market,
    can_add,
    new_market,
    refresh,
    refresh_exchanges,
    set_worth,
)
from schedulers.solvers.power import fill_all, new_powers, store

# A move must gain this share of the objective.
_WORTHWHILE = 2e-6
# A rebuilt UE is tried out if its estimated loss is under this share of its worth.
_PROMISING = 0.03
# The search is repeated while the UAV's price moves by this share of the objective.
_PRICE_SETTLED = 0.01
_PRICE_ROUNDS = 4

# A subchannel, its new owner, and that owner's mode.
Handover = tuple[int, int, int]
_NO_HANDOVER = (NOBODY, NOBODY, DIRECT)


@subroutine
def _hand_over(holding: Holding, market: Market, handover: Handover) -> None:
    k, ue, mode = handover
    if k == NOBODY:
        return
    if holding.owner[k] != NOBODY:
        market.freshness[holding.owner[k]] = STALE
    assign(holding, k, ue)
    market.give_up[k] = 0.0
    if ue != NOBODY:
        holding.mode[ue], market.freshness[ue] = mode, STALE


@inlined
def _total(market: Market) -> float:
    total = 0.0
    for worth in market.worth:
        total += worth
    return total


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


@subroutine
def _best_pair(
    links: Links, holding: Holding, market: Market, least_gain: float
) -> tuple[Handover, Handover]:
    """The best change of two subchannels' owners, where neither change pays alone."""
    room, best = FITS - uav_load(links, holding), least_gain
    move = (_NO_HANDOVER, _NO_HANDOVER)
    owner, give_up, exchange = holding.owner, market.give_up, market.exchange
    for k in range(len(owner)):
        ue = owner[k]
        if ue == NOBODY:
            continue
        for other in range(len(owner)):
            rival = owner[other]
            if rival == ue:
                continue
            # The UE takes `other`, and k goes to the rival or to the best third party.
            moved = (other, ue, holding.mode[ue])
            for option in range(3):
                if option < 2:
                    passed = (k, market.taker[option, k], option)
                    gain = exchange[k, other] + market.best_take[option, k] + give_up[other]
                    allowed = passed[1] != rival or rival == NOBODY
                else:
                    passed, allowed = (k, rival, holding.mode[rival]), rival != NOBODY
                    gain = exchange[k, other] + exchange[other, k]
                if allowed and gain > best:
                    extra = _extra_load(links, holding, moved) + _extra_load(links, holding, passed)
                    if extra <= room:
                        best, move = gain, (moved, passed)

            # The UE stops relaying on k, so that the UAV can afford another's link on `other`.
            gain = give_up[k] + market.best_take[RELAY, other] + give_up[other]
            heir, taker = market.taker[DIRECT, k], market.taker[RELAY, other]
            if heir != rival and heir != taker:
                gain += market.best_take[DIRECT, k]
            else:
                heir = NOBODY
            if gain > best and taker != ue:
                passed, moved = (k, heir, DIRECT), (other, taker, RELAY)
                if _extra_load(links, holding, moved) + _extra_load(links, holding, passed) <= room:
                    best, move = gain, (moved, passed)
    return move


@subroutine
def _descend(links: Links, holding: Holding, market: Market) -> float:
    """Make moves until none gains, and return the total worth."""
    while True:
        refresh(links, holding, market)
        total = _total(market)
        least_gain = _WORTHWHILE * abs(total)
        first, second = _best_single(links, holding, market, least_gain), _NO_HANDOVER
        if first[0] == NOBODY:
            refresh_exchanges(links, holding, market)
            first, second = _best_pair(links, holding, market, least_gain)
        if first[0] == NOBODY:
            return total
        _hand_over(holding, market, first)
        _hand_over(holding, market, second)


@subroutine
def _set_costs(holding: Holding, market: Market, cost: Floats) -> None:
    """What each subchannel's owner loses with it, if it makes do with another."""
    for k in range(len(cost)):
        gain = market.give_up[k]
        if holding.owner[k] != NOBODY:
            for other in range(len(cost)):
                gain = max(gain, market.exchange[k, other] + market.give_up[other])
        cost[k] = max(-gain, 0.0)


@subroutine
def _plan_rebuild(
    links: Links, holding: Holding, market: Market, ue: int, mode: int, cost: Floats, picks: Ints
) -> int:
    """Let a UE choose its subchannels anew in a mode. Returns their count, 0 if unpromising."""
    subchannels, room = len(cost), FITS - uav_load(links, holding)
    gain = -market.worth[ue]
    for k in holding.held[ue, : holding.size[ue]]:
        gain += max(market.best_take[DIRECT, k], market.best_take[RELAY, k])
        room += links.uav_least[k] if holding.mode[ue] == RELAY else 0.0
    for k in range(subchannels):
        picks[k] = k
    count, kept, load, worth = 0, 0, 0.0, 0.0
    while True:
        best_gain, best_at, best_worth, best_extra = 0.0, NOBODY, 0.0, 0.0
        for at in range(count, subchannels):
            k = picks[at]
            own = holding.owner[k] == ue
            adds_load = mode == RELAY and (own or not is_relayed(holding, k))
            extra = links.uav_least[k] if adds_load else 0.0
            if extra <= room and can_add(links, ue, mode, k, load):
                picks[at], picks[count] = picks[count], k
                with_k = set_worth(links, market.uav_price, ue, mode, picks, count + 1)
                picks[count], picks[at] = picks[at], k
                forgone = max(market.best_take[DIRECT, k], market.best_take[RELAY, k])
                step = with_k - worth - (forgone if own else cost[k])
                if step > best_gain:
                    best_gain, best_at, best_worth, best_extra = step, at, with_k, extra
        if best_at == NOBODY:
            break
        picks[count], picks[best_at] = picks[best_at], picks[count]
        load += links.least[mode, ue, picks[count]]
        kept += holding.owner[picks[count]] == ue and mode == holding.mode[ue]
        count, worth, room, gain = count + 1, best_worth, room - best_extra, gain + best_gain
    unchanged = kept == count == holding.size[ue]
    return 0 if unchanged or gain < -_PROMISING * market.worth[ue] else count


@allocating
def _search(links: Links, holding: Holding, uav_price: float) -> None:
    """Descend; then rebuild one UE at a time and descend again, keeping what gains."""
    ues, subchannels = len(holding.mode), len(holding.owner)
    market = new_market(links, uav_price)
    total = _descend(links, holding, market)
    cost, picks = np.empty(subchannels), np.empty(subchannels, np.int64)
    _set_costs(holding, market, cost)
    for ue in range(ues):
        if holding.size[ue] == 0:
            continue
        mode = 1 - holding.mode[ue]
        count = _plan_rebuild(links, holding, market, ue, mode, cost, picks)
        if count == 0:
            continue
        owner_before, mode_before = holding.owner.copy(), holding.mode.copy()
        while holding.size[ue] > 0:
            _hand_over(holding, market, (holding.held[ue, 0], NOBODY, DIRECT))
        for k in picks[:count]:
            _hand_over(holding, market, (k, ue, mode))
        trial = _descend(links, holding, market)
        if trial < total:
            for k in range(subchannels):
                owner = owner_before[k]
                if holding.owner[k] != owner or holding.mode[owner] != mode_before[owner]:
                    _hand_over(holding, market, (k, owner, mode_before[owner]))
            trial = _descend(links, holding, market)
        total = trial
        _set_costs(holding, market, cost)


@allocating
def improve_assignment(system: System, links: Links, choice: Choice) -> float:
    """Search from a choice's assignment, and leave in it the best found with its best powers.

    Returns the objective. The UAV's price comes from the powers of the previous assignment.
    """
    holding, powers = holding_of(choice), new_powers(links)
    drop_until_feasible(links, holding)
    best = fill_all(links, holding, powers)
    store(system, holding, powers, choice)
    price = powers.price[-1]
    for attempt in range(_PRICE_ROUNDS):
        _search(links, holding, max(price, 1e-100))
        objective = fill_all(links, holding, powers)
        if objective > best:
            best = objective
            store(system, holding, powers, choice)
        if abs(powers.price[-1] - price) <= _PRICE_SETTLED * best:
            break
        price += (powers.price[-1] - price) / math.sqrt(attempt + 1.0)
    return best
