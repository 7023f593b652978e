"""The shortest known path between two places: round, over or under the no-fly zones.

A path climbs or sinks to a level, goes round what is in its way there, and then to the end.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.motion.routing.envelope import LEVEL_CLEARANCE_M, Agility, Envelope, is_clear
from models.motion.routing.visibility import Query, shortest_path
from models.space.prisms import NONE, TOP, met
from models.space.vectors import Vector, at_height, level_length, minus, put, vector
from models.units import Floats

# Besides bends, a path has at most: the step into its band, the climb to its level, the place over
# its end, the step out of its band, and its end.
_OTHER_WAYPOINTS = 5
# Each next level that is tried keeps at most this share of the last one's climb.
_CLIMB_SHARES = (1.0, 1.0, 0.5, 0.0, 0.0, 0.0)
# A path that needs two levels tries to change them at this many corners of a zone.
_SHAFTS = 16


class _Band(NamedTuple):
    """Heights without a zone's floor between them."""

    low_m: float
    high_m: float


class _Path(NamedTuple):
    slots: float  # about how long it takes; infinite if there is none
    waypoints_m: Floats


@subroutine
def _lowest_level(
    envelope: Envelope, start: Vector, bends_m: Floats, end: Vector, levels: _Band
) -> tuple[float, int]:
    """The lowest of these levels at which a path is clear; and the zone that decides it."""
    level_m, highest = levels.low_m, NONE
    for leg in range(len(bends_m) + 1):
        to = vector(bends_m[leg]) if leg < len(bends_m) else end
        while level_m < levels.high_m:
            zone = met(envelope.zones, at_height(start, level_m), at_height(to, level_m))
            if zone == NONE:
                break
            level_m, highest = min(envelope.airways.level_m[zone], levels.high_m), zone
        start = to
    return level_m, highest


@inlined
def _vertical_slots(agility: Agility, from_m: float, to_m: float) -> float:
    return max((to_m - from_m) / agility.climb_m, (from_m - to_m) / agility.descent_m)


@allocating
def _quickest_level(
    envelope: Envelope, start: Vector, end: Vector, band: _Band
) -> tuple[float, float, Floats]:
    """For two places in a band: the slots, which are infinite without a path; its level and bends.

    The path over everything is the shortest. Then a few lower ones go round the highest zone that
    the last one crossed, for as long as the climb that they save can pay for that.
    """
    agility, free_m = envelope.agility, min(start[2], end[2])
    lowest_m = max(envelope.lowest_m, band.low_m)
    levels = _Band(
        max(lowest_m, free_m - LEVEL_CLEARANCE_M), min(envelope.airways.top_level_m, band.high_m)
    )
    under_m, least_slots = max(levels.high_m, levels.low_m), math.inf
    best = least_slots, math.nan, np.empty((0, 3))
    for share in _CLIMB_SHARES:
        query = Query(
            at_height(start, under_m), at_height(end, under_m), least_slots * agility.step_m
        )
        length_m, bends_m = shortest_path(envelope, query)
        if length_m == math.inf:
            break
        level_m, highest = _lowest_level(envelope, start, bends_m, end, levels)
        slots = max(level_m - start[2], 0.0) / agility.climb_m
        slots += max(level_m - end[2], 0.0) / agility.descent_m
        slots += length_m / agility.step_m
        if slots <= least_slots:
            least_slots, best = slots, (slots, level_m, bends_m)
        if highest != NONE and level_m > free_m:
            under_m = min(envelope.zones.bounds_m[highest, TOP], under_m) - 1e-6
            under_m = min(under_m, free_m + share * (level_m - free_m))
        elif envelope.airways.sights.lowest_top_m <= under_m:
            under_m = lowest_m  # The corner of a zone below can save a bend.
        else:
            break
    return best


@subroutine
def _slope_evenly(start: Vector, waypoints_m: Floats) -> None:
    """Spread the change of height up to the last waypoint over the whole path."""
    at, rise_m, length_m = start, waypoints_m[-1, 2] - start[2], 0.0
    for waypoint_m in waypoints_m:
        length_m += level_length(minus(vector(waypoint_m), at))
        at, waypoint_m[2] = vector(waypoint_m), length_m
    for waypoint_m in waypoints_m:
        waypoint_m[2] = start[2] + rise_m * (waypoint_m[2] / length_m if length_m > 0.0 else 1.0)


@subroutine
def _put_level(
    start: Vector, end: Vector, level_m: float, bends_m: Floats, waypoints_m: Floats
) -> int:
    """Write the waypoints after the start, and return their count."""
    count = 0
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
    return count + 1


@allocating
def _through_band(
    envelope: Envelope, start: Vector, end: Vector, band: _Band, most: float
) -> _Path:
    """Straight up or down into the band, and out again. None if it takes more slots than these."""
    agility, no_path = envelope.agility, _Path(math.inf, np.empty((0, 3)))
    entry = at_height(start, min(max(start[2], band.low_m), band.high_m))
    leave = at_height(end, min(max(end[2], band.low_m), band.high_m))
    outside_slots = _vertical_slots(agility, start[2], entry[2])
    outside_slots += _vertical_slots(agility, leave[2], end[2])
    if outside_slots + level_length(minus(end, start)) / agility.step_m >= most:
        return no_path
    if entry != start and not is_clear(envelope, start, entry):
        return no_path
    # An end within a zone cannot be reached, and the path leads under it or over it.
    if leave != end and not is_clear(envelope, leave, end) and is_clear(envelope, end, end):
        return no_path
    slots, level_m, bends_m = _quickest_level(envelope, entry, leave, band)
    if slots + outside_slots >= most:
        return no_path
    waypoints_m = np.empty((len(bends_m) + _OTHER_WAYPOINTS, 3))
    put(waypoints_m[0], entry)
    last = _put_level(entry, leave, level_m, bends_m, waypoints_m[1:])
    # The stops at the band's edge are left out where nothing is in the way of that.
    first = int(entry == start or is_clear(envelope, start, vector(waypoints_m[1])))
    before = vector(waypoints_m[last - 1]) if last > first else start
    last += int(leave != end and not is_clear(envelope, before, end))
    put(waypoints_m[last], end)
    return _Path(slots + outside_slots, waypoints_m[first : last + 1])


@allocating
def _on_one_level(envelope: Envelope, start: Vector, end: Vector, most: float) -> _Path:
    best = _Path(math.inf, np.empty((0, 3)))
    for band_m in envelope.airways.bands_m:
        band = _Band(band_m[0], band_m[1])
        path = _through_band(envelope, start, end, band, min(best.slots, most))
        best = path if path.slots < best.slots else best
    return best


@allocating
def _on_two_levels(envelope: Envelope, start: Vector, end: Vector, best: _Path) -> Floats:
    """From under or over a zone, it may be quicker to change the level at that zone's corner."""
    airways, (least_slots, waypoints_m) = envelope.airways, best
    for at, other in ((start, end), (end, start)):
        zone = met(envelope.zones, at, at_height(at, other[2]))
        if zone == NONE:
            zone = met(envelope.zones, at, at_height(at, max(airways.top_level_m, at[2])))
        if zone == NONE:
            continue
        corners_m = airways.corner_m[airways.first_corner[zone] : airways.first_corner[zone + 1]]
        for corner in range(0, len(corners_m), 1 + len(corners_m) // _SHAFTS):
            shaft = corners_m[corner, 0], corners_m[corner, 1], at[2]
            if not is_clear(envelope, shaft, shaft):
                continue
            one = _on_one_level(envelope, start, shaft, least_slots)
            if one.slots == math.inf:
                continue
            two = _on_one_level(envelope, shaft, end, least_slots - one.slots)
            if one.slots + two.slots < least_slots:
                least_slots, count = one.slots + two.slots, len(one.waypoints_m)
                waypoints_m = np.empty((count + len(two.waypoints_m), 3))
                for row in range(len(waypoints_m)):
                    source_m = one.waypoints_m[row] if row < count else two.waypoints_m[row - count]
                    put(waypoints_m[row], vector(source_m))
    return waypoints_m


@allocating
def path_between(envelope: Envelope, start: Vector, end: Vector) -> Floats:
    """[waypoint, axis], with the end last. It is empty if no path is known."""
    waypoints_m = np.empty((1, 3))
    put(waypoints_m[0], end)
    if is_clear(envelope, start, end):
        return waypoints_m
    if envelope.agility.step_m == 0.0:
        return waypoints_m[:0]
    path = _on_one_level(envelope, start, end, math.inf)
    if len(envelope.airways.bands_m) > 1 and is_clear(envelope, end, end):
        return _on_two_levels(envelope, start, end, path)
    return path.waypoints_m
