"""Refusing a flight that cannot be flown at all, with the time or the energy that it needs."""

import math
from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from models.errors import InputError
from models.motion.airframe import Rotor, flight_power_w
from models.motion.limits.fixed_path import path_energy_j
from models.motion.tracks import positions_at
from models.units import Floats
from scenarios.keys import shown
from scenarios.schema import Settings

if TYPE_CHECKING:
    from models.motion.uav_mover import Airspace
    from scenarios.worlds.airspace import MissionLimits

# Past these, energies and bits per joule would overflow.
_FLIGHT_POWER_W = (1e-9, 1e15)
_MOST_SLOTS = 2_000_000
# A random start is drawn again until it can be flown, so this share of the draws must do.
_START_TRIES, _GOOD_STARTS = 2000, 10


def _check_flight_power(settings: Settings) -> None:
    rotor = Rotor(**settings.rotor.model_dump())
    if rotor == Rotor():
        return
    for speed_mps in (0.0, settings.uav.max_speed_mps):
        power_w = flight_power_w(rotor, speed_mps)
        if not _FLIGHT_POWER_W[0] <= power_w <= _FLIGHT_POWER_W[1]:
            changed = ", ".join(
                f"rotor.{name} = {value:g}"
                for name, value in rotor._asdict().items()
                if value != Rotor._field_defaults[name]
            )
            raise InputError(
                f"{changed}: flying at {speed_mps:g} m/s would take {power_w:g} W, which is "
                "no aircraft's power"
            )


def _too_little(settings: Settings, task: str, needed_j: float) -> InputError:
    time = settings.time
    return InputError(
        f"uav.battery_j = {settings.uav.battery_j:.10g} cannot {task} for {time.slots} slots of "
        f"{time.slot_s:g} s, which takes {math.ceil(needed_j * 100) / 100:.2f} J"
    )


def _check_battery(settings: Settings) -> None:
    uav, time = settings.uav, settings.time
    if uav.battery_j is None:
        return
    rotor = Rotor(**settings.rotor.model_dump())
    task, needed_j = "hover", flight_power_w(rotor, 0.0) * time.slot_s * time.slots
    if uav.path is not None:
        task = "fly uav.path"
        needed_j = path_energy_j(
            np.array(uav.path), rotor, uav.energy_model, time.slots, time.slot_s
        )
    if uav.battery_j < needed_j * (1 - 1e-12):
        raise _too_little(settings, task, needed_j)


def _check_place(key: str, at_m: Any, settings: Settings, mission: "MissionLimits") -> None:
    uav, given = settings.uav, f"{key} = {shown(at_m)}"
    if uav.min_altitude_m is not None and at_m[2] < uav.min_altitude_m:
        raise InputError(f"{given} is below uav.min_altitude_m = {uav.min_altitude_m:g}")
    if uav.max_altitude_m is not None and at_m[2] > uav.max_altitude_m:
        raise InputError(f"{given} is above uav.max_altitude_m = {uav.max_altitude_m:g}")
    if zone := mission.zone_at(at_m):
        raise InputError(f"{given} is inside {zone}")


def _least(
    suffices: Callable[[float], bool], short: float, most: float, step: float
) -> float | None:
    """The least multiple of ``step`` that suffices, from one that does not."""
    low, high = math.floor(short / step), math.floor(short / step) + 1
    while not suffices(high * step):
        if high * step > most:
            return None
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle * step) else (middle, high)
    return high * step


def _needs(settings: Settings, mission: "MissionLimits", start_m: Any, start: str) -> InputError:
    time = settings.time
    task = f"the flight from {start} to uav.end_m = {shown(settings.uav.end_m)}"
    if mission.can_fly(start_m, spare_j=math.inf):
        hover_j = mission.hover_j
        needed_j = _least(
            lambda j: mission.can_fly(start_m, spare_j=max(j - hover_j, 0.0)),
            hover_j + mission.spare_j,
            math.inf,
            0.01,
        )
        return _too_little(settings, f"make {task} and stay up", needed_j or math.inf)
    slots = _least(lambda n: mission.can_fly(start_m, int(n), math.inf), time.slots, _MOST_SLOTS, 1)
    if slots is None:
        cause = (
            "uav.max_speed_mps = 0"
            if settings.uav.max_speed_mps == 0
            else "no way between the no-fly zones is known"
        )
        return InputError(f"{task} cannot be flown: {cause}")
    return InputError(
        f"{task} takes {slots * time.slot_s:g} s within the limits, and the run has "
        f"{time.slots * time.slot_s:g} s; set time.slots to {slots:.0f} or more"
    )


def _check_random_starts(settings: Settings, mission: "MissionLimits") -> None:
    rng = np.random.default_rng(0)
    if len(list(islice(mission.flyable_starts_m(rng, _START_TRIES), _GOOD_STARTS))) == _GOOD_STARTS:
        return
    uav, end_m = settings.uav, settings.uav.end_m
    if isinstance(end_m, tuple):
        inward = min(settings.cell.radius_m / (math.hypot(*end_m[:2]) or 1.0), 1.0)
        nearest_m = [
            inward * end_m[0],
            inward * end_m[1],
            uav.within_altitudes(float(np.clip(end_m[2], *uav.start_altitude_m))),
        ]
        if not mission.can_fly(nearest_m):
            raise _needs(
                settings,
                mission,
                nearest_m,
                f"even the nearest random start, {shown(np.round(nearest_m, 1).tolist())},",
            )
    raise InputError(
        "hardly any random start is outside the no-fly zones and buildings, on the map, and near "
        "enough to the end; set "
        "uav.start_m, or change uav.start_altitude_m or time.slots"
    )


def _check_route(settings: Settings, mission: "MissionLimits", knots: Floats) -> None:
    """Slot by slot with the engine's own check, until it has come to rest."""
    time, start_m = settings.time, knots[0, 1:]
    moving = min(time.slots, int(knots[-1, 0] / time.slot_s) + 2)
    flown_m = positions_at(knots, np.arange(moving + 1) * time.slot_s)
    slot, violation = mission.first_violation(flown_m, start_m)
    if violation:
        slot = time.slots - 1 if violation.startswith("end") else slot
        hint = "; give the path times that suit the limit" * violation.startswith(
            ("climb", "descent", "acc")
        )
        raise InputError(
            f"uav.path breaks a limit in slot {slot}, at {(slot + 1) * time.slot_s:g} s. "
            f"{violation[0].upper()}{violation[1:]}{hint}"
        )


def _smoothing(airspace: "Airspace") -> str | None:
    from models.motion.routing.airways import CORNER_CLEARANCE_M

    clearances_m = airspace.clearances_m
    if not (count := int((clearances_m > CORNER_CLEARANCE_M).sum())):
        return None
    return (
        f"{count:,} outline(s) have too many corners to fly round each, so paths keep up to "
        f"{1.5 * clearances_m.max():g} m from them; the most from "
        f"{airspace.zone_name(int(clearances_m.argmax()))}. The check uses the true outlines."
    )


def check_flight(settings: Settings) -> str | None:
    """Returns a note, if the paths round the zones are coarser than usual."""
    _check_flight_power(settings)
    if not settings.is_limited:
        _check_battery(settings)
        return None
    from scenarios.worlds.airspace import MissionLimits

    uav, mission = settings.uav, MissionLimits(settings)
    for key in ("uav.start_m", "uav.end_m"):
        if isinstance(at_m := settings.value(key), tuple):
            _check_place(key, at_m, settings, mission)
    if uav.path is not None:
        _check_route(settings, mission, np.array(uav.path))
    elif uav.given_start_m is None:
        _check_random_starts(settings, mission)
    elif not mission.can_fly(uav.start_m):
        raise _needs(settings, mission, uav.start_m, f"uav.start_m = {shown(uav.start_m)}")
    _check_battery(settings)
    return None if uav.path else _smoothing(mission.airspace)
