"""Cutting a country's zones down to those that the UAV could reach."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from models.units import Floats
from scenarios.from_files import outlines
from scenarios.key_types import MAX_LENGTH_M
from scenarios.readers import geo
from scenarios.readers.airspace.zones import Zone
from scenarios.readers.point_list import LatLon

# Only two distances, so that the points of a sweep have the same zones.
_NEAR_M = 10_000.0
# Degrees are turned into metres only roughly here.
_MARGIN = 1.1
# An edge that is straight in degrees bends on the ground, so a long one gets corners between.
_LONGEST_EDGE_DEG = 0.01


def kept_within_m(reach_m: float) -> float:
    return _NEAR_M if reach_m <= _NEAR_M else MAX_LENGTH_M


def _offsets(ring: Floats, origin: LatLon) -> Floats:
    """[point, 2] in degrees, unbroken across the date line, unless it spans much of the world."""
    offsets, east = ring - origin, geo.wrapped(ring[:, 1] - ring[0, 1])
    if np.ptp(east) < 90.0 and np.ptp(ring[:, 1]) < 359.0:
        offsets[:, 1] = geo.wrapped(offsets[0, 1]) + east
    return offsets


def _clipped(zone: Zone, origin: LatLon, half: Floats) -> Iterator[Zone]:
    outline, *holes = (_offsets(ring, origin) for ring in zone.rings)
    pieces, _ = outlines.pieces_of(np.array([shapely.Polygon(outline, holes)]))
    inside = shapely.intersection(
        shapely.segmentize(pieces, _LONGEST_EDGE_DEG), shapely.box(*-half, *half)
    )
    for piece in outlines.pieces_of(inside)[0]:
        yield zone._replace(
            rings=[shapely.get_coordinates(r) + origin for r in shapely.get_rings(piece)]
        )


def near_ones(zones: list[Zone], origin: LatLon, within_m: float) -> tuple[list[Zone], int]:
    """Those within a square around the BS, cut to it; and the number of the others."""
    degrees_per_m = (
        _MARGIN / geo.DEGREE_M / np.array([1.0, max(math.cos(math.radians(origin[0])), 0.01)])
    )
    near, far = list[Zone](), 0
    for zone in zones:
        half = (within_m + (zone.radius_m or 0.0)) * degrees_per_m
        offsets = _offsets(zone.rings[0], origin)
        low, high = offsets.min(axis=0), offsets.max(axis=0)
        if zone.is_inclusion or ((-half <= low) & (high <= half)).all():
            kept = [zone]
        elif ((high < -half) | (half < low)).any():
            kept = []
        else:
            kept = list(_clipped(zone, origin, half)) if min(map(len, zone.rings)) > 2 else [zone]
        near += kept
        far += not kept
    return near, far
