"""Finding the header and the cells of a table, as people and spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from models.errors import InputError
from scenarios.readers.point_list import Request
from scenarios.readers.tables import columns
from scenarios.readers.tables.numbers import is_number
from scenarios.readers.units import MISSING
from scenarios.readers.unused import SAMPLE

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN_LINES = 100
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_MAY_HAVE_TOTAL = re.compile("otal|sum|average|mean")


class Sheet(NamedTuple):
    """A table's lines, and how a message names the one with a number, counted from 1."""

    lines: Sequence[str]
    place: Callable[[int], str]

    @classmethod
    def of_cells(cls, rows: Iterable[Iterable[Any]], place: Callable[[int], str]) -> "Sheet":
        def text(cell: Any) -> str:
            return "" if cell is None else " ".join(str(cell).replace('"', "'").split())

        return cls(["\t".join(map(text, row)) for row in rows], place)


class HeaderRow(NamedTuple):
    line: int  # the last before the data
    separator: str
    names: list[str]  # none in a file without a header


def _records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's last line number and its cells."""
    if separator == " ":
        # A unit in brackets belongs to the name before it.
        lines = (re.sub(r"\s+(?=[(\[])", "", line).replace("\t", " ").strip() for line in lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _cells(line: str, separator: str) -> list[str]:
    cells = [cell.strip() for cell in next(_records([line], separator))[1]]
    return cells[1:] if separator == " " and cells[:1] in (["#"], ["%"]) else cells


def _named_header(sheet: Sheet, request: Request) -> HeaderRow | None:
    header = None
    for number, line in enumerate(sheet.lines[:_HEADER_WITHIN_LINES], 1):
        for separator in _SEPARATORS:
            if columns.ground_roles(columns.candidates(_cells(line, separator), request)):
                header = HeaderRow(number, separator, _cells(line, separator))
                break
        # A title may mention the columns too, so the header is the last such line above the data.
        else:
            if header and not line.lstrip().startswith("#") and re.search(r"\d", line):
                break
    return header


def _header_by_numbers(sheet: Sheet, places: Sequence[int]) -> HeaderRow | None:
    """The data begin at the first line with numbers in these columns."""
    for index, line in enumerate(sheet.lines[:_HEADER_WITHIN_LINES]):
        # The comma comes last, as it may mark decimals.
        for separator in (";", "\t", "|", " ", ","):
            cells = _cells(line, separator) if not line.lstrip().startswith("#") else []
            if max(places) < len(cells) and all(is_number(cells[at]) for at in places):
                above = _cells(sheet.lines[index - 1], separator) if index else []
                if any(map(is_number, above)) and not sheet.lines[index - 1].startswith("#"):
                    return HeaderRow(index - 1, separator, [])  # A bad first row is no header.
                return HeaderRow(index, separator, above if len(above) == len(cells) else [])
    return None


def find_header(sheet: Sheet, request: Request) -> HeaderRow | None:
    numbered = columns.candidates([], request)
    if pair := columns.ground_roles(numbered):
        return _header_by_numbers(sheet, [numbered[role][0].at for role in pair])
    return _named_header(sheet, request)


def no_header(sheet: Sheet, request: Request) -> InputError:
    filled = ((number, line.strip()) for number, line in enumerate(sheet.lines, 1) if line.strip())
    number, line = next(filled, (1, ""))
    if not line:
        return InputError(f"{sheet.place(1)}: the file is empty")
    if request.hints.columns:
        wanted = (
            f"no line has x and y, or latitude and longitude, where {request.section}.columns says"
        )
    else:
        wanted = (
            "no header names the columns x and y, or latitude and longitude (name them in "
            f'{request.section}.columns, as ["x", "y", "z"] or {{ x = "px", y = "py" }})'
        )
    return InputError(f"{sheet.place(number)}: {wanted}; found {line[:60]!r}")


def _is_no_row(cells: list[str], line: str, header: HeaderRow) -> bool:
    if line.lstrip().startswith("#"):
        return line.lstrip().startswith("# ") or len(cells) < max(len(header.names), 2)
    return not "".join(cells).strip() or (
        [cells[0].strip()] == header.names[:1] and [cell.strip() for cell in cells] == header.names
    )


def _check_row(cells: list[str], line: str, header: HeaderRow, width: int) -> str | None:
    if _MAY_HAVE_TOTAL.search(line.lower()):
        for total in filter(_TOTAL.fullmatch, map(str.strip, cells)):
            return f"{total!r} marks a row that is no position; remove it"
    if (header.separator == " " and len(cells) < width) or "".join(cells[width:]).strip():
        above = "a header" if header.names else "a first row"
        hint = "; if commas are decimal marks, separate by ;" * (header.separator == ",")
        return f"{len(cells)} cells under {above} of {width}{hint}"
    return None


def sample_under(sheet: Sheet, header: HeaderRow) -> dict[int, list[str]]:
    """By column, the filled cells of rows from all over the table."""
    texts: dict[int, list[str]] = {}
    for line in sheet.lines[header.line :: 1 + len(sheet.lines) // SAMPLE]:
        cells = _cells(line, header.separator)
        for at, cell in enumerate(() if _is_no_row(cells, line, header) else cells):
            texts.setdefault(at, []).extend([cell] * (cell.lower() not in MISSING))
    return texts


def cells_under(
    sheet: Sheet, header: HeaderRow, places: Iterable[int]
) -> tuple[list[int], dict[int, list[str]]]:
    """The line of each row, and the texts in these columns."""
    numbers: list[int] = []
    texts: dict[int, list[str]] = {at: [] for at in places}
    width = len(header.names)
    for count, cells in _records(islice(sheet.lines, header.line, None), header.separator):
        number = header.line + count
        if _is_no_row(cells, sheet.lines[number - 1], header):
            continue
        width = width or len(cells)
        if fault := _check_row(cells, sheet.lines[number - 1], header, width):
            raise InputError(f"{sheet.place(number)}: {fault}")
        numbers.append(number)
        for at, column in texts.items():
            column.append(cells[at].strip() if at < len(cells) else "")
    return numbers, texts
