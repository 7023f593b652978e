"""A MAVLink mission as the waypoints that a copter would visit, with its speeds and stays."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from models.errors import InputError
from scenarios.readers import geo
from scenarios.readers.missions import commands
from scenarios.readers.missions.commands import Command, Fence, SpeedType
from scenarios.readers.missions.items import Item, MissionItems
from scenarios.readers.point_list import Contents, PointList, Request, counted, some_of

MAX_WAYPOINTS = 200_000

_WITH_HOLD = (Command.WAYPOINT, Command.LOITER_TIME, Command.SPLINE_WAYPOINT)
_LANDINGS = (Command.LAND, Command.VTOL_LAND, Command.RETURN_TO_LAUNCH)
_TAKEOFFS = (Command.TAKEOFF, Command.VTOL_TAKEOFF)
_MOVES = (*_WITH_HOLD, *_LANDINGS, *_TAKEOFFS, Command.LOITER_UNLIM, Command.LOITER_TO_ALT)
_ENDINGS = (Command.LOITER_UNLIM, Command.DO_RALLY_LAND)
_SPEEDS = {
    SpeedType.AIR: "speed",
    SpeedType.GROUND: "speed",
    SpeedType.CLIMB: "climb",
    SpeedType.DESCENT: "descent",
}
_DEFAULT_SPEED = -2


def _has_position(latitude: float, longitude: float) -> bool:
    return math.isfinite(latitude + longitude) and (latitude, longitude) != (0.0, 0.0)


class _Copter:
    """Obeys items one by one. The ground is flat, and home lies on it."""

    def __init__(self, mission: MissionItems, ground_amsl_m: float | None) -> None:
        home = mission.home if mission.home and _has_position(*mission.home[:2]) else None
        self._ground_is_homes = ground_amsl_m is None
        self._ground_amsl_m = (
            (home[2] if home else math.nan) if ground_amsl_m is None else ground_amsl_m
        )
        self._home = self._where = home and home[:2]
        self._height_m = math.nan
        self._default_speeds_mps = {
            "speed": mission.speed_mps,
            "climb": math.inf,
            "descent": math.inf,
        }
        self._speeds_mps = dict(self._default_speeds_mps)
        self._condition: Item | None = None
        self._landing: Command | None = None  # by which it is on the ground again
        self.take_offs = [0]  # the row at which each flight begins
        self.rows: list[list[float]] = []  # latitude, longitude, z, the three speeds, hold
        self.places: list[str] = []
        self.understood: dict[str, None] = {}
        self.left_out: dict[str, None] = {}
        self.passed_over: Counter[int] = Counter()

    def in_order_flown(self, items: list[Item]) -> Iterator[Item]:
        """Follow the jumps. An endless loop is cut off after `MAX_WAYPOINTS` items."""
        tags = [(i.params[0], at) for at, i in enumerate(items) if i.command == Command.JUMP_TAG]
        targets = {
            Command.DO_JUMP: ("item", {float(item.number): at for at, item in enumerate(items)}),
            Command.DO_JUMP_TAG: ("tag", dict(reversed(tags))),
        }
        jumps_made, index = [0] * len(items), 0
        for _ in range(max(MAX_WAYPOINTS, 2 * len(items))):
            if index == len(items):
                return
            item, index = items[index], index + 1
            if item.command not in targets:
                yield item
                if item.command in _ENDINGS and self._landing is None:
                    self._leave_out_the_rest(Command(item.command), index < len(items))
                    return
                continue
            (kind, index_of), (target, repeats) = targets[Command(item.command)], item.params[:2]
            if target not in index_of:
                raise InputError(f"{item.place} jumps to {kind} {target:g}, which does not exist")
            if repeats < 0 or jumps_made[index - 1] < repeats:
                jumps_made[index - 1] += 1
                index = index_of[target]
            else:
                jumps_made[index - 1] = 0  # As ArduPilot does, so that an inner loop runs again.
        self.left_out[f"what its loop flies after {MAX_WAYPOINTS:,} items"] = None

    def _leave_out_the_rest(self, ending: Command, is_more: bool) -> None:
        if ending == Command.DO_RALLY_LAND:
            self.left_out["the flight to a rally point, which the mission does not name"] = None
        if is_more:
            self.left_out[f"what follows {ending.name}, which ends it"] = None

    def _above_ground_m(self, item: Item) -> float:
        altitude_m = item.params[6]
        if item.frame not in commands.ABOVE_SEA:
            return altitude_m
        if math.isnan(self._ground_amsl_m):
            raise InputError(
                f"{item.place} is {altitude_m:g} m above sea level, and there is no home "
                "altitude; set cell.ground_amsl_m"
            )
        ground = f"{'home' if self._ground_is_homes else 'the ground'} at {self._ground_amsl_m:g} m"
        if altitude_m <= self._ground_amsl_m:
            raise InputError(
                f"{item.place}: by its frame {item.frame}, {altitude_m:g} m is taken as above sea "
                f"level, which is underground with {ground}; set cell.ground_amsl_m, to 0 if the "
                "altitudes are above the ground"
            )
        self.understood[f"altitudes above sea level, with {ground}"] = None
        return altitude_m - self._ground_amsl_m

    def _move(self, item: Item) -> None:
        command, self._condition = item.command, None
        # A copter takes off where it is. Only before its first flight can the item say where.
        climbs = command in _TAKEOFFS and bool(self.rows)
        placed = (
            command != Command.RETURN_TO_LAUNCH and not climbs and _has_position(*item.params[4:6])
        )
        # A copter keeps its altitude on 0. Landing is not flown: it stays above the spot.
        has_altitude = (
            command not in _LANDINGS and item.params[6] != 0 and not math.isnan(item.params[6])
        )
        known_frames = (*commands.ABOVE_SEA, *commands.ABOVE_HOME, *commands.ABOVE_TERRAIN)
        if item.frame not in known_frames and (has_altitude or placed):
            raise InputError(f"{item.place} has frame {item.frame}, which gives no global position")
        if command == Command.RETURN_TO_LAUNCH:
            self._where = self._home or (tuple(self.rows[0][:2]) if self.rows else None)
        elif placed:
            self._where = item.params[4:6]
        if has_altitude:
            asked_m = self._above_ground_m(item)
            self._height_m = float(np.fmax(asked_m, self._height_m)) if climbs else asked_m
        if command in _LANDINGS:
            self._landing = Command(command)
            self.left_out["the descent to land"] = None
        if command == Command.SPLINE_WAYPOINT:
            self.left_out["the curves of splines"] = None
        if self._where is not None and not math.isnan(self._height_m):
            hold_s = item.params[0] if command in _WITH_HOLD and item.params[0] > 0 else 0.0
            self.rows.append([*self._where, self._height_m, *self._speeds_mps.values(), hold_s])
            self.places.append(item.place)
        elif placed and command in _WITH_HOLD:
            raise InputError(f"{item.place} has no altitude, and no item before it has one")

    def _wait(self, item: Item) -> None:
        self._condition = None
        if item.params[0] < 0 or (item.params[0] == 0 and any(p > 0 for p in item.params[1:4])):
            raise InputError(
                f"{item.place} waits for a time of day, and a run has no clock; give seconds"
            )
        if not self.rows:
            self.left_out["the wait before take-off"] = None
        elif item.params[0] > 0:
            self.rows[-1][-1] += item.params[0]

    def _change_speed(self, item: Item) -> None:
        kind, asked_mps = item.params[:2]
        if kind not in _SPEEDS:
            raise InputError(f"{item.place} changes the speed of type {kind:g}; 0 to 3 are known")
        name = _SPEEDS[SpeedType(int(kind))]
        if asked_mps > 0 or asked_mps == _DEFAULT_SPEED:
            self._speeds_mps[name] = asked_mps if asked_mps > 0 else self._default_speeds_mps[name]

    def _set_home(self, item: Item) -> None:
        is_given = item.params[0] != 1 and _has_position(*item.params[4:6])
        self._home = item.params[4:6] if is_given else self._where
        self._where = self._where if self.rows else self._home

    def obey(self, item: Item) -> None:
        command = item.command
        if self._landing and command in _TAKEOFFS:
            self._landing, self._height_m = None, math.nan
            self.take_offs.append(len(self.rows))
        if self._landing and command not in (Command.DO_CHANGE_SPEED, Command.DO_SET_HOME):
            self.left_out[f"the items that find it on the ground, after {self._landing.name}"] = (
                None
            )
        elif command in _MOVES:
            self._move(item)
        elif command == Command.NAV_DELAY:
            self._wait(item)
        elif command in (Command.CONDITION_DELAY, Command.CONDITION_DISTANCE):
            # It holds back the next DO item, while the vehicle flies on.
            self._condition = item if item.params[0] > 0 else self._condition
            self.passed_over[command] += 1
        elif command in (Command.DO_CHANGE_SPEED, Command.DO_SET_HOME):
            if self._condition is not None:
                raise InputError(
                    f"{item.place}: {Command(command).name} waits for "
                    f"{Command(self._condition.command).name}, "
                    "to act in the middle of a leg; put a waypoint there instead"
                )
            (self._set_home if command == Command.DO_SET_HOME else self._change_speed)(item)
        elif command in self.passed_over or commands.is_harmless(command):
            self.passed_over[command] += 1
        elif command not in (Command.JUMP_TAG, Command.DO_RALLY_LAND):
            name = commands.name_of(command) or "unknown to MAVLink"
            raise InputError(
                f"{item.place} has MAVLink command {command} ({name}), which may change the route "
                "and cannot be flown; replace it by waypoints, or remove it"
            )


def flown(request: Request, format: str, mission: MissionItems) -> Contents:
    copter = _Copter(mission, request.ground_amsl_m)
    for item in copter.in_order_flown(mission.items):
        copter.obey(item)
    if not copter.rows:
        is_fence = any(command in list(Fence) for command in copter.passed_over)
        cause = "; it is a fence, which goes into uav.no_fly" * is_fence
        raise InputError(f"{request.path} has no item with a position{cause}")
    rows = np.array(copter.rows)
    columns = dict(zip(("z", "speed", "climb", "descent", "hold"), rows[:, 2:].T, strict=True))
    point_list = PointList(
        rows[:, :2], True, copter.places.__getitem__, np.arange(len(rows)), columns
    )
    geo.check_degrees(point_list)
    names = [str(commands.name_of(each)).removeprefix("MAV_CMD_") for each in copter.passed_over]
    left_out = [
        *copter.left_out,
        *[f"items that keep the route ({some_of(names, len(names))})"] * bool(names),
    ]
    left_out += ["its geofence, unless uav.no_fly names it too"] * mission.has_fence
    left_out += ["its rally points"] * mission.has_rally_points
    point_list, ends = point_list.saying(*copter.understood), sorted({*copter.take_offs, len(rows)})
    flights = [point_list.rows(slice(start, end)) for start, end in pairwise(ends)]
    if flights[1:]:
        flights[0] = flights[0].leaving_out(
            f"{counted(len(flights) - 1, 'later flight(s)')} after a new take-off "
            "(path_file.part = 2 picks the second)"
        )
    return Contents(format, flights, left_out, takes=(), usual_part=1)
