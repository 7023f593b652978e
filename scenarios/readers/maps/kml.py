"""KML: lines, timed tracks, points and polygons."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from models.errors import InputError
from scenarios.readers import unused
from scenarios.readers.maps import shapes
from scenarios.readers.maps.geojson import Feature
from scenarios.readers.markup import text_of
from scenarios.readers.point_list import Contents, Heights, PointList, Request, as_numbers, counted

ROOTS = ("kml", "Document", "Folder", "Placemark")

Rings = list[list[list[float]]]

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


def unread_links(path: Path, root: Element) -> list[str]:
    """For a note. A file that has nothing else is refused."""
    links = sum(1 for _ in root.iter("NetworkLink"))
    if links and root.find(".//coordinates") is root.find(".//coord"):
        raise InputError(f"{path} only links to another KML file; name that one")
    return [counted(links, "link(s) to other KML files")] * bool(links)


def _shape(request: Request, prefix: str, geometry: Element, mark: Element) -> PointList:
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


def _as_one(pieces: list[PointList]) -> PointList:
    return shapes.joined(pieces, pieces[0].name).with_columns(id=None) if pieces[1:] else pieces[0]


def _points(request: Request, marks: list[tuple[PointList, str | None]]) -> PointList | None:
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
    links = unread_links(request.path, root)
    parts, left_out = shapes.parts_for(request, lines, _points(request, marks))
    left_out += [counted(areas, "polygon(s)")] * bool(areas) + links
    left_out += unused.described("property", dict.fromkeys(_extended_data(root), ()))
    return Contents("KML", parts, left_out)


def _faces(place: str, mark: Element) -> Iterator[tuple[Element, Rings]]:
    """Its polygons, and the rings that are in none."""
    polygons = {
        each: [
            *each.iterfind("outerBoundaryIs/LinearRing"),
            *each.iterfind("innerBoundaryIs/LinearRing"),
        ]
        for each in mark.iter("Polygon")
    }
    taken = {ring for rings in polygons.values() for ring in rings}
    polygons |= {ring: [ring] for ring in mark.iter("LinearRing") if ring not in taken}
    for face, rings in polygons.items():
        if rings:
            yield face, [[as_numbers(place, p) for p in coordinates(ring)] for ring in rings]


def _is_wall(rings: Rings) -> bool:
    return len({tuple(p[:2]) for p in rings[0]}) < min(3, len({tuple(p) for p in rings[0]}))


def _heights_at_corners_m(walls: Iterable[Rings]) -> dict[tuple[float, ...], set[float]]:
    """By corner, the lowest and the highest point of each wall that meets there."""
    found = defaultdict[tuple[float, ...], set[float]](set)
    for wall, *_ in walls:
        z_m = sorted(point[2] for point in wall if point[2:])
        for point in wall:
            found[tuple(point)].update(z_m[:1], z_m[-1:])
    return found


def _areas(place: str, mark: Element) -> Iterator[Feature]:
    """A polygon is a solid if it is extruded to the ground, or has walls. Else it is an outline."""
    faces = list(_faces(place, mark))
    at_corners_m = _heights_at_corners_m(rings for _, rings in faces if _is_wall(rings))
    given, seen = _extended_data(mark), set()
    for polygon, rings in (face for face in faces if not _is_wall(face[1])):
        mode = text_of(polygon, "altitudeMode") or text_of(mark, "altitudeMode") or ""
        walls_m = [z for p in rings[0] for z in at_corners_m.get(tuple(p), ())]
        z_m, heights = walls_m or [point[2] for point in rings[0] if point[2:]], {}
        if mode in _HEIGHTS and any(z_m):
            above = "AMSL" if mode == "absolute" else "AGL"
            if walls_m or text_of(polygon, "extrude") in ("1", "true"):
                heights = {"top of the solid": f"{max(z_m)} m {above}"}
                heights |= {"floor of the solid": f"{min(z_m)} m {above}"} if walls_m else {}
            else:
                heights = {"altitude": f"{max(z_m)}"}
        outline = frozenset(tuple(point[:2]) for point in rings[0]), *heights.values()
        if outline not in seen:
            seen.add(outline)
            yield Feature(place, "Polygon", rings, heights | given)
    if not seen:
        points = [as_numbers(place, p) for each in mark.iter("Point") for p in coordinates(each)]
        yield Feature(place, "Point" * bool(points), next(iter(points), []), given)


def features_of(path: Path, root: Element) -> Iterator[Feature]:
    for number, mark in enumerate(root.iter("Placemark"), 1):
        yield from _areas(f"{path}, placemark {number}", mark)
