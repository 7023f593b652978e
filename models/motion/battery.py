"""A battery as a limit on the flight."""

from typing import NamedTuple

from models.motion.airframe import affordable_speed_mps
from models.motion.flight import Allowance, Flight


class Battery(NamedTuple):
    """A slot may use what is left after hovering to the end, so hovering stays legal."""

    charge_j: float
    slots: int

    def narrowed(self, allowance: Allowance, flight: Flight) -> Allowance:
        later_slots = self.slots - flight.slots_flown - 1
        max_energy_j = self.charge_j - flight.energy_j - later_slots * flight.hover_j
        if flight.energy_model != "paper":
            # The cost then depends on the direction, so what it pays for is no ball.
            return allowance._replace(max_energy_j=max_energy_j)
        speed_mps = affordable_speed_mps(
            flight.rotor, max_energy_j / flight.slot_s, flight.max_speed_mps, cautious=False
        )
        reach_m = min(allowance.reach_m, speed_mps * flight.slot_s)
        return Allowance(allowance.position_m, reach_m, max_energy_j)
