"""What a scenario's zones offer to a path past them: corners to bend at, and levels to cross at.

The shortest path round polygons bends only at their corners, so `visibility` searches among those.
"""

import numpy as np
import shapely

from models.motion.routing.envelope import LEVEL_CLEARANCE_M, Airways, Sights
from models.space.prisms import NONE, TOP, Prisms
from models.space.solids import Solids, met_by
from models.units import Floats, Ints, frozen

# How far a path keeps from a zone's corners. An outline with more corners than the search should
# take is smoothed, at the next wider clearance.
CORNER_CLEARANCE_M = 0.05
_SMOOTHING = [(CORNER_CLEARANCE_M, 300), *((5.0**power, 1000) for power in range(8))]
_DISC_CORNERS = 16
_CORNERS_IN_SIGHTS = 400
# Buildings share this many levels, so that a flight does not follow every roof.
_ROOF_LEVELS = 11
# A top this near to the ceiling leaves no room to fly over.
_HEADROOM_M = 0.01


def _roof_levels_m(tops_m: Floats, lowest_m: float, highest_m: float) -> Floats:
    """[building]: the first level above its roof. Between two levels lie equally many roofs."""
    over_m = np.minimum(tops_m + LEVEL_CLEARANCE_M, highest_m)
    all_m = np.unique(over_m[(over_m > lowest_m) & (tops_m < highest_m - _HEADROOM_M)])
    some = np.linspace(len(all_m), 0, _ROOF_LEVELS, endpoint=False).astype(int) - 1
    levels_m = np.unique([lowest_m, *all_m[some[some >= 0]], np.inf])
    return levels_m[np.searchsorted(levels_m, over_m)]


def _outer_corners(outlines: np.ndarray) -> tuple[Ints, Floats]:
    """Those that stick out, each with the number of its outline. A path never bends at others."""
    # Normalised, a polygon has its inside on the right of every ring.
    parts, outline = shapely.get_parts(shapely.normalize(outlines), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    at_m, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(ring[1:] == ring[:-1])
    go, ring = at_m[starts + 1] - at_m[starts], ring[starts]
    is_first = np.diff(ring, prepend=-1) != 0
    come = np.roll(go, 1, axis=0)
    come[is_first] = go[np.roll(is_first, -1)]
    sticks_out = come[:, 0] * go[:, 1] < come[:, 1] * go[:, 0]
    return outline[part[ring[sticks_out]]], at_m[starts[sticks_out]]


def _corners_at(zones: Solids, clearance_m: float) -> Floats:
    """Rows of [zone, x, y]. A zone's bounding boxes add some, which lead round in fewer bends."""
    outlines = shapely.simplify(zones.grown(clearance_m).outlines(_DISC_CORNERS), clearance_m / 2)
    shapes = outlines, shapely.envelope(outlines), shapely.oriented_envelope(outlines)
    shape, at_m = _outer_corners(np.concatenate(shapes))
    return np.unique(np.column_stack([shape % len(outlines), at_m.round(3)]), axis=0)


def _corners(solids: Solids, waiting: Ints) -> tuple[Floats, Floats]:
    """Sorted rows of [solid, x, y] for some of the solids, and the clearance of each solid."""
    found, clearances_m = [np.empty((0, 3))], np.zeros(len(solids.top_m))
    for clearance_m, most in _SMOOTHING:
        if len(waiting):
            rows = _corners_at(solids.where(waiting), clearance_m)
            own = rows[:, 0].astype(int)
            is_few = np.bincount(own, minlength=len(waiting)) <= most
            rows[:, 0], clearances_m[waiting] = waiting[own], clearance_m
            found.append(rows[is_few[own]])
            waiting = waiting[~is_few]
    rows = np.vstack(found)
    return rows[np.argsort(rows[:, 0], kind="stable")], clearances_m


def _clear_from_m(indexed: Prisms, starts_m: Floats, ends_m: Floats) -> Floats:
    """For lines on the ground plan: the top of the highest prism on each."""
    level_m, blocked = np.zeros(len(starts_m)), np.arange(len(starts_m))
    while len(blocked):
        ends = (np.column_stack([at_m[blocked], level_m[blocked]]) for at_m in (starts_m, ends_m))
        prisms = met_by(indexed, *ends)
        blocked = blocked[prisms != NONE]
        level_m[blocked] = indexed.bounds_m[prisms[prisms != NONE], TOP]
        blocked = blocked[level_m[blocked] < np.inf]
    return level_m


def _sights(
    indexed: Prisms, corner_m: Floats, top_m: Floats, lowest_m: float, within_m: float
) -> Sights:
    """A corner within a prism that is as high as its own is of no use."""
    free = np.flatnonzero(_clear_from_m(indexed, corner_m, corner_m) < top_m)
    away_m = np.hypot(*corner_m[free].T)
    radius_m = np.sort(away_m)[_CORNERS_IN_SIGHTS] if len(free) > _CORNERS_IN_SIGHTS else np.inf
    radius_m = min(radius_m, within_m)
    corner_m, top_m = corner_m[free[away_m < radius_m]], top_m[free[away_m < radius_m]]
    one, other = np.triu_indices(len(top_m))
    clear_from_m = np.empty((len(top_m), len(top_m)))
    clear_from_m[one, other] = _clear_from_m(indexed, corner_m[one], corner_m[other])
    clear_from_m[other, one] = clear_from_m[one, other]
    lowest_top_m = float(top_m[top_m > lowest_m].min(initial=np.inf))
    return Sights(float(radius_m), lowest_top_m, *map(frozen, (corner_m, top_m, clear_from_m)))


def _bands_m(floors_m: Floats, lowest_m: float, highest_m: float) -> Floats:
    """[band, low or high]. Within a band, what is free at one height is free above it too."""
    floors_m = np.unique(floors_m[(floors_m >= lowest_m) & (floors_m < highest_m + _HEADROOM_M)])
    low_m = np.append(-np.inf, floors_m + _HEADROOM_M)
    high_m = np.append(floors_m - LEVEL_CLEARANCE_M, np.inf).clip(np.maximum(low_m, lowest_m))
    return np.column_stack([low_m, high_m])[low_m <= highest_m]


def _nearest_floor_m(solids: Solids) -> float:
    """How far from the BS, on the ground plan, the first solid with a floor begins."""
    raised = solids.where(solids.floor_m > -np.inf)
    away_m = shapely.distance(raised.footprints, shapely.Point(0, 0)) - raised.radius_m
    return max(away_m.min(initial=np.inf) - CORNER_CLEARANCE_M, 0.0)


def airways_of(
    solids: Solids, zones: int, indexed: Prisms, altitudes_m: tuple[float, float], bend_m: float
) -> tuple[Airways, Floats]:
    """The airways, and how far paths keep from each solid's corners.

    The first solids are ``zones``, and the rest are buildings. A building is flown round only if
    it cannot be flown over in the lowest band. A bend costs as much as a path of ``bend_m``.
    """
    (lowest_m, highest_m), tops_m = altitudes_m, solids.top_m
    is_zone, is_too_high = np.arange(len(tops_m)) < zones, tops_m >= highest_m - _HEADROOM_M
    level_m = np.concatenate(
        [
            np.minimum(tops_m[:zones] + LEVEL_CLEARANCE_M, highest_m),
            _roof_levels_m(indexed.bounds_m[zones:, TOP], lowest_m, highest_m),
        ]
    )
    level_m[is_too_high] = np.inf
    top_level_m = float(level_m[level_m < np.inf].max(initial=lowest_m))
    bands_m = _bands_m(solids.floor_m, lowest_m, highest_m)
    rows, clearances_m = _corners(solids, np.flatnonzero(is_zone | (level_m >= bands_m[0, 1])))
    zone, corner_m = rows[:, 0].astype(np.int64), rows[:, 1:].copy()
    first_corner = np.searchsorted(zone, np.arange(len(tops_m) + 1)).astype(np.int64)
    arrays = frozen(level_m), frozen(first_corner), frozen(corner_m), frozen(zone)
    sights = _sights(
        indexed, corner_m, indexed.bounds_m[zone, TOP], lowest_m, _nearest_floor_m(solids)
    )
    return Airways(*arrays, sights, frozen(bands_m), top_level_m, float(bend_m)), clearances_m
