"""Fairness of the UEs' mean rates. The last axis of every array is the UE."""

import numpy as np

from models.units import Floats

UTILITY_OFFSET_BPS_HZ = 0.1


def jain_index(mean_rate_bps_hz: Floats) -> Floats:
    """(sum r)^2 / (N sum r^2), and NaN where all rates are 0."""
    rates = np.asarray(mean_rate_bps_hz, dtype=float)
    with np.errstate(invalid="ignore"):
        return rates.sum(axis=-1) ** 2 / (rates.shape[-1] * np.square(rates).sum(axis=-1))


def rate_metrics(mean_rate_bps_hz: Floats) -> dict[str, Floats]:
    """The figures of a run that follow from its mean rates."""
    return {
        "sum_rate_bps_hz": mean_rate_bps_hz.sum(axis=-1),
        "jain_index": jain_index(mean_rate_bps_hz),
        "pf_utility": np.log(UTILITY_OFFSET_BPS_HZ + mean_rate_bps_hz).sum(axis=-1),
    }
