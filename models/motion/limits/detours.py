"""The shortest known way between two places, round or over the no-fly zones."""

import math

import numpy as np

from models.compiled import allocating, subroutine
from models.motion.limits.envelope import Airways, Envelope, is_clear
from models.space.vectors import Vector, at_height, length, level_length, minus, put, vector
from models.units import Floats

# Besides corners, a way has at most a climb to its level, the place over its end, and its end.
_OTHER_WAYPOINTS = 3
_STRAIGHT = -1


@allocating
def _on_level(envelope: Envelope, level: int, start: Vector, end: Vector) -> tuple[float, int, int]:
    """The length of the best way on the ground plan, and its first and last corner."""
    airways = envelope.airways
    start, end = at_height(start, airways.level_m[level]), at_height(end, airways.level_m[level])
    if is_clear(envelope, start, end):
        return length(minus(end, start)), _STRAIGHT, _STRAIGHT
    corners_m = airways.corner_m[level, : airways.corner_count[level]]
    in_m, best = np.empty(len(corners_m)), (math.inf, _STRAIGHT, _STRAIGHT)
    for last in range(len(corners_m)):
        in_m[last] = length(minus(end, vector(corners_m[last])))
    # Sight is dear, so it is only tested for a corner that would give a shorter way.
    for first in range(len(corners_m)):
        corner = vector(corners_m[first])
        out_m = length(minus(corner, start))
        is_ahead = out_m > 1e-6 and out_m + length(minus(end, corner)) < best[0]
        for last in range(len(corners_m) if is_ahead and is_clear(envelope, start, corner) else 0):
            way_m = out_m + airways.apart_m[level, first, last] + in_m[last]
            if way_m < best[0] and is_clear(envelope, vector(corners_m[last]), end):
                best = way_m, first, last
            elif way_m < best[0]:
                in_m[last] = math.inf
    return best


@subroutine
def _next_corner(airways: Airways, level: int, corner: int, last: int) -> int:
    best, least_m = last, math.inf
    for other in range(airways.corner_count[level]):
        way_m = airways.leg_m[level, corner, other] + airways.apart_m[level, other, last]
        if way_m < least_m:
            best, least_m = other, way_m
    return best


@subroutine
def _slope_evenly(start: Vector, waypoints_m: Floats) -> None:
    """Spread the change of height up to the last waypoint over the whole way."""
    at, rise_m, way_m = start, waypoints_m[-1, 2] - start[2], 0.0
    for waypoint_m in waypoints_m:
        way_m += level_length(minus(vector(waypoint_m), at))
        at, waypoint_m[2] = vector(waypoint_m), way_m
    for waypoint_m in waypoints_m:
        waypoint_m[2] = start[2] + rise_m * (waypoint_m[2] / way_m if way_m > 0.0 else 1.0)


@allocating
def way_between(envelope: Envelope, start: Vector, end: Vector) -> Floats:
    """[waypoint, axis], with the end last. It is empty if no way is known."""
    airways, agility = envelope.airways, envelope.agility
    waypoints_m = np.empty((airways.corner_m.shape[1] + _OTHER_WAYPOINTS, 3))
    if is_clear(envelope, start, end):
        put(waypoints_m[0], end)
        return waypoints_m[:1]
    least_slots, level, corner, last = math.inf, 0, 0, 0
    for each, level_m in enumerate(airways.level_m):
        slots = max(level_m - start[2], 0.0) / agility.climb_m
        slots += max(level_m - end[2], 0.0) / agility.descent_m
        if slots + level_length(minus(end, start)) / agility.step_m >= least_slots:
            break
        way_m, first_there, last_there = _on_level(envelope, each, start, end)
        slots += way_m / agility.step_m
        if slots < least_slots:
            least_slots, level, corner, last = slots, each, first_there, last_there
    if least_slots == math.inf:
        return waypoints_m[:0]
    level_m, count = airways.level_m[level], 0
    if start[2] < level_m - 1e-6:
        start, count = at_height(start, level_m), 1
        put(waypoints_m[0], start)
    on_level = count
    while corner != _STRAIGHT:
        put(waypoints_m[count], vector(airways.corner_m[level, corner]))
        corner = _STRAIGHT if corner == last else _next_corner(airways, level, corner, last)
        count += 1
    put(waypoints_m[count], at_height(end, max(end[2], level_m)))
    _slope_evenly(start, waypoints_m[on_level : count + 1])
    count += int(end[2] < level_m)
    put(waypoints_m[count], end)
    return waypoints_m[: count + 1]
