"""Where a scenario's UAVs start, and the flights of a run."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from models.errors import InputError
from models.motion.flight import FlightLimit, FlightSpec
from models.motion.formation import path_of
from models.motion.limits.table import FLIGHT_LIMITS
from models.motion.separation import keeps_apart
from models.motion.uav_mover import HOVER
from models.radio.air_loss.table import AIR_MODELS, USERS_MODEL
from models.space.vectors import as_vector
from models.units import TOLERANCE, Floats
from scenarios.key_types import MAX_LENGTH_M
from scenarios.schema import Settings
from scenarios.worlds.streams import Stream, generator

if TYPE_CHECKING:
    from scenarios.worlds.airspace import MissionLimits

_START_TRIES = 2000


def _mission(settings: Settings) -> "MissionLimits | None":
    """A fixed path was checked against the limits when the scenario was loaded."""
    if not settings.is_limited or settings.uav.path:
        return None
    from scenarios.worlds.airspace import MissionLimits

    return MissionLimits(settings)


class Aircraft:
    """One UAV of a scenario, from the settings that it would have alone."""

    def __init__(self, settings: Settings, spec: FlightSpec) -> None:
        uav, self._settings = settings.uav, settings
        self._limits = [
            limit(value, spec)
            for key, limit in FLIGHT_LIMITS.items()
            if (value := settings.value(key)) is not None
        ]
        self._mission = _mission(settings)
        given_m = uav.path[0][1:] if uav.path else uav.given_start_m
        self.given_start_m = None if given_m is None else np.array(given_m)

    def usual_start_m(self, rng: np.random.Generator) -> Floats:
        area_share, turn, height_share = rng.random(3).tolist()
        radius_m, angle = self._settings.cell.radius_m * math.sqrt(area_share), math.tau * turn
        low_m, high_m = self._settings.uav.start_altitude_m
        altitude_m = self._settings.uav.within_altitudes(low_m + height_share * (high_m - low_m))
        return np.array([radius_m * math.cos(angle), radius_m * math.sin(angle), altitude_m])

    def random_starts_m(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Those from which the flight can be flown."""
        if self._mission:
            return self._mission.flyable_starts_m(rng, 10**7)
        return (self.usual_start_m(rng) for _ in range(10**7))

    def lone_start_m(self, seed: int, layout: np.random.Generator) -> Floats:
        # Always drawn, so that fixing the start leaves the UEs where they were.
        start_m = self.usual_start_m(layout)
        if self.given_start_m is not None:
            return self.given_start_m.copy()
        if self._mission is None or self._mission.can_fly(start_m):
            return start_m
        return next(self.random_starts_m(generator(seed, Stream.FLYABLE_START)))

    def path_from(self, start_m: Floats, others_m: Sequence[Floats]) -> Floats | None:
        """How it can fly the whole run from a start, clear of the paths of others."""
        start = as_vector(start_m)
        apart_m = self._settings.uav.min_separation_m
        mission = self._mission
        if not keeps_apart(np.array([start]), [path_m[:1] for path_m in others_m], apart_m):
            return None
        plans_m = (
            mission.new_planner(start_m).first_plans(start, mission.spare_j, apart_m)
            if mission
            else [HOVER]
        )
        paths_m = (path_of(start, plan_m) for plan_m in plans_m)
        return next((path_m for path_m in paths_m if keeps_apart(path_m, others_m, apart_m)), None)

    def end_m(self, start_m: Floats) -> Floats | None:
        end_m = self._settings.uav.end_m
        return start_m if end_m == "start" else end_m and np.array(end_m)

    def start_violation(self, start_m: Floats) -> str | None:
        """Why it could not fly the run alone from this start, if it could not."""
        settings, mission = self._settings, self._mission
        farthest_m = AIR_MODELS.get(settings.channel.backhaul, USERS_MODEL).farthest_m
        farthest_m = farthest_m or MAX_LENGTH_M
        lowest_m = settings.uav.min_altitude_m or 0.0
        highest_m = settings.uav.max_altitude_m or MAX_LENGTH_M
        if not lowest_m * (1.0 - TOLERANCE) <= start_m[2] <= highest_m * (1.0 + TOLERANCE):
            return f"is outside the altitudes from {lowest_m:g} to {highest_m:g} m"
        if math.hypot(*start_m[:2]) > farthest_m:
            return f"is more than {farthest_m:g} m from the centre, past which no model holds"
        if mission and (zone := mission.zone_at(start_m)):
            return f"is inside {zone}"
        if mission and not mission.can_fly(start_m):
            return "leaves no known way to uav.end_m within the run's time and the flight's limits"
        return None

    def new_limits(self, start_m: Floats) -> list[FlightLimit]:
        """For one run."""
        return (
            [*self._limits, self._mission.new_planner(start_m)] if self._mission else self._limits
        )


def drawn_starts_m(uavs: Sequence[Aircraft], seed: int, layout: np.random.Generator) -> Floats:
    """[uav, axis]. Each is drawn until it suits those before it, whatever UAVs follow."""
    first_m = uavs[0].lone_start_m(seed, layout)
    if not uavs[1:]:
        return first_m[None]
    if uavs[0].given_start_m is not None:
        return np.array([uav.given_start_m for uav in uavs])
    paths_m: list[Floats] = []
    for number, uav in enumerate(uavs):
        drawn_m = (
            uav.random_starts_m(generator(seed, Stream.FLEET_START, number))
            if number
            else [first_m]
        )
        found_m = (uav.path_from(start_m, paths_m) for start_m in islice(drawn_m, _START_TRIES))
        if (path_m := next((each for each in found_m if each is not None), None)) is None:
            raise InputError(
                f"no random start keeps UAV {number} apart from those before it; lower "
                "uav.min_separation_m or uav.count, or list uav.start_m"
            )
        paths_m.append(path_m)
    return np.array([path_m[0] for path_m in paths_m])


def first_paths_m(uavs: Sequence[Aircraft], starts_m: Floats) -> list[Floats]:
    """In turn, each clear of those before it; and if possible of the starts of the others."""
    for is_considerate in (True, False):
        paths_m: list[Floats] = []
        for number, uav in enumerate(uavs):
            later_m = (
                [np.array([at_m]) for at_m in starts_m[number + 1 :]] if is_considerate else []
            )
            path_m = uav.path_from(starts_m[number], paths_m + later_m)
            if path_m is None and (path_m := uav.path_from(starts_m[number], paths_m)) is None:
                break
            paths_m.append(path_m)
        else:
            return paths_m
    raise InputError(
        f"no way to uav.end_m is known that keeps UAV {len(paths_m)} apart from those before it; "
        "give more time.slots, or lower uav.min_separation_m"
    )
