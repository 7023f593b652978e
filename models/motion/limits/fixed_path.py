"""A fixed path as a limit on the flight: the UAV is carried along it, and cannot be steered."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from models.motion.airframe import POWER_MODELS, Rotor, flight_power_w
from models.motion.flight import FlightLog, FlightSpec
from models.motion.tracks import positions_at
from models.motion.uav_mover import UavMover
from models.space.vectors import as_vector
from models.units import Floats


def path_energy_j(
    knots: Floats, rotor: Rotor, energy_model: str, slots: int, slot_s: float
) -> float:
    """What a run along a path costs."""
    moving, power_w = min(slots, int(knots[-1, 0] / slot_s) + 1), POWER_MODELS[energy_model]
    flown_m = positions_at(knots, np.linspace(0.0, moving * slot_s, moving + 1)).tolist()
    flying_w = sum(power_w(rotor, *leg_m, slot_s) for leg_m in pairwise(flown_m))
    return (flying_w + (slots - moving) * flight_power_w(rotor, 0.0)) * slot_s


class FixedPath:
    """Rows of [t, x, y, z], between which the UAV flies straight. After the last it hovers."""

    def __init__(self, knots: ArrayLike, spec: FlightSpec) -> None:
        self._knots, self._slot_s = np.array(knots), spec.slot_s

    def narrowed(self, uav: UavMover, log: FlightLog) -> UavMover:
        at = as_vector(positions_at(self._knots, (log.slots + 1) * self._slot_s))
        cause = " (it follows uav.path: return state.uav_position_m)"
        return uav._replace(at=at, idle=at, reach_m=0.0, reach_cause=cause)
