"""The goals that have a bound: concave functions of the UEs' mean rates."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from models.slot.objective import UTILITY_OFFSET_BPS_HZ
from models.units import Floats
from schedulers.solvers.conic import Affine, Problem

# The solver leaves a price of 0 anywhere under this.
_NO_PRICE = 1e-5
_NO_RATE_BPS_HZ = 1e-7


class RateGoal(NamedTuple):
    concave: Callable[[Problem, Affine], Affine]
    """The goal, from the rates."""
    allowed: Callable[[Floats], Floats]
    """Weights near to these, for which the excess holds."""
    excess: Callable[[Floats], float]
    """The most by which the goal can exceed the weighted sum of any rates."""
    share: Callable[[float, float, int], float]
    """That of a value in its bound, given the number of UEs. NaN if nothing can be reached."""

    def best_weights(self, rates_bps_hz: Floats) -> Floats:
        """For the least bound, if only mixes of these rates, [run, ue], could be had."""
        problem = Problem()
        shares, mixed = problem.new(len(rates_bps_hz)), problem.new(rates_bps_hz.shape[1])
        problem.keep_nonnegative(shares, 1.0 - shares.sum())
        prices = problem.keep_zero((shares[:, None] * rates_bps_hz).sum(axis=0) - mixed)
        return self.allowed(problem.maximised(self.concave(problem, mixed))[1][prices])


def _excess_of_logs(weights: Floats) -> float:
    rates_bps_hz = np.maximum(1.0 / weights - UTILITY_OFFSET_BPS_HZ, 0.0)
    return float((np.log(UTILITY_OFFSET_BPS_HZ + rates_bps_hz) - weights * rates_bps_hz).sum())


def _adding_to_one(weights: Floats) -> Floats:
    weights = np.where(weights > _NO_PRICE, weights, 0.0)
    return weights / weights.sum()


def _ratio(value: float, bound: float, _: int) -> float:
    return value / bound if bound > _NO_RATE_BPS_HZ else math.nan


def _ratio_of_means(value: float, bound: float, ues: int) -> float:
    """Geometric ones, of the offset plus a UE's rate."""
    has_rate = math.exp(bound / ues) - UTILITY_OFFSET_BPS_HZ > _NO_RATE_BPS_HZ
    return math.exp((value - bound) / ues) if has_rate else math.nan


RATE_GOALS = {
    "pf_utility": RateGoal(
        lambda problem, rates: problem.log(UTILITY_OFFSET_BPS_HZ + rates).sum(),
        lambda weights: np.maximum(weights, _NO_PRICE),
        _excess_of_logs,
        _ratio_of_means,
    ),
    "sum_rate_bps_hz": RateGoal(lambda _, rates: rates.sum(), np.ones_like, lambda _: 0.0, _ratio),
    "min_rate_bps_hz": RateGoal(
        lambda problem, rates: -problem.highest(-rates), _adding_to_one, lambda _: 0.0, _ratio
    ),
}
