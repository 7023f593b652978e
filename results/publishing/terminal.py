"""A table as plain text: within a terminal's width, and in one piece for a file or a pipe."""

import re
import shutil
import sys
import textwrap
from itertools import zip_longest
from typing import NamedTuple

TEXT_COLUMNS, _LEAST_COLUMNS = 100, 60
# Where a table comes in parts, each begins with these.
_REPEATED = ("scheduler", "against", "metric")

Cells = dict[str, list[str]]  # by head


class _Column(NamedTuple):
    """For a terminal. The head and each cell are lists of lines."""

    head: list[str]
    cells: list[list[str]]

    @property
    def width(self) -> int:
        return max((len(line) for lines in (self.head, *self.cells) for line in lines), default=0)


def _column(head: str, cells: list[str], widest: int) -> _Column:
    wrapped = [[c] if len(c) <= widest else textwrap.wrap(c, widest) for c in cells]
    name = re.sub(r" \([^()]*\)$", "", head)
    room = max(_Column([], wrapped).width, len(head) - len(name), 6)
    words = re.sub(r"\.(?=\D)", ". ", name) if len(name) > room else name
    lines = textwrap.wrap(words, room, break_long_words=False)
    lines = [part for line in lines for part in textwrap.wrap(line.replace(". ", "."), widest)]
    return _Column(lines + textwrap.wrap(head[len(name) + 1 :], widest), wrapped)


def _width(columns: list[_Column]) -> int:
    return sum(column.width + 2 for column in columns) - 2


def _lines(columns: list[_Column], titles: list[str], room: int) -> str:
    """Each row has a title, which is shown above it where it changes."""
    widths, lines = [column.width for column in columns], []
    rows = zip(*([column.head, *column.cells] for column in columns), strict=True)
    for row, title, before in zip(rows, ["", *titles], ["", "", *titles], strict=False):
        lines += textwrap.wrap(title, room) if title != before else []
        for line in zip_longest(*row, fillvalue=""):
            lines.append("  ".join(map(str.ljust, line, widths)).rstrip())
    return "\n".join(lines)


def _parts(cells: Cells, widest: int, room: int) -> list[list[_Column]]:
    """As few as fit, and those of about equal widths, so that no column ends up alone."""
    columns = {head: _column(head, texts, widest) for head, texts in cells.items()}
    repeated = [head for head in columns if head in _REPEATED]

    def width_of(part: list[str]) -> int:
        return _width([columns[head] for head in (*repeated, *part)])

    def filled(most: int) -> list[list[str]]:
        parts: list[list[str]] = [[]]
        for head in (head for head in columns if head not in repeated):
            if parts[-1] and width_of([*parts[-1], head]) > most:
                parts.append([])
            parts[-1].append(head)
        return parts

    parts = filled(room)
    if parts[1:]:
        parts = next(each for each in map(filled, range(room + 1)) if len(each) == len(parts))
        *_, before, last = parts
        if len(last) == 1 and len(before) > 2 and width_of([before[-1], *last]) <= room:
            last.insert(0, before.pop())
    return [[columns[head] for head in columns if head in repeated + part] for part in parts]


def _point_title(cells: Cells, keys: list[str], row: int) -> str:
    values = ", ".join(f"{key} = {cells[key][row]}" for key in keys)
    return f"-- point {cells['point'][row]}: {values}"


def width() -> int:
    is_terminal = sys.stdout is not None and sys.stdout.isatty()
    return max(shutil.get_terminal_size().columns, _LEAST_COLUMNS) if is_terminal else sys.maxsize


def laid_out(heads: list[str], rows: list[list[str]], room: int) -> str:
    """If it is too wide, points become lines of their own; then the table comes in parts."""
    cells = {head: [row[at] for row in rows] for at, head in enumerate(heads)}
    titles = [""] * len(rows)
    if heads[:1] == ["point"] and "scheduler" in heads and len(_parts(cells, room, room)) > 1:
        keys = heads[1 : heads.index("scheduler")]
        titles = [_point_title(cells, keys, row) for row in range(len(rows))]
        cells = {head: cells[head] for head in heads[len(keys) + 1 :]}
    for widest in (room, 60, 40, 22):
        parts = _parts(cells, widest, room)
        if max(map(_width, parts)) <= room:
            break
    return "\n\n".join(_lines(part, titles, room) for part in parts)
