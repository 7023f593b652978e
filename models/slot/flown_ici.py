"""ICI that follows the speed which the UAV flies in the slot."""

import math
from typing import NamedTuple

from models.radio.ici import doppler_ici_ratio
from models.slot.problem import Problem
from models.slot.state import SlotState
from models.units import Floats


class FlownIci(NamedTuple):
    leak_over_noise: float  # the power on each leaking subcarrier
    frequency_hz: float
    spacing_hz: float
    subcarriers: int

    def adjusted(self, problem: Problem, state: SlotState, position_m: Floats) -> Problem:
        """A position out of reach counts as flown to at the top speed."""
        speed_mps = math.dist(state.last_leg_m[1].tolist(), position_m.tolist()) / state.slot_s
        speed_mps = min(speed_mps, state.max_speed_mps)
        ratio = doppler_ici_ratio(speed_mps, self.frequency_hz, self.spacing_hz, self.subcarriers)
        return self._with_ratio(problem, max(ratio, 0.0))

    def at_best(self, problem: Problem) -> Problem:
        return self._with_ratio(problem, 0.0)

    def _with_ratio(self, problem: Problem, ratio: float) -> Problem:
        system = problem.system._replace(ici_factor=1.0 + self.leak_over_noise * ratio)
        return problem._replace(system=system)
