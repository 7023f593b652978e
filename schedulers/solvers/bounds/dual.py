"""The Lagrangian dual bound, for slots of any size.

With a price on each sender's budget, the problem falls apart by subchannel: each goes
to the link with the highest profit, in N K steps. The sum of those profits and of the prices is an
upper bound at any prices. Good ones are found by minimising a soft-max version of it with L-BFGS.

Power alone would let a UE hold 1.8 links. So each budget also has a cardinality cut, with a price
of its own: a link that fits with at most m - 1 others takes the share 1/m of a count of 1.

In the downlink, prices would let one UE draw on the budgets of several servers. So there the bound
is the highest of several, in each of which some UEs are held to some of their routes.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from models.jit import kernel
from models.radio.network import ACCESS, BACKHAUL, DIRECT
from models.radio.rates import BITS_PER_NAT, coding_of
from models.units import Floats
from schedulers.solvers.links import FITS, Links, payer
from schedulers.solvers.powers.responses import response

# Smoothing, as a share of the mean utility of a subchannel, from coarse to fine.
_TEMPERATURES = (3e-2, 5e-3, 7e-4)
_STEPS = 80
_POWER, _COUNT = 0, 1
# A UE is held to a route if this share of the weighted subchannels is on its other routes.
_SPLIT = 0.02


class _Relaxed(NamedTuple):
    """In the order of a heap: the highest bound first."""

    rank: float
    serial: int
    links: Links
    prices: Floats  # [node]
    won: Floats  # [route, ue]: subchannels


def _count_shares(least: Floats, others: Floats) -> Floats:
    """1 / the size of the largest set with that link whose floors fit, along the last axis.

    ``others`` has, for each subchannel, the least that any link on it takes of the same budget.
    """
    rows, others = (
        each.reshape(-1, least.shape[-1]) for each in np.broadcast_arrays(least, others)
    )
    filled = np.sort(others, axis=1).cumsum(axis=1)
    with_others = [
        1 + np.searchsorted(sums, FITS - row, "right")
        for sums, row in zip(filled, rows, strict=True)
    ]
    most = np.minimum(with_others, (filled <= FITS).sum(axis=1, keepdims=True))
    return 1.0 / np.maximum(most, 1).reshape(least.shape)


def _counts(links: Links) -> tuple[Floats, Floats]:
    """[route, ue, subchannel]: the shares that a link takes of its UE's count and its server's."""
    of_servers = _count_shares(links.backhaul_least, links.backhaul_least)
    of_servers[DIRECT] = 0.0
    # A UE has one server, and so no more links than that can carry.
    of_ues = np.maximum(_count_shares(links.least, links.least), of_servers[:, None])
    of_access = np.zeros_like(of_ues)
    if links.is_downlink:
        of_access = _count_shares(links.least, links.least.min(axis=1, keepdims=True))
    return of_ues, np.maximum(of_access, of_servers[:, None])


@kernel
def priced_bound(
    links: Links,
    count_shares: Floats,
    server_count_shares: Floats,
    prices: Floats,
    temperature: float,
    gradient: Floats,
    won: Floats,
) -> tuple[float, float]:
    """The bound at these prices, [power or count, node], and its soft-max version.

    ``gradient`` gets the latter's gradient, and ``won`` [route, ue] the subchannels that it gives.
    """
    routes, ues, subchannels = links.snr.shape
    bids, coding = np.empty((routes, ues, 3)), coding_of(links.model)
    bound = 0.0
    for kind in range(2):
        for budget in range(ues + routes):
            bound += prices[kind, budget]
            gradient[kind, budget] = 1.0
    smooth, won[:] = bound, 0.0
    for k in range(subchannels):
        highest = 0.0
        for ue in range(ues):
            for route in range(routes):
                of_access, of_backhaul = (
                    payer(links, route, ue, ACCESS),
                    payer(links, route, ue, BACKHAUL),
                )
                power_prices = prices[_POWER, of_access], prices[_POWER, of_backhaul]
                profit, share, backhaul_share = response(
                    links, coding, (route, ue, k), power_prices, 1.0
                )
                profit -= (
                    prices[_COUNT, ue] * count_shares[route, ue, k]
                    + prices[_COUNT, ues + route] * server_count_shares[route, ue, k]
                )
                bids[route, ue, 0] = profit
                bids[route, ue, 1] = share
                bids[route, ue, 2] = backhaul_share
                highest = max(highest, profit)
        total = math.exp(-highest / temperature)
        for route in range(routes):
            for ue in range(ues):
                lead = (bids[route, ue, 0] - highest) / temperature
                bids[route, ue, 0] = math.exp(lead) if lead > -30.0 else 0.0
                total += bids[route, ue, 0]
        for route in range(routes):
            for ue in range(ues):
                of_access, of_backhaul = (
                    payer(links, route, ue, ACCESS),
                    payer(links, route, ue, BACKHAUL),
                )
                wins = bids[route, ue, 0] / total
                won[route, ue] += wins
                gradient[_POWER, of_access] -= wins * bids[route, ue, 1]
                gradient[_POWER, of_backhaul] -= wins * bids[route, ue, 2]
                gradient[_COUNT, ue] -= wins * count_shares[route, ue, k]
                gradient[_COUNT, ues + route] -= wins * server_count_shares[route, ue, k]
        bound += highest
        smooth += highest + temperature * math.log(total)
    return bound, smooth


def _relaxed(links: Links, known: float, power_prices: Floats, serial: int) -> _Relaxed:
    from scipy.optimize import minimize

    count_shares, won = _counts(links), np.empty(links.snr.shape[:2])
    if known == 0.0:
        free = np.zeros((2, len(power_prices)))
        bound = priced_bound(links, *count_shares, free, 1.0, free.copy(), won)[0]
        return _Relaxed(-bound, serial, links, power_prices, 0.0 * won)
    # Prices differ by orders of magnitude, and the search converges only if they are scaled.
    weights = np.append(links.weights, [links.weights.mean()] * len(links.snr))
    unit = np.sqrt(np.maximum(power_prices, 0.25 * BITS_PER_NAT * weights) * known / len(weights))
    least = math.inf

    def smoothed(scaled: Floats, temperature: float) -> tuple[float, Floats]:
        nonlocal least
        prices, gradient = np.maximum(scaled, 0.0).reshape(2, -1) * unit, np.empty((2, len(unit)))
        bound, smooth = priced_bound(links, *count_shares, prices, temperature, gradient, won)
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
    return _Relaxed(-least, serial, links, scaled[: len(unit)] * unit, won)


def dual_bound(links: Links, known: float, power_prices: Floats, most_branches: int = 1) -> float:
    """The least bound found, starting from the prices in a decision that is worth ``known``."""
    branches = [_relaxed(links, known, power_prices, 0)]
    while len(branches) < most_branches:
        rank, _, within, prices, won = branches[0]
        astray = links.weights * (won.sum(axis=0) - won.max(axis=0))
        if astray.max() <= _SPLIT * (links.weights * won).sum():
            break
        ue, serial = astray.argmax(), 2 * len(branches)
        is_main = np.arange(len(won)) == won[:, ue].argmax()
        heapq.heappop(branches)
        for side, is_closed in enumerate((is_main, ~is_main)):
            least = within.least.copy()
            least[is_closed, ue] = math.inf
            branch = _relaxed(within._replace(least=least), known, prices, serial + side)
            heapq.heappush(branches, branch._replace(rank=max(branch.rank, rank)))
    return -branches[0].rank


def bound_with_demand(
    links: Links, known: float, power_prices: Floats, rates: Floats, most_branches: int
) -> float:
    """`dual_bound`, which knows no demand; or less, given the ``rates`` of a good decision.

    A UE adds no more than all that it has to send. So those that send all of it in that decision
    may be counted so, and left out of the rest of the bound.
    """
    bound = dual_bound(links, known, power_prices, most_branches)
    most = math.inf if links.model is None else links.model.usable_bps_hz.max(axis=0)
    is_met = rates >= most * (1.0 - 1e-6)
    if not is_met.any():
        return bound
    met = float(links.weights @ np.where(is_met, most, 0.0))
    others = links._replace(least=np.where(is_met[:, None], math.inf, links.least))
    rest = dual_bound(others, max(known - met, 0.0), power_prices, most_branches)
    return min(bound, met + rest, float(links.weights @ np.broadcast_to(most, rates.shape)))


def without_interference(links: Links) -> Links:
    """Under reuse: as if each server had subchannels of its own. No link is then worse off."""
    routes, _, subchannels = links.snr.shape
    is_own = np.repeat(np.eye(routes, dtype=bool), subchannels, axis=1)[:, None]
    return links._replace(
        snr=np.tile(links.snr, routes),
        least=np.where(is_own, np.tile(links.least, routes), math.inf),
        backhaul_snr=np.tile(links.backhaul_snr, routes),
        backhaul_least=np.tile(links.backhaul_least, routes),
    )
