"""What the schedulers maximise, and the fairness of the outcome. The last axis is the UE.

A slot's objective is the sum of w R over the UEs. The weight w is the slope of the alpha-fair
utility at the UE's mean rate so far, so that the run as a whole climbs the sum of utilities.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from models.units import Floats, frozen

UTILITY_OFFSET_BPS_HZ = 0.1
# Past this, the solvers' prices would overflow.
MOST_WEIGHT = 1e100
# Past this alpha, all but the worst-served UE would vanish in the rounding of a sum of utilities.
MOST_ALPHA = 8.0


class AlphaFair(NamedTuple):
    """w = priority / (offset + mean rate)^alpha.

    Alpha 0 is the sum rate, 1 is proportional fairness, and a large one nears max-min.
    """

    alpha: float
    priority: Floats  # [ue]
    offset_bps_hz: float
    is_proportional: bool  # alpha 1 and all priorities 1, which needs no more arithmetic

    def weights(self, earned_bps_hz: Floats, slots: int) -> tuple[Floats, float]:
        """From the rates summed over some slots; and their scale against proportional fairness."""
        count = float(slots or 1)
        proportional = count / (earned_bps_hz + count * self.offset_bps_hz)
        if self.is_proportional:
            return frozen(proportional), 1.0
        weights = self.priority * proportional**self.alpha
        return frozen(weights), float(weights.max() / proportional.max())


def alpha_utility(mean_rate_bps_hz: Floats, alpha: float, priority: Floats | float) -> Floats:
    """The sum of priority (x^(1 - alpha) - 1) / (1 - alpha), with x = 0.1 + r; ln x at alpha 1."""
    log = np.log(UTILITY_OFFSET_BPS_HZ + mean_rate_bps_hz)
    each = log if alpha == 1.0 else np.expm1((1.0 - alpha) * log) / (1.0 - alpha)
    return (priority * each).sum(axis=-1)


def jain_index(mean_rate_bps_hz: Floats) -> Floats:
    """(sum r)^2 / (N sum r^2), and NaN where all rates are 0.

    Args:
        mean_rate_bps_hz: [..., ue]: each UE's mean rate, in bit/s/Hz.

    Returns:
        [...]: 1 if all rates are equal, and 1/N if one UE has everything.
    """
    rates = np.asarray(mean_rate_bps_hz, dtype=float)
    with np.errstate(invalid="ignore"):
        return rates.sum(axis=-1) ** 2 / (rates.shape[-1] * np.square(rates).sum(axis=-1))


def never_served_share(mean_rate_bps_hz: Floats) -> Floats:
    unserved = mean_rate_bps_hz == 0.0
    # A product with ones is several times faster than a sum along so short an axis.
    with np.errstate(invalid="ignore"):  # Some BLAS builds raise that flag for nothing.
        count = unserved.astype(np.float32) @ np.ones(unserved.shape[-1], np.float32)
    return count.astype(float) / unserved.shape[-1]


# The goals that follow from the mean rates alone, besides the PF utility.
GOALS_OF_RATES: dict[str, Callable[[Floats], Floats]] = {
    "sum_rate_bps_hz": lambda rates: rates.sum(axis=-1),
    "min_rate_bps_hz": lambda rates: rates.min(axis=-1),
    "never_served_share": never_served_share,
}


def rate_metrics(mean_rate_bps_hz: Floats) -> dict[str, Floats]:
    """The figures of a run that follow from its mean rates."""
    return {
        "sum_rate_bps_hz": mean_rate_bps_hz.sum(axis=-1),
        "jain_index": jain_index(mean_rate_bps_hz),
        "pf_utility": alpha_utility(mean_rate_bps_hz, alpha=1.0, priority=1.0),
    }
