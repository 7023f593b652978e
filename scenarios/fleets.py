"""A scenario with several UAVs: its keys split up for each of them, and put together again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from models.errors import InputError
from models.motion.separation import too_close
from models.motion.tracks import positions_at
from scenarios.key_types import FLEET_KEYS, FREE_START, lists_each_uav
from scenarios.keys import shown, validated
from scenarios.schema import Settings, Uav
from scenarios.validity import reach_m
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.world import World

_TRIED_SEEDS = 3


def for_each_uav(flat: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Lists set the count, unless it is given. Then they may be longer, so that it can be swept."""
    listed = {key: flat[key] for key in FLEET_KEYS if lists_each_uav(key, flat.get(key))}
    if FREE_START in listed.get("uav.start_m", ()):
        starts = f"uav.start_m = {shown(flat['uav.start_m'])}"
        raise InputError(f'{starts}: should be a place for each UAV, or one "{FREE_START}" for all')
    if not listed and "uav.count" not in flat:
        return [dict(flat)]
    count = validated(
        Uav, {"count": flat.get("uav.count", max(map(len, listed.values()), default=1))}, "uav"
    ).count
    for key, values in listed.items():
        if len(values) < count:
            raise InputError(f"{key} = {shown(values)} has {len(values)} values, for {count} UAVs")
    return [
        {**flat, "uav.count": 1} | {key: values[uav] for key, values in listed.items()}
        for uav in range(count)
    ]


def _check_routes(settings: Settings) -> None:
    time, routes = settings.time, [np.array(each.uav.path) for each in settings.each_uav()]
    slots = min(time.slots, int(max(knots[-1, 0] for knots in routes) / time.slot_s) + 1)
    paths_m = np.array(
        [positions_at(knots, np.arange(slots + 1) * time.slot_s) for knots in routes]
    )
    if broken := too_close(paths_m, settings.uav.min_separation_m):
        raise InputError(
            f"uav.path breaks uav.min_separation_m in slot {broken.slot}, {broken.message}"
        )


def _check_places(settings: Settings, key: str) -> None:
    places_m = [each.value(key) for each in settings.each_uav()]
    if all(isinstance(at_m, tuple) for at_m in places_m):
        broken = too_close(np.array([[at_m] for at_m in places_m]), settings.uav.min_separation_m)
        if broken:
            hint = (
                "" if lists_each_uav(key, settings.value(key)) else "; list one place for each UAV"
            )
            raise InputError(
                f"{key} = {shown(settings.value(key))} breaks the {broken.message}{hint}"
            )


def joined(members: list[Settings]) -> Settings:
    """One fleet from the resolved settings of its UAVs."""
    first, listed = members[0], {}
    for key in FLEET_KEYS:
        values = [each.value(key) for each in members]
        listed[key.removeprefix("uav.")] = (
            values[0] if values == values[:1] * len(values) else values
        )
    lowest_m = min(each.value("uav.min_altitude_m") for each in members)
    listed["no_fly"] = max(members, key=reach_m).uav.no_fly  # A file's are those within reach.
    return first.changed("uav", count=len(members), min_altitude_m=lowest_m, **listed)


def check_fleet(settings: Settings) -> None:
    """Refuse a fleet that cannot be kept apart."""
    if settings.uav.path:
        return _check_routes(settings)
    _check_places(settings, "uav.start_m")
    _check_places(settings, "uav.end_m")
    deployment = Deployment(settings)
    for seed in range(1 if deployment.uavs[0].given_start_m is not None else _TRIED_SEEDS):
        deployment.new_flight(World(deployment, seed).starts_m)
    return None
