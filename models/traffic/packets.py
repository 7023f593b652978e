"""One UE's packets, from their arrival until they are delivered or dropped."""

import math
from array import array
from itertools import takewhile

import numpy as np

from models.traffic.arrivals import Arrivals
from models.traffic.delays import Delays
from models.traffic.lines import Line, Stretch

# Delays are worked out in batches of about this many packets.
_BATCH = 1024


class Packets:
    """Amounts are in packets, and may be fractions."""

    def __init__(self, arrivals: Arrivals, uavs: int, delays: Delays) -> None:
        self.arrivals, self._delays = arrivals, delays
        self.lines = [Line() for _ in range(1 + uavs)]
        """At the UE, and then on each UAV."""
        self.admitted = self.dropped = 0
        """Whole packets. One that is refused at a full queue counts as both."""
        self._delivered, self._unbooked = array("d"), 0

    def _is_left(self, packet: int) -> bool:
        return any(line.has_part_of(packet) for line in self.lines)

    def _ended_by(self, taken: list[Stretch]) -> list[tuple[int, int]]:
        """The ranges of packets whose last bits these were."""
        ranges, done = [], 0
        for start, stop in taken:
            first, end = max(math.floor(start), done), math.ceil(stop)
            done = end
            # Those between them lay wholly in this stretch.
            if stop < end and end > first and self._is_left(end - 1):
                end -= 1
            if start > first and end > first and self._is_left(first):
                first += 1
            if end > first:
                ranges.append((first, end))
        return ranges

    def deliver(self, place: int, amount: float, now_s: float) -> float:
        taken = self.lines[place].take(amount)
        for first, end in self._ended_by(taken):
            self._delivered.extend((first, end, now_s))
            self._unbooked += end - first
        if self._unbooked >= _BATCH:
            self.book_delays()
        return sum([end - start for start, end in taken])

    def store(self, place: int, amount: float) -> None:
        for stretch in self.lines[0].take(amount):
            self.lines[place].append(*stretch)

    def book_delays(self) -> None:
        if not self._unbooked:
            return
        first, end, now_s = np.reshape(self._delivered, (-1, 3)).T
        self._delivered, self._unbooked = array("d"), 0
        times_s = [
            self.arrivals.times_s(*span) for span in _joined(first.astype(int), end.astype(int))
        ]
        self._delays.add(np.repeat(now_s, (end - first).astype(int)) - np.concatenate(times_s))

    def admit(self, most_queued: float) -> tuple[int, int]:
        """Queue those that have arrived. Returns their number, and how many found no room."""
        first, count, line = self.admitted, self.arrivals.count - self.admitted, self.lines[0]
        taken = int(min(count, most_queued - math.ceil(line.packets - 1e-6)))
        if taken:
            line.append(first, first + taken)
        self.admitted, self.dropped = first + count, self.dropped + count - taken
        return count, count - taken

    def oldest(self) -> int | None:
        fronts = [line.stretches[0][0] for line in self.lines if line.stretches]
        return math.floor(min(fronts)) if fronts else None

    def waiting_before(self, time_s: float) -> float:
        """How much of what is at the UE arrived before this time."""
        oldest, stretches = self.oldest(), self.lines[0].stretches
        before = 0 if oldest is None else self.arrivals.first_from(time_s, oldest)
        older = takewhile(lambda stretch: stretch[0] < before, stretches)
        return sum(min(end, before) - start for start, end in older)

    def summed_wait_s(self, now_s: float) -> float:
        """Over the packets of which any part is still waiting."""
        summed_s, counted = 0.0, 0
        for start, stop in sorted(each for line in self.lines for each in line.stretches):
            end = math.ceil(stop)
            for first in range(max(math.floor(start), counted), end, _BATCH):
                times_s = self.arrivals.times_s(first, min(first + _BATCH, end))
                summed_s += float((now_s - times_s).sum())
            counted = end
        return summed_s

    def drop_older_than(self, time_s: float) -> float:
        """Returns the amount dropped."""
        oldest, amount = self.oldest(), 0.0
        if oldest is None or (before := self.arrivals.first_from(time_s, oldest)) == oldest:
            return amount
        for line in self.lines:
            taken = line.take(math.inf, before)
            self.dropped += sum(end - first for first, end in self._ended_by(taken))
            amount += sum(end - start for start, end in taken)
        return amount


def _joined(first: np.ndarray, end: np.ndarray) -> zip:
    """Ranges, with each that begins where the last one ended made one with it."""
    is_new = np.append(True, first[1:] != end[:-1])
    return zip(first[is_new].tolist(), end[np.roll(is_new, -1)].tolist(), strict=True)
