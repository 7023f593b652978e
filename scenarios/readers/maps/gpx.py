"""GPX: tracks, routes and waypoints. Its elevations are above sea level."""

import re
from collections.abc import Sequence
from datetime import UTC

import gpxpy
import gpxpy.gpx
import numpy as np

from models.errors import InputError
from scenarios.readers import unused
from scenarios.readers.maps import shapes
from scenarios.readers.markup import bare_xml
from scenarios.readers.point_list import Contents, Heights, PointList, Request, counted
from scenarios.readers.strays import are_few

_Point = gpxpy.gpx.GPXTrackPoint | gpxpy.gpx.GPXRoutePoint | gpxpy.gpx.GPXWaypoint

_READ = ("ele", "time", "name", "fix")


def _coordinates(points: Sequence[_Point]) -> list[tuple[float, ...]]:
    return [
        (p.longitude, p.latitude, *([] if p.elevation is None else [p.elevation])) for p in points
    ]


def _line(prefix: str, points: Sequence[_Point], name: str | None) -> PointList:
    stamps = [p.time and p.time.replace(tzinfo=p.time.tzinfo or UTC).timestamp() for p in points]
    if not any(stamps):
        return shapes.shape(prefix, _coordinates(points), Heights.SEA, name or "")
    if None in stamps and not are_few(stamps.count(None), len(stamps)):
        raise InputError(
            f"{prefix} {stamps.index(None) + 1} has no time that can be read, and others have"
        )
    line = shapes.track(prefix, _coordinates(points), stamps, Heights.SEA, name or "")
    no_fix = np.array([points[number - 1].type_of_gpx_fix == "none" for number in line.numbers])
    return line.without(no_fix & ~no_fix.all(), "point(s) without a fix")


def read_gpx(request: Request, text: str) -> Contents:
    path = request.path
    try:
        gpx = gpxpy.parse(bare_xml(text))
    except (gpxpy.gpx.GPXException, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not valid GPX: {' '.join(str(error).split()):.200}") from None
    lines = []
    for number, track in enumerate(gpx.tracks, 1):
        if points := [point for segment in track.segments for point in segment.points]:
            line = _line(f"{path}, track {number}, point", points, track.name)
            count = len(track.segments)
            lines.append(line.saying(counted(count, "segment(s), joined")) if count > 1 else line)
    for number, route in enumerate(gpx.routes, 1):
        if route.points:
            lines.append(_line(f"{path}, route {number}, point", route.points, route.name))
    # gpxpy passes over a time that it cannot read.
    unread = len(re.findall(r"<time>\s*[^<\s]", text)) - bool(gpx.time)
    unread -= sum(len(line) for line in lines if line.is_timed) + sum(
        bool(w.time) for w in gpx.waypoints
    )
    for line in (line for line in lines if not line.is_timed and len(line) <= unread):
        raise InputError(f"{line.place(0)}: its time is not written as 2024-05-13T10:00:00Z")
    waypoints = shapes.shape(f"{path}, waypoint", _coordinates(gpx.waypoints), Heights.SEA) or None
    parts, left_out = shapes.parts_for(request, lines, waypoints)
    fields = dict.fromkeys(re.findall(r"<(?:\w+:)?(\w+)>\s*[^<\s]", text), ())
    left_out += unused.described("field", {n: () for n in fields if n not in _READ})
    return Contents("GPX", parts, left_out)
