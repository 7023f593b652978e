"""Inter-carrier interference from the UAV's Doppler shift (the paper's Appendix A)."""

from typing import NamedTuple

import numpy as np

from models.jit import inlined, subroutine
from models.units import LIGHT_SPEED_MPS


class FlownIci(NamedTuple):
    """ICI that follows the speed which a UAV flies in the slot."""

    leak_over_noise: float  # the power on each leaking subcarrier
    offset_per_m: float  # the Doppler shift in subcarrier spacings, for each metre of a move
    subcarriers: float
    longest_m: float  # A position out of reach counts as flown to at the top speed.


CONSTANT_ICI = FlownIci(0.0, 0.0, 1.0, 0.0)


def _leaked_share(offset: float, subcarriers: float) -> float:
    """Without `np.sinc`, for which each process that loads a kernel would import scipy.linalg."""
    whole, part = np.pi * (offset or 1e-20), np.pi * (offset / subcarriers or 1e-20)
    return float(1.0 - ((np.sin(whole) / whole) / (np.sin(part) / part)) ** 2)


_compiled_share = inlined(_leaked_share)


@subroutine
def flown_ici_factor(ici: FlownIci, flown_m: float) -> float:
    share = _compiled_share(ici.offset_per_m * min(flown_m, ici.longest_m), ici.subcarriers)
    return 1.0 + ici.leak_over_noise * max(share, 0.0)


def doppler_ici_ratio(
    speed_mps: float,
    frequency_hz: float,
    subcarrier_spacing_hz: float = 15e3,
    subcarriers: int = 1000,
) -> float:
    """Power that all other subcarriers leak into one, over the power received on each; linear.

    With e the Doppler shift in subcarrier spacings and M subcarriers, the one m places away
    leaks (sin(pi (e + m)) / (M sin(pi (e + m) / M)))^2. These shares sum to 1 with m = 0.

    Args:
        speed_mps: The UAV's speed, in m/s.
        frequency_hz: The carrier, in Hz.
        subcarrier_spacing_hz: The distance between subcarriers, in Hz.
        subcarriers: How many there are.

    Returns:
        A linear power ratio.
    """
    # In single precision, nothing would be left of the difference from 1.
    shift_hz = float(speed_mps) * float(frequency_hz) / LIGHT_SPEED_MPS
    return _leaked_share(shift_hz / float(subcarrier_spacing_hz), float(subcarriers))
