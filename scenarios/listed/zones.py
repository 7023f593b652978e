"""No-fly zones from a GeoJSON file or a plan's geofence, as the scenario would list them."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from models.errors import InputError
from models.units import Floats
from scenarios.listed.placing import rounded
from scenarios.readers import geo
from scenarios.readers.listing import LatLon, counted
from scenarios.readers.maps.areas import Area, Areas
from scenarios.schema import MAX_LENGTH_M
from scenarios.zones import checked_zone

_FENCE_CORNERS = 72
_EVERYWHERE_M = (
    MAX_LENGTH_M * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
).tolist()


def _zone(area: Area, rings_m: list[Floats]) -> dict[str, Any]:
    outer_m, *holes_m = rings_m
    top = {} if area.top_m is None else {"top_m": area.top_m}
    if area.is_inclusion:
        if area.radius_m is not None:
            turns = np.arange(_FENCE_CORNERS) * math.tau / _FENCE_CORNERS
            outer_m = (
                outer_m + area.radius_m * np.column_stack([np.cos(turns), np.sin(turns)])
            ).round(6)
        return {"polygon_m": _EVERYWHERE_M, "holes_m": [outer_m.tolist()]}
    if area.radius_m is not None:
        return {"centre_m": outer_m[0].tolist(), "radius_m": area.radius_m} | top
    return {
        "polygon_m": outer_m.tolist(),
        "holes_m": [each.tolist() for each in holes_m] or None,
    } | top


def zones_of(path: Path, areas: Areas, origin: LatLon | None) -> tuple[list[dict[str, Any]], str]:
    """The zones, and the line that says how they were read."""
    if origin is None:
        raise InputError(
            f"{path} has its no-fly zones in degrees; set cell.bs_lat_lon to place them"
        )
    zones, points_m = [], []
    for area in areas.areas:
        rings_m = [geo.to_metres(ring, origin, lambda _: area.place) for ring in area.rings]  # noqa: B023
        points_m.append(rings_m[0])
        try:
            zones.append(checked_zone(_zone(area, rings_m)))
        except ValueError as error:
            raise InputError(f"{area.place}: {error}") from None
    fences, topped = (
        sum(map(bool, each))
        for each in zip(*((a.is_inclusion, a.top_m) for a in areas.areas), strict=True)
    )
    west_m, south_m = np.vstack(points_m).min(axis=0)
    east_m, north_m = np.vstack(points_m).max(axis=0)
    said = [
        areas.format,
        f"{counted(len(zones) - fences, 'no-fly zone(s)')}, {topped} of them with a top_m above "
        "the ground",
        *[f"{counted(fences, 'fence(s)')} that the UAV must stay inside"] * bool(fences),
        f"x {rounded(west_m)} to {rounded(east_m)} m, y {rounded(south_m)} to {rounded(north_m)} m",
        f"BS at {origin[0]:.6f}, {origin[1]:.6f} (cell.bs_lat_lon)",
    ]
    return zones, f"{path}: {'; '.join(said)}. Left out: {'; '.join(areas.left_out) or 'nothing'}."
