"""Naming the columns or properties that were not read, and those that look as if they matter."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from models.units import Floats
from scenarios.readers import clock, units
from scenarios.readers.point_list import some_of

# How many values of a column tell what it looks like.
SAMPLE = 200
_MOST_NAMED, _MOST_POINTED_OUT = 60, 3
# The most that a usual value is. Only a height whose name says so may be as large as a year.
_MOST_STOREYS, _MOST_HEIGHT, _MOST_NAMED_HEIGHT = 200.0, 1000.0, 100_000.0
_SHARE = 0.8
_A_LABEL = re.compile(
    r"(?i:^(f|g|o|object|osm)?id\d*$|[\W_]id$|^id[\W_]|^addr|code|^ref|index|year|^unnamed|^$)|[a-z]I[Dd]$"
)
_A_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}\b(?!\.)")
_OF_A_HEIGHT = re.compile(
    "height|hgt|alt(?!itudemode)|elev|agl|upper|lower|ceil|^top|haut|h(ö|oe|o)he|hoog|h[öøo][jy]d"
    "|korkeus|wysok|v[yý][sš]k|высот|高|높이",
    re.IGNORECASE,
)
_OF_STOREYS = re.compile(
    "level|floor|store?y|stories|[eé]tage|niveau|geschoss|bouwla|piso|planta|piani|этаж|階|层",
    re.IGNORECASE,
)


class Look(NamedTuple):
    """What a column may look like."""

    what: str
    is_like: Callable[[str, Sequence[str]], bool]  # by a column's name and some of its texts
    by_name: re.Pattern[str]


class ColumnChoice(NamedTuple):
    look: Look
    how: str  # the key that chooses such a column
    is_open: bool
    """Whether none has been read as that. If one has, only a telling name is pointed out."""


def _numbers(texts: Sequence[str]) -> Floats:
    """Empty unless most of the texts are numbers or lengths."""
    lengths = [length.number for text in texts if (length := units.as_length(text.lower()))]
    return np.array(lengths if len(lengths) >= _SHARE * len(texts) else [])


def _is_within(name: str, texts: Sequence[str], most: float) -> bool:
    values = _numbers(texts)
    counts_the_rows = len(values) > 2 and (np.diff(values) == 1).all()
    if counts_the_rows or not (values > 0).any() or _A_LABEL.search(name):
        return False
    return bool(np.median(values) >= 0 and 1.0 <= np.median(values[values > 0]) <= most)


def _may_be_heights(name: str, texts: Sequence[str]) -> bool:
    return _is_within(
        name, texts, _MOST_NAMED_HEIGHT if _OF_A_HEIGHT.search(name) else _MOST_HEIGHT
    )


def _rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).any() and (steps >= 0).mean() >= _SHARE)


def are_moments(name: str, texts: Sequence[str]) -> bool:
    """Whether these can only be times: those of a clock, or rising Unix times."""
    timed = [text for text in texts if re.search(r"\d:\d\d", text)]
    if timed and len(timed) >= _SHARE * len(texts):
        times_s = clock.clock_s(timed)
        return times_s is None or bool(np.isfinite(times_s).mean() >= _SHARE)
    values = _numbers(texts)
    return _rises(values) and clock.unix_unit(values) is not None and not _A_LABEL.search(name)


def _may_be_times(name: str, texts: Sequence[str]) -> bool:
    if are_moments(name, texts) or (texts and all(map(_A_DATE.match, texts))):
        return True
    return len(texts) > 2 and _rises(_numbers(texts)) and not _A_LABEL.search(name)


HEIGHT = Look("a height", _may_be_heights, _OF_A_HEIGHT)
STOREYS = Look("storeys", lambda name, texts: _is_within(name, texts, _MOST_STOREYS), _OF_STOREYS)
TIME = Look("a time", _may_be_times, re.compile("time|date|zeit|temps|tijd|hora", re.IGNORECASE))


def _pointed_out(samples: Mapping[str, Sequence[str]], choice: ColumnChoice) -> list[str]:
    named = [name for name in samples if choice.look.by_name.search(name)]
    names = dict.fromkeys([*named, *samples] if choice.is_open else named)
    return [name for name in names if choice.look.is_like(name, samples[name])]


def described(noun: str, samples: Mapping[str, Sequence[str]], *choices: ColumnChoice) -> list[str]:
    """Texts for a note, from some values of each. ``noun`` is such as "column"."""
    if not samples:
        return []
    plural = re.sub("y$", "ie", noun) + "s" if len(samples) > 1 else noun
    texts, pointed = [], list[str]()
    for choice in choices:
        if names := [name for name in _pointed_out(samples, choice) if name not in pointed]:
            pointed += names
            shown = [f"{name[:40]!r} (such as {samples[name][-1][:30]!r})" for name in names]
            texts.append(
                f"{some_of(shown, _MOST_POINTED_OUT)} {'look' if names[1:] else 'looks'} like "
                f"{choice.look.what}, which {choice.how} chooses"
            )
    in_order = [repr(name[:40]) for name in dict.fromkeys([*pointed, *samples])]
    return [f"the {plural} {some_of(in_order, _MOST_NAMED)}", *texts]
