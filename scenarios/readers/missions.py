"""Mission items from QGroundControl .plan files and Mission Planner waypoint files."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError

WPL_MARK = re.compile(r"^\W*QGC\s+WPL\s+(\d+)", re.MULTILINE)

_FIXED_WING = 1
_WAYPOINT, _ABSOLUTE_FRAME = 16, 0
_WPL_FIELDS = 12


class Item(NamedTuple):
    """A MAVLink mission item. Its last three parameters are latitude, longitude and altitude."""

    place: str
    number: int
    command: int
    frame: int
    params: tuple[float, ...]


class Mission(NamedTuple):
    items: list[Item]
    home: tuple[float, ...] | None
    speed_mps: float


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


def parse_plan(path: Path, text: str) -> Mission:
    try:
        mission = json.loads(text)["mission"]
        entries = list(mission["items"])
        home = mission.get("plannedHomePosition")
        home = None if home is None else _numbers(home, 3)
        speed_key = "cruiseSpeed" if mission.get("vehicleType") == _FIXED_WING else "hoverSpeed"
        speed_mps = float(mission.get(speed_key) or math.inf)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except KeyError as error:
        raise InputError(f"{path} is not a QGroundControl plan: it has no {error}") from None
    except (AttributeError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a QGroundControl plan: {error}") from None
    if not speed_mps > 0:
        raise InputError(f"{path}: {speed_key} is {speed_mps:g}, and must be positive")
    return Mission(list(_plan_items(entries, f"{path},")), home, speed_mps)


def _wpl_cells(line: str) -> list[str]:
    """Tabs are the standard; spreadsheets leave semicolons or commas, and decimal commas."""
    line = line.replace('"', "").strip().rstrip(";,")
    cells = re.split(r"[\s;]+", line)
    if len(cells) == _WPL_FIELDS and not cells[0].endswith(","):
        return [cell.replace(",", ".") for cell in cells]
    return re.split(r"[\s;,]+", line)


def parse_wpl(path: Path, text: str) -> Mission:
    mark = WPL_MARK.search(text)
    assert mark is not None
    mark_line = text.count("\n", 0, mark.end()) + 1
    if mark[1] != "110":
        raise InputError(f"{path}, line {mark_line}: QGC WPL {mark[1]} is unknown; 110 is read")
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
    # Item 0 is the home position when it is a waypoint at an absolute altitude.
    if items and items[0][1:4] == (0, _WAYPOINT, _ABSOLUTE_FRAME):
        return Mission(items[1:], items[0].params[4:], math.inf)
    return Mission(items, None, math.inf)
