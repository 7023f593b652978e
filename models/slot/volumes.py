"""Volumes as the traffic of a run: each UE has so much data at the start, and no more comes."""

import numpy as np

from models.radio.network import DIRECT, FIRST_UAV
from models.slot.context import Queues
from models.slot.demand import Totals, Traffic, passed_on
from models.units import Floats, Ints, frozen

# The solvers give a UE just the rate that it needs. This share of a volume is their rounding.
_ROUNDING = 1e-9


class Volumes(Traffic):
    def __init__(self, volume_bits: Floats, uavs: int, bandwidth_hz: float, slot_s: float) -> None:
        self._bits_per_bps_hz, self._slot_s, self._slots = bandwidth_hz * slot_s, slot_s, 0
        self._volume_bps_hz = volume_bits / self._bits_per_bps_hz
        self.held_bps_hz = np.zeros((FIRST_UAV + uavs, len(volume_bits)))
        self.held_bps_hz[DIRECT] = self._volume_bps_hz
        self._show_what_is_left()

    def _show_what_is_left(self) -> None:
        self._left_bits = frozen(self.held_bps_hz.sum(axis=0) * self._bits_per_bps_hz)
        self.urgency = frozen(np.sign(self._left_bits))
        self.is_delivered = not self._left_bits.any()
        age_s = frozen(self.urgency * (self._slots * self._slot_s))
        self.queues = Queues(self._left_bits, age_s, frozen(np.zeros_like(age_s)))

    def move(self, route: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        delivered = passed_on(self.held_bps_hz, route, rates_bps_hz)
        self.held_bps_hz[self.held_bps_hz <= _ROUNDING * self._volume_bps_hz] = 0.0
        self._slots += 1
        self._show_what_is_left()
        return delivered, (self._left_bits,)

    def totals(self) -> Totals:
        left_share = self.held_bps_hz.sum() / self._volume_bps_hz.sum()
        return {"collected_share": 1.0 - float(left_share), "queued_bits": self._left_bits}
