"""Does a straight segment pass through any of some upright prisms? The answer is exact.

A prism has a floor and a top. Its footprint is a disc, or a polygon that may have holes.
A grid of square cells lists the prisms that touch each cell, so only those on the way are tested.
"""

import math
from typing import NamedTuple

from models.jit import inlined, kernel, subroutine
from models.space.vectors import Vector, minus
from models.units import Floats, Ints

NONE = -1
# Columns of `Prisms.bounds_m`. A polygon has the radius 0, and a standing prism the floor -inf.
WEST, SOUTH, EAST, NORTH, TOP, RADIUS, FLOOR = range(7)

# A stretch of a segment, by the share of its length at which it begins and ends.
Stretch = tuple[float, float]


class Prisms(NamedTuple):
    bounds_m: Floats  # [prism, column]
    first_edge: Ints  # [prism + 1]
    edges_m: Floats  # [edge, 4]: x and y of both ends
    highest_m: float
    west_m: float  # of the grid, whose outer cells reach to infinity
    south_m: float
    cell_m: float
    cell_top_m: Floats  # [column, row]
    first_listed: Ints  # [column * rows + row, and one more]
    listed: Ints


@inlined
def _between(start: float, change: float, low: float, high: float, within: Stretch) -> Stretch:
    """Where low <= start + share * change <= high. If nowhere, it ends before it begins."""
    if change == 0.0:
        return within if low <= start <= high else (1.0, 0.0)
    one, other = (low - start) / change, (high - start) / change
    return max(within[0], min(one, other)), min(within[1], max(one, other))


@inlined
def _at_heights(start: Vector, offset: Vector, floor_m: float, top_m: float) -> Stretch:
    if (
        min(start[2], start[2] + offset[2]) >= top_m
        or max(start[2], start[2] + offset[2]) <= floor_m
    ):
        return 1.0, 0.0
    return _between(start[2], offset[2], floor_m, top_m, (0.0, 1.0))


@inlined
def _meets_disc(bounds_m: Floats, start: Vector, offset: Vector, low: Stretch) -> bool:
    x_m = 0.5 * (bounds_m[WEST] + bounds_m[EAST]) - start[0]
    y_m = 0.5 * (bounds_m[SOUTH] + bounds_m[NORTH]) - start[1]
    nearest = (x_m * offset[0] + y_m * offset[1]) / max(offset[0] ** 2 + offset[1] ** 2, 1e-300)
    nearest = min(max(nearest, low[0]), low[1])
    return (x_m - nearest * offset[0]) ** 2 + (y_m - nearest * offset[1]) ** 2 < bounds_m[
        RADIUS
    ] ** 2


@inlined
def _meets_polygon(edges_m: Floats, start: Vector, offset: Vector, low: Stretch) -> bool:
    """Its line crosses an edge within the stretch, or an odd number of them before it."""
    dx_m, dy_m = offset[0], offset[1]
    if dx_m == 0.0 and dy_m == 0.0:
        dx_m, low = 1.0, (0.0, 0.0)
    is_inside = False
    for edge in range(len(edges_m)):
        x_m, y_m = edges_m[edge, 0] - start[0], edges_m[edge, 1] - start[1]
        to_x_m, to_y_m = edges_m[edge, 2] - start[0], edges_m[edge, 3] - start[1]
        side, to_side = dx_m * y_m - dy_m * x_m, dx_m * to_y_m - dy_m * to_x_m
        if (side > 0.0) != (to_side > 0.0):
            share = (x_m * to_y_m - y_m * to_x_m) / (to_side - side)
            if share <= low[0]:
                is_inside = not is_inside
            elif share < low[1]:
                return True
    return is_inside


@subroutine
def _meets(prisms: Prisms, prism: int, start: Vector, offset: Vector) -> bool:
    bounds_m = prisms.bounds_m[prism]
    low = _at_heights(start, offset, bounds_m[FLOOR], bounds_m[TOP])
    boxed = _between(start[0], offset[0], bounds_m[WEST], bounds_m[EAST], low)
    boxed = _between(start[1], offset[1], bounds_m[SOUTH], bounds_m[NORTH], boxed)
    if boxed[0] > boxed[1]:
        return False
    if bounds_m[RADIUS] > 0.0:
        return _meets_disc(bounds_m, start, offset, low)
    edges_m = prisms.edges_m[prisms.first_edge[prism] : prisms.first_edge[prism + 1]]
    return _meets_polygon(edges_m, start, offset, low)


@inlined
def _cell(at_m: float, from_m: float, cell_m: float, count: int) -> int:
    return int(min(max((at_m - from_m) / cell_m, 0.0), count - 1.0))


@subroutine
def met(prisms: Prisms, start: Vector, end: Vector) -> int:
    """One of the prisms that the segment passes through, or `NONE`. Start at its lower end."""
    offset, cell_m = minus(end, start), prisms.cell_m
    low = _at_heights(start, offset, -math.inf, prisms.highest_m)
    if low[0] > low[1]:
        return NONE
    columns, rows = prisms.cell_top_m.shape
    first = _cell(start[0] + low[0] * offset[0], prisms.west_m, cell_m, columns)
    last = _cell(start[0] + low[1] * offset[0], prisms.west_m, cell_m, columns)
    for count in range(abs(last - first) + 1):
        column, part = first + (count if last > first else -count), low
        if last != first:
            west_m = prisms.west_m + column * cell_m
            from_m = west_m if column > min(first, last) else -math.inf
            to_m = west_m + cell_m if column < max(first, last) else math.inf
            part = _between(start[0], offset[0], from_m, to_m, low)
        lowest_m = start[2] + min(part[0] * offset[2], part[1] * offset[2])
        near = _cell(start[1] + part[0] * offset[1], prisms.south_m, cell_m, rows)
        far = _cell(start[1] + part[1] * offset[1], prisms.south_m, cell_m, rows)
        for step in range(abs(far - near) + 1):
            row = near + (step if far > near else -step)
            if prisms.cell_top_m[column, row] > lowest_m:
                cell = column * rows + row
                for prism in prisms.listed[
                    prisms.first_listed[cell] : prisms.first_listed[cell + 1]
                ]:
                    if _meets(prisms, prism, start, offset):
                        return prism
    return NONE


@kernel
def first_met(prisms: Prisms, start: Vector, end: Vector) -> int:
    return met(prisms, start, end)


@kernel
def all_met(prisms: Prisms, starts_m: Floats, ends_m: Floats, found: Ints) -> None:
    """`met` for each row of [segment, axis]."""
    for row in range(len(found)):
        start, end = starts_m[row], ends_m[row]
        found[row] = met(prisms, (start[0], start[1], start[2]), (end[0], end[1], end[2]))
