"""Inter-carrier interference from the UAV's Doppler shift (the paper's Appendix A)."""

import numpy as np

from models.units import LIGHT_SPEED_MPS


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
    # In single precision, nothing would be left of the difference below.
    shift_hz = float(speed_mps) * float(frequency_hz) / LIGHT_SPEED_MPS
    offset = shift_hz / float(subcarrier_spacing_hz)
    kept = (np.sinc(offset) / np.sinc(offset / float(subcarriers))) ** 2
    return float(1.0 - kept)
