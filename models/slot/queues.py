"""Packet queues as the traffic of a run.

In each slot the links are served first. Then the packets that arrived during it join their queues,
and those that could not meet their deadline even in the next slot are dropped.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.slot.context import Queues
from models.slot.demand import Totals, Traffic
from models.traffic.arrivals import Arrivals
from models.traffic.delays import Delays
from models.traffic.packets import Packets
from models.units import Floats, Ints, frozen


class QueueRules(NamedTuple):
    packet_bits: float
    bandwidth_hz: float  # of a subchannel
    slot_s: float
    deadline_s: float
    most_queued: float  # packets at one UE


class PacketQueues(Traffic):
    def __init__(self, arrivals: Sequence[Arrivals], uavs: int, rules: QueueRules) -> None:
        self._rules, self._slots, self._delays = rules, 0, Delays(rules.slot_s)
        self._ues = [Packets(each, uavs, self._delays) for each in arrivals]
        # The rate that sends one packet in one slot.
        self._packet_bps_hz = rules.packet_bits / (rules.bandwidth_hz * rules.slot_s)
        self.held_bps_hz = np.zeros((1 + uavs, len(arrivals)))
        self.queues = Queues(*frozen(np.zeros((3, len(arrivals)))))

    def _play(
        self, ue: Packets, route: int, sent: float, stored: float, forwarded: float
    ) -> list[float]:
        """One UE's slot: delivered, arrived and dropped; its age; what expires, and is held."""
        rules, now_s = self._rules, self._slots * self._rules.slot_s
        delivered = ue.deliver(0, sent, now_s) if sent else 0.0
        if forwarded:
            delivered += ue.deliver(route, forwarded, now_s)
        if stored:
            ue.store(route, stored)
        arrived, refused = ue.admit(rules.most_queued)
        late = expiring = 0.0
        if rules.deadline_s < math.inf:
            late = ue.drop_older_than(now_s + rules.slot_s - rules.deadline_s)
            expiring = ue.waiting_before(now_s + 2.0 * rules.slot_s - rules.deadline_s)
        oldest = ue.oldest()
        age_s = 0.0 if oldest is None else now_s - ue.arrivals.time_s(oldest)
        held = [line.packets for line in ue.lines]
        return [delivered, arrived, refused + late, age_s, expiring, *held]

    def move(self, route: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        self._slots += 1
        amounts = (rates_bps_hz / self._packet_bps_hz).tolist()
        rows = np.array(list(map(self._play, self._ues, route.tolist(), *amounts))).T.copy()
        in_bits, in_bps_hz = rows * self._rules.packet_bits, rows * self._packet_bps_hz
        self.held_bps_hz = in_bps_hz[5:]
        self.queues = Queues(*map(frozen, (in_bits[5:].sum(axis=0), rows[3], in_bps_hz[4])))
        return in_bps_hz[0], (in_bits[1], self.queues.bits, in_bits[2])

    def totals(self) -> Totals:
        for ue in self._ues:
            ue.book_delays()
        arrived, dropped = (
            sum(getattr(ue, name) for ue in self._ues) for name in ("admitted", "dropped")
        )
        percentiles_s, count = self._delays.percentiles_s(), arrived or math.nan
        waiting, now_s = arrived - dropped - self._delays.count, self._slots * self._rules.slot_s
        spent_s = self._delays.sum_s + sum(ue.summed_wait_s(now_s) for ue in self._ues)
        return {
            "mean_delay_s": self._delays.mean_s,
            "mean_delay_with_queued_s": spent_s / (arrived - dropped or math.nan),
            "p95_delay_s": float(percentiles_s[95]),
            "dropped_share": dropped / count,
            "queued_share": waiting / count,
            "queued_bits": self.queues.bits if self.queues else math.nan,
            "delay_percentiles_s": percentiles_s,
        }
