"""What there is to send, and the account of what has been delivered."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from models.radio.rates import BUFFER, PAPER_CODING, Coding, LinkModel
from models.slot.carrying import FORWARDED, SENT, STORED, carried
from models.slot.check import Assessment
from models.slot.fleet import State, modes_in
from models.slot.problem import Problem
from models.slot.state import Queues
from models.units import Floats, Ints, frozen


class FullBuffers:
    """The demand of the paper's model: every UE always has data, so it sends all that it can."""

    link: LinkModel | None = None
    queues: Queues | None = None
    expiring_bps_hz: Floats | float = 0.0
    backlog: tuple[Floats, ...] = ()
    """The last slot's rows of the datasets about queues and buffers."""

    def __init__(self, ues: int) -> None:
        self.slots_served = 0
        self.earned_bps_hz = frozen(np.zeros(ues))
        self._served_ues = self._relayed_ues = 0

    def _delivered(self, state: State, offered: Assessment) -> Floats:
        return offered.rate_bps_hz

    def serve(self, state: State, offered: Assessment) -> Floats:
        """Book one slot's links, and return the rates that they delivered."""
        rates = self._delivered(state, offered)
        self.slots_served += 1
        self.earned_bps_hz = frozen(self.earned_bps_hz + rates)
        self._served_ues += offered.served_ues
        self._relayed_ues += offered.relayed_ues
        return rates

    def totals(self) -> dict[str, Any]:
        """The run's figures so far, under their names in a result file."""
        slots = self.slots_served
        return {
            "mean_rate_bps_hz": self.earned_bps_hz / slots,
            "served_ues": self._served_ues / slots,
            "relayed_ues": self._relayed_ues / slots,
        }


class Stock(Protocol):
    """The data that waits at the UEs and in the UAVs' buffers."""

    held_bps_hz: Floats
    """[at the UE and then on each UAV, ue]: as the rate that would send it in one slot."""
    queues: Queues | None
    expiring_bps_hz: Floats | float

    def move(self, mode: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        """Pass on what a slot's links can carry (`Carried`), each UE in its mode.

        Returns the rates delivered, and the slot's rows of the stock's own datasets.
        """

    def totals(self) -> dict[str, Any]: ...


class EndlessStock:
    """UEs that always have data."""

    queues: Queues | None = None
    expiring_bps_hz: Floats | float = 0.0

    def __init__(self, ues: int, uavs: int) -> None:
        self.held_bps_hz = np.zeros((1 + uavs, ues))
        self.held_bps_hz[0], self._ues = np.inf, np.arange(ues)

    def move(self, mode: Ints, rates_bps_hz: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        held = self.held_bps_hz[mode, self._ues]
        forwarded = np.minimum(rates_bps_hz[FORWARDED], held)
        self.held_bps_hz[mode, self._ues] = held - forwarded + rates_bps_hz[STORED]
        return rates_bps_hz[SENT] + forwarded, ()

    def totals(self) -> dict[str, Any]:
        return {}


class Ledger(FullBuffers):
    """The demand where links have a model of their own or may fail, or where data runs out.

    ``truth`` gives a UAV's problem with the true fading, if schedulers see only an estimate.
    """

    def __init__(
        self, coding: Coding, stock: Stock, truth: Callable[[Problem, int], Problem] | None
    ) -> None:
        super().__init__(stock.held_bps_hz.shape[1])
        self._coding, self._stock, self._truth = coding, stock, truth
        self._links = self._outages = 0
        self._take_stock()

    def _take_stock(self) -> None:
        usable, self.queues = self._stock.held_bps_hz.copy(), self._stock.queues
        self.expiring_bps_hz = self._stock.expiring_bps_hz
        if self._coding.protocol != BUFFER:
            usable[1:] = usable[0]
        if self.queues or self._coding != PAPER_CODING:
            self.link = LinkModel(self._coding, frozen(usable))

    def _delivered(self, state: State, offered: Assessment) -> Floats:
        rates = np.zeros((3, len(offered.rate_bps_hz)))
        for number, (uav, part) in enumerate(
            zip(state.uavs, offered.parts or [offered.choice], strict=True)
        ):
            estimate = truth = uav.problem_at(part.uav_position_m)
            if self._truth:
                truth = uav._replace(problem=self._truth(uav.problem, number)).problem_at(
                    part.uav_position_m
                )
            own, links, outages = carried(estimate, truth, self._coding, part)
            rates += own
            self._links += links
            self._outages += outages
        delivered, self.backlog = self._stock.move(modes_in(offered.choice), rates)
        if self._coding.protocol == BUFFER:
            self.backlog += (self._stock.held_bps_hz[1:].sum(axis=0),)
        self._take_stock()
        return delivered

    def totals(self) -> dict[str, Any]:
        share = self._outages / self._links if self._links else np.nan
        return (
            super().totals()
            | self._stock.totals()
            | ({"outage_share": share} if self._truth else {})
        )
