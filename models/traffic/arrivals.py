"""The arrival times of one UE's packets, which are numbered from 0.

A queue holds only ranges of packet numbers, and asks here for their times. Those are made again
when they are needed, so a queue that grows without end takes next to no memory.
"""

import math
from array import array
from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from models.units import Floats

BLOCK = 1024  # packets
_BLOCKS_KEPT = 4

# For the number of a block: the time from the packet before to each of its own.
Gaps = Callable[[int], Floats]


def poisson_gaps_s(
    packets_per_s: float, rng_of: Callable[[int], np.random.Generator], block: int
) -> Floats:
    return rng_of(block).standard_exponential(BLOCK) / packets_per_s


def periodic_gaps_s(
    packets_per_s: float, rng_of: Callable[[int], np.random.Generator], block: int
) -> Floats:
    """The first packet comes at a random time within the first period."""
    gaps_s = np.full(BLOCK, 1.0 / packets_per_s)
    if block == 0:
        gaps_s[0] *= rng_of(block).random()
    return gaps_s


GAPS = {"poisson": poisson_gaps_s, "periodic": periodic_gaps_s}


class Arrivals:
    def __init__(self, gaps_s: Gaps | None) -> None:
        """Without gaps, no packet ever comes."""
        self._gaps_s, self._starts_s = gaps_s, array("d", [0.0])
        self._block_s = lru_cache(_BLOCKS_KEPT)(self._drawn_s)
        self.count = 0
        """The packets that have arrived."""

    def _drawn_s(self, block: int) -> Floats:
        if self._gaps_s is None:
            return np.full(BLOCK, math.inf)
        times_s = self._starts_s[block] + self._gaps_s(block).cumsum()
        if block + 1 == len(self._starts_s):
            self._starts_s.append(times_s[-1])
        return times_s

    def time_s(self, packet: int) -> float:
        return self._block_s(packet // BLOCK).item(packet % BLOCK)

    def times_s(self, first: int, end: int) -> Floats:
        """Of the packets from ``first`` to before ``end``."""
        blocks = range(first // BLOCK, (end - 1) // BLOCK + 1)
        return np.concatenate([self._block_s(b) for b in blocks])[first % BLOCK :][: end - first]

    def first_from(self, time_s: float, packet: int) -> int:
        """The first packet, from this one on, that arrives at this time or later."""
        while True:
            block, at = divmod(packet, BLOCK)
            times_s = self._block_s(block)
            if times_s.item(at) >= time_s:
                return packet
            packet = block * BLOCK + bisect_left(times_s.data, time_s, at + 1)

    def advance_to(self, time_s: float) -> None:
        self.count = self.first_from(time_s, self.count)
