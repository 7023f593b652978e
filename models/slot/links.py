"""The SINR of each link in a schedule, and the rate that it carries."""

from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel, subroutine
from models.radio.gain import Gains, gains_at
from models.radio.network import ACCESS, BACKHAUL, DIRECT, NOBODY, Radio, crossing, first_hop
from models.radio.rates import (
    Coding,
    coding_of,
    end_to_end_snr,
    link_growth,
    phase_growth,
    rate_bps_hz,
)
from models.slot.problem import Problem, Schedule
from models.units import Floats

# What goes from a source to its receiver, from a source into a buffer, and out of a buffer.
SENT, STORED, FORWARDED = range(3)


class Carried(NamedTuple):
    rate_bps_hz: Floats  # [sent, stored or forwarded; ue], had there been enough to send
    links: int  # With a buffer, each hop is a link of its own.
    outages: int


# The SINRs of a link's access and backhaul; and by what factor ICI lowers that of a direct link.
Sinrs = tuple[tuple[float, float], float]


@inlined
def with_interference(snr: float, ici_factor: float, interference: float) -> tuple[float, float]:
    """The SINR and the ICI's factor that are left, under an interference in units of the noise."""
    return snr / (1.0 + interference), (ici_factor + interference) / (1.0 + interference)


@inlined
def sinrs(
    radio: Radio, gains: Gains, fading: Floats, schedule: Schedule, place: tuple[int, int]
) -> Sinrs:
    """Of the link at a place (band, subchannel) that has an owner."""
    (band, k), bs, power_w = place, len(schedule.route), schedule.power_w
    ue, interference = schedule.owner[band, k], 0.0
    server = schedule.route[ue]
    for other in range(len(schedule.owner)):
        if other != band and schedule.owner[other, k] != NOBODY:
            path = crossing(radio.is_downlink, (server, ue), (other, schedule.owner[other, k]))
            interference += power_w[other, ACCESS, k] * gains.mean[path] * fading[path][k]
    snr = power_w[band, ACCESS, k] * gains.mean[server, ue] * fading[server, ue, k]
    access, ici_factor = with_interference(snr, gains.ici_factor[DIRECT], interference)
    backhaul = power_w[band, BACKHAUL, k] * gains.mean[server, bs] * fading[server, bs, k]
    return (access, backhaul), ici_factor


@inlined
def _by_phase(coding: Coding, route: int, link: Sinrs) -> tuple[float, float]:
    """From end to end. Only a direct link's two phases differ."""
    (access, backhaul), ici_factor = link
    first = access if route == DIRECT else end_to_end_snr(coding, access, backhaul)
    return first, first / ici_factor if route == DIRECT else first


@inlined
def _arrives(coding: Coding, snr: float, true_snr: float) -> bool:
    """Whether the true SNR is what the rate needs that was chosen for the estimated one."""
    return true_snr >= min(snr, coding.most_snr) / coding.margin


@subroutine
def add_rates(
    problem: Problem, gains: Gains, schedule: Schedule, true_fading: Floats, rates: Floats
) -> tuple[int, int]:
    """Add to the rates of `Carried`, and return its counts. The problem has the fading as seen."""
    radio, fading = problem.network.radio, problem.network.fading
    coding, links, arrived = coding_of(problem.link), 0, 0
    for band in range(len(schedule.owner)):
        for k in range(schedule.owner.shape[1]):
            ue = schedule.owner[band, k]
            if ue == NOBODY:
                continue
            route = schedule.route[ue]
            seen = sinrs(radio, gains, fading, schedule, (band, k))
            true = sinrs(radio, gains, true_fading, schedule, (band, k))
            if route != DIRECT and coding.protocol.has_buffer:
                for hop, snr in enumerate(seen[0]):
                    flow = STORED if hop == first_hop(radio, route) else FORWARDED
                    links += int(snr > 0.0)
                    if snr > 0.0 and _arrives(coding, snr, true[0][hop]):
                        rates[flow, ue] += rate_bps_hz(phase_growth(coding, snr))
                        arrived += 1
                continue
            needs, has = _by_phase(coding, route, seen), _by_phase(coding, route, true)
            links += 1
            if _arrives(coding, needs[0], has[0]) and _arrives(coding, needs[1], has[1]):
                rates[SENT, ue] += rate_bps_hz(link_growth(coding, route, seen[0], seen[1]))
                arrived += 1
    return links, links - arrived


@kernel
def carried(problem: Problem, schedule: Schedule, true_fading: Floats) -> Carried:
    """By the links of a feasible schedule."""
    gains = gains_at(problem.network, schedule.uav_position_m)
    rates = np.zeros((3, len(schedule.route)))
    links, outages = add_rates(problem, gains, schedule, true_fading, rates)
    return Carried(rates, links, outages)


@kernel
def end_to_end_sinrs(problem: Problem, schedule: Schedule) -> Floats:
    """[server, subchannel], and NaN where unused. Of a direct link, that of the phase with ICI.

    A buffer's hops are links of their own, so there it is the weaker of those that send.
    """
    network, coding = problem.network, coding_of(problem.link)
    gains = gains_at(network, schedule.uav_position_m)
    found = np.full((len(gains.mean), schedule.owner.shape[1]), np.nan)
    for band in range(len(schedule.owner)):
        for k in range(schedule.owner.shape[1]):
            if schedule.owner[band, k] != NOBODY:
                route = schedule.route[schedule.owner[band, k]]
                link = sinrs(network.radio, gains, network.fading, schedule, (band, k))
                found[route, k] = _by_phase(coding, route, link)[1]
                if route != DIRECT and coding.protocol.has_buffer and found[route, k] == 0.0:
                    found[route, k] = max(link[0])
    return found
