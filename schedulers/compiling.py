"""The groups of compiled code that a scheduler may say it needs, in `Scheduler.compiles`."""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import schedulers
from models.slot.assessing import choice_in
from models.slot.state import SlotState
from schedulers import solving
from schedulers.bounds import Bounder

Exercise = Callable[[SlotState], object]


class KernelGroup(NamedTuple):
    title: str
    modules: tuple[str, ...]
    exercise: Exercise
    """Calls each of its kernels, which compiles it or loads it from the cache."""
    stages: tuple[tuple[Exercise, Exercise], ...] = ()
    """The same in stages, each of two halves that two processes can do side by side."""


def _exercise_search(state: SlotState) -> None:
    idle = choice_in(state, schedulers.Decision.idle(state))
    solving.search(solving.links_of(state, idle.uav_position_m), solving.allocation_in(idle))


def _exercise_other_blocks(state: SlotState) -> None:
    decision = schedulers.make_feasible(state, schedulers.Decision.idle(state))
    schedulers.best_position(state, schedulers.approved_swaps(state, decision))
    schedulers.link_rates(state)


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


def _exercise_bounds(state: SlotState) -> None:
    schedulers.certify_reach(state, max_boxes=1)
    schedulers.upper_bound(state, exact=False)
    # With the UAV's budget short and nothing known, the exact solver has to branch.
    Bounder(state, relaying=True, exact=True).bound(state, schedulers.Decision.idle(state))


_SOLVERS = "schedulers.solvers"
KERNEL_GROUPS = {
    "solvers": KernelGroup(
        "solvers",
        (f"{_SOLVERS}.rounds", "models.radio.fading", "models.motion.airframe"),
        _exercise_solvers,
        _SOLVER_STAGES,
    ),
    "planner": KernelGroup("flight planner", (f"{_SOLVERS}.planning.planner",), _exercise_planner),
    "bounds": KernelGroup(
        "exact solver",
        tuple(f"{_SOLVERS}.bounds.{name}" for name in ("subsets", "dual", "boxes")),
        _exercise_bounds,
    ),
}
