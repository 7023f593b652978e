"""The delays of a run's packets, in bounded memory."""

import math

import numpy as np

from models.units import Floats

PERCENTS = np.arange(101)
# Up to this many delays are kept as they are. More are counted in bins of this relative width.
_MOST_KEPT, _BIN = 1 << 16, 1e-3
_BINS = 20_000  # from one slot to over 100 million


class Delays:
    def __init__(self, slot_s: float) -> None:
        self._slot_s, self.count, self.sum_s = slot_s, 0, 0.0
        self._kept_s: list[Floats] = []
        self._counts: np.ndarray | None = None

    def add(self, delays_s: Floats) -> None:
        self.count, self.sum_s = self.count + len(delays_s), self.sum_s + float(delays_s.sum())
        self._kept_s.append(delays_s)
        if self.count > _MOST_KEPT:
            bins = np.log(np.concatenate(self._kept_s) / self._slot_s) / _BIN
            counts = np.bincount(bins.clip(0, _BINS - 1).astype(int), minlength=_BINS)
            self._counts = counts + (0.0 if self._counts is None else self._counts)
            self._kept_s = []

    @property
    def mean_s(self) -> float:
        return self.sum_s / self.count if self.count else math.nan

    def percentiles_s(self) -> Floats:
        """The least, the 1st to the 99th percentile, and the greatest."""
        if not self.count:
            return np.full(len(PERCENTS), math.nan)
        if self._counts is None:
            return np.percentile(np.concatenate(self._kept_s), PERCENTS)
        bins = np.searchsorted(self._counts.cumsum(), PERCENTS / 100 * (self.count - 1), "right")
        return self._slot_s * np.exp((bins + 0.5) * _BIN)
