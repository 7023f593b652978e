"""A slot's links in two forms: one on each subchannel, or one for each server and subchannel.

Owners and powers may have more axes in front, such as the slot.
"""

import numpy as np

from models.radio.network import DIRECT, NOBODY
from models.slot.problem import ONLY_BAND, Schedule
from models.units import Floats, Ints


def server_on(route: Ints, owner: Ints) -> Ints:
    """[subchannel]: its owner's server. Where the owner is no UE, that is the BS."""
    is_ue = (owner >= 0) & (owner < route.shape[-1])
    return np.take_along_axis(route, owner * is_ue, axis=-1) * is_ue


def by_server(route: Ints, owner: Ints, power_w: Floats, servers: int) -> tuple[Ints, Floats]:
    """Owners and powers [server, subchannel], from [subchannel]."""
    is_its = server_on(route, owner)[..., None, :] == np.arange(servers)[:, None]
    return np.where(is_its, owner[..., None, :], NOBODY), np.where(is_its, power_w[..., None, :], 0)


def by_subchannel(owner: Ints, power_w: Floats) -> tuple[Ints, Floats]:
    """The other way, for one slot. Of the links on a subchannel, that with most power stays."""
    kept = np.where(owner == NOBODY, -np.inf, power_w).argmax(axis=0), np.arange(owner.shape[1])
    return owner[kept], power_w[kept]


def with_hops_swapped(route: Ints, owner: Ints, power_w: Floats) -> Floats:
    """Powers [hop, subchannel] of relays in the downlink, to or from the order of sending."""
    is_relayed = server_on(route, owner)[..., None, :] != DIRECT
    return np.where(is_relayed, power_w[..., ::-1, :], power_w)


def is_reused(schedule: Schedule) -> bool:
    """Whether any subchannel has more than one link."""
    return len(schedule.owner) > 1 and bool(((schedule.owner != NOBODY).sum(axis=0) > 1).any())


def on_one_band(schedule: Schedule) -> Schedule:
    """A copy of a schedule under reuse, with each subchannel used once."""
    position_m, route, owner, power_w = schedule
    owner, access_w = by_subchannel(owner, power_w[:, 0])
    power_w = np.array([[access_w, np.zeros_like(access_w)]])
    return Schedule(position_m.copy(), route.copy(), owner[None], power_w)


def on_own_bands(schedule: Schedule) -> Schedule:
    """The links of a schedule with one band, for a slot under reuse."""
    position_m, route, owner, power_w = schedule
    owner, power_w = by_server(route[None], owner, power_w[ONLY_BAND], 1 + len(position_m))
    return Schedule(position_m, route, owner[0], np.ascontiguousarray(power_w.swapaxes(0, 1)))
