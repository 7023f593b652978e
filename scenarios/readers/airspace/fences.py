"""Geofences: those of a QGroundControl plan, and Mission Planner's two kinds of fence file."""

import re
from pathlib import Path
from typing import Any

from models.errors import InputError
from scenarios.readers.airspace.zones import Zone, Zones
from scenarios.readers.maps.areas import ring
from scenarios.readers.missions.commands import Fence
from scenarios.readers.missions.items import Item, MissionItems
from scenarios.readers.point_list import as_numbers, counted

_POLYGONS = (Fence.POLYGON_INCLUSION, Fence.POLYGON_EXCLUSION)
_CIRCLES = (Fence.CIRCLE_INCLUSION, Fence.CIRCLE_EXCLUSION, Fence.HOME_CIRCLE_INCLUSION)
_EXCLUSIONS = (Fence.POLYGON_EXCLUSION, Fence.CIRCLE_EXCLUSION)


def of_plan(path: Path, fence: Any) -> Zones:
    zones = []
    try:
        first_version = [fence | {"inclusion": True}] if fence.get("polygon") else []
        fences = [*first_version, *fence.get("polygons", ()), *fence.get("circles", ())]
        for number, each in enumerate(fences, 1):
            place, circle = f"{path}, fence {number}", each.get("circle")
            points = [circle["center"]] if circle else each["polygon"]
            outline = ring(place, [point[1::-1] for point in points])
            radius_m = as_numbers(place, [circle["radius"]])[0] if circle else None
            if not isinstance(each["inclusion"], bool):
                raise TypeError(
                    f"inclusion is {each['inclusion']!r:.40}, and must be true or false"
                )
            zones.append(Zone(place, [outline], radius_m, is_inclusion=each["inclusion"]))
    except (AttributeError, KeyError, TypeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} has no valid geoFence: {cause}") from None
    return Zones("QGroundControl geofence", zones, [], ["its mission"])


def _corners(items: list[Item], at: int) -> list[Item]:
    """Each corner of a polygon says how many it has."""
    first = items[at]
    count = int(first.params[0]) if 3 <= first.params[0] <= len(items) else 0
    corners = items[at : at + count]
    if not count or [(i.command, i.params[0]) for i in corners] != [(first.command, count)] * count:
        raise InputError(
            f"{first.place} begins a polygon of {first.params[0]:g} corners; it needs three or "
            "more, and as many items in a row that say the same"
        )
    return corners


def of_items(mission: MissionItems) -> Zones:
    items, zones, at = mission.items, [], 0
    while at < len(items):
        item = items[at]
        own = _corners(items, at) if item.command in _POLYGONS else [item]
        at += len(own)
        if item.command not in (*_POLYGONS, *_CIRCLES):
            continue
        points = [each.params[5:3:-1] for each in own]
        if item.command == Fence.HOME_CIRCLE_INCLUSION:
            if mission.home is None:
                raise InputError(f"{item.place} is a circle around home, and there is no home")
            points = [mission.home[1::-1]]
        radius_m = item.params[0] if item.command in _CIRCLES else None
        is_inclusion = item.command not in _EXCLUSIONS
        zones.append(
            Zone(item.place, [ring(item.place, points)], radius_m, is_inclusion=is_inclusion)
        )
    others = sum(item.command not in (*_POLYGONS, *_CIRCLES) for item in items)
    left_out = [counted(others, "item(s) of neither a polygon nor a circle")] * bool(others)
    return Zones("Mission Planner fence", zones, [], left_out)


def of_fen(path: Path, text: str) -> Zones:
    """A line for the point to return to, and then one for each corner of an inclusion."""
    lines = (line.strip() for line in text.split("\n"))
    pairs = [re.split(r"[\s;]+|,\s+", line) for line in lines if line and line[0] != "#"]
    pairs = [pair if pair[1:] else pair[0].split(",") for pair in pairs]
    points = [[each.replace(",", ".") for each in pair[1::-1]] for pair in pairs[1:]]
    zone = Zone(str(path), [ring(str(path), points)], is_inclusion=True)
    return Zones(
        "Mission Planner fence", [zone], [], ["its first point, which is where to return to"]
    )
