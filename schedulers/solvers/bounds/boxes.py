"""Is every position in reach covered by one of some gain vectors? Decided on boxes of positions.

A gain vector has the mean gain of each UE, and last the BS, to the UAV. It covers a position
whose own gains are nowhere higher. A box is [low or high, axis], and only its part in reach counts.
"""

import math

import numpy as np

from models.jit import inlined, kernel, subroutine
from models.radio.air_loss.table import least_loss
from models.radio.air_loss.terms import Span
from models.radio.air_maps import AirMap, highest_db
from models.radio.network import Network
from models.space.vectors import Vector, planar_m, vector
from models.units import Floats

# A box is bounded layer by layer, since its nearest height is seldom its steepest.
_LAYERS = 3
# Parts that wait their turn: enough to halve each axis twenty times.
_STACK = 64


@subroutine
def _outside_m(value_m: float, low_m: float, high_m: float) -> float:
    return max(low_m - value_m, value_m - high_m, 0.0)


@kernel
def trim_to_reach(centre_m: Vector, box_m: Floats, reach_m: float) -> bool:
    """Shrink a box to the least one around its part in reach. False if it has no such part."""
    spare_m2 = reach_m**2
    for axis in range(3):
        spare_m2 -= _outside_m(centre_m[axis], box_m[0, axis], box_m[1, axis]) ** 2
    if spare_m2 < 0.0:
        return False
    for axis in range(3):
        own_m = _outside_m(centre_m[axis], box_m[0, axis], box_m[1, axis])
        half_m = math.sqrt(spare_m2 + own_m**2)
        box_m[0, axis] = min(max(box_m[0, axis], centre_m[axis] - half_m), box_m[1, axis])
        box_m[1, axis] = max(min(box_m[1, axis], centre_m[axis] + half_m), box_m[0, axis])
    return True


def halved(box_m: Floats) -> Floats:
    """[half, low or high, axis]: across its longest side."""
    halves_m, axis = np.array([box_m, box_m]), (box_m[1] - box_m[0]).argmax()
    halves_m[0, 1, axis] = halves_m[1, 0, axis] = 0.5 * (box_m[0, axis] + box_m[1, axis])
    return halves_m


@subroutine
def _span(
    box_m: Floats, centre_m: Vector, reach_m: float, layer: int, node_at: Vector, p_los: float
) -> Span:
    """One layer of a box, as seen from a node."""
    x_m, y_m, z_m = node_at
    step_m = (box_m[1, 2] - box_m[0, 2]) / _LAYERS
    low_m, high_m = box_m[0, 2] + layer * step_m, box_m[0, 2] + (layer + 1) * step_m
    to_box_m = planar_m(
        _outside_m(x_m, box_m[0, 0], box_m[1, 0]), _outside_m(y_m, box_m[0, 1], box_m[1, 1])
    )
    disc_m = math.sqrt(max(reach_m**2 - _outside_m(centre_m[2], low_m, high_m) ** 2, 0.0))
    to_disc_m = planar_m(x_m - centre_m[0], y_m - centre_m[1]) - disc_m
    farthest_m = planar_m(
        max(x_m - box_m[0, 0], box_m[1, 0] - x_m), max(y_m - box_m[0, 1], box_m[1, 1] - y_m)
    )
    return Span(max(to_box_m, to_disc_m), farthest_m, low_m - z_m, high_m - z_m, z_m, p_los)


@subroutine
def _least_modelled(
    network: Network, node: int, centre_m: Vector, box_m: Floats, reach_m: float, p_los: float
) -> float:
    least, is_bs = math.inf, node == len(network.direct_loss)
    for layer in range(_LAYERS if box_m[1, 2] > box_m[0, 2] else 1):
        span = _span(box_m, centre_m, reach_m, layer, vector(network.ground_m[node]), p_los)
        least = min(least, least_loss(network.radio.air, is_bs, span))
    return least


@inlined
def _least_loss(
    network: Network,
    air_map: AirMap | None,
    node: int,
    centre_m: Vector,
    box_m: Floats,
    reach_m: float,
) -> float:
    """Among buildings, any position may be in sight of a node or out of it."""
    if air_map is not None:
        if air_map.has_grid:
            return 10.0 ** (-0.1 * highest_db(air_map.grid, node, box_m))
        in_sight = _least_modelled(network, node, centre_m, box_m, reach_m, 1.0)
        return min(in_sight, _least_modelled(network, node, centre_m, box_m, reach_m, 0.0))
    return _least_modelled(network, node, centre_m, box_m, reach_m, math.nan)


@kernel
def highest_gains(
    network: Network, centre_m: Vector, box_m: Floats, reach_m: float, gains: Floats
) -> None:
    """Fill in a gain vector that covers a box. Without a map, that of a point is its own."""
    air_map = network.radio.air_map
    for node in range(len(gains)):
        gains[node] = 1.0 / _least_loss(network, air_map, node, centre_m, box_m, reach_m)


@subroutine
def _is_covered(gains: Floats, covers: Floats) -> bool:
    for cover in range(len(covers) - 1, -1, -1):
        node = 0
        while node < len(gains) and gains[node] <= covers[cover, node]:
            node += 1
        if node == len(gains):
            return True
    return False


@subroutine
def _inner_point(box_m: Floats, centre_m: Vector, reach_m: float, point_m: Floats) -> None:
    """The box's middle, drawn into reach; written as a box of one point."""
    away_m2 = 0.0
    for axis in range(3):
        point_m[0, axis] = 0.5 * (box_m[0, axis] + box_m[1, axis]) - centre_m[axis]
        away_m2 += point_m[0, axis] ** 2
    share = min(reach_m / math.sqrt(away_m2), 1.0)
    for axis in range(3):
        point_m[0, axis] = point_m[1, axis] = centre_m[axis] + share * point_m[0, axis]


@subroutine
def _copy(source_m: Floats, target_m: Floats) -> None:
    for axis in range(3):
        target_m[0, axis], target_m[1, axis] = source_m[0, axis], source_m[1, axis]


@kernel
def find_uncovered(
    network: Network,
    centre_m: Vector,
    reach_m: float,
    box_m: Floats,
    covers: Floats,
    finest_m: float,
    point_m: Floats,
) -> bool:
    """False if all of a box is surely covered, by halving it down to sides of ``finest_m``.

    Otherwise ``point_m`` gets a position that is not covered, or one in a part that is in doubt.
    """
    stack_m, gains, depth = np.empty((_STACK, 2, 3)), np.empty(covers.shape[1]), 1
    _copy(box_m, stack_m[0])
    while depth > 0:
        part_m = stack_m[depth - 1]
        in_reach = trim_to_reach(centre_m, part_m, reach_m)
        if in_reach:
            highest_gains(network, centre_m, part_m, reach_m, gains)
        if not in_reach or _is_covered(gains, covers):
            depth -= 1
            continue
        longest = 0
        for axis in range(3):
            if part_m[1, axis] - part_m[0, axis] > part_m[1, longest] - part_m[0, longest]:
                longest = axis
        _inner_point(part_m, centre_m, reach_m, point_m)
        highest_gains(network, centre_m, point_m, reach_m, gains)
        if part_m[1, longest] - part_m[0, longest] <= finest_m or not _is_covered(gains, covers):
            return True
        _copy(part_m, stack_m[depth])
        middle_m = 0.5 * (part_m[0, longest] + part_m[1, longest])
        part_m[1, longest] = stack_m[depth, 0, longest] = middle_m
        depth += 1
    return False
