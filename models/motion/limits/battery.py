"""A battery as a limit on the flight."""

from models.motion.airframe import affordable_speed_mps
from models.motion.flight import FlightLog, FlightSpec
from models.motion.uav_mover import UavMover


class Battery:
    """A slot may use what is left after hovering to the end, so hovering stays legal."""

    def __init__(self, charge_j: float, spec: FlightSpec) -> None:
        self._charge_j, self._spec = charge_j, spec

    def narrowed(self, uav: UavMover, log: FlightLog) -> UavMover:
        spec, left_j = self._spec, self._charge_j - log.energy_j
        max_energy_j = left_j - (spec.slots - log.slots - 1) * spec.hover_j
        uav = uav._replace(battery_j=left_j, max_energy_j=max_energy_j)
        if spec.energy_model != "paper":
            return uav  # The cost then depends on the direction, so what it pays for is no ball.
        speed_mps = affordable_speed_mps(
            spec.rotor, max_energy_j / spec.slot_s, spec.max_speed_mps, cautious=False
        )
        cause = f" on the {max_energy_j:.8g} J that the battery allows in this slot"
        return uav.within(speed_mps * spec.slot_s, cause)
