"""From waypoints with times, or with speeds and stays, to the knots [t, x, y, z] of a route."""

import numpy as np

from models.errors import InputError
from models.slot.check import TOLERANCE
from models.units import Floats
from scenarios.readers.positions import Listed
from scenarios.schema import Settings


def _check_altitudes(waypoints: Listed, settings: Settings) -> None:
    lowest_m, highest_m = settings.uav.min_altitude_m, settings.uav.max_altitude_m
    for height_m, place in zip(waypoints.columns["z"], waypoints.places, strict=True):
        if lowest_m is not None and height_m < lowest_m * (1 - TOLERANCE / 2):
            limit = f"below uav.min_altitude_m = {lowest_m:g}; lower that, or raise the path"
            raise InputError(f"{place} is at {height_m:g} m, {limit}")
        if highest_m is not None and height_m > highest_m * (1 + TOLERANCE / 2):
            raise InputError(
                f"{place} is at {height_m:g} m, above uav.max_altitude_m = {highest_m:g}"
            )


def _logged_times_s(waypoints: Listed, legs_m: Floats, max_speed_mps: float) -> Floats:
    time_s = waypoints.columns["time"] - waypoints.columns["time"][0]
    for leg_m, leg_s, place in zip(legs_m, np.diff(time_s), waypoints.places[1:], strict=True):
        if leg_s < 0 or (leg_s == 0 and leg_m > 0):
            raise InputError(f"{place}: its time is not after the one before")
        if leg_m > max_speed_mps * leg_s * (1 + TOLERANCE):
            raise InputError(
                f"{place} needs {leg_m / leg_s:.6g} m/s, above "
                f"uav.max_speed_mps = {max_speed_mps:g}"
            )
    return time_s


def timed_knots(waypoints: Listed, ground_m: Floats, settings: Settings) -> Floats:
    """When the UAV is at each waypoint, as far as the run lasts; refuses what it cannot fly."""
    _check_altitudes(waypoints, settings)
    columns, max_speed_mps = waypoints.columns, settings.uav.max_speed_mps
    points_m = np.column_stack([ground_m, columns["z"]])
    legs_m = np.linalg.norm(np.diff(points_m, axis=0), axis=1)
    if "time" in columns:
        knots = np.column_stack([_logged_times_s(waypoints, legs_m, max_speed_mps), points_m])
    elif max_speed_mps == 0 and legs_m.any():
        place = waypoints.places[1 + int(np.argmax(legs_m > 0))]
        raise InputError(f"{place} cannot be reached with uav.max_speed_mps = 0")
    else:
        speeds_mps = np.minimum(columns.get("speed", np.full(len(points_m), np.inf)), max_speed_mps)
        hold_s = columns.get("hold", np.zeros(len(points_m)))
        flying_s = np.concatenate([[0.0], legs_m / np.maximum(speeds_mps[1:], 1e-300)])
        arrive_and_leave_s = np.cumsum(np.column_stack([flying_s, hold_s]))
        knots = np.column_stack([arrive_and_leave_s, np.repeat(points_m, 2, axis=0)])
    knots = knots[np.diff(knots[:, 0], prepend=-1.0) > 0]
    return knots[: np.searchsorted(knots[:, 0], settings.time.slots * settings.time.slot_s) + 1]
