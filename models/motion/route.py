"""A fixed route as a limit on the flight: the UAV is carried along it, and cannot be steered."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.motion.airframe import Rotor, flight_power_w
from models.motion.flight import Allowance, Flight
from models.units import Floats, frozen


def positions_at(knots: Floats, time_s: ArrayLike) -> Floats:
    """Straight between rows of [t, x, y, z]; before the first and after the last, at those."""
    times_s, *axes_m = knots.T
    return np.stack(
        [np.interp(np.asarray(time_s, dtype=float), times_s, axis_m) for axis_m in axes_m], axis=-1
    )


class Route(NamedTuple):
    knots: Floats
    """Rows of [t, x, y, z], between which the UAV flies straight. After the last it hovers."""

    def energy_j(self, rotor: Rotor, slots: int, slot_s: float) -> float:
        """What a run along the route costs."""
        moving = min(slots, int(self.knots[-1, 0] / slot_s) + 1)
        steps_m = np.diff(
            positions_at(self.knots, np.linspace(0.0, moving * slot_s, moving + 1)), axis=0
        )
        speeds_mps = np.linalg.norm(steps_m, axis=1) / slot_s
        flying_w = sum(flight_power_w(rotor, speed_mps) for speed_mps in speeds_mps)
        return (flying_w + (slots - moving) * flight_power_w(rotor, 0.0)) * slot_s

    def narrowed(self, allowance: Allowance, flight: Flight) -> Allowance:
        position_m = frozen(positions_at(self.knots, (flight.slots_flown + 1) * flight.slot_s))
        return Allowance(position_m, 0.0, allowance.max_energy_j)
