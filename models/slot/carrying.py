"""What the links of a feasible decision really carry, when the true fading is not the estimate."""

from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel
from models.radio.rates import (
    BUFFER,
    Coding,
    direct_growth,
    end_to_end_snr,
    phase_growth,
    rate_bps_hz,
    relay_growth,
)
from models.slot.problem import NOBODY, Choice, Problem, backhaul_gain, snrs_on
from models.units import Floats

# What goes from a UE to its receiver, from a UE into a buffer, and from a buffer to the BS.
SENT, STORED, FORWARDED = range(3)


class Carried(NamedTuple):
    rate_bps_hz: Floats  # [sent, stored or forwarded; ue], had there been enough to send
    links: int
    outages: int


@inlined
def _arrives(coding: Coding, snr: float, true_snr: float) -> bool:
    """Whether the true SNR is what the rate needs that was chosen for the estimated one."""
    return true_snr >= min(snr, coding.most_snr) / coding.margin


@kernel
def carry(
    estimate: Problem, truth: Problem, coding: Coding, choice: Choice
) -> tuple[Floats, int, int]:
    """The fields of `Carried`. With a buffer, each hop is a link of its own."""
    at_m, ici_factor = choice.uav_position_m, estimate.system.ici_factor
    to_bs = backhaul_gain(estimate.system, at_m[0], at_m[1], at_m[2])
    rates, links, arrived = np.zeros((3, len(choice.relay))), 0, 0
    for k in range(len(choice.owner)):
        ue = choice.owner[k]
        if ue == NOBODY:
            continue
        x, y = snrs_on(estimate, choice, k, to_bs)
        true_x, true_y = snrs_on(truth, choice, k, to_bs)
        if choice.relay[ue] and coding.protocol == BUFFER:
            for hop, snr, true_snr in ((STORED, x, true_x), (FORWARDED, y, true_y)):
                is_through = snr > 0.0 and _arrives(coding, snr, true_snr)
                rates[hop, ue] += rate_bps_hz(phase_growth(coding, snr)) if is_through else 0.0
                links, arrived = links + int(snr > 0.0), arrived + int(is_through)
            continue
        if choice.relay[ue]:
            growth = relay_growth(coding, x, y)
            is_through = _arrives(
                coding, end_to_end_snr(coding, x, y), end_to_end_snr(coding, true_x, true_y)
            )
        else:
            # If the phase with ICI gets through, so does the other.
            growth = direct_growth(coding, x, ici_factor)
            is_through = _arrives(coding, x / ici_factor, true_x / ici_factor)
        rates[SENT, ue] += rate_bps_hz(growth) if is_through else 0.0
        links, arrived = links + 1, arrived + int(is_through)
    return rates, links, links - arrived


def carried(estimate: Problem, truth: Problem, coding: Coding, choice: Choice) -> Carried:
    return Carried(*carry(estimate, truth, coding, choice))
