"""A point list in the cell: metres from the BS, one position for each time, and its extent."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from models.errors import InputError
from models.units import Bools, Floats
from scenarios.key_types import MAX_LENGTH_M
from scenarios.readers import geo
from scenarios.readers.point_list import LatLon, PointList
from scenarios.schema import FileHints

# Rows with one time are one mover's if they are this near, or as near as two of its steps.
_SAME_PLACE_M = 5.0


def ground_m(
    point_list: PointList,
    section: str,
    hints: FileHints,
    origin: LatLon | None,
    *,
    keep_far: bool = False,
) -> Floats:
    """[point, 2]. With ``keep_far``, points beyond our limit are the caller's to drop."""
    if point_list.in_degrees:
        assert origin is not None
        if hints.bs_at:
            raise InputError(
                f"{section}.bs_at is for x and y; this file has degrees, so set cell.bs_lat_lon"
            )
        if (
            keep_far
            and np.hypot(*(at_m := geo.to_metres(point_list.ground, origin, None)).T).min()
            <= MAX_LENGTH_M
        ):
            return at_m
        return geo.to_metres(point_list.ground, origin, point_list.place)
    at_m = point_list.ground - (hints.bs_at or 0.0)
    far = np.abs(at_m).max(axis=1) > MAX_LENGTH_M
    if far.all() or (far.any() and not keep_far):
        x, y = point_list.ground[row := int(far.argmax())]
        raise InputError(
            f"{point_list.place(row)}: x {x:g}, y {y:g} is over 100 km away; x and y are metres "
            f"east and north of the BS, unless {section}.bs_at says where it stands"
        )
    return at_m


def repeats(point_list: PointList, knots: Floats, hint: str) -> Bools:
    """Which of one mover's rows [t, x, y, z] repeat the time before. Time must not go back."""
    steps_s = np.diff(knots[:, 0], prepend=-np.inf)
    if (steps_s < 0).any():
        place = point_list.place(int(np.argmax(steps_s < 0)))
        raise InputError(f"{place}: its time is not after the one before{hint}")
    repeated = steps_s == 0
    if repeated.any():
        kept_m, group = knots[~repeated, 1:4], np.cumsum(~repeated) - 1
        legs_m = np.pad(geo.legs_m(kept_m), 1)
        near_m = _SAME_PLACE_M + 2 * np.maximum(legs_m[:-1], legs_m[1:])
        apart_m = np.linalg.norm(knots[:, 1:4] - kept_m[group], axis=1)
        if (elsewhere := apart_m > near_m[group]).any():
            row = int(elsewhere.argmax())
            raise InputError(
                f"{point_list.place(row)}: its time is not after the one before, and it is "
                f"{apart_m[row]:.0f} m from there{hint}"
            )
    return repeated


def note_on(name: str | Path, understood: Iterable[str], left_out: Iterable[str]) -> str:
    """The one line about a file."""
    line = f"{name}: {'; '.join(understood)}. Left out: {'; '.join(left_out) or 'nothing'}."
    return " ".join(line.split())


def rounded(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.10g}"


def extent(points_m: Floats) -> str:
    def span(low_m: float, high_m: float) -> str:
        return " to ".join(dict.fromkeys(map(rounded, (low_m, high_m))))

    spans = map(span, points_m.min(axis=0), points_m.max(axis=0))
    return ", ".join(f"{axis} {each} m" for axis, each in zip("xyz", spans, strict=True))
