"""Positions for a schedule with given links and powers. They are legal, and never a dead end."""

import numpy as np

from models.motion.uav_mover import Ball
from models.radio.network import FIRST_UAV
from models.slot.check import assess
from models.slot.context import SlotContext
from models.slot.problem import Schedule
from models.space.vectors import directions
from models.units import Floats
from schedulers.allocation import kept_share, made_feasible
from schedulers.solvers import position, steps

# Where the search's own model is not the whole truth, its move is halved this often at most.
_BACK_OFFS = 6

# On a map: the points tried, the shares of the reach that they span in turn, and how many of the
# best are checked for a safe one.
_SCAN = np.vstack(
    [radius * directions(count) for radius, count in ((1.0, 40), (0.6, 20), (0.25, 8))]
)
_SCAN_SHARES, _SCAN_CHECKS = (1.0, 0.3, 0.08), 8


def is_ascent_enough(context: SlotContext) -> bool:
    """Whether the gradient search knows all that limits a position, and all that it changes."""
    radio = context.problem.network.radio
    return context.mover.is_free and radio.air_map is None and not radio.has_flown_ici


def _is_good(context: SlotContext, trial: Schedule, least: float) -> bool:
    return assess(context, trial).objective >= least and context.mover.is_safe(trial.uav_position_m)


def _with_uav_at(schedule: Schedule, uav: int, at_m: Floats) -> Schedule:
    trial = schedule.copy()
    trial.uav_position_m[uav] = at_m
    return trial


def safely_moved(
    context: SlotContext, safe: Schedule, objective: float, moved: Schedule
) -> Schedule:
    """``moved`` if it is safe, feasible and no worse than ``objective``; else part of its move."""
    to_m = context.mover.farthest(safe.uav_position_m, moved.uav_position_m)
    for _ in range(_BACK_OFFS):
        if _is_good(context, trial := moved.moved_to(to_m), kept_share(context) * objective):
            return trial
        to_m = 0.5 * (safe.uav_position_m + to_m)
    return safe


def made_safe(context: SlotContext, schedule: Schedule, objective: float) -> tuple[Schedule, float]:
    """A feasible schedule and its objective, moved away from a dead end if it is at one."""
    if context.mover.is_safe(schedule.uav_position_m):
        return schedule, objective
    safe_m = context.mover.toward(schedule.uav_position_m, stopping=False)
    schedule = made_feasible(context, schedule.moved_to(safe_m))
    return schedule, assess(context, schedule).objective


def _scan_around(ball: Ball, around_m: Floats, share: float) -> Floats:
    """[point, axis]: within the ball, and within a share of its radius from a place."""
    offsets_m = around_m + share * ball.radius_m * _SCAN - ball.centre
    lengths_m = np.maximum(np.linalg.norm(offsets_m, axis=1, keepdims=True), 1e-300)
    points_m = ball.centre + offsets_m * np.minimum((1.0 - 1e-12) * ball.radius_m / lengths_m, 1.0)
    points_m[:, 2] = points_m[:, 2].clip(ball.lowest_m, ball.highest_m)
    return points_m


def _scanned(context: SlotContext, best: Schedule, uav: int, least: float) -> Schedule:
    """On a map the loss jumps, so gradients mislead. It tries the whole reach, and then closer."""
    ball = context.mover.uavs[uav].ball()
    around_m = np.array(ball.centre)
    for share in _SCAN_SHARES if ball.radius_m else ():
        tried_m = np.vstack([best.uav_position_m[uav], _scan_around(ball, around_m, share)])
        crowd = position.crowd_in(context.problem, best)
        values = position.values_at(context.problem, best, uav, tried_m, crowd)
        for at in np.argsort(-values, kind="stable")[:_SCAN_CHECKS]:
            if not values[at] > max(values[0], 0.0) * (1.0 + 1e-9):
                break
            if _is_good(context, trial := _with_uav_at(best, uav, tried_m[at]), least):
                best = trial
                break
        around_m = best.uav_position_m[uav]
    return best


def positioned(context: SlotContext, start: Schedule, objective: float, epsilon: float) -> Schedule:
    """From a safe, feasible schedule with this objective. It is not changed."""
    radio, mover, best = context.problem.network.radio, context.mover, start
    if radio.air_map is not None:
        for route in np.unique(start.route[start.route >= FIRST_UAV]).tolist():
            best = _scanned(context, best, route - FIRST_UAV, kept_share(context) * objective)
        return best
    wanted = start._replace(uav_position_m=start.uav_position_m.copy())
    crowd = position.crowd_in(context.problem, wanted)
    steps.move(context.problem.plain(), wanted[:], mover.balls_m(), objective, epsilon, crowd)
    before, after = start.uav_position_m.tolist(), wanted.uav_position_m.tolist()
    if before == after or (not radio.has_flown_ici and mover.is_safe(wanted.uav_position_m)):
        return wanted
    # Each UAV has sought its own best. Now they move in turn, as far as is safe.
    for uav in (uav for uav in range(len(after)) if after[uav] != before[uav]):
        moved = _with_uav_at(best, uav, wanted.uav_position_m[uav])
        best = safely_moved(context, best, assess(context, best).objective, moved)
    return best
