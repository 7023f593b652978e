"""The rate that a UE would have alone and without fading.

It has the whole budget of each sender, and spreads it evenly over as many subchannels as is best.
"""

import numpy as np

from models.jit import inlined, kernel, subroutine
from models.radio.gain import direct_gain, mean_gain
from models.radio.network import ACCESS, BACKHAUL, DIRECT, FIRST_UAV, Network, hop_budget_w
from models.radio.rates import Coding, link_growth, rate_bps_hz
from models.space.vectors import vector
from models.units import Floats, Ints
from schedulers.solvers.links import FREE_HOP_SNR

Snrs = tuple[float, float]  # of the access and the backhaul, each with its whole budget


@inlined
def _spread_rate(network: Network, coding: Coding, route: int, snrs: Snrs, links: int) -> float:
    each = snrs[ACCESS] / links, snrs[BACKHAUL] / links
    return links * rate_bps_hz(link_growth(coding, route, each, network.radio.ici_factor))


@subroutine
def _lone_rate(network: Network, coding: Coding, route: int, snrs: Snrs, most: float) -> float:
    """More links carry more, until at a low SNR an amplifying relay mostly forwards noise."""
    radio = network.radio
    floor = radio.direct_floor * radio.ici_factor if route == DIRECT else radio.access_floor
    for snr, least in ((snrs[ACCESS], floor), (snrs[BACKHAUL], radio.backhaul_floor)):
        most = snr / least if snr < most * least else most
    fewest, links = 1, int(most)
    while fewest < links:
        middle = (fewest + links) // 2
        rate = _spread_rate(network, coding, route, snrs, middle)
        if _spread_rate(network, coding, route, snrs, middle + 1) >= rate:
            fewest = middle + 1
        else:
            links = middle
    return _spread_rate(network, coding, route, snrs, links) if links else 0.0


@kernel
def direct_rates(network: Network, coding: Coding, subchannels: int) -> Floats:
    """[ue]"""
    rates = np.zeros(len(network.direct_loss))
    for ue in range(len(rates) if network.radio.has_bs else 0):
        snrs = direct_gain(network, ue) * hop_budget_w(network, ue, DIRECT, ACCESS), FREE_HOP_SNR
        rates[ue] = _lone_rate(network, coding, DIRECT, snrs, float(subchannels))
    return rates


@kernel
def relayed_rates(
    network: Network, coding: Coding, subchannels: int, positions_m: Floats, ues: Ints
) -> Floats:
    """[position, one of these UEs]: through a UAV there."""
    radio, bs = network.radio, len(network.direct_loss)
    rates = np.empty((len(positions_m), len(ues)))
    for at in range(len(positions_m)):
        uav_at, backhaul = vector(positions_m[at]), FREE_HOP_SNR
        if radio.has_backhaul:
            backhaul = mean_gain(network, bs, uav_at, radio.ici_factor)
            backhaul *= hop_budget_w(network, 0, FIRST_UAV, BACKHAUL)
        for column, ue in enumerate(ues):
            access = mean_gain(network, ue, uav_at, radio.ici_factor)
            snrs = access * hop_budget_w(network, ue, FIRST_UAV, ACCESS), backhaul
            rates[at, column] = _lone_rate(network, coding, FIRST_UAV, snrs, float(subchannels))
    return rates


@kernel
def one_link_rates(coding: Coding, ici_factor: float, snrs: Floats) -> Floats:
    """[step, route, ue]: of one link, from the SNRs [hop, step, route, ue]."""
    _, steps, routes, ues = snrs.shape
    rates = np.empty((steps, routes, ues))
    for step in range(steps):
        for route in range(routes):
            for ue in range(ues):
                both = snrs[ACCESS, step, route, ue], snrs[BACKHAUL, step, route, ue]
                rates[step, route, ue] = rate_bps_hz(link_growth(coding, route, both, ici_factor))
    return rates
