"""The SINR of each link in a schedule, and the rate that it carries."""

from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel, subroutine
from models.radio.gain import Gains, gains_at
from models.radio.network import ACCESS, BACKHAUL, DIRECT
from models.radio.rates import (
    Coding,
    coding_of,
    end_to_end_snr,
    link_growth,
    phase_growth,
    rate_bps_hz,
)
from models.slot.problem import NOBODY, Problem, Schedule
from models.units import Floats

# What goes from a UE to its receiver, from a UE into a buffer, and from a buffer to the BS.
SENT, STORED, FORWARDED = range(3)


class Carried(NamedTuple):
    rate_bps_hz: Floats  # [sent, stored or forwarded; ue], had there been enough to send
    links: int  # With a buffer, each hop is a link of its own.
    outages: int


@inlined
def sinrs(
    gains: Gains, fading: Floats, schedule: Schedule, band: int, k: int
) -> tuple[float, float]:
    """Of both hops on a subchannel that has an owner. A direct link's is before the ICI."""
    ue, bs = schedule.owner[band, k], len(schedule.route)
    server, power_w = schedule.route[ue], schedule.power_w[band]
    return (
        power_w[ACCESS, k] * gains.mean[server, ue] * fading[server, ue, k],
        power_w[BACKHAUL, k] * gains.mean[server, bs] * fading[server, bs, k],
    )


@inlined
def _weakest(coding: Coding, route: int, snrs: tuple[float, float], ici_factor: float) -> float:
    """What decides if a link gets through. If a direct one does with ICI, it does without."""
    return snrs[0] / ici_factor if route == DIRECT else end_to_end_snr(coding, snrs[0], snrs[1])


@inlined
def _arrives(coding: Coding, snr: float, true_snr: float) -> bool:
    """Whether the true SNR is what the rate needs that was chosen for the estimated one."""
    return true_snr >= min(snr, coding.most_snr) / coding.margin


@subroutine
def add_rates(
    problem: Problem, gains: Gains, schedule: Schedule, true_fading: Floats, rates: Floats
) -> tuple[int, int]:
    """Add to the rates of `Carried`, and return its counts. The problem has the fading as seen."""
    coding, ici_factor, links, arrived = coding_of(problem.link), gains.ici_factor[DIRECT], 0, 0
    for band in range(len(schedule.owner)):
        for k in range(schedule.owner.shape[1]):
            ue = schedule.owner[band, k]
            if ue == NOBODY:
                continue
            route = schedule.route[ue]
            seen = sinrs(gains, problem.network.fading, schedule, band, k)
            true = sinrs(gains, true_fading, schedule, band, k)
            if route != DIRECT and coding.protocol.has_buffer:
                for hop, flow in ((ACCESS, STORED), (BACKHAUL, FORWARDED)):
                    links += int(seen[hop] > 0.0)
                    if seen[hop] > 0.0 and _arrives(coding, seen[hop], true[hop]):
                        rates[flow, ue] += rate_bps_hz(phase_growth(coding, seen[hop]))
                        arrived += 1
                continue
            links, weakest = links + 1, _weakest(coding, route, seen, ici_factor)
            if _arrives(coding, weakest, _weakest(coding, route, true, ici_factor)):
                rates[SENT, ue] += rate_bps_hz(link_growth(coding, route, seen, ici_factor))
                arrived += 1
    return links, links - arrived


@kernel
def carried(problem: Problem, schedule: Schedule, true_fading: Floats) -> Carried:
    """By the links of a feasible schedule."""
    gains = gains_at(problem.network, schedule.uav_position_m)
    rates = np.zeros((3, len(schedule.route)))
    links, outages = add_rates(problem, gains, schedule, true_fading, rates)
    return Carried(rates, links, outages)
