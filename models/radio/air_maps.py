"""What makes the loss to a UAV depend on the very place: buildings, or a grid of sampled gains."""

from typing import NamedTuple

import numpy as np

from models.jit import inlined
from models.space.prisms import Prisms
from models.space.vectors import Vector
from models.units import Floats, frozen

NO_SIGNAL_DB = -250.0
# Marks a cell without a signal. Result files of uavrelay 0.2.0 have NO_SIGNAL_DB there, which is
# interpolated as any other gain.
EMPTY_DB = -1000.0


class GainGrid(NamedTuple):
    x_m: Floats
    y_m: Floats
    z_m: Floats
    gain_db: Floats  # [ground node, x, y, z]


NO_GRID = GainGrid._make(frozen(np.zeros(shape)) for shape in (1, 1, 1, (1, 1, 1, 1)))


class AirMap(NamedTuple):
    """One type for both kinds, so that a kernel which takes it is compiled once."""

    has_grid: bool
    buildings: Prisms
    grid: GainGrid


@inlined
def _bracket(axis_m: Floats, at_m: float) -> tuple[int, int, float]:
    """The samples on both sides, and the share of the way between them. It stops at the ends."""
    low, high = 0, len(axis_m) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if axis_m[middle] <= at_m else (low, middle)
    share = (at_m - axis_m[low]) / max(axis_m[high] - axis_m[low], 1e-300)
    return low, high, min(max(share, 0.0), 1.0)


@inlined
def interpolated_db(grid: GainGrid, node: int, uav: Vector) -> float:
    """Among the corners that have a signal. There is none if the nearest corner has none."""
    x, y, z = _bracket(grid.x_m, uav[0]), _bracket(grid.y_m, uav[1]), _bracket(grid.z_m, uav[2])
    gain_db = empty_share = nearest_share = nearest_empty_share = 0.0
    for i, x_share in ((x[0], 1.0 - x[2]), (x[1], x[2])):
        for j, y_share in ((y[0], 1.0 - y[2]), (y[1], y[2])):
            for k, z_share in ((z[0], 1.0 - z[2]), (z[1], z[2])):
                share, corner_db = x_share * y_share * z_share, grid.gain_db[node, i, j, k]
                if corner_db == EMPTY_DB:
                    empty_share += share
                    nearest_empty_share = max(nearest_empty_share, share)
                else:
                    gain_db += share * corner_db
                    nearest_share = max(nearest_share, share)
    return NO_SIGNAL_DB if nearest_empty_share > nearest_share else gain_db / (1.0 - empty_share)


@inlined
def _samples_about(axis_m: Floats, low_m: float, high_m: float) -> range:
    return range(_bracket(axis_m, low_m)[0], _bracket(axis_m, high_m)[1] + 1)


@inlined
def highest_db(grid: GainGrid, node: int, box_m: Floats) -> float:
    """No position in a box, [low or high, axis], has more than the best of the samples about it."""
    gain_db = NO_SIGNAL_DB
    for i in _samples_about(grid.x_m, box_m[0, 0], box_m[1, 0]):
        for j in _samples_about(grid.y_m, box_m[0, 1], box_m[1, 1]):
            for k in _samples_about(grid.z_m, box_m[0, 2], box_m[1, 2]):
                gain_db = max(gain_db, grid.gain_db[node, i, j, k])
    return gain_db
