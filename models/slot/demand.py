"""What there is to send, and the account of what has been delivered."""

import numpy as np

from models.slot.check import Assessment
from models.units import Floats, frozen


class FullBuffers:
    """The demand of the paper's model: every UE always has data, so it sends all that it can."""

    def __init__(self, ues: int) -> None:
        self.slots_served = 0
        self.earned_bps_hz = frozen(np.zeros(ues))
        self._served_ues = self._relayed_ues = 0

    def serve(self, offered: Assessment) -> Floats:
        """Book one slot's links, and return the rates that they delivered."""
        self.slots_served += 1
        self.earned_bps_hz = frozen(self.earned_bps_hz + offered.rate_bps_hz)
        self._served_ues += offered.served_ues
        self._relayed_ues += offered.relayed_ues
        return offered.rate_bps_hz

    def totals(self) -> dict[str, Floats | float]:
        """The run's figures so far, under their names in a result file."""
        slots = self.slots_served
        return {
            "mean_rate_bps_hz": self.earned_bps_hz / slots,
            "served_ues": self._served_ues / slots,
            "relayed_ues": self._relayed_ues / slots,
        }
