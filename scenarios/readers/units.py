"""Units as files spell them, and lengths that are written with their unit."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

MISSING = frozenset(
    ("", "nan", "-nan", "nan(ind)", "-nan(ind)", "nat", "na", "n/a", "#n/a", "null", "none", "-")
)
NUMBER = r"-?(?:\d+\.?\d*(?:e[-+]?\d+)?|\.\d+|\d+,\d\d?)"


def _spellings(units: Mapping[str, tuple[float, str]]) -> dict[str, tuple[str, float]]:
    return {
        word: (name, factor)
        for name, (factor, others) in units.items()
        for word in (name, *others.split())
    }


LENGTH = _spellings({
    "m": (1.0, "meter meters metre metres"), "km": (1e3, ""), "cm": (0.01, ""), "mm": (1e-3, ""),
    "ft": (0.3048, "feet foot"),
})  # fmt: skip
LENGTH_NAMES = {size_m: name for name, size_m in LENGTH.values()}
ANGLE = _spellings({
    "deg": (1.0, "degree degrees dd"), "rad": (math.degrees(1.0), "radians"),
    "degE7": (1e-7, "dege7 e7"), "degE6": (1e-6, "dege6 e6"),
})  # fmt: skip
TIME = _spellings({
    "s": (1.0, "sec secs second seconds"), "ms": (1e-3, "msec millis millisecond milliseconds"),
    "us": (1e-6, "usec µs μs microsecond microseconds"), "ns": (1e-9, "nsec nanoseconds"),
    "min": (60.0, "minutes"), "h": (3600.0, "hours"), "day": (86400.0, "days"),
})  # fmt: skip
SPEED = _spellings({
    "m/s": (1.0, "mps"), "km/h": (1 / 3.6, "kmh kph"), "mph": (0.44704, ""),
    "ft/s": (0.3048, "fps"), "kn": (1852 / 3600, "knots kt"),
})  # fmt: skip


class Length(NamedTuple):
    number: float
    unit_m: float | None  # None if the text has no unit


def as_number(text: str) -> float | None:
    """With either decimal mark."""
    return float(text.replace(",", ".")) if re.fullmatch(NUMBER, text) else None


def unit_m(text: str) -> float | None:
    """The size of a unit of length, if this is one."""
    word = re.sub(r"^(us[ _-]?)?(survey[ _]?)?|_?us$", "", text.lower().strip(" ."))
    found = LENGTH.get("ft" if word == "'" else word)
    return found[1] if found else None


def as_length(text: str) -> Length | None:
    """From lower-case text such as 12, 12.5 m, 40 ft or 10'6"."""
    if feet := re.fullmatch(r"(\d+)\s*'\s*(\d+\.?\d*)\s*(?:\"|'')", text):
        return Length(float(feet[1]) + float(feet[2]) / 12.0, unit_m("ft"))
    found = re.fullmatch(rf"({NUMBER})\s*([a-z'.]*)", text)
    if found is None or (found[2] and unit_m(found[2]) is None):
        return None
    return Length(float(found[1].replace(",", ".")), unit_m(found[2]))
