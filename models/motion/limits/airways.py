"""The ways round and over the no-fly zones, worked out once for a scenario.

The shortest way round polygons bends only at their corners. So the corners, joined where they see
each other, make a graph, and networkx finds its shortest paths. A zone with a top can also be flown
over: there is a graph for each of a few levels, with only the zones that rise above that level.
"""

import networkx as nx
import numpy as np
import shapely

from models.motion.limits.envelope import Airways
from models.space.prisms import NONE, TOP, Prisms
from models.space.solids import Solids, met_by
from models.units import Floats, frozen

# How far a way keeps from a zone's corner and top. Wider clearances smooth ragged outlines.
_CLEARANCES_M = (0.05, 1.0, 5.0, 25.0)
_MOST_CORNERS, _MOST_ZONES, _MOST_LEVELS = 300, 100, 4
# Without corners, a level costs next to nothing.
_MOST_OPEN_LEVELS = 12
_DISC_CORNERS = 16


def _levels_m(tops_m: Floats, lowest_m: float, highest_m: float, most: int) -> Floats:
    """The floor, and just above some of the tops, the highest among them."""
    above_m = np.minimum(np.unique(tops_m[tops_m < highest_m - 0.01]) + _CLEARANCES_M[0], highest_m)
    above_m = above_m[above_m > lowest_m]
    some = np.linspace(len(above_m), 0, most - 1, endpoint=False).astype(int) - 1
    return np.unique([lowest_m, *above_m[some[some >= 0]]])


def _outer_corners_m(outlines: np.ndarray) -> Floats:
    """Those that stick out. A way never bends at the others."""
    found = [np.empty((0, 2))]
    # Normalised, a polygon has its inside on the right of every ring.
    for ring in shapely.get_rings(shapely.get_parts(shapely.normalize(outlines))):
        at_m = shapely.get_coordinates(ring)[:-1]
        come, go = at_m - np.roll(at_m, 1, axis=0), np.roll(at_m, -1, axis=0) - at_m
        found.append(at_m[come[:, 0] * go[:, 1] < come[:, 1] * go[:, 0]])
    return np.vstack(found)


def _corners_m(zones: Solids, indexed: Prisms, level_m: float) -> Floats:
    """[corner, axis]. A zone's bounding box adds some, which lead round it with fewer bends."""
    tall = zones.where(zones.top_m > level_m)
    for clearance_m in _CLEARANCES_M if len(tall.top_m) <= _MOST_ZONES else ():
        outlines = shapely.simplify(
            tall.grown(clearance_m).outlines(_DISC_CORNERS), clearance_m / 2
        )
        boxes = shapely.envelope(outlines), shapely.oriented_envelope(outlines)
        at_m = np.unique(_outer_corners_m(np.concatenate([outlines, *boxes])).round(3), axis=0)
        at_m = np.column_stack([at_m, np.full(len(at_m), level_m)])
        at_m = at_m[met_by(indexed, at_m, at_m) == NONE]
        if len(at_m) <= _MOST_CORNERS:
            return at_m
    return np.empty((0, 3))


def airways_of(
    zones: Solids, indexed: Prisms, altitudes_m: tuple[float, float], bend_m: float
) -> Airways:
    """Round ``zones``, and over the others that ``indexed`` has. A bend costs ``bend_m``."""
    tops_m = indexed.bounds_m[:, TOP] if len(indexed.bounds_m) > len(zones.top_m) else zones.top_m
    most_levels = _MOST_LEVELS if len(zones.top_m) else _MOST_OPEN_LEVELS
    levels_m = _levels_m(tops_m, *altitudes_m, most_levels) if len(tops_m) else np.empty(0)
    found = [_corners_m(zones, indexed, level_m) for level_m in levels_m]
    most = max(map(len, found), default=0)
    corners_m = np.zeros((len(found), most, 3))
    leg_m, apart_m = np.full((2, len(found), most, most), np.inf)
    for level, at_m in enumerate(found):
        count = len(at_m)
        in_sight = (met_by(indexed, at_m[:, None], at_m) == NONE) & ~np.eye(count, dtype=bool)
        lengths_m = (np.linalg.norm(at_m[:, None] - at_m, axis=2) + bend_m) * (
            in_sight & in_sight.T
        )
        corners_m[level, :count] = at_m
        leg_m[level, :count, :count] = np.where(lengths_m > 0, lengths_m, np.inf)
        apart_m[level, :count, :count] = nx.floyd_warshall_numpy(nx.from_numpy_array(lengths_m))
    counts = np.array([len(at_m) for at_m in found], dtype=np.int64)
    return Airways(*map(frozen, (levels_m, counts, corners_m, leg_m, apart_m)))  # type: ignore[arg-type]
