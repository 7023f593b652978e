"""Areas on a map, from whichever format has them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError
from models.units import Floats
from scenarios.readers import foreign, markup
from scenarios.readers.maps import ed269, geojson, kml, osm, shapes
from scenarios.readers.maps.geojson import Feature
from scenarios.readers.point_list import Heights


class Map(NamedTuple):
    format: str
    features: list[Feature]
    left_out: Sequence[str] = ()


def ring(place: str, lon_lat: Any) -> Floats:
    """[point, 2] of latitude and longitude."""
    if not lon_lat:
        raise InputError(f"{place} has a ring without points")
    lat_lon = [point[1::-1] for point in lon_lat]
    if all(len(point) == 2 and {*map(type, point)} <= {int, float} for point in lat_lon) and all(
        abs(latitude) <= 90 and abs(longitude) <= 180 for latitude, longitude in lat_lon
    ):
        return np.array(lat_lon, dtype=float)
    # The slow way reads numbers in quotes, and says what is wrong.
    return shapes.shape(f"{place}, point", [point[:2] for point in lon_lat], Heights.GROUND).ground


def polygons(feature: Feature) -> Iterator[list[Floats]]:
    """The rings of each polygon that it has: the outline, and then its holes."""
    listed = {"Polygon": [feature.coordinates], "MultiPolygon": feature.coordinates}
    for rings in filter(None, listed.get(feature.kind, [])):
        yield [ring(feature.place, each) for each in rings]


def closed_as_area(feature: Feature) -> Feature:
    """Some programs write a closed way as a line."""
    points = feature.coordinates
    is_closed = feature.kind == "LineString" and len(points) > 3 and points[0] == points[-1]
    return feature._replace(kind="Polygon", coordinates=[points]) if is_closed else feature


def _refusal(path: Path, kind: str, formats: str) -> InputError:
    return InputError(f"{path} is {kind}" + f"; {formats}" * ("`" not in kind))


def of_json(path: Path, document: Any, formats: str) -> Map:
    """``formats`` says what could have been read."""
    if zones := ed269.zones_in(document):
        return Map("ED-269", list(ed269.features_of(path, zones)))
    fields = document if isinstance(document, dict) else {}
    if fields.get("type") not in geojson.TYPES:
        raise _refusal(path, foreign.by_json_keys(path, fields), formats)
    return Map("GeoJSON", geojson.features_of(path, fields))


def of_text(path: Path, content: str, formats: str) -> Map:
    start = content[:20_000].lstrip()
    if start.startswith(("{", "[")):
        return of_json(path, markup.parse_json(path, content), formats)
    if not start.startswith("<"):
        raise _refusal(
            path,
            foreign.by_text(path, start) or ("neither JSON nor XML" if start else "empty"),
            formats,
        )
    if (root := markup.xml_root_tag(path, content)) == "osm":
        return Map("OpenStreetMap XML", [*map(closed_as_area, osm.features_of(path, content))])
    if root not in kml.ROOTS:
        raise _refusal(path, foreign.by_xml_root(path, root), formats)
    tree = markup.xml_tree(path, content)
    return Map("KML", list(kml.features_of(path, tree)), kml.unread_links(path, tree))
