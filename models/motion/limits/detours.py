"""The shortest known way between two places, round or over the no-fly zones."""

import math

import numpy as np

from models.compiled import allocating, subroutine
from models.motion.limits.envelope import LEVEL_CLEARANCE_M, Envelope, is_clear
from models.motion.limits.visibility import Task, shortest_way
from models.space.prisms import NONE, TOP, met
from models.space.vectors import Vector, at_height, level_length, minus, put, vector
from models.units import Floats

# Besides bends, a way has at most a climb to its level, the place over its end, and its end.
_OTHER_WAYPOINTS = 3
# Each next level that is tried keeps at most this share of the last one's climb.
_CLIMB_SHARES = (1.0, 1.0, 0.5, 0.0, 0.0, 0.0)


@subroutine
def _lowest_level(
    envelope: Envelope, start: Vector, bends_m: Floats, end: Vector, level_m: float
) -> tuple[float, int]:
    """The lowest level, from this one up, at which a way is clear; and the zone that decides it."""
    airways, highest = envelope.airways, NONE
    for leg in range(len(bends_m) + 1):
        to = vector(bends_m[leg]) if leg < len(bends_m) else end
        while level_m < airways.top_level_m:
            zone = met(envelope.zones, at_height(start, level_m), at_height(to, level_m))
            if zone == NONE:
                break
            level_m, highest = min(airways.level_m[zone], airways.top_level_m), zone
        start = to
    return level_m, highest


@allocating
def _quickest_level(envelope: Envelope, start: Vector, end: Vector) -> tuple[float, Floats]:
    """The level, which is NaN if there is no way, and the bends there.

    The way over everything is the shortest. Then a few lower ones go round the highest zone that
    the last one crossed, for as long as the climb that they save can pay for that.
    """
    agility, free_m = envelope.agility, min(start[2], end[2])
    floor_m = max(envelope.lowest_m, free_m - LEVEL_CLEARANCE_M)
    under_m, least_slots = max(envelope.airways.top_level_m, floor_m), math.inf
    best = math.nan, np.empty((0, 3))
    if agility.step_m == 0.0:
        return best
    for share in _CLIMB_SHARES:
        task = Task(
            at_height(start, under_m), at_height(end, under_m), least_slots * agility.step_m
        )
        way_m, bends_m = shortest_way(envelope, task)
        if way_m == math.inf:
            break
        level_m, highest = _lowest_level(envelope, start, bends_m, end, floor_m)
        slots = max(level_m - start[2], 0.0) / agility.climb_m
        slots += max(level_m - end[2], 0.0) / agility.descent_m
        slots += way_m / agility.step_m
        if slots <= least_slots:
            least_slots, best = slots, (level_m, bends_m)
        if highest != NONE and level_m > free_m:
            under_m = min(envelope.zones.bounds_m[highest, TOP], under_m) - 1e-6
            under_m = min(under_m, free_m + share * (level_m - free_m))
        elif envelope.airways.sights.lowest_top_m <= under_m:
            under_m = envelope.lowest_m  # The corner of a zone below can save a bend.
        else:
            break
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
    if is_clear(envelope, start, end):
        waypoints_m = np.empty((1, 3))
        put(waypoints_m[0], end)
        return waypoints_m
    level_m, bends_m = _quickest_level(envelope, start, end)
    if math.isnan(level_m):
        return bends_m
    waypoints_m, count = np.empty((len(bends_m) + _OTHER_WAYPOINTS, 3)), 0
    if start[2] < level_m - 1e-6:
        start, count = at_height(start, level_m), 1
        put(waypoints_m[0], start)
    on_level = count
    for bend in range(len(bends_m)):
        put(waypoints_m[count], vector(bends_m[bend]))
        count += 1
    put(waypoints_m[count], at_height(end, max(end[2], level_m)))
    _slope_evenly(start, waypoints_m[on_level : count + 1])
    count += int(end[2] < level_m)
    put(waypoints_m[count], end)
    return waypoints_m[: count + 1]
