"""The groups of compiled code that a scheduler may say it needs, in `Scheduler.compiles`."""

from collections.abc import Callable
from typing import NamedTuple

import schedulers
from models.slot.state import SlotState
from schedulers.bounds import Bounder


class KernelGroup(NamedTuple):
    title: str
    modules: tuple[str, ...]
    exercise: Callable[[SlotState], None]
    """Calls each of its kernels, which compiles it or loads it from the cache."""
    halves: tuple[Callable[[SlotState], None], ...] = ()
    """Two parts of that, which two processes can do side by side before the rest."""


def _exercise_search(state: SlotState) -> None:
    schedulers.best_assignment(state, schedulers.Decision.idle(state))


def _exercise_other_blocks(state: SlotState) -> None:
    decision = schedulers.make_feasible(state, schedulers.Decision.idle(state))
    schedulers.best_position(state, schedulers.approved_swaps(state, decision))
    schedulers.link_rates(state)


def _exercise_solvers(state: SlotState) -> None:
    _exercise_search(state)
    _exercise_other_blocks(state)
    schedulers.JMSTP().schedule(state)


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
        (_exercise_search, _exercise_other_blocks),
    ),
    "planner": KernelGroup("flight planner", (f"{_SOLVERS}.planning.planner",), _exercise_planner),
    "bounds": KernelGroup(
        "exact solver",
        tuple(f"{_SOLVERS}.bounds.{name}" for name in ("subsets", "dual", "boxes")),
        _exercise_bounds,
    ),
}
