"""What there is to send, and the account of what has been delivered."""

from abc import ABC, abstractmethod

import numpy as np

from models.radio.network import DIRECT, FIRST_UAV, Radio
from models.radio.rates import PAPER_CODING, LinkModel
from models.slot.check import Assessment
from models.slot.context import Queues, RunConstants
from models.slot.least_rates import LeastRates, unmet_share
from models.slot.links import FORWARDED, SENT, STORED, carried
from models.slot.problem import Problem, Schedule
from models.units import Floats, Ints, frozen

# A run's figures, under their names in a result file.
Totals = dict[str, float | Floats]


class Traffic(ABC):
    """The data that waits at its sources, and in the UAVs' buffers."""

    held_bps_hz: Floats
    """[at the source and then on each UAV, ue]: as the rate that would send it in one slot."""
    queues: Queues | None = None
    urgency: Floats | None = None
    """[ue]: a factor on the weights of the coming slot."""
    is_delivered = False
    """Whether all that will ever come has been delivered."""

    @abstractmethod
    def move(self, route: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        """Pass on what a slot's links can carry (`Carried`), each UE on its route.

        Returns the rates delivered, and the slot's rows of the traffic's own datasets.
        """

    def totals(self) -> Totals:
        return {}


def passed_on(held_bps_hz: Floats, route: Ints, rates_bps_hz: Floats) -> Floats:
    """`Traffic.move` for data without packets. It changes what is held."""
    ues, at_source = np.arange(len(route)), held_bps_hz[DIRECT]
    sent = np.minimum(rates_bps_hz[SENT], at_source)
    stored = np.minimum(rates_bps_hz[STORED], at_source)
    forwarded = np.minimum(rates_bps_hz[FORWARDED], held_bps_hz[route, ues])
    at_source -= sent + stored
    held_bps_hz[route, ues] = held_bps_hz[route, ues] - forwarded + stored
    return sent + forwarded


class FullBuffers(Traffic):
    """UEs that always have data."""

    def __init__(self, ues: int, uavs: int) -> None:
        self.held_bps_hz = np.zeros((FIRST_UAV + uavs, ues))
        self.held_bps_hz[DIRECT] = np.inf

    def move(self, route: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        return passed_on(self.held_bps_hz, route, rates_bps_hz), ()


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
        self.urgency = traffic.urgency
        """[ue], or None for ones: the factor of the traffic and the least rates on the weights."""
        self._min_rate_bps_hz, self._least_rates = constants.min_rate_bps_hz, None
        if (least := self._min_rate_bps_hz) is not None:
            self._least_rates = LeastRates(least, constants.slots, constants.objective.alpha)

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
        self.link, self.urgency = self.link and self._link_model(), self.traffic.urgency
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
        if self._least_rates:
            factors, own = self._least_rates.factors_after(rates), self.traffic.urgency
            self.urgency = factors if own is None else frozen(factors * own)
        return rates

    def totals(self) -> Totals:
        mean_rate_bps_hz = self.earned_bps_hz / self._slots
        totals: Totals = {
            "mean_rate_bps_hz": mean_rate_bps_hz,
            "served_ues": self._served_ues / self._slots,
            "relayed_ues": self._relayed_ues / self._slots,
        }
        totals |= self.traffic.totals()
        if self._min_rate_bps_hz is not None:
            totals["unmet_share"] = float(unmet_share(mean_rate_bps_hz, self._min_rate_bps_hz))
        if self._counts_outages:
            totals["outage_share"] = self._outages / self._links if self._links else np.nan
        return totals
