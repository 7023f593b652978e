"""Power that a rotary-wing UAV needs to fly."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from models.jit import kernel, subroutine


class Rotor(NamedTuple):
    """The airframe's constants; the defaults are the paper's."""

    profile_drag: float = 0.012
    """The profile drag coefficient of a blade."""
    blade_speed_rad_s: float = 300.0
    """The blades' angular velocity."""
    radius_m: float = 0.4
    """The rotor's radius."""
    tip_speed_mps: float = 120.0
    """The speed of a blade's tip."""
    induced_speed_mps: float = 4.03
    """The mean speed of the air that the rotor pushes down, in hover."""
    fuselage_drag_ratio: float = 0.6
    """The body's drag area, over the blades' area."""
    air_density_kg_m3: float = 1.225
    """The density of the air."""
    solidity: float = 0.05
    """The share of the rotor's disc that the blades cover."""
    disc_area_m2: float = 0.503
    """The area of that disc."""
    weight_n: float = 20.0
    """The aircraft's weight."""
    induced_correction: float = 0.1
    """The share by which the induced power is over the ideal one."""


@subroutine
def _power_w(rotor: Rotor, level_mps: float, speed_mps: float, induced_share: float) -> float:
    """Blade profile, induced and parasite power. The induced one is a share of that in hover."""
    swept = rotor.air_density_kg_m3 * rotor.solidity * rotor.disc_area_m2
    blade_w = rotor.profile_drag / 8.0 * swept * (rotor.blade_speed_rad_s * rotor.radius_m) ** 3
    blade_w *= 1.0 + 3.0 * (level_mps / rotor.tip_speed_mps) ** 2
    induced_w = (1.0 + rotor.induced_correction) * rotor.weight_n
    induced_w *= math.sqrt(rotor.weight_n / (2.0 * rotor.air_density_kg_m3 * rotor.disc_area_m2))
    induced_w *= induced_share
    return blade_w + induced_w + 0.5 * rotor.fuselage_drag_ratio * swept * speed_mps**3


@subroutine
def _level_induced_share(rotor: Rotor, speed_mps: float) -> float:
    ratio = 0.5 * (speed_mps / rotor.induced_speed_mps) ** 2
    return math.sqrt(math.sqrt(1.0 + ratio * ratio) - ratio)


@subroutine
def _level_power_w(rotor: Rotor, speed_mps: float, cautious: bool) -> float:
    share = 1.0 if cautious else _level_induced_share(rotor, speed_mps)
    return _power_w(rotor, speed_mps, speed_mps, share)


@kernel
def flight_power_w(rotor: Rotor, speed_mps: float) -> float:
    """P_f(v): the sum of blade profile, induced and parasite power.

    Args:
        rotor: The airframe. `Rotor()` is the paper's.
        speed_mps: The speed, in m/s.

    Returns:
        The power, in W.
    """
    return _level_power_w(rotor, float(np.float64(speed_mps)), cautious=False)


@kernel
def power_3d_w(rotor: Rotor, level_mps: float, climb_mps: float) -> float:
    """The power by momentum theory, which lifts the weight too. A descent costs as level flight.

    The induced velocity v solves v sqrt(u^2 + (w + v)^2) = v0^2, at level speed u and climb w.
    Squared, the left side is convex, so Newton's method comes down to it from level flight's.
    """
    if climb_mps <= 0.0:
        return _level_power_w(rotor, level_mps, cautious=False)
    level, climb = level_mps / rotor.induced_speed_mps, climb_mps / rotor.induced_speed_mps
    share = min(_level_induced_share(rotor, level_mps) or 1.0, 1.0 / climb)
    for _ in range(30):
        flow = level * level + (climb + share) ** 2
        step = (share * share * flow - 1.0) / (2.0 * share * (flow + share * (climb + share)))
        share -= step
        if abs(step) < 1e-8 * share:
            break
    speed_mps = math.sqrt(level_mps * level_mps + climb_mps * climb_mps)
    return _power_w(rotor, level_mps, speed_mps, share) + rotor.weight_n * climb_mps


@kernel
def affordable_speed_mps(
    rotor: Rotor, power_w: float, max_speed_mps: float, cautious: bool
) -> float:
    """The highest speed that ``power_w`` pays for. Hovering always counts as paid for.

    With ``cautious`` the cost is the paper's P_u(v), which keeps the induced power of hovering.
    """
    power_w = max(power_w, _level_power_w(rotor, 0.0, cautious))
    if _level_power_w(rotor, max_speed_mps, cautious) <= power_w:
        return max_speed_mps
    paid_mps, unpaid_mps = 0.0, max_speed_mps
    for _ in range(48):
        middle_mps = 0.5 * (paid_mps + unpaid_mps)
        if _level_power_w(rotor, middle_mps, cautious) < power_w:
            paid_mps = middle_mps
        else:
            unpaid_mps = middle_mps
    return paid_mps


Place = Sequence[float]


@kernel
def _plain_power_w(rotor: tuple[float, ...], speed_mps: float) -> float:
    """numba is slower to recognise a named tuple than to do this."""
    return _level_power_w(Rotor(*rotor), speed_mps, cautious=False)


@kernel
def _plain_power_3d_w(rotor: tuple[float, ...], level_mps: float, climb_mps: float) -> float:
    return power_3d_w(Rotor(*rotor), level_mps, climb_mps)


def _by_speed_w(rotor: Rotor, start_m: Place, end_m: Place, time_s: float) -> float:
    return _plain_power_w(rotor[:], math.dist(start_m, end_m) / time_s)


def _by_speed_and_climb_w(rotor: Rotor, start_m: Place, end_m: Place, time_s: float) -> float:
    level_m, rise_m = math.dist(start_m[:2], end_m[:2]), end_m[2] - start_m[2]
    return _plain_power_3d_w(rotor[:], level_m / time_s, rise_m / time_s)


# By ``uav.energy_model``: the power on a straight leg that takes some time.
POWER_MODELS: dict[str, Callable[[Rotor, Place, Place, float], float]] = {
    "paper": _by_speed_w,
    "3d": _by_speed_and_climb_w,
}
