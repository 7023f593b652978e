"""Finding the rows of a measured track that lie where its mover cannot have been."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.units import TOLERANCE, Bools, Floats
from scenarios.readers import geo

# With fewer rows, nothing shows which of them are the odd ones.
_FEWEST_ROWS, _ODD_SHARE = 5, 0.25
# A step is a jump if it is longer than the noise, a few usual steps, and a dash together.
_NOISE_M, _USUAL_STEPS, _USUAL_AMONG = 15.0, 3.0, 9
_DASH_MPS2, _DASH_MPS = 10.0, 70.0
# A glitch lasts this many rows, or this long.
_BRIEF_ROWS, _BRIEF_S = 5, 5.0
# A first fix that never changes may last longer, if the track begins this far from it.
_STALE_M = 200.0


class Strays(NamedTuple):
    spikes: Bools  # the track leaves, and comes back
    at_the_ends: Bools  # such as a first fix that the receiver remembered from elsewhere
    jumps: list[int]  # rows at which it goes on elsewhere for good
    all_jumps: list[int]  # with those to a glitch and back


def are_few(count: int, rows: int) -> bool:
    return rows >= _FEWEST_ROWS and count <= _ODD_SHARE * rows


def _usual_mps(steps_m: Floats, steps_s: Floats) -> Floats:
    """[row]: the median speed nearby. A logger that is faster than its receiver repeats places."""
    speeds_mps = np.divide(steps_m, steps_s, out=np.zeros(len(steps_m)), where=steps_s > 0)
    moves = np.flatnonzero(steps_m)
    moves = moves if len(moves) > _USUAL_AMONG else np.arange(len(steps_m))
    padded = np.pad(speeds_mps[moves], (_USUAL_AMONG // 2, _USUAL_AMONG // 2 + 1), mode="reflect")
    medians_mps = np.median(sliding_window_view(padded, _USUAL_AMONG), axis=1)
    return medians_mps[np.searchsorted(moves, np.arange(len(steps_m) + 1))]


def _walk(
    pieces: Sequence[range],
    is_jump: Callable[[int, int], bool],
    is_brief: Callable[[range], bool],
    found: Strays,
) -> list[range]:
    """From the first piece, which is true, pass over brief ones. Returns those left at the end."""
    last, passed = pieces[0][-1], list[range]()
    for piece in pieces[1:]:
        if (jumps := is_jump(last, piece[0])) and is_brief(piece):
            passed.append(piece)
            continue
        for each in passed:
            found.spikes[each] = True
        found.jumps.extend([max(last, piece[0])] * jumps)
        last, passed = piece[-1], []
    return passed


def strays(times_s: Floats, place_m: Floats, top_mps: float = 0.0) -> Strays:
    """For rows in the order of time, with [row, axis]. A step within ``top_mps`` is no jump."""
    count = len(times_s)
    found = Strays(np.zeros(count, bool), np.zeros(count, bool), [], [])
    steps_m = geo.legs_m(place_m)
    if count < _FEWEST_ROWS or not (steps_m > _NOISE_M).any():
        return found
    usual_mps = _usual_mps(steps_m, np.diff(times_s))

    def are_jumps(one: slice | int, other: slice | int) -> Bools:
        apart_s = np.abs(times_s[other] - times_s[one])
        speed_mps = _USUAL_STEPS * usual_mps[one] + np.minimum(_DASH_MPS2 * apart_s / 2, _DASH_MPS)
        reach_m = np.maximum(_NOISE_M + speed_mps * apart_s, top_mps * apart_s * (1 + TOLERANCE))
        return np.linalg.norm(place_m[other] - place_m[one], axis=-1) > reach_m

    starts = (np.flatnonzero(are_jumps(slice(-1), slice(1, None))) + 1).tolist()
    found.all_jumps.extend(starts)
    pieces = [range(*ends) for ends in zip([0, *starts], [*starts, count], strict=True)]

    def is_stale(piece: range) -> bool:
        is_first = 0 in (piece[0], piece[-1]) and len(piece) < count
        is_far = is_first and steps_m[len(piece) - 1] > _STALE_M
        return bool(is_far and not np.ptp(place_m[piece], axis=0).any())

    def is_brief(piece: range) -> bool:
        lasts_s = abs(times_s[piece[-1]] - times_s[piece[0]])
        return len(piece) <= _BRIEF_ROWS or lasts_s <= _BRIEF_S or is_stale(piece)

    ranks = [(len(piece) >= _FEWEST_ROWS and not is_stale(piece), len(piece)) for piece in pieces]
    true = ranks.index(max(ranks))
    for onward in (pieces[true:], [piece[::-1] for piece in pieces[true::-1]]):
        for piece in _walk(onward, lambda a, b: bool(are_jumps(a, b)), is_brief, found):
            found.at_the_ends[piece] = True
    doubtful = found.spikes | found.at_the_ends
    doubtful[pieces[0]] &= not is_stale(pieces[0])
    if are_few(int(doubtful.sum()), count):
        return found
    return Strays(np.zeros(count, bool), np.zeros(count, bool), starts, starts)
