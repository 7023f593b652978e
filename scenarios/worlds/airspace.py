"""A scenario's flight limits as parts, and the starts from which its mission can be flown."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from models.errors import InputError
from models.motion.airframe import Rotor, flight_power_w
from models.motion.limits.contingency import ContingencyPlanner
from models.motion.routing.airways import airways_of
from models.motion.routing.envelope import Agility, Envelope
from models.motion.uav_mover import Airspace, step_between
from models.space.solids import Solids, met_by
from models.space.vectors import ZERO, as_vector, vectors_in
from models.units import Floats, frozen
from scenarios.key_types import MAX_LENGTH_M
from scenarios.schema import Settings
from scenarios.worlds.maps import BUILDINGS, GAIN_MAP, city_of, grid_of
from scenarios.zones import MOST_CORNERS_OF_ONE

MOST_ZONES, MOST_BUILDINGS, MOST_CORNERS = 100_000, 250_000, 5_000_000

# The check lets a leg touch a zone. The blocks keep clear of it.
_CHECKED_M, _ROOMY_M = -1e-6, 1e-3
_KEYS = (
    "uav.min_altitude_m",
    "uav.max_altitude_m",
    "uav.no_fly",
    "uav.energy_model",
    "time.slot_s",
    "uav.building_margin_m",
)


def _footprint(zone: dict[str, Any]) -> shapely.Geometry:
    if "centre_m" in zone:
        return shapely.Point(zone["centre_m"])
    return shapely.Polygon(zone["polygon_m"], zone.get("holes_m"))


def zone_solids(zones: list[dict[str, Any]]) -> Solids:
    return Solids.of([
        (_footprint(z), z.get("top_m", math.inf), z.get("radius_m", 0), z.get("floor_m", -math.inf))
        for z in zones
    ])  # fmt: skip


def _sealed(zones: Solids) -> Solids:
    """A leg may touch a zone, but not slip between one and another that rests on it."""
    lower, upper = (
        np.flatnonzero(np.isin(one_m, other_m))
        for one_m, other_m in ((zones.top_m, zones.floor_m), (zones.floor_m, zones.top_m))
    )
    below, above = (zones.where(each).grown(-_ROOMY_M).outlines(64) for each in (lower, upper))
    over, under = shapely.STRtree(below).query(above, "intersects")
    floor_m = zones.floor_m.copy()
    floor_m[upper[over][floor_m[upper[over]] == zones.top_m[lower[under]]]] += 4 * _CHECKED_M
    return zones._replace(floor_m=floor_m)


def _agility(settings: Settings) -> Agility:
    uav, slot_s = settings.uav, settings.time.slot_s
    step_m = uav.max_speed_mps * slot_s
    # A limit that is not set becomes one that never binds, as the formulas need finite numbers.
    change_m = min((uav.max_acceleration_mps2 or math.inf) * slot_s**2, 2.0 * step_m + 1.0)
    climb_m, descent_m = (
        min((limit or math.inf) * slot_s, step_m + 1.0)
        for limit in (uav.max_climb_mps, uav.max_descent_mps)
    )
    return Agility(step_m, climb_m, descent_m, change_m)


def _fence(settings: Settings) -> Solids:
    """All that lies beyond a gain map. Its very edge may still be flown."""
    if (gridded := grid_of(settings)) is None:
        return Solids.of([])
    x_m, y_m, *_ = gridded[0]
    inside = shapely.box(x_m[0], y_m[0], x_m[-1], y_m[-1]).buffer(2 * _ROOMY_M, join_style="mitre")
    beyond = shapely.box(*4 * MAX_LENGTH_M * np.array([-1, -1, 1, 1])) - inside
    return Solids.standing(np.array([beyond]), np.array([math.inf]))


def _zone_name(floors_m: Floats, fences: int, margin_m: float, zone: int) -> str:
    if zone < len(floors_m):
        floor_m = floors_m[zone]
        return f"uav.no_fly[{zone}]" + f" (whose floor is at {floor_m:g} m)" * int(floor_m > 0)
    if (building := zone - len(floors_m) - fences) < 0:
        return "the space beyond channel.gain_map"
    return f"building {building} or the {margin_m:g} m around it (uav.building_margin_m)"


def _check_size(key: str, solids: Solids, most: int) -> None:
    holes = shapely.get_num_interior_rings(solids.footprints)  # Each ring repeats its first corner.
    corners = shapely.get_num_coordinates(solids.footprints) - 1 - holes
    for count, limit, what in (
        (len(corners), most, "outlines"),
        (corners.max(initial=0), MOST_CORNERS_OF_ONE, "corners in one outline"),
        (corners.sum(), MOST_CORNERS, "corners in all"),
    ):
        if count > limit:
            raise InputError(
                f"{key} has {count:,} {what}, and the limit is {limit:,}; simplify it, or keep "
                "only what the UAV could reach"
            )


def _airspace(settings: Settings) -> Airspace:
    uav, agility, fence = settings.uav, _agility(settings), _fence(settings)
    altitudes_m = uav.min_altitude_m or 0.0, uav.max_altitude_m or math.inf
    listed = zone_solids(uav.no_fly or [])
    _check_size("uav.no_fly", listed, MOST_ZONES)
    zones = _sealed(listed).joined(fence)
    count = len(zones.top_m)
    if city := city_of(settings):
        _check_size(BUILDINGS, city.solids, MOST_BUILDINGS)
        zones = zones.joined(city.solids.grown(uav.building_margin_m))
    roomy = zones.grown(_ROOMY_M).indexed()
    bend_m = agility.step_m * (0.5 + agility.step_m / agility.change_m)
    airways, clearances_m = airways_of(zones, count, roomy, altitudes_m, bend_m)
    envelope = Envelope(
        agility,
        *altitudes_m,
        roomy,
        airways,
        Rotor(**settings.rotor.model_dump()),
        uav.energy_model == "3d",
        settings.time.slot_s,
    )
    return Airspace(
        envelope._replace(zones=zones.grown(_CHECKED_M).indexed()),
        envelope,
        partial(_zone_name, listed.floor_m, len(fence.top_m), uav.building_margin_m),
        frozen(clearances_m),
    )


_recent: dict[str, Airspace] = {}


def _airspace_once(settings: Settings) -> Airspace:
    """The points of a sweep, and the tasks of a worker, mostly have one airspace."""
    maps = [settings.parts.get(key, {}).get("logic") for key in (BUILDINGS, GAIN_MAP)]
    name = repr((_agility(settings), settings.rotor, *map(settings.value, _KEYS), maps))
    if name not in _recent:
        _recent.clear()
        _recent[name] = _airspace(settings)
    return _recent[name]


class MissionLimits:
    """Of a scenario in which some moves lead nowhere."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.airspace, time = settings, _airspace_once(settings), settings.time
        self.hover_j = flight_power_w(self.airspace.exact.rotor, 0.0) * time.slot_s * time.slots
        self.spare_j = max((settings.uav.battery_j or math.inf) - self.hover_j, 0.0)

    def new_planner(self, start_m: ArrayLike, slots: int | None = None) -> ContingencyPlanner:
        end_m, slots = self._settings.value("uav.end_m"), slots or self._settings.time.slots
        return ContingencyPlanner(self.airspace, start_m if end_m == "start" else end_m, slots)

    def can_fly(
        self, start_m: ArrayLike, slots: int | None = None, spare_j: float | None = None
    ) -> bool:
        spare_j = self.spare_j if spare_j is None else spare_j
        return self.new_planner(start_m, slots).first_plan(as_vector(start_m), spare_j) is not None

    def zone_at(self, at_m: ArrayLike) -> str | None:
        """The name of one that the place is inside of."""
        zone = int(met_by(self.airspace.exact.zones, np.array(at_m), np.array(at_m)))
        return self.airspace.zone_name(zone) if zone >= 0 else None

    def flyable_starts_m(self, rng: np.random.Generator, tries: int) -> Iterator[Floats]:
        """Uniform over those of the usual starts from which it can be flown."""
        settings, uav = self._settings, self._settings.uav
        radius_m, agility = settings.cell.radius_m, self.airspace.exact.agility
        low_m = np.array([-radius_m, -radius_m, uav.within_altitudes(uav.start_altitude_m[0])])
        high_m = np.array([radius_m, radius_m, uav.within_altitudes(uav.start_altitude_m[1])])
        if isinstance(uav.end_m, tuple):
            below_m, above_m = (
                np.minimum([math.inf, math.inf, limit_m], agility.step_m) * settings.time.slots
                for limit_m in (agility.climb_m, agility.descent_m)
            )
            low_m, high_m = np.clip([uav.end_m - below_m, uav.end_m + above_m], low_m, high_m)
        for _ in range(tries):
            start_m = rng.uniform(low_m, high_m)
            if math.hypot(*start_m[:2]) <= radius_m and self.can_fly(start_m):
                yield start_m

    def first_violation(self, flown_m: Floats, start_m: Floats) -> tuple[int, str | None]:
        """The slot and the limit, for positions [start and each slot, axis] that end the flight."""
        planner, last_step = self.new_planner(start_m, len(flown_m) - 1), ZERO
        for slot, (at, to) in enumerate(pairwise(vectors_in(flown_m))):
            if violation := planner.mission_from(at, slot).violation(last_step, at, to):
                return slot, violation
            last_step = step_between(at, to)
        return 0, None
