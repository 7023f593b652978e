"""GeoJSON: lines, with times if it has them, and points, whose properties are a table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError
from scenarios.readers import foreign, unused
from scenarios.readers.maps import shapes
from scenarios.readers.maps.properties import Properties
from scenarios.readers.point_list import Contents, Heights, PointList, Request, as_numbers, counted
from scenarios.readers.tables import columns, table
from scenarios.readers.tables.rows import Sheet

TYPES = (
    *("FeatureCollection", "Feature", "GeometryCollection", "Point", "MultiPoint"),
    *("LineString", "MultiLineString", "Polygon", "MultiPolygon"),
)
# By geometry, how deeply its lists of numbers are nested.
_DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}
_TIME_LISTS = ("coordTimes", "times", "timestamps", "time", "datetimes")
_IN_DEGREES = r"CRS:?84|\b(4326|4979|4258|4269|4283|4490)\b"


class Feature(NamedTuple):
    place: str
    kind: str
    coordinates: list[Any]
    properties: dict[str, Any]


def _is_nested(value: Any, depth: int) -> bool:
    return isinstance(value, list) and (depth == 0 or all(_is_nested(v, depth - 1) for v in value))


def geometries(place: str, geometry: Any, properties: dict[str, Any]) -> Iterator[Feature]:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind:  # ED-318 keeps a zone's heights and its radius in the geometry.
        properties = properties | {n: geometry[n] for n in ("layer", "extent") if n in geometry}
    if kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
        for each in geometry["geometries"]:
            yield from geometries(place, each, properties)
    elif geometry is None:
        yield Feature(place, "", [], properties)
    elif (
        isinstance(kind, str)
        and kind in _DEPTHS
        and _is_nested(geometry.get("coordinates"), _DEPTHS[kind])
    ):
        yield Feature(
            place, kind if geometry["coordinates"] else "", geometry["coordinates"], properties
        )
    else:
        raise InputError(f"{place}: {geometry!r:.80} is no GeoJSON geometry")


def features_of(path: Path, document: Mapping[str, Any]) -> list[Feature]:
    """Each geometry with its properties. One without coordinates has no kind."""
    if (crs := document.get("crs")) and not re.search(_IN_DEGREES, str(crs)):
        name = re.search(r"EPSG\D*\d+", str(crs))
        raise InputError(f"{path} is {foreign.projected(path, name[0] if name else str(crs)[:60])}")
    listed = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(listed, list):
        raise InputError(f"{path} is a FeatureCollection without a list of features")
    found: list[Feature] = []
    for number, each in enumerate(listed, 1):
        is_feature = isinstance(each, dict) and (
            "geometry" in each or each.get("type") == "Feature"
        )
        properties = each.get("properties") if is_feature else None
        geometry = each.get("geometry") if is_feature else each
        found += geometries(
            f"{path}, feature {number}",
            geometry,
            properties if isinstance(properties, dict) else {},
        )
    return found


def _stamps(place: str, given: dict[str, Any], points: list[Any]) -> list[Any] | None:
    """Takes the property that has them out of ``given``."""
    lists = {
        key: [each for piece in value for each in piece] if _is_nested(value, 1) else value
        for key, value in given.items()
        if value and isinstance(value, list)
    }
    keys = [key for key in _TIME_LISTS if key in lists] or [
        key
        for key, values in lists.items()
        if len(values) == len(points)
        and unused.are_moments(key, [str(each) for each in values[: unused.SAMPLE] if each])
    ]
    if keys:
        del given[keys[0]]
        return lists[keys[0]]
    if "slot_s" in given:
        slot_s = as_numbers(f"{place}, slot_s", [given.pop("slot_s")])[0]
        return [slot * slot_s for slot in range(len(points))]
    return [point[3] for point in points] if all(len(point) > 3 for point in points) else None


def _line(feature: Feature, unread: Properties) -> PointList:
    pieces = feature.coordinates if feature.kind == "MultiLineString" else [feature.coordinates]
    given = dict(feature.properties)
    if isinstance(given.get("coordinateProperties"), dict):
        given |= given.pop("coordinateProperties")
    points, name = [point for piece in pieces for point in piece], given.pop("name", None)
    stamps = _stamps(feature.place, given, points) if points else None
    unread.tags(given)
    prefix, heights = f"{feature.place}, point", Heights.LIKELY_ELLIPSOID
    line = (
        shapes.shape(prefix, points, heights, str(name or ""))
        if stamps is None
        else shapes.track(prefix, points, stamps, heights, str(name or ""))
    )
    return line.saying(counted(len(pieces), "segment(s), joined")) if pieces[1:] else line


def _points(request: Request, features: list[Feature], height_name: str) -> PointList | None:
    marks = [
        (feature, as_numbers(feature.place, point[:3]))
        for feature in features
        for point in ([feature.coordinates] if feature.kind == "Point" else feature.coordinates)
    ]
    if not marks:
        return None
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    found = columns.candidates(keys, request)
    # Properties often repeat the coordinates.
    doubles = {c.name for role in ("x", "y", "latitude", "longitude") for c in found.get(role, ())}
    keys = [key for key in keys if key not in doubles and key != height_name]
    header = [*keys, "longitude", "latitude", height_name]
    cells = ([*map(feature.properties.get, keys), *point] for feature, point in marks)
    sheet = Sheet.of_cells([header, *cells], lambda line: marks[max(line - 2, 0)][0].place)
    contents = table.read_sheet(sheet, request)
    return contents and contents.parts[0]


def _above_ground(point_list: PointList, ground_m: float) -> PointList:
    if "z" not in point_list.columns:
        return point_list
    return replace(
        point_list.with_columns(z=(point_list.columns["z"] - ground_m).round(9)),
        heights=Heights.GROUND,
    )


def read_geojson(request: Request, document: Mapping[str, Any]) -> Contents:
    features = features_of(request.path, document)
    own = next(
        (f for f in features if str(f.properties.get("heights")).startswith("m above")), None
    )
    bs_lat_lon = None
    if own is not None:
        for bs in (f for f in features if f.properties.get("kind") == "bs" and f.kind == "Point"):
            latitude, longitude = shapes.shape(bs.place, [bs.coordinates], Heights.GROUND).ground[0]
            bs_lat_lon = float(latitude), float(longitude)
        features = [
            f
            for f in features
            if f.properties.get("kind") == ("uav" if request.for_flight else "ue")
        ]
    unread = Properties()
    lines = [line for f in features if f.kind.endswith("LineString") and (line := _line(f, unread))]
    single = [feature for feature in features if feature.kind.endswith("Point")]
    others = len(features) - len(lines) - len(single)
    if lines and request.for_flight:
        parts, left_out = lines, [counted(len(single), "single point(s)")] * bool(single)
    else:
        points = _points(request, single, "agl" if own else "altitude")
        parts, left_out = shapes.parts_for(request, lines, points)
    left_out += [counted(others, "feature(s) with no line or point")] * bool(others)
    if own is None:
        left_out += unused.described("property", unread.unused())
        return Contents("GeoJSON", parts, left_out, takes=table.TAKES if single else ("heights",))
    ground_m = as_numbers(f"{own.place}, ground_m", [own.properties.get("ground_m", 0.0)])[0]
    parts = [_above_ground(part, ground_m) for part in parts]
    return Contents(
        "GeoJSON from uavrelay", parts, left_out, bs_lat_lon, takes=(), is_measured=False
    )
