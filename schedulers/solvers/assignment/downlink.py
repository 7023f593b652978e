"""Routes and subchannels in the downlink, where all UEs draw on the budgets of a few servers.

The UEs choose their routes and subchannels in turn at some prices (`market`), and the prices follow
the demand. The best assignment so found is polished: the changes that gain at its own prices are
tried out with their best powers. A UE that could use up a whole budget is too large for prices, so
all this is repeated with it on another route.
"""

import math

import numpy as np

from models.jit import allocating, kernel, subroutine
from models.radio.network import DIRECT, NOBODY
from models.radio.rates import BITS_PER_NAT, coding_of, usable_part
from models.slot.problem import Schedule
from models.units import Bools, Floats
from schedulers.solvers.assignment.marginals import NO_ROUTE
from schedulers.solvers.assignment.market import (
    Market,
    add_up,
    follow_demand,
    let_all_choose,
    net_gain,
    owners_gain,
    quote_at_own_prices,
)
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
    server_load,
    slope_at,
    utility_of,
)
from schedulers.solvers.powers.budgets import drop_surplus, fill_all
from schedulers.solvers.powers.shares import Powers, link_rate, new_powers, store

# In the later rounds the UEs keep their routes, or else they would chase the prices back and forth.
_FREE_ROUNDS, _PRICE_ROUNDS = 3, 7
# At most this many UEs are tried on another route, if that seems to gain this share.
_OTHER_ROUTES, _TEMPTING = 4, 0.005
# The changes that are tried out: in all, and since the last that gained. More find a little more.
_TRIES, _FRUITLESS_TRIES = 100, 25
# At the end, this many UEs and routes get their best link tried out, though it seems to lose.
_LONG_SHOTS = 8
# When a new link has failed, the like ones of its UE are believed only to this share.
_DOUBT = 0.2
# The share of its cost that a UE with enough is thought to save by one more link.
_SAVED = 0.5
_WORTHWHILE = 1e-6


@subroutine
def _evict(links: Links, assignment: Assignment, market: Market, spared: int) -> None:
    """Until the floors fit, drop the link that gains least for its share; last, the one spared."""
    for server in range(len(links.snr)):
        while server_load(links, assignment, server) > FITS:
            add_up(assignment, market)
            worst, least_gain = spared, math.inf
            for k in range(len(assignment.owner)):
                share = floor_share(links, link_on(assignment, k), server)
                if share == 0.0 or k == spared:
                    continue
                gain = owners_gain(links, assignment, market, k) / share
                gain = -math.inf if share > FITS else gain
                if gain < least_gain:
                    worst, least_gain = k, gain
            assign(assignment, worst, NOBODY)


@subroutine
def _kept_if_better(
    links: Links, assignment: Assignment, powers: Powers, schedule: Schedule, best: float
) -> float:
    """The better of the two objectives.

    A link that its UE could do without may still save power that others need, so it tries both.
    """
    objective, edits = fill_all(links, assignment, powers), assignment.edits[0]
    if objective > best + _WORTHWHILE * max(best, 0.0):
        best = objective
        store(links, assignment, powers, schedule)
    drop_surplus(links, links.model, assignment, powers)
    if assignment.edits[0] != edits:
        objective = fill_all(links, assignment, powers)
        if objective >= best:
            best = objective
            store(links, assignment, powers, schedule)
    return best


@allocating
def _losses(links: Links, schedule: Schedule, powers: Powers, market: Market) -> Floats:
    """[route, ue or none, subchannel]: by that new link. A UE takes its others to a new route."""
    (routes, ues, subchannels), assignment = links.snr.shape, assignment_in(schedule)
    quote_at_own_prices(links, assignment, powers, market)
    loss = np.full((routes, ues + 1, subchannels), math.inf)
    for k in range(subchannels):
        loss[DIRECT, ues, k] = owners_gain(links, assignment, market, k)
    for route in range(routes):
        for ue in range(ues):
            rate, cost, moving = 0.0, 0.0, 0.0
            for k in assignment.held[ue, : assignment.size[ue]]:
                old, new = (assignment.route[ue], ue, k), (route, ue, k)
                moving += net_gain(links, market, old, rate) - max(
                    net_gain(links, market, new, rate), 0.0
                )
                rate, cost = rate + market.rate[new], cost + market.cost[new]
            moving = 0.0 if route == assignment.route[ue] else moving
            # A UE that has enough could spread its rate over one more link, with less power.
            has_enough = usable_part(links.model, route, ue, 1.001 * rate) <= rate
            saved = _SAVED * cost if has_enough and route == assignment.route[ue] else -math.inf
            for k in range(subchannels):
                if assignment.owner[k] != ue:
                    gain = net_gain(links, market, (route, ue, k), rate)
                    gain = max(gain, saved) if gain > -math.inf else gain
                    loss[route, ue, k] = moving + loss[DIRECT, ues, k] - gain
                elif route != assignment.route[ue] and market.cost[route, ue, k] < math.inf:
                    loss[route, ue, k] = moving
    return loss


@allocating
def _with_link(
    links: Links, schedule: Schedule, market: Market, link: tuple[int, int, int]
) -> Assignment:
    """The schedule's assignment with one more link, or one less if its UE is `NOBODY`."""
    (route, ue, k), trial = link, assignment_in(schedule)
    assign(trial, k, ue)
    if ue != NOBODY:
        trial.route[ue] = route
    _evict(links, trial, market, k)
    return trial


@allocating
def _polish(links: Links, schedule: Schedule, market: Market, best: float) -> float:
    (_, ues, subchannels), powers = links.snr.shape, new_powers(links)
    loss, failures = np.empty((0, 0, 0)), 0
    for _ in range(_TRIES):
        if failures == 0:
            loss = _losses(links, schedule, powers, market)
        at = loss.argmin()
        (route, ue), k = divmod(at // subchannels, ues + 1), at % subchannels
        if failures == _FRUITLESS_TRIES or not loss[route, ue, k] < -_WORTHWHILE * best:
            break
        loss[route, ue, k], before = math.inf, best
        for other in range(subchannels):
            loss[route, ue, other] *= _DOUBT
        trial = _with_link(links, schedule, market, (route, NOBODY if ue == ues else ue, k))
        best = _kept_if_better(links, trial, powers, schedule, best)
        failures = 0 if best > before else failures + 1
    return best


@subroutine
def _serve_one_more(links: Links, assignment: Assignment, market: Market) -> bool:
    """Of the free links that fit, for UEs without any, take that worth most for its floors."""
    (routes, ues, subchannels), most, best = links.snr.shape, 0.0, (DIRECT, NOBODY, 0)
    bs_room = FITS - server_load(links, assignment, DIRECT)
    for route in range(routes):
        room = FITS - server_load(links, assignment, route)
        for ue in range(ues):
            for k in range(0 if assignment.size[ue] else subchannels):
                link = route, ue, k
                own, of_bs = floor_share(links, link, route), floor_share(links, link, DIRECT)
                if assignment.owner[k] == NOBODY and own <= room and of_bs <= bs_room:
                    worth = utility_of(links, route, ue, market.rate[link]) / max(own, of_bs)
                    if worth > most:
                        most, best = worth, link
    route, ue, k = best
    if ue != NOBODY:
        assign(assignment, k, ue)
        assignment.route[ue] = route
    return ue != NOBODY


@allocating
def _try_long_shots(links: Links, schedule: Schedule, market: Market, best: float) -> None:
    """Where floors take most of a budget, prices hide what a few other links would gain."""
    (_, ues, subchannels), powers = links.snr.shape, new_powers(links)
    loss = _losses(links, schedule, powers, market)
    for _ in range(_LONG_SHOTS):
        at = loss[:, :ues].argmin()
        (route, ue), k = divmod(at // subchannels, ues), at % subchannels
        if loss[route, ue, k] == math.inf:
            break
        loss[route, ue], before = math.inf, best
        trial = _with_link(links, schedule, market, (route, ue, k))
        while _serve_one_more(links, trial, market):
            pass
        best = _kept_if_better(links, trial, powers, schedule, best)
        if best > before:
            best = _polish(links, schedule, market, best)
            loss = _losses(links, schedule, powers, market)


@allocating
def _trade(links: Links, market: Market, schedule: Schedule) -> float:
    """From nothing, with some UEs pinned. It leaves the best found, and returns its worth."""
    (routes, ues, subchannels), powers = links.snr.shape, new_powers(links)
    schedule.owner[:], best = NOBODY, -math.inf
    wishes = assignment_in(schedule)
    market.price[:] = BITS_PER_NAT * max(links.slopes) * subchannels / routes
    for done in range(_PRICE_ROUNDS):
        for ue in range(ues if done == _FREE_ROUNDS else 0):
            market.pinned[ue] = wishes.route[ue] if wishes.size[ue] else market.pinned[ue]
        let_all_choose(links, wishes, market)
        owner, route, size, held, edits = wishes
        trial = Assignment(owner.copy(), route.copy(), size.copy(), held.copy(), edits)
        _evict(links, trial, market, NOBODY)
        best = _kept_if_better(links, trial, powers, schedule, best)
        add_up(wishes, market)
        for ue in range(ues):
            wanted = slope_at(links, ue, market.held_rate[ue])
            links.slopes[ue] *= (wanted / links.slopes[ue]) ** (1.0 / (1.0 + links.alpha))
        follow_demand(links, wishes, market, 1.0 / math.sqrt(1.0 + done))
    market.pinned[:] = NO_ROUTE
    return _polish(links, schedule, market, best)


@subroutine
def _most_tempted(
    links: Links, assignment: Assignment, market: Market, is_tried: Bools, least_surplus: float
) -> tuple[int, int]:
    """The route and the UE, not yet tried, that would outbid the owners by most; or `NOBODY`."""
    tempted, most = (DIRECT, NOBODY), least_surplus
    for route in range(len(links.snr)):
        for ue in range(len(assignment.route)):
            surplus = 0.0
            for k in range(0 if is_tried[route, ue] else len(assignment.owner)):
                rival = max(owners_gain(links, assignment, market, k), 0.0)
                surplus += max(net_gain(links, market, (route, ue, k), 0.0) - rival, 0.0)
            if surplus > most and not is_served_on(assignment, route, ue):
                tempted, most = (route, ue), surplus
    return tempted


@subroutine
def _guess_slopes(links: Links) -> None:
    """Where utilities bend: at the rate that each UE would have with an even share of all."""
    routes, ues, subchannels = links.snr.shape
    coding, share = coding_of(links.model), 1.0 / subchannels
    for ue in range(ues if len(links.earned) else 0):
        rate = 0.0
        for route in range(routes):
            total = 0.0
            for k in range(subchannels):
                total += link_rate(links, coding, (route, ue, k), share, share)
            rate = max(rate, total / ues)
        links.slopes[ue] = slope_at(links, ue, rate)


@kernel
def search_downlink(links: Links, schedule: Schedule) -> None:
    """Leave in a schedule the best assignment found, with its best powers. It changes `slopes`."""
    (routes, ues, subchannels), powers = links.snr.shape, new_powers(links)
    _guess_slopes(links)
    kept = assignment_in(schedule)
    drop_until_feasible(links, kept)
    best = _kept_if_better(links, kept, powers, schedule, -math.inf)
    quotes, pinned = np.empty((2, routes, ues, subchannels)), np.full(ues, NO_ROUTE)
    market = Market(np.empty(routes), quotes[0], quotes[1], np.empty(ues), pinned)
    position_m, route_now, owner, power_w = schedule
    trial = Schedule(position_m, route_now.copy(), owner.copy(), power_w.copy())
    is_tried = np.zeros((routes, ues), np.bool_)
    for _ in range(1 + _OTHER_ROUTES):
        if _trade(links, market, trial) > best:
            best = _kept_if_better(links, assignment_in(trial), powers, schedule, best)
        kept = assignment_in(schedule)
        quote_at_own_prices(links, kept, powers, market)
        route, ue = _most_tempted(links, kept, market, is_tried, _TEMPTING * best)
        if ue == NOBODY:
            break
        pinned[ue], is_tried[route, ue] = route, True
    market.pinned[:] = NO_ROUTE
    _try_long_shots(links, schedule, market, best)
