"""From listed, made-up or mapped buildings to the table that a scenario keeps of them."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from models.errors import InputError
from models.space.cities import CityPlan, generated
from models.space.solids import met_by
from models.units import Floats, Ints
from scenarios.from_files import outlines
from scenarios.from_files.cell_frame import note_on, rounded
from scenarios.readers import geo
from scenarios.readers.buildings.footprints import Footprints
from scenarios.readers.point_list import LatLon, counted, some_of
from scenarios.schema import Cell, Settings
from scenarios.worlds.airspace import MOST_BUILDINGS
from scenarios.worlds.maps import buildings_part, city_of
from scenarios.worlds.ues import listed_positions_m

# A made-up city reaches this far past the cell's edge, unless it says otherwise.
_BEYOND_M = 100.0
# Parts that leave no more than this of their outline are meant to fill it.
_SLIVER_SHARE = 0.1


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


def _with_parts(
    found: Footprints, pieces: np.ndarray, source: Ints, heights_m: Floats
) -> tuple[np.ndarray, Ints, list[str]]:
    """Parts replace the outline that they lie in. One without a height gets the outline's."""
    parts, wholes = (
        np.flatnonzero(np.array([getattr(each, name) for each in found.buildings])[source])
        for name in ("is_part", "may_have_parts")
    )
    part, whole = shapely.STRtree(pieces[wholes]).query(pieces[parts], "intersects")
    part, whole = parts[part], wholes[whole]
    shared_m2 = shapely.area(shapely.intersection(pieces[part], pieces[whole]))
    parts_of = defaultdict(list)
    for each, within in np.column_stack([part, whole])[shared_m2 > shapely.area(pieces[part]) / 2]:
        parts_of[within].append(each)
        if np.isnan(heights_m[source[each]]):
            heights_m[source[each]] = heights_m[source[within]]
    pieces, partly = pieces.copy(), 0
    for within, own in parts_of.items():
        rest = pieces[within] - shapely.union_all(pieces[own])
        is_covered = rest.area <= _SLIVER_SHARE * pieces[within].area
        pieces[within], partly = (
            shapely.Polygon() if is_covered else rest,
            partly + (not is_covered),
        )
    pieces, piece = outlines.pieces_of(pieces)
    said = [f"{counted(len(parts_of), 'outline(s)')} replaced by building parts"] * bool(parts_of)
    said += [f"{partly:,} of them kept where no part is"] * bool(partly)
    return pieces, source[piece], said


def mapped_part(path: Path, found: Footprints, cell: Cell) -> tuple[dict[str, Any], int, str]:
    """The table, the number of buildings, and the line that says how they were read."""
    origin, buildings = cell.bs_lat_lon or centre_of(found), found.buildings
    polygons = outlines.in_metres(
        [each.rings for each in buildings], [each.place for each in buildings], origin
    )
    heights_m = np.array([each.height.in_metres(cell.storey_m) for each in buildings], dtype=float)
    pieces, source = outlines.pieces_of(polygons)
    if not len(pieces):
        raise InputError(f"{path} has no building with an area")
    pieces, source, of_parts = _with_parts(found, pieces, source, heights_m)
    is_unknown, given = np.isnan(heights_m), sum(bool(each.height.whole_m) for each in buildings)
    heights_m[is_unknown] = cell.building_height_m
    by_levels = sum(bool(each.height.levels and not each.height.whole_m) for each in buildings)
    inherited = len(buildings) - given - by_levels - int(is_unknown.sum())
    said = [
        f"{found.format}; {counted(len(buildings), 'building(s)')}, "
        f"{rounded(heights_m[source].min())} to {rounded(heights_m[source].max())} m high",
        f"{given:,} with a height, "
        + f"{by_levels:,} with levels of {cell.storey_m:g} m (cell.storey_m), "
        + f"{inherited:,} as high as their outline, " * bool(inherited)
        + f"{is_unknown.sum():,} at the default of {cell.building_height_m:g} m "
        "(cell.building_height_m)",
        *found.understood,
        *of_parts,
        *outlines.mended(int((~shapely.is_valid(polygons)).sum())),
        *outlines.where(shapely.get_coordinates(pieces), origin),
    ]
    line = note_on(path, said, found.left_out)
    return buildings_part(pieces, heights_m[source]), len(buildings), line


def check_bs(settings: Settings) -> None:
    city, bs_m = city_of(settings), np.array([0.0, 0.0, settings.cell.bs_height_m])
    if city and settings.cell.has_bs and not city.is_clear(bs_m, bs_m):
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
