"""A slot with the UAVs at fixed positions, in the terms that all solvers share.

Each power is a share of its budget, and each SNR is that with the whole budget. A link's SNR floor
then becomes a least share, and an assignment is feasible if the least shares that each sender pays
add up to no more than 1. In the uplink a UE pays for its access, and a UAV for its backhaul. In the
downlink a server pays for all of its access hops, and the BS for every backhaul too.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, kernel, subroutine
from models.radio.gain import gains_at
from models.radio.network import ACCESS, BACKHAUL, DIRECT, FIRST_UAV, NOBODY, sender
from models.radio.rates import Coding, LinkModel, coding_of, usable_part
from models.slot.problem import ONLY_BAND, Problem, Schedule
from models.units import Floats, Ints

# Shares fit a budget if they add up to this. The slack absorbs rounding, far inside the check's.
FITS = 1.0 + 1e-9
# A floor of zero counts as this, so that every link in use has some power.
_LEAST_SNR = 1e-12
# A weight of zero counts as this share of the largest, so that its water level stays finite.
_LEAST_WEIGHT = 1e-30
# A UE that can earn nothing weighs at most this many times the largest of those that can.
IDLE_WEIGHT = 1e4
# The SNR of a hop that is not there, and so must hold no link back.
FREE_HOP_SNR = 1e30


class Links(NamedTuple):
    snr: Floats  # [route, ue, subchannel], of the access with its sender's whole budget
    least: Floats  # [route, ue, subchannel], the share that meets the floor
    backhaul_snr: Floats  # [route, subchannel], the same; 0 for direct links
    backhaul_least: Floats  # [route, subchannel]
    weights: Floats  # [ue]
    slopes: Floats  # [ue]: the weights by which power is shared out; as a rule, the same array
    earned: Floats  # [ue], see `utility_of`
    alpha: float
    budget_w: Floats  # [node]
    backhaul_budget_w: float  # 0 if there is no backhaul
    is_downlink: bool
    ici_factor: float
    concave: bool  # whether the floors keep the relay rate jointly concave
    model: LinkModel | None


class Assignment(NamedTuple):
    """An assignment, indexed both ways."""

    owner: Ints  # [subchannel]
    route: Ints  # [ue]
    size: Ints  # [ue]
    held: Ints  # [ue, subchannel]: the first `size` entries of a row are that UE's subchannels
    edits: Ints  # [1]: a count, which tells whether it has changed


class Goal(NamedTuple):
    """What an assignment is sought for."""

    relaying: bool
    earned: Floats  # [ue], see `utility_of`; empty for the weighted sum rate
    alpha: float
    idle_weight: float  # as `IDLE_WEIGHT`


SUM_RATE = Goal(relaying=True, earned=np.empty(0), alpha=0.0, idle_weight=IDLE_WEIGHT)


@inlined
def _is_concave(coding: Coding, access_floor: float, backhaul_floor: float) -> bool:
    """Only amplify-and-forward is not, at low SNR. With a margin, this test is on the safe side."""
    if not coding.protocol.amplifies or coding.margin == 1.0:
        return not coding.protocol.amplifies or access_floor * backhaul_floor >= 0.5
    snr = access_floor * backhaul_floor / (access_floor + backhaul_floor + 1.0)
    return 8.0 * (snr * (snr + 1.0)) ** 1.5 >= coding.margin + snr


@subroutine
def _can_earn(links: Links, goal: Goal, ue: int) -> bool:
    """Whether it has data, and a link that can meet its floors. With a buffer, one hop will do."""
    has_waiting = usable_part(links.model, DIRECT, ue, 1.0) > 0.0
    has_buffer = goal.relaying and coding_of(links.model).protocol.has_buffer
    for route in range(len(links.least)):
        has_relayed = usable_part(links.model, route, ue, 1.0) > 0.0
        for k in range(links.least.shape[2]):
            sends = has_waiting and links.least[route, ue, k] <= FITS
            forwards = has_relayed and links.backhaul_least[route, k] <= FITS
            if (sends or forwards) if has_buffer and route != DIRECT else (sends and forwards):
                return True
    return False


@subroutine
def _weigh(links: Links, goal: Goal, weights: Floats) -> None:
    """A starved UE's weight can dwarf all others. If it earns nothing, it sets no scale."""
    largest = 0.0
    for ue in range(len(weights)):
        if weights[ue] > largest and _can_earn(links, goal, ue):
            largest = weights[ue]
    largest = largest if largest > 0.0 else 1.0
    for ue in range(len(weights)):
        weight, most_idle = weights[ue], goal.idle_weight * largest
        if weight > most_idle and not _can_earn(links, goal, ue):
            weight = most_idle
        links.weights[ue] = max(weight, _LEAST_WEIGHT * largest)


@kernel
def links_at(problem: Problem, uav_position_m: Floats, goal: Goal) -> Links:
    (network, model, _), radio = problem, problem.network.radio
    gains, coding = gains_at(network, uav_position_m), coding_of(model)
    (routes, nodes, subchannels), is_downlink = network.fading.shape, radio.is_downlink
    ues = bs = nodes - 1
    backhaul_budget_w = network.budget_w[sender(is_downlink, ues, 0, FIRST_UAV, BACKHAUL)]
    snr, least = np.empty((routes, ues, subchannels)), np.empty((routes, ues, subchannels))
    backhaul_snr, backhaul_least = np.zeros((routes, subchannels)), np.zeros((routes, subchannels))
    direct_floor = radio.direct_floor * gains.ici_factor[DIRECT]
    for route in range(routes):
        floor = max(direct_floor if route == DIRECT else radio.access_floor, _LEAST_SNR)
        for ue in range(ues):
            budget_w = network.budget_w[sender(is_downlink, ues, ue, route, ACCESS)]
            for k in range(subchannels):
                per_watt = gains.mean[route, ue] * network.fading[route, ue, k]
                snr[route, ue, k] = per_watt * budget_w
                least[route, ue, k] = floor / snr[route, ue, k]
    for route in range(FIRST_UAV, routes):
        floor = max(radio.backhaul_floor, _LEAST_SNR)
        for k in range(subchannels):
            backhaul = gains.mean[route, bs] * network.fading[route, bs, k] * backhaul_budget_w
            backhaul_snr[route, k] = backhaul if coding.protocol.has_backhaul else FREE_HOP_SNR
            backhaul_least[route, k] = floor / backhaul_snr[route, k] if goal.relaying else math.inf
    weights = np.empty(ues)
    links = Links(
        snr,
        least,
        backhaul_snr,
        backhaul_least,
        weights,
        weights,
        goal.earned,
        goal.alpha,
        network.budget_w,
        backhaul_budget_w if coding.protocol.has_backhaul else 0.0,
        is_downlink,
        gains.ici_factor[DIRECT],
        _is_concave(coding, radio.access_floor, radio.backhaul_floor),
        model,
    )
    _weigh(links, goal, problem.weights)
    return links


@inlined
def payer(links: Links, route: int, ue: int, hop: int) -> int:
    """The node whose budget a hop draws on."""
    return sender(links.is_downlink, len(links.weights), ue, route, hop)


@inlined
def least_share(links: Links, link: tuple[int, int, int], hop: int) -> float:
    """Of a link (route, UE, subchannel)."""
    return links.least[link] if hop == ACCESS else links.backhaul_least[link[0], link[2]]


@inlined
def floor_share(links: Links, link: tuple[int, int, int], server: int) -> float:
    """The share of a server's budget that a link's floors take. The UE may be `NOBODY`."""
    (route, ue, _), share = link, 0.0
    for hop in range(0 if ue == NOBODY else 2):
        if payer(links, route, ue, hop) == len(links.weights) + server:
            share += least_share(links, link, hop)
    return share


@inlined
def utility_of(links: Links, route: int, ue: int, rate_bps_hz: float) -> float:
    """What a rate adds to the objective: w R, where R is as much of it as the UE can use.

    If the UE's ``earned`` e is given, it is the gain in alpha-fair utility from e to e + R,
    scaled so that its slope starts at w: w e ((1 + R/e)^(1 - alpha) - 1) / (1 - alpha).
    """
    rate_bps_hz = usable_part(links.model, route, ue, rate_bps_hz)
    if len(links.earned) == 0:
        return links.weights[ue] * rate_bps_hz
    earned = links.earned[ue]
    return links.weights[ue] * earned * bent_log(math.log1p(rate_bps_hz / earned), links.alpha)


@inlined
def slope_at(links: Links, ue: int, rate_bps_hz: float) -> float:
    """Of `utility_of`, apart from the demand."""
    if len(links.earned) == 0:
        return links.weights[ue]
    return links.weights[ue] * (1.0 + rate_bps_hz / links.earned[ue]) ** -links.alpha


@inlined
def bent_log(log: float, alpha: float) -> float:
    """The alpha-fair utility (x^(1 - alpha) - 1) / (1 - alpha), from ln x."""
    return log if alpha == 1.0 else math.expm1((1.0 - alpha) * log) / (1.0 - alpha)


@subroutine
def assign(assignment: Assignment, k: int, ue: int) -> None:
    """Give subchannel k to a UE, or to nobody."""
    previous = assignment.owner[k]
    if previous != NOBODY:
        last = assignment.size[previous] - 1
        for index in range(last):
            if assignment.held[previous, index] == k:
                assignment.held[previous, index] = assignment.held[previous, last]
        assignment.size[previous] = last
    assignment.owner[k] = ue
    assignment.edits[0] += 1
    if ue != NOBODY:
        assignment.held[ue, assignment.size[ue]] = k
        assignment.size[ue] += 1


@allocating
def assignment_in(schedule: Schedule) -> Assignment:
    ues, subchannels = len(schedule.route), schedule.owner.shape[1]
    owner, held = np.empty(subchannels, np.int64), np.empty((ues, subchannels), np.int64)
    route, size = np.empty(ues, np.int64), np.empty(ues, np.int64)
    assignment = Assignment(owner, route, size, held, np.zeros(1, np.int64))
    for ue in range(ues):
        assignment.route[ue], assignment.size[ue] = schedule.route[ue], 0
    for k in range(subchannels):
        owner[k] = NOBODY
        assign(assignment, k, schedule.owner[ONLY_BAND, k])
    return assignment


@inlined
def route_of(assignment: Assignment, k: int) -> int:
    """Of a subchannel's owner. One without an owner counts as direct: it loads no UAV."""
    return DIRECT if assignment.owner[k] == NOBODY else assignment.route[assignment.owner[k]]


@inlined
def is_served_on(assignment: Assignment, route: int, ue: int) -> bool:
    return assignment.route[ue] == route and assignment.size[ue] > 0


@inlined
def ue_load(links: Links, assignment: Assignment, ue: int) -> float:
    """The share of a budget that the floors of a UE's access take."""
    load = 0.0
    for index in range(assignment.size[ue]):
        load += links.least[assignment.route[ue], ue, assignment.held[ue, index]]
    return load


@inlined
def link_on(assignment: Assignment, k: int) -> tuple[int, int, int]:
    return route_of(assignment, k), assignment.owner[k], k


@inlined
def server_load(links: Links, assignment: Assignment, server: int) -> float:
    """The share of a server's budget that the floors take."""
    load = 0.0
    for k in range(len(assignment.owner)):
        if server in (route_of(assignment, k), DIRECT):  # No UAV pays for another's links.
            load += floor_share(links, link_on(assignment, k), server)
    return load


@subroutine
def drop_until_ues_fit(links: Links, assignment: Assignment) -> None:
    for ue in range(len(assignment.size)):
        least = links.least[assignment.route[ue], ue]
        while ue_load(links, assignment, ue) > FITS:
            costliest = assignment.held[ue, 0]
            for k in assignment.held[ue, : assignment.size[ue]]:
                if least[k] > least[costliest]:
                    costliest = k
            assign(assignment, costliest, NOBODY)


@subroutine
def drop_until_feasible(links: Links, assignment: Assignment) -> None:
    """While the floors overrun a budget, drop the link that takes most of it."""
    owner = assignment.owner
    for k in range(len(owner)):
        # A link whose backhaul cannot be had at all must not crowd out its UE's other links.
        if links.backhaul_least[route_of(assignment, k), k] > FITS:
            assign(assignment, k, NOBODY)
    drop_until_ues_fit(links, assignment)
    for server in range(DIRECT if links.is_downlink else FIRST_UAV, len(links.snr)):
        while server_load(links, assignment, server) > FITS:
            costliest, most = 0, 0.0
            for k in range(len(owner)):
                share = floor_share(links, link_on(assignment, k), server)
                if share > most:
                    costliest, most = k, share
            assign(assignment, costliest, NOBODY)


@subroutine
def store_assignment(assignment: Assignment, schedule: Schedule) -> None:
    for k in range(len(assignment.owner)):
        schedule.owner[ONLY_BAND, k] = assignment.owner[k]
    for ue in range(len(assignment.route)):
        schedule.route[ue] = assignment.route[ue] if assignment.size[ue] > 0 else DIRECT
