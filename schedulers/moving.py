"""The building blocks that move UAVs. Their positions are legal, and never a dead end."""

from typing import Any

import numpy as np

from models.motion.ball import Ball
from models.slot.assessing import assess, checked
from models.slot.check import Assessment
from models.slot.fleet import AnyDecision, FleetDecision, FleetState, State, as_decision
from models.slot.problem import Choice, Problem
from models.slot.state import Decision, SlotState
from models.space.vectors import as_vector, directions
from models.units import Floats, frozen
from schedulers.blocks import make_feasible
from schedulers.solvers import position, rounds

# Where the search's own model is not the whole truth, its move is halved this often at most.
_BACK_OFFS = 6

# On a map: the points tried, the shares of the reach that they span in turn, and how many of the
# best are checked for a safe one.
_SCAN = np.vstack(
    [radius * directions(count) for radius, count in ((1.0, 40), (0.6, 20), (0.25, 8))]
)
_SCAN_SHARES, _SCAN_CHECKS = (1.0, 0.3, 0.08), 8


def clip_move(state: State, target: Any, stopping: bool = True) -> Floats:
    """Where the UAV gets in this slot on its way to ``target``, within all of its limits.

    It goes round no-fly zones, slows down so as to stop at the target, and turns for its end point
    in time. Without ``stopping``, the target is the position wished for in this very slot, and the
    UAV gets as near to it as it may. A fleet has targets [uav, axis], and its UAVs keep apart.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        target: Where to fly, [axis] in m, or [uav, axis] for a fleet.
        stopping: Whether to slow down so as to stop there.

    Returns:
        The position for this slot, in m, with the shape of the target.
    """
    target_m = state.as_position(target)
    if isinstance(state, FleetState):
        if state.formation is not None:
            return state.formation.toward(target_m, stopping=bool(stopping))
        return np.array(
            [clip_move(uav, at_m, stopping) for uav, at_m in zip(state.uavs, target_m, strict=True)]
        )
    problem, system = state.problem, state.problem.system
    mover = state.course or Ball(
        as_vector(problem.uav_position_m),
        problem.reach_m,
        system.min_altitude_m,
        system.max_altitude_m,
    )
    return np.array(
        mover.toward(mover.within_altitudes(as_vector(target_m)), stopping=bool(stopping))
    )


def is_safe(state: State, position_m: Floats) -> bool:
    """Whether a position in reach is no dead end."""
    if isinstance(state, SlotState):
        return state.course is None or state.course.is_safe(as_vector(position_m))
    if state.formation is not None:
        return state.formation.ways_after(position_m) is not None
    return all(map(is_safe, state.uavs, position_m))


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


def no_worse_than(state: State, objective: float) -> float:
    """The least objective that a step may leave. Loading a buffer is worth a loss in this slot."""
    return 0.0 if state.relay_protocol == "buffer" else objective * (1.0 - 1e-9)


def safely_moved(state: State, safe: AnyDecision, moved: AnyDecision) -> AnyDecision:
    """``moved`` if it is safe, feasible and no worse; else as much of its move as is."""
    least = no_worse_than(state, assess(state, safe).objective)
    start_m = np.array(safe.uav_position_m)
    to_m = np.array(moved.uav_position_m, dtype=np.float64)
    if isinstance(state, SlotState) and state.course and np.isfinite(to_m).all():
        to_m = np.array(state.course.farthest(as_vector(start_m), as_vector(to_m)))
    for _ in range(_BACK_OFFS):
        trial = moved.replace(uav_position_m=to_m)
        if assess(state, trial).objective >= least and is_safe(state, to_m):
            return trial
        to_m = 0.5 * (start_m + to_m)
    return safe


def _scanned(state: SlotState, start: Decision, choice: Choice, objective: float) -> Decision:
    """On a map the loss jumps, so gradients mislead. It tries the whole reach, and then closer."""
    ball = within_agility(state, state.problem)
    centre_m, around_m, best = ball.uav_position_m, ball.uav_position_m, start
    for share in _SCAN_SHARES:
        offsets_m = around_m + share * ball.reach_m * _SCAN - centre_m
        lengths_m = np.maximum(np.linalg.norm(offsets_m, axis=1, keepdims=True), 1e-300)
        tried_m = np.vstack(
            [
                best.uav_position_m,
                centre_m + offsets_m * np.minimum((1.0 - 1e-12) * ball.reach_m / lengths_m, 1.0),
            ]
        )
        tried_m[:, 2] = tried_m[:, 2].clip(ball.system.min_altitude_m, ball.system.max_altitude_m)
        values = position.values_at(
            state.problem, state.link, choice, np.column_stack(state.mean_snr_per_watt(tried_m))
        )
        for at in np.argsort(-values, kind="stable")[:_SCAN_CHECKS]:
            if not values[at] > max(values[0], 0.0) * (1.0 + 1e-9):
                break
            trial = start.replace(uav_position_m=tried_m[at].copy())
            if is_safe(state, trial.uav_position_m) and assess(
                state, trial
            ).objective >= no_worse_than(state, objective):
                best = trial
                break
        around_m = best.uav_position_m
    return best


def _best_of_one(state: SlotState, start: Decision, objective: float, epsilon: float) -> Decision:
    choice = Choice(
        start.uav_position_m.copy(), start.owner, start.relay, start.ue_power_w, start.uav_power_w
    )
    if state.has_map:
        return (
            _scanned(state, start, choice, objective)
            if start.relay.any() and state.reach_m
            else start
        )
    problem = within_agility(state, state.problem_at(start.uav_position_m))
    rounds.move(problem, state.link, choice, objective, epsilon)
    is_exact = state.course is None and not state.by_position
    if is_exact or (start.uav_position_m == choice.uav_position_m).all():
        return Decision(*choice)
    return safely_moved(state, start, Decision(*choice))


def _best_of_fleet(state: FleetState, found: Assessment, epsilon: float) -> FleetDecision:
    """Each UAV seeks its own best. Those that would get in each other's way then move in turn."""
    decision, wanted_m = as_decision(found.choice), found.choice.uav_position_m.copy()
    for number, (uav, part) in enumerate(zip(state.uavs, found.parts, strict=True)):
        if part.relay.any():
            wanted_m[number] = _best_of_one(
                uav, Decision(*part), 0.0 if state.has_map else found.objective, epsilon
            ).uav_position_m
    movers = np.flatnonzero((wanted_m != decision.uav_position_m).any(axis=1)).tolist()
    if not movers or (not state.by_position and is_safe(state, wanted_m)):
        return decision.replace(uav_position_m=wanted_m)
    for number in movers:
        to_m = decision.uav_position_m.copy()
        to_m[number] = wanted_m[number]
        decision = safely_moved(state, decision, decision.replace(uav_position_m=to_m))
    return decision


def best_position(state: State, decision: AnyDecision, epsilon: float = 0.01) -> AnyDecision:
    """TO: move the UAV within its limits for a feasible decision, keeping assignment and powers.

    It stops when a horizontal and an altitude step gain under ``epsilon`` of the objective. A
    decision whose own position is a dead end is first brought to a safe one, and made feasible.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
        epsilon: The share of the objective under which a step's gain ends the search.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    found = checked(state, decision)
    if not is_safe(state, found.choice.uav_position_m):
        safe_m = clip_move(state, found.choice.uav_position_m, stopping=False)
        found = assess(state, make_feasible(state, decision.replace(uav_position_m=safe_m)))
    best: Any = (
        _best_of_fleet(state, found, float(epsilon))
        if isinstance(state, FleetState)
        else _best_of_one(state, Decision(*found.choice), found.objective, float(epsilon))
    )
    return best
