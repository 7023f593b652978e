"""A bound on a downlink slot of one UAV, in which each UE takes a whole subset of the subchannels.

With packets, so many assignments are about as good that branching on single links may not end.
At a price on each server's budget, though, the best partition among the UEs is the dynamic program
of `subsets`. Its value plus the prices is a bound, and at good prices it is a good assignment.
"""

import math

import numpy as np

from models.jit import kernel
from models.radio.network import DIRECT
from models.radio.rates import usable_part
from models.slot.problem import Schedule
from models.units import Floats
from schedulers.solvers import steps
from schedulers.solvers.bounds.downlink import LEAST_KEPT, kept_response
from schedulers.solvers.bounds.subsets import best_split, owners_of, subset_sums
from schedulers.solvers.links import FITS, Links, floor_share

# The shares of its weight that a UE's rate earns, from which each subset takes the best.
_KEPT_GRID = np.append(np.geomspace(1.0, 1e-3, 48), LEAST_KEPT)
# The search for the prices starts from at least this share of the objective.
_LEAST_PRICE, _PRICES_TRIED = 0.02, 50


@kernel
def _tables(links: Links, price: Floats) -> Floats:
    """[route, ue, subset]: a bound on the utility less the cost; -inf if the floors overrun."""
    routes, ues, subchannels = links.snr.shape
    tables, terms = np.empty((routes, ues, 1 << subchannels)), np.empty(subchannels)
    sums = np.empty(1 << subchannels)
    for route in range(routes):
        for ue in range(ues):
            row = tables[route, ue]
            row[:] = worth = links.weights[ue] * usable_part(links.model, DIRECT, ue, math.inf)
            for kept in _KEPT_GRID[: 1 if worth == math.inf else len(_KEPT_GRID)]:
                for k in range(subchannels):
                    terms[k] = kept_response(links, price, (route, ue, k), kept)[0]
                subset_sums(terms, sums)
                at_once = (1.0 - kept) * worth if kept < 1.0 else 0.0
                for subset in range(len(row)):
                    row[subset] = min(row[subset], at_once + sums[subset])
            for server in range(routes):
                for k in range(subchannels):
                    terms[k] = floor_share(links, (route, ue, k), server)
                subset_sums(terms, sums)
                for subset in range(len(row)):
                    row[subset] = row[subset] if sums[subset] <= FITS else -math.inf
    return tables


def bound_by_subsets(links: Links, start: Schedule) -> tuple[float, Schedule]:
    """The least bound found, and the best assignment that was met, which may be ``start``."""
    from scipy.optimize import minimize

    (best, node_prices), found = steps.allocate(links, start), start
    ues, subchannels = links.snr.shape[1:]
    unit = best or float(links.weights.max())

    def bound_at(log_price: Floats) -> float:
        nonlocal best, found
        price = unit * np.exp(log_price)
        tables, trial = _tables(links, price), start.copy()
        value, subsets = best_split(tables.max(axis=0), (1 << subchannels) - 1)
        trial.owner[:] = owners_of(dict(enumerate(subsets)), subchannels)
        trial.route[:] = tables[:, np.arange(ues), subsets].argmax(axis=0)
        steps.drop_links(links, trial)
        if (objective := steps.allocate(links, trial)[0]) > best:
            best, found = objective, trial
        return (value + float(price.sum())) / unit

    first = np.log(np.clip(node_prices[ues:] / unit, _LEAST_PRICE, 1.0))
    options = {"initial_simplex": first + np.eye(3, 2), "maxfev": _PRICES_TRIED, "xatol": 0.5}
    return unit * minimize(bound_at, first, method="Nelder-Mead", options=options).fun, found
