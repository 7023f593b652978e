"""What every reader is asked, and what it answers: points, and how they were understood."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError
from models.units import Floats, Ints
from scenarios.schema import FileHints

LatLon = tuple[float, float]


class Heights(Enum):
    """What heights are counted from. The first three are the words of the key ``heights``."""

    GROUND = "ground"
    SEA = "sea"
    ELLIPSOID = "ellipsoid"
    LIKELY_GROUND = "likely ground"
    LIKELY_ELLIPSOID = "likely ellipsoid"
    UNSAID = "unsaid"


class Request(NamedTuple):
    """A file to read, and what the scenario says about it."""

    path: Path
    section: str  # the scenario's table that holds the hints
    hints: FileHints
    ground_amsl_m: float | None

    @property
    def for_flight(self) -> bool:
        return self.section == "path_file"


@dataclass(frozen=True, eq=False)
class PointList:
    """Points in the order in which they were given."""

    ground: Floats
    """[point, 2]: x and y, or latitude and longitude."""
    in_degrees: bool
    place_of: Callable[[int], str]
    """How a message names the point with this number."""
    numbers: Ints
    columns: Mapping[str, Floats] = field(default_factory=dict)
    """Any of z, time, slot, id and hold; and of speed, climb and descent on the leg to a point."""
    heights: Heights = Heights.GROUND
    name: str = ""
    id_names: Sequence[str] = ()
    """What the file calls each number in the column id."""
    understood: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.ground)

    @property
    def is_timed(self) -> bool:
        return "time" in self.columns or "slot" in self.columns

    def place(self, row: int) -> str:
        return self.place_of(int(self.numbers[row]))

    def times_s(self, slot_s: float) -> Floats:
        return self.columns["time"] if "time" in self.columns else self.columns["slot"] * slot_s

    def rows(self, chosen: Any) -> "PointList":
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return replace(
            self, ground=self.ground[chosen], numbers=self.numbers[chosen], columns=columns
        )

    def without(self, unwanted: Any, what: str) -> "PointList":
        """Less the rows that are true in ``unwanted``, which are then counted as left out."""
        count = int(np.count_nonzero(unwanted))
        return self.rows(~unwanted).leaving_out(counted(count, what)) if count else self

    def by_mover(self) -> list["PointList"]:
        """The rows of each id, under its name."""
        if "id" not in self.columns:
            return [self]
        order = np.argsort(self.columns["id"], kind="stable")
        codes, starts = np.unique(self.columns["id"][order], return_index=True)
        return [
            replace(self.rows(rows), name=self.id_names[int(code)])
            for code, rows in zip(codes, np.split(order, starts[1:]), strict=True)
        ]

    def with_ids(self, names: Iterable[str]) -> "PointList":
        """One name for each point. They are numbered in the order of their first appearance."""
        codes: dict[str, int] = {}
        column = np.array([codes.setdefault(name, len(codes)) for name in names], dtype=np.float64)
        return replace(self.with_columns(id=column), id_names=list(codes))

    def with_speeds_after(self, speeds_mps: Any) -> "PointList":
        """From the speed on the leg after each point, where 0 or NaN leaves it open."""
        speeds_mps = np.array(speeds_mps, dtype=np.float64)
        return self.with_columns(speed=np.roll(np.where(speeds_mps > 0, speeds_mps, np.inf), 1))

    def with_columns(self, **columns: Floats | None) -> "PointList":
        """None takes a column away."""
        joined = {**self.columns, **columns}
        return replace(self, columns={n: v for n, v in joined.items() if v is not None})

    def saying(self, *texts: str) -> "PointList":
        return replace(self, understood=(*self.understood, *texts))

    def leaving_out(self, *texts: str) -> "PointList":
        return replace(self, left_out=(*self.left_out, *texts))


class Contents(NamedTuple):
    """A whole file. Its parts are its tracks, lines, sheets or sets of single points."""

    format: str
    parts: list[PointList]
    left_out: Sequence[str] = ()
    bs_lat_lon: LatLon | None = None
    takes: tuple[str, ...] = ("heights",)
    """Which of the hints columns, units and heights can apply to it."""
    is_measured: bool = True
    """If not, a program made it, and its jumps are meant."""
    usual_part: int | None = None
    """The number of the part that is meant, if the scenario chooses none."""


def numbered(prefix: str, ground: Any, in_degrees: bool, **fields: Any) -> PointList:
    """A point list whose points are named by ``prefix`` and their count from 1."""
    ground = np.array(ground, dtype=np.float64).reshape(-1, 2)
    numbers = np.arange(1, len(ground) + 1)
    return PointList(ground, in_degrees, lambda number: f"{prefix} {number}", numbers, **fields)


def as_numbers(place: str, values: Iterable[Any]) -> list[float]:
    """Finite numbers, from numbers or from their texts."""
    numbers = []
    for value in values:
        try:
            numbers.append(math.nan if isinstance(value, bool) else float(value))
        except (TypeError, ValueError, OverflowError):
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            cause = "a number is missing" if value is None else f"{value!r:.60} is not a number"
            raise InputError(f"{place}: {cause}")
    return numbers


def counted(count: int, what: str) -> str:
    """``what`` marks its plural ending with "(s)"."""
    return f"{count:,} " + what.replace("(s)", "" if count == 1 else "s")


def some_of(names: Sequence[str], most: int = 4) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
