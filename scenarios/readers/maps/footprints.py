"""Buildings in GeoJSON, as Overpass, OSMnx and QGIS write them."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError
from models.units import Floats
from scenarios.readers import foreign
from scenarios.readers.listing import counted, some_of
from scenarios.readers.maps import areas, geojson
from scenarios.readers.maps.geojson import Feature

_HEIGHTS = ("height_m", "height", "building_height", "est_height")
_LEVELS = ("building_levels", "levels", "num_floors", "floors")
_TAGS = ("building", "building_part")
_ABOUT_HEIGHTS = re.compile("height|hgt|level|floor|stor(e)?y|stories|elev")
_NUMBER = r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+|\d+,\d\d?)"
_METRES_IN = {"m|meters?|metres?|": 1.0, "ft|feet|foot|'": 0.3048}
_TALLEST_M, _MOST_LEVELS = 1000.0, 200.0


class Footprint(NamedTuple):
    place: str
    rings: list[Floats]  # of latitude and longitude: the outline, and then its holes
    height_m: float | None
    levels: float | None


class Footprints(NamedTuple):
    buildings: list[Footprint]
    left_out: list[str]


def _tags(feature: Feature) -> dict[str, str]:
    """Programs spell building:levels in several ways, and write a missing value in several."""
    nested = feature.properties.get("tags")
    given = feature.properties | (nested if isinstance(nested, dict) else {})
    texts = {
        re.sub(r"\W", "_", key.lower()): str(value).strip().lower() for key, value in given.items()
    }
    return {key: text for key, text in texts.items() if text not in ("", "none", "null", "nan")}


def _number(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(_NUMBER, text) else None


def _length_m(text: str) -> float | None:
    if feet := re.fullmatch(r"(\d+)\s*'\s*(\d+\.?\d*)\s*(?:\"|'')", text):
        return 0.3048 * (float(feet[1]) + float(feet[2]) / 12.0)
    for unit, metres in _METRES_IN.items():
        if found := re.fullmatch(rf"{_NUMBER}\s*(?:{unit})", text):
            return metres * float(found[1].replace(",", "."))
    return None


def _first(tags: dict[str, str], keys: tuple[str, ...], unread: list[str]) -> float | None:
    for key in filter(tags.__contains__, keys):
        value, most = (
            (_length_m(tags[key]), _TALLEST_M)
            if keys is _HEIGHTS
            else (_number(tags[key]), _MOST_LEVELS)
        )
        if value is not None and 0.0 < value <= most:
            return value
        unread.append(f"{key} {tags[key][:20]!r}")
    return None


def _as_area(feature: Feature) -> Feature:
    """Some programs write a closed way as a line."""
    points = feature.coordinates
    is_closed = feature.kind == "LineString" and len(points) > 3 and points[0] == points[-1]
    return feature._replace(kind="Polygon", coordinates=[points]) if is_closed else feature


def _why_not(feature: Feature, tags: dict[str, str], are_tagged: bool) -> str | None:
    if feature.kind not in ("Polygon", "MultiPolygon"):
        return "feature(s) with no polygon"
    if are_tagged and all(tags.get(key, "no") in ("no", "false") for key in _TAGS):
        return "polygon(s) with no building tag"
    return "building(s) under ground" if tags.get("location") == "underground" else None


def read_buildings(path: Path) -> Footprints:
    document: Any = areas.json_map(path, "buildings")
    if document.get("type") not in geojson.TYPES:
        raise InputError(
            f"{path} is {foreign.by_json_keys(document)}; buildings are read from GeoJSON"
        )
    features = [(each, _tags(each)) for each in geojson.features_of(path, document)]
    are_tagged = any(key in tags for _, tags in features for key in _TAGS)
    buildings: list[Footprint] = []
    unread: list[str] = []
    others: Counter[str] = Counter()
    unused: dict[str, None] = {}
    for given, tags in features:
        feature = _as_area(given) if are_tagged else given
        if reason := _why_not(feature, tags, are_tagged):
            others[reason] += 1
            continue
        height_m = _first(tags, _HEIGHTS, unread)
        levels = None if height_m else _first(tags, _LEVELS, unread)
        buildings += [
            Footprint(feature.place, rings, height_m, levels) for rings in areas.polygons(feature)
        ]
        others["min_height value(s), as buildings stand on the ground"] += bool(
            _length_m(tags.get("min_height", ""))
        )
        if not (height_m or levels):
            unused |= dict.fromkeys(
                repr(key[:40])
                for key in tags
                if _ABOUT_HEIGHTS.search(key) and key not in _HEIGHTS + _LEVELS
            )
    left_out = [counted(count, what) for what, count in others.items() if count]
    if not buildings:
        raise InputError(
            f"{path} has no building" + "".join(f"; it has {each}" for each in left_out)
        )
    if unread:
        left_out.append(
            f"{counted(len(unread), 'value(s)')} that could not be a height: "
            f"{some_of(list(dict.fromkeys(unread)))}"
        )
    if unused:
        left_out.append(
            f"the properties {some_of(list(unused))}; name one height or building:levels to use it"
        )
    return Footprints(buildings, left_out)
