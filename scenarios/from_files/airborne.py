"""The part of a route that is in the air. Knots are rows of [t, x, y, z, row in the point list]."""

import numpy as np

from models.errors import InputError
from models.units import Floats
from scenarios.from_files.cell_frame import rounded
from scenarios.from_files.heights import NOISE_M
from scenarios.readers.point_list import PointList, counted
from scenarios.readers.strays import are_few

TIME, Z, ROW = 0, 3, 4
LOWEST_M = 1.0
_ON_THE_GROUND_M = 5.0  # as far as a barometer drifts
_LANDED_S = 10.0
_DIP_S = 5.0


def crossing(knots: Floats, before: int, column: int, value: float) -> Floats:
    """The knot between two where a column has this value. It takes the row of the second."""
    start, end = knots[before], knots[before + 1]
    knot = start + (value - start[column]) / (end[column] - start[column]) * (end - start)
    knot[column], knot[ROW] = value, end[ROW]
    return knot


def _without_dips(log: PointList, knots: Floats) -> tuple[PointList, Floats]:
    """A barometer dips in the rotors' wash, and has drifted by the time that it has landed."""
    is_under = knots[:, Z] < -NOISE_M
    if not (log.is_timed and are_few(1, len(knots)) and is_under.any()):
        return log, knots
    knots, count, is_bridged = knots.copy(), 0, np.zeros(len(knots), bool)
    for start, end in np.flatnonzero(np.diff(is_under, prepend=False, append=False)).reshape(-1, 2):
        is_brief = end < len(knots) and knots[end, TIME] - knots[max(start - 1, 0), TIME] <= _DIP_S
        stands = np.ptp(knots[start:end, 1:Z], axis=0).max() <= NOISE_M
        if is_brief or (stands and abs(knots[0, Z]) <= _ON_THE_GROUND_M):
            knots[start:end, Z], count = 0.0, count + end - start
            is_bridged[start:end] = is_brief
    said = f"{counted(count, 'point(s)')} under the ground, taken as a barometer's error"
    return log.saying(said) if count else log, knots[~is_bridged]


def _check_leaves_the_ground(route: PointList, knots: Floats) -> None:
    z_m = knots[:, Z]
    lowest = f"{route.place(int(knots[z_m.argmin(), ROW]))} is at {z_m.min():g} m"
    if z_m.max() < LOWEST_M and z_m.min() < -_ON_THE_GROUND_M and not route.in_degrees:
        raise InputError(
            f"{lowest}, and no point is in the air. If z points down, with x north and y east, "
            'set path_file.columns = { x = "y", y = "x", down = "z" }'
        )
    if z_m.min() < -NOISE_M:
        raise InputError(
            f"{lowest}, under the flat ground; check cell.ground_amsl_m and path_file.heights, or "
            "fly it at path_file.height_m"
        )
    if z_m.max() < LOWEST_M:
        raise InputError(
            f"{route.place(int(knots[z_m.argmax(), ROW]))} is the highest point, at "
            f"{z_m.max():.2g} m, so "
            "the route never leaves the ground; to fly above it, set path_file.height_m"
        )


def _flights(knots: Floats, is_log: bool) -> list[tuple[int, int]]:
    """The first and last knot of each. A log that stays on the ground for a while has landed."""
    up = np.flatnonzero(knots[:, Z] >= LOWEST_M)
    down_s = knots[up[1:] - 1, TIME] - knots[up[:-1] + 1, TIME]
    breaks = np.flatnonzero(is_log & (down_s >= _LANDED_S))
    return list(zip(up[[0, *breaks + 1]].tolist(), up[[*breaks, -1]].tolist(), strict=True))


def cut(
    route: PointList, knots: Floats, floor_m: float, *, first_flight: bool
) -> tuple[PointList, Floats]:
    """The longest flight, or the first, between its two crossings of the floor."""
    route, knots = _without_dips(route, knots)
    _check_leaves_the_ground(route, knots)
    flights = _flights(knots, route.is_timed)
    first, last = (
        flights[0]
        if first_flight
        else max(flights, key=lambda ends: np.ptp(knots[list(ends), TIME]))
    )
    high = first + np.flatnonzero(knots[first : last + 1, Z] >= floor_m)
    flown = knots[first : last + 1]
    if len(high):
        takes_off = high[0] > 0 and (first > 0 or knots[0, Z] < _ON_THE_GROUND_M)
        lands = high[-1] < len(knots) - 1 and (
            last < len(knots) - 1 or knots[-1, Z] < _ON_THE_GROUND_M
        )
        flown = np.vstack([
            *([crossing(knots, high[0] - 1, Z, floor_m)] if takes_off else []),
            knots[high[0] if takes_off else first : (high[-1] if lands else last) + 1],
            *([crossing(knots, high[-1], Z, floor_m)] if lands else []),
        ])  # fmt: skip
        flown = flown[np.diff(flown[:, TIME], prepend=-np.inf) > 0]
    before_s, after_s = flown[0, TIME] - knots[0, TIME], knots[-1, TIME] - flown[-1, TIME]
    if before_s or after_s:
        cause = f"on the ground or below {floor_m:g} m"
        if flights[1:]:
            cause = (
                f"with {counted(len(flights) - 1, 'other flight(s)')} (path_file.start_s picks one)"
            )
        route = route.leaving_out(
            f"the first {rounded(before_s)} s and the last {rounded(after_s)} s, {cause}"
        )
    if route.is_timed and (low := flown[:, Z] < LOWEST_M).any():
        flown = flown.copy()
        flown[low, Z] = LOWEST_M
        route = route.saying(f"{counted(int(low.sum()), 'point(s)')} raised to {LOWEST_M:g} m")
    return route, flown
