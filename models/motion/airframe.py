"""Power that a rotary-wing UAV needs to fly."""

import math
from typing import NamedTuple

from models.compiled import kernel, subroutine


class Rotor(NamedTuple):
    """The airframe's constants; the defaults are the paper's."""

    profile_drag: float = 0.012
    blade_speed_rad_s: float = 300.0
    radius_m: float = 0.4
    tip_speed_mps: float = 120.0
    induced_speed_mps: float = 4.03
    fuselage_drag_ratio: float = 0.6
    air_density_kg_m3: float = 1.225
    solidity: float = 0.05
    disc_area_m2: float = 0.503
    weight_n: float = 20.0
    induced_correction: float = 0.1


@subroutine
def _power_w(rotor: Rotor, speed_mps: float, cautious: bool) -> float:
    swept = rotor.air_density_kg_m3 * rotor.solidity * rotor.disc_area_m2
    blade_w = rotor.profile_drag / 8.0 * swept * (rotor.blade_speed_rad_s * rotor.radius_m) ** 3
    blade_w *= 1.0 + 3.0 * (speed_mps / rotor.tip_speed_mps) ** 2
    induced_w = (1.0 + rotor.induced_correction) * rotor.weight_n
    induced_w *= math.sqrt(rotor.weight_n / (2.0 * rotor.air_density_kg_m3 * rotor.disc_area_m2))
    if not cautious:
        ratio = 0.5 * (speed_mps / rotor.induced_speed_mps) ** 2
        induced_w *= math.sqrt(math.sqrt(1.0 + ratio * ratio) - ratio)
    return blade_w + induced_w + 0.5 * rotor.fuselage_drag_ratio * swept * speed_mps**3


@kernel
def flight_power_w(rotor: Rotor, speed_mps: float) -> float:
    """P_f(v): the sum of blade profile, induced and parasite power."""
    return _power_w(rotor, speed_mps, cautious=False)


@kernel
def affordable_speed_mps(
    rotor: Rotor, power_w: float, max_speed_mps: float, cautious: bool
) -> float:
    """The highest speed that ``power_w`` pays for. Hovering always counts as paid for.

    With ``cautious`` the cost is the paper's P_u(v), which keeps the induced power of hovering.
    """
    power_w = max(power_w, _power_w(rotor, 0.0, cautious))
    if _power_w(rotor, max_speed_mps, cautious) <= power_w:
        return max_speed_mps
    paid_mps, unpaid_mps = 0.0, max_speed_mps
    for _ in range(48):
        middle_mps = 0.5 * (paid_mps + unpaid_mps)
        if _power_w(rotor, middle_mps, cautious) < power_w:
            paid_mps = middle_mps
        else:
            unpaid_mps = middle_mps
    return paid_mps
