"""The groups of compiled code that a scheduler may say it needs, in `Scheduler.compiles`."""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

import schedulers
from models.slot.bands import on_one_band
from models.slot.common_state import context_of
from models.slot.states import SlotState
from schedulers.allocation import links_of, made_feasible
from schedulers.bounds import Bounder
from schedulers.solvers import steps
from schedulers.solvers.bounds.chains import best_chains
from schedulers.solvers.bounds.downlink_subsets import bound_by_subsets
from schedulers.solvers.links import SUM_RATE, Links
from schedulers.solvers.placement.mean_rates import one_link_rates
from schedulers.solvers.placement.way_round import corners_between
from schedulers.solvers.position import crowd_in
from schedulers.solvers.reuse.search import search_with_reuse
from schedulers.solvers.search_by_size import search_by_size

Exercise = Callable[[SlotState], object]


class KernelGroup(NamedTuple):
    title: str
    modules: tuple[str, ...]
    exercise: Exercise
    """Calls each of its kernels, which compiles it or loads it from the cache."""
    stages: tuple[tuple[Exercise, Exercise], ...] = ()
    """The same in stages, each of two halves that two processes can do side by side."""


def _exercise_search(state: SlotState) -> None:
    """On made-up links that none can use, so that it need not wait for the gains to compile."""
    snr, least = np.full((2, 2, state.ue_count, state.subchannel_count), 2.0)
    by_route, problem = np.zeros((2, state.subchannel_count)), context_of(state).problem
    weights = np.ones(state.ue_count)
    arrays = snr, least, by_route, by_route, weights, weights, SUM_RATE.earned
    links = Links(
        *arrays, 0.0, problem.network.budget_w, 1.0, state.is_downlink, 1.0, True, state.link
    )
    idle = context_of(state).idle()
    search_by_size(links, on_one_band(idle))
    if state.has_reuse:
        search_with_reuse(links, idle)


def _exercise_interference(state: SlotState) -> None:
    """On a schedule whose subchannels are all reused, whatever the solvers would choose."""
    context = context_of(state)
    schedule = context.idle()
    schedule.owner[:2], schedule.route[1] = [[0], [1]], 1
    crowd, balls_m = crowd_in(context.problem, schedule), context.mover.balls_m()
    steps.move(context.problem.plain(), schedule[:], balls_m, 1.0, 1.0, crowd)
    made_feasible(context, schedule)


def _exercise_other_blocks(state: SlotState) -> None:
    decision = schedulers.make_feasible(state, schedulers.Decision.idle(state))
    schedulers.best_position(state, schedulers.approved_swaps(state, decision))
    schedulers.link_rates(state)
    if state.has_reuse:
        _exercise_interference(state)


_SOLVER_STAGES: tuple[tuple[Exercise, Exercise], ...] = (
    (_exercise_search, _exercise_other_blocks),
    (
        lambda state: schedulers.best_assignment(state, schedulers.Decision.idle(state)),
        lambda state: schedulers.JMSTP().schedule(state),
    ),
)


def _exercise_solvers(state: SlotState) -> None:
    for exercise in chain.from_iterable(_SOLVER_STAGES):
        exercise(state)


def _exercise_planner(state: SlotState) -> None:
    schedulers.plan_flight(state)
    if mission := context_of(state).mover.uavs[0].mission:
        corners_between(mission.envelope, state.uav_position_m, state.uav_position_m)


def _exercise_placement(state: SlotState) -> None:
    schedulers.best_hover(state)
    one_link_rates(state.constants.coding, state.ici_factor, np.ones((2, 1, 1, 1)))


def _exercise_bounds(state: SlotState) -> None:
    schedulers.upper_bound(state, exact=False)
    schedulers.certify_reach(state, max_boxes=1)
    # With the UAV's budget short and nothing known, the exact solver has to branch.
    problem, idle = context_of(state).problem, context_of(state).idle()
    Bounder(problem, idle.uav_position_m, relaying=True, exact=True).bound(problem, idle)
    best_chains([np.zeros((1, 2, 3))] * 2, [np.zeros(1)] * 2, 1.0)
    if state.is_downlink:
        bound_by_subsets(links_of(context_of(state), idle), on_one_band(idle))


_SOLVERS = "schedulers.solvers"
KERNEL_GROUPS = {
    "solvers": KernelGroup(
        "solvers",
        (f"{_SOLVERS}.alternation", "models.radio.fading", "models.motion.airframe"),
        _exercise_solvers,
        _SOLVER_STAGES,
    ),
    "planner": KernelGroup(
        "flight planner",
        (f"{_SOLVERS}.planning.planner", f"{_SOLVERS}.placement.way_round"),
        _exercise_planner,
    ),
    "placement": KernelGroup(
        "mean rates", (f"{_SOLVERS}.placement.mean_rates",), _exercise_placement
    ),
    "bounds": KernelGroup(
        "exact solver",
        tuple(f"{_SOLVERS}.bounds.{name}" for name in ("subsets", "dual", "boxes", "chains")),
        _exercise_bounds,
    ),
}
