"""Marginal utilities: what each UE gains by taking, giving up or exchanging one subchannel.

A UE's utility here is its Lagrangian: that of its rate, less the price of the UAV power that its
links use. That makes the UEs independent of each other, so a change touches only the UEs in it. A
UE's budget first covers its floors and is then shared evenly, which is within a hair of
water-filling at high SNR.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.radio.network import DIRECT, NOBODY
from models.radio.rates import BITS_PER_NAT, coding_of, direct_growth, rate_bps_hz, relay_growth
from models.units import Floats, Ints
from schedulers.solvers.links import FITS, Assignment, Links, ue_load, utility_of
from schedulers.solvers.powers.responses import FREE, wanted_share

# A product of growths is turned into a rate before it can overflow.
_LARGEST_GROWTH = 1e150
_FEW_LINKS = 16
# That share of the likely price of its power, a link must earn to be looked at closely.
_CAUTION = 0.8

# How much of a UE's figures is up to date.
FRESH, EXCHANGES_STALE, STALE = range(3)
NO_ROUTE = -1


class Marginals(NamedTuple):
    uav_price: Floats  # [route]
    uav_level: Floats  # [route]: the same as a water level
    room: Floats  # [route]: the share of the UAV's budget that its floors leave
    utility: Floats  # [ue]
    take: Floats  # [route, ue, subchannel]: the UE's gain from one more subchannel
    best_take: Floats  # [route, subchannel]: the largest such gain, and 0 if none is positive
    taker: Ints  # [route, subchannel]: whose it is
    give_up: Floats  # [subchannel]: its owner's gain, mostly negative, from losing it
    exchange: Floats  # [subchannel, other]: its owner's gain from the other instead; or empty
    freshness: Ints  # [ue]
    link_profit: Floats  # [subchannel]: scratch


@allocating
def new_marginals(links: Links, uav_price: Floats, with_exchanges: bool) -> Marginals:
    routes, ues, subchannels = links.snr.shape
    marginals = Marginals(
        uav_price,
        np.empty(routes),
        np.empty(routes),
        np.zeros(ues),
        np.empty((routes, ues, subchannels)),
        np.empty((routes, subchannels)),
        np.empty((routes, subchannels), np.int64),
        np.zeros(subchannels),
        np.empty((subchannels if with_exchanges else 0, subchannels)),
        np.empty(ues, np.int64),
        np.empty(subchannels),
    )
    for ue in range(ues):
        marginals.freshness[ue] = STALE
    for route in range(routes):
        marginals.uav_level[route] = math.sqrt(BITS_PER_NAT / max(uav_price[route], FREE))
        for k in range(subchannels):
            marginals.best_take[route, k], marginals.taker[route, k] = 0.0, NOBODY
    return marginals


@inlined
def even_share_of(least: Floats, held: Ints, count: int, links: int) -> float:
    """The share of the links that their floors do not hold above it.

    The budget goes to this many ``links``, and only the first ``count`` of ``held`` have floors.
    """
    share, pinned = 1.0 / links, 0
    while True:
        now_pinned, left = 0, 1.0
        for i in range(count):
            if least[held[i]] > share:
                now_pinned += 1
                left -= least[held[i]]
        if now_pinned <= pinned or now_pinned == links:
            return share
        share, pinned = left / (links - now_pinned), now_pinned


@inlined
def link_at(
    links: Links, level: float, ue: int, route: int, k: int, share: float
) -> tuple[float, float]:
    """A link's growth with this share of its UE's budget, and the UAV's share that it buys."""
    from_ue, coding = links.snr[route, ue, k] * share, coding_of(links.model)
    if route == DIRECT:
        return direct_growth(coding, from_ue, links.ici_factor), 0.0
    backhaul = links.backhaul_snr[route, k]
    uav_share = wanted_share(coding, backhaul, from_ue, links.weights[ue], level)
    uav_share = max(min(uav_share, 1.0), links.backhaul_least[route, k])
    return relay_growth(coding, from_ue, backhaul * uav_share), uav_share


# Of some links: the rate, a growth that is not yet in it, and their share of the UAV's budget.
Tally = tuple[float, float, float]


@inlined
def _with_link(tally: Tally, link: tuple[float, float]) -> Tally:
    rate, growth, uav_total = tally[0], tally[1] * link[0], tally[2] + link[1]
    return (
        (rate + rate_bps_hz(growth), 1.0, uav_total)
        if growth > _LARGEST_GROWTH
        else (rate, growth, uav_total)
    )


@inlined
def _tally(
    links: Links, marginals: Marginals, ue: int, route: int, held: Ints, even_share: float
) -> Tally:
    tally, least, level = (0.0, 1.0, 0.0), links.least[route, ue], marginals.uav_level[route]
    for k in held:
        tally = _with_link(tally, link_at(links, level, ue, route, k, max(least[k], even_share)))
    return tally


@inlined
def _worth(links: Links, marginals: Marginals, ue: int, route: int, tally: Tally) -> float:
    rate, growth, uav_total = tally
    return (
        utility_of(links, route, ue, rate + rate_bps_hz(growth))
        - marginals.uav_price[route] * uav_total
    )


@subroutine
def set_utility(
    links: Links, marginals: Marginals, ue: int, route: int, held: Ints, count: int
) -> float:
    """What the first ``count`` subchannels of ``held`` are worth to a UE, if their floors fit."""
    if count == 0:
        return 0.0
    even_share = even_share_of(links.least[route, ue], held, count, count)
    return _worth(
        links, marginals, ue, route, _tally(links, marginals, ue, route, held[:count], even_share)
    )


class Basis(NamedTuple):
    """A UE's subchannels, ready for trying one more without going through them all again."""

    ue: int
    route: int
    links: int
    even_share: float  # with one more, unless that one's floor is above it
    tally: Tally


@inlined
def basis_of(
    links: Links, marginals: Marginals, ue: int, route: int, held: Ints, count: int
) -> Basis:
    even_share = even_share_of(links.least[route, ue], held, count, count + 1)
    return Basis(
        ue, route, count, even_share, _tally(links, marginals, ue, route, held[:count], even_share)
    )


@inlined
def utility_with(links: Links, marginals: Marginals, basis: Basis, held: Ints, k: int) -> float:
    """`set_utility` with subchannel k too. ``held`` has room for it."""
    ue, route, count, even_share, tally = basis
    if links.least[route, ue, k] > even_share:
        spare, held[count] = held[count], k
        utility, held[count] = set_utility(links, marginals, ue, route, held, count + 1), spare
        return utility
    link = link_at(links, marginals.uav_level[route], ue, route, k, even_share)
    return _worth(links, marginals, ue, route, _with_link(tally, link))


@inlined
def _link_utility(
    links: Links, marginals: Marginals, ue: int, route: int, k: int, share: float
) -> float:
    growth, uav_share = link_at(links, marginals.uav_level[route], ue, route, k, share)
    return links.weights[ue] * rate_bps_hz(growth) - marginals.uav_price[route] * uav_share


@inlined
def can_add(links: Links, ue: int, route: int, k: int, load: float) -> bool:
    """Whether a UE whose floors take ``load`` of its budget could also use subchannel k."""
    return load + links.least[route, ue, k] <= FITS and links.backhaul_least[route, k] <= FITS


@inlined
def value_to_others(marginals: Marginals, k: int, but_route: int) -> float:
    """What a subchannel would be worth to someone else, on any route but one."""
    value = 0.0
    for route in range(len(marginals.best_take)):
        if route != but_route:
            value = max(value, marginals.best_take[route, k])
    return value


@inlined
def _update_taker(marginals: Marginals, route: int, k: int, ue: int) -> None:
    if marginals.taker[route, k] == ue:
        best, taker = 0.0, NOBODY
        for rival in range(len(marginals.utility)):
            if marginals.freshness[rival] != STALE and marginals.take[route, rival, k] > best:
                best, taker = marginals.take[route, rival, k], rival
        marginals.best_take[route, k], marginals.taker[route, k] = best, taker
    elif marginals.take[route, ue, k] > marginals.best_take[route, k]:
        marginals.best_take[route, k], marginals.taker[route, k] = marginals.take[route, ue, k], ue


@inlined
def _refresh_give_ups(links: Links, assignment: Assignment, marginals: Marginals, ue: int) -> None:
    """Without exchanges the search is a wide one: many links are then tallied only once."""
    held, count, route = assignment.held[ue], assignment.size[ue], assignment.route[ue]
    least, even_share, tally = links.least[route, ue], 0.0, (0.0, 1.0, 0.0)
    if len(marginals.exchange) == 0 and count > _FEW_LINKS:
        even_share = even_share_of(least, held, count, count - 1)
        tally = _tally(links, marginals, ue, route, held[:count], even_share)
    for i in range(count):
        k = held[i]
        if even_share > 0.0:
            growth, uav_share = link_at(
                links, marginals.uav_level[route], ue, route, k, max(least[k], even_share)
            )
            without = _worth(
                links, marginals, ue, route, (tally[0], tally[1] / growth, tally[2] - uav_share)
            )
        else:
            held[i] = held[count - 1]
            without, held[i] = set_utility(links, marginals, ue, route, held, count - 1), k
        marginals.give_up[k] = without - marginals.utility[ue]


@inlined
def _may_gain(links: Links, marginals: Marginals, basis: Basis, k: int) -> bool:
    """A floor above the even share takes power from all other links, which is slow to work out.

    So a wide search first asks whether the link is worth that power, and its owner's loss.
    """
    ue, route, count, even_share, _ = basis
    share = links.least[route, ue, k]
    if share <= even_share or count == 0:
        return True
    nats = (2.0 if route == DIRECT else 1.0) * BITS_PER_NAT * links.weights[ue]
    gain = _link_utility(links, marginals, ue, route, k, share) + marginals.give_up[k]
    return gain > _CAUTION * nats * min(share / even_share, share * count)


@inlined
def _refresh_takes(
    links: Links, assignment: Assignment, marginals: Marginals, ue: int, route: int
) -> None:
    held, count, load = assignment.held[ue], assignment.size[ue], ue_load(links, assignment, ue)
    is_open = count == 0 or route == assignment.route[ue]
    basis = basis_of(links, marginals, ue, route, held, count if is_open else 0)
    for k in range(len(assignment.owner)):
        gain = -math.inf
        may_take = is_open and assignment.owner[k] != ue and can_add(links, ue, route, k, load)
        if may_take and (len(marginals.exchange) or _may_gain(links, marginals, basis, k)):
            gain = utility_with(links, marginals, basis, held, k) - marginals.utility[ue]
        marginals.take[route, ue, k] = gain
        _update_taker(marginals, route, k, ue)


@subroutine
def refresh(links: Links, assignment: Assignment, marginals: Marginals) -> None:
    """Bring utility, take and give_up up to date for the UEs whose subchannels changed."""
    for ue in range(len(marginals.utility)):
        if marginals.freshness[ue] == STALE:
            held, count = assignment.held[ue], assignment.size[ue]
            marginals.utility[ue] = set_utility(
                links, marginals, ue, assignment.route[ue], held, count
            )
            _refresh_give_ups(links, assignment, marginals, ue)
    for ue in range(len(marginals.utility)):
        if marginals.freshness[ue] == STALE:
            marginals.freshness[ue] = EXCHANGES_STALE
            for route in range(len(links.snr)):
                _refresh_takes(links, assignment, marginals, ue, route)


@subroutine
def refresh_exchanges(links: Links, assignment: Assignment, marginals: Marginals) -> None:
    """Estimate the exchanges link by link, with a price on the UE's power in place of its budget.

    That errs on the high side, so no good exchange is missed; `confirm_exchange` settles one.
    """
    profit = marginals.link_profit
    for ue in range(len(marginals.utility)):
        held, count, route = assignment.held[ue], assignment.size[ue], assignment.route[ue]
        stale, marginals.freshness[ue] = marginals.freshness[ue] != FRESH, FRESH
        if count == 0 or not stale:
            continue
        least, price = links.least[route, ue], 0.0
        even_share, load = even_share_of(least, held, count, count), ue_load(links, assignment, ue)
        if count > 1:
            more = _link_utility(links, marginals, ue, route, held[0], 1.01 * even_share)
            price = (more - _link_utility(links, marginals, ue, route, held[0], even_share)) / (
                0.01 * even_share
            )
        for k in range(len(profit)):
            share, profit[k] = max(least[k], even_share), -math.inf
            if can_add(links, ue, route, k, 0.0):
                profit[k] = _link_utility(links, marginals, ue, route, k, share) - price * share
        for k in held[:count]:
            spare = FITS - load + least[k]
            for other in range(len(profit)):
                possible = least[other] <= spare and assignment.owner[other] != ue
                marginals.exchange[k, other] = profit[other] - profit[k] if possible else -math.inf


@subroutine
def confirm_exchange(
    links: Links, assignment: Assignment, marginals: Marginals, k: int, other: int
) -> bool:
    """Replace an exchange's estimate by its true gain. Returns whether they were the same."""
    ue = assignment.owner[k]
    held, count, at = assignment.held[ue], assignment.size[ue], 0
    while held[at] != k:
        at += 1
    held[at] = other
    gain = (
        set_utility(links, marginals, ue, assignment.route[ue], held, count) - marginals.utility[ue]
    )
    held[at] = k
    confirmed, marginals.exchange[k, other] = marginals.exchange[k, other] == gain, gain
    return confirmed
