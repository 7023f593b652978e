"""A seed's independent random streams."""

from enum import IntEnum
from typing import Any

import numpy as np


class Stream(IntEnum):
    """Their spawn keys. Results depend on these numbers, so a new source of chance adds one."""

    LAYOUT = 0
    DIRECT_FADING = 1
    ACCESS_FADING = 2
    BACKHAUL_FADING = 3
    SCHEDULER = 4
    LOS_AND_SHADOWING = 5
    MOBILITY = 6
    FLYABLE_START = 7
    ESTIMATION_ERROR = 8
    ARRIVALS = 9
    FLEET_START = 10
    OUTDOORS = 11
    SHADOWING_ON_THE_MOVE = 12


# numpy turns its pool of four words into a generator's eight with these factors.
_FACTORS = np.array([0x8B51F9DD * 0x58F38DED**power % 2**32 for power in range(9)], "<u4")
_MASKS = _FACTORS[:-1].reshape(2, 4)
_MULTIPLIERS = _FACTORS[1:].reshape(2, 4)
_SHIFT = np.uint32(16)


class _Sequence(np.random.SeedSequence):
    """numpy's own numbers, without its loop over words: that took a twentieth of a short run."""

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words != 4 or dtype is not np.uint64:
            return super().generate_state(n_words, dtype)
        words = ((self.pool ^ _MASKS) * _MULTIPLIERS).ravel()
        return (words ^ words >> _SHIFT).view("<u8")


def generator(seed: int, stream: Stream, *parts: int) -> np.random.Generator:
    """That of `SeedSequence(seed, spawn_key=(stream, *parts))`."""
    words = np.array((seed & 0xFFFFFFFF, seed >> 32, 0, 0, stream, *parts), np.uint32)
    return np.random.Generator(np.random.PCG64(_Sequence(words)))


class SchedulerRng:
    """Gives the scheduler's generator. Few schedulers use it, so it is made on first use."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._rng: np.random.Generator | None = None

    def __call__(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = generator(self._seed, Stream.SCHEDULER)
        return self._rng
