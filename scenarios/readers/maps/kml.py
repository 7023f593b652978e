"""KML: lines, timed tracks and points."""

import re
from xml.etree.ElementTree import Element

from models.errors import InputError
from scenarios.readers.listing import Contents, Heights, Listing, Request, counted
from scenarios.readers.maps import shapes
from scenarios.readers.markup import text_of

_HEIGHTS = {"absolute": Heights.SEA, "relativeToGround": Heights.GROUND}


def coordinates(geometry: Element) -> list[list[str]]:
    if geometry.tag == "Track":
        return [(each.text or "").replace(",", " ").split() for each in geometry.iter("coord")]
    text = " ".join((text_of(geometry, "coordinates") or "").split())
    return [each.split(",") for each in re.sub(r" ?, ?", ",", text).split()]


def _shape(request: Request, prefix: str, geometry: Element, mark: Element) -> Listing:
    mode = text_of(geometry, "altitudeMode") or text_of(mark, "altitudeMode") or ""
    name = (mark.findtext("name") or "").strip()
    shape = shapes.shape(prefix, coordinates(geometry), _HEIGHTS.get(mode, Heights.UNSAID), name)
    is_clamped = mode.startswith("clamp") or (not mode and text_of(geometry, "tessellate") == "1")
    if is_clamped and "z" in shape.columns and not request.hints.heights:
        shape = shape.with_columns(z=None).leaving_out(
            "its heights, as it is clamped to the ground"
        )
    if geometry.tag == "Track" and len(shape):
        return shapes.with_times(shape, [each.text for each in geometry.iter("when")])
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
    if not lines and not marks and root.find(".//NetworkLink") is not None:
        raise InputError(f"{request.path} only links to another KML file; name that one")
    parts, left_out = shapes.parts_for(request, lines, _points(request, marks))
    return Contents("KML", parts, left_out + [counted(areas, "polygon(s)")] * bool(areas))
