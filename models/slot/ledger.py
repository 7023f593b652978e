"""What a run carries from slot to slot: rates so far, the UAV's position and its battery."""

import math
from typing import NamedTuple

import numpy as np

from models.compiled import undispatched
from models.motion.airframe import affordable_speed_mps, flight_power_w
from models.slot.check import Assessment
from models.slot.problem import Choice
from models.slot.state import Setting, SlotState
from models.units import Floats, frozen

_flight_power_w = undispatched(flight_power_w)


class Slot(NamedTuple):
    """A finished slot, as observers see it."""

    state: SlotState
    decision: Choice
    rate_bps_hz: Floats
    objective: float
    flight_energy_j: float
    decision_time_s: float
    recorded: dict[str, float] | None


class Ledger:
    """The accounts of one run. The engine keeps them, and the audit keeps them again."""

    def __init__(self, setting: Setting, uav_start_m: Floats, ues: int) -> None:
        self.setting = setting
        self.slots_served = 0
        self.uav_position_m = uav_start_m
        self.earned_bps_hz = frozen(np.zeros(ues))
        self.energy_j = 0.0
        self._hover_j = _flight_power_w(setting.rotor, 0.0) * setting.slot_s
        self._flown_m = 0.0
        self._served_ues = 0
        self._relayed_ues = 0

    @property
    def battery_j(self) -> float:
        return self.setting.battery_j - self.energy_j

    def weights(self) -> Floats:
        """Proportional-fair weights: 1 / (0.1 + the mean rate over the earlier slots)."""
        slots = float(self.slots_served or 1)
        return frozen(slots / (self.earned_bps_hz + slots * self.setting.weight_offset_bps_hz))

    def allowance(self) -> tuple[float, float]:
        """The coming slot's energy in joules and reach in metres, with later hovering set aside."""
        setting = self.setting
        max_energy_j, speed_mps = math.inf, setting.max_speed_mps
        if setting.battery_j < math.inf:
            max_energy_j = self.battery_j - (setting.slots - self.slots_served - 1) * self._hover_j
            power_w = max_energy_j / setting.slot_s
            speed_mps = affordable_speed_mps(setting.rotor, power_w, speed_mps, False)
        return max_energy_j, 0.0 if setting.follows_path else speed_mps * setting.slot_s

    def serve(self, assessment: Assessment) -> None:
        """Book one slot's rates."""
        self.slots_served += 1
        self.earned_bps_hz = frozen(self.earned_bps_hz + assessment.rate_bps_hz)
        self._served_ues += assessment.served_ues
        self._relayed_ues += assessment.relayed_ues

    def fly(self, position_m: Floats) -> float:
        """Move the UAV, and return the energy that this slot's flight took."""
        moved_m = math.dist(self.uav_position_m.tolist(), position_m.tolist())
        energy_j = self._hover_j
        if moved_m > 0.0:
            slot_s = self.setting.slot_s
            energy_j = _flight_power_w(self.setting.rotor, moved_m / slot_s) * slot_s
            self.uav_position_m = frozen(position_m.copy())
            self._flown_m += moved_m
        self.energy_j += energy_j
        return energy_j

    def totals(self) -> dict[str, Floats | float]:
        """The run's figures so far, under their names in a result file."""
        slots = self.slots_served
        return {
            "mean_rate_bps_hz": self.earned_bps_hz / slots,
            "served_ues": self._served_ues / slots,
            "relayed_ues": self._relayed_ues / slots,
            "mean_speed_mps": self._flown_m / (slots * self.setting.slot_s),
            "energy_j": self.energy_j,
        }
