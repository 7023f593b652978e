"""Whether a table's rows are places or steps of movement, and the unit of its bare times."""

from collections.abc import Mapping

import numpy as np

from models.errors import InputError
from scenarios.readers import clock, geo
from scenarios.readers.point_list import PointList, Request
from scenarios.readers.strays import are_few
from scenarios.readers.tables.columns import Column

# Points in a row make a track if a usual step is less than this share of their extent.
_TRACK_STEP_SHARE = 0.25
_TRACK_ROWS = 6
_LONGEST_STEP_S, _FASTEST_MPS, _JITTER_M = 3600.0, 70.0, 10.0


def is_believable(point_list: PointList) -> bool:
    """Whether its times are those of movement, and not of when each place was entered."""
    if "time" not in point_list.columns or len(mover := max(point_list.by_mover(), key=len)) < 2:
        return False
    times_s = mover.columns["time"]
    late = int((np.diff(times_s) < 0).sum())
    if late and "id" not in point_list.columns and not are_few(late, len(mover)):
        return False
    order = np.argsort(times_s, kind="stable")
    steps_s = np.diff(times_s[order])
    place_m = geo.rough_m(mover)[order]
    steps_m, extent_m = geo.legs_m(place_m), np.ptp(place_m, axis=0).max()
    longest_m = max(_JITTER_M, extent_m * max(_TRACK_STEP_SHARE, 1.5 / len(mover)))
    if "id" not in point_list.columns and np.median(steps_m) > longest_m:
        return False
    is_in_reach = np.median(steps_m - _FASTEST_MPS * steps_s) <= 0
    return bool(is_in_reach and np.median(steps_s) <= _LONGEST_STEP_S)


def _looks_like_one_track(point_list: PointList) -> bool:
    if len(point_list) < _TRACK_ROWS or (np.diff(point_list.columns["time"]) < 0).any():
        return False
    place_m = geo.rough_m(point_list)
    step_m = np.median(geo.legs_m(place_m))
    return bool(step_m <= _TRACK_STEP_SHARE * np.ptp(place_m, axis=0).max())


def with_true_ids(
    point_list: PointList, columns: Mapping[str, Column], request: Request
) -> PointList:
    """Less an id that only labels the rows, and less the times of UEs that have one row each."""
    if not request.for_flight and point_list.is_timed and np.ptp(point_list.columns["time"]) == 0:
        point_list = point_list.with_columns(time=None).saying(
            "all rows have one time, so none moves"
        )
    if "id" not in columns:
        return point_list
    column, hints = columns["id"], f"{request.section}.columns"
    ids_repeat = len(np.unique(point_list.columns["id"])) < len(point_list)
    if not point_list.is_timed:
        if ids_repeat and column.is_sure and not request.for_flight:
            raise InputError(
                f"{request.path}: the ids under {column} repeat, and no column gives the time; "
                f'set {hints}.time, or {hints}.id = "none" for one UE in each row'
            )
        return point_list if column.is_sure and ids_repeat else point_list.with_columns(id=None)
    if ids_repeat:
        return point_list
    if request.for_flight:
        return point_list.with_columns(id=None)
    if not column.is_sure and _looks_like_one_track(point_list):
        raise InputError(
            f"{request.path}: its {len(point_list):,} rows may be one moving UE, or one UE each, "
            f'as {column} differs in every row; set {hints}.id = "none" for the first, or '
            f'{hints}.time = "none" for the second'
        )
    return point_list.with_columns(time=None).saying("each id has one row, so none moves")


def in_seconds(point_list: PointList, column: Column, request: Request) -> tuple[PointList, str]:
    """From times without a unit; with the unit that their size shows."""
    longest = max(point_list.by_mover(), key=len)
    unit = clock.unit_by_magnitude(longest.columns["time"], geo.rough_m(longest))
    if unit is None:
        stamps = np.unique(longest.columns["time"])
        raise InputError(
            f"{request.path}: the times under {column} go {stamps[0]:.15g}, {stamps[1]:.15g}, ..., "
            f'and their unit is unclear; set {request.section}.units.time to "s", "ms", "us" or '
            '"ns"'
        )
    point_list = point_list.with_columns(
        time=(point_list.columns["time"] - point_list.columns["time"].min()) * unit[1]
    )
    said = f"the unit of time follows from its size ({request.section}.units.time sets it)"
    return point_list if unit[0] == "s" else point_list.saying(said), unit[0]
