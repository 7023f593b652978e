"""Values as they are typed on a command line: settings, sweeps and seeds."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from models.errors import InputError
from models.units import Ints
from scenarios.keys import shown

MAX_POINTS = 10_000
MAX_SEEDS = 10_000_000
LARGEST_SEED = 2**63 - 2

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")


def plain(value: Any) -> Any:
    """Python's own types in place of numpy's, tuples, ranges and paths."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    return value.__fspath__() if hasattr(value, "__fspath__") else value


def parse_value(text: str) -> Any:
    """A TOML value, or else a bare word."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def assignments(texts: Iterable[str], flag: str) -> list[tuple[str, str]]:
    """Split each KEY=VALUE."""
    pairs = []
    for text in texts:
        key, equals, value = text.partition("=")
        if not (equals and key.strip() and value.strip()):
            raise InputError(f"{flag} {text}: write it as KEY=VALUE")
        pairs.append((key.strip(), value))
    return pairs


def _spaced(key: str, start: Any, stop: Any, step: Any) -> list[float] | list[int]:
    written = f"sweep of {key} from {start} to {stop} in steps of {step}"
    try:
        first, last, stride = (Decimal(str(number)) for number in (start, stop, step))
        count = int((last - first) / stride) + 1
    except (ArithmeticError, ValueError):
        count = 0
    if count < 2:
        raise InputError(f"{written}: that gives no second value; a range is START:STOP:STEP")
    if count > MAX_POINTS:
        raise InputError(f"{written} has {count:,} values; the limit is {MAX_POINTS:,} points")
    if first == int(first) and stride == int(stride):
        return [int(first + index * stride) for index in range(count)]
    return [float(first + index * stride) for index in range(count)]


def sweep_values(key: str, given: Any) -> list[Any]:
    """The values of one swept key: a list, "V1,V2", "START:STOP:STEP", or {from, to, step}."""
    if isinstance(given, Mapping):
        if not {"from", "to"} <= set(given) <= {"from", "to", "step"}:
            raise InputError(f"sweep of {key} = {shown(given)}: a range has from, to and step")
        return _spaced(key, given["from"], given["to"], given.get("step", 1))
    values = plain(given)
    if isinstance(given, str):
        values = parse_value(f"[{given}]") if ":" not in given or '"' in given else None
        if not isinstance(values, list):
            values = []
            for part in filter(str.strip, given.split(",")):
                span = _RANGE.fullmatch(part)
                values += _spaced(key, *span.groups("1")) if span else [parse_value(part)]
    if not isinstance(values, list) or not values:
        raise InputError(f"sweep of {key} = {shown(given)}: give a list of values, or a range")
    seen = set()
    for value in values:
        mark = value if type(value) in (int, float) else repr(value)
        if mark in seen:
            raise InputError(f"sweep of {key} has the value {shown(value)} twice")
        seen.add(mark)
    return values


def parse_seeds(given: Any) -> Ints:
    """Sorted seeds from a count, "A:B" (without B), several such ranges, or a collection."""
    spans: list[range] = []
    if isinstance(given, range):
        spans = [given]
    elif isinstance(given, int | np.integer | str) and re.fullmatch(r"\s*\d{1,30}\s*", str(given)):
        spans = [range(int(given))]
    elif isinstance(given, str):
        ends = [re.fullmatch(r"\s*(\d{1,30}):(\d{1,30})\s*", part) for part in given.split(",")]
        spans = [range(int(end[1]), int(end[2])) if end else range(0) for end in ends]
    elif isinstance(given, list | tuple | np.ndarray):
        spans = [range(seed, seed + 1) if type(seed) is int else range(0) for seed in plain(given)]
    if not spans or not all(span and 0 <= span[0] <= span[-1] <= LARGEST_SEED for span in spans):
        raise InputError(
            f"seeds = {shown(given)}: give a positive count, or a range A:B with 0 <= A < B < 2^63"
        )
    count = sum(len(span) for span in spans)
    if count > MAX_SEEDS:
        raise InputError(f"seeds = {shown(given)} is {count:,} seeds; the limit is {MAX_SEEDS:,}")
    arrays = [np.arange(span.start, span.stop, span.step, dtype=np.int64) for span in spans]
    return arrays[0] if len(arrays) == 1 else np.unique(np.concatenate(arrays))


def labelled(scheduler: Any) -> tuple[str | None, Any]:
    """The two sides of LABEL=NAME; or None, and a scheduler that has no label of its own."""
    given = re.fullmatch(r"([^=:/\\]+)=(.+)", scheduler) if isinstance(scheduler, str) else None
    if given is None or os.path.isfile(scheduler.rpartition(":")[0]):
        return None, scheduler
    return given[1].strip(), given[2].strip()
