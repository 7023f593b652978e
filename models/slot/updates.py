"""Updates as the traffic of a run: each UE always has a fresh one, and only a whole one counts."""

import numpy as np

from models.radio.network import DIRECT, FIRST_UAV
from models.slot.check import Assessment
from models.slot.context import Queues, SlotContext
from models.slot.demand import Totals, Traffic
from models.slot.links import SENT
from models.units import TOLERANCE, Floats, Ints, frozen


def whole_updates(rate_bps_hz: Floats, update_bps_hz: float) -> Floats:
    """The part of these rates that counts. ``update_bps_hz`` sends one update in one slot."""
    return np.where(rate_bps_hz >= update_bps_hz * (1.0 - TOLERANCE), update_bps_hz, 0.0)


def without_parts(context: SlotContext, offered: Assessment) -> Assessment:
    """What a slot of updates earns. The solvers count the parts too, which show them the way."""
    if offered.violation is not None:
        return offered
    rates = whole_updates(offered.rate_bps_hz, context.constants.update_bps_hz)
    return offered._replace(objective=float(context.problem.weights @ rates), rate_bps_hz=rates)


class Updates(Traffic):
    def __init__(
        self, ues: int, uavs: int, packet_bits: float, update_bps_hz: float, slot_s: float
    ) -> None:
        self._update_bps_hz, self._slot_s = update_bps_hz, slot_s
        self._bits = frozen(np.full(ues, packet_bits))
        self._slots, self._summed_slots = 0, 0.0
        self.held_bps_hz = np.zeros((FIRST_UAV + uavs, ues))
        self.held_bps_hz[DIRECT] = update_bps_hz
        self._set_ages(np.zeros(ues))

    def _set_ages(self, age_slots: Floats) -> None:
        self._age_slots, self._age_s = age_slots, frozen(age_slots * self._slot_s)
        self.urgency = frozen(np.maximum(age_slots, 1.0))
        self.queues = Queues(self._bits, self._age_s, frozen(np.zeros_like(age_slots)))

    def move(self, route: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        delivered = whole_updates(rates_bps_hz[SENT], self._update_bps_hz)
        self._set_ages(np.where(delivered > 0.0, 0.0, self._age_slots) + 1.0)
        self._slots += 1
        self._summed_slots += float(self._age_slots.mean())
        return delivered, (self._age_s,)

    def totals(self) -> Totals:
        return {"mean_age_s": self._slot_s * self._summed_slots / self._slots}
