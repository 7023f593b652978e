"""A user's loss function as a table, which compiled code reads and a result file keeps.

A table holds the loss in dB on a grid of two axes, and is interpolated linearly on each. The axes
are ln(distance) and elevation, which suit most air-to-ground formulas; or else the distance on the
ground and the rise, each on a scale that is logarithmic past 1 m.

It is one flat array: the kind of axes, the sizes of both, both axes, and the losses row by row.

A stack holds a link's tables in one array: the counts of the UEs' heights and of the cases of
sight, those heights, where each table starts, and the tables. The one in sight comes first.
"""

import math

from models.jit import inlined, kernel, subroutine
from models.units import Floats

POLAR, UPRIGHT = 0.0, 1.0
HEAD, STACK_HEAD = 3, 2


@inlined
def goes_by_sight(stack: Floats) -> bool:
    return stack[1] > 1.0


@inlined
def table_start(stack: Floats, node_height_m: float, in_sight: bool) -> int:
    """Of the table for the nearest height."""
    heights_m, layer = stack[STACK_HEAD : STACK_HEAD + int(stack[0])], 0
    for other in range(1, len(heights_m)):
        if abs(heights_m[other] - node_height_m) < abs(heights_m[layer] - node_height_m):
            layer = other
    number = 2 * layer + int(not in_sight) if goes_by_sight(stack) else layer
    return int(stack[STACK_HEAD + len(heights_m) + number])


@inlined
def grid_point(kind: float, ground_m: float, rise_m: float) -> tuple[float, float]:
    """Where a link lies on the two axes. Distances under 1 m count as 1 m."""
    if kind == POLAR:
        distance_m2 = max(ground_m * ground_m + rise_m * rise_m, 1.0)
        return 0.5 * math.log(distance_m2), math.atan2(rise_m, ground_m)
    return math.asinh(ground_m), math.asinh(rise_m)


@inlined
def _cell(table: Floats, first: int, size: int, value: float) -> int:
    """The cell of the axis at ``first`` that holds a value; past its ends, the nearest one."""
    low, high = 0, size - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[first + middle] <= value:
            low = middle
        else:
            high = middle
    return low


@subroutine
def _interpolated_db(table: Floats, u: float, v: float) -> float:
    rows, columns = int(table[1]), int(table[2])
    i, j = _cell(table, HEAD, rows, u), _cell(table, HEAD + rows, columns, v)
    u_at, v_at, at = HEAD + i, HEAD + rows + j, HEAD + rows + columns + i * columns + j
    along_u = (u - table[u_at]) / (table[u_at + 1] - table[u_at])
    along_v = (v - table[v_at]) / (table[v_at + 1] - table[v_at])
    near_db = table[at] + along_v * (table[at + 1] - table[at])
    far_db = table[at + columns] + along_v * (table[at + columns + 1] - table[at + columns])
    return near_db + along_u * (far_db - near_db)


@subroutine
def tabulated_db(table: Floats, ground_m: float, rise_m: float) -> float:
    u, v = grid_point(table[0], ground_m, rise_m)
    return _interpolated_db(table, u, v)


@kernel
def fill_tabulated_db(table: Floats, ground_m: Floats, rise_m: Floats, loss_db: Floats) -> None:
    for link in range(len(loss_db)):
        loss_db[link] = tabulated_db(table, ground_m[link], rise_m[link])


@subroutine
def least_tabulated_db(
    table: Floats, u_range: tuple[float, float], v_range: tuple[float, float]
) -> float:
    """The least loss over a rectangle of the axes: it lies at a corner of one of its cells."""
    rows, columns, least_db = int(table[1]), int(table[2]), math.inf
    first_i, last_i = _cell(table, HEAD, rows, u_range[0]), _cell(table, HEAD, rows, u_range[1])
    first_j = _cell(table, HEAD + rows, columns, v_range[0])
    last_j = _cell(table, HEAD + rows, columns, v_range[1])
    for i in range(first_i, last_i + 2):
        u = u_range[0] if i == first_i else u_range[1] if i > last_i else table[HEAD + i]
        for j in range(first_j, last_j + 2):
            v = v_range[0] if j == first_j else v_range[1] if j > last_j else table[HEAD + rows + j]
            if first_i < i <= last_i and first_j < j <= last_j:
                least_db = min(least_db, table[HEAD + rows + columns + i * columns + j])
            else:
                least_db = min(least_db, _interpolated_db(table, u, v))
    return least_db
