"""Rates in bit/s/Hz.

A slot has two phases, so a rate is half the log2 of a "growth". Solvers multiply the growths
of several subchannels and take one logarithm.
"""

import math

from models.compiled import inlined

BITS_PER_NAT = 0.5 / math.log(2.0)


@inlined
def direct_growth(snr: float, ici_factor: float) -> float:
    """(1 + s)(1 + s/c): only the second phase, in which the UAV sends, suffers ICI."""
    return (1.0 + snr) * (1.0 + snr / ici_factor)


@inlined
def relay_growth(access_snr: float, backhaul_snr: float) -> float:
    """1 + xy / (x + y + 1), for amplify-and-forward."""
    return 1.0 + access_snr * backhaul_snr / (access_snr + backhaul_snr + 1.0)


@inlined
def rate_bps_hz(growth: float) -> float:
    return BITS_PER_NAT * math.log(growth)
