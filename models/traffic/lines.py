"""The data of one UE that waits in one place, first in, first out.

Its packets lie end to end on an axis, on which packet i takes the stretch from i to i + 1. A line
holds stretches of that axis, in rising order.
"""

import math
from bisect import bisect_right
from collections import deque

Stretch = tuple[float, float]

# A link that falls short of a packet's end by this share of what it carries, reaches it.
_ROUNDING = 1e-9


class Line:
    __slots__ = ("packets", "stretches")

    def __init__(self) -> None:
        self.stretches: deque[Stretch] = deque()
        self.packets = 0.0
        """How much it holds."""

    def append(self, start: float, end: float) -> None:
        self.packets += end - start
        if self.stretches and self.stretches[-1][1] == start:
            start = self.stretches.pop()[0]
        self.stretches.append((start, end))

    def take(self, packets: float, before: float = math.inf) -> list[Stretch]:
        """Up to this much from the front, and nothing past a place on the axis."""
        taken, stretches, slack = [], self.stretches, _ROUNDING * min(packets, self.packets)
        while stretches and packets > slack and stretches[0][0] < before:
            start, end = stretches.popleft()
            cut = min(start + packets, end, before)
            if min(math.ceil(cut), end) - cut <= slack + 4e-16 * cut:
                cut = min(math.ceil(cut), end)
            if cut < end:
                stretches.appendleft((cut, end))
            if cut > start:
                taken.append((start, cut))
            self.packets = self.packets - (cut - start) if stretches else 0.0
            packets = packets - (cut - start) if cut == end else 0.0
        return taken

    def has_part_of(self, packet: int) -> bool:
        stretches = self.stretches
        if not stretches or stretches[0][0] >= packet + 1:
            return False
        at = bisect_right(stretches, float(packet), key=lambda stretch: stretch[1])
        return at < len(stretches) and stretches[at][0] < packet + 1
