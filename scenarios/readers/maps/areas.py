"""Areas on a map: GeoJSON polygons and circles, and the geofence of a QGroundControl plan."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError
from models.units import Floats
from scenarios.readers import foreign, markup, text
from scenarios.readers.listing import Heights, as_numbers, counted, some_of
from scenarios.readers.maps import geojson, shapes
from scenarios.readers.maps.geojson import Feature

_ABOUT_HEIGHTS = re.compile("height|alt|upper|lower|ceil|floor|^top$", re.IGNORECASE)


class Area(NamedTuple):
    place: str
    rings: list[Floats]
    """[point, 2] of latitude and longitude: the outline and its holes, or a circle's centre."""
    radius_m: float | None = None
    top_m: float | None = None
    is_inclusion: bool = False


class Areas(NamedTuple):
    format: str
    areas: list[Area]
    left_out: list[str]


def _ring(place: str, lon_lat: Any) -> Floats:
    if not lon_lat:
        raise InputError(f"{place} has a ring without points")
    return shapes.shape(f"{place}, point", [point[:2] for point in lon_lat], Heights.GROUND).ground


def polygons(feature: Feature) -> Iterator[list[Floats]]:
    """The rings of each polygon that it has."""
    listed = {"Polygon": [feature.coordinates], "MultiPolygon": feature.coordinates}
    for rings in filter(None, listed.get(feature.kind, [])):
        yield [_ring(feature.place, ring) for ring in rings]


def _number(feature: Feature, *keys: str) -> float | None:
    key = next((key for key in keys if feature.properties.get(key) is not None), None)
    return key and as_numbers(f"{feature.place}, {key}", [feature.properties[key]])[0]  # type: ignore[return-value]


def _of_geojson(path: Path, document: Mapping[str, Any]) -> Areas:
    areas: list[Area] = []
    unread: dict[str, None] = {}
    others = 0
    for feature in geojson.features_of(path, document):
        top_m, radius_m = _number(feature, "top_m"), _number(feature, "radius_m", "radius")
        found = [Area(feature.place, rings, None, top_m) for rings in polygons(feature)]
        if feature.kind == "Point" and radius_m is not None:
            found = [
                Area(feature.place, [_ring(feature.place, [feature.coordinates])], radius_m, top_m)
            ]
        unread |= dict.fromkeys(
            repr(key[:40]) for key in feature.properties if found and _ABOUT_HEIGHTS.search(key)
        )
        areas += found
        others += not found
    left_out = [counted(others, "feature(s) with no polygon or radius_m")] * bool(others)
    left_out += [f"the properties {some_of(list(unread))}, as only top_m gives a top"] * bool(
        unread
    )
    return Areas("GeoJSON", areas, left_out)


def _of_geofence(path: Path, fence: Any) -> Areas:
    areas = []
    try:
        for number, each in enumerate([*fence.get("polygons", ()), *fence.get("circles", ())], 1):
            place, circle = f"{path}, fence {number}", each.get("circle")
            ring = _ring(
                place,
                [point[1::-1] for point in ([circle["center"]] if circle else each["polygon"])],
            )
            radius_m = as_numbers(place, [circle["radius"]])[0] if circle else None
            if not isinstance(each["inclusion"], bool):
                raise TypeError(
                    f"inclusion is {each['inclusion']!r:.40}, and must be true or false"
                )
            areas.append(Area(place, [ring], radius_m, None, each["inclusion"]))
    except (AttributeError, KeyError, TypeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} has no valid geoFence: {cause}") from None
    return Areas("QGroundControl geofence", areas, ["its mission"])


def json_map(path: Path, what: str) -> dict[str, Any]:
    content = text.read_text(path)
    if not content.lstrip().startswith(("{", "[")):
        start = content.lstrip()[:2000]
        kind = "XML" if start.startswith("<") else foreign.by_text(path, start) or "no JSON"
        raise InputError(f"{path} is {kind}; {what} are read from GeoJSON")
    document = markup.parse_json(path, content)
    return document if isinstance(document, dict) else {}


def read_zones(path: Path) -> Areas:
    document = json_map(path, "no-fly zones")
    if document.get("type") in geojson.TYPES:
        found = _of_geojson(path, document)
    elif "geoFence" in document or "mission" in document:
        found = _of_geofence(path, document.get("geoFence") or {})
    else:
        raise InputError(f"{path} is {foreign.by_json_keys(document)}")
    if not found.areas:
        raise InputError(f"{path} has no polygon and no circle to keep out of")
    return found
