"""What there is to send, and the account of what has been delivered."""

from typing import Protocol

import numpy as np

from models.radio.network import DIRECT, FIRST_UAV, Radio
from models.radio.rates import PAPER_CODING, LinkModel
from models.slot.check import Assessment
from models.slot.context import Queues, RunConstants
from models.slot.links import FORWARDED, SENT, STORED, carried
from models.slot.problem import Problem, Schedule
from models.units import Floats, Ints, frozen

# A run's figures, under their names in a result file.
Totals = dict[str, float | Floats]


class Traffic(Protocol):
    """The data that waits at its sources, and in the UAVs' buffers."""

    held_bps_hz: Floats
    """[at the source and then on each UAV, ue]: as the rate that would send it in one slot."""
    queues: Queues | None

    def move(self, route: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        """Pass on what a slot's links can carry (`Carried`), each UE on its route.

        Returns the rates delivered, and the slot's rows of the traffic's own datasets.
        """

    def totals(self) -> Totals: ...


class FullBuffers:
    """UEs that always have data."""

    queues: Queues | None = None

    def __init__(self, ues: int, uavs: int) -> None:
        self.held_bps_hz = np.zeros((FIRST_UAV + uavs, ues))
        self.held_bps_hz[DIRECT] = np.inf

    def move(self, route: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        ues = np.arange(len(route))
        held = self.held_bps_hz[route, ues]
        forwarded = np.minimum(rates_bps_hz[FORWARDED], held)
        self.held_bps_hz[route, ues] = held - forwarded + rates_bps_hz[STORED]
        return rates_bps_hz[SENT] + forwarded, ()

    def totals(self) -> Totals:
        return {}


class Demand:
    """Of one run."""

    link: LinkModel | None = None
    backlog: tuple[Floats, ...] = ()
    """The last slot's rows of the datasets about queues and buffers."""

    def __init__(self, constants: RunConstants, radio: Radio, traffic: Traffic) -> None:
        self._coding, self.traffic = constants.coding, traffic
        self._counts_outages = constants.csi_correlation < 1.0
        self.earned_bps_hz = frozen(np.zeros(traffic.held_bps_hz.shape[1]))
        self._slots = self._served_ues = self._relayed_ues = self._links = self._outages = 0
        if traffic.queues or self._coding != PAPER_CODING or radio.is_downlink:
            self.link = self._link_model()

    def _link_model(self) -> LinkModel:
        usable = self.traffic.held_bps_hz.copy()
        if not self._coding.protocol.has_buffer:
            usable[FIRST_UAV:] = usable[DIRECT]
        return LinkModel(self._coding, frozen(usable))

    def _delivered(self, problem: Problem, schedule: Schedule, true_fading: Floats) -> Floats:
        rates, links, outages = carried(problem, schedule, true_fading)
        self._links, self._outages = self._links + links, self._outages + outages
        delivered, self.backlog = self.traffic.move(schedule.route, rates)
        if self._coding.protocol.has_buffer:
            self.backlog += (self.traffic.held_bps_hz[FIRST_UAV:].sum(axis=0),)
        self.link = self.link and self._link_model()
        return delivered

    def serve(
        self, problem: Problem, schedule: Schedule, offered: Assessment, true_fading: Floats
    ) -> Floats:
        """Book one slot's links, and return the rates that they delivered."""
        # The paper's links deliver all that the check has found.
        may_differ = self.link or self._counts_outages
        rates = (
            self._delivered(problem, schedule, true_fading) if may_differ else offered.rate_bps_hz
        )
        self._slots += 1
        self.earned_bps_hz = frozen(self.earned_bps_hz + rates)
        self._served_ues += offered.served_ues
        self._relayed_ues += offered.relayed_ues
        return rates

    def totals(self) -> Totals:
        totals: Totals = {
            "mean_rate_bps_hz": self.earned_bps_hz / self._slots,
            "served_ues": self._served_ues / self._slots,
            "relayed_ues": self._relayed_ues / self._slots,
        }
        totals |= self.traffic.totals()
        if self._counts_outages:
            totals["outage_share"] = self._outages / self._links if self._links else np.nan
        return totals
