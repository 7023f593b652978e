"""A table as a point list: its cells in metres, degrees and seconds."""

import contextlib
import csv
import re
from dataclasses import replace

import numpy as np

from models.errors import InputError
from models.units import Floats
from scenarios.readers import clock, geo, unused
from scenarios.readers.point_list import Contents, Heights, PointList, Request
from scenarios.readers.strays import are_few
from scenarios.readers.tables import columns, dialects, movers, rows
from scenarios.readers.tables.cells import Cells
from scenarios.readers.tables.numbers import column_numbers
from scenarios.readers.tables.rows import HeaderRow, Sheet
from scenarios.readers.units import MISSING

TAKES = ("columns", "units", "heights")

_LITCHI_STAY = 0
_USUAL_UNITS = {"latitude": "deg", "longitude": "deg", "hold": "s", "speed": "m/s"}
_USUAL_UNITS |= dict.fromkeys(("x", "y", "z", "down"), "m")


def _values(cells: Cells, separator: str) -> tuple[dict[str, Floats], bool]:
    """Each column as it is written, and whether the times are those of a clock."""
    texts = {role: each for role, each in cells.texts.items() if role not in ("id", "fix")}
    filled = (text for text in texts.get("time", ()) if text.lower() not in (*MISSING, "0"))
    is_clock = clock.looks_like_clock(next(filled, ""))
    times = texts.pop("time") if is_clock else None
    values = column_numbers(texts, separator, cells.place)
    if times is not None:
        if (times_s := clock.clock_s(times)) is None:
            raise InputError(
                f"{cells.place(0)}: in dates such as {times[0][:40]!r}, the day or the month may "
                "come first; write them as 2024-05-13 10:00:00"
            )
        values["time"] = times_s
    return values, is_clock


def _complete_rows(point_list: PointList, cells: Cells, values: dict[str, Floats]) -> PointList:
    """A log has rows for other things than the position, and a few broken ones. Else none may."""
    first, second = (cells.is_missing(role, values[role]) for role in cells.pair)
    unplaced = first & second
    no_fix = cells.has_no_fix(point_list.ground)
    if "time" in values and point_list.in_degrees:
        no_fix |= (point_list.ground == 0.0).all(axis=1)  # What a receiver writes without a fix.
    unplaced |= no_fix
    for role in {"z", "down"} & values.keys() if "time" in values else ():
        unplaced |= cells.is_missing(role, values[role])
    if "time" in values:
        needed = [values[role] for role in (*cells.pair, "z", "down", "time") if role in values]
        is_broken = ~np.isfinite(needed).all(axis=0)
        is_broken |= point_list.in_degrees & (np.abs(point_list.ground) > (90, 180)).any(axis=1)
        if are_few(int((is_broken & ~unplaced).sum()), int((~unplaced).sum())):
            unplaced |= is_broken
    if unplaced.all():
        raise InputError(f"{cells.place(0)}: neither this row nor any other has a whole position")
    for role in values:
        wrong = ~np.isfinite(values[role])
        if role not in (*cells.pair, "z", "down", "time"):
            wrong &= ~cells.is_missing(role, values[role])
        cells.refuse_any(wrong & ~unplaced, role)
    if "time" in values and "id" in cells.columns and cells.columns["id"].is_sure:
        cells.refuse_any(np.array([not text for text in cells.texts["id"]]) & ~unplaced, "id")
    point_list = point_list.without(no_fix, "row(s) without a fix")
    return point_list.without(unplaced[~no_fix], "row(s) without a position or a time")


def _litchi_stays_s(point_list: PointList) -> Floats:
    stays_ms = [
        np.where(kinds == _LITCHI_STAY, point_list.columns.get(name.replace("type", "param"), 0), 0)
        for name, kinds in point_list.columns.items()
        if name.startswith("actiontype")
    ]
    return np.nansum(stays_ms, axis=0) / 1e3


def _as_mission(point_list: PointList, dialect: dialects.Dialect) -> PointList:
    found = point_list.columns
    if dialect is dialects.LITCHI:
        point_list = point_list.with_columns(hold=_litchi_stays_s(point_list)).saying(
            "stays from its actions"
        )
    elif "hold" in found:
        point_list = point_list.with_columns(hold=np.fmax(found["hold"], 0.0))
    return point_list.with_speeds_after(found["speed"]) if "speed" in found else point_list


def _to_usual_units(
    values: dict[str, Floats], cells: Cells, is_clock: bool, request: Request
) -> dict[str, str]:
    """Scales ``values``, and returns the units that the scenario or the header gives."""
    units = {
        role: columns.unit_of(column, request)
        for role, column in cells.columns.items()
        if columns.UNITS[role] and not (role == "time" and is_clock)
    }
    # A unit that is declared for one of a pair holds for the other too.
    for role, other in (cells.pair, cells.pair[::-1]):
        if other in (request.hints.units or {}):
            units[role] = units[role] or units[other]
    for role, unit in units.items():
        values[role] *= unit[1] if unit else 1.0
    return {role: unit[0] for role, unit in units.items() if unit}


def _placed(
    sheet: Sheet, cells: Cells, values: dict[str, Floats], units: dict[str, str], section: str
) -> PointList:
    x_is_longitude = units.get("x") in columns.UNITS["longitude"]
    pair = cells.pair[::-1] if x_is_longitude else cells.pair
    point_list = PointList(
        np.column_stack([values[role] for role in pair]),
        x_is_longitude or "latitude" in values,
        sheet.place,
        np.array(cells.lines),
        {role: each for role, each in values.items() if role not in pair},
    )
    point_list = point_list.with_ids(cells.texts["id"]) if "id" in cells.texts else point_list
    point_list = _complete_rows(point_list, cells, values)
    if point_list.in_degrees:
        geo.check_degrees(
            point_list, f'; if they are scaled, set {section}.units.latitude (as "degE7")'
        )
    elif "x" not in units:
        geo.check_not_degrees(point_list, section)
    return point_list


def _with_heights(
    point_list: PointList, cells: Cells, dialect: dialects.Dialect, time_unit: str | None
) -> PointList:
    if "down" in point_list.columns:
        return point_list.with_columns(z=-point_list.columns["down"], down=None)
    if (column := cells.columns.get("z")) is None:
        return point_list
    heights = column.heights
    follows_dialect = "heights" in dialect.hints and dialects.is_an_altitude(column.name)
    if heights is Heights.UNSAID and (follows_dialect or not column.is_declared):
        # Microseconds are an autopilot's clock, and its "alt" is above sea level.
        by_autopilot = time_unit == "us" and point_list.in_degrees
        heights = Heights(dialect.hints.get("heights", Heights.SEA if by_autopilot else heights))
    return replace(point_list, heights=heights)


def _described(
    point_list: PointList, cells: Cells, units: dict[str, str], section: str
) -> PointList:
    if not point_list.is_timed:
        cells.columns.pop("time", None)
    if "id" not in point_list.columns:
        cells.columns.pop("id", None)
    units = _USUAL_UNITS | units
    said = (
        f"{role} from {column}" + (f" in {units[role]}" if role in units else "")
        for role, column in cells.columns.items()
    )
    point_list = point_list.saying(", ".join(said))
    choices = (
        unused.ColumnChoice(unused.TIME, f"{section}.columns.time", not point_list.is_timed),
        unused.ColumnChoice(unused.HEIGHT, f"{section}.columns.z", "z" not in point_list.columns),
    )
    return point_list.leaving_out(*unused.described("column", cells.unused(), *choices))


def _read_by_names(sheet: Sheet, header: HeaderRow, request: Request) -> Contents:
    dialect = dialects.dialect_of(header.names)
    columns.check_declared(header.names, request)
    request = dialects.with_hints_of(dialect, request)
    actions = {
        name.lower(): at
        for at, name in enumerate(header.names)
        if dialect is dialects.LITCHI and re.fullmatch(r"action(type|param)\d+", name.lower())
    }
    cells = Cells(sheet, header, request, actions)
    values, is_clock = _values(cells, header.separator)
    units = _to_usual_units(values, cells, is_clock, request)
    point_list = _placed(sheet, cells, values, units, request.section)
    point_list = movers.with_true_ids(point_list, cells.columns, request)
    if units.get("time") == columns.SLOTS and point_list.is_timed:
        point_list = point_list.with_columns(slot=point_list.columns["time"], time=None)
    elif point_list.is_timed and not is_clock and "time" not in units:
        point_list, units["time"] = movers.in_seconds(point_list, cells.columns["time"], request)
    point_list = _with_heights(point_list, cells, dialect, units.get("time"))
    point_list = _as_mission(_described(point_list, cells, units, request.section), dialect)
    return Contents(dialect.name, [point_list], takes=TAKES)


def _read_under(sheet: Sheet, header: HeaderRow, request: Request) -> Contents:
    """A column of times is one whatever its name, if it makes the rows a believable track."""
    found, hinted = columns.candidates(header.names, request), request.hints.columns or {}
    if not {"time", "speed", "hold"} & {*found, *hinted}:
        taken = {column.at for each in found.values() for column in each}
        sample = rows.sample_under(sheet, header)
        moments = [
            at
            for at, name in enumerate(header.names)
            if at not in taken and unused.are_moments(name, sample.get(at, []))
        ]
        if len(moments) == 1:
            hints = request.hints.model_copy(update={"columns": hinted | {"time": moments[0] + 1}})
            with contextlib.suppress(InputError):
                contents = _read_by_names(sheet, header, request._replace(hints=hints))
                if movers.is_believable(contents.parts[0]):
                    said = f"times known by their values ({request.section}.columns.time sets them)"
                    return contents._replace(parts=[contents.parts[0].saying(said)])
    return _read_by_names(sheet, header, request)


def read_sheet(sheet: Sheet, request: Request) -> Contents | None:
    """None if it has no header."""
    try:
        header = rows.find_header(sheet, request)
        return header and _read_under(sheet, header, request)
    except csv.Error as error:
        raise InputError(f"{request.path} is not a table: {error}") from None


def read_csv(request: Request, text: str) -> Contents:
    sheet = Sheet(text.split("\n"), lambda line: f"{request.path}, line {line}")
    if (contents := read_sheet(sheet, request)) is None:
        raise rows.no_header(sheet, request)
    return contents
