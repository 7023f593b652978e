"""Times in a log, as seconds: from clocks and dates, or from numbers without a unit."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.units import Floats
from scenarios.readers import geo
from scenarios.readers.strays import strays

_DAY_S = 86_400.0
_TIME_OF_DAY = r"(\d+):(\d\d):(\d\d(?:\.\d+)?)\s*([AaPp][Mm])?(?:Z| UTC)?"
_DATED = re.compile(
    r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})\.?[\sT_]+"
    r"(\d\d?)[:.-](\d\d)(?:[:.-](\d\d(?:\.\d+)?))?\s*([AaPp][Mm])?(?:Z| UTC)?"
)
_LOOKS_LIKE_CLOCK = re.compile(r"\d:\d|\d[-/.]\d+[-/.]\d+(?:[\sT_]|$)")

_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIX_YEARS_S = 1e9, 4e9  # 2001 to 2096
_SPREADSHEET_DAYS = 36_526, 73_051  # 2000 to 2099
# What a record of something that moves can plausibly have.
_STEP_S = 1e-3, 120.0
_LONGEST_STEP_S = 3600.0
_TOP_SPEED_MPS = 0.05, 150.0
_MOVES_FROM_M = 3.0
_TRAVELS_FROM_M, _TRAVELS_FROM_STEPS = 30.0, 10.0
_PACE_SAMPLES, _FEWEST_LOGGED = 50, 8
# A small spike lasts up to two rows, and is this many times as far off the track as a usual row.
_SPIKE_ROWS, _SPIKE_SCATTERS, _SPIKE_SHARE = 2, 3.0, 0.1


def looks_like_clock(text: str) -> bool:
    return bool(_LOOKS_LIKE_CLOCK.search(text)) and not re.fullmatch(r"\d+(\.\d{3})+", text)


def _of_day_s(hour: str, minute: str, second: str | None, half: str | None) -> float:
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    is_valid = int(minute) < 60 and float(second or 0) <= 60
    return hours * 3600 + int(minute) * 60 + float(second or 0) if is_valid else math.nan


def _moment_s(text: str, day_first: bool) -> float:
    text = text.replace(", ", " ").replace(",", ".")
    if clock := re.fullmatch(_TIME_OF_DAY, text):
        return _of_day_s(*clock.groups())
    try:
        if dated := _DATED.fullmatch(text):
            first, second, third = map(int, dated.groups()[:3])
            date = (third, second, first) if day_first else (third, first, second)
            year, month, day = (first, second, third) if len(dated[1]) == 4 else date
            midnight = datetime(year + 2000 * (year < 100), month, day, tzinfo=UTC)
            return midnight.timestamp() + _of_day_s(*dated.groups()[3:])
        moment = datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _without_common_date(texts: Sequence[str]) -> Sequence[str]:
    """A date that all times share need not be understood."""
    parts = [re.fullmatch(r"(.+?)\s+(\d+:\d\d:[\d.,]+(?:\s*[AaPp][Mm])?)", text) for text in texts]
    if all(parts) and len({part[1] for part in parts if part}) == 1:
        return [part[2] for part in parts if part]
    return texts


def clock_s(texts: Sequence[str]) -> Floats | None:
    """NaN for a text that is no time. None if the times depend on whether the day comes first."""
    distinct = list(dict.fromkeys(filter(None, texts)))
    bare = _without_common_date(distinct)
    moments_s = np.array([_moment_s(text, day_first=True) for text in bare])
    if any(re.match(r"\d\d?[-/.]\d\d?[-/.]", text) for text in bare):
        other_s = np.array([_moment_s(text, day_first=False) for text in bare])
        if np.isnan(other_s).sum() < np.isnan(moments_s).sum():
            moments_s = other_s
        elif np.ptp(other_s - moments_s) > 1.0:
            return None
    of_text = dict(zip(distinct, moments_s, strict=True))
    times_s = np.array([of_text.get(text, math.nan) for text in texts])
    known = np.flatnonzero(times_s < _DAY_S)
    # A time of day that falls from the last hours to the first has passed midnight.
    midnights = np.diff(times_s[known], prepend=0.0) < -0.75 * _DAY_S
    times_s[known] += _DAY_S * np.cumsum(midnights)
    return times_s


def _pace(stamps: Floats, place_m: Floats) -> float | None:
    """The top speed in metres per unit of time, over stretches too long for jitter to count."""
    some = np.unique(np.linspace(0, len(stamps) - 1, _PACE_SAMPLES).astype(int))
    legs_m = geo.legs_m(place_m[some])
    moves = legs_m.max(initial=0.0) >= _MOVES_FROM_M
    return (legs_m / np.diff(stamps[some])).max() if moves else None


def _travels(place_m: Floats) -> bool:
    from_m = max(_TRAVELS_FROM_M, _TRAVELS_FROM_STEPS * np.median(geo.legs_m(place_m)))
    return bool(np.ptp(place_m, axis=0).max() > from_m)


def _without_small_spikes(place_m: Floats) -> Floats:
    """Hampel's filter. A list of waypoints, with its many stays or corners, is left as it is."""
    count = len(place_m)
    if count < _FEWEST_LOGGED or (count < _PACE_SAMPLES and not geo.legs_m(place_m).all()):
        return place_m
    medians_m = np.median(sliding_window_view(place_m, 2 * _SPIKE_ROWS + 1, axis=0), axis=-1)
    smooth_m = np.pad(medians_m, [(_SPIKE_ROWS,) * 2, (0, 0)], "reflect", reflect_type="odd")
    off_m = np.linalg.norm(place_m - smooth_m, axis=1)
    is_spike = off_m > max(_SPIKE_SCATTERS * np.median(off_m), _MOVES_FROM_M / 2)
    are_rare = is_spike.sum() <= max(_SPIKE_ROWS, _SPIKE_SHARE * count)
    return np.where(is_spike[:, None] & are_rare, smooth_m, place_m)


def _without_glitches(stamps: Floats, place_m: Floats, step: float) -> tuple[Floats, Floats]:
    """They are sought as if a usual step took a second. A jump that is all the movement stays."""
    found = strays(stamps / step, place_m)
    if not found.all_jumps:
        return stamps, place_m
    steps_m = np.diff(place_m, axis=0, prepend=place_m[:1])
    steps_m[found.all_jumps] = 0.0
    if _travels(joined_m := steps_m.cumsum(axis=0)):
        return stamps, joined_m
    kept = ~found.spikes & ~found.at_the_ends
    if len(stamps) < _FEWEST_LOGGED or not np.ptp(place_m[kept], axis=0).any():
        kept = ~found.spikes
    return stamps[kept], place_m[kept]


def unix_unit(stamps: Floats) -> tuple[str, float] | None:
    """The unit in which these are Unix times of our age, if there is one."""
    usual = float(np.median(stamps))
    fitting = (u for u in _UNITS_S.items() if _UNIX_YEARS_S[0] <= usual * u[1] <= _UNIX_YEARS_S[1])
    return next(fitting, None)


def unit_by_magnitude(stamps: Floats, place_m: Floats) -> tuple[str, float] | None:
    """The unit of one mover's bare times, from their size and from the speed that they imply.

    Seconds, wherever those are plausible. None if no unit is, or if several others are.
    """
    stamps, rows = np.unique(stamps, return_index=True)
    steps = np.diff(stamps)
    if len(steps) == 0:
        return "s", 1.0
    step = float(np.median(steps))
    track_stamps, track_m = _without_glitches(stamps, place_m[rows], step)
    track_m = _without_small_spikes(track_m)
    pace = _pace(track_stamps, track_m)

    def fits_the_pace(unit_s: float) -> bool:
        return pace is not None and _TOP_SPEED_MPS[0] <= pace / unit_s <= _TOP_SPEED_MPS[1]

    if (unix := unix_unit(stamps)) and (unix[1] < 1.0 or step < 1000):
        return unix
    is_serial = _SPREADSHEET_DAYS[0] <= np.median(stamps) <= _SPREADSHEET_DAYS[1]
    if is_serial and (step < _STEP_S[0] / 2 if pace is None else fits_the_pace(_DAY_S)):
        return "day", _DAY_S
    standing_in_seconds = pace is None and (step < 10 or (len(steps) < 10 and step < 1000))
    if fits_the_pace(1.0) or standing_in_seconds:
        return "s", 1.0
    plausible = [
        (name, unit_s)
        for name, unit_s in _UNITS_S.items()
        if _STEP_S[0] <= step * unit_s <= _STEP_S[1] and (pace is None or fits_the_pace(unit_s))
    ]
    if plausible[1:] and pace is None and _travels(track_m):  # Slowly, in a short log.
        pace = np.ptp(track_m, axis=0).max() / np.ptp(track_stamps)
        plausible = [unit for unit in plausible if fits_the_pace(unit[1])] or plausible
    if not plausible and _STEP_S[0] <= step <= _LONGEST_STEP_S:
        return "s", 1.0
    return plausible[0] if len(plausible) == 1 else None
