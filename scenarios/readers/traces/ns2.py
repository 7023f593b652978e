"""ns-2 movement files, as setdest, BonnMotion and SUMO write them, and as ns-3 reads them."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from models.errors import InputError
from scenarios.readers.point_list import Contents, PointList, Request, as_numbers, counted

MARK = re.compile(r"^[^#\n]{0,80}\$node_\s*\(\d+\)\s+set", re.MULTILINE)

_ORDER = re.compile(
    r'(?:\$ns_?\s+at\s+(\S+)\s+"\s*)?\\?\$node_\s*\((\d{1,9})\)\s+(setdest|set\s+[XYZ]_)\s+([^";#]*)"?\s*;?\s*(?:#.*)?'
)
_JUMP_S = 1e-6


class _Order(NamedTuple):
    time_s: float
    line: int
    axis: int | None  # None for setdest
    values: list[float]


class _Node:
    """Rows of [t, x, y, z, line]. The last may lie ahead, at the end of the leg that it is on."""

    def __init__(self, start_m: list[float], line: int) -> None:
        self.rows, self._halted_s = [[0.0, *start_m, line]], 0.0

    def _halt(self, time_s: float, line: int) -> list[float]:
        at_m, self._halted_s = self.rows[-1][1:4], time_s
        if self.rows[-1][0] > time_s:
            after, before = self.rows.pop(), self.rows[-1]
            share = (time_s - before[0]) / (after[0] - before[0])
            at_m = [a + share * (b - a) for a, b in zip(before[1:4], after[1:4], strict=True)]
        if self.rows[-1][0] < time_s:
            self.rows.append([time_s, *at_m, line])
        return at_m

    def obey(self, order: _Order) -> None:
        """A new order ends the leg that the node is on."""
        if order.axis is not None:
            if order.time_s - _JUMP_S > self._halted_s:
                self._halt(order.time_s - _JUMP_S, order.line)
            self._halt(order.time_s, order.line)
            self.rows[-1][1 + order.axis] = order.values[0]
            return
        at_m, (*to_m, speed_mps) = self._halt(order.time_s, order.line), order.values
        to_m += at_m[len(to_m) :]
        if (
            speed_mps > 0
            and (arrival_s := order.time_s + math.dist(at_m, to_m) / speed_mps) > order.time_s
        ):
            self.rows.append([arrival_s, *to_m, order.line])


def _order(place: str, number: int, line: str) -> tuple[int, _Order]:
    if (found := _ORDER.fullmatch(line)) is None:
        raise InputError(f"{place}: {line[:80]!r} is neither set X_, Y_ or Z_, nor setdest")
    time_s, *values = as_numbers(place, [found[1] or 0, *found[4].split()])
    axis = None if found[3] == "setdest" else "XYZ".index(found[3][-2])
    if len(values) not in ((3, 4) if axis is None else (1,)):
        wanted = "x, y and a speed" if axis is None else "one number"
        raise InputError(f"{place}: {found[3]} takes {wanted}, and has {found[4].strip()[:60]!r}")
    if time_s < 0 or (axis is None and values[-1] < 0):
        raise InputError(f"{place}: {line[:80]!r} has a negative time or speed")
    return int(found[2]), _Order(time_s, number, axis, values)


def _track(request: Request, node: int, orders: list[_Order]) -> list[list[float]]:
    # The start may be written after the movements, and it holds from the first of them.
    orders.sort(key=lambda order: (order.time_s, order.axis is None))
    first = {o.axis: o.values[0] for o in orders if o.time_s == orders[0].time_s}
    if not {0, 1} <= first.keys():
        place = f"{request.path}, line {orders[0].line}"
        raise InputError(f"{place}: node {node} has no start; set its X_ and Y_")
    mover = _Node([first[0], first[1], first.get(2, 0.0)], orders[0].line)
    for order in orders:
        mover.obey(order)
    return mover.rows


def read_ns2(request: Request, text: str) -> Contents:
    def place_of(number: int) -> str:
        return f"{request.path}, line {number}"

    orders, others = defaultdict(list), 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if "$node_" in line and not line.startswith("#"):
            node, order = _order(place_of(number), number, line)
            orders[node].append(order)
        elif line and not line.startswith("#"):
            if "$god_" not in line:
                raise InputError(f"{place_of(number)}: {line[:80]!r} is no movement of a $node_")
            others += 1
    tracks = {node: _track(request, node, orders[node]) for node in sorted(orders)}
    rows = np.array([row for track in tracks.values() for row in track])
    columns = {"time": rows[:, 0]} | ({"z": rows[:, 3]} if rows[:, 3].any() else {})
    point_list = PointList(rows[:, 1:3], False, place_of, rows[:, 4].astype(np.int64), columns)
    point_list = point_list.with_ids(str(node) for node, track in tracks.items() for _ in track)
    left_out = [counted(others, "line(s) for $god_")] * bool(others)
    return Contents(
        "ns-2 movement", [point_list.saying("x and y in m, time in s")], left_out, is_measured=False
    )
