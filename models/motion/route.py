"""A fixed route as a limit on the flight: the UAV is carried along it, and cannot be steered."""

from typing import NamedTuple

import numpy as np

from models.motion.airframe import Rotor, flight_power_w
from models.motion.flight import Allowance, Flight
from models.units import Floats, frozen


class Route(NamedTuple):
    knots: Floats
    """Rows of [t, x, y, z], between which the UAV flies straight. After the last it hovers."""

    def positions_at(self, time_s: Floats | float) -> Floats:
        times_s, *axes_m = self.knots.T
        return np.stack([np.interp(time_s, times_s, axis_m) for axis_m in axes_m], axis=-1)

    def energy_j(self, rotor: Rotor, slots: int, slot_s: float) -> float:
        """What a run along the route costs."""
        moving = min(slots, int(self.knots[-1, 0] / slot_s) + 1)
        steps_m = np.diff(self.positions_at(np.linspace(0.0, moving * slot_s, moving + 1)), axis=0)
        speeds_mps = np.linalg.norm(steps_m, axis=1) / slot_s
        flying_w = sum(flight_power_w(rotor, speed_mps) for speed_mps in speeds_mps)
        return (flying_w + (slots - moving) * flight_power_w(rotor, 0.0)) * slot_s

    def narrowed(self, allowance: Allowance, flight: Flight) -> Allowance:
        position_m = frozen(self.positions_at((flight.slots_flown + 1) * flight.slot_s))
        return Allowance(position_m, 0.0, allowance.max_energy_j)
