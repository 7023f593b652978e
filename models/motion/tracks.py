"""Given tracks, of UEs or of a UAV."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from models.units import Floats

COLUMNS = 5  # ue, t, x, y, z
_POSITIONS_AT_ONCE = 500_000


def positions_at(knots: Floats, time_s: ArrayLike) -> Floats:
    """Straight between rows of [t, x, y, z]; before the first and after the last, at those."""
    times_s, *axes_m = knots.T
    return np.stack(
        [np.interp(np.asarray(time_s, dtype=float), times_s, axis_m) for axis_m in axes_m], axis=-1
    )


def along(rows: Floats, slots: int, slot_s: float) -> Iterator[Floats]:
    """[ue, axis] in slots 1, 2 and on. Before its first row and after its last, a UE stands."""
    tracks = np.split(rows[:, 1:], np.flatnonzero(np.diff(rows[:, 0])) + 1)
    step = max(_POSITIONS_AT_ONCE // len(tracks), 1)
    for first in range(1, slots, step):
        times_s = np.arange(first, min(first + step, slots)) * slot_s
        yield from np.stack([positions_at(track, times_s) for track in tracks], axis=1)
