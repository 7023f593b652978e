"""No-fly zones from a file, as the scenario would list them."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from models.errors import InputError
from models.units import Floats
from scenarios.from_files import heights, near_zones, outlines
from scenarios.from_files.cell_frame import note_on
from scenarios.key_types import MAX_LENGTH_M
from scenarios.readers import geo
from scenarios.readers.airspace.zones import Limit, Zone, Zones
from scenarios.readers.point_list import Heights, LatLon, counted
from scenarios.schema import Cell
from scenarios.zones import MOST_CORNERS_OF_ONE, checked_zone

# The keys that `zones_of` depends on.
KEYS = ("cell.bs_lat_lon", "cell.ground_amsl_m", "cell.geoid_height_m")

_FENCE_CORNERS = 72
_EVERYWHERE_M = (
    MAX_LENGTH_M * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
).tolist()


def _within_reach(found: Zones, origin: LatLon, within_m: float) -> tuple[list[Zone], list[str]]:
    """A file that stays within the limit of all lengths is kept whole."""
    zones = found.zones
    points = np.vstack([np.empty((0, 2)), *(zone.rings[0] for zone in zones)])
    away_m = np.hypot(*geo.to_metres(points, origin, None).T)
    if (away_m <= MAX_LENGTH_M).all():
        return zones, []
    near, far = near_zones.near_ones(zones, origin, within_m)
    if not near and away_m.min() > MAX_LENGTH_M:
        row = int(away_m.argmin())
        nearest = zones[np.searchsorted(np.cumsum([len(z.rings[0]) for z in zones]), row, "right")]
        geo.to_metres(points[[row]], origin, lambda _: f"the nearest zone, {nearest.place}")
    for zone in (each for each in near if each.is_inclusion):
        geo.to_metres(zone.rings[0], origin, lambda _: zone.place)  # noqa: B023
    left_out = f"{counted(far, 'zone(s)')} over {within_m / 1e3:g} km from the BS"
    return near, [left_out + ", and so out of reach" * (within_m < MAX_LENGTH_M)] * bool(far)


def _above_ground_m(zone: Zone, limit: Limit | None, cell: Cell, otherwise_m: float) -> float:
    if limit is None or limit.above is Heights.GROUND:
        return otherwise_m if limit is None else limit.height_m
    ground_m = heights.ground_level_m(cell.ground_amsl_m, limit.above, cell.geoid_height_m)
    if ground_m is None:
        raise InputError(
            f"{zone.place} has a limit {limit.height_m:g} m above {heights.ABSOLUTE[limit.above]}, "
            "and the ground level is unknown; set cell.ground_amsl_m"
        )
    return round(limit.height_m - ground_m, 9)


def _depends_on_the_ground(zone: Zone) -> bool:
    return any(each and each.above is not Heights.GROUND for each in (zone.floor, zone.top))


def _heights_m(zone: Zone, cell: Cell) -> dict[str, float] | None:
    """None if the ground is above its top."""
    if zone.fault:
        raise InputError(zone.fault)
    floor_m = max(_above_ground_m(zone, zone.floor, cell, 0.0), 0.0)
    top_m = _above_ground_m(zone, zone.top, cell, math.inf)
    if _depends_on_the_ground(zone) and top_m <= floor_m:
        return None
    return {"floor_m": floor_m, "top_m": math.inf if top_m > MAX_LENGTH_M else top_m}


def _shapes(zone: Zone, rings_m: list[Floats]) -> tuple[list[dict[str, Any]], bool]:
    """And whether they had to be mended."""
    outer_m, *holes_m = rings_m
    if zone.is_inclusion:
        if zone.radius_m is not None:
            turns = np.arange(_FENCE_CORNERS) * math.tau / _FENCE_CORNERS
            around_m = zone.radius_m * np.column_stack([np.cos(turns), np.sin(turns)])
            outer_m = (outer_m + around_m).round(6)
        return [{"polygon_m": _EVERYWHERE_M, "holes_m": [outer_m.tolist()]}], False
    if zone.radius_m is not None:
        return [{"centre_m": outer_m[0].tolist(), "radius_m": zone.radius_m}], False
    polygons = [rings_m]
    may_be_mended = all(3 <= len(ring) <= MOST_CORNERS_OF_ONE for ring in rings_m)
    if is_broken := may_be_mended and not (given := shapely.Polygon(outer_m, holes_m)).is_valid:
        pieces, _ = outlines.pieces_of(np.array([given]))
        polygons = [[*map(shapely.get_coordinates, shapely.get_rings(each))] for each in pieces]
    shapes = [
        {"polygon_m": p[0].tolist(), "holes_m": [h.tolist() for h in p[1:]]} for p in polygons
    ]
    return shapes, is_broken


def _check_fences_overlap(path: Path, zones: list[dict[str, Any]]) -> None:
    fences = [
        shapely.Polygon(z["holes_m"][0]) for z in zones if z.get("polygon_m") == _EVERYWHERE_M
    ]
    if fences[1:] and shapely.intersection_all(fences).area == 0.0:
        raise InputError(
            f"{path} has {len(fences)} inclusion fences with no place in common. As in ArduPilot, "
            "the UAV must be inside all of them at once; keep one, or draw them as one"
        )


def _described(kept: list[Zone], zones: list[dict[str, Any]], cell: Cell) -> list[str]:
    fences = sum(zone.is_inclusion for zone in kept)
    floors, tops = (sum(key in zone for zone in zones) for key in ("floor_m", "top_m"))
    kinds = Counter(zone.kind for zone in kept if zone.kind)
    said = [
        f"{counted(len(zones) - fences, 'no-fly zone(s)')}, {tops:,} of them with a top and "
        f"{floors:,} with a floor",
        *[f"{counted(fences, 'fence(s)')} that the UAV must stay inside"] * bool(fences),
    ]
    if kinds:
        key = " (no_fly_file.permitted opens a kind)" * (kinds.keys() != {"prohibited"})
        said.append(f"all closed: {', '.join(f'{n:,} {kind!r}' for kind, n in kinds.items())}{key}")
    if any(map(_depends_on_the_ground, kept)):
        said.append(f"the ground at {cell.ground_amsl_m:g} m above sea level (cell.ground_amsl_m)")
    return said


def zones_of(
    path: Path, found: Zones, cell: Cell, within_m: float
) -> tuple[list[dict[str, Any]], str]:
    """The zones, and the line that says how they were read."""
    if (origin := cell.bs_lat_lon) is None:
        raise InputError(
            f"{path} has its no-fly zones in degrees; set cell.bs_lat_lon to place them"
        )
    near, left_out = _within_reach(found, origin, within_m)
    kept = [(zone, heights_m) for zone in near if (heights_m := _heights_m(zone, cell))]
    if buried := len(near) - len(kept):
        left_out.append(counted(buried, "zone(s) whose top is under the ground or its own floor"))
    rings = [ring for zone, _ in kept for ring in zone.rings]
    points_m = geo.east_north_m(np.vstack([np.empty((0, 2)), *rings]), origin)
    rings_m = iter(np.split(points_m, np.cumsum([len(ring) for ring in rings], dtype=int)))
    zones, broken = list[dict[str, Any]](), 0
    for zone, heights_m in kept:
        shapes, is_broken = _shapes(zone, [next(rings_m) for _ in zone.rings])
        try:
            zones += [checked_zone(shape | heights_m) for shape in shapes]
        except ValueError as error:
            raise InputError(f"{zone.place}: {error}") from None
        broken += is_broken
    _check_fences_overlap(path, zones)
    said = [found.format, *_described([zone for zone, _ in kept], zones, cell), *found.understood]
    said += [*outlines.mended(broken), *outlines.where(points_m, origin)]
    return zones, note_on(path, said, [*left_out, *found.left_out])
