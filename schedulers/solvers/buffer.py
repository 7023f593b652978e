"""The solvers on a relay with a buffer, whose two hops are independent of each other.

Each hop alone is a decode-and-forward link whose other hop is free. Only forwarded data counts as
rate, but a scheduler that went by that would never load the buffer. So data earns half of its
weight when it is stored, and the other half when it is forwarded.
"""

import math

import numpy as np

from models.radio.network import ACCESS, BACKHAUL, DIRECT, FIRST_UAV, NOBODY
from models.radio.rates import LinkModel, RelayProtocol
from models.slot.problem import Schedule
from models.units import Floats, frozen
from schedulers.solvers import steps
from schedulers.solvers.links import FREE_HOP_SNR, Links
from schedulers.solvers.search_by_size import search_by_size

_HALF = 0.5
# Without a plan, a buffer is loaded with no more than could be forwarded from here in these slots.
_SLOTS_AHEAD = 3


def _decoding(links: Links, waiting: Floats, relayed: Floats, worth: float) -> Links:
    """Relayed links may carry ``relayed``, [uav, ue], and earn a share of their weight."""
    assert links.model is not None
    coding = links.model.coding._replace(protocol=RelayProtocol(phases=worth))
    return links._replace(model=LinkModel(coding, frozen(np.vstack([waiting, worth * relayed]))))


def _freed(snr: Floats, least: Floats) -> tuple[Floats, Floats]:
    """The SNRs and least shares of a hop that is not there."""
    snr, least = snr.copy(), least.copy()
    snr[FIRST_UAV:], least[FIRST_UAV:] = FREE_HOP_SNR, 1.0 / FREE_HOP_SNR
    return snr, least


def _each_hop(links: Links) -> tuple[Links, Links]:
    """The one into the buffer, and the one out of it."""
    backhaul_snr, backhaul_least = _freed(links.backhaul_snr, links.backhaul_least)
    access = links._replace(backhaul_snr=backhaul_snr, backhaul_least=backhaul_least)
    snr, least = _freed(links.snr, links.least)
    backhaul = links._replace(snr=snr, least=least)
    return (backhaul, access) if links.is_downlink else (access, backhaul)


def _powered(links: Links, schedule: Schedule) -> tuple[float, Schedule]:
    schedule = schedule.copy()
    steps.drop_links(links, schedule)
    return steps.allocate(links, schedule)[0], schedule


class Hops:
    """``room_bps_hz`` is how much more each UE may store on each UAV.

    ``expiring_bps_hz`` is the front of each UE's queue that is dropped at the end of this slot. It
    goes into the buffer first, and earns nothing there.
    """

    def __init__(
        self,
        links: Links,
        room_bps_hz: Floats | float = math.inf,
        expiring_bps_hz: Floats | float = 0.0,
    ) -> None:
        assert links.model is not None
        waiting, buffered = links.model.usable_bps_hz[DIRECT], links.model.usable_bps_hz[FIRST_UAV:]
        storable = np.broadcast_to(np.minimum(waiting, room_bps_hz), buffered.shape)
        first_hop, second_hop = _each_hop(links)
        nothing, self._is_downlink = np.zeros_like(waiting), links.is_downlink
        self._storing = _decoding(first_hop, waiting, storable, _HALF)
        self._only_forwarding = _decoding(second_hop, nothing, buffered, _HALF)
        self._wasted: Links | None = None
        self._searches = [
            _decoding(links, waiting, np.maximum(storable, buffered), 1.0),
            self._storing,
            _decoding(second_hop, waiting, buffered, _HALF),
        ]
        if (wasted := np.minimum(storable, expiring_bps_hz)).any():
            self._wasted = _decoding(first_hop, nothing, wasted, _HALF)
            lasting = np.where(wasted > 0.5 * storable, 0.0, storable - wasted)
            self._searches.append(_decoding(links, waiting, np.maximum(lasting, buffered), 1.0))

    def powered(self, schedule: Schedule) -> tuple[float, Schedule]:
        """Its worth with the best powers. A hop without data, or short of its floor, rests."""
        worth, first = _powered(self._storing, schedule)
        forwarded, second = _powered(self._only_forwarding, schedule)
        worth += forwarded - (_powered(self._wasted, first)[0] if self._wasted else 0.0)
        owner, route = np.maximum(first.owner, second.owner), np.maximum(first.route, second.route)
        hop, is_relayed = ACCESS if self._is_downlink else BACKHAUL, route[owner] != DIRECT
        np.copyto(first.power_w[:, hop], second.power_w[:, hop], where=is_relayed)
        return worth, first._replace(owner=owner, route=route)

    def powered_as_assigned(self, schedule: Schedule) -> Schedule:
        """No link is dropped. A direct one cannot rest, so it meets its floor even without data."""
        hops = self.powered(schedule)[1]
        is_direct = (schedule.route[schedule.owner] == DIRECT) & (schedule.owner != NOBODY)
        hop = BACKHAUL if self._is_downlink else ACCESS
        sending = schedule.copy()
        sending.owner[~is_direct & (hops.power_w[:, hop] == 0.0)] = NOBODY
        steps.allocate(self._storing, sending)
        np.copyto(hops.power_w[:, hop], sending.power_w[:, hop])
        np.copyto(hops.power_w[:, ACCESS], sending.power_w[:, ACCESS], where=is_direct)
        return schedule._replace(power_w=hops.power_w)

    def searched(self, start: Schedule) -> Schedule:
        """The best of the start, and of the assignments that suit each hop and both together."""
        found = [start]
        for links in self._searches:
            found.append(start.copy())
            search_by_size(links, found[-1])
        return max(map(self.powered, found), key=lambda pair: pair[0])[1]


def room_without_a_plan(links: Links, later_slots: int) -> Floats:
    """[uav, ue]. In the last slot there is none."""
    assert links.model is not None
    coding = links.model.coding
    least, snr = links.least[FIRST_UAV:], links.snr[FIRST_UAV:]
    if not links.is_downlink:
        least, snr = links.backhaul_least[FIRST_UAV:, None], links.backhaul_snr[FIRST_UAV:, None]
    carried = (np.sort(least).cumsum(axis=-1) <= 1.0).sum(axis=-1)
    snr = np.minimum(snr.mean(axis=-1) / np.maximum(carried, 1), coding.most_snr)
    in_a_slot = carried * 0.5 * np.log2(1.0 + snr / coding.margin)
    slots = min(later_slots, _SLOTS_AHEAD)
    left_over = np.maximum(links.model.usable_bps_hz[FIRST_UAV:] - in_a_slot, 0.0)
    return np.maximum(slots * in_a_slot - left_over, 0.0)
