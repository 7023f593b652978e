"""DJI Pilot's missions: the KML of Pilot 1, and the WPML of Pilot 2."""

from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from models.errors import InputError
from scenarios.readers.maps import kml, shapes
from scenarios.readers.markup import text_of
from scenarios.readers.point_list import Contents, Heights, PointList, Request, as_numbers

_HEIGHTS = {"WGS84": Heights.ELLIPSOID, "EGM96": Heights.SEA, "absolute": Heights.SEA}
_SWITCH = {"true": True, "1": True, "false": False, "0": False}
_TO_THE_FIRST = ("gotofirstwaypoint", "gofirstwaypoint", "gofirstpoint")


class _Waypoint(NamedTuple):
    """As it is written."""

    height_m: str | None
    speed_mps: str | None  # on the leg after it
    stays: Iterable[str | None]
    stay_unit_s: float


def is_mission(root: Element) -> bool:
    return any(root.find(f".//{tag}") is not None for tag in ("missionConfig", "autoFlightSpeed"))


def _own_or_common(mark: Element, own: str | None, switch: str, common: str | None) -> str | None:
    said = text_of(mark, switch) or "false"
    if said.lower() not in _SWITCH:
        raise InputError(f"{switch} is {said[:40]!r}, and must be true or false")
    return (common or own) if _SWITCH[said.lower()] else (own or common)


def _of_pilot_1(mark: Element, route: Element) -> _Waypoint:
    height = "".join(kml.coordinates(mark)[0][2:3]) or None
    return _Waypoint(
        _own_or_common(mark, height, "useWaylineAltitude", text_of(route, "altitude")),
        _own_or_common(
            mark, text_of(mark, "speed"), "useWaylineSpeed", text_of(route, "autoFlightSpeed")
        ),
        [each.get("param") for each in mark.iter("actions") if "Hover" in (each.text or "")],
        1e-3,
    )


def _of_pilot_2(mark: Element, route: Element) -> _Waypoint:
    height = _own_or_common(
        mark, text_of(mark, "height"), "useGlobalHeight", text_of(route, "globalHeight")
    )
    speed = _own_or_common(
        mark, text_of(mark, "waypointSpeed"), "useGlobalSpeed", text_of(route, "autoFlightSpeed")
    )
    stays = [each.text for each in mark.iter("hoverTime")]
    return _Waypoint(text_of(mark, "executeHeight") or height, speed, stays, 1.0)


def _common(route: Element) -> Element:
    """The route's own settings, so that a search for one does not go through its waypoints."""
    common = Element("common")
    for child in route:
        if child.tag == "Folder":
            common.append(_common(child))
        elif child.find("Point") is None:
            common.append(child)
    return common


def _route(prefix: str, route: Element, is_wpml: bool, finish: str) -> PointList | None:
    marks = [
        m for m in route.iter("Placemark") if m.find("Point") is not None and kml.coordinates(m)
    ]
    if not marks:
        return None
    marks.sort(key=lambda mark: as_numbers(f"{prefix} index", [text_of(mark, "index") or 0]))
    common, waypoint_of = _common(route), _of_pilot_2 if is_wpml else _of_pilot_1
    mode = text_of(common, "executeHeightMode") or text_of(common, "heightMode")
    heights = _HEIGHTS.get(mode or text_of(marks[0], "altitudeMode") or "", Heights.GROUND)
    coordinates, speeds_mps, holds_s = [], [], []
    for number, mark in enumerate(marks, 1):
        place = f"{prefix} {number}"
        try:
            waypoint = waypoint_of(mark, common)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        coordinates.append([*kml.coordinates(mark)[0][:2], waypoint.height_m])
        speeds_mps += as_numbers(place, [waypoint.speed_mps or 0])
        holds_s.append(max(sum(as_numbers(place, waypoint.stays)), 0.0) * waypoint.stay_unit_s)
    if finish.lower() in _TO_THE_FIRST:
        coordinates = [*coordinates, coordinates[0]]
        speeds_mps = [*speeds_mps, 0]
        holds_s = [*holds_s, 0]
    point_list = shapes.shape(prefix, coordinates, heights).with_speeds_after(speeds_mps)
    return point_list.with_columns(hold=np.array(holds_s)).saying("its speeds and stays")


def read_dji(request: Request, root: Element) -> Contents:
    is_wpml = root.find(".//missionConfig") is not None
    finish = text_of(root, "finishAction") or text_of(root, "actionOnFinish") or ""
    routes = list(root.iter("Folder")) if is_wpml else list(root.iter("Document"))[:1]
    names = [f"route {number}, " * (len(routes) > 1) for number in range(1, len(routes) + 1)]
    parts = [
        part
        for name, route in zip(names, routes, strict=True)
        if (part := _route(f"{request.path}, {name}waypoint", route, is_wpml, finish))
    ]
    if not parts:
        raise InputError(
            f"{request.path} is a DJI mission without waypoints; export it as KMZ, with its route"
        )
    left_out = ["the flight home, as the file has no home"] * (finish.lower() == "gohome")
    return Contents("DJI Pilot mission", parts, left_out)
