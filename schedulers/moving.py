"""The building blocks that move the UAV. Their positions are legal, and never a dead end."""

import math
from typing import Any

import numpy as np

from models.compiled import undispatched
from models.radio.rates import has_link_model
from models.slot.check import assess, checked
from models.slot.problem import Problem
from models.slot.state import Decision, SlotState, as_position
from models.units import Floats, frozen
from schedulers.blocks import make_feasible
from schedulers.solvers import rounds

# Where the search's own model is not the whole truth, its move is halved this often at most.
_BACK_OFFS = 6

_move = undispatched(rounds.move, has_link_model)


def clip_move(state: SlotState, target: Any, stopping: bool = True) -> Floats:
    """Where the UAV gets in this slot on its way to ``target``, within all of its limits.

    It goes round no-fly zones, slows down so as to stop at the target, and turns for its end point
    in time. Without ``stopping``, the target is the position wished for in this very slot, and the
    UAV gets as near to it as it may.
    """
    target_m, start_m = as_position(target), state.uav_position_m
    target_m[2] = min(max(target_m[2], state.min_altitude_m), state.max_altitude_m)
    if state.course is not None:
        return np.array(state.course.toward(tuple(target_m.tolist()), stopping=bool(stopping)))
    distance_m = float(np.linalg.norm(target_m - start_m))
    if distance_m <= state.reach_m:
        return target_m
    return start_m + (target_m - start_m) * (state.reach_m / distance_m)


def within_agility(state: SlotState, problem: Problem, slack: float = 0.0) -> Problem:
    """The search knows a ball and two altitudes. So it gets the tightest of those."""
    if state.course is None:
        return problem
    agility, system, at_m = state.course.envelope.agility, problem.system, problem.uav_position_m
    agility = type(agility)(*(limit_m * (1.0 + slack) for limit_m in agility))
    system = system._replace(
        min_altitude_m=max(system.min_altitude_m, at_m[2] - agility.descent_m),
        max_altitude_m=min(system.max_altitude_m, at_m[2] + agility.climb_m),
    )
    if agility.change_m >= problem.reach_m:
        return problem._replace(system=system)
    # Brought within the altitudes, the centre only comes nearer to every legal position.
    coasting_m = at_m + state.course.last_step
    coasting_m[2] = min(max(coasting_m[2], system.min_altitude_m), system.max_altitude_m)
    return problem._replace(
        system=system, uav_position_m=frozen(coasting_m), reach_m=agility.change_m
    )


def no_worse_than(state: SlotState, objective: float) -> float:
    """The least objective that a step may leave. Loading a buffer is worth a loss in this slot."""
    return 0.0 if state.relay_protocol == "buffer" else objective * (1.0 - 1e-9)


def safely_moved(state: SlotState, safe: Decision, moved: Decision) -> Decision:
    """``moved`` if it is safe, feasible and no worse; else as much of its move as is."""
    least = no_worse_than(state, assess(state, safe).objective)
    start_m = np.array(safe.uav_position_m)
    to_m = np.array(moved.uav_position_m, dtype=np.float64)
    if state.course is not None and np.isfinite(to_m).all():
        to_m = np.array(state.course.farthest(tuple(start_m.tolist()), tuple(to_m.tolist())))
    for _ in range(_BACK_OFFS):
        trial = moved.replace(uav_position_m=to_m)
        is_safe = state.course is None or state.course.is_safe(tuple(to_m.tolist()))
        if assess(state, trial).objective >= least and is_safe:
            return trial
        to_m = 0.5 * (start_m + to_m)
    return safe


def best_position(state: SlotState, decision: Decision, epsilon: float = 0.01) -> Decision:
    """TO: move the UAV within its limits for a feasible decision, keeping assignment and powers.

    It stops when a horizontal and an altitude step gain under ``epsilon`` of the objective. A
    decision whose own position is a dead end is first brought to a safe one, and made feasible.
    """
    choice, _, objective, *_ = checked(state, decision)
    if state.course is None and not state.by_position:
        _move(state.problem, state.link, choice, objective, float(epsilon))
        return Decision(*choice)
    if state.course and not state.course.is_safe(tuple(choice.uav_position_m.tolist())):
        safe_m = clip_move(state, choice.uav_position_m, stopping=False)
        choice, _, objective, *_ = assess(
            state, make_feasible(state, decision.replace(uav_position_m=safe_m))
        )
    start = Decision(*choice).replace(uav_position_m=choice.uav_position_m.copy())
    problem = within_agility(state, state.problem_at(choice.uav_position_m))
    _move(problem, state.link, choice, objective, float(epsilon))
    if math.dist(start.uav_position_m, choice.uav_position_m) == 0.0:
        return start
    return safely_moved(state, start, Decision(*choice))
