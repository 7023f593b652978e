"""Routes and subchannels in the downlink, where all UEs draw on the budgets of a few servers.

With a price on each server's budget, every link has a rate and a cost of its own. The UEs choose
their routes and subchannels in turn, and the prices follow the demand. The best assignment so found
is polished: the changes that gain at its own prices are tried out with their best powers. A UE that
could use up a whole budget is too large for prices, so this is repeated with it on another route.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, kernel, subroutine
from models.radio.network import ACCESS, BACKHAUL, DIRECT, NOBODY
from models.radio.rates import BITS_PER_NAT, Coding, coding_of, usable_part
from models.slot.problem import Schedule
from models.units import Bools, Floats, Ints
from schedulers.solvers.assignment.marginals import NO_ROUTE
from schedulers.solvers.links import (
    FITS,
    Assignment,
    Links,
    assign,
    assignment_in,
    drop_until_feasible,
    floor_share,
    is_served_on,
    link_on,
    payer,
    server_load,
    utility_of,
)
from schedulers.solvers.powers.budgets import drop_surplus, fill_all
from schedulers.solvers.powers.responses import response
from schedulers.solvers.powers.shares import Powers, link_rate, new_powers, store

# In the later rounds the UEs keep their routes, or else they would chase the prices back and forth.
_FREE_ROUNDS, _PRICE_ROUNDS = 3, 7
# At most this many UEs are tried on another route, if that seems to gain this share.
_OTHER_ROUTES, _TEMPTING = 4, 0.005
# By what factor the demand may move a price in the first round. Later steps are shorter.
_PRICE_RANGE = 4.0
# The changes that are tried out: in all, and since the last that gained. More find a little more.
_TRIES, _FRUITLESS_TRIES = 100, 25
# When a new link has failed, the like ones of its UE are believed only to this share.
_DOUBT = 0.2
_WORTHWHILE = 1e-6


class _Market(NamedTuple):
    price: Floats  # [server]
    rate: Floats  # [route, ue, subchannel]: of the best response to the prices
    cost: Floats  # [route, ue, subchannel]: infinite under a floor
    held_rate: Floats  # [ue]: of its links together
    pinned: Ints  # [ue]: the route that it must keep, or `NO_ROUTE`


@inlined
def within_demand(links: Links, route: int, ue: int) -> Coding:
    """With a cap at which one link carries all that its UE can use."""
    coding, wanted = coding_of(links.model), usable_part(links.model, route, ue, math.inf)
    phases = 1.0 if route == DIRECT else coding.protocol.phases
    enough_snr = coding.margin * math.expm1(wanted / (BITS_PER_NAT * phases))
    return Coding(coding.protocol, coding.margin, min(coding.most_snr, enough_snr))


@inlined
def prices_for(links: Links, price: Floats, route: int) -> tuple[float, float]:
    """Of a route's access and backhaul, from those of the servers."""
    ues = len(links.weights)
    return price[payer(links, route, 0, ACCESS) - ues], price[
        payer(links, route, 0, BACKHAUL) - ues
    ]


@subroutine
def _quote(links: Links, market: _Market) -> None:
    routes, ues, subchannels = links.snr.shape
    for route in range(routes):
        prices = prices_for(links, market.price, route)
        for ue in range(ues):
            coding, is_open = (
                within_demand(links, route, ue),
                market.pinned[ue] in (route, NO_ROUTE),
            )
            for k in range(subchannels):
                link = route, ue, k
                profit, access, backhaul = response(links, coding, link, prices, 1.0)
                cost = prices[0] * access + prices[1] * backhaul
                market.rate[link] = link_rate(links, coding, link, access, backhaul)
                market.cost[link] = cost if is_open and profit > -math.inf else math.inf


@inlined
def _gain(links: Links, market: _Market, link: tuple[int, int, int], other_rate: float) -> float:
    """What a link adds, less its cost, to a UE whose other links have some rate."""
    route, ue, _ = link
    with_it = utility_of(links, route, ue, other_rate + market.rate[link])
    return with_it - utility_of(links, route, ue, other_rate) - market.cost[link]


@inlined
def _owners_gain(links: Links, assignment: Assignment, market: _Market, k: int) -> float:
    link = link_on(assignment, k)
    if link[1] == NOBODY:
        return 0.0
    return _gain(links, market, link, max(market.held_rate[link[1]] - market.rate[link], 0.0))


@subroutine
def _add_up(assignment: Assignment, market: _Market) -> None:
    market.held_rate[:] = 0.0
    for k in range(len(assignment.owner)):
        if assignment.owner[k] != NOBODY:
            market.held_rate[assignment.owner[k]] += market.rate[link_on(assignment, k)]


@subroutine
def _value_to_others(links: Links, assignment: Assignment, market: _Market, k: int) -> float:
    value = 0.0
    for ue in range(len(assignment.route)):
        for route in range(len(links.snr)):
            is_open = assignment.size[ue] == 0 or route == assignment.route[ue]
            if is_open and ue != assignment.owner[k]:
                value = max(value, _gain(links, market, (route, ue, k), market.held_rate[ue]))
    return value


@allocating
def _choose(links: Links, assignment: Assignment, market: _Market, ue: int) -> None:
    """A UE takes the route on which it outbids the others by most, with those subchannels."""
    subchannels = len(assignment.owner)
    rival, lag = np.empty(subchannels), np.empty(subchannels)
    for k in range(subchannels):
        is_own = assignment.owner[k] == ue
        rival[k] = max(_owners_gain(links, assignment, market, k), 0.0)
        if is_own:
            rival[k] = _value_to_others(links, assignment, market, k)
    best_surplus, best_route, best_picks = 0.0, DIRECT, np.empty(0, np.int64)
    for route in range(len(links.snr)):
        for k in range(subchannels):
            lag[k] = rival[k] - _gain(links, market, (route, ue, k), 0.0)
        if not min(lag) < 0.0:
            continue
        picks, count, rate, surplus = np.argsort(lag), 0, 0.0, 0.0
        for at in range(subchannels):
            k = picks[at]
            lead = _gain(links, market, (route, ue, k), rate) - rival[k]
            if lead > 0.0:
                picks[count], count = k, count + 1
                rate, surplus = rate + market.rate[route, ue, k], surplus + lead
        if surplus > best_surplus:
            best_surplus, best_route, best_picks = surplus, route, picks[:count]
    while assignment.size[ue] > 0:
        assign(assignment, assignment.held[ue, 0], NOBODY)
    assignment.route[ue] = best_route
    for at in range(len(best_picks)):
        assign(assignment, best_picks[at], ue)
    _add_up(assignment, market)


@allocating
def _let_all_choose(links: Links, assignment: Assignment, market: _Market) -> None:
    _quote(links, market)
    _add_up(assignment, market)
    for turn in range(2 * len(assignment.route)):
        _choose(links, assignment, market, turn % len(assignment.route))


@subroutine
def _follow_demand(links: Links, assignment: Assignment, market: _Market, step: float) -> None:
    for server in range(len(market.price) - 1, -1, -1):  # The BS's price is in every response.
        demand = 0.0
        for k in range(len(assignment.owner)):
            route, ue, _ = link_on(assignment, k)
            if ue != NOBODY and server in (route, DIRECT):
                coding, prices = (
                    within_demand(links, route, ue),
                    prices_for(links, market.price, route),
                )
                _, access, backhaul = response(links, coding, (route, ue, k), prices, 1.0)
                demand += access if server == route else backhaul
        market.price[server] *= min(max(demand, 1.0 / _PRICE_RANGE), _PRICE_RANGE) ** step


@subroutine
def _evict(links: Links, assignment: Assignment, market: _Market, spared: int) -> None:
    """Until the floors fit, drop the link that gains least for its share; last, the one spared."""
    for server in range(len(links.snr)):
        while server_load(links, assignment, server) > FITS:
            _add_up(assignment, market)
            worst, least_gain = spared, math.inf
            for k in range(len(assignment.owner)):
                share = floor_share(links, link_on(assignment, k), server)
                gain = (
                    -math.inf
                    if share > FITS
                    else _owners_gain(links, assignment, market, k) / share
                )
                if share > 0.0 and k != spared and gain < least_gain:
                    worst, least_gain = k, gain
            assign(assignment, worst, NOBODY)


@subroutine
def _kept_if_better(
    links: Links, assignment: Assignment, powers: Powers, schedule: Schedule, best: float
) -> float:
    """The better of the two objectives."""
    drop_surplus(links, links.model, assignment, powers)
    objective = fill_all(links, assignment, powers)
    if not objective > best + _WORTHWHILE * max(best, 0.0):
        return best
    store(links, assignment, powers, schedule)
    return objective


@subroutine
def _quote_at_own_prices(
    links: Links, assignment: Assignment, powers: Powers, market: _Market
) -> None:
    fill_all(links, assignment, powers)
    for server in range(len(market.price)):
        market.price[server] = powers.server_price[server]
    _quote(links, market)
    _add_up(assignment, market)


@allocating
def _losses(links: Links, assignment: Assignment, market: _Market) -> Floats:
    """[route, ue or none, subchannel]: by that new link. A UE takes its others to a new route."""
    routes, ues, subchannels = links.snr.shape
    loss = np.full((routes, ues + 1, subchannels), math.inf)
    for k in range(subchannels):
        loss[DIRECT, ues, k] = _owners_gain(links, assignment, market, k)
    for route in range(routes):
        for ue in range(ues):
            rate, moving = 0.0, 0.0
            for k in assignment.held[ue, : assignment.size[ue]]:
                old, new = (assignment.route[ue], ue, k), (route, ue, k)
                moving += _gain(links, market, old, rate) - max(
                    _gain(links, market, new, rate), 0.0
                )
                rate += market.rate[new]
            moving = 0.0 if route == assignment.route[ue] else moving
            for k in range(subchannels):
                if assignment.owner[k] != ue:
                    gain = _gain(links, market, (route, ue, k), rate)
                    loss[route, ue, k] = moving + loss[DIRECT, ues, k] - gain
                elif route != assignment.route[ue] and market.cost[route, ue, k] < math.inf:
                    loss[route, ue, k] = moving
    return loss


@allocating
def _polish(links: Links, schedule: Schedule, market: _Market, best: float) -> float:
    (_, ues, subchannels), powers = links.snr.shape, new_powers(links)
    loss, failures = np.empty((0, 0, 0)), 0
    for _ in range(_TRIES):
        trial = assignment_in(schedule)
        if failures == 0:
            _quote_at_own_prices(links, trial, powers, market)
            loss = _losses(links, trial, market)
        at = loss.argmin()
        (route, ue), k = divmod(at // subchannels, ues + 1), at % subchannels
        if failures == _FRUITLESS_TRIES or not loss[route, ue, k] < -_WORTHWHILE * best:
            break
        loss[route, ue, k], before = math.inf, best
        for other in range(subchannels):
            loss[route, ue, other] *= _DOUBT
        assign(trial, k, NOBODY if ue == ues else ue)
        if ue < ues:
            trial.route[ue] = route
        _evict(links, trial, market, k)
        best = _kept_if_better(links, trial, powers, schedule, best)
        failures = 0 if best > before else failures + 1
    return best


@allocating
def _trade(links: Links, market: _Market, schedule: Schedule) -> float:
    """From nothing, with some UEs pinned. It leaves the best found, and returns its worth."""
    (routes, ues, subchannels), powers = links.snr.shape, new_powers(links)
    schedule.owner[:], best = NOBODY, -math.inf
    wishes = assignment_in(schedule)
    market.price[:] = BITS_PER_NAT * links.weights.max() * subchannels / routes
    for done in range(_PRICE_ROUNDS):
        for ue in range(ues if done == _FREE_ROUNDS else 0):
            market.pinned[ue] = wishes.route[ue] if wishes.size[ue] else market.pinned[ue]
        _let_all_choose(links, wishes, market)
        owner, route, size, held, edits = wishes
        trial = Assignment(owner.copy(), route.copy(), size.copy(), held.copy(), edits)
        _evict(links, trial, market, NOBODY)
        best = _kept_if_better(links, trial, powers, schedule, best)
        _follow_demand(links, wishes, market, 1.0 / math.sqrt(1.0 + done))
    market.pinned[:] = NO_ROUTE
    return _polish(links, schedule, market, best)


@subroutine
def _most_tempted(
    links: Links, assignment: Assignment, market: _Market, is_tried: Bools, least_surplus: float
) -> tuple[int, int]:
    """The route and the UE, not yet tried, that would outbid the owners by most; or `NOBODY`."""
    tempted, most = (DIRECT, NOBODY), least_surplus
    for route in range(len(links.snr)):
        for ue in range(len(assignment.route)):
            surplus = 0.0
            for k in range(0 if is_tried[route, ue] else len(assignment.owner)):
                rival = max(_owners_gain(links, assignment, market, k), 0.0)
                surplus += max(_gain(links, market, (route, ue, k), 0.0) - rival, 0.0)
            if surplus > most and not is_served_on(assignment, route, ue):
                tempted, most = (route, ue), surplus
    return tempted


@kernel
def search_downlink(links: Links, schedule: Schedule) -> None:
    """Leave in a schedule the best assignment found, with its best powers."""
    (routes, ues, subchannels), powers = links.snr.shape, new_powers(links)
    kept = assignment_in(schedule)
    drop_until_feasible(links, kept)
    best = _kept_if_better(links, kept, powers, schedule, -math.inf)
    quotes, pinned = np.empty((2, routes, ues, subchannels)), np.full(ues, NO_ROUTE)
    market = _Market(np.empty(routes), quotes[0], quotes[1], np.empty(ues), pinned)
    position_m, route_now, owner, power_w = schedule
    trial = Schedule(position_m, route_now.copy(), owner.copy(), power_w.copy())
    is_tried = np.zeros((routes, ues), np.bool_)
    for _ in range(1 + _OTHER_ROUTES):
        if _trade(links, market, trial) > best:
            best = _kept_if_better(links, assignment_in(trial), powers, schedule, best)
        kept = assignment_in(schedule)
        _quote_at_own_prices(links, kept, powers, market)
        route, ue = _most_tempted(links, kept, market, is_tried, _TEMPTING * best)
        if ue == NOBODY:
            break
        pinned[ue], is_tried[route, ue] = route, True
