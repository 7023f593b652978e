"""The shortest way round the zones at one level: A* on the graph of corners that see each other.

The graph is never built. A leg is tested for sight only when it is the most promising one, and a
zone's corners join the search only when that zone has blocked a leg. So the work follows the zones
near the way, however many there are elsewhere.

To find the very best way, each corner is tried from every other, which takes time by their number
squared. A way past more than a few hundred corners is sought step by step, and may be longer.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from models.compiled import allocating, inlined, subroutine
from models.motion.limits.envelope import Envelope
from models.space.prisms import NONE, TOP, cells_over, met
from models.space.vectors import Vector, length, minus, put, vector
from models.units import Floats, Ints

_START, _END, _FIRST_CORNER = 0, 1, 2
# In place of the node from which one was reached: not yet, and never, since it is in a zone.
_UNREACHED, _BURIED = -1, -2
# The thorough search takes this many corners.
_MOST_CORNERS = 320
# The stepwise one counts the way that is left this many times, and so keeps near the straight line.
_HASTE = 1.5


class Task(NamedTuple):
    """Both ends are at the level."""

    start: Vector
    end: Vector
    longest_m: float


class _Nodes(NamedTuple):
    at_m: Floats  # [node, axis]
    way_m: Floats  # [node]: of the way to it, with the bends so far
    before: Ints  # [node]
    bend_m: float


# How long the whole way promises to be with this leg; the node that it leads to, and the last one.
Leg = tuple[float, int, int]


@inlined
def _corner(envelope: Envelope, task: Task, corner: int) -> Vector:
    return envelope.airways.corner_m[corner, 0], envelope.airways.corner_m[corner, 1], task.start[2]


@inlined
def _corners_of(envelope: Envelope, task: Task, zone: int) -> range:
    """It has none at a level above its top."""
    first, end = envelope.airways.first_corner[zone], envelope.airways.first_corner[zone + 1]
    return range(first, end if envelope.zones.bounds_m[zone, TOP] > task.start[2] else first)


@inlined
def _is_near(task: Task, at: Vector) -> bool:
    return length(minus(at, task.start)) + length(minus(task.end, at)) <= task.longest_m


@inlined
def _way_m(nodes: _Nodes, before: int, node: int) -> float:
    """The first bend is free, since every way round has one. A UAV does not go to where it is."""
    leg_m = length(minus(vector(nodes.at_m[node]), vector(nodes.at_m[before])))
    if before == _START:
        return leg_m if leg_m > 1e-6 or node == _END else math.inf
    return nodes.way_m[before] + leg_m + (0.0 if node == _END else nodes.bend_m)


@allocating
def _offer(
    legs: list[Leg], nodes: _Nodes, task: Task, befores: range, aims: range, haste: float
) -> None:
    """The legs from the reached ones among some nodes to the unreached ones among others."""
    for before in befores:
        for node in aims:
            if nodes.before[before] >= 0 and nodes.before[node] == _UNREACHED:
                way_m = _way_m(nodes, before, node)
                left_m = length(minus(task.end, vector(nodes.at_m[node])))
                if way_m + left_m <= task.longest_m and way_m < math.inf:
                    heapq.heappush(legs, (way_m + haste * left_m, node, before))


@allocating
def _new_nodes(envelope: Envelope, task: Task, corners: int) -> _Nodes:
    count = _FIRST_CORNER + corners
    before = np.empty(count, np.int64)
    before[:] = _UNREACHED
    nodes = _Nodes(np.empty((count, 3)), np.empty(count), before, envelope.airways.bend_m)
    put(nodes.at_m[_START], task.start)
    put(nodes.at_m[_END], task.end)
    nodes.way_m[_START], before[_START] = 0.0, _START
    return nodes


@inlined
def _reach(nodes: _Nodes, before: int, node: int) -> None:
    nodes.way_m[node], nodes.before[node] = _way_m(nodes, before, node), before


@subroutine
def _blocker(envelope: Envelope, nodes: _Nodes, before: int, node: int) -> int:
    return met(envelope.zones, vector(nodes.at_m[before]), vector(nodes.at_m[node]))


@allocating
def _bends_m(nodes: _Nodes) -> Floats:
    count, node = 0, nodes.before[_END]
    while node != _START:
        count, node = count + 1, nodes.before[node]
    bends_m, node = np.empty((count, 3)), _END
    for bend in range(count - 1, -1, -1):
        node = nodes.before[node]
        put(bends_m[bend], vector(nodes.at_m[node]))
    return bends_m


@allocating
def _search_thoroughly(envelope: Envelope, task: Task, known: list[int]) -> tuple[float, Floats]:
    """As `shortest_way`; or NaN, if there are too many corners. Zones in the way join ``known``."""
    nodes = _new_nodes(envelope, task, _MOST_CORNERS)
    legs, count, taken = [(0.0, _END, _START)], _FIRST_CORNER, 0
    while True:
        first_new = count
        for index in range(taken, len(known)):
            for corner in _corners_of(envelope, task, known[index]):
                if _is_near(task, _corner(envelope, task, corner)):
                    if count == len(nodes.before):
                        return math.nan, nodes.at_m[:0]
                    put(nodes.at_m[count], _corner(envelope, task, corner))
                    count += 1
        if count > first_new:
            _offer(legs, nodes, task, range(first_new), range(first_new, count), 1.0)
        taken = len(known)
        if len(legs) == 0:
            return math.inf, nodes.at_m[:0]
        _, node, before = heapq.heappop(legs)
        if nodes.before[node] != _UNREACHED:
            continue
        zone = _blocker(envelope, nodes, before, node)
        if zone == NONE:
            _reach(nodes, before, node)
            if node == _END:
                return nodes.way_m[node], _bends_m(nodes)
            _offer(legs, nodes, task, range(node, node + 1), range(count), 1.0)
            continue
        around = _blocker(envelope, nodes, node, node) if before == _START else NONE
        if around != NONE:
            nodes.before[node], zone = _BURIED, around
        if zone not in known:
            known.append(zone)


@allocating
def _search_stepwise(envelope: Envelope, task: Task) -> tuple[float, Floats]:
    """From each corner it tries the end, and then only the corners of zones in the way."""
    nodes = _new_nodes(envelope, task, len(envelope.airways.corner_m))
    legs, zones, tried = [(0.0, _END, _START)], len(envelope.airways.level_m), {NONE}
    while len(legs):
        _, node, before = heapq.heappop(legs)
        zone = _blocker(envelope, nodes, before, node)
        if zone == NONE and nodes.before[node] == _UNREACHED:
            while (
                before != _START and _blocker(envelope, nodes, nodes.before[before], node) == NONE
            ):
                before = nodes.before[before]
            _reach(nodes, before, node)
            if node == _END:
                return nodes.way_m[node], _bends_m(nodes)
            _offer(legs, nodes, task, range(node, node + 1), range(_END, _END + 1), _HASTE)
        elif zone != NONE:
            for each in (zone, _blocker(envelope, nodes, node, node)):
                if each != NONE and before * zones + each not in tried:
                    tried.add(before * zones + each)
                    corners = _corners_of(envelope, task, each)
                    for corner in corners:
                        put(nodes.at_m[_FIRST_CORNER + corner], _corner(envelope, task, corner))
                    aims = range(_FIRST_CORNER + corners.start, _FIRST_CORNER + corners.stop)
                    _offer(legs, nodes, task, range(before, before + 1), aims, _HASTE)
    return math.inf, nodes.at_m[:0]


@allocating
def _add_bystanders(envelope: Envelope, task: Task, known: list[int]) -> bool:
    """The corner of a zone that is not in the way can save a bend. Returns whether to try that."""
    zones, met_count, corners = envelope.zones, len(known), 0
    middle = 0.5 * (task.start[0] + task.end[0]), 0.5 * (task.start[1] + task.end[1])
    columns, rows = cells_over(zones, middle, 0.5 * task.longest_m + zones.cell_m)
    for column in columns:
        first_listed = zones.first_listed[column * zones.cell_top_m.shape[1] :]
        for zone in zones.listed[first_listed[rows.start] : first_listed[rows.stop]]:
            near = 0
            for corner in _corners_of(envelope, task, zone):
                near += int(_is_near(task, _corner(envelope, task, corner)))
            if near and zone not in known:
                corners += near
                known.append(zone)
            if corners > _MOST_CORNERS:
                return False
    return len(known) > met_count


@allocating
def shortest_way(envelope: Envelope, task: Task) -> tuple[float, Floats]:
    """Its length with the cost of its bends, and those as [bend, axis]. Infinite without a way."""
    zones = envelope.zones
    zone = met(zones, task.start, task.end)
    if zone == NONE:
        return length(minus(task.end, task.start)), np.empty((0, 3))
    if len(_corners_of(envelope, task, zone)) == 0 or met(zones, task.end, task.end) != NONE:
        return math.inf, np.empty((0, 3))
    known = [zone]
    way_m, bends_m = _search_thoroughly(envelope, task, known)
    if math.isnan(way_m):
        # An end in a courtyard shows at once from the inside, and only late from the outside.
        back = Task(task.end, task.start, task.longest_m)
        if _search_thoroughly(envelope, back, known[:0])[0] == math.inf:
            return math.inf, bends_m
        return _search_stepwise(envelope, task)
    shorter = Task(task.start, task.end, way_m * (1.0 + 1e-12))
    if way_m < math.inf and _add_bystanders(envelope, shorter, known):
        polished = _search_thoroughly(envelope, shorter, known)
        if polished[0] < math.inf:
            return polished
    return way_m, bends_m
