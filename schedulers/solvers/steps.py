"""The three steps of Algorithm 3 as kernels: assignment, position and powers.

Each changes a schedule in place, and keeps what the other two decide.
"""

import math

import numpy as np

from models.jit import kernel, sequence
from models.motion.uav_mover import Ball
from models.radio.network import NOBODY
from models.radio.rates import coding_of, usable_part, useful_part
from models.slot.problem import ONLY_BAND, PlainProblem, PlainSchedule, Schedule, named
from models.space.vectors import vector
from models.units import Floats
from schedulers.solvers.assignment.search import Priced, improve_assignment, unpriced
from schedulers.solvers.assignment.swaps import swap_until_stable
from schedulers.solvers.links import (
    FITS,
    Goal,
    Links,
    assignment_in,
    drop_until_feasible,
    links_at,
    store_assignment,
)
from schedulers.solvers.position import Crowd, improve_position
from schedulers.solvers.powers.budgets import drop_surplus, fill_all
from schedulers.solvers.powers.shares import link_rate, new_powers, store


@kernel
def search(links: Links, schedule: Schedule, start: Priced) -> tuple[float, int]:
    """The local search and its objective, and then the swap phase and its count of swaps."""
    objective = improve_assignment(links, schedule, start)
    for ue in schedule.owner[ONLY_BAND]:
        if ue != NOBODY and usable_part(links.model, schedule.route[ue], ue, math.inf) < math.inf:
            return objective, 0  # A swap would offer it rate that it has no data for.
    return objective, swap_until_stable(links, schedule)[0]


@sequence
def search_at(plain: PlainProblem, arrays: PlainSchedule, goal: Goal) -> None:
    """Without the links' trip through Python."""
    schedule = Schedule(*arrays)
    search(links_at(named(plain), schedule.uav_position_m, goal), schedule, unpriced())


@kernel
def swap(links: Links, schedule: Schedule) -> tuple[int, int, int]:
    return swap_until_stable(links, schedule)


@kernel
def move(
    plain: PlainProblem,
    arrays: PlainSchedule,
    balls_m: Floats,
    objective: float,
    epsilon: float,
    crowd: Crowd | None,
) -> float:
    """Each UAV within its ball (`Mover.balls_m`), as if it were alone. It returns the objective."""
    problem, schedule, gain = named(plain), Schedule(*arrays), 0.0
    for uav in range(len(balls_m)):
        ball = Ball(vector(balls_m[uav]), balls_m[uav, 3], balls_m[uav, 4], balls_m[uav, 5])
        gain += (
            improve_position(problem, schedule, uav, ball, objective, epsilon, crowd) - objective
        )
    return objective + gain


@kernel
def allocate(links: Links, schedule: Schedule) -> tuple[float, Floats]:
    """Set the best powers. It returns the objective, and the price of each node's budget."""
    assignment, powers = assignment_in(schedule), new_powers(links)
    objective = fill_all(links, assignment, powers)
    store(links, assignment, powers, schedule)
    return objective, powers.price


@kernel
def drop_links(links: Links, schedule: Schedule) -> None:
    """Those whose floors do not fit, and those that their UE has no use for."""
    assignment = assignment_in(schedule)
    drop_until_feasible(links, assignment)
    drop_surplus(links, links.model, assignment, new_powers(links))
    store_assignment(assignment, schedule)


@kernel
def lone_rates(links: Links, share: float) -> Floats:
    """[route, ue, subchannel]: each link's rate with a share of its budgets, or 0 under a floor."""
    rates, coding = np.empty(links.snr.shape), coding_of(links.model)
    for route in range(len(rates)):
        for ue in range(len(links.weights)):
            for k in range(len(rates[route, ue])):
                is_feasible = (
                    max(links.least[route, ue, k], links.backhaul_least[route, k]) <= share * FITS
                )
                rate = (
                    link_rate(links, coding, (route, ue, k), share, share) if is_feasible else 0.0
                )
                rates[route, ue, k] = useful_part(links.model, route, ue, rate)
    return rates
