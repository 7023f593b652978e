"""A fixed route as a limit on the flight: the UAV is carried along it, and cannot be steered."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.motion.airframe import POWER_MODELS, Rotor, flight_power_w
from models.motion.flight import Allowance, Flight
from models.units import Floats, frozen


def positions_at(knots: Floats, time_s: ArrayLike) -> Floats:
    """Straight between rows of [t, x, y, z]; before the first and after the last, at those."""
    times_s, *axes_m = knots.T
    return np.stack(
        [np.interp(np.asarray(time_s, dtype=float), times_s, axis_m) for axis_m in axes_m], axis=-1
    )


def route_energy_j(
    knots: Floats, rotor: Rotor, energy_model: str, slots: int, slot_s: float
) -> float:
    """What a run along a route costs."""
    moving, power_w = min(slots, int(knots[-1, 0] / slot_s) + 1), POWER_MODELS[energy_model]
    flown_m = positions_at(knots, np.linspace(0.0, moving * slot_s, moving + 1)).tolist()
    flying_w = sum(power_w(rotor, *leg_m, slot_s) for leg_m in pairwise(flown_m))
    return (flying_w + (slots - moving) * flight_power_w(rotor, 0.0)) * slot_s


class Route(NamedTuple):
    knots: Floats
    """Rows of [t, x, y, z], between which the UAV flies straight. After the last it hovers."""

    def narrowed(self, allowance: Allowance, flight: Flight) -> Allowance:
        position_m = frozen(positions_at(self.knots, (flight.slots_flown + 1) * flight.slot_s))
        return Allowance(position_m, 0.0, allowance.max_energy_j)
