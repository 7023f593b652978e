"""From listed waypoints to the knots [t, x, y, z] of a route that the UAV can fly."""

from typing import NamedTuple

import numpy as np

from models.errors import InputError
from models.units import TOLERANCE, Floats
from scenarios import validity
from scenarios.from_files import airborne, cell_frame, timetable
from scenarios.from_files.airborne import ROW, TIME, Z
from scenarios.from_files.cell_frame import rounded
from scenarios.readers.point_list import PointList, counted
from scenarios.schema import Settings

# The keys that `whole_route` depends on, besides the file.
KEYS = (
    *("cell.bs_lat_lon", "channel.backhaul", "time.slot_s"),
    *("uav.max_speed_mps", "uav.min_altitude_m", "uav.max_altitude_m"),
)


class WholeRoute(NamedTuple):
    knots: Floats
    point_list: PointList

    def during_s(self, duration_s: float) -> Floats:
        return self.knots[: np.searchsorted(self.knots[:, TIME], duration_s) + 1]


def inline(rows: list[list[float]]) -> PointList:
    if len({len(row) for row in rows}) > 1:
        raise InputError("uav.path mixes [x, y, z] and [t, x, y, z]; use one of them")
    table = np.array(rows)
    columns = {"z": table[:, -1]} | ({"time": table[:, 0]} if table.shape[1] == 4 else {})
    return PointList(table[:, -3:-1], False, "uav.path[{}]".format, np.arange(len(rows)), columns)


def _limits(settings: Settings) -> list[tuple[float, str]]:
    """The lowest and the highest altitude, each with what sets it."""
    uav, valid_m = settings.uav, validity.altitude_range_m(settings)
    model = f", where {validity.named(settings, 'channel.backhaul')} ends"
    limits = [(airborne.LOWEST_M, f"{airborne.LOWEST_M:g} m; raise the path"), (np.inf, "")]
    if valid_m:
        limits = [(end_m, f"{end_m:g} m{model}") for end_m in valid_m]
    if uav.min_altitude_m is not None:
        limits[0] = (
            uav.min_altitude_m,
            f"uav.min_altitude_m = {uav.min_altitude_m:g}; lower that, or raise the path",
        )
    if uav.max_altitude_m is not None:
        limits[1] = uav.max_altitude_m, f"uav.max_altitude_m = {uav.max_altitude_m:g}"
    return limits


def _check_altitudes(route: PointList, knots: Floats, settings: Settings) -> None:
    (lowest_m, floor), (highest_m, ceiling) = _limits(settings)
    low, high = knots[knots[:, Z].argmin()], knots[knots[:, Z].argmax()]
    if low[Z] < lowest_m * (1 - TOLERANCE / 2):
        raise InputError(
            f"the route's lowest point, {route.place(int(low[ROW]))} is at {low[Z]:g} m, below "
            f"{floor}"
        )
    if high[Z] > highest_m * (1 + TOLERANCE / 2):
        raise InputError(
            f"the route's highest point, {route.place(int(high[ROW]))} is at {high[Z]:g} m, above "
            f"{ceiling}"
        )


def _knots(route: PointList, settings: Settings) -> tuple[PointList, Floats]:
    ground_m = cell_frame.ground_m(route, "path_file", settings.path_file, settings.cell.bs_lat_lon)
    points_m = np.column_stack([ground_m, route.columns["z"]])
    if not route.is_timed:
        speeds_mps = route.columns.get("speed", np.array([np.inf]))
        top_mps = settings.uav.max_speed_mps
        if (speeds_mps[-len(route) + 1 :] > top_mps).any():
            where = "" if np.isinf(speeds_mps).all() else ", where it asks for more or does not say"
            route = route.saying(f"flown at uav.max_speed_mps = {top_mps:g}{where}")
        return route, timetable.by_speeds(route, points_m, top_mps)
    times_s = route.times_s(settings.time.slot_s)
    knots = np.column_stack([times_s - times_s[0], points_m, np.arange(len(route))])
    repeated = cell_frame.repeats(route, knots, "")
    if repeated.any():
        route = route.leaving_out(counted(int(repeated.sum()), "point(s) with a repeated time"))
    return route, knots[~repeated]


def _from_start(route: PointList, knots: Floats, start_s: float) -> tuple[PointList, Floats]:
    if start_s >= knots[-1, TIME]:
        raise InputError(
            f"path_file.start_s = {start_s:g}, but the route ends after "
            f"{rounded(knots[-1, TIME])} s"
        )
    later = int(np.searchsorted(knots[:, TIME], start_s, side="right"))
    knots = np.vstack([airborne.crossing(knots, later - 1, TIME, start_s), knots[later:]])
    return route.leaving_out(f"the {start_s:g} s before path_file.start_s"), knots


def whole_route(route: PointList, settings: Settings, *, is_measured: bool) -> WholeRoute:
    """Refuses what cannot be flown, wherever on the route it is."""
    route, knots = _knots(route, settings)
    if start_s := settings.path_file.start_s:
        route, knots = _from_start(route, knots, start_s)
    route, knots = airborne.cut(
        route, knots, _limits(settings)[0][0], first_flight=start_s is not None
    )
    _check_altitudes(route, knots, settings)
    if route.is_timed:
        route, knots = timetable.within_top_speed(
            route, knots, settings.uav.max_speed_mps, is_measured=is_measured
        )
    knots = knots[:, :ROW] - [knots[0, TIME], 0, 0, 0]
    size = f"{counted(len(route), 'point(s)')}, {rounded(knots[-1, TIME])} s"
    return WholeRoute(knots, route.saying(f"{size}, {cell_frame.extent(knots[:, 1:])}"))
