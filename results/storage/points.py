"""When two sets of sweep points are of one study, and which of their points are the same."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

Sweep = dict[str, Any]

_GEOMETRY = (
    *("ues.positions", "parts.ues.positions", "ues.count", "cell.bs_lat_lon"),
    *("uav.path", "uav.min_altitude_m", "uav.no_fly"),
    *("cell.buildings", "parts.cell.buildings"),
)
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
    "uav.count": (*_GEOMETRY, "uav.start_m", "uav.end_m"),
    "uav.start_m": ("uav.count",),
    "uav.end_m": ("uav.count",),
    "uav.min_altitude_m": ("uav.path",),
    "uav.max_speed_mps": ("uav.path", "uav.min_altitude_m", "radio.ici_dbm"),
    "radio.ici_": ("radio.ici_dbm",),
    "radio.frequency_hz": ("radio.ici_dbm",),
    "channel.direct": ("ues.min_distance_m",),
    "channel.environment": _EXCESS,
    "channel.backhaul": (*_ALTITUDES, "uav.path"),
    "channel.gain_map": (*_GEOMETRY, *_ALTITUDES, "parts.channel.gain_map", "uav.start_altitude_m"),
    "channel.doppler_hz": ("channel.doppler_version",),
    "time.": _GEOMETRY,
    "positions_file.": (*_GEOMETRY, "positions_file.columns", "positions_file.units"),
    "path_file.": (*_GEOMETRY, "path_file.columns", "path_file.units"),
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
    seen: dict[str, int] = {}

    def rank(value: Any) -> tuple[int, Any]:
        parts = value if isinstance(value, list) else [value]
        if all(type(part) in (int, float) for part in parts):
            return 0, parts
        return 1, [seen.setdefault(repr(value), len(seen))]

    ranks = [[rank(sweep.get(key)) for key in sweeps[0]] for sweep in sweeps]
    return sorted(range(len(sweeps)), key=ranks.__getitem__)


def set_by(swept: Collection[str]) -> set[str]:
    """The keys of a resolved scenario that may differ between points of a sweep over these."""
    keys = set()
    for key in swept:
        stem = key.removesuffix("_w").removesuffix("_dbm")
        keys |= {key, f"{stem}_w", f"{stem}_dbm", f"parts.{key}"}
        keys.update(*(after for start, after in _FOLLOWING.items() if key.startswith(start)))
    return keys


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
        kind = "trace in" if key == "parts.ues.positions" else "function for"
        yield f"the {kind} {key.removeprefix('parts.')} {change}"
    elif there != here and repr(there) != repr(here):
        if isinstance(there, list) and isinstance(here, list) and len(there) == len(here) > 3:
            at = next(index for index, value in enumerate(there) if value != here[index])
            key, there, here = f"{key}[{at}]", there[at], here[at]
        yield f"{key} was {shown(there)} and is now {shown(here)}"
