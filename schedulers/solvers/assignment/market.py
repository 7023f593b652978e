"""Prices on the servers' budgets in the downlink, and the links that the UEs choose at them.

At given prices every link has a rate and a cost of its own, whatever the other links are.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.radio.network import ACCESS, BACKHAUL, DIRECT, NOBODY
from models.radio.rates import BITS_PER_NAT, Coding, coding_of, usable_part
from models.units import Floats, Ints
from schedulers.solvers.assignment.marginals import NO_ROUTE
from schedulers.solvers.links import (
    Assignment,
    Links,
    assign,
    link_on,
    payer,
    utility_of,
)
from schedulers.solvers.powers.budgets import fill_all
from schedulers.solvers.powers.responses import response
from schedulers.solvers.powers.shares import Powers, link_rate

# By what factor the demand may move a price in the first round. Later steps are shorter.
_PRICE_RANGE = 4.0
# As a share of the objective. At a price of 0, a link that wastes power would look as good as any.
_LEAST_PRICE = 1e-5


class Market(NamedTuple):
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
def _quote(links: Links, market: Market) -> None:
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
def net_gain(links: Links, market: Market, link: tuple[int, int, int], other_rate: float) -> float:
    """What a link adds, less its cost, to a UE whose other links have some rate."""
    route, ue, _ = link
    with_it = utility_of(links, route, ue, other_rate + market.rate[link])
    return with_it - utility_of(links, route, ue, other_rate) - market.cost[link]


@inlined
def owners_gain(links: Links, assignment: Assignment, market: Market, k: int) -> float:
    link = link_on(assignment, k)
    if link[1] == NOBODY:
        return 0.0
    return net_gain(links, market, link, max(market.held_rate[link[1]] - market.rate[link], 0.0))


@subroutine
def add_up(assignment: Assignment, market: Market) -> None:
    market.held_rate[:] = 0.0
    for k in range(len(assignment.owner)):
        if assignment.owner[k] != NOBODY:
            market.held_rate[assignment.owner[k]] += market.rate[link_on(assignment, k)]


@subroutine
def _value_to_others(links: Links, assignment: Assignment, market: Market, k: int) -> float:
    value = 0.0
    for ue in range(len(assignment.route)):
        for route in range(len(links.snr)):
            is_open = assignment.size[ue] == 0 or route == assignment.route[ue]
            if is_open and ue != assignment.owner[k]:
                value = max(value, net_gain(links, market, (route, ue, k), market.held_rate[ue]))
    return value


@allocating
def _choose(links: Links, assignment: Assignment, market: Market, ue: int) -> None:
    """A UE takes the route on which it outbids the others by most, with those subchannels."""
    subchannels = len(assignment.owner)
    rival, lag = np.empty(subchannels), np.empty(subchannels)
    for k in range(subchannels):
        is_own = assignment.owner[k] == ue
        rival[k] = max(owners_gain(links, assignment, market, k), 0.0)
        if is_own:
            rival[k] = _value_to_others(links, assignment, market, k)
    best_surplus, best_route, best_picks = 0.0, DIRECT, np.empty(0, np.int64)
    for route in range(len(links.snr)):
        for k in range(subchannels):
            lag[k] = rival[k] - net_gain(links, market, (route, ue, k), 0.0)
        if not min(lag) < 0.0:
            continue
        picks, count, rate, surplus = np.argsort(lag), 0, 0.0, 0.0
        for at in range(subchannels):
            k = picks[at]
            lead = net_gain(links, market, (route, ue, k), rate) - rival[k]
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
    add_up(assignment, market)


@allocating
def let_all_choose(links: Links, assignment: Assignment, market: Market) -> None:
    _quote(links, market)
    add_up(assignment, market)
    for turn in range(2 * len(assignment.route)):
        _choose(links, assignment, market, turn % len(assignment.route))


@subroutine
def follow_demand(links: Links, assignment: Assignment, market: Market, step: float) -> None:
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
def quote_at_own_prices(
    links: Links, assignment: Assignment, powers: Powers, market: Market
) -> None:
    objective = fill_all(links, assignment, powers)
    for server in range(len(market.price)):
        market.price[server] = max(powers.server_price[server], _LEAST_PRICE * objective)
    _quote(links, market)
    add_up(assignment, market)
