"""A seed's independent random streams."""

from enum import IntEnum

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


def generator(seed: int, stream: int, *parts: int) -> np.random.Generator:
    """That of `SeedSequence(seed, spawn_key=(stream, *parts))`, which is slow to join its words."""
    words = np.array((seed & 0xFFFFFFFF, seed >> 32, 0, 0, stream, *parts), np.uint32)
    return np.random.Generator(np.random.PCG64(words))


class SchedulerRng:
    """Gives the scheduler's generator. Few schedulers use it, so it is made on first use."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._rng: np.random.Generator | None = None

    def __call__(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = generator(self._seed, Stream.SCHEDULER)
        return self._rng
