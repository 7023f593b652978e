"""Which column of a table holds what, and in which unit."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from models.errors import InputError, suggestion
from scenarios.readers.point_list import Heights, Request
from scenarios.readers.units import ANGLE, LENGTH, SPEED, TIME

SLOTS = "slots"
# By role: each spelling of a unit, with its usual name and its size.
UNITS: dict[str, dict[str, tuple[str, float]]] = {
    **dict.fromkeys(("x", "y"), LENGTH | ANGLE),
    **dict.fromkeys(("z", "down"), LENGTH),
    **dict.fromkeys(("latitude", "longitude"), ANGLE),
    "time": TIME | {SLOTS: (SLOTS, 1.0)},
    "hold": TIME,
    "speed": SPEED,
    "id": {},
    "date": {},
    "fix": {},
}


class _Kind(NamedTuple):
    """Names that mean the same. Of two columns for one role, the earlier kind is taken."""

    role: str
    names: str
    heights: Heights = Heights.GROUND
    unit: str | None = None
    is_sure: bool = True
    only_for: str | None = None


_FLIGHTS, _UES = "path_file", "positions_file"
_KINDS = (
    _Kind("x", "x east easting"),
    _Kind("y", "y north northing"),
    _Kind("latitude", "latitude lat"),
    _Kind("longitude", "longitude lon lng long"),
    _Kind("z", "heightabovetakeoff altitudeabovetakeoff relalt relativealt relativealtitude "
          "relaltitude altrel altituderelative relhomealt relativeheight heightabovehome"),
    _Kind("z", "agl altagl altitudeagl heightagl zagl heightaboveground altitudeaboveground"),
    _Kind("z", "z height up", Heights.LIKELY_GROUND),
    _Kind("z", "ascent", only_for=_FLIGHTS),
    _Kind("z", "alt altitude", Heights.UNSAID),
    _Kind("z", "amsl msl asl hmsl altmsl altamsl altitudemsl altitudeamsl altitudeasl heightmsl "
          "heightamsl altitudeabovesealevel heightabovesealevel absalt absolutealtitude "
          "elevation ele", Heights.SEA),
    _Kind("z", "altellipsoid altitudeellipsoid ellipsoidheight hae", Heights.ELLIPSOID),
    _Kind("down", "down", only_for=_FLIGHTS),
    _Kind("time", "time t elapsed elapsedtime timeelapsed flytime flighttime timeboot simtime "
          "offsettime reltime"),
    _Kind("time", "timeus timeusec", unit="us"),
    _Kind("time", "timems timebootms", unit="ms"),
    _Kind("time", "seconds sec secs", unit="s"),
    _Kind("time", "timestamp timestamps stamp ts unixtime epochtime unixtimestamp"),
    _Kind("time", "datetime dateandtime updatetime utc", is_sure=False),
    _Kind("time", "slot timeslot tick", unit=SLOTS),
    _Kind("time", "step timestep", unit=SLOTS, only_for=_UES),
    _Kind("date", "date", is_sure=False),
    _Kind("id", "ueid userid nodeid vehicleid personid pedestrianid deviceid trackid agentid "
          "mobileid taxiid carid tripid mockueid ue user vehicle imsi", only_for=_UES),
    _Kind("id", "uavid droneid flightid flight vehicleid trackid", only_for=_FLIGHTS),
    _Kind("id", "id", is_sure=False),
    _Kind("id", "name node label device", is_sure=False),
    _Kind("fix", "fixtype fix fixquality gpsquality fixvalid valid", is_sure=False),
    _Kind("speed", "speed velocity", only_for=_FLIGHTS),
    _Kind("hold", "hold holdtime wait waittime stay hovertime delay", only_for=_FLIGHTS),
)  # fmt: skip
# Words around a name that do not change its meaning.
_ASIDES = {
    *("pos", "position", "coord", "coordinate", "location", "pose", "field", "in", "wgs84"),
    *("gps", "gnss", "osd", "custom", "utc", "local", "unix", "timestep"),
    *("ue", "user", "node", "vehicle", "person", "uav", "drone", "aircraft"),
}
_PAIRS = (("latitude", "longitude"), ("x", "y"))
_ODD_UNITS = {"m/s": "mps", "km/h": "kmh", "ft/s": "fps", "wgs 84": "wgs84", "wgs-84": "wgs84"}


class Column(NamedTuple):
    role: str
    at: int
    name: str
    unit: str | None = None  # as it was written; None if it was not
    heights: Heights = Heights.UNSAID
    is_sure: bool = True
    rank: tuple[int, ...] = (-1,)  # the lowest is taken; a declared column has the default

    @property
    def is_declared(self) -> bool:
        return self.rank[0] < 0

    def __str__(self) -> str:
        return repr(self.name[:60]) if self.name else f"column {self.at + 1}"


def without_message(name: str) -> str:
    """mavlogdump.py puts the name of a telemetry message before that of its field."""
    return re.sub(r"(?i)^(GLOBAL_POSITION_INT|GPS_RAW_INT|GPS2_RAW)\.", "", name)


def _words(name: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_message(name)).lower()
    for odd, plain in _ODD_UNITS.items():
        text = text.replace(odd, plain)
    return re.findall(r"[^\W_]+", text)


def _unit_among(words: Sequence[str], role: str) -> str | None:
    return next((word for word in words[1:] if word in UNITS[role]), None)


@lru_cache(maxsize=4096)
def _recognised(name: str, section: str) -> Column | None:
    words, before_brackets = _words(name), _words(re.split(r"[(\[]", name)[0])
    found = []
    for rank, kind in enumerate(_KINDS):
        if kind.only_for not in (None, section):
            continue
        unit = _unit_among(words, kind.role)
        bare = [word for word in words if word != unit]
        readings = [(bare, unit), ([word for word in bare if word not in _ASIDES], unit)]
        if kind.role in ("id", "date"):
            readings = readings[: 1 if kind.role == "id" else 2]
        elif len(words) > len(before_brackets):
            # What is in the brackets may be a unit that we do not know.
            readings.append((before_brackets, " ".join(words[len(before_brackets) :])))
        for doubt, (reading, unit) in enumerate(readings):
            if "".join(reading) in kind.names.split():
                order = doubt == 2, rank, doubt, unit is None
                unit = unit or kind.unit
                found.append(Column(kind.role, 0, name, unit, kind.heights, kind.is_sure, order))
    return min(found, key=lambda column: column.rank, default=None)


def _declared(role: str, given: str | int, header: Sequence[str], section: str) -> Column | None:
    if isinstance(given, int):
        at, name = given - 1, header[given - 1] if given <= len(header) else ""
    else:
        named = [at for at, name in enumerate(header) if name.casefold() == given.casefold()]
        if not named:
            return None
        at, name = named[0], header[named[0]]
    usual = _recognised(name, section)
    heights = usual.heights if usual and usual.role == role else Heights.UNSAID
    return Column(role, at, name, _unit_among(_words(name), role), heights)


def candidates(header: Sequence[str], request: Request) -> dict[str, list[Column]]:
    """By role, the columns that may have it, the best first."""
    hinted = request.hints.columns or {}
    declared = {
        role: column
        for role, given in hinted.items()
        if given != "none" and (column := _declared(role, given, header, request.section))
    }
    taken = {column.at for column in declared.values()}
    found = {role: [column] for role, column in declared.items()}
    for at, name in enumerate(header):
        column = _recognised(name, request.section)
        if column and column.role not in hinted and at not in taken:
            found.setdefault(column.role, []).append(column._replace(at=at))
    return {role: sorted(columns, key=lambda c: c.rank) for role, columns in found.items()}


def ground_roles(found: Mapping[str, list[Column]]) -> tuple[str, str] | None:
    """Latitude and longitude, or else x and y. A declared pair goes first."""
    pairs = [pair for pair in _PAIRS if set(pair) <= found.keys()]
    return min(pairs, key=lambda pair: not found[pair[0]][0].is_declared, default=None)


def check_declared(header: Sequence[str], request: Request) -> None:
    for role, given in (request.hints.columns or {}).items():
        if given != "none" and not _declared(role, given, header, request.section):
            raise InputError(
                f"{request.section}.columns.{role} = {given!r}: {request.path} has no such "
                f"column; {suggestion(given, [name for name in header if name][:20])}"
            )


def unit_of(column: Column, request: Request) -> tuple[str, float] | None:
    """The usual name and the size of a column's unit, if the scenario or the header gives one."""
    key, units = f"{request.section}.units.{column.role}", UNITS[column.role]
    declared = (request.hints.units or {}).get(column.role)
    if (written := declared or column.unit) is None:
        return None
    if written not in units:
        usual = ", ".join(dict.fromkeys(name for name, _ in units.values()))
        where = key if declared else f"{request.path}, column {column}"
        raise InputError(f"{where}: the unit {written!r} is unknown; set {key} to one of {usual}")
    return units[written]
