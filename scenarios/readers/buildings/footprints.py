"""Buildings on a map, as OpenStreetMap, Overpass, GDAL and cities' own portals write them."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from models.errors import InputError
from models.units import Floats
from scenarios.readers import text, unused
from scenarios.readers.buildings.heights import SECTION, BuildingHeights, Height
from scenarios.readers.maps import areas
from scenarios.readers.maps.geojson import Feature
from scenarios.readers.maps.properties import Properties, Tags
from scenarios.readers.point_list import counted
from scenarios.schema import MapHints

_FORMATS = "buildings are read from GeoJSON, KML or OpenStreetMap XML"
_BUILDING, _PART = "building", "building_part"
_YES = ("true", "1", "yes")


class Footprint(NamedTuple):
    place: str
    rings: list[Floats]  # of latitude and longitude: the outline, and then its holes
    height: Height
    is_part: bool  # of a building whose outline is in the file too
    may_have_parts: bool


class Footprints(NamedTuple):
    format: str
    buildings: list[Footprint]
    understood: list[str]
    left_out: list[str]


def _is_tagged(tags: Tags, key: str) -> bool:
    return tags.get(key, "no") not in ("no", "false")


def _why_not(feature: Feature, tags: Tags, are_tagged: bool) -> str | None:
    if feature.kind not in ("Polygon", "MultiPolygon"):
        return "feature(s) with no polygon"
    if are_tagged and not (_is_tagged(tags, _BUILDING) or _is_tagged(tags, _PART)):
        return "polygon(s) with no building tag"
    is_under = "underground" in (tags.get("location"), tags.get("parking"))
    return "building(s) under ground" if is_under or tags.get("is_underground") in _YES else None


def _unused(properties: Properties, buildings: list[Footprint]) -> list[str]:
    """Where most have no height, any property may be the one that gives it."""
    lacking = sum(each.height.in_metres(1.0) is None for each in buildings)
    choices = [unused.ColumnChoice(unused.STOREYS, f"{SECTION}.columns.levels", False)] * bool(
        lacking
    )
    choices += [
        unused.ColumnChoice(
            unused.HEIGHT, f"{SECTION}.columns.height", 2 * lacking >= len(buildings)
        )
    ]
    return unused.described("property", properties.unused(), *choices)


def read_buildings(path: Path, hints: MapHints) -> Footprints:
    found, properties = areas.of_text(path, text.read_text(path), _FORMATS), Properties()
    features = [(each, properties.tags(each.properties)) for each in found.features]
    are_tagged = found.format.startswith("OpenStreetMap") or any(
        _BUILDING in tags or _PART in tags for _, tags in features
    )
    heights, buildings, others = BuildingHeights(path, properties, hints), [], Counter[str]()
    for given, tags in features:
        feature = areas.closed_as_area(given) if are_tagged else given
        if reason := _why_not(feature, tags, are_tagged):
            others[reason] += 1
            continue
        is_whole, is_part = (
            bool(properties.first(tags, [key])) and _is_tagged(tags, key)
            for key in (_BUILDING, _PART)
        )
        kind = heights.of(tags), is_part and not is_whole, is_whole and not is_part
        buildings += [Footprint(feature.place, rings, *kind) for rings in areas.polygons(feature)]
    left_out = [counted(count, what) for what, count in others.items()]
    if not buildings:
        raise InputError(
            f"{path} has no building" + "".join(f"; it has {each}" for each in left_out)
        )
    understood, unread = heights.checked([(each.place, each.height) for each in buildings])
    left_out += [*found.left_out, *unread, *_unused(properties, buildings)]
    return Footprints(found.format, buildings, understood, left_out)
