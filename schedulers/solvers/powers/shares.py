"""Powers as shares of their budgets, and the rates that they give."""

from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.radio.network import ACCESS, BACKHAUL, DIRECT
from models.radio.rates import Coding, coding_of, link_growth, rate_bps_hz
from models.slot.problem import NOBODY, ONLY_BAND, Schedule
from models.units import Floats
from schedulers.solvers.links import (
    Assignment,
    Links,
    is_served_on,
    route_of,
    store_assignment,
    utility_of,
)


class Powers(NamedTuple):
    ue_share: Floats  # [subchannel]
    uav_share: Floats  # [subchannel]
    price: Floats  # [ue]: what the whole of its budget is worth at the margin
    uav_price: Floats  # [route]
    terms: Floats  # scratch of the water-filling
    starts: Floats  # [2, subchannel]: the same
    most_snr: Floats  # [ue]: scratch of the price search


@allocating
def new_powers(links: Links) -> Powers:
    routes, ues, subchannels = links.snr.shape
    shares = np.zeros(subchannels), np.zeros(subchannels)
    return Powers(
        shares[0],
        shares[1],
        np.zeros(ues),
        np.zeros(routes),
        np.empty((5, subchannels)),
        np.empty((2, subchannels)),
        np.empty(ues),
    )


@inlined
def link_rate(
    links: Links, coding: Coding, link: tuple[int, int, int], share: float, uav_share: float
) -> float:
    """Of a link (route, UE, subchannel)."""
    route, _, k = link
    snrs = links.snr[link] * share, links.backhaul_snr[route, k] * uav_share
    return rate_bps_hz(link_growth(coding, route, snrs, links.ici_factor))


@subroutine
def rate_of(links: Links, coding: Coding, assignment: Assignment, powers: Powers, ue: int) -> float:
    rate = 0.0
    for i in range(assignment.size[ue]):
        k = assignment.held[ue, i]
        rate += link_rate(
            links, coding, (assignment.route[ue], ue, k), powers.ue_share[k], powers.uav_share[k]
        )
    return rate


@subroutine
def utility_in(
    links: Links, assignment: Assignment, powers: Powers, route: int, ues: range
) -> float:
    """Of those among some UEs that are on one route."""
    utility = 0.0
    for ue in ues:
        if is_served_on(assignment, route, ue):
            rate = rate_of(links, coding_of(links.model), assignment, powers, ue)
            utility += utility_of(links, route, ue, rate)
    return utility


@subroutine
def store(links: Links, assignment: Assignment, powers: Powers, schedule: Schedule) -> None:
    """Write an assignment and its powers, in watts, into a schedule."""
    store_assignment(assignment, schedule)
    for k in range(len(assignment.owner)):
        ue, is_relayed = assignment.owner[k], route_of(assignment, k) != DIRECT
        schedule.power_w[ONLY_BAND, ACCESS, k] = (
            0.0 if ue == NOBODY else powers.ue_share[k] * links.ue_max_power_w[ue]
        )
        schedule.power_w[ONLY_BAND, BACKHAUL, k] = (
            powers.uav_share[k] * links.uav_max_power_w if is_relayed else 0.0
        )
