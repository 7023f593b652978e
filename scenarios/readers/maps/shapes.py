"""The lines and points of a map, and which of them are a flight or are UEs."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from models.errors import InputError
from scenarios.readers import clock, geo
from scenarios.readers.point_list import (
    Heights,
    PointList,
    Request,
    as_numbers,
    counted,
    numbered,
    some_of,
)
from scenarios.readers.strays import are_few

# Unix times from here on are milliseconds: as seconds they would be after the year 5000.
_UNIX_MS_FROM = 1e11


def shape(prefix: str, coordinates: Sequence[Any], heights: Heights, name: str = "") -> PointList:
    """From [longitude, latitude] or [longitude, latitude, height] for each point."""
    rows = [as_numbers(f"{prefix} {n}", each[:3]) for n, each in enumerate(coordinates, 1)]
    for number, row in enumerate(rows, 1):
        if len(row) < 2:
            raise InputError(f"{prefix} {number}: {row} is no longitude and latitude")
    point_list = numbered(prefix, [row[1::-1] for row in rows], True, heights=heights, name=name)
    geo.check_degrees(point_list)
    z_m = np.array([row[2] if row[2:] else np.nan for row in rows])
    return point_list if np.isnan(z_m).all() else point_list.with_columns(z=z_m)


def _readable(point: Sequence[Any]) -> list[float]:
    """As much of it as can be read. Without a place it is at 0, 0, which stands for no fix."""
    for count in (3, 2):
        with contextlib.suppress(InputError):
            row = as_numbers("", point[:count])
            if row[1:] and abs(row[0]) <= 180 and abs(row[1]) <= 90:
                return row
    return [0.0, 0.0]


def track(
    prefix: str, coordinates: Sequence[Any], stamps: Sequence[Any], heights: Heights, name: str
) -> PointList:
    """A measured line, of which a few points may be broken."""
    try:
        line = shape(prefix, coordinates, heights, name)
    except InputError:
        rows = [*map(_readable, coordinates)]
        if not are_few(rows.count([0.0, 0.0]), len(rows)):
            raise
        line = shape(prefix, rows, heights, name)
    return with_times(line, stamps) if len(line) else line


def with_times(line: PointList, stamps: Sequence[Any]) -> PointList:
    """From one stamp for each point: a date and time, or else seconds or Unix milliseconds."""
    if len(stamps) != len(line):
        raise InputError(f"{line.place(0)}: there are {len(stamps)} times for {len(line)} points")
    given = np.array([stamp not in (None, "") for stamp in stamps])
    if are_few(int((~given).sum()), len(line)):
        line, stamps = line.without(~given, "point(s) without a time"), [*compress(stamps, given)]
    if all(type(stamp) in (int, float) for stamp in stamps):
        times = np.array(as_numbers(line.place(0), stamps))
        times /= 1e3 if np.median(times) > _UNIX_MS_FROM else 1.0
    elif (moments := clock.clock_s([str(s or "").strip() for s in stamps])) is None or np.isnan(
        moments
    ).any():
        row = 0 if moments is None else int(np.isnan(moments).argmax())
        cause = f"{stamps[row]!r:.60} is no ISO date and time" if stamps[row] else "it has no time"
        raise InputError(f"{line.place(row)}: {cause}")
    else:
        times = moments
    no_fix = (line.ground == 0.0).all(axis=1)
    return line.with_columns(time=times).without(no_fix & ~no_fix.all(), "point(s) without a fix")


def joined(lines: Sequence[PointList], name: str) -> PointList:
    """One point list, with the columns that all have, and an id for each line."""
    starts = np.cumsum([0, *map(len, lines)])

    def place_of(number: int) -> str:
        at = int(np.searchsorted(starts, number, side="right")) - 1
        return lines[at].place(number - starts[at])

    alike = len({line.heights for line in lines}) == 1
    shared = [c for c in lines[0].columns if all(c in line.columns for line in lines)]
    columns = {
        column: np.concatenate([line.columns[column] for line in lines])
        for column in shared
        if column != "z" or alike
    }
    columns["id"] = np.repeat(np.arange(len(lines), dtype=np.float64), np.diff(starts))
    ground = np.vstack([line.ground for line in lines])
    names = [line.name or str(number) for number, line in enumerate(lines, 1)]
    whole = PointList(
        ground, True, place_of, np.arange(starts[-1]), columns, lines[0].heights, name, names
    )
    left_out = [
        (text, name) for line, name in zip(lines, names, strict=True) for text in line.left_out
    ]
    texts = [text + f" of {name[:40]!r}" * (len(lines) > 1) for text, name in left_out]
    return whole.leaving_out(*[some_of(texts)] * bool(texts))


def parts_for(
    request: Request, lines: Sequence[PointList], points: PointList | None
) -> tuple[list[PointList], list[str]]:
    """What the scenario may choose from, and what is left out.

    A flight is a line, or else the points in order. UEs are the points, or the lines with times.
    """
    single = [replace(points, name="points")] if points else []
    if request.for_flight:
        parts = list(lines) or single
        left_out = [counted(len(points), "single point(s)")] if points and lines else []
    else:
        tracks = [line for line in lines if line.is_timed]
        named = [track for track in tracks if track.name == request.hints.part]
        parts = single + (
            [joined(named or tracks, named[0].name if named else "tracks")] if tracks else []
        )
        untimed = len(lines) - len(tracks)
        left_out = [counted(untimed, "line(s) without times")] * bool(untimed)
        if lines and not parts:
            raise InputError(
                f"{request.path} has only lines without times; UEs are points, or timed tracks"
            )
    if not parts:
        raise InputError(f"{request.path} has no line and no point")
    return parts, left_out
