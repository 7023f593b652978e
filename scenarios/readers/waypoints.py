"""From a path file or list to the waypoints that it asks the UAV to visit."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from models.errors import InputError
from scenarios.readers import geo
from scenarios.readers.missions import WPL_MARK, Item, Mission, parse_plan, parse_wpl
from scenarios.readers.positions import Listed, read_listed
from scenarios.readers.text import read_text

MAX_WAYPOINTS = 200_000

_CSV_NAMES = {
    "z": ("z", "alt", "altitude", "height", "rel alt", "relative alt", "agl", "uav z", "pos z"),
    "time": ("time", "t", "timestamp", "time stamp", "datetime", "seconds", "elapsed"),
}

# MAVLink's numbers for commands and altitude frames.
_WAYPOINTS, _TAKEOFFS, _LANDINGS = (16, 19, 82), (22, 84), (21, 85)
_LOITER_FOREVER, _RETURN, _JUMP, _CHANGE_SPEED = 17, 20, 177, 178
_DELAYS, _REGION_OF_INTEREST, _LAST_NAVIGATION = (93, 112), 80, 95
_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)


def _in_order_flown(items: list[Item]) -> Iterator[Item]:
    """Follow DO_JUMP. An endless loop is cut off after `MAX_WAYPOINTS` items."""
    index_of = {item.number: index for index, item in enumerate(items)}
    jumps_made = [0] * len(items)
    index = 0
    for _ in range(MAX_WAYPOINTS):
        if index == len(items):
            return
        item = items[index]
        target, repeats = item.params[:2]
        if item.command != _JUMP:
            yield item
        elif target not in index_of:
            raise InputError(f"{item.place} jumps to item {target:g}, which does not exist")
        elif repeats < 0 or jumps_made[index] < repeats:
            jumps_made[index] += 1
            index = index_of[int(target)] - 1
        index += 1


def _has_position(latitude: float, longitude: float) -> bool:
    return math.isfinite(latitude + longitude) and (latitude, longitude) != (0.0, 0.0)


def _height_m(item: Item, mission: Mission, ground_amsl_m: float | None) -> float:
    """Height above the flat ground, on which home lies."""
    if item.frame in _ABOVE_HOME + _ABOVE_TERRAIN:
        return item.params[6]
    if item.frame not in _ABOVE_SEA:
        raise InputError(f"{item.place} has frame {item.frame}, which gives no global position")
    if ground_amsl_m is None and mission.home and _has_position(*mission.home[:2]):
        ground_amsl_m = mission.home[2]
    if ground_amsl_m is None or math.isnan(ground_amsl_m):
        raise InputError(
            f"{item.place} is {item.params[6]:g} m above sea level, and there is no home "
            "altitude; set cell.ground_amsl_m"
        )
    return item.params[6] - ground_amsl_m


def _mission_waypoints(path: Path, mission: Mission, ground_amsl_m: float | None) -> Listed:
    home = mission.home[:2] if mission.home and _has_position(*mission.home[:2]) else None
    where, height_m, speed_mps = home, math.nan, mission.speed_mps
    rows: list[list[float]] = []
    places = []
    for item in _in_order_flown(mission.items):
        command, hold_s = item.command, 0.0
        if command == _CHANGE_SPEED and item.params[0] < 2:
            asked_mps = item.params[1]
            unchanged_mps = mission.speed_mps if asked_mps == -2 else speed_mps
            speed_mps = asked_mps if asked_mps > 0 else unchanged_mps
        if command in _DELAYS and rows and item.params[0] > 0:
            rows[-1][4] += item.params[0]
        if command > _LAST_NAVIGATION or command in (*_DELAYS, _REGION_OF_INTEREST):
            continue
        if command not in (*_WAYPOINTS, *_TAKEOFFS, *_LANDINGS, _LOITER_FOREVER, _RETURN):
            raise InputError(f"{item.place} has MAVLink command {command}, which cannot be flown")
        placed = command != _RETURN and _has_position(*item.params[4:6])
        if command == _RETURN:
            where = home or (tuple(rows[0][:2]) if rows else None)
        elif placed:
            where = item.params[4:6]
        # Landing is not simulated: the UAV stays at its altitude above the spot.
        keeps_altitude = math.isnan(item.params[6]) or (not placed and item.params[6] == 0)
        if command not in (*_LANDINGS, _RETURN) and not keeps_altitude:
            height_m = _height_m(item, mission, ground_amsl_m)
        if command in _WAYPOINTS and item.params[0] > 0:
            hold_s = item.params[0]
        if where is not None and not math.isnan(height_m):
            rows.append([*where, height_m, speed_mps, hold_s])
            places.append(item.place)
        elif placed and command in _WAYPOINTS:
            raise InputError(f"{item.place} has no altitude, and no item before it has one")
        if command in (_LOITER_FOREVER, _RETURN):
            break
    if not rows:
        raise InputError(f"{path} has no item with a position")
    table = np.array(rows)
    geo.check_degrees(table[:, :2], places)
    columns = {"z": table[:, 2], "speed": table[:, 3], "hold": table[:, 4]}
    return Listed(table[:, :2], True, columns, places)


def read_waypoints(path: Path, ground_amsl_m: float | None) -> Listed:
    """Waypoints with the column z, and with time, or speed and hold, where the file gives them."""
    text = read_text(path)
    if text.lstrip().startswith("{") or path.suffix.lower() == ".plan":
        return _mission_waypoints(path, parse_plan(path, text), ground_amsl_m)
    if WPL_MARK.search(text[:2000]):
        return _mission_waypoints(path, parse_wpl(path, text), ground_amsl_m)
    if path.suffix.lower() == ".waypoints":
        raise InputError(f"{path}, line 1: a waypoint file starts with 'QGC WPL 110'")
    listed = read_listed(path, _CSV_NAMES)
    if "z" not in listed.columns:
        raise InputError(
            f"{listed.places[0]}: no column z or altitude gives the height above ground"
        )
    return listed


def inline_waypoints(rows: list[list[float]]) -> Listed:
    if len({len(row) for row in rows}) > 1:
        raise InputError("uav.path mixes [x, y, z] and [t, x, y, z]; use one of them")
    table = np.array(rows)
    columns = {"z": table[:, -1]} | ({"time": table[:, 0]} if table.shape[1] == 4 else {})
    places = [f"uav.path[{index}]" for index in range(len(rows))]
    return Listed(table[:, -3:-1], False, columns, places)
