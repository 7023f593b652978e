"""Rates in bit/s/Hz.

A slot has two phases, so a rate is half the log2 of a "growth". Solvers multiply the growths
of several subchannels and take one logarithm.
"""

import math
from typing import NamedTuple

from models.jit import inlined
from models.radio.network import DIRECT
from models.units import Floats

BITS_PER_NAT = 0.5 / math.log(2.0)


class RelayProtocol(NamedTuple):
    """What a UAV does with the data of a UE."""

    amplifies: bool = False  # the noise too; otherwise it decodes
    has_backhaul: bool = True
    has_buffer: bool = False
    phases: float = 1.0  # in which the link brings new data


PROTOCOLS = {
    "amplify": RelayProtocol(amplifies=True),
    "decode": RelayProtocol(),
    "buffer": RelayProtocol(has_buffer=True),
    "base-station": RelayProtocol(has_backhaul=False, phases=2.0),
}


class Coding(NamedTuple):
    """How SNRs become rates. In one phase, an SNR s gives log2(1 + min(s, most_snr) / margin)."""

    protocol: RelayProtocol
    margin: float
    most_snr: float  # at which the cap on efficiency is reached

    @classmethod
    def of(cls, relay: str, margin: float, cap_bps_hz: float) -> "Coding":
        return cls(PROTOCOLS[relay], margin, margin * (2.0**cap_bps_hz - 1.0))


PAPER_CODING = Coding.of("amplify", 1.0, math.inf)


class LinkModel(NamedTuple):
    """A slot's links, where they differ from the paper's.

    For the paper's own, kernels are given None in its place, and numba compiles none of this.
    """

    coding: Coding
    usable_bps_hz: Floats  # [route, ue]: the rate that delivers all that is waiting


@inlined
def coding_of(link: LinkModel | None) -> Coding:
    if link is None:
        return PAPER_CODING
    return link.coding


@inlined
def usable_part(link: LinkModel | None, route: int, ue: int, rate_bps_hz: float) -> float:
    if link is None:
        return rate_bps_hz
    return min(rate_bps_hz, link.usable_bps_hz[route, ue])


@inlined
def useful_part(link: LinkModel | None, route: int, ue: int, rate_bps_hz: float) -> float:
    """The same for a search, to which what a link brings into a buffer is of use too."""
    return usable_part(
        link, DIRECT if coding_of(link).protocol.has_buffer else route, ue, rate_bps_hz
    )


@inlined
def phase_growth(coding: Coding, snr: float) -> float:
    return 1.0 + (snr if coding.most_snr == math.inf else min(snr, coding.most_snr)) / coding.margin


@inlined
def direct_growth(coding: Coding, snr: float, ici_factor: float) -> float:
    """(1 + s)(1 + s/c): only the second phase, in which the UAV sends, suffers ICI."""
    return phase_growth(coding, snr) * phase_growth(coding, snr / ici_factor)


@inlined
def end_to_end_snr(coding: Coding, access_snr: float, backhaul_snr: float) -> float:
    """A buffer that neither fills nor drains counts as decoding."""
    if coding.protocol.amplifies:
        return access_snr * backhaul_snr / (access_snr + backhaul_snr + 1.0)
    return min(access_snr, backhaul_snr) if coding.protocol.has_backhaul else access_snr


@inlined
def relay_growth(coding: Coding, access_snr: float, backhaul_snr: float) -> float:
    growth = phase_growth(coding, end_to_end_snr(coding, access_snr, backhaul_snr))
    phases = coding.protocol.phases
    return growth if phases == 1.0 else growth * growth if phases == 2.0 else growth**phases


@inlined
def link_growth(coding: Coding, route: int, snrs: tuple[float, float], ici_factor: float) -> float:
    """From the SNRs of both hops."""
    if route == DIRECT:
        return direct_growth(coding, snrs[0], ici_factor)
    return relay_growth(coding, snrs[0], snrs[1])


@inlined
def rate_bps_hz(growth: float) -> float:
    return BITS_PER_NAT * math.log(growth)
