"""Tables that known programs write. A dialect declares what its header leaves unsaid."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from scenarios.readers.point_list import Request
from scenarios.readers.tables.columns import without_message

_PX4_TIME = {"columns": {"time": "timestamp"}, "units": {"time": "us"}}
_MAVLINK_UNITS = {"latitude": "degE7", "longitude": "degE7", "z": "mm"}


class Dialect(NamedTuple):
    name: str
    marks: str  # names that its header has, in lower case
    hints: dict[str, Any]  # as a scenario would give them


LITCHI = Dialect("Litchi mission", "latitude actiontype1 actionparam1", {"heights": "ground"})
_DIALECTS = (
    LITCHI,
    Dialect("Airdata log", "time(millisecond) datetime(utc)", {}),
    Dialect("DJI log", "osd.latitude", {}),
    Dialect(
        "PX4 local position, with x north and z down",
        "timestamp x y z xy_valid",
        _PX4_TIME | {"columns": {"time": "timestamp", "x": "y", "y": "x", "down": "z"}},
    ),
    Dialect(
        "PX4 GPS log",
        "timestamp lat lon alt fix_type s_variance_m_s",
        _PX4_TIME | {"heights": "sea", "units": {"time": "us"} | _MAVLINK_UNITS},
    ),
    Dialect("PX4 GPS log", "timestamp latitude_deg altitude_msl_m", _PX4_TIME),
    Dialect("PX4 log", "timestamp lat lon alt eph epv", _PX4_TIME | {"heights": "sea"}),
    Dialect(
        "MAVLink GLOBAL_POSITION_INT log",
        "time_boot_ms lat lon alt relative_alt hdg",
        {"units": _MAVLINK_UNITS, "heights": "sea"},
    ),
    Dialect(
        "MAVLink GLOBAL_POSITION_INT log",
        "global_position_int.lat global_position_int.lon",
        {"units": _MAVLINK_UNITS, "heights": "sea"},
    ),
    Dialect(
        "MAVLink GPS log",
        "time_usec fix_type lat lon alt satellites_visible",
        {"units": _MAVLINK_UNITS, "heights": "sea"},
    ),
    Dialect("ArduPilot GPS log", "timeus status lat lng", {"columns": {"fix": "Status"}}),
)
_PLAIN = Dialect("table", "", {})


def dialect_of(header: Sequence[str]) -> Dialect:
    names = {each.lower() for name in header for each in (name, without_message(name))}
    return next((each for each in _DIALECTS if set(each.marks.split()) <= names), _PLAIN)


def is_an_altitude(name: str) -> bool:
    """Those of one log share their unit, and count from one level unless their name says."""
    return "alt" in name.lower()


def with_hints_of(dialect: Dialect, request: Request) -> Request:
    """What the scenario declares goes first."""
    own, chosen = request.hints, request.hints.columns or {}
    if chosen.keys() & {"x", "y", "latitude", "longitude"}:
        return request
    columns, units = (dict(dialect.hints.get(name, {})) for name in ("columns", "units"))
    for role in {*chosen, *["down"] * ("z" in chosen)}:
        columns.pop(role, None)
        if not (role == "z" and is_an_altitude(str(chosen["z"]))):
            units.pop(role, None)
    usual = {"columns": columns, "units": units}
    hints = {name: usual[name] | (getattr(own, name) or {}) for name in usual}
    return request._replace(hints=own.model_copy(update=hints))
