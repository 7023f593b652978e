"""The Lagrangian dual bound, for slots of any size.

With a price on every UE's budget and on the UAV's, the problem falls apart by subchannel: each goes
to the link with the highest profit, in N K steps. The sum of those profits and of the prices is an
upper bound at any prices. Good ones are found by minimising a soft-max version of it with L-BFGS.

Power alone would let a UE hold 1.8 links. So each budget also has a cardinality cut, with a price
of its own: a link that fits with at most m - 1 others takes the share 1/m of a count of 1.
"""

import math

import numpy as np

from models.compiled import kernel
from models.radio.rates import BITS_PER_NAT
from models.units import Floats
from schedulers.solvers.bounds.pricing import direct_response, relay_response
from schedulers.solvers.links import DIRECT, FITS, Links

# Smoothing, as a share of the mean utility of a subchannel, from coarse to fine.
_TEMPERATURES = (3e-2, 5e-3, 7e-4)
_STEPS = 80
_POWER, _COUNT = 0, 1


def _count_shares(least: Floats) -> Floats:
    """Along the last axis: 1 / the size of the largest set with that link whose floors fit."""
    rows = least.reshape(-1, least.shape[-1])
    filled = np.sort(rows, axis=1).cumsum(axis=1)
    with_others = [
        1 + np.searchsorted(sums, FITS - row, "right")
        for sums, row in zip(filled, rows, strict=True)
    ]
    most = np.minimum(with_others, (filled <= FITS).sum(axis=1, keepdims=True))
    return 1.0 / np.maximum(most, 1).reshape(least.shape)


@kernel
def priced_bound(
    links: Links,
    count_shares: Floats,
    uav_count_shares: Floats,
    prices: Floats,
    temperature: float,
    gradient: Floats,
) -> tuple[float, float]:
    """The bound at these prices, [power or count, UE or last the UAV], and its soft-max version.

    ``gradient`` gets the latter's gradient.
    """
    _, ues, subchannels = links.snr.shape
    bids = np.empty((2, ues, 3))
    bound = 0.0
    for kind in range(2):
        for budget in range(ues + 1):
            bound += prices[kind, budget]
            gradient[kind, budget] = 1.0
    smooth = bound
    for k in range(subchannels):
        highest = 0.0
        for ue in range(ues):
            for mode in range(2):
                if mode == DIRECT:
                    profit, share, uav_share = direct_response(links, ue, k, prices[_POWER, ue])
                else:
                    profit, share, uav_share = relay_response(
                        links, ue, k, prices[_POWER, ue], prices[_POWER, -1]
                    )
                profit -= (
                    prices[_COUNT, ue] * count_shares[mode, ue, k]
                    + mode * prices[_COUNT, -1] * uav_count_shares[k]
                )
                bids[mode, ue, 0], bids[mode, ue, 1], bids[mode, ue, 2] = profit, share, uav_share
                highest = max(highest, profit)
        total = math.exp(-highest / temperature)
        for mode in range(2):
            for ue in range(ues):
                lead = (bids[mode, ue, 0] - highest) / temperature
                bids[mode, ue, 0] = math.exp(lead) if lead > -30.0 else 0.0
                total += bids[mode, ue, 0]
        for mode in range(2):
            for ue in range(ues):
                wins = bids[mode, ue, 0] / total
                gradient[_POWER, ue] -= wins * bids[mode, ue, 1]
                gradient[_POWER, -1] -= wins * bids[mode, ue, 2]
                gradient[_COUNT, ue] -= wins * count_shares[mode, ue, k]
                gradient[_COUNT, -1] -= wins * mode * uav_count_shares[k]
        bound += highest
        smooth += highest + temperature * math.log(total)
    return bound, smooth


def dual_bound(links: Links, known: float, power_prices: Floats) -> float:
    """The least bound found, starting from the prices in a decision that is worth ``known``."""
    from scipy.optimize import minimize

    count_shares = _count_shares(links.least), _count_shares(links.uav_least)
    if known == 0.0:
        free = np.zeros((2, len(power_prices)))
        return priced_bound(links, *count_shares, free, 1.0, free.copy())[0]
    unit = BITS_PER_NAT * np.sqrt(
        np.append(links.weights, links.weights.mean()) * links.weights.mean()
    )
    least = math.inf

    def smoothed(scaled: Floats, temperature: float) -> tuple[float, Floats]:
        nonlocal least
        prices, gradient = np.maximum(scaled, 0.0).reshape(2, -1) * unit, np.empty((2, len(unit)))
        bound, smooth = priced_bound(links, *count_shares, prices, temperature, gradient)
        least = min(least, bound)
        return smooth / unit[-1], (gradient * unit / unit[-1]).ravel()

    scaled = np.append(power_prices / unit, np.zeros(len(unit)))
    for share in _TEMPERATURES:
        scaled = minimize(
            smoothed,
            scaled,
            args=(share * known / len(links.uav_least),),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0.0, None)] * len(scaled),
            options={"maxfun": _STEPS, "ftol": 1e-7},
        ).x
    return least
