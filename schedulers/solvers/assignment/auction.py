"""Routes and subchannels where there are too many subchannels for a local search.

It is coordinate descent on the Lagrangian dual. Each UE has a level: the share of its budget that
it gives a link, unless the floor needs more. The level sets the price of its power, and so its bid
for each subchannel. In turn, each UE finds the route and the level at which the subchannels where
it outbids all others just fill its budget. After each sweep a UAV's price follows the demand for
its power. The highest bids then give an assignment, which single moves repair and improve.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, kernel, subroutine
from models.radio.network import DIRECT, FIRST_UAV, NOBODY
from models.radio.rates import BITS_PER_NAT, rate_bps_hz, usable_part
from models.slot.problem import Schedule
from models.units import Floats, Ints
from schedulers.solvers.assignment.marginals import link_at, new_marginals, refresh
from schedulers.solvers.assignment.moves import hand_over, hand_over_singly
from schedulers.solvers.assignment.search import cheapest_relayed
from schedulers.solvers.links import (
    FITS,
    Assignment,
    Links,
    assign,
    assignment_in,
    drop_until_feasible,
    drop_until_ues_fit,
    server_load,
    slope_at,
)
from schedulers.solvers.powers.budgets import drop_surplus, fill_all
from schedulers.solvers.powers.shares import new_powers, store

# More sweeps come a little nearer to the optimum.
_SWEEPS, _FULL_EVERY = 6, 3
# A route with under this share of the chosen one's surplus is tried in the full sweeps only.
_HOPELESS = 0.3
# A level is sought among the best subchannels: this many, and twice those that the UE had.
_SHORTLIST, _HALVINGS = 8, 9
# By what factor one step may change a level and a UAV's price, and the latter's steps in a sweep.
_LEVEL_RANGE, _PRICE_RANGE, _PRICE_TURNS = 4.0, 2.0, 4
# Floors make the demand for a UAV's power slow to follow its price.
_PRICE_FIRMNESS = 3.0


class _Book(NamedTuple):
    """The state of the auction."""

    level: Floats  # [route, ue]
    links_won: Ints  # [route, ue]: the subchannels that it last won on that route
    surplus: Floats  # [route, ue]: what they were worth, beyond the bids of others
    strongest: Ints  # [route, ue]: the subchannel whose slope at the level is the price of power
    weight: Floats  # [ue]: the slope of its utility at the rate that it last won
    route: Ints  # [ue]
    uav_price: Floats  # [route]
    uav_share: Floats  # [ue]: what it last won of its UAV's budget
    bid: Floats  # [ue, subchannel]
    best: Floats  # [highest or second, subchannel]
    bidder: Ints  # [highest or second, subchannel]
    own: Floats  # [route, subchannel]: scratch for one UE's bids
    listed: Ints  # scratch


class _Won(NamedTuple):
    load: float  # the share of the UE's budget, or of its demand if that is more
    uav_share: float
    rate_bps_hz: float
    surplus: float  # what its links are worth, beyond the bids of others
    links: int


@inlined
def _rival(book: _Book, ue: int, k: int) -> float:
    return book.best[1, k] if book.bidder[0, k] == ue else book.best[0, k]


@subroutine
def _bid(links: Links, book: _Book, ue: int, route: int, level: float, among: Ints) -> _Won:
    """Write a UE's bids at a level for some subchannels, and add up those that win and fit."""
    uav_level, weight = math.sqrt(BITS_PER_NAT / book.uav_price[route]), book.weight[ue]
    k = book.strongest[route, ue]
    here = link_at(links, uav_level, ue, route, k, level)
    near = link_at(links, uav_level, ue, route, k, 1.01 * level)
    gain = weight * rate_bps_hz(near[0] / here[0]) - book.uav_price[route] * (near[1] - here[1])
    price = max(gain, 0.0) / (0.01 * level)
    load, fitted, uav_total, rate, surplus, count = 0.0, 0.0, 0.0, 0.0, 0.0, 0
    for k in among:
        share, book.own[route, k] = max(links.least[route, ue, k], level), 0.0
        if share > FITS or links.backhaul_least[route, k] > FITS:
            continue
        growth, uav_share = link_at(links, uav_level, ue, route, k, share)
        own_rate = rate_bps_hz(growth)
        book.own[route, k] = weight * own_rate - price * share - book.uav_price[route] * uav_share
        if book.own[route, k] > _rival(book, ue, k):
            load, rate = load + share, rate + own_rate
            if fitted + share <= FITS:
                fitted, uav_total, count = fitted + share, uav_total + uav_share, count + 1
                surplus += book.own[route, k] + price * share - _rival(book, ue, k)
    usable = usable_part(links.model, route, ue, math.inf)
    return _Won(max(load, rate / (usable + 1e-12)), uav_total, min(rate, usable), surplus, count)


@inlined
def _select(listed: Ints, count: int, lead: Floats) -> None:
    """Quickselect: bring the ``count`` subchannels with the highest lead to the front."""
    low, high = 0, len(listed) - 1
    while low < high and count < len(listed):
        pivot, left, right = lead[listed[(low + high) // 2]], low, high
        while left <= right:
            while lead[listed[left]] > pivot:
                left += 1
            while lead[listed[right]] < pivot:
                right -= 1
            if left <= right:
                listed[left], listed[right] = listed[right], listed[left]
                left, right = left + 1, right - 1
        low, high = (low, right) if count <= right else (left if count >= left else high, high)


@inlined
def _shortlist(links: Links, book: _Book, ue: int, route: int) -> int:
    """List the subchannels with the best lead for their share, and count them."""
    level, size, length = book.level[route, ue], 0, 2 * book.links_won[route, ue] + _SHORTLIST
    lead = book.own[route]
    for k in range(len(lead)):
        share = max(links.least[route, ue, k], level)
        if share <= FITS and links.backhaul_least[route, k] <= FITS:
            lead[k], book.listed[size] = (lead[k] - _rival(book, ue, k)) / share, k
            size += 1
    _select(book.listed[:size], length, lead)
    return min(length, size)


@inlined
def _is_outbid(book: _Book, ue: int, route: int) -> bool:
    """Whether a UE has bids, and none of them wins."""
    has_bids = False
    for k in range(book.own.shape[1]):
        if book.own[route, k] > _rival(book, ue, k):
            return False
        has_bids |= book.own[route, k] != 0.0
    return has_bids


@subroutine
def _respond(links: Links, book: _Book, ue: int, route: int, everything: Ints) -> _Won:
    """Set the UE's level on one route."""
    if route == book.route[ue] == DIRECT:  # The bids that it has placed still hold.
        for k in everything:
            book.own[route, k] = book.bid[ue, k]
    else:
        _bid(links, book, ue, route, book.level[route, ue], everything)
    if book.level[route, ue] == 1.0 and _is_outbid(book, ue, route):  # as most in a crowd are
        book.links_won[route, ue] = 0
        return _Won(0.0, 0.0, 0.0, 0.0, 0)
    listed = book.listed[: _shortlist(links, book, ue, route)]
    if len(listed) == 0:
        return _Won(0.0, 0.0, 0.0, -1.0, 0)
    low, high = book.level[route, ue] / _LEVEL_RANGE, min(book.level[route, ue] * _LEVEL_RANGE, 1.0)
    won = _bid(links, book, ue, route, high, listed)
    if high < 1.0 or won.load > FITS:
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            trial = _bid(links, book, ue, route, middle, listed)
            # Of the two ends, the one that wins too much is kept, as it is the easier to repair.
            low, high, won = (low, middle, trial) if trial.load > FITS else (middle, high, won)
    book.level[route, ue], book.links_won[route, ue] = high, won.links
    return won


@inlined
def _place_bids(book: _Book, ue: int, route: int) -> None:
    for k in range(book.bid.shape[1]):
        book.bid[ue, k] = book.own[route, k]
        is_ranked = book.bidder[0, k] == ue or book.bidder[1, k] == ue
        if is_ranked:
            book.best[0, k] = 0.0
            book.best[1, k] = 0.0
            book.bidder[0, k] = NOBODY
            book.bidder[1, k] = NOBODY
        for bidder in range(len(book.bid)) if is_ranked else range(ue, ue + 1):
            bid = book.bid[bidder, k]
            if bid > book.best[0, k]:
                book.best[1, k], book.bidder[1, k] = book.best[0, k], book.bidder[0, k]
                book.best[0, k], book.bidder[0, k] = bid, bidder
            elif bid > book.best[1, k]:
                book.best[1, k], book.bidder[1, k] = bid, bidder


@subroutine
def _take_turn(links: Links, book: _Book, ue: int, everything: Ints, tries_all: bool) -> None:
    """Unless it ``tries_all``, it passes over the routes that were far behind when last tried."""
    best, chosen = _Won(0.0, 0.0, 0.0, -math.inf, 0), book.route[ue]
    hopeless, placed = _HOPELESS * book.surplus[chosen, ue], (chosen, book.level[chosen, ue])
    for route in range(len(links.snr)):
        if tries_all or route == book.route[ue] or book.surplus[route, ue] > hopeless:
            won = _respond(links, book, ue, route, everything)
            book.surplus[route, ue] = won.surplus
            if won.surplus > best.surplus:
                best, chosen = won, route
    book.route[ue] = chosen
    # A direct UE's bids change only with its level and its weight.
    if chosen != DIRECT or placed != (chosen, book.level[chosen, ue]) or len(links.earned):
        _bid(links, book, ue, chosen, book.level[chosen, ue], everything)
        _place_bids(book, ue, chosen)
    book.uav_share[ue] = best.uav_share
    if len(links.earned):
        slope = slope_at(links, ue, best.rate_bps_hz)
        book.weight[ue] *= (slope / book.weight[ue]) ** (1.0 / (1.0 + links.alpha))


@subroutine
def _price_uav(links: Links, book: _Book, route: int, everything: Ints) -> None:
    """Among the UEs that it relays now."""
    step, was_over = _PRICE_RANGE, False
    for turn in range(_PRICE_TURNS):
        demand = 0.0
        for ue in range(len(book.route)):
            demand += book.uav_share[ue] if book.route[ue] == route else 0.0
        if abs(demand - 1.0) <= 0.02:
            return
        step = math.sqrt(step) if turn and was_over != (demand > 1.0) else step
        was_over = demand > 1.0
        book.uav_price[route] *= min(max(demand**_PRICE_FIRMNESS, 1.0 / step), step)
        for ue in range(len(book.route)):
            if book.route[ue] == route:
                won = _respond(links, book, ue, route, everything)
                _bid(links, book, ue, route, book.level[route, ue], everything)
                _place_bids(book, ue, route)
                book.uav_share[ue] = won.uav_share


@allocating
def _hold_auction(links: Links, assignment: Assignment, uav_price: Floats) -> None:
    routes, ues, subchannels = links.snr.shape
    book = _Book(
        np.empty((routes, ues)),
        np.empty((routes, ues), np.int64),
        np.zeros((routes, ues)),
        np.zeros((routes, ues), np.int64),
        links.weights.copy(),
        assignment.route.copy(),
        uav_price,
        np.zeros(ues),
        np.zeros((ues, subchannels)),
        np.zeros((2, subchannels)),
        np.full((2, subchannels), NOBODY),
        np.empty((routes, subchannels)),
        np.empty(subchannels, np.int64),
    )
    everything = np.arange(subchannels)
    for ue in range(ues):
        for route in range(routes):
            for k in range(subchannels):
                if links.snr[route, ue, k] > links.snr[route, ue, book.strongest[route, ue]]:
                    book.strongest[route, ue] = k
            book.links_won[route, ue] = assignment.size[ue] or subchannels // ues + 1
            book.level[route, ue] = 1.0 / book.links_won[route, ue]
        _bid(links, book, ue, book.route[ue], book.level[DIRECT, ue], everything)
        _place_bids(book, ue, book.route[ue])
    for sweep in range(_SWEEPS):
        for ue in range(ues):
            before = book.route[ue]
            _take_turn(links, book, ue, everything, sweep % _FULL_EVERY == 0)
            # Or else all would rush to a UAV that is cheap, or away from a dear one.
            if sweep > 1 and book.route[ue] != before:
                _price_uav(links, book, book.route[ue] or before, everything)
        for route in range(FIRST_UAV, routes):
            _price_uav(links, book, route, everything)
    for k in range(subchannels):
        assign(assignment, k, book.bidder[0, k])
    for ue in range(ues):
        assignment.route[ue] = book.route[ue]


@allocating
def _repair(links: Links, assignment: Assignment, uav_price: Floats) -> None:
    """Drop the links that do not fit a budget, the least useful first; then make single moves."""
    drop_until_ues_fit(links, assignment)
    marginals = new_marginals(links, uav_price, False)
    for route in range(FIRST_UAV, len(links.snr)):
        while server_load(links, assignment, route) > FITS:
            refresh(links, assignment, marginals)
            evicted = cheapest_relayed(links, assignment, marginals, route, NOBODY)[0]
            hand_over(assignment, marginals, (evicted, NOBODY, DIRECT))
    hand_over_singly(links, assignment, marginals)


@kernel
def auction(links: Links, schedule: Schedule) -> None:
    """Leave in a schedule the best assignment found, with its best powers."""
    assignment, powers = assignment_in(schedule), new_powers(links)
    drop_until_feasible(links, assignment)
    best, uav_price = -math.inf, np.empty(len(links.snr))
    for attempt in range(3):
        if attempt == 1:
            guess = BITS_PER_NAT * links.weights.mean() * len(links.weights)
            for route in range(len(uav_price)):
                uav_price[route] = powers.server_price[route] or guess
            _hold_auction(links, assignment, uav_price)
        if attempt > 0:
            _repair(links, assignment, uav_price if attempt == 1 else powers.server_price)
        drop_surplus(links, links.model, assignment, powers)
        objective = fill_all(links, assignment, powers)
        if objective > best:
            best = objective
            store(links, assignment, powers, schedule)
