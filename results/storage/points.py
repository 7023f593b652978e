"""When two sets of sweep points are of one study, and which of their points are the same."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

Sweep = dict[str, Any]
Scenario = dict[str, Any]

FILES = ("ues.positions", "uav.path", "uav.no_fly", "cell.buildings", "channel.gain_map")
# Stands for a key that a file's commands set differently, though to the same effect at its points.
IN_SEVERAL_WAYS = "set in several ways"

_LONGEST_GIVEN = 200  # characters
# How the keys begin that a city and a file of zones are made with.
_OF_A_CITY = ("cell.radius_m", "cell.storey_m", "cell.building_height_m", "buildings_file.")
_OF_ZONES = ("cell.ground_amsl_m", "cell.geoid_height_m", "no_fly_file.")

_GEOMETRY = (
    *("ues.positions", "parts.ues.positions", "ues.count", "cell.bs_lat_lon"),
    *("uav.path", "uav.min_altitude_m", "uav.no_fly"),
    *("cell.buildings", "parts.cell.buildings"),
)
_PARTS = {"ues.positions": "trace in", "cell.buildings": "city in", "channel.gain_map": "map in"}
_ALTITUDES = ("uav.min_altitude_m", "uav.max_altitude_m")
_EXCESS = ("channel.los_a", "channel.los_b", "channel.los_excess_db", "channel.nlos_excess_db")
# The resolved keys that follow from a swept one, by how its name begins. A test keeps this whole.
_FOLLOWING = {
    "cell.": _GEOMETRY,
    "ues.positions": _GEOMETRY,
    "ues.within_cell": _GEOMETRY,
    "ues.min_distance_m": _GEOMETRY,
    "ues.height_m": _GEOMETRY,
    "ues.placement": ("ues.count", "ues.cluster_count"),
    "ues.cluster_": ("ues.count", "ues.cluster_count"),
    "uav.path": (*_GEOMETRY, "uav.count"),
    "uav.count": ("uav.min_altitude_m",),
    "uav.start_m": ("uav.count",),
    "uav.end_m": ("uav.count",),
    "uav.min_altitude_m": ("uav.path",),
    "uav.max_speed_mps": ("uav.path", "uav.min_altitude_m", "radio.ici_dbm"),
    "radio.ici_": ("radio.ici_dbm",),
    "radio.frequency_hz": ("radio.ici_dbm", "channel.reference_gain_db"),
    "channel.access": ("channel.reference_gain_db",),
    "channel.direct": ("ues.min_distance_m",),
    "channel.environment": _EXCESS,
    "channel.backhaul": (*_ALTITUDES, "uav.path", "channel.reference_gain_db"),
    "channel.gain_map": (*_GEOMETRY, *_ALTITUDES, "parts.channel.gain_map", "uav.start_altitude_m"),
    "channel.doppler_hz": ("channel.doppler_version",),
    "time.": _GEOMETRY,
    "positions_file.": (*_GEOMETRY, "positions_file.columns", "positions_file.units"),
    "path_file.": (*_GEOMETRY, "path_file.columns", "path_file.units"),
    "buildings_file.": ("parts.cell.buildings", "buildings_file.columns", "buildings_file.units"),
    "no_fly_file.": ("uav.no_fly", "no_fly_file.columns", "no_fly_file.units"),
}


def _plain(value: Any) -> Any:
    """5 and 5.0 are one value."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return float(value) if type(value) is int else value


def mark(sweep: Mapping[str, Any]) -> str:
    """The same for the same values, in whatever order their keys come."""
    return json.dumps({key: _plain(value) for key, value in sweep.items()}, sort_keys=True)


def in_order(sweeps: Sequence[Sweep]) -> list[int]:
    """Numbers rise, key by key. Other values follow them, in the order in which they first come."""
    seen: dict[tuple[str, str], int] = {}

    def rank(key: str, value: Any) -> tuple[int, Any]:
        parts = value if isinstance(value, list) else [value]
        if all(type(part) in (int, float) for part in parts):
            return 0, parts
        return 1, [seen.setdefault((key, repr(value)), len(seen))]

    ranks = [[rank(key, sweep.get(key)) for key in sweeps[0]] for sweep in sweeps]
    return sorted(range(len(sweeps)), key=ranks.__getitem__)


def as_given(value: Any) -> Any:
    """A value that a user set, as a file keeps it: a long one is only told from others."""
    text = json.dumps(_plain(value), sort_keys=True)
    is_long = len(text) > _LONGEST_GIVEN
    return f"sha256 {hashlib.sha256(text.encode()).hexdigest()}" if is_long else json.loads(text)


def set_apart(one: Mapping[str, Any] | None, other: Mapping[str, Any] | None) -> set[str]:
    """The keys that two users set differently, as far as that is known."""
    if one is None or other is None:
        return set()
    return {key for key in {*one, *other} if not one.get(key) == other.get(key) != IN_SEVERAL_WAYS}


def were_given(sweep: Sweep, given: Mapping[str, Any] | None) -> bool:
    return given is not None and all(given.get(k, "none") == as_given(v) for k, v in sweep.items())


def varied(one: Sweep, other: Sweep, keys: Iterable[str]) -> list[str]:
    """Those of these keys that two points are not known to have the same value of."""
    return [key for key in keys if key not in one or key not in other or one[key] != other[key]]


def spellings(keys: Iterable[str]) -> set[str]:
    """The names that these keys have in a resolved scenario."""
    stems = {key: key.removesuffix("_w").removesuffix("_dbm") for key in keys}
    return {
        name
        for key, stem in stems.items()
        for name in (
            key,
            f"{stem}_w",
            f"{stem}_dbm",
            key.replace("floor_db", "floor"),
            f"parts.{key}",
        )
    }


def set_by(swept: Collection[str]) -> set[str]:
    """The keys of a resolved scenario that may differ between points of a sweep over these."""
    following = (after for start, after in _FOLLOWING.items() for k in swept if k.startswith(start))
    return spellings(swept).union(*following)


class Witnesses:
    """The few points of a sweep that a new point must be held to.

    They are one for each value of the keys that the users set apart, and for each size of fleet.
    A file or a function may have been edited, so one that shares each of its swept values too.
    """

    def __init__(self, sweeps: Sequence[Sweep], set_apart: Collection[str]) -> None:
        deciding = [
            key
            for key in sweeps[0]
            if key == "uav.count" or not (set_by([key]) - {key}).isdisjoint(set_apart)
        ]
        self._always: dict[str, int] = {}
        self._by_name: dict[tuple[str, str], int] = {}
        for point, sweep in enumerate(sweeps):
            self._always.setdefault(repr([sweep[key] for key in deciding]), point)
            for named in self._names_in(sweep):
                self._by_name.setdefault(named, point)

    @staticmethod
    def _names_in(sweep: Sweep) -> list[tuple[str, str]]:
        return [(key, repr(value)) for key, value in sweep.items() if type(value) in (str, list)]

    def of(self, sweep: Sweep) -> list[int]:
        sharing = (self._by_name.get(named, 0) for named in self._names_in(sweep))
        return sorted({*self._always.values(), *sharing})


def _never_worked_out(one: Scenario, other: Scenario, swept: Collection[str]) -> Iterator[str]:
    """Keys that a sweep can change in some scenarios, but that only the user sets in these two."""
    radios, ues = ([one[section], other[section]] for section in ("radio", "ues"))
    if all(radio["ici_model"] == "constant" for radio in radios):
        yield "radio.ici_dbm"
    if not any(each["positions"] or each["cluster_sizes"] for each in ues):
        yield "ues.count"
    if not all(each["positions"] for each in ues) and "channel.gain_map" not in swept:
        yield "ues.positions"
    yield "cell.buildings"
    if one["cell"]["bs_lat_lon"] == other["cell"]["bs_lat_lon"]:
        for made, makers in (("uav.no_fly", _OF_ZONES), ("parts.cell.buildings", _OF_A_CITY)):
            if not any(key.startswith(makers) for key in swept):
                yield made


def _with_first_uavs(scenario: Scenario, count: int) -> Scenario:
    """With a value of each UAV's own keys for each of the first ones."""
    from scenarios.key_types import FLEET_KEYS, lists_each_uav

    uav = dict(scenario["uav"])
    for key in FLEET_KEYS:
        value = uav[name := key.removeprefix("uav.")]
        each = value[:count] if lists_each_uav(key, value) else [value]
        uav[name] = each[0] if each == each[:1] * len(each) else each
    return scenario | {"uav": uav}


def unexplained(
    one: Scenario, other: Scenario, swept: Collection[str], set_apart: Collection[str]
) -> Iterator[str]:
    """How two points differ, beyond what a sweep over these keys brings about.

    ``set_apart`` are the keys that the user set differently. The sweep does not excuse those.
    """
    fixed = {*spellings(set_apart), *_never_worked_out(one, other, swept)} - spellings(swept)
    if "uav.count" in swept:
        count = min(one["uav"]["count"], other["uav"]["count"])
        one, other = _with_first_uavs(one, count), _with_first_uavs(other, count)
    return changes(one, other, but=set_by(swept) - fixed)


def shown(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "..."


def changes(there: Any, here: Any, but: Collection[str] = (), key: str = "") -> Iterator[str]:
    """How two nested tables differ, apart from some dotted keys."""
    if key in but or there is here:
        return
    if isinstance(there, dict) and isinstance(here, dict):
        for name in there | here:
            yield from changes(there.get(name), here.get(name), but, f"{key}.{name}".lstrip("."))
    elif key.startswith("parts.") and there != here:
        change = "has changed" if there and here else "is new" if here else "is gone"
        kind = _PARTS.get(key.removeprefix("parts."), "function for")
        yield f"the {kind} {key.removeprefix('parts.')} {change}"
    elif there != here and repr(there) != repr(here):
        are_lists = isinstance(there, list) and isinstance(here, list)
        if are_lists and shown(there) == shown(here) and len(there) != len(here):
            yield f"{key} had {len(there)} entries and now has {len(here)}"
        elif are_lists and len(there) == len(here) and (there[3:] or shown(there) == shown(here)):
            unlike = (at for at, value in enumerate(there) if value != here[at])
            found = (changes(there[at], here[at], but, f"{key}[{at}]") for at in unlike)
            yield from islice(chain.from_iterable(found), 1)
        else:
            yield f"{key} was {shown(there)} and is now {shown(here)}"
