"""From listed, made-up or mapped buildings to the table that a scenario keeps of them."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from models.errors import InputError
from models.space.cities import CityPlan, generated
from models.space.solids import met_by
from scenarios.listed.placing import rounded
from scenarios.readers import geo
from scenarios.readers.listing import LatLon, counted, some_of
from scenarios.readers.maps.footprints import Footprints
from scenarios.schema import Cell, Settings
from scenarios.worlds.airspace import MOST_BUILDINGS
from scenarios.worlds.maps import buildings_part, city_of
from scenarios.worlds.ues import listed_positions_m

# A made-up city reaches this far past the cell's edge, unless it says otherwise.
_BEYOND_M = 100.0


def listed_part(given: Any, radius_m: float) -> dict[str, Any]:
    if isinstance(given, list):
        polygons = [shapely.Polygon(each["polygon_m"], each.get("holes_m")) for each in given]
        return buildings_part(np.array(polygons), [each["height_m"] for each in given])
    plan = CityPlan(*(given[name] for name in CityPlan._fields))
    half_width_m = given.get("half_width_m", radius_m + _BEYOND_M)
    if (count := (2.0 * half_width_m / plan.pitch_m) ** 2) > MOST_BUILDINGS:
        raise InputError(
            f"cell.buildings would have {count:,.0f} buildings, and the limit is "
            f"{MOST_BUILDINGS:,}; give it a half_width_m under {half_width_m:g}"
        )
    corners_m, heights_m = generated(plan, half_width_m, given["seed"])
    return buildings_part(shapely.polygons(corners_m), heights_m)


def centre_of(found: Footprints) -> LatLon:
    return geo.centroid(np.array([each.rings[0][0] for each in found.buildings]))


def _polygons(found: Footprints, origin: LatLon) -> np.ndarray:
    rings = [(number, ring) for number, each in enumerate(found.buildings) for ring in each.rings]
    for number, ring in rings:
        if len(ring) < 3:
            raise InputError(f"{found.buildings[number].place} has a ring of {len(ring)} points")
    of_rings = np.array([number for number, _ in rings])
    of_points = np.repeat(np.arange(len(rings)), [len(ring) for _, ring in rings])
    points_m = geo.to_metres(
        np.vstack([ring for _, ring in rings]),
        origin,
        lambda row: found.buildings[of_rings[of_points[row]]].place,
    )
    return shapely.polygons(shapely.linearrings(points_m, indices=of_points), indices=of_rings)


def mapped_part(path: Path, found: Footprints, cell: Cell) -> tuple[dict[str, Any], int, str]:
    """The table, the number of buildings, and the line that says how they were read."""
    origin = cell.bs_lat_lon or centre_of(found)
    polygons, buildings = _polygons(found, origin), found.buildings
    heights_m = np.array(
        [
            each.height_m or cell.storey_m * (each.levels or 0.0) or cell.building_height_m
            for each in buildings
        ]
    )
    is_broken = ~shapely.is_valid(polygons)
    polygons[is_broken] = shapely.make_valid(polygons[is_broken])
    pieces, source = shapely.get_parts(polygons, return_index=True)
    pieces, piece = shapely.get_parts(pieces, return_index=True)
    has_area = shapely.area(pieces) > 0.0
    if not has_area.any():
        raise InputError(f"{path} has no building with an area")
    pieces, source = pieces[has_area], source[piece][has_area]
    given, by_levels = (
        sum(bool(getattr(each, name)) for each in buildings) for name in ("height_m", "levels")
    )
    west_m, south_m, east_m, north_m = shapely.total_bounds(pieces)
    broken = counted(int(is_broken.sum()), "outline(s)")
    said = [
        f"GeoJSON; {counted(len(buildings), 'building(s)')}, {rounded(heights_m.min())} to "
        f"{rounded(heights_m.max())} m high",
        f"{given:,} with a height, {by_levels:,} with levels of {cell.storey_m:g} m "
        "(cell.storey_m), "
        f"{len(buildings) - given - by_levels:,} at the default of {cell.building_height_m:g} m "
        "(cell.building_height_m)",
        *[f"{broken} that cross themselves or have no area, mended"] * bool(is_broken.any()),
        f"x {rounded(west_m)} to {rounded(east_m)} m, y {rounded(south_m)} to {rounded(north_m)} m",
        f"BS at {origin[0]:.6f}, {origin[1]:.6f} (cell.bs_lat_lon)",
    ]
    line = f"{path}: {'; '.join(said)}. Left out: {'; '.join(found.left_out) or 'nothing'}."
    return buildings_part(pieces, heights_m[source]), len(buildings), line


def check_bs(settings: Settings) -> None:
    city, bs_m = city_of(settings), np.array([0.0, 0.0, settings.cell.bs_height_m])
    if city and not city.is_clear(bs_m, bs_m):
        roof_m = city.solids.top_m[shapely.intersects_xy(city.solids.footprints, 0.0, 0.0)].max()
        raise InputError(
            f"cell.bs_height_m = {bs_m[2]:g} puts the BS inside a building, whose roof is at "
            f"{roof_m:g} m; stand it on the roof with a greater height, or move it"
        )


def indoor_ues(settings: Settings) -> str | None:
    """A line about the listed UEs that are inside a building, if any are."""
    city, at_m = city_of(settings), listed_positions_m(settings)
    if city is None or not len(inside := np.flatnonzero(met_by(city.prisms, at_m, at_m) >= 0)):
        return None
    if "ues.positions" in settings.parts:
        which = f"{counted(len(inside), 'point(s)')} of the UEs' tracks"
    else:
        which = f"UE {some_of([str(ue) for ue in inside])}"
    first_m = at_m[inside[0]].round(1).tolist()
    return f"Inside a building, and so out of all sight: {which}, first at {first_m} m."
