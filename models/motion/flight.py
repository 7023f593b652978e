"""The flight of one run: where the UAV may go in a slot, and what that costs."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from models.motion.airframe import POWER_MODELS, Rotor
from models.units import Floats, frozen

if TYPE_CHECKING:
    from models.motion.limits.course import Course


_ORIGIN = (0.0, 0.0, 0.0)


class Allowance(NamedTuple):
    """The coming slot's flight: from where, how far, and on how much energy."""

    position_m: Floats
    reach_m: float
    max_energy_j: float
    course: "Course | None" = None
    """The further limits, if there are any."""


class FlightLimit(Protocol):
    """A part that narrows what the UAV may do."""

    def narrowed(self, allowance: Allowance, flight: "Flight") -> Allowance: ...


class Flight:
    """The UAV flies straight within a slot, at up to its top speed, within its limits."""

    def __init__(
        self,
        rotor: Rotor,
        energy_model: str,
        slot_s: float,
        max_speed_mps: float,
        limits: Sequence[FlightLimit],
        start_m: Floats,
    ) -> None:
        self.rotor, self.slot_s, self.max_speed_mps = rotor, slot_s, max_speed_mps
        self.position_m, self._limits = start_m, limits
        self.slots_flown, self.energy_j, self._flown_m = 0, 0.0, 0.0
        self.energy_model, self._power_w = energy_model, POWER_MODELS[energy_model]
        self.hover_j = self._power_w(rotor, _ORIGIN, _ORIGIN, slot_s) * slot_s
        self.last_leg_m = start_m, start_m

    def allowance(self) -> Allowance:
        allowance = Allowance(self.position_m, self.max_speed_mps * self.slot_s, math.inf)
        for limit in self._limits:
            allowance = limit.narrowed(allowance, self)
        return allowance

    def fly(self, position_m: Floats) -> float:
        """Move the UAV, and return the energy that this slot's flight took."""
        before_m, energy_j = self.position_m, self.hover_j
        start_m, end_m = before_m.tolist(), position_m.tolist()
        if start_m != end_m:
            energy_j = self._power_w(self.rotor, start_m, end_m, self.slot_s) * self.slot_s
            self.position_m = frozen(position_m.copy())
            self._flown_m += math.dist(start_m, end_m)
        self.last_leg_m = before_m, self.position_m
        self.energy_j += energy_j
        self.slots_flown += 1
        return energy_j

    def totals(self) -> dict[str, float]:
        """The run's figures so far, under their names in a result file."""
        duration_s = self.slots_flown * self.slot_s
        return {"mean_speed_mps": self._flown_m / duration_s, "energy_j": self.energy_j}
