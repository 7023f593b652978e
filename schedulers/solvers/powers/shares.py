"""Powers as shares of their budgets, and the rates that they give."""

from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.radio.rates import Coding, coding_of, direct_growth, rate_bps_hz, relay_growth
from models.slot.problem import NOBODY
from models.units import Floats
from schedulers.solvers.links import (
    DIRECT,
    Allocation,
    Assignment,
    Links,
    is_served_in,
    mode_on,
    store_assignment,
    utility_of,
)


class Powers(NamedTuple):
    ue_share: Floats  # [subchannel]
    uav_share: Floats  # [subchannel]
    price: Floats  # [ue]: what the whole of its budget is worth at the margin
    uav_price: Floats  # [mode]
    terms: Floats  # scratch of the water-filling
    most_snr: Floats  # [ue]: scratch of the price search


@allocating
def new_powers(links: Links) -> Powers:
    modes, ues, subchannels = links.snr.shape
    shares = np.zeros(subchannels), np.zeros(subchannels)
    return Powers(
        shares[0],
        shares[1],
        np.zeros(ues),
        np.zeros(modes),
        np.empty((5, subchannels)),
        np.empty(ues),
    )


@inlined
def link_rate(
    links: Links, coding: Coding, link: tuple[int, int, int], share: float, uav_share: float
) -> float:
    """Of a link (mode, UE, subchannel)."""
    mode, _, k = link
    snr = links.snr[link] * share
    if mode == DIRECT:
        return rate_bps_hz(direct_growth(coding, snr, links.ici_factor))
    return rate_bps_hz(relay_growth(coding, snr, links.backhaul_snr[mode, k] * uav_share))


@subroutine
def rate_of(links: Links, coding: Coding, assignment: Assignment, powers: Powers, ue: int) -> float:
    rate = 0.0
    for i in range(assignment.size[ue]):
        k = assignment.held[ue, i]
        rate += link_rate(
            links, coding, (assignment.mode[ue], ue, k), powers.ue_share[k], powers.uav_share[k]
        )
    return rate


@subroutine
def utility_in(
    links: Links, assignment: Assignment, powers: Powers, mode: int, ues: range
) -> float:
    """Of those among some UEs that are in one mode."""
    utility = 0.0
    for ue in ues:
        if is_served_in(assignment, mode, ue):
            rate = rate_of(links, coding_of(links.model), assignment, powers, ue)
            utility += utility_of(links, mode, ue, rate)
    return utility


@subroutine
def store(links: Links, assignment: Assignment, powers: Powers, allocation: Allocation) -> None:
    """Write an assignment and its powers, in watts, into an allocation."""
    store_assignment(assignment, allocation)
    for k in range(len(assignment.owner)):
        ue, is_relayed = assignment.owner[k], mode_on(assignment, k) != DIRECT
        allocation.ue_power_w[k] = (
            0.0 if ue == NOBODY else powers.ue_share[k] * links.ue_max_power_w[ue]
        )
        allocation.uav_power_w[k] = (
            powers.uav_share[k] * links.uav_max_power_w if is_relayed else 0.0
        )
