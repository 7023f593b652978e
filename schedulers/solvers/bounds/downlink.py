"""The optimum of a slot in the downlink, by branch and bound on its links, the heaviest first.

A cut is a price for each server's budget, and for each UE a share of its weight that is paid for
all of its demand at once. It gives each link a profit, and bounds any assignment by a constant and
the profits of its links. Each assignment that is solved adds the cut that is tight for it.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, kernel, subroutine
from models.radio.network import DIRECT, NOBODY
from models.radio.rates import BITS_PER_NAT, usable_part
from models.slot.problem import Schedule
from models.units import Floats, Ints
from schedulers.solvers.assignment.market import prices_for, within_demand
from schedulers.solvers.links import (
    FITS,
    Assignment,
    Links,
    assign,
    assignment_in,
    floor_share,
    link_on,
)
from schedulers.solvers.powers.budgets import fill_all
from schedulers.solvers.powers.responses import response
from schedulers.solvers.powers.shares import link_rate, new_powers, store
from schedulers.solvers.steps import lone_rates

# The first cuts have the prices of the start, with each times each of these.
_FACTORS = (1.0, 0.4, 0.7, 1.4, 2.5, 6.0)
_FIRST_CUTS, _LATER_CUTS = len(_FACTORS) ** 2, 28
# Limits on the work. The bound holds when they are reached, but is looser.
_MAX_VISITS, _MAX_SOLUTIONS = 300_000, 3_000
LEAST_KEPT, _HALVINGS = 1e-9, 24


class _Cuts(NamedTuple):
    constant: Floats  # [cut]; infinite for one that is not made yet
    profit: Floats  # [route, ue, subchannel, cut]
    taken: Floats  # [cut]: the bound on the links that are taken
    best: Floats  # [subchannel, cut]: the most that an open link adds there
    bound: Floats  # [cut]: both together


@inlined
def kept_response(
    links: Links, price: Floats, link: tuple[int, int, int], kept: float
) -> tuple[float, float]:
    """The profit and the rate, if a link's rate earns the share ``kept`` of its UE's weight."""
    coding, prices = within_demand(links, link[0], link[1]), prices_for(links, price, link[0])
    profit, access, backhaul = response(
        links, coding, link, (prices[0] / kept, prices[1] / kept), 1.0
    )
    return kept * profit, link_rate(links, coding, link, access, backhaul)


@subroutine
def _kept_share(links: Links, assignment: Assignment, price: Floats, ue: int) -> float:
    """The one at which a UE's links carry just what it can use, or else 1."""
    wanted, low, high = usable_part(links.model, DIRECT, ue, math.inf), LEAST_KEPT, 1.0
    for _ in range(_HALVINGS if wanted < math.inf else 0):
        middle, rate = math.sqrt(low * high), 0.0
        for k in assignment.held[ue, : assignment.size[ue]]:
            rate += kept_response(links, price, link_on(assignment, k), middle)[1]
        low, high = (low, middle) if rate >= wanted else (middle, high)
    return high


@subroutine
def _make_cut(links: Links, assignment: Assignment, price: Floats, cuts: _Cuts, cut: int) -> None:
    routes, ues, subchannels = links.snr.shape
    cuts.constant[cut] = sum(price)
    for ue in range(ues):
        kept = _kept_share(links, assignment, price, ue)
        if kept < 1.0:
            wanted = usable_part(links.model, DIRECT, ue, math.inf)
            cuts.constant[cut] += (1.0 - kept) * links.weights[ue] * wanted
        for route in range(routes):
            for k in range(subchannels):
                cuts.profit[route, ue, k, cut] = kept_response(links, price, (route, ue, k), kept)[
                    0
                ]


@allocating
def _first_cuts(links: Links, start: Assignment, price: Floats) -> _Cuts:
    (routes, ues, subchannels), count = links.snr.shape, _FIRST_CUTS + _LATER_CUTS
    profit, best = np.zeros((routes, ues, subchannels, count)), np.empty((subchannels, count))
    cuts = _Cuts(np.full(count, math.inf), profit, np.empty(count), best, np.empty(count))
    varied, least = np.empty(routes), BITS_PER_NAT * links.weights.mean()
    for cut in range(_FIRST_CUTS):
        for server in range(routes):
            factor = _FACTORS[cut % len(_FACTORS) if server == DIRECT else cut // len(_FACTORS)]
            varied[server] = factor * (
                max(price[server], least) if factor != 1.0 else price[server]
            )
        _make_cut(links, start, varied, cuts, cut)
    return cuts


@inlined
def _link_in(listed: Ints, at: int) -> tuple[int, int, int]:
    return listed[at, 0], listed[at, 1], listed[at, 2]


@inlined
def _is_open(
    links: Links, assignment: Assignment, room: Floats, link: tuple[int, int, int]
) -> bool:
    route, ue, k = link
    return (
        assignment.owner[k] == NOBODY
        and (assignment.size[ue] == 0 or assignment.route[ue] == route)
        and floor_share(links, link, route) <= room[route]
        and floor_share(links, link, DIRECT) <= room[DIRECT]
    )


@subroutine
def _bound_branch(
    links: Links, assignment: Assignment, cuts: _Cuts, room: Floats, undecided: Ints
) -> None:
    """With the links that are taken, and any of the ``undecided``, [link, route UE subchannel]."""
    room[:], cuts.best[:], every_cut = FITS, 0.0, range(len(cuts.bound))
    for cut in every_cut:
        cuts.taken[cut] = cuts.constant[cut]
    for k in range(len(assignment.owner)):
        route, ue, _ = link = link_on(assignment, k)
        for server in range(len(room)):
            room[server] -= floor_share(links, link, server)
        for cut in every_cut if ue != NOBODY else range(0):
            cuts.taken[cut] += cuts.profit[route, ue, k, cut]
    for at in range(len(undecided)):
        route, ue, k = link = _link_in(undecided, at)
        for cut in every_cut if _is_open(links, assignment, room, link) else range(0):
            cuts.best[k, cut] = max(cuts.best[k, cut], cuts.profit[route, ue, k, cut])
    for cut in every_cut:
        cuts.bound[cut] = cuts.taken[cut] + sum(cuts.best[:, cut])


@inlined
def _bound_with(cuts: _Cuts, link: tuple[int, int, int]) -> float:
    (route, ue, k), bound = link, math.inf
    for cut in range(len(cuts.bound)):
        bound = min(bound, cuts.bound[cut] - cuts.best[k, cut] + cuts.profit[route, ue, k, cut])
    return bound


@kernel
def solve_downlink(
    links: Links, schedule: Schedule, order: Ints, enough: float, margin: float
) -> float:
    """An upper bound, not refined below ``enough``. A better assignment replaces the schedule's.

    ``order`` lists the links that may be used. Branches that cannot gain the share ``margin`` are
    left unexplored, and stay in the bound.
    """
    (routes, _, subchannels), powers = links.snr.shape, new_powers(links)
    assignment, room = assignment_in(schedule), np.empty(routes)
    best = upper = fill_all(links, assignment, powers)
    cuts = _first_cuts(links, assignment, powers.server_price)
    for k in range(subchannels):
        assign(assignment, k, NOBODY)
    taken, depth, at, visits, solutions = np.empty(subchannels, np.int64), 0, 0, 0, 0
    while True:
        _bound_branch(links, assignment, cuts, room, order[at:])
        to_beat, visits = max(best * (1.0 + margin), enough), visits + 1
        if visits > _MAX_VISITS or solutions > _MAX_SOLUTIONS:
            to_beat = math.inf
        while at < len(order):
            if _is_open(links, assignment, room, _link_in(order, at)):
                bound = _bound_with(cuts, _link_in(order, at))
                if bound > to_beat:
                    break
                upper = max(upper, bound)
            at += 1
        if at < len(order):
            route, ue, k = _link_in(order, at)
            assign(assignment, k, ue)
            assignment.route[ue], taken[depth], depth, at = route, at, depth + 1, at + 1
            continue
        if cuts.taken.min() > to_beat:
            objective = fill_all(links, assignment, powers)
            cut, solutions = _FIRST_CUTS + solutions % _LATER_CUTS, solutions + 1
            _make_cut(links, assignment, powers.server_price, cuts, cut)
            _bound_branch(links, assignment, cuts, room, order[at:])
            if objective > best:
                best = objective
                store(links, assignment, powers, schedule)
        upper = max(upper, best, cuts.taken.min())
        if depth == 0:
            return upper
        depth -= 1
        assign(assignment, order[taken[depth], 2], NOBODY)
        at = taken[depth] + 1


def heaviest_first(links: Links) -> Ints:
    """[link, route UE subchannel]: those that carry anything by themselves."""
    worth = lone_rates(links, 1.0) * links.weights[:, None]
    return np.argwhere(worth > 0.0)[np.argsort(-worth[worth > 0.0], kind="stable")]
