"""The shortest path round the zones at one level: A* on the graph of corners that see each other.

For the corners nearest to the BS, that graph is known (`Sights`), and the path is the best in it.
Elsewhere it is explored step by step: from each corner the search tries the end, its own zone's
corners, and those of each zone that blocks one of these legs. So the work follows the zones near
the path, however many there are. That path may be a little longer than the best.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.motion.routing.envelope import Envelope
from models.space.prisms import NONE, met
from models.space.vectors import Vector, length, level_length, minus, put, vector
from models.units import Floats, Ints

_START, _END, _FIRST_CORNER = 0, 1, 2
_UNREACHED = -1
# Step by step, the path that is left counts this many times, which keeps the search near the line.
_HASTE = 1.5
# After this many legs it looks from the end too, and then allows ever more legs.
_FIRST_LEGS, _MORE_LEGS = 4000, 8


class Query(NamedTuple):
    """Both ends are at the level."""

    start: Vector
    end: Vector
    longest_m: float


class _Nodes(NamedTuple):
    at_m: Floats  # [node, axis]
    length_m: Floats  # [node]: of the path to it, with the bends so far
    before: Ints  # [node]
    bend_m: float


# How long the whole path promises to be with this leg; the node that it leads to, and the last one.
Leg = tuple[float, int, int]


@allocating
def _new_nodes(envelope: Envelope, query: Query, corners: int) -> _Nodes:
    count = _FIRST_CORNER + corners
    before = np.empty(count, np.int64)
    before[:] = _UNREACHED
    nodes = _Nodes(np.empty((count, 3)), np.empty(count), before, envelope.airways.bend_m)
    put(nodes.at_m[_START], query.start)
    put(nodes.at_m[_END], query.end)
    nodes.length_m[_START], before[_START] = 0.0, _START
    return nodes


@inlined
def _apart_m(nodes: _Nodes, one: int, other: int) -> float:
    return length(minus(vector(nodes.at_m[one]), vector(nodes.at_m[other])))


@inlined
def _length_m(nodes: _Nodes, before: int, node: int) -> float:
    """The first bend is free, since every path round has one. A UAV does not go to where it is."""
    leg_m = _apart_m(nodes, node, before)
    if before == _START:
        return leg_m if leg_m > 1e-6 or node == _END else math.inf
    return nodes.length_m[before] + leg_m + (0.0 if node == _END else nodes.bend_m)


@inlined
def _reach(nodes: _Nodes, before: int, node: int) -> None:
    nodes.length_m[node], nodes.before[node] = _length_m(nodes, before, node), before


@subroutine
def _blocker(envelope: Envelope, nodes: _Nodes, before: int, node: int) -> int:
    return met(envelope.zones, vector(nodes.at_m[before]), vector(nodes.at_m[node]))


@allocating
def _finished(nodes: _Nodes, last: int) -> tuple[float, Floats]:
    _reach(nodes, last, _END)
    count, node = 0, last
    while node != _START:
        count, node = count + 1, nodes.before[node]
    bends_m, node = np.empty((count, 3)), _END
    for bend in range(count - 1, -1, -1):
        node = nodes.before[node]
        put(bends_m[bend], vector(nodes.at_m[node]))
    return nodes.length_m[_END], bends_m


@allocating
def _search_sights(envelope: Envelope, query: Query) -> tuple[float, Floats]:
    """Sight from the start is dear, so it is only tested for the most promising corner."""
    sights, level_m = envelope.airways.sights, query.start[2]
    nodes, legs = _new_nodes(envelope, query, len(sights.top_m)), [(math.inf, _END, _START)]
    promised_m = np.empty(len(nodes.length_m))  # by way of another corner
    for corner in range(len(sights.top_m)):
        node = _FIRST_CORNER + corner
        put(nodes.at_m[node], (sights.corner_m[corner, 0], sights.corner_m[corner, 1], level_m))
        promised_m[node] = query.longest_m if sights.top_m[corner] > level_m else -math.inf
        least_m = _length_m(nodes, _START, node) + _apart_m(nodes, _END, node)
        if least_m < promised_m[node]:
            legs.append((least_m, node, _START))
    heapq.heapify(legs)
    while len(legs) > 1:
        _, node, before = heapq.heappop(legs)
        if nodes.before[node] != _UNREACHED or (
            before == _START and _blocker(envelope, nodes, _START, node) != NONE
        ):
            continue
        _reach(nodes, before, node)
        if _blocker(envelope, nodes, node, _END) == NONE:
            return _finished(nodes, node)
        clear_from_m = sights.clear_from_m[node - _FIRST_CORNER]
        for other in range(_FIRST_CORNER, len(nodes.length_m)):
            if clear_from_m[other - _FIRST_CORNER] <= level_m and nodes.before[other] == _UNREACHED:
                least_m = _length_m(nodes, node, other) + _apart_m(nodes, _END, other)
                if least_m < promised_m[other]:
                    promised_m[other] = least_m
                    heapq.heappush(legs, (least_m, other, node))
    return math.inf, nodes.at_m[:0]


class _Frontier(NamedTuple):
    legs: list[Leg]  # a heap of those that are still to be tested
    reached: list[int]  # nodes
    met_zones: list[int]
    tried: set[tuple[int, int]]  # nodes, each with a zone whose corners it has been offered


@allocating
def _offer(frontier: _Frontier, nodes: _Nodes, query: Query, before: int, node: int) -> None:
    length_m, left_m = _length_m(nodes, before, node), _apart_m(nodes, _END, node)
    if length_m + left_m < query.longest_m:
        heapq.heappush(frontier.legs, (length_m + _HASTE * left_m, node, before))


@allocating
def _offer_corners(
    envelope: Envelope, frontier: _Frontier, nodes: _Nodes, query: Query, before: int, zone: int
) -> None:
    if (before, zone) in frontier.tried:
        return
    if (_END, zone) not in frontier.tried:  # No leg leaves the end, so this marks a zone as met.
        frontier.met_zones.append(zone)
    frontier.tried.add((before, zone))
    frontier.tried.add((_END, zone))
    airways = envelope.airways
    for corner in range(airways.first_corner[zone], airways.first_corner[zone + 1]):
        node = _FIRST_CORNER + corner
        if nodes.before[node] == _UNREACHED:
            at = airways.corner_m[corner, 0], airways.corner_m[corner, 1], query.start[2]
            put(nodes.at_m[node], at)
            _offer(frontier, nodes, query, before, node)


@allocating
def _offer_what_is_left(
    envelope: Envelope, frontier: _Frontier, nodes: _Nodes, query: Query, first: int
) -> int:
    """From each node in turn, every zone that was met; until that gives legs. Returns its turn."""
    for turn in range(first, first + len(frontier.reached)):
        before = frontier.reached[turn % len(frontier.reached)]
        for zone in frontier.met_zones:
            _offer_corners(envelope, frontier, nodes, query, before, zone)
        if len(frontier.legs):
            return turn
    return first


@allocating
def _search_stepwise(envelope: Envelope, query: Query, most_legs: int) -> tuple[float, Floats]:
    """Its length is NaN if these legs do not suffice."""
    nodes, turn = _new_nodes(envelope, query, len(envelope.airways.corner_m)), 0
    start = nodes.before[_START]  # numba takes a container's type from an item that is no constant.
    frontier = _Frontier([(0.0, _END, start)], [start], [start][:0], {(start, start + NONE)})
    for _ in range(most_legs):
        # To know that there is no path at all, it must try every leg among the zones that it met.
        if len(frontier.legs) == 0 and query.longest_m == math.inf:
            turn = _offer_what_is_left(envelope, frontier, nodes, query, turn)
        if len(frontier.legs) == 0:
            return math.inf, nodes.at_m[:0]
        _, node, before = heapq.heappop(frontier.legs)
        if nodes.before[node] != _UNREACHED:
            continue
        zone = _blocker(envelope, nodes, before, node)
        if zone == NONE:
            while (
                before != _START and _blocker(envelope, nodes, nodes.before[before], node) == NONE
            ):
                before = nodes.before[before]
            if node == _END:
                return _finished(nodes, before)
            _reach(nodes, before, node)
            frontier.reached.append(node)
            _offer(frontier, nodes, query, node, _END)
            before, zone = node, envelope.airways.corner_zone[node - _FIRST_CORNER]
        _offer_corners(envelope, frontier, nodes, query, before, zone)
    return math.nan, nodes.at_m[:0]


@allocating
def _search_from_both_ends(envelope: Envelope, query: Query) -> tuple[float, Floats]:
    """An end in a courtyard shows at once from the inside, and only late from the outside."""
    legs, back = _FIRST_LEGS, Query(query.end, query.start, query.longest_m)
    while True:
        length_m, bends_m = _search_stepwise(envelope, query, legs)
        if not math.isnan(length_m):
            return length_m, bends_m
        if _search_stepwise(envelope, back, legs)[0] == math.inf:
            return math.inf, bends_m
        legs *= _MORE_LEGS


@allocating
def shortest_path(envelope: Envelope, query: Query) -> tuple[float, Floats]:
    """Its length with the cost of its bends, and those as [bend, axis]. Infinite without a path."""
    zones, airways = envelope.zones, envelope.airways
    zone, straight_m = met(zones, query.start, query.end), length(minus(query.end, query.start))
    length_m, bends_m = straight_m if zone == NONE else math.inf, np.empty((0, 3))
    if zone == NONE or met(zones, query.end, query.end) != NONE:
        return length_m, bends_m
    if airways.first_corner[zone] == airways.first_corner[zone + 1]:
        return length_m, bends_m  # It is a building that can be flown over.
    # No path that is this short can leave the corners whose sights are known.
    within_m = 2.0 * airways.sights.radius_m - level_length(query.start) - level_length(query.end)
    if straight_m < within_m:
        length_m, bends_m = _search_sights(envelope, query)
    if min(length_m, query.longest_m) <= within_m:
        return length_m, bends_m
    found = _search_from_both_ends(
        envelope, Query(query.start, query.end, min(length_m, query.longest_m))
    )
    return found if found[0] < length_m else (length_m, bends_m)
