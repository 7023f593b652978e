"""Where the UEs start and how they move. A user's function has the same form as those here."""

import copy
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.random import Generator

from models import packed
from models.errors import InputError, named_error
from models.motion import mobility, placement, tracks
from models.plugins.functions import UserFunction
from models.units import Floats
from scenarios.key_types import MAX_LENGTH_M
from scenarios.schema import Settings
from scenarios.worlds.streams import Stream, generator

if TYPE_CHECKING:
    from scenarios.worlds.maps import City

# UEs that are indoors are drawn again this often. A cluster widens, in case it is all indoors.
_REDRAWS, _WIDENING = 2000, 1.02

# Positions are [ue, 2], at the heights that the UEs have, or [ue, 3].
Placement = Callable[[Generator, Settings], Floats]
Mobility = Callable[[Generator, Floats, Settings], Iterator[Floats]]


def _ring_m(settings: Settings) -> tuple[float, float]:
    return settings.ues.min_distance_m or 0.0, settings.cell.radius_m


def _uniform(rng: Generator, settings: Settings) -> Floats:
    return placement.in_ring(rng, settings.ues.count, *_ring_m(settings))


def _at_the_edge(rng: Generator, settings: Settings) -> Floats:
    ues, (inner_m, outer_m) = settings.ues, _ring_m(settings)
    return placement.in_ring(rng, ues.count, max(ues.ring_inner_share * outer_m, inner_m), outer_m)


def _in_clusters(rng: Generator, settings: Settings) -> Floats:
    ues = settings.ues
    drawn_m = placement.in_ring(rng, ues.cluster_count, *_ring_m(settings))
    centres_m = np.array(ues.cluster_centres_m) if ues.cluster_centres_m else drawn_m
    even = np.bincount(np.arange(ues.count) % len(centres_m), minlength=len(centres_m))
    own_m = np.repeat(centres_m, ues.cluster_sizes or even, axis=0)
    return placement.around(rng, own_m, ues.cluster_spread_m, *_ring_m(settings))


def _as_listed(_: Generator, settings: Settings) -> Floats:
    return np.array(settings.ues.positions)


@lru_cache(maxsize=2)
def _tracks(table: str) -> Floats:
    return packed.from_text(table, tracks.COLUMNS)


def listed_positions_m(settings: Settings) -> Floats:
    """[point, axis]: where listed UEs stand, or all the corners of their tracks."""
    if part := settings.parts.get("ues.positions"):
        return _tracks(part["table"])[:, 2:]
    return np.array(settings.ues.positions or []).reshape(-1, 3)


def _along_tracks(_: Generator, start_m: Floats, settings: Settings) -> Iterator[Floats]:
    rows = _tracks(settings.parts["ues.positions"]["table"])
    return tracks.along(rows, settings.time.slots, settings.time.slot_s)


def _motion(settings: Settings, start_m: Floats) -> mobility.Motion:
    motion = mobility.Motion(settings.ues.speed_mps, settings.time.slot_s, *_ring_m(settings))
    if not settings.cell.buildings:
        return motion
    from scenarios.worlds.maps import city_of

    city, heights_m = city_of(settings), start_m[:, 2:]
    assert city is not None
    return motion._replace(
        is_clear=lambda *ends_m: city.is_clear(*(np.hstack([at_m, heights_m]) for at_m in ends_m))
    )


def _random_waypoint(rng: Generator, start_m: Floats, settings: Settings) -> Iterator[Floats]:
    return mobility.random_waypoint(
        rng, start_m[:, :2], _motion(settings, start_m), settings.ues.pause_s
    )


def _gauss_markov(rng: Generator, start_m: Floats, settings: Settings) -> Iterator[Floats]:
    return mobility.gauss_markov(
        rng, start_m[:, :2], _motion(settings, start_m), settings.ues.memory
    )


PLACEMENTS: dict[str, Placement] = {
    "uniform": _uniform,
    "ring": _at_the_edge,
    "clusters": _in_clusters,
}
MOBILITIES: dict[str, Mobility | None] = {
    "static": None,
    "random-waypoint": _random_waypoint,
    "gauss-markov": _gauss_markov,
}


class Extent(NamedTuple):
    """Where UEs may be for the loss models to hold."""

    ground_m: tuple[float, float] = (0.0, math.inf)
    height_m: tuple[float, float] = (0.0, math.inf)


def _checked(given: Any, count: int, extent: Extent) -> Floats:
    try:
        position_m = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"it gave {given!r:.60}, which is no array of positions") from None
    if position_m.shape not in ((count, 2), (count, 3)):
        raise InputError(
            f"it gave the shape {position_m.shape}; with ues.count = {count}, positions have "
            f"the shape ({count}, 2) or ({count}, 3)"
        )
    found_m = np.hypot(position_m[:, 0], position_m[:, 1]), position_m[:, 2:]
    names = "distance from the BS", "height"
    for name, values_m, (low_m, high_m) in zip(names, found_m, extent, strict=True):
        high_m = min(high_m, MAX_LENGTH_M)
        if not (inside := (low_m <= values_m) & (values_m <= high_m)).all():
            ue = int(inside.argmin())
            raise InputError(
                f"it puts UE {ue} at {position_m[ue].tolist()} m, and the loss models hold for a "
                f"{name} from {low_m:g} to {high_m:g} m"
            )
    return position_m


def _redraws(settings: Settings, layout: Generator, rng: Generator) -> Iterator[Floats]:
    """Further placements, in which clusters keep the centres that they drew from ``layout``."""
    ues = settings.ues
    centres_m = (
        ues.cluster_centres_m
        or placement.in_ring(layout, ues.cluster_count, *_ring_m(settings)).tolist()
    )
    for count in range(_REDRAWS):
        spread_m = min((ues.cluster_spread_m or 1.0) * _WIDENING**count, settings.cell.radius_m)
        yield PLACEMENTS[ues.placement](
            rng, settings.changed("ues", cluster_centres_m=centres_m, cluster_spread_m=spread_m)
        )


def _move_outdoors(position_m: Floats, city: "City", redraws: Iterator[Floats]) -> None:
    while not (is_outdoors := city.is_clear(position_m, position_m)).all():
        if (drawn_m := next(redraws, None)) is None:
            raise InputError("cell.buildings leave no open ground where the UEs are to be drawn")
        position_m[~is_outdoors, :2] = drawn_m[~is_outdoors]


class UePopulation:
    """A scenario's UEs, for any seed."""

    def __init__(self, settings: Settings, extent: Extent, city: "City | None" = None) -> None:
        self._city = city if settings.ues.positions is None else None
        self._settings, self._extent, ues = settings, extent, settings.ues
        self._own = {key: settings.function(key) for key in ("ues.placement", "ues.mobility")}
        has_tracks = "ues.positions" in settings.parts
        self.moves = has_tracks or ues.mobility != "static"
        self.is_users = bool(self._own.keys() & settings.parts.keys())
        self._place = _as_listed if ues.positions is not None else PLACEMENTS.get(ues.placement)
        self._walk = _along_tracks if has_tracks else MOBILITIES.get(ues.mobility)

    def _users(self, key: str) -> UserFunction:
        if (function := self._own[key]) is None:
            raise InputError(f"{key} is a function that a result file does not hold")
        return function

    def _guarded(self, key: str, where: str, give: Callable[[], Any]) -> Floats:
        function = self._users(key)
        try:
            return _checked(give(), self._settings.ues.count, self._extent)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, InputError) else named_error(error)
            cause = "it yields no more positions" if isinstance(error, StopIteration) else cause
            raise InputError(f"{function}, {where}: {cause}") from error

    def _users_walk(self, seed: int, rng: Generator, start_m: Floats) -> Iterator[Floats]:
        def steps() -> Iterator[Any]:
            yield from self._users("ues.mobility").call(rng, start_m.copy(), self._settings)

        walk = steps()
        for slot in range(1, self._settings.time.slots):
            yield self._guarded("ues.mobility", f"seed {seed}, slot {slot}", walk.__next__)

    def start_m(self, seed: int, rng: Generator) -> Floats:
        """[ue, axis], from the layout's generator."""
        settings, unused = self._settings, copy.deepcopy(rng) if self._city else rng
        if self._place is None:
            place = self._users("ues.placement").call
            given_m = self._guarded("ues.placement", f"seed {seed}", lambda: place(rng, settings))
        else:
            given_m = self._place(rng, settings)
        position_m = np.empty((settings.ues.count, 3))
        position_m[:, 2] = settings.ues.height_m
        position_m[:, : given_m.shape[1]] = given_m
        if self._city and self._place:
            _move_outdoors(
                position_m, self._city, _redraws(settings, unused, generator(seed, Stream.OUTDOORS))
            )
        return position_m

    def walk(self, seed: int, start_m: Floats) -> Iterator[Floats]:
        """The positions in slots 1, 2 and on, as [ue, 2 or 3]."""
        rng = generator(seed, Stream.MOBILITY)
        if self._walk is None:
            return self._users_walk(seed, rng, start_m)
        return self._walk(rng, start_m, self._settings)
