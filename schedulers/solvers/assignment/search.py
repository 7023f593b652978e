"""A near-optimal assignment by local search: the start of MSMA.

After a descent by marginal gain, each UE in turn chooses its subchannels anew, in the other mode
and in its own. Where that looks promising it is tried out, with another descent.
"""

import math
from typing import NamedTuple

import numpy as np

from models.compiled import inlined, merged, subroutine
from models.slot.problem import NOBODY, Choice, System
from models.units import Floats, Ints
from schedulers.solvers.assignment.marginals import Market, can_add, new_market, set_worth
from schedulers.solvers.assignment.moves import descend, hand_over
from schedulers.solvers.links import (
    DIRECT,
    FITS,
    RELAY,
    Holding,
    Links,
    drop_until_feasible,
    holding_of,
    is_relayed,
    uav_load,
    ue_load,
)
from schedulers.solvers.power import fill_all, new_powers, store

# A UE's new choice is tried out if its estimated loss is under this share of a mean UE's worth.
_PROMISING = 0.05
# Among more relayed links, the estimate misses what the others gain when a UE leaves the relay.
_MANY_LINKS = 12
# A UE whose floors take less of its budget is not held back by them, and has no better choice.
_CRAMPED = 0.5
# The search is repeated while the UAV's price moves by this share of the objective.
_PRICE_SETTLED = 0.01
_PRICE_ROUNDS = 4


class _Scratch(NamedTuple):
    cost: Floats  # [subchannel]: what its owner loses with it, if it makes do with another
    picks: Ints  # [subchannel]: a UE's new choice comes first
    owner: Ints  # the assignment to go back to
    mode: Ints


@inlined
def _take_stock(holding: Holding, market: Market, scratch: _Scratch) -> None:
    for ue in range(len(holding.mode)):
        scratch.mode[ue] = holding.mode[ue]
    for k in range(len(holding.owner)):
        gain = market.give_up[k]
        for other in range(0 if holding.owner[k] == NOBODY else len(holding.owner)):
            gain = max(gain, market.exchange[k, other] + market.give_up[other])
        scratch.cost[k], scratch.owner[k] = max(-gain, 0.0), holding.owner[k]


@inlined
def _relayed_links(holding: Holding) -> int:
    count = 0
    for k in range(len(holding.owner)):
        count += is_relayed(holding, k)
    return count


@inlined
def _spare_worth(market: Market, k: int) -> float:
    """What a subchannel would be worth to someone else."""
    return max(market.best_take[DIRECT, k], market.best_take[RELAY, k])


@inlined
def _cheapest_relayed(
    links: Links, holding: Holding, market: Market, spared: int
) -> tuple[int, float]:
    """The relayed link, not of the UE ``spared``, that frees the UAV's budget at the least loss."""
    cheapest, least_loss = NOBODY, math.inf
    for k in range(len(holding.owner)):
        if is_relayed(holding, k) and holding.owner[k] != spared:
            loss = max(-market.give_up[k] - market.best_take[DIRECT, k], 0.0) / links.uav_least[k]
            if cheapest == NOBODY or loss < least_loss:
                cheapest, least_loss = k, loss
    return cheapest, least_loss


@subroutine
def _choose_anew(
    links: Links, holding: Holding, market: Market, scratch: _Scratch, ue: int, mode: int
) -> tuple[int, float]:
    """Pick a UE's subchannels greedily. Returns their count, 0 if no change, and the likely gain.

    In its own mode it goes by gain per share of its budget, since plain gain led to what it has.
    """
    picks, same_mode = scratch.picks, mode == holding.mode[ue] and holding.size[ue] > 0
    gain, room = -market.worth[ue], FITS - uav_load(links, holding)
    for k in holding.held[ue, : holding.size[ue]]:
        gain += _spare_worth(market, k)
        room += links.uav_least[k] if holding.mode[ue] == RELAY else 0.0
    eviction_price = _cheapest_relayed(links, holding, market, ue)[1]
    for k in range(len(picks)):
        picks[k] = k
    count, kept, load, carried, worth = 0, 0, 0.0, 0.0, 0.0
    while True:
        best_score, best_at, best_step, best_worth, best_room = 0.0, NOBODY, 0.0, 0.0, 0.0
        for at in range(count, len(picks)):
            k = picks[at]
            if (
                not can_add(links, ue, mode, k, load)
                or mode * (carried + links.uav_least[k]) > FITS
            ):
                continue
            picks[at], picks[count] = picks[count], k
            with_k = set_worth(links, market, ue, mode, picks, count + 1)
            picks[count], picks[at] = picks[at], k
            own, room_left = holding.owner[k] == ue, room
            step = with_k - worth - (_spare_worth(market, k) if own else scratch.cost[k])
            if mode == RELAY and (own or not is_relayed(holding, k)):
                room_left -= links.uav_least[k]
                step -= eviction_price * (min(room, 0.0) - room_left) if room_left < 0.0 else 0.0
            score = step / links.least[mode, ue, k] if same_mode else step
            if score > best_score:
                best_score, best_at, best_step, best_worth, best_room = (
                    score,
                    at,
                    step,
                    with_k,
                    room_left,
                )
        if best_at == NOBODY:
            return 0 if kept == count and count == holding.size[ue] else count, gain
        k = picks[best_at]
        picks[count], picks[best_at] = k, picks[count]
        count, worth, room, gain = count + 1, best_worth, best_room, gain + best_step
        load += links.least[mode, ue, k]
        carried += links.uav_least[k] if mode == RELAY else 0.0
        kept += same_mode and holding.owner[k] == ue


@inlined
def _has_options(links: Links, holding: Holding, market: Market, ue: int, mode: int) -> bool:
    if holding.size[ue] > 0:
        return mode != holding.mode[ue] or ue_load(links, holding, ue) > _CRAMPED or mode == RELAY
    # The descent has left this UE out. Only the UAV's budget can have hidden a gain from it.
    for k in range(len(holding.owner) if mode == RELAY else 0):
        if market.take[RELAY, ue, k] + market.give_up[k] > 0.0:
            return True
    return False


@inlined
def _adopt(links: Links, holding: Holding, market: Market, ue: int, mode: int, picks: Ints) -> None:
    while holding.size[ue] > 0:
        hand_over(holding, market, (holding.held[ue, 0], NOBODY, DIRECT))
    for k in picks:
        hand_over(holding, market, (k, ue, mode))
    while uav_load(links, holding) > FITS:
        evicted = _cheapest_relayed(links, holding, market, ue)[0]
        hand_over(holding, market, (picks[0] if evicted == NOBODY else evicted, NOBODY, DIRECT))


@inlined
def _go_back(holding: Holding, market: Market, scratch: _Scratch) -> None:
    for k in range(len(holding.owner)):
        owner = scratch.owner[k]
        if holding.owner[k] != owner or (
            owner != NOBODY and holding.mode[owner] != scratch.mode[owner]
        ):
            hand_over(holding, market, (k, owner, scratch.mode[owner]))


@merged
def _search(links: Links, holding: Holding, uav_price: float) -> None:
    ues, subchannels = len(holding.mode), len(holding.owner)
    market = new_market(links, uav_price)
    scratch = _Scratch(
        np.empty(subchannels), holding.owner.copy(), holding.owner.copy(), holding.mode.copy()
    )
    total = descend(links, holding, market)
    _take_stock(holding, market, scratch)
    for turn in range(2 * ues):
        ue, mode = turn // 2, turn % 2
        if not _has_options(links, holding, market, ue, mode):
            continue
        count, gain = _choose_anew(links, holding, market, scratch, ue, mode)
        leaves_relay = mode == DIRECT and holding.mode[ue] == RELAY
        uncertain = leaves_relay and _relayed_links(holding) > _MANY_LINKS
        if count == 0 or (gain < -_PROMISING * total / min(ues, subchannels) and not uncertain):
            continue
        _adopt(links, holding, market, ue, mode, scratch.picks[:count])
        trial = descend(links, holding, market)
        if trial < total:
            _go_back(holding, market, scratch)
            trial = descend(links, holding, market)
        total = trial
        _take_stock(holding, market, scratch)


@merged
def improve_assignment(system: System, links: Links, choice: Choice) -> None:
    """Search from a choice's assignment, and leave in it the best found with its best powers.

    The UAV's price comes from the powers of the previous assignment.
    """
    holding, powers = holding_of(choice), new_powers(links)
    drop_until_feasible(links, holding)
    best, price = -math.inf, 0.0
    for attempt in range(_PRICE_ROUNDS + 1):
        if attempt > 0:
            _search(links, holding, max(price, 1e-100))
        objective = fill_all(links, holding, powers)
        if objective > best:
            best = objective
            store(system, holding, powers, choice)
        if attempt > 0 and abs(powers.price[-1] - price) <= _PRICE_SETTLED * best:
            break
        price += (powers.price[-1] - price) / math.sqrt(max(attempt, 1))
