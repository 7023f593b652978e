"""Zones and the other UAVs, as half-spaces that hold both ends of each leg near them.

A leg whose ends are in such a half-space is clear all along.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import shapely

from models.motion.routing.diversions import zone_met
from models.motion.routing.envelope import Envelope
from models.space.prisms import EAST, FLOOR, NONE, NORTH, RADIUS, SOUTH, TOP, WEST, Prisms
from models.space.vectors import as_vector, vectors_in
from models.units import Bools, Floats, Ints
from schedulers.solvers.conic import Affine
from schedulers.solvers.placement.way_round import corners_between
from schedulers.solvers.whole_run.task import Task

# A leg is to keep this far from a zone, or as far as it does.
_ROOM_M = 1.0
_APART = 1.0001
# It gives a direction to a vector that has none.
_SLIGHTLY_EAST_M = np.array([1e-9, 0.0, 0.0])

# The legs, and for each the unit normal and the least distance along it.
Planes = tuple[Ints, Floats, Floats]


def _nearest_to_origin(from_m: Floats, to_m: Floats) -> Floats:
    along_m = to_m - from_m
    share = -(from_m * along_m).sum(axis=-1) / np.maximum(np.square(along_m).sum(axis=-1), 1e-12)
    return from_m + share.clip(0.0, 1.0)[..., None] * along_m


def _nearest_on_outlines(zones: Prisms, zone: Ints, lines_m: Floats) -> tuple[Ints, Floats, Floats]:
    """For lines [line, end, axis] with a zone each, a row for every edge, or for a disc's centre.

    It has the line, the nearest points on the edge and on the line, and the disc's radius.
    """
    counts = np.maximum(np.diff(zones.first_edge)[zone], 1)
    firsts = np.repeat(zones.first_edge[zone] - counts.cumsum() + counts, counts)
    line = np.repeat(np.arange(len(zone)), counts)
    bounds_m, edge = zones.bounds_m[zone[line]], firsts + np.arange(len(line))
    ends_m = np.tile(0.5 * (bounds_m[:, [WEST, SOUTH]] + bounds_m[:, [EAST, NORTH]]), 2)
    is_polygon = bounds_m[:, RADIUS] == 0.0
    ends_m[is_polygon] = zones.edges_m[edge[is_polygon]]
    edges, lines = map(shapely.linestrings, (ends_m.reshape(-1, 2, 2), lines_m[line, :, :2]))
    nearest_m = shapely.get_coordinates(shapely.shortest_line(edges, lines)).reshape(-1, 2, 2)
    return line, np.pad(nearest_m, ((0, 0), (0, 0), (0, 1))), bounds_m[:, RADIUS]


def _way_out_m(envelope: Envelope, at_m: Floats) -> Floats:
    """The shortest move out of a zone, sideways or over its top. It is 0 outside of all."""
    if (zone := zone_met(envelope, as_vector(at_m), as_vector(at_m))) == NONE:
        return np.zeros(3)
    zones, point_m = envelope.zones, np.array([[at_m, at_m]])
    _, nearest_m, radius_m = _nearest_on_outlines(zones, np.array([zone]), point_m)
    ways_m = nearest_m[:, 0] - nearest_m[:, 1] + _SLIGHTLY_EAST_M
    ways_m *= 1.0 - radius_m[:, None] / np.linalg.norm(ways_m, axis=1, keepdims=True)
    if (top_m := zones.bounds_m[zone, TOP]) + _ROOM_M < envelope.highest_m:
        ways_m = np.vstack([ways_m, [0.0, 0.0, top_m - at_m[2]]])
    return ways_m[np.linalg.norm(ways_m, axis=1).argmin()]


def _out_of_a_zone(envelope: Envelope, leg: int, ends_m: Floats) -> Iterator[Planes]:
    """A leg that cuts through a zone is to get out as far as the way round it does."""
    corners_m = corners_between(envelope, *ends_m)
    out_m = -_nearest_to_origin(ends_m[0] - corners_m, ends_m[1] - corners_m)
    if not len(corners_m):  # An end is inside, or no way round is known.
        inside_m = np.vstack([ends_m, ends_m.mean(axis=0)])
        out_m = np.array([_way_out_m(envelope, at_m) for at_m in inside_m])
        corners_m = inside_m + out_m
    if (depths_m := np.linalg.norm(out_m, axis=1)).any():
        normal = out_m[[depths_m.argmax()]] / depths_m.max()
        yield np.array([leg]), normal, normal @ corners_m[depths_m.argmax()] + _ROOM_M


def _beside(zones: Prisms, legs_m: Floats, leg: Ints, zone: Ints, reach_m: Floats) -> Planes:
    """Each edge of a polygon is an obstacle of its own, so the polygon need not be convex."""
    line, nearest_m, radius_m = _nearest_on_outlines(zones, zone, legs_m[leg])
    away_m = np.linalg.norm(nearest_m[:, 1] - nearest_m[:, 0], axis=1)
    gap_m, leg = away_m - radius_m, leg[line]
    near = (gap_m > 0.0) & (gap_m < reach_m[leg])
    normal = (nearest_m[near, 1] - nearest_m[near, 0]) / away_m[near, None]
    least_m = (normal * nearest_m[near, 1]).sum(axis=1) - np.maximum(gap_m[near] - _ROOM_M, 0.0)
    return leg[near], normal, least_m


def _of_zones(envelope: Envelope, legs_m: Floats, reach_m: Floats) -> Iterator[Planes]:
    """For legs [leg, end, axis] whose ends may move this far."""
    bounds_m, low_m, high_m = envelope.zones.bounds_m, legs_m.min(axis=1), legs_m.max(axis=1)
    is_near: Bools = np.ones((len(legs_m), len(bounds_m)), bool)
    for axis, (low, high) in enumerate(((WEST, EAST), (SOUTH, NORTH), (FLOOR, TOP))):
        is_near &= (low_m[:, axis] - reach_m)[:, None] < bounds_m[:, high]
        is_near &= (high_m[:, axis] + reach_m)[:, None] > bounds_m[:, low]
    for each in np.flatnonzero(is_near.any(axis=1)).tolist():
        if zone_met(envelope, *vectors_in(legs_m[each])) != NONE:
            is_near[each] = False
            yield from _out_of_a_zone(envelope, each, legs_m[each])
    leg, zone = np.nonzero(is_near)
    is_level = np.ones(len(leg), bool)
    for sign, face, edge_m in (1.0, TOP, low_m[leg, 2]), (-1.0, FLOOR, high_m[leg, 2]):
        gap_m = sign * (edge_m - bounds_m[zone, face])
        clear = gap_m >= 0.0
        least_m = sign * edge_m[clear] - np.maximum(gap_m[clear] - _ROOM_M, 0.0)
        yield leg[clear], np.tile([0.0, 0.0, sign], (len(least_m), 1)), least_m
        is_level &= ~clear
    if is_level.any():
        yield _beside(envelope.zones, legs_m, leg[is_level], zone[is_level], reach_m)


def _of_a_pair(offset_m: Floats, separation_m: float, reach_m: Floats) -> Planes:
    """For one UAV's nodes [node, axis] as seen from another's. Two that meet pass on the right."""
    nearest_m = _nearest_to_origin(offset_m[:-1], offset_m[1:])
    apart_m = np.linalg.norm(nearest_m, axis=1)
    sideways_m = np.cross(np.diff(offset_m, axis=0), [0.0, 0.0, 1.0]) + _SLIGHTLY_EAST_M
    normal = np.where(apart_m[:, None] > 1e-6, nearest_m, sideways_m)
    steps = np.flatnonzero(apart_m < separation_m + reach_m)
    normal = normal[steps] / np.linalg.norm(normal[steps], axis=1, keepdims=True)
    return steps, normal, np.full(len(steps), _APART * separation_m)


def lacking_m(task: Task, node_m: Floats, radius_m: Floats, moved_m: Affine) -> Iterator[Affine]:
    """How far the nodes are outside the half-spaces, once each has moved by up to its radius."""
    reach_m = np.sqrt(3.0) * np.maximum(radius_m[1:], radius_m[:-1]) + _ROOM_M

    def at_both_ends(points_m: Affine, onward: int, planes: Planes) -> Affine:
        legs, normal, least_m = planes
        return least_m - (normal * points_m[np.array([legs, legs + onward])]).sum(axis=2)

    if task.envelope is not None:
        legs_m = np.stack([node_m[:-1], node_m[1:]], axis=2).reshape(-1, 2, 3)
        for planes in _of_zones(task.envelope, legs_m, reach_m.ravel()):
            yield at_both_ends(moved_m.reshape(-1, 3), node_m.shape[1], planes)
    for one, other in combinations(range(node_m.shape[1]), 2):
        offset_m, both_m = node_m[:, one] - node_m[:, other], reach_m[:, one] + reach_m[:, other]
        planes = _of_a_pair(offset_m, task.constants.min_separation_m, both_m)
        if len(planes[0]):
            yield at_both_ends(moved_m[:, one] - moved_m[:, other], 1, planes)
