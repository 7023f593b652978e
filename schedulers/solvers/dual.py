"""An upper bound for slots of any size, with a price on every budget.

Each subchannel then goes to its highest bidder, in N K steps. Any prices give a valid bound; good
ones are found by minimising a smoothed version of it.
"""

import math

import numpy as np

from models.compiled import kernel
from models.rates import BITS_PER_NAT
from models.units import Floats
from schedulers.solvers.links import Links
from schedulers.solvers.pricing import direct_response, relay_response

# Smoothing, as a share of the mean worth of a subchannel, from coarse to fine.
_TEMPERATURES = (3e-2, 5e-3, 7e-4)
_STEPS = 40


@kernel
def priced_bound(
    links: Links, prices: Floats, temperature: float, gradient: Floats
) -> tuple[float, float]:
    """The bound at these prices (the UEs', then the UAV's), and its soft-max version.

    ``gradient`` gets the latter's gradient.
    """
    _, ues, subchannels = links.snr.shape
    bids = np.empty((2 * ues, 3))
    bound = 0.0
    for budget in range(ues + 1):
        bound += prices[budget]
        gradient[budget] = 1.0
    smooth = bound
    for k in range(subchannels):
        highest = 0.0
        for bid in range(2 * ues):
            ue = bid // 2
            if bid % 2 == 0:
                response = direct_response(links, ue, k, prices[ue])
            else:
                response = relay_response(links, ue, k, prices[ue], prices[-1])
            bids[bid, 0], bids[bid, 1], bids[bid, 2] = response
            highest = max(highest, response[0])
        total = math.exp(-highest / temperature)
        for bid in range(2 * ues):
            lead = (bids[bid, 0] - highest) / temperature
            bids[bid, 0] = math.exp(lead) if lead > -30.0 else 0.0
            total += bids[bid, 0]
        for bid in range(2 * ues):
            gradient[bid // 2] -= bids[bid, 0] / total * bids[bid, 1]
            gradient[ues] -= bids[bid, 0] / total * bids[bid, 2]
        bound += highest
        smooth += highest + temperature * math.log(total)
    return bound, smooth


def dual_bound(links: Links, known: float, prices: Floats) -> float:
    """The least bound found, starting from the ``prices`` of a decision worth ``known``."""
    from scipy.optimize import minimize

    if known == 0.0:
        return priced_bound(links, np.zeros(len(prices)), 1.0, np.empty(len(prices)))[0]
    unit = BITS_PER_NAT * np.append(links.weights, links.weights.mean())
    least = math.inf

    def smoothed(scaled: Floats, temperature: float) -> tuple[float, Floats]:
        nonlocal least
        gradient = np.empty(len(scaled))
        bound, smooth = priced_bound(links, np.maximum(scaled, 0.0) * unit, temperature, gradient)
        least = min(least, bound)
        return smooth / unit[-1], gradient * unit / unit[-1]

    scaled = prices / unit
    for share in _TEMPERATURES:
        scaled = minimize(
            smoothed,
            scaled,
            args=(share * known / len(links.uav_least),),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0.0, None)] * len(scaled),
            options={"maxfun": _STEPS, "ftol": 1e-6},
        ).x
    return least
