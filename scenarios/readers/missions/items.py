"""Mission items from QGroundControl .plan files and Mission Planner waypoint files."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError

WPL_MARK = re.compile(r"^\W*QGC\s+WPL\s+(\d+)", re.MULTILINE)

_FIXED_WING = 1
_WAYPOINT, _TAKEOFF, _ABSOLUTE_FRAME = 16, 22, 0
_WPL_FIELDS = 12


class Item(NamedTuple):
    """A MAVLink mission item. Its last three parameters are latitude, longitude and altitude."""

    place: str
    number: int
    command: int
    frame: int
    params: tuple[float, ...]


class MissionItems(NamedTuple):
    items: list[Item]
    home: tuple[float, ...] | None
    speed_mps: float
    has_fence: bool = False
    has_rally_points: bool = False


def _numbers(values: Any, count: int) -> tuple[float, ...]:
    numbers = tuple(math.nan if value is None else float(value) for value in values)
    if len(numbers) != count or any(map(math.isinf, numbers)):
        raise ValueError(f"expected {count} numbers, and found {values!r:.80}")
    return numbers


def _plan_items(entries: list[Any], prefix: str) -> Iterator[Item]:
    for number, entry in enumerate(entries, 1):
        place = f"{prefix} item {number}"
        try:
            if entry.get("type") != "ComplexItem":
                params = _numbers([*entry["params"], *entry.get("coordinate", [])], 7)
                jump_id = int(entry.get("doJumpId", number))
                yield Item(place, jump_id, int(entry["command"]), int(entry["frame"]), params)
                continue
            kind = entry.get("complexItemType", "complex item")
            inner = entry.get("TransectStyleComplexItem", {}).get("Items")
        except KeyError as error:
            raise InputError(f"{place} has no {error}") from None
        except (AttributeError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{place} is not a mission item: {error}") from None
        if not isinstance(inner, list) or not inner:
            raise InputError(f"{place} is a {kind} without stored waypoints, and cannot be flown")
        yield from _plan_items(inner, f"{place} ({kind}),")


def parse_plan(path: Path, plan: Any) -> MissionItems:
    try:
        mission = plan["mission"]
        entries = list(mission["items"])
        home = mission.get("plannedHomePosition")
        home = None if home is None else _numbers(home, 3)
        speed_key = "cruiseSpeed" if mission.get("vehicleType") == _FIXED_WING else "hoverSpeed"
        speed_mps = float(mission.get(speed_key) or math.inf)
        has_fence = any((plan.get("geoFence") or {}).get(kind) for kind in ("circles", "polygons"))
        has_rally_points = bool((plan.get("rallyPoints") or {}).get("points"))
    except KeyError as error:
        raise InputError(f"{path} is not a QGroundControl plan: it has no {error}") from None
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not a QGroundControl plan: {error}") from None
    if not speed_mps > 0:
        raise InputError(f"{path}: {speed_key} is {speed_mps:g}, and must be positive")
    items = list(_plan_items(entries, f"{path},"))
    return MissionItems(items, home, speed_mps, has_fence, has_rally_points)


def _wpl_cells(line: str) -> list[str]:
    """Tabs are the standard; spreadsheets leave semicolons or commas, and decimal commas."""
    line = line.replace('"', "").strip().rstrip(";,")
    cells = re.split(r"[\s;]+", line)
    if len(cells) == _WPL_FIELDS and not cells[0].endswith(","):
        return [cell.replace(",", ".") for cell in cells]
    return re.split(r"[\s;,]+", line)


def _starts_with_home(items: list[Item]) -> bool:
    """ArduPilot's item 0 is home. Other programs begin with a place in the air."""
    if not items or (items[0].number, items[0].command) != (0, _WAYPOINT):
        return False
    moves = (item.command for item in items[1:] if item.command in (_WAYPOINT, _TAKEOFF))
    is_on_the_ground = items[0].params[6] == 0 or next(moves, None) == _TAKEOFF
    return items[0].frame == _ABSOLUTE_FRAME or is_on_the_ground


def parse_wpl(path: Path, text: str) -> MissionItems:
    mark = WPL_MARK.search(text)
    assert mark is not None
    mark_line = text.count("\n", 0, mark.end()) + 1
    if mark[1] not in ("110", "120"):
        raise InputError(
            f"{path}, line {mark_line}: QGC WPL {mark[1]} is unknown; 110 and 120 are read"
        )
    items = []
    for number, line in enumerate(text.split("\n")[mark_line:], mark_line + 1):
        if not line.strip(' \t;,"') or line.lstrip().startswith("#"):
            continue
        try:
            fields = _numbers(_wpl_cells(line), _WPL_FIELDS)
            index, frame, command = int(fields[0]), int(fields[2]), int(fields[3])
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        place = f"{path}, line {number}, item {index}"
        items.append(Item(place, index, command, frame, fields[4:11]))
    if not _starts_with_home(items):
        return MissionItems(items, None, math.inf)
    latitude, longitude, altitude_m = items[0].params[4:]
    home = latitude, longitude, altitude_m if items[0].frame == _ABSOLUTE_FRAME else math.nan
    return MissionItems(items[1:], home, math.inf)
