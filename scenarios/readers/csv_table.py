"""Columns of numbers from CSV files, as people and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from models.errors import InputError
from models.units import Floats
from scenarios.readers.clock import clock_s, without_common_date
from scenarios.readers.text import read_text

COORDINATE_NAMES = {
    "x": ("x", "east", "pos x", "x pos", "position x", "ue x", "uav x"),
    "y": ("y", "north", "pos y", "y pos", "position y", "ue y", "uav y"),
    "latitude": ("latitude", "lat", "gps lat"),
    "longitude": ("longitude", "lon", "lng", "long", "gps lon"),
}

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN_LINES = 100
_LENGTH_UNITS = {"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
_LENGTH_UNITS |= dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0)
_ANGLE_UNITS = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "rad": math.degrees(1.0)}
_TIME_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
_UNITS = {"latitude": _ANGLE_UNITS, "longitude": _ANGLE_UNITS, "time": _TIME_UNITS}
_HEMISPHERES = {"latitude": {"N": "", "S": "-"}, "longitude": {"E": "", "W": "-"}}
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[-+]?\d{1,3}([ ,.'])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


Cell = tuple[int, str, str]  # line, role, text


class Table(NamedTuple):
    """The columns that were found, in metres, degrees and seconds, and each row's line."""

    columns: dict[str, Floats]
    lines: list[int]


class _Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]
    columns: dict[str, tuple[int, float]]


def _records(lines: Sequence[str], separator: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    """Each record's last line number and its cells."""
    if separator == " ":
        # A unit in brackets belongs to the name before it.
        lines = [re.sub(r"\s+(?=[(\[])", "", line).replace("\t", " ").strip() for line in lines]
    rest = (line + "\n" for line in lines[skip:])
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield skip + reader.line_num, [cell.strip() for cell in cells]


def _role(cell: str, names: Mapping[str, Sequence[str]]) -> tuple[str, float] | None:
    """What a header cell names, and the factor for its unit."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell).lower())
    for role, aliases in names.items():
        units = _UNITS.get(role, _LENGTH_UNITS)
        if " ".join(words) in aliases:
            return role, 1.0
        if words and words[-1] in units and " ".join(words[:-1]).removesuffix(" in") in aliases:
            return role, units[words[-1]]
    return None


def _find_header(path: Path, lines: list[str], names: Mapping[str, Sequence[str]]) -> _Header:
    headers = []
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for separator in _SEPARATORS:
            cells = next(_records([line], separator, 0))[1]
            if separator == " " and cells[:1] in (["#"], ["%"]):
                cells = cells[1:]
            roles = [
                (index, named) for index, cell in enumerate(cells) if (named := _role(cell, names))
            ]
            columns = {role: (index, factor) for index, (role, factor) in roles}
            if {"x", "y"} <= set(columns) or {"latitude", "longitude"} <= set(columns):
                headers.append((_Header(number, separator, cells, columns), roles))
                break
        # A title may mention the columns too, so the header is the last such line above the data.
        else:
            if headers and not line.lstrip().startswith("#") and re.search(r"\d", line):
                break
    if not headers:
        number, line = next(((n, text) for n, text in enumerate(lines, 1) if text.strip()), (1, ""))
        found = f"found {line.strip()[:60]!r}" if line.strip() else "the file is empty"
        wanted = "no header names the columns x and y, or latitude and longitude"
        raise InputError(f"{path}, line {number}: {wanted}; {found}")
    header, roles = headers[-1]
    for index, (role, _) in roles:
        if header.columns[role][0] != index:
            both = f"{header.cells[index]!r} and {header.cells[header.columns[role][0]]!r}"
            raise InputError(f"{path}, line {header.line}: the columns {both} both give {role}")
    if {"latitude", "longitude"} <= set(header.columns):
        unused = ("x", "y")
    else:
        unused = ("latitude", "longitude")
    return header._replace(columns={r: at for r, at in header.columns.items() if r not in unused})


def _bare(cell: str, role: str) -> str:
    """A number without the marks that people put around it."""
    text = cell.removeprefix("=").strip("'\"").replace("\N{EN DASH}", "-").replace("°", "").strip()
    sign = _HEMISPHERES.get(role, {}).get(text[-1:].upper())
    return sign + text[:-1].strip() if sign is not None and text[0].isdigit() else text


def _decimal_mark(path: Path, cells: list[Cell], separator: str) -> str:
    """Whether the file writes 1.5 or 1,5; a file that does not show which is refused."""
    marks: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, role, text in cells:
        last = re.search(r"([.,])[^.,]*$", text)
        if last is None or ":" in text or text.count(last[1]) > 1:
            continue
        if _MAYBE_THOUSANDS.fullmatch(text) and separator != ";" and role not in _HEMISPHERES:
            doubtful = doubtful or (line, text)
        else:
            marks.setdefault(last[1], (line, text))
    if len(marks) == 2:
        (first_line, first), (line, text) = sorted(marks.values())
        raise InputError(
            f"{path}, line {line}: {text!r} and {first!r} on line {first_line} have different "
            "decimal marks; use one, and no thousands separator"
        )
    if doubtful and not marks:
        raise InputError(
            f"{path}, line {doubtful[0]}: the comma in {doubtful[1]!r} may mark decimals or "
            "thousands; use a decimal point, and no thousands separator"
        )
    return next(iter(marks), ".")


def _number(text: str, role: str, mark: str) -> float | None:
    if role == "time" and ":" in text:
        return clock_s(text)
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] != mark:
        text = text.replace(grouped[1], "")
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def _data_cells(path: Path, lines: list[str], header: _Header) -> Iterator[Cell]:
    for line, cells in _records(lines, header.separator, header.line):
        if not any(cells) or cells == header.cells or lines[line - 1].lstrip().startswith("# "):
            continue
        if cells[0].startswith("#") and len(cells) < len(header.cells):
            continue
        if total := next(filter(_TOTAL.fullmatch, cells), None):
            raise InputError(
                f"{path}, line {line}: {total!r} marks a row that is no position; remove it"
            )
        short = header.separator == " " and len(cells) < len(header.cells)
        if short or any(cells[len(header.cells) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under a header of {len(header.cells)}"
                + ("; if commas are decimal marks, separate by ;" * (header.separator == ","))
            )
        for role, (index, _) in header.columns.items():
            yield line, role, _bare(cells[index], role) if index < len(cells) else ""


def _with_units_row(header: _Header, cells: list[Cell]) -> tuple[_Header, list[Cell]]:
    """Loggers put the units in a row of their own, under the names."""
    first, rest = cells[: len(header.columns)], cells[len(header.columns) :]
    columns = dict(header.columns)
    for _, role, text in first:
        unit, units = text.strip("()[]- ").lower(), _UNITS.get(role, _LENGTH_UNITS)
        if unit in units:
            columns[role] = columns[role][0], units[unit]
        elif unit:
            return header, cells
    return (
        (header._replace(columns=columns), rest)
        if any(text for *_, text in first)
        else (header, cells)
    )


def read_table(path: Path, extra_names: Mapping[str, Sequence[str]]) -> Table:
    """Read x and y, or latitude and longitude, and whichever of ``extra_names`` are there."""
    lines = read_text(path).split("\n")
    try:
        header = _find_header(path, lines, {**COORDINATE_NAMES, **extra_names})
        header, cells = _with_units_row(header, list(_data_cells(path, lines, header)))
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}") from None
    if not cells:
        raise InputError(f"{path}, line {header.line}: there are no rows under the header")
    mark = _decimal_mark(path, cells, header.separator)
    filled = {role for _, role, text in cells if text} | set(COORDINATE_NAMES)
    columns: dict[str, list[float]] = {role: [] for role in header.columns if role in filled}
    times = iter(without_common_date([text for _, role, text in cells if role == "time"]))
    for line, role, text in cells:
        if role not in columns:
            continue
        index, factor = header.columns[role]
        value = _number(next(times) if role == "time" else text, role, mark)
        if value is None:
            wanted = "seconds or an ISO time" if role == "time" else "a number"
            cause = f"is {text!r}, which is not {wanted}" if text else "is empty"
            raise InputError(f"{path}, line {line}: the cell under {header.cells[index]!r} {cause}")
        columns[role].append(value * factor)
    rows = list(dict.fromkeys(line for line, _, _ in cells))
    return Table({role: np.array(values) for role, values in columns.items()}, rows)
