"""The solvers on a relay with a buffer, whose two hops are independent of each other.

Each hop alone is a decode-and-forward link whose other hop is free. Only forwarded data counts as
rate, but a scheduler that went by that would never load the buffer. So data earns half of its
weight when it is stored, and the other half when it is forwarded.
"""

import copy
import math

import numpy as np

from models.radio.rates import DECODE, LinkModel
from models.slot.fleet import State
from models.slot.problem import NOBODY
from models.units import Floats, frozen
from schedulers import solving
from schedulers.solvers import rounds
from schedulers.solvers.links import DIRECT, FREE_HOP_SNR, RELAY, Allocation, Links

_HALF = 0.5
# Without a plan, a buffer is loaded with no more than could be forwarded from here in these slots.
_SLOTS_AHEAD = 3


def _decoding(links: Links, waiting: Floats, relayed: Floats, worth: float) -> Links:
    """Relayed links may carry ``relayed``, [uav, ue], and earn a share of their weight."""
    assert links.model is not None
    coding = links.model.coding._replace(protocol=DECODE, relayed_phases=worth)
    return links._replace(model=LinkModel(coding, frozen(np.vstack([waiting, worth * relayed]))))


def _freed(snr: Floats, least: Floats) -> tuple[Floats, Floats]:
    """The SNRs and least shares of a hop that is not there."""
    snr, least = snr.copy(), least.copy()
    snr[RELAY:], least[RELAY:] = FREE_HOP_SNR, 1.0 / FREE_HOP_SNR
    return snr, least


def _powered(links: Links, allocation: Allocation) -> tuple[float, Allocation]:
    allocation = copy.deepcopy(allocation)
    rounds.drop_links(links, allocation)
    return rounds.allocate(links, allocation)[0], allocation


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
        waiting, buffered = links.model.usable_bps_hz[DIRECT], links.model.usable_bps_hz[RELAY:]
        storable = np.broadcast_to(np.minimum(waiting, room_bps_hz), buffered.shape)
        backhaul_snr, uav_least = _freed(links.backhaul_snr, links.uav_least)
        first_hop = links._replace(backhaul_snr=backhaul_snr, uav_least=uav_least)
        snr, least = _freed(links.snr, links.least)
        second_hop, nothing = links._replace(snr=snr, least=least), np.zeros_like(waiting)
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

    def powered(self, allocation: Allocation) -> tuple[float, Allocation]:
        """Its worth with the best powers. A hop without data, or short of its floor, rests."""
        worth, first = _powered(self._storing, allocation)
        forwarded, second = _powered(self._only_forwarding, allocation)
        worth += forwarded - (_powered(self._wasted, first)[0] if self._wasted else 0.0)
        owner, mode = np.maximum(first.owner, second.owner), np.maximum(first.mode, second.mode)
        return worth, Allocation(owner, mode, first.ue_power_w, second.uav_power_w)

    def powered_as_assigned(self, allocation: Allocation) -> Allocation:
        """No link is dropped. A direct one cannot rest, so it meets its floor even without data."""
        hops, direct = self.powered(allocation)[1], copy.deepcopy(allocation)
        is_relayed = allocation.mode[allocation.owner] != DIRECT
        direct.owner[is_relayed] = NOBODY
        rounds.allocate(self._storing, direct)
        ue_power_w = np.where(is_relayed, hops.ue_power_w, direct.ue_power_w)
        return allocation._replace(ue_power_w=ue_power_w, uav_power_w=hops.uav_power_w)

    def searched(self, start: Allocation) -> Allocation:
        """The best of the start, and of the assignments that suit each hop and both together."""
        found = [start]
        for links in self._searches:
            found.append(copy.deepcopy(start))
            solving.search(links, found[-1])
        return max(map(self.powered, found), key=lambda pair: pair[0])[1]


def room_without_a_plan(state: State, links: Links) -> Floats:
    """[uav, ue]. In the last slot there is none."""
    assert links.model is not None
    coding = links.model.coding
    carried = (np.sort(links.uav_least[RELAY:]).cumsum(axis=1) <= 1.0).sum(axis=1)
    snr = np.minimum(
        links.backhaul_snr[RELAY:].mean(axis=1) / np.maximum(carried, 1), coding.most_snr
    )
    in_a_slot = carried * 0.5 * np.log2(1.0 + snr / coding.margin)
    slots = min(state.slot_count - state.slot - 1, _SLOTS_AHEAD)
    left_over = np.maximum(links.model.usable_bps_hz[RELAY:] - in_a_slot[:, None], 0.0)
    return np.maximum(slots * in_a_slot[:, None] - left_over, 0.0)
