"""Block coordinate ascent (the paper's Algorithm 3), and each of its blocks as a kernel.

A round improves the assignment, then the position, then the powers, each with the others fixed, so
the objective never falls. Every kernel here changes an allocation or a choice in place.
"""

import math

import numpy as np

from models.jit import allocating, inlined, kernel, sequence
from models.radio.rates import BUFFER, LinkModel, coding_of, usable_part
from models.slot.check import judge
from models.slot.problem import NOBODY, Choice, Problem, distance_m
from models.units import Floats
from schedulers.solvers.assignment.search import improve_assignment
from schedulers.solvers.assignment.swaps import swap_until_stable
from schedulers.solvers.links import (
    DIRECT,
    FITS,
    IDLE_WEIGHT,
    Allocation,
    Goal,
    Links,
    assignment_in,
    drop_until_feasible,
    links_at,
    store_assignment,
)
from schedulers.solvers.position import improve_position
from schedulers.solvers.powers.budgets import drop_surplus, fill_all
from schedulers.solvers.powers.shares import link_rate, new_powers, store

# A matching stands until the UAV has moved this far from where it was searched for.
REMATCH_M = 0.5


@kernel
def search(links: Links, allocation: Allocation) -> tuple[int, int, int]:
    """The local search, and then the swap phase, whose counts it gives."""
    improve_assignment(links, allocation)
    for ue in allocation.owner:
        if ue != NOBODY and usable_part(links.model, allocation.mode[ue], ue, math.inf) < math.inf:
            return 0, 0, 0  # A swap would offer it rate that it has no data for.
    return swap_until_stable(links, allocation)


@kernel
def swap(links: Links, allocation: Allocation) -> tuple[int, int, int]:
    return swap_until_stable(links, allocation)


@kernel
def move(
    problem: Problem, link: LinkModel | None, choice: Choice, objective: float, epsilon: float
) -> float:
    return improve_position(problem, link, choice, objective, epsilon)


@kernel
def allocate(links: Links, allocation: Allocation) -> tuple[float, Floats, Floats]:
    """Set the best powers. It returns the objective, and the prices of the UEs and the modes."""
    assignment, powers = assignment_in(allocation), new_powers(links)
    objective = fill_all(links, assignment, powers)
    store(links, assignment, powers, allocation)
    return objective, powers.price, powers.uav_price


@kernel
def drop_links(links: Links, allocation: Allocation) -> None:
    """Those whose floors do not fit, and those that their UE has no use for."""
    assignment = assignment_in(allocation)
    drop_until_feasible(links, assignment)
    drop_surplus(links, links.model, assignment, new_powers(links))
    store_assignment(assignment, allocation)


@inlined
def _take_modes(choice: Choice, allocation: Allocation) -> None:
    for ue in range(len(choice.relay)):
        choice.relay[ue] = allocation.mode[ue] != DIRECT


@allocating
def _allocation_of(choice: Choice) -> Allocation:
    """It shares the owners and the powers."""
    mode = np.empty(len(choice.relay), np.int64)
    for ue in range(len(mode)):
        mode[ue] = choice.relay[ue]
    return Allocation(choice.owner, mode, choice.ue_power_w, choice.uav_power_w)


@sequence
def search_alone(problem: Problem, link: LinkModel | None, choice: Choice, goal: Goal) -> None:
    """`search` for one UAV, without the links' trip through Python."""
    allocation = _allocation_of(choice)
    search(links_at(problem, link, choice.uav_position_m, goal), allocation)
    _take_modes(choice, allocation)


@sequence
def alternate(
    problem: Problem,
    link: LinkModel | None,
    choice: Choice,
    stopping: tuple[float, float],
    keeps_owners: bool,
    trace: Floats,
) -> int:
    """Algorithm 3, from a feasible choice. It returns the number of rounds.

    ``stopping`` has the gain under which the rounds end, and the share for the position's steps.
    ``trace`` has room for the start and three blocks a round, and limits the rounds by its size.
    This is `JMSTP.run_blocks` without the trips through Python, and tests keep the two equal.
    """
    (round_gain, move_share), goal = stopping, Goal(True, np.empty(0), 0.0, IDLE_WEIGHT)
    rates, matched_at_m = np.empty(len(choice.relay)), choice.uav_position_m.copy()
    trace[0] = judge(problem, link, choice, rates)[1]
    allocation, links_at_m, rounds = _allocation_of(choice), matched_at_m, 0
    links = links_at(problem, link, links_at_m, goal)
    while 3 * rounds + 3 < len(trace):
        at, is_changed = 3 * rounds, rounds == 0
        if not keeps_owners and (is_changed or distance_m(matched_at_m, links_at_m) > REMATCH_M):
            matched_at_m, is_changed = links_at_m, True
            search(links, allocation)
        elif not keeps_owners:
            is_changed = swap(links, allocation)[0] > 0
        _take_modes(choice, allocation)
        trace[at + 1] = max(judge(problem, link, choice, rates)[1], trace[at])
        trace[at + 3] = trace[at + 2] = move(problem, link, choice, trace[at + 1], move_share)
        if distance_m(links_at_m, choice.uav_position_m) > 0.0:
            links_at_m, is_changed = choice.uav_position_m.copy(), True
            links = links_at(problem, link, links_at_m, goal)
        if is_changed:
            trace[at + 3] = max(allocate(links, allocation)[0], trace[at + 2])
        rounds += 1
        if trace[at + 3] - trace[at] < round_gain:
            break
    return rounds


@kernel
def lone_rates(links: Links, share: float) -> Floats:
    """[mode, ue, subchannel]: each link's rate with a share of its budgets, or 0 under a floor."""
    rates, coding = np.empty(links.snr.shape), coding_of(links.model)
    for mode in range(len(rates)):
        # What a link brings into a buffer is of use too.
        source = DIRECT if coding.protocol == BUFFER else mode
        for ue in range(len(links.weights)):
            for k in range(len(rates[mode, ue])):
                is_feasible = (
                    max(links.least[mode, ue, k], links.uav_least[mode, k]) <= share * FITS
                )
                rate = link_rate(links, coding, (mode, ue, k), share, share) if is_feasible else 0.0
                rates[mode, ue, k] = usable_part(links.model, source, ue, rate)
    return rates
