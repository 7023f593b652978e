"""The dynamic program over subsets of the subchannels, and the branching among them.

A subset is a bit mask, and a table has a utility for each of the 2^K. One UE's table comes from
its power problem. The table of several is a max-plus convolution of theirs (`joined`).
"""

import math
from collections.abc import Mapping

import numpy as np

from models.jit import kernel, subroutine
from models.radio.network import DIRECT, FIRST_UAV, NOBODY
from models.radio.rates import BITS_PER_NAT, coding_of
from models.slot.problem import Schedule
from models.units import Floats, Ints
from schedulers.solvers.links import (
    FITS,
    Assignment,
    Links,
    assign,
    assignment_in,
    ue_load,
    utility_of,
)
from schedulers.solvers.powers.budgets import fill_direct, fill_relayed
from schedulers.solvers.powers.responses import response
from schedulers.solvers.powers.shares import Powers, new_powers

# Prices of a UE's power, in units of its weight in nats, from which each subset takes the best.
_PRICE_GRID = np.concatenate([[0.0], np.geomspace(1 / 32, 64, 56)])


@subroutine
def subset_sums(terms: Floats, sums: Floats) -> None:
    sums[0] = 0.0
    for k in range(len(terms)):
        without, with_k = sums[: 1 << k], sums[1 << k : 2 << k]
        for subset in range(1 << k):
            with_k[subset] = without[subset] + terms[k]


@subroutine
def _hold(assignment: Assignment, ue: int, subset: int) -> None:
    """Make ``subset`` all that a UE holds."""
    while assignment.size[ue] > 0:
        assign(assignment, assignment.held[ue, assignment.size[ue] - 1], NOBODY)
    for k in range(len(assignment.owner)):
        if subset >> k & 1:
            assign(assignment, k, ue)


@kernel
def direct_table(links: Links, idle: Schedule) -> Floats:
    """[ue, subset]: what a subset is worth on the direct route; -inf if its floors overrun."""
    _, ues, subchannels = links.snr.shape
    table, load = np.empty((ues, 1 << subchannels)), np.empty(1 << subchannels)
    assignment, powers = assignment_in(idle), new_powers(links)
    for ue in range(ues):
        subset_sums(links.least[DIRECT, ue], load)
        table[ue, 0] = 0.0
        for subset in range(1, 1 << subchannels):
            table[ue, subset] = -math.inf
            if load[subset] <= FITS:
                _hold(assignment, ue, subset)
                table[ue, subset] = fill_direct(links, links.model, assignment, powers, ue)
    return table


@kernel
def relay_table(links: Links, uav_price: float) -> Floats:
    """[ue, subset]: an upper bound on a non-empty subset's relayed utility, less its UAV power."""
    _, ues, subchannels = links.snr.shape
    size = 1 << subchannels
    table, profit = np.empty((ues, size)), np.empty(subchannels)
    sums, uav_load = np.empty(size), np.empty(size)
    subset_sums(links.backhaul_least[FIRST_UAV], uav_load)
    for ue in range(ues):
        row, usable = table[ue], False
        subset_sums(links.least[FIRST_UAV, ue], sums)
        for subset in range(size):
            fits = subset > 0 and sums[subset] <= FITS and uav_load[subset] <= FITS
            row[subset] = utility_of(links, FIRST_UAV, ue, math.inf) if fits else -math.inf
            usable |= fits
        for step in range(len(_PRICE_GRID) if usable else 0):
            price = _PRICE_GRID[step] * BITS_PER_NAT * links.weights[ue]
            for k in range(subchannels):
                profit[k] = response(
                    links, coding_of(links.model), (FIRST_UAV, ue, k), (price, uav_price), 1.0
                )[0]
            subset_sums(profit, sums)
            for subset in range(size):
                row[subset] = min(row[subset], price + sums[subset])
    return table


@kernel
def joined(others: Floats, one: Floats) -> Floats:
    """For each subset, the best split between one UE's table and a table of other UEs."""
    size = len(one)
    best = np.empty(size)
    for subset in range(size):
        best[subset] = -math.inf
    for part in range(size):
        if one[part] == -math.inf:
            continue
        free = (size - 1) ^ part
        rest = free
        while True:
            best[part | rest] = max(best[part | rest], one[part] + others[rest])
            if rest == 0:
                break
            rest = (rest - 1) & free
    return best


def best_split(tables: Floats, free: int) -> tuple[float, list[int]]:
    """The most that the UEs of these tables make of the subset ``free``, and the part of each."""
    masks, of_earlier = np.arange(tables.shape[1]), [np.zeros(tables.shape[1])]
    for table in tables:
        of_earlier.append(joined(of_earlier[-1], table))
    value, shares = float(of_earlier.pop()[free]), []
    for table, earlier in zip(tables[::-1], of_earlier[::-1], strict=True):
        parts = masks[masks & ~free == 0]
        shares.append(int(parts[np.argmax(table[parts] + earlier[free ^ parts])]))
        free ^= shares[-1]
    return value, shares[::-1]


def owners_of(subsets: Mapping[int, int], subchannels: int) -> Ints:
    """[subchannel], from the subsets by UE."""
    owner = np.full(subchannels, NOBODY)
    for ue, subset in subsets.items():
        owner[subset >> np.arange(subchannels) & 1 == 1] = ue
    return owner


@subroutine
def _relayed_utility(links: Links, assignment: Assignment, powers: Powers) -> tuple[float, float]:
    """What the relayed links earn with their best powers, and the dual bound on that."""
    utility = fill_relayed(links, links.model, assignment, powers, FIRST_UAV)
    bound = powers.server_price[FIRST_UAV]
    for ue in range(len(assignment.size)):
        if assignment.size[ue] > 0:
            # With no power to spare above the floors, the filling leaves the price open.
            prices = powers.price[ue], powers.server_price[FIRST_UAV]
            own = powers.price[ue] * max(ue_load(links, assignment, ue), 1.0)
            for k in assignment.held[ue, : assignment.size[ue]]:
                own += response(links, coding_of(links.model), (FIRST_UAV, ue, k), prices, 1.0)[0]
            bound += min(own, utility_of(links, FIRST_UAV, ue, math.inf))
    return utility, max(bound, utility)


@kernel
def branch(
    links: Links,
    idle: Schedule,
    relayed: Ints,
    tables: Floats,
    completions: Floats,
    uav_price: float,
    to_beat: float,
    margin: float,
    budget: int,
    best_subsets: Ints,
) -> tuple[float, float, int]:
    """Try each way of giving subsets to the ``relayed`` UEs that could beat ``to_beat``.

    ``completions[i]`` bounds what the UEs from the i-th on and all direct UEs make of a subset;
    its last row, the direct UEs alone, is exact. Returns the best objective, a bound on all ways,
    and what is left of the ``budget`` of exact solutions. ``best_subsets`` gets the best way.
    """
    depth, size = len(relayed), tables.shape[1]
    assignment, powers, uav_load = assignment_in(idle), new_powers(links), np.empty(size)
    subset_sums(links.backhaul_least[FIRST_UAV], uav_load)
    free, subset, gained = np.empty(depth, np.int64), np.empty(depth, np.int64), np.zeros(depth)
    level, upper = 0, -math.inf
    free[0], subset[0], gained[0] = size - 1, size, uav_price
    while level >= 0:
        subset[level] = (subset[level] - 1) & free[level]
        if subset[level] == 0:
            level -= 1
            continue
        rest = free[level] ^ subset[level]
        so_far = gained[level] + tables[relayed[level], subset[level]]
        bound = so_far + completions[level + 1, rest]
        if uav_load[(size - 1) ^ rest] > FITS:
            continue
        if bound <= to_beat * (1.0 + margin) or budget == 0:
            upper = max(upper, bound)
        elif level + 1 < depth:
            level += 1
            free[level], subset[level], gained[level] = rest, size, so_far
        else:
            budget -= 1
            for i in range(depth):
                assignment.route[relayed[i]] = FIRST_UAV
                _hold(assignment, relayed[i], subset[i])
            utility, leaf_bound = _relayed_utility(links, assignment, powers)
            upper = max(upper, min(bound, leaf_bound + completions[depth, rest]))
            if utility + completions[depth, rest] > to_beat:
                to_beat = utility + completions[depth, rest]
                for i in range(depth):
                    best_subsets[i] = subset[i]
    return to_beat, upper, budget
