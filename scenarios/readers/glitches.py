"""Repairing a measured log or trace. What is isolated is mended or passed over, and counted."""

from bisect import bisect_right
from itertools import pairwise

import numpy as np

from models.units import Bools, Floats
from scenarios.readers import geo
from scenarios.readers.point_list import PointList, counted, some_of
from scenarios.readers.strays import are_few, strays

_OUTSIDE = "row(s) with a time outside the log"
_YEAR_S = 365 * 86_400.0
# More rows than this in a row that go back in time are another clock, or another mover.
_MOST_LATE_ROWS = 5
_NEAR_STEPS = 3.0
# A gap is long if it outlasts the rest of the log, this time, and this many usual steps.
_LONG_S, _LONG_STEPS = 600.0, 100


def _in_sequence(times_s: Floats) -> Bools:
    """The most rows whose times never go back."""
    ends_s: list[float] = []
    lengths = np.empty(len(times_s), int)
    for row, time_s in enumerate(times_s.tolist()):
        lengths[row] = length = bisect_right(ends_s, time_s)
        ends_s[length : length + 1] = [time_s]
    kept, wanted = np.zeros(len(times_s), bool), len(ends_s) - 1
    for row in reversed(range(len(times_s))):
        kept[row] = lengths[row] == wanted
        wanted -= int(kept[row])
    return kept


def _in_order(log: PointList) -> PointList:
    """Rows in real disorder stay as they are, and are refused later."""
    times_s = log.columns["time"]
    if ((steps_s := np.diff(times_s)) >= 0).all() or not are_few(1, len(log)):
        return log
    if are_few(int((steps_s > 0).sum()), len(log)) and np.median(steps_s[steps_s != 0]) < 0:
        return _in_order(log.rows(slice(None, None, -1)).saying("rows from the last to the first"))
    kept = _in_sequence(times_s)
    longest_run = np.diff(np.flatnonzero([True, *kept, True])).max() - 1
    if longest_run > _MOST_LATE_ROWS or not are_few(int((~kept).sum()), len(log)):
        return log
    near_s, (first_s, last_s) = _NEAR_STEPS * np.median(abs(steps_s)), times_s[kept][[0, -1]]
    is_wild = (times_s < first_s - near_s) | (times_s > last_s + near_s)
    log = log.without(is_wild, _OUTSIDE)
    if late := int((~kept & ~is_wild).sum()):
        log = log.saying(f"{counted(late, 'row(s)')} out of order, sorted by time")
    return log.rows(np.argsort(log.columns["time"], kind="stable"))


def _with_the_clock_set(log: PointList, direction: int) -> PointList:
    """Less the rows long before the rest, or long after: a cached fix, or a clock in 1970."""
    times_s = direction * log.columns["time"]
    sorted_s = np.sort(times_s)
    gaps_s, counts = np.diff(sorted_s), np.arange(1, len(log))
    if not (are_few(1, len(log)) and gaps_s.any()):
        return log
    rest_s = np.percentile(sorted_s, 95, method="lower") - sorted_s[1:]
    long_s = np.maximum(rest_s, max(_LONG_S, _LONG_STEPS * np.median(gaps_s[gaps_s > 0])))
    is_measured = log.in_degrees & (counts <= _MOST_LATE_ROWS)
    ends = counts[(gaps_s > long_s) & (is_measured | (gaps_s > _YEAR_S))]
    count = max((int(end) for end in ends if are_few(int(end), len(log))), default=0)
    return log.without(times_s < sorted_s[count], _OUTSIDE)


def _without_strays(log: PointList, top_mps: float | None) -> PointList:
    times_s, ids = log.columns["time"], log.columns.get("id", np.zeros(len(log)))
    order = np.lexsort((times_s, ids))
    ends = [0, *np.flatnonzero(np.diff(ids[order])) + 1, len(log)]
    channels_m = [geo.rough_m(log)]
    if top_mps is not None and "z" in log.columns and np.isfinite(log.columns["z"]).all():
        channels_m.append(log.columns["z"][:, None])
    # Made-up UEs, which come in x and y, may really begin or end with a jump.
    trims = top_mps is not None or log.in_degrees
    spikes, at_the_ends, jumps = np.zeros(len(log), bool), np.zeros(len(log), bool), list[int]()
    for rows in (order[start:end] for start, end in pairwise(ends)):
        for place_m in channels_m:
            found = strays(times_s[rows], place_m[rows], top_mps or 0.0)
            spikes[rows] |= found.spikes
            at_the_ends[rows] |= found.at_the_ends & trims
            kept = np.flatnonzero(np.diff(found.at_the_ends & (not trims))) + 1
            jumps += rows[[*found.jumps, *kept]].tolist()
    if jumps and top_mps is None:
        log = log.saying(
            f"{counted(len(jumps), 'jump(s)')} that no UE could make, kept, first at "
            f"{log.place(min(jumps))}"
        )
    log = log.without(spikes, "row(s) where the position spikes")
    return log.without(at_the_ends[~spikes], "first or last row(s) far from the track")


def _with_doubtful_ids(log: PointList) -> PointList:
    spellings: dict[str, list[str]] = {}
    for name in log.id_names if "id" in log.columns else ():
        spellings.setdefault(name.casefold(), []).append(repr(name[:40]))
    alike = [" and ".join(names[:3]) for names in spellings.values() if names[1:]]
    said = f"ids that differ only in case are taken as different UEs ({some_of(alike)})"
    return log.saying(said) if alike else log


def repaired(log: PointList, top_mps: float | None) -> PointList:
    """``top_mps`` is the top speed of a UAV, and None for UEs. Rows with ids may have any order."""
    log = _with_doubtful_ids(log)
    if "time" not in log.columns:
        return log
    log = _with_the_clock_set(_with_the_clock_set(log, 1), -1)
    if "id" not in log.columns:
        log = _in_order(log)
        if (np.diff(log.columns["time"]) < 0).any():
            return log
    return _without_strays(log, top_mps)
