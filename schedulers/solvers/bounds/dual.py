"""The Lagrangian dual bound, for slots of any size.

With a price on each UE's and each UAV's budget, the problem falls apart by subchannel: each goes
to the link with the highest profit, in N K steps. The sum of those profits and of the prices is an
upper bound at any prices. Good ones are found by minimising a soft-max version of it with L-BFGS.

Power alone would let a UE hold 1.8 links. So each budget also has a cardinality cut, with a price
of its own: a link that fits with at most m - 1 others takes the share 1/m of a count of 1.
"""

import math

import numpy as np

from models.jit import kernel
from models.radio.network import DIRECT
from models.radio.rates import BITS_PER_NAT, coding_of
from models.units import Floats
from schedulers.solvers.links import FITS, Links
from schedulers.solvers.powers.responses import response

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
    """The bound at these prices, [power or count, UEs and then UAVs], and its soft-max version.

    ``gradient`` gets the latter's gradient.
    """
    routes, ues, subchannels = links.snr.shape
    bids, coding = np.empty((routes, ues, 3)), coding_of(links.model)
    bound = 0.0
    for kind in range(2):
        for budget in range(ues + routes - 1):
            bound += prices[kind, budget]
            gradient[kind, budget] = 1.0
    smooth = bound
    for k in range(subchannels):
        highest = 0.0
        for ue in range(ues):
            for route in range(routes):
                uav = ues + max(route - 1, 0)  # A direct link takes nothing of it.
                power_prices = prices[_POWER, ue], prices[_POWER, uav]
                profit, share, uav_share = response(
                    links, coding, (route, ue, k), power_prices, 1.0
                )
                profit -= (
                    prices[_COUNT, ue] * count_shares[route, ue, k]
                    + prices[_COUNT, uav] * uav_count_shares[route, k]
                )
                bids[route, ue, 0] = profit
                bids[route, ue, 1] = share
                bids[route, ue, 2] = uav_share
                highest = max(highest, profit)
        total = math.exp(-highest / temperature)
        for route in range(routes):
            for ue in range(ues):
                lead = (bids[route, ue, 0] - highest) / temperature
                bids[route, ue, 0] = math.exp(lead) if lead > -30.0 else 0.0
                total += bids[route, ue, 0]
        for route in range(routes):
            for ue in range(ues):
                wins, uav = bids[route, ue, 0] / total, ues + max(route - 1, 0)
                gradient[_POWER, ue] -= wins * bids[route, ue, 1]
                gradient[_POWER, uav] -= wins * bids[route, ue, 2]
                gradient[_COUNT, ue] -= wins * count_shares[route, ue, k]
                gradient[_COUNT, uav] -= wins * uav_count_shares[route, k]
        bound += highest
        smooth += highest + temperature * math.log(total)
    return bound, smooth


def dual_bound(links: Links, known: float, power_prices: Floats) -> float:
    """The least bound found, starting from the prices in a decision that is worth ``known``."""
    from scipy.optimize import minimize

    of_uavs = _count_shares(links.uav_least)
    of_uavs[DIRECT] = 0.0
    # A UE has one UAV, and so no more links than that can carry.
    count_shares = np.maximum(_count_shares(links.least), of_uavs[:, None]), of_uavs
    if known == 0.0:
        free = np.zeros((2, len(power_prices)))
        return priced_bound(links, *count_shares, free, 1.0, free.copy())[0]
    # Prices differ by orders of magnitude, and the search converges only if they are scaled.
    weights = np.append(links.weights, [links.weights.mean()] * (len(links.snr) - 1))
    unit = np.sqrt(np.maximum(power_prices, 0.25 * BITS_PER_NAT * weights) * known / len(weights))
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
            args=(share * known / links.snr.shape[2],),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0.0, None)] * len(scaled),
            options={"maxfun": _STEPS, "ftol": 1e-7},
        ).x
    return least


def bound_with_demand(links: Links, known: float, power_prices: Floats, rates: Floats) -> float:
    """`dual_bound`, which knows no demand; or less, given the ``rates`` of a good decision.

    A UE adds no more than all that it has to send. So those that send all of it in that decision
    may be counted so, and left out of the rest of the bound.
    """
    bound = dual_bound(links, known, power_prices)
    most = math.inf if links.model is None else links.model.usable_bps_hz.max(axis=0)
    is_met = rates >= most * (1.0 - 1e-6)
    if not is_met.any():
        return bound
    met = float(links.weights @ np.where(is_met, most, 0.0))
    others = links._replace(least=np.where(is_met[:, None], math.inf, links.least))
    rest = dual_bound(others, max(known - met, 0.0), power_prices)
    return min(bound, met + rest, float(links.weights @ np.broadcast_to(most, rates.shape)))
