"""Least mean rates over a run. A UE that falls behind gains weight, by a virtual queue.

In each slot the queue gains the rate that the UE must keep up from now on, and loses the rate that
it got. Its length is the logarithm of a factor on the UE's weight. A queue fed with the least rate
itself would end as long as the factor needs, and the UE would be short by just that much.
"""

import math

import numpy as np

from models.units import Floats, frozen

# A least rate counts as met if the mean rate is within this share of it.
MET_WITHIN = 0.02
# The steps shrink with the root of the time, from a head start of this share of the run.
_STEP, _SETTLING = 0.5, 0.1
# Near the end the queue is too slow, so what is still missing also counts at once.
_HASTE = 0.05
_LONGEST_QUEUE = math.log(1e12)


def unmet_share(mean_rate_bps_hz: Floats, min_rate_bps_hz: Floats) -> Floats:
    """Of the UEs, which are the last axis."""
    return (mean_rate_bps_hz < (1.0 - MET_WITHIN) * min_rate_bps_hz).mean(axis=-1)


class LeastRates:
    def __init__(self, min_rate_bps_hz: Floats, slots: int, alpha: float) -> None:
        self._least_bps_hz, self._owed_bps_hz = min_rate_bps_hz, min_rate_bps_hz * slots
        self._slots, self._slot = slots, 0
        # The fair weights go with the rates to the power of alpha, and must be outweighed.
        self._exponent = max(alpha, 1.0)
        self._queue, self._summed_squares = np.zeros((2, len(min_rate_bps_hz)))

    def _needed_bps_hz(self) -> Floats:
        """In each of the slots that are left."""
        return self._owed_bps_hz / max(self._slots - self._slot, 1)

    def factors_after(self, rate_bps_hz: Floats) -> Floats:
        """[ue]: on the weights of the next slot, after one with these rates."""
        short_bps_hz = self._needed_bps_hz() - rate_bps_hz
        self._owed_bps_hz, self._slot = self._owed_bps_hz - rate_bps_hz, self._slot + 1
        # In units of its usual swing, so that a UE which is served in bursts is not thrown about.
        self._summed_squares += np.square(short_bps_hz)
        per_swing = self._exponent / (np.sqrt(self._summed_squares / self._slot) + 1e-100)
        step = _STEP / math.sqrt(self._slot + _SETTLING * self._slots)
        self._queue = (self._queue + step * per_swing * short_bps_hz).clip(0.0, _LONGEST_QUEUE)
        haste = (
            _HASTE
            * math.sqrt(self._slots)
            * per_swing
            * (self._needed_bps_hz() - self._least_bps_hz)
        )
        length = (self._queue + haste).clip(0.0, _LONGEST_QUEUE)
        return frozen(np.exp(length * (self._owed_bps_hz > 0.0)))
