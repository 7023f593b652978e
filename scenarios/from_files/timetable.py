"""When the UAV is where: from a mission's speeds and stays, or from a log, less its jitter."""

import math

import numpy as np

from models.errors import InputError
from models.units import TOLERANCE, Floats
from scenarios.from_files.airborne import ROW, TIME
from scenarios.readers.point_list import PointList

# What GPS jitter can explain: to be this far off, or farther for this long.
_JITTER_M, _JITTER_S = 5.0, 3.0


def by_speeds(route: PointList, points_m: Floats, max_speed_mps: float) -> Floats:
    """Knots for arriving and leaving. With a speed for climbing, the slower direction decides."""
    steps_m = np.diff(points_m, axis=0)
    legs_m, rise_m = np.linalg.norm(steps_m, axis=1), steps_m[:, 2]
    if max_speed_mps == 0 and legs_m.any():
        place = route.place(1 + int(np.argmax(legs_m > 0)))
        raise InputError(f"{place} cannot be reached with uav.max_speed_mps = 0")
    speed_mps, climb_mps, descent_mps = (
        route.columns.get(name, np.full(len(route), np.inf))[1:]
        for name in ("speed", "climb", "descent")
    )
    vertical_mps = np.where(rise_m > 0, climb_mps, descent_mps)
    at_speed_m = np.where(np.isinf(vertical_mps), legs_m, np.hypot(steps_m[:, 0], steps_m[:, 1]))
    with np.errstate(over="ignore"):
        limits_s = [
            at_speed_m / speed_mps,
            abs(rise_m) / vertical_mps,
            legs_m / (max_speed_mps or 1),
        ]
        flying_s = np.concatenate([[0.0], np.max(limits_s, axis=0)])
        times_s = np.cumsum(
            np.column_stack([flying_s, route.columns.get("hold", np.zeros(len(route)))])
        )
    if not np.isfinite(times_s[-1]):
        raise InputError(
            f"{route.place(int(np.isinf(times_s).argmax()) // 2)} takes for ever to reach"
        )
    knots = np.column_stack(
        [times_s, np.repeat(np.column_stack([points_m, np.arange(len(route))]), 2, axis=0)]
    )
    return knots[np.diff(times_s, prepend=-1.0) > 0]


def _too_fast(route: PointList, knots: Floats, max_speed_mps: float, over_s: float) -> InputError:
    """Names the fastest stretch that lasts ``over_s``, so that one change of the key is enough."""
    times_s = knots[:, TIME]
    starts = (
        np.searchsorted(times_s, times_s[1:] - over_s, side="left" if over_s == 0 else "right") - 1
    )
    stretches = knots[1:] - knots[np.maximum(starts, 0)]
    speeds_mps = np.linalg.norm(stretches[:, 1:4], axis=1) / stretches[:, TIME]
    place = route.place(int(knots[1 + speeds_mps.argmax(), ROW]))
    return InputError(
        f"{place} needs {speeds_mps.max():.6g} m/s, above uav.max_speed_mps = {max_speed_mps:g}"
    )


def _followed_m(knots: Floats, max_speed_mps: float) -> Floats:
    """Where a UAV gets to that always makes for the logged position, at up to its top speed."""
    logged_m, followed_m = knots[:, 1:4].tolist(), [knots[0, 1:4].tolist()]
    for to_m, reach_m in zip(
        logged_m[1:], (max_speed_mps * np.diff(knots[:, TIME])).tolist(), strict=True
    ):
        at_m = followed_m[-1]
        if (away_m := math.dist(at_m, to_m)) > reach_m:
            to_m = [at + (to - at) * reach_m / away_m for at, to in zip(at_m, to_m, strict=True)]
        followed_m.append(to_m)
    return np.array(followed_m)


def within_top_speed(
    route: PointList, knots: Floats, max_speed_mps: float, *, is_measured: bool
) -> tuple[PointList, Floats]:
    """A measured log may jump about. The UAV then falls behind it for a moment, and catches up."""
    steps = np.diff(knots, axis=0)
    if (
        np.linalg.norm(steps[:, 1:4], axis=1) <= max_speed_mps * steps[:, TIME] * (1 + TOLERANCE)
    ).all():
        return route, knots
    if not is_measured:
        raise _too_fast(route, knots, max_speed_mps, 0.0)
    followed_m = _followed_m(knots, max_speed_mps)
    behind_m = np.linalg.norm(followed_m - knots[:, 1:4], axis=1)
    last_near_s = np.maximum.accumulate(np.where(behind_m <= _JITTER_M, knots[:, TIME], -np.inf))
    if behind_m[-1] > _JITTER_M or (knots[:, TIME] - last_near_s).max() > _JITTER_S:
        raise _too_fast(route, knots, max_speed_mps, _JITTER_S / 3)
    said = (
        f"jumps faster than uav.max_speed_mps = {max_speed_mps:g} smoothed as jitter, by up to "
        f"{behind_m.max():.2g} m"
    )
    return route.saying(said), np.column_stack([knots[:, TIME], followed_m, knots[:, ROW]])
