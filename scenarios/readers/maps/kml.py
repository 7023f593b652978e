"""KML: lines, timed tracks, points and polygons."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from models.errors import InputError
from scenarios.readers import unused
from scenarios.readers.listing import Contents, Heights, Listing, Request, as_numbers, counted
from scenarios.readers.maps import shapes
from scenarios.readers.maps.geojson import Feature
from scenarios.readers.markup import text_of

ROOTS = ("kml", "Document", "Folder", "Placemark")

_HEIGHTS = {"absolute": Heights.SEA, "relativeToGround": Heights.GROUND}


def coordinates(geometry: Element) -> list[list[str]]:
    if geometry.tag == "Track":
        return [(each.text or "").replace(",", " ").split() for each in geometry.iter("coord")]
    text = " ".join((text_of(geometry, "coordinates") or "").split())
    return [each.split(",") for each in re.sub(r" ?, ?", ",", text).split()]


def _extended_data(element: Element) -> dict[str, str]:
    return {
        each.get("name", ""): each.findtext("value") or each.text or ""
        for tag in ("Data", "SimpleData", "SimpleArrayData")
        for each in element.iter(tag)
    }


def _check_has_content(path: Path, root: Element) -> None:
    if (
        root.find(".//coordinates") is root.find(".//coord")
        and root.find(".//NetworkLink") is not None
    ):
        raise InputError(f"{path} only links to another KML file; name that one")


def _shape(request: Request, prefix: str, geometry: Element, mark: Element) -> Listing:
    mode = text_of(geometry, "altitudeMode") or text_of(mark, "altitudeMode") or ""
    name = (mark.findtext("name") or "").strip()
    points, heights = coordinates(geometry), _HEIGHTS.get(mode, Heights.UNSAID)
    shape = (
        shapes.track(prefix, points, [each.text for each in geometry.iter("when")], heights, name)
        if geometry.tag == "Track"
        else shapes.shape(prefix, points, heights, name)
    )
    is_clamped = mode.startswith("clamp") or (not mode and text_of(geometry, "tessellate") == "1")
    if is_clamped and "z" in shape.columns and not request.hints.heights:
        shape = shape.with_columns(z=None).leaving_out(
            "its heights, as it is clamped to the ground"
        )
    return shape


def _as_one(pieces: list[Listing]) -> Listing:
    return shapes.joined(pieces, pieces[0].name).with_columns(id=None) if pieces[1:] else pieces[0]


def _points(request: Request, marks: list[tuple[Listing, str | None]]) -> Listing | None:
    """Timed points are a flight's log, or the tracks of UEs if their names repeat."""
    if not marks:
        return None
    points, stamps = _as_one([point for point, _ in marks]), [stamp for _, stamp in marks]
    names = [point.name for point, _ in marks]
    if not any(stamps) or len(stamps) != len(points):
        return points
    if request.for_flight:
        return shapes.with_times(points, stamps)
    if len(set(names)) < len(names):
        return shapes.with_times(points, stamps).with_ids(names).saying("ids from the names")
    return points.leaving_out("the times, as each point has a name of its own")


def read_kml(request: Request, root: Element) -> Contents:
    lines, marks, areas = [], [], 0
    for number, mark in enumerate(root.iter("Placemark"), 1):
        prefix = f"{request.path}, placemark {number}, point"
        found = {
            tag: [
                shape for each in mark.iter(tag) if (shape := _shape(request, prefix, each, mark))
            ]
            for tag in ("Track", "LineString", "Point")
        }
        if pieces := found["Track"] or found["LineString"]:
            lines.append(_as_one(pieces))
        else:
            marks += [(point, text_of(mark, "when")) for point in found["Point"]]
        areas += mark.find(".//Polygon") is not None
    _check_has_content(request.path, root)
    parts, left_out = shapes.parts_for(request, lines, _points(request, marks))
    left_out += [counted(areas, "polygon(s)")] * bool(areas)
    left_out += unused.described("property", dict.fromkeys(_extended_data(root), ()))
    return Contents("KML", parts, left_out)


def _rings(place: str, polygon: Element) -> list[list[list[float]]]:
    return [
        [as_numbers(place, point) for point in coordinates(ring)]
        for side in ("outerBoundaryIs", "innerBoundaryIs")
        for ring in polygon.iterfind(f"{side}/LinearRing")
    ]


def _is_wall(rings: list[list[list[float]]]) -> bool:
    return len({tuple(p[:2]) for p in rings[0]}) < min(3, len({tuple(p) for p in rings[0]}))


def _areas(place: str, mark: Element) -> Iterator[Feature]:
    """A polygon is a solid if it is extruded to the ground, or has walls. Else it is an outline."""
    faces = [(each, rings) for each in mark.iter("Polygon") if (rings := _rings(place, each))]
    walls_m = [p[2] for _, rings in faces if _is_wall(rings) for p in rings[0] if p[2:]]
    given, seen = _extended_data(mark), set()
    for polygon, rings in faces:
        mode = text_of(polygon, "altitudeMode") or text_of(mark, "altitudeMode") or ""
        z_m, heights = walls_m or [point[2] for point in rings[0] if point[2:]], {}
        if mode in _HEIGHTS and any(z_m):
            above = "AMSL" if mode == "absolute" else "AGL"
            if walls_m or text_of(polygon, "extrude") in ("1", "true"):
                heights = {"upper": f"{max(z_m)} m {above}"}
                heights |= {"lower": f"{min(z_m)} m {above}"} if walls_m else {}
            else:
                heights = {"altitude": f"{max(z_m)}"}
        outline = frozenset(tuple(point[:2]) for point in rings[0]), *heights.values()
        if not _is_wall(rings) and outline not in seen:
            seen.add(outline)
            yield Feature(place, "Polygon", rings, heights | given)
    if not seen:
        points = [as_numbers(place, p) for each in mark.iter("Point") for p in coordinates(each)]
        yield Feature(place, "Point" * bool(points), next(iter(points), []), given)


def features_of(path: Path, root: Element) -> Iterator[Feature]:
    _check_has_content(path, root)
    for number, mark in enumerate(root.iter("Placemark"), 1):
        yield from _areas(f"{path}, placemark {number}", mark)
