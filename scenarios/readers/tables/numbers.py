"""Numbers as people write them: with either decimal mark, grouped digits and hemispheres."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from models.errors import InputError
from models.units import Floats

_HEMISPHERES = {"latitude": {"N": "", "S": "-"}, "longitude": {"E": "", "W": "-"}}
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[-+]?\d{1,3}([ ,.'])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_NOT_PLAIN = re.compile(r"[^-+.\deEnaN]", re.ASCII)


def _bare(cell: str, role: str) -> str:
    """A number without the marks that people put around it."""
    text = cell.removeprefix("=").strip("'\"").replace("\N{EN DASH}", "-").replace("°", "").strip()
    sign = _HEMISPHERES.get(role, {}).get(text[-1:].upper())
    return sign + text[:-1].strip() if sign is not None and text[0].isdigit() else text


def _number(text: str, mark: str) -> float:
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] != mark:
        text = text.replace(grouped[1], "")
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else math.nan


def is_number(cell: str) -> bool:
    return any(math.isfinite(_number(_bare(cell, ""), mark)) for mark in ".,")


def _all_plain(texts: Sequence[str]) -> Floats | None:
    """The quick way, for a column as programs write it."""
    if _NOT_PLAIN.search("".join(texts)):
        return None
    try:
        return np.array([float(text or "nan") for text in texts])
    except ValueError:
        return None


def _decimal_mark(
    cells: Iterator[tuple[int, str, str]], separator: str, place: Callable[[int], str]
) -> str:
    """Whether the file writes 1.5 or 1,5; a file that does not show which is refused."""
    marks: dict[str, tuple[int, str]] = {}
    doubtful = None
    for row, role, text in cells:
        last = re.search(r"([.,])[^.,]*$", text)
        if last is None or text.count(last[1]) > 1:
            continue
        if _MAYBE_THOUSANDS.fullmatch(text) and separator != ";" and role not in _HEMISPHERES:
            doubtful = doubtful or (row, text)
        else:
            marks.setdefault(last[1], (row, text))
    if len(marks) == 2:
        (_, first), (row, text) = sorted(marks.values())
        raise InputError(
            f"{place(row)}: {text!r} and the earlier {first!r} have different decimal marks; "
            "use one, and no thousands separator"
        )
    if doubtful and not marks:
        raise InputError(
            f"{place(doubtful[0])}: the comma in {doubtful[1]!r} may mark decimals or "
            "thousands; use a decimal point, and no thousands separator"
        )
    return next(iter(marks), ".")


def column_numbers(
    columns: Mapping[str, Sequence[str]], separator: str, place: Callable[[int], str]
) -> dict[str, Floats]:
    """The columns by role, with one decimal mark for all. What is no number becomes NaN."""
    plain = {role: _all_plain(texts) for role, texts in columns.items()}
    odd = {r: [_bare(text, r) for text in columns[r]] for r in columns if plain[r] is None}

    def telling_cells() -> Iterator[tuple[int, str, str]]:
        for role, texts in columns.items():
            for row, text in enumerate(odd.get(role, texts)):
                if "." in text or "," in text:
                    yield row, role, text
                    if role not in odd:
                        break

    mark = _decimal_mark(telling_cells(), separator, place)
    return {
        role: np.array([_number(text, mark) for text in odd[role]]) if values is None else values
        for role, values in plain.items()
    }
