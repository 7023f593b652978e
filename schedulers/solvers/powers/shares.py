"""Powers as shares of their budgets, and the rates that they give."""

from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.radio.network import ACCESS, BACKHAUL, DIRECT, NOBODY
from models.radio.rates import Coding, coding_of, link_growth, rate_bps_hz
from models.slot.problem import ONLY_BAND, Schedule
from models.units import Floats, Ints
from schedulers.solvers.links import (
    Assignment,
    Links,
    is_served_on,
    link_on,
    payer,
    store_assignment,
    utility_of,
)


class Powers(NamedTuple):
    access_share: Floats  # [subchannel]
    backhaul_share: Floats  # [subchannel]
    price: Floats  # [node]: what the whole of its budget is worth at the margin
    server_price: Floats  # [server]: the last part of that
    terms: Floats  # scratch of the water-filling
    starts: Floats  # [2, subchannel]: the same
    most_snr: Floats  # [ue]: scratch of the price search
    every_subchannel: Ints


@allocating
def new_powers(links: Links) -> Powers:
    routes, ues, subchannels = links.snr.shape
    shares, price = (np.zeros(subchannels), np.zeros(subchannels)), np.zeros(ues + routes)
    return Powers(
        shares[0],
        shares[1],
        price,
        price[ues:],
        np.empty((5, subchannels)),
        np.empty((2, subchannels)),
        np.empty(ues),
        np.arange(subchannels),
    )


@inlined
def link_rate(
    links: Links, coding: Coding, link: tuple[int, int, int], share: float, backhaul_share: float
) -> float:
    """Of a link (route, UE, subchannel)."""
    route, _, k = link
    snrs = links.snr[link] * share, links.backhaul_snr[route, k] * backhaul_share
    return rate_bps_hz(link_growth(coding, route, snrs, links.ici_factor))


@subroutine
def rate_of(links: Links, coding: Coding, assignment: Assignment, powers: Powers, ue: int) -> float:
    rate = 0.0
    for i in range(assignment.size[ue]):
        k = assignment.held[ue, i]
        rate += link_rate(
            links,
            coding,
            (assignment.route[ue], ue, k),
            powers.access_share[k],
            powers.backhaul_share[k],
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
        route, ue, _ = link_on(assignment, k)
        budget_w = links.budget_w[payer(links, route, ue, ACCESS)]
        schedule.power_w[ONLY_BAND, ACCESS, k] = (
            0.0 if ue == NOBODY else powers.access_share[k] * budget_w
        )
        schedule.power_w[ONLY_BAND, BACKHAUL, k] = (
            powers.backhaul_share[k] * links.backhaul_budget_w if route != DIRECT else 0.0
        )
