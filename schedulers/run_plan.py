"""Building blocks that plan the rest of a run: a flight, and who is served along it."""

import math
from collections import OrderedDict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.motion.rehearsal import can_fly
from models.slot.common_state import State, as_places, context_of, shaped_for
from models.slot.context import SlotContext
from models.units import Floats, as_floats, frozen
from schedulers.run_starts import starting_courses
from schedulers.solvers.whole_run.itinerary import homed
from schedulers.solvers.whole_run.program import Kept, Solution
from schedulers.solvers.whole_run.search import FAR_M, FINE, Search, most_steps
from schedulers.solvers.whole_run.task import Course, Task, interpolated

_MOST_KEPT = 16
# A solution, and the solver's failures on the way to it.
_Found = tuple[Solution, int]


class Basis(NamedTuple):
    task: Task
    solution: Solution
    node_m: Floats  # [slot + 1, uav, axis], from the start on


class RunPlan(NamedTuple):
    """For the slots from `first_slot` on. A plan to deliver volumes soon ends when it has."""

    first_slot: int
    """The slot in which it was made."""
    start_m: Floats | None
    """What `Scheduler.before_run` should return. It is None unless the start is free."""
    position_m: Floats
    """[slot, axis], or [slot, uav, axis] for a fleet."""
    share: Floats
    """[slot, server, ue]: the part of a slot for which a server serves a UE. The BS is server 0."""
    rate_bps_hz: Floats
    """[slot, ue]: what that should deliver."""
    solver_failures: int
    """The problems that the solver has failed on, on the way to this plan."""
    basis: Basis
    """An inner part, whose members may change."""


def _by_slot(by_step: Floats, slots: int) -> Floats:
    """From amounts in each step."""
    if len(by_step) == slots:
        return frozen(by_step.copy())
    so_far = np.concatenate([np.zeros_like(by_step[:1]), by_step.cumsum(axis=0)])
    return frozen(np.diff(interpolated(so_far, np.linspace(0, len(by_step), slots + 1)), axis=0))


def _without_shares(task: Task, course: Course) -> Solution:
    """A mere flight: if nothing is left to send, or if the solver fails on every problem."""
    nothing = np.zeros((course.steps, *task.held_bps_hz.shape))
    flows, price = (nothing[:, 0], nothing[:, 1:], nothing[:, 1:]), np.ones(len(task.has_data))
    return Solution(course, nothing[:, None], -math.inf, 0.0, *flows, price)


def _as_plan(state: State[Any], task: Task, solution: Solution, failures: int) -> RunPlan:
    course, slots = solution.course, solution.course.whole_slots
    node_m = frozen(course.resampled(slots, slots).node_m.copy())
    return RunPlan(
        task.first_slot,
        shaped_for(state, node_m[0]) if task.has_free_start else None,
        shaped_for(state, node_m[1:].swapaxes(0, 1)).swapaxes(0, -2),
        _by_slot(solution.share.sum(axis=1) * (slots / course.steps), slots),
        _by_slot(solution.delivered_bps_hz, slots),
        failures,
        Basis(task, solution, node_m),
    )


def _task(context: SlotContext, may_choose_start: bool = True) -> Task:
    is_free = context.constants.has_free_start and context.start_violation is not None
    return Task.of(context, may_choose_start and is_free)


def _count(name: str, given: int) -> int:
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < 0:
        raise ValueError(f"{name} is a whole number from 0; got {given!r:.60}")
    return int(given)


def basis_of(state: State[Any], plan: RunPlan) -> Basis:
    """Or an error, if the plan is none for this slot."""
    if not isinstance(plan, RunPlan):
        raise TypeError(f"a plan comes from plan_run or value_flight; got {plan!r:.60}")
    task = plan.basis.task
    sizes = (task.constants.slots, len(task.age_slots), len(task.start_m))
    if sizes != (state.slot_count, state.ue_count, len(context_of(state).mover.uavs)):
        raise ValueError(
            "the plan is for another run, of {} slots, {} UEs and {} UAVs".format(*sizes)
        )
    if state.slot < plan.first_slot:
        raise ValueError(
            f"the plan begins in slot {plan.first_slot}, and this is slot {state.slot}"
        )
    return plan.basis


def _searched(
    context: SlotContext, task: Task, starts: int, rounds: int, earlier: Course | None = None
) -> _Found:
    if not task.has_data.any():
        stay = Course.through(np.array([[uav.at for uav in context.mover.uavs]] * 2), 1.0)
        return _without_shares(task, earlier or stay), 0
    search, courses = Search(task), starting_courses(context, task, starts)
    if earlier is not None:
        steps = min(earlier.steps, most_steps(task, FINE))
        courses.insert(1, earlier.resampled(steps, earlier.slots))
    if (best := search.raced(courses, rounds)) is None:
        # The first course is the hover, and the second the earlier one or the plain tour.
        return _without_shares(task, courses[:2][-1]), search.failures
    return best, search.failures


_kept: OrderedDict[tuple[bytes, int, int], _Found] = OrderedDict()


def _searched_once(context: SlotContext, task: Task, starts: int, rounds: int) -> _Found:
    """Seeds that differ only in their fading, their arrivals or a free start have one plan."""
    if (key := (task.digest(), starts, rounds)) not in _kept:
        _kept[key] = _searched(context, task, starts, rounds)
    _kept.move_to_end(key)
    if len(_kept) > _MOST_KEPT:
        _kept.popitem(last=False)
    return _kept[key]


def _valued(state: State[Any], task: Task, course: Course, failures: int = 0) -> RunPlan:
    search = Search(task)
    solution = search.solved(course, None, Kept.LENGTH) if task.has_data.any() else None
    return _as_plan(
        state, task, solution or _without_shares(task, course), failures + search.failures
    )


def _planned_again(state: State[Any], previous: RunPlan, starts: int, rounds: int) -> RunPlan:
    """A flight that keeps all limits may be the only known way on. It is left only for another."""
    context, basis = context_of(state), basis_of(state, previous)
    task = _task(context, may_choose_start=False)
    later_m = basis.node_m[state.slot - previous.first_slot + 1 :]
    if not (len(later_m) and task.agility.step_m):
        return _as_plan(state, task, *_searched(context, task, starts, rounds))
    rest = Course.through(np.concatenate([task.start_m[None], later_m]), 1.0)
    plan = _as_plan(state, task, *_searched(context, task, starts, rounds, rest))
    if can_fly(context.mover, later_m) and not can_fly(context.mover, plan.basis.node_m[1:]):
        return _valued(state, task, rest, plan.solver_failures)
    return plan


def _has_legal_start(state: State[Any], plan: RunPlan) -> bool:
    return plan.start_m is None or state.start_violation(plan.start_m) is None


def plan_run(
    state: State[Any], previous: RunPlan | None = None, starts: int = 24, rounds: int = 12
) -> RunPlan:
    """Plan the flight and the shares of service for the rest of the run, for its ``goal.metric``.

    It values many tours by the mean gains, improves the best few, and polishes the winner. The UEs
    are taken to stay where they are. In `Scheduler.before_run` it chooses a free start.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        previous: The plan that has been followed so far. What is left of it is one more start.
        starts: How many tours to draw.
        rounds: The most convex steps of the winner's polish.

    Returns:
        A `RunPlan`.
    """
    context, effort = context_of(state), (_count("starts", starts), _count("rounds", rounds))
    if previous is not None and not _task(context).has_free_start:
        return _planned_again(state, previous, *effort)
    task = _task(context)
    plan = _as_plan(state, task, *_searched_once(context, task, *effort))
    if _has_legal_start(state, plan):
        return plan
    task = _task(context, may_choose_start=False)
    solution, failures = _searched_once(context, task, *effort)
    return _as_plan(state, task, solution, plan.solver_failures + failures)


def value_flight(state: State[Any], position_m: ArrayLike) -> RunPlan:
    """A plan for a flight of your own, with the shares of service that are best for the goal.

    The flight is taken as it is, within the limits or not; `follow_plan` keeps them. With a free
    start, it starts at its first position, or at its last if it must end at its start.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        position_m: [slot, axis] in m, or [slot, uav, axis] for a fleet, from this slot to the last.
            A flight that is to deliver volumes soon or cheaply may end earlier.

    Returns:
        A `RunPlan`. Its rates are a forecast, in which a slot may be split freely.
    """
    task, given_m = _task(context_of(state)), as_floats(position_m)
    shape = (task.slots, *state.uav_position_m.shape)
    may_be = range(1 if task.finishes else task.slots, task.slots + 1)
    if given_m.shape[1:] != shape[1:] or len(given_m) not in may_be:
        raise ValueError(
            f"a flight from slot {state.slot} on has the shape {shape}; got {given_m.shape}"
        )
    given_m = as_places(given_m).reshape(len(given_m), -1, 3)
    start_m = given_m[-1 if task.closes_its_loop else 0] if task.has_free_start else task.start_m
    return _valued(state, task, Course.through(np.concatenate([start_m[None], given_m]), 1.0))


def improve_flight(
    state: State[Any], plan: RunPlan, rounds: int = 12, *, keep_shares: bool = False
) -> RunPlan:
    """A plan near this one that is better for the goal, by successive convex approximation.

    Keeping the flight limits comes first, even at a loss. With one subchannel and no fading the
    result is in whole slots, so it may promise less than a plan that splits them.

    Args:
        state: The slot in which the plan was made.
        plan: From `value_flight`, `plan_run` or this block.
        rounds: The most convex steps.
        keep_shares: Whether only the flight changes, as in one step of block descent. Otherwise
            the shares move with it, which gets farther.

    Returns:
        A `RunPlan`.
    """
    (task, solution, *_), rounds = basis_of(state, plan), _count("rounds", rounds)
    if plan.first_slot != state.slot:
        raise ValueError(
            f"the plan is from slot {plan.first_slot}, and this is slot {state.slot}; plan_run "
            "takes a previous plan"
        )
    search, kept = Search(task), Kept.LENGTH | Kept.SHARES if keep_shares else Kept.NOTHING
    can_change = rounds and solution.value > -math.inf
    if can_change and (start := search.solved(homed(task, solution.course), solution.share, kept)):
        solution = search.polished(start, rounds, kept, FAR_M)
        solution = solution if keep_shares else search.finished(solution, (rounds + 1) // 2)
    better = _as_plan(state, task, solution, plan.solver_failures + search.failures)
    return better if _has_legal_start(state, better) or not _has_legal_start(state, plan) else plan
