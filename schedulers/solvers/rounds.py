"""Block coordinate ascent (the paper's Algorithm 3), and each of its blocks as a kernel.

A round improves the assignment, then the position, then the powers, each with the others fixed, so
the objective never falls. Every kernel here changes a choice in place.
"""

from typing import NamedTuple

import numpy as np

from models.compiled import kernel
from models.radio.rates import direct_growth, rate_bps_hz, relay_growth
from models.slot.check import judge
from models.slot.problem import Choice, Problem, distance_m
from models.units import Floats
from schedulers.solvers.assignment.marginals import can_add
from schedulers.solvers.assignment.search import improve_assignment
from schedulers.solvers.assignment.swaps import swap_until_stable
from schedulers.solvers.links import (
    DIRECT,
    RELAY,
    Goal,
    Links,
    assignment_in,
    drop_until_feasible,
    links_at,
    store_assignment,
)
from schedulers.solvers.position import improve_position
from schedulers.solvers.power import fill_all, new_powers, store

# A matching stands until the UAV has moved this far from where it was searched for.
REMATCH_M = 0.5


@kernel
def search(problem: Problem, choice: Choice, goal: Goal) -> tuple[int, int, int]:
    """The local search at the choice's position, and then the swap phase, whose counts it gives."""
    links = links_at(problem, choice.uav_position_m, goal)
    improve_assignment(links, choice)
    return swap_until_stable(links, choice)


@kernel
def swap(problem: Problem, choice: Choice, goal: Goal) -> tuple[int, int, int]:
    return swap_until_stable(links_at(problem, choice.uav_position_m, goal), choice)


@kernel
def move(problem: Problem, choice: Choice, objective: float, epsilon: float) -> float:
    return improve_position(problem, choice, objective, epsilon)


@kernel
def allocate(problem: Problem, choice: Choice, goal: Goal) -> float:
    links = links_at(problem, choice.uav_position_m, goal)
    assignment, powers = assignment_in(choice), new_powers(links)
    objective = fill_all(links, assignment, powers)
    store(links, assignment, powers, choice)
    return objective


@kernel
def drop_infeasible(problem: Problem, choice: Choice, goal: Goal) -> None:
    assignment = assignment_in(choice)
    drop_until_feasible(links_at(problem, choice.uav_position_m, goal), assignment)
    store_assignment(assignment, choice)


class Stopping(NamedTuple):
    round_gain: float  # the rounds end when one gains less than this
    move_share: float  # the steps of the position end when they gain under this share


@kernel
def alternate(
    problem: Problem,
    choice: Choice,
    goal: Goal,
    stopping: Stopping,
    keeps_owners: bool,
    trace: Floats,
) -> int:
    """Algorithm 3, from a feasible choice. It returns the number of rounds.

    ``trace`` has room for the start and three blocks a round, and limits the rounds by its size.
    This is `JMSTP.run_blocks` without the trips through Python, and tests keep the two equal.
    """
    rates, matched_at_m = np.empty(len(choice.relay)), choice.uav_position_m.copy()
    trace[0] = judge(problem, choice, rates)[1]
    rounds = 0
    while 3 * rounds + 3 < len(trace):
        at = 3 * rounds
        has_moved = rounds == 0 or distance_m(matched_at_m, choice.uav_position_m) > REMATCH_M
        if has_moved and not keeps_owners:
            matched_at_m = choice.uav_position_m.copy()
            search(problem, choice, goal)
        elif not keeps_owners:
            swap(problem, choice, goal)
        trace[at + 1] = max(judge(problem, choice, rates)[1], trace[at])
        trace[at + 2] = move(problem, choice, trace[at + 1], stopping.move_share)
        trace[at + 3] = max(allocate(problem, choice, goal), trace[at + 2])
        rounds += 1
        if trace[at + 3] - trace[at] < stopping.round_gain:
            break
    return rounds


@kernel
def budget_prices(links: Links, choice: Choice) -> tuple[float, Floats]:
    """The objective of a feasible assignment with its best powers, and each budget's price."""
    powers = new_powers(links)
    return fill_all(links, assignment_in(choice), powers), powers.price


@kernel
def lone_rates(problem: Problem, position_m: Floats, goal: Goal) -> Floats:
    """[mode, ue, subchannel]: each link's rate with the whole budgets, or 0 under a floor."""
    links = links_at(problem, position_m, goal)
    rates = np.empty(links.snr.shape)
    for ue in range(len(links.weights)):
        for k in range(len(links.uav_least)):
            direct = direct_growth(links.snr[DIRECT, ue, k], links.ici_factor)
            relayed = relay_growth(links.snr[RELAY, ue, k], links.backhaul_snr[k])
            for mode, growth in ((DIRECT, direct), (RELAY, relayed)):
                is_feasible = can_add(links, ue, mode, k, 0.0)
                rates[mode, ue, k] = rate_bps_hz(growth) if is_feasible else 0.0
    return rates
