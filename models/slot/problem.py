"""One slot's problem and its answer, in the form that compiled code reads."""

import math
from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel, subroutine
from models.radio.air import Air, access_loss, backhaul_loss
from models.units import Bools, Floats, Ints

NOBODY = -1


class System(NamedTuple):
    """The limits and radio constants that hold for a whole run. Floors are linear SNRs."""

    uav_max_power_w: float
    noise_w: float
    ici_factor: float
    direct_floor: float
    access_floor: float
    backhaul_floor: float
    bs_height_m: float
    min_altitude_m: float
    max_altitude_m: float
    air: Air


class Problem(NamedTuple):
    """Everything that decides which choices are feasible in a slot, and what they are worth."""

    system: System
    weights: Floats
    uav_position_m: Floats
    reach_m: float
    ue_position_m: Floats
    direct_loss: Floats
    fading_direct: Floats
    fading_access: Floats
    fading_backhaul: Floats
    ue_max_power_w: Floats  # [ue]


class Choice(NamedTuple):
    """A `Decision` whose arrays have the right types and shapes. Kernels change it in place."""

    uav_position_m: Floats
    owner: Ints
    relay: Bools
    ue_power_w: Floats
    uav_power_w: Floats


@inlined
def planar_m(dx_m: float, dy_m: float) -> float:
    return math.sqrt(dx_m * dx_m + dy_m * dy_m)


@inlined
def distance_m(start_m: Floats, end_m: Floats) -> float:
    return planar_m(planar_m(end_m[0] - start_m[0], end_m[1] - start_m[1]), end_m[2] - start_m[2])


@subroutine
def access_gain(system: System, ue_m: Floats, x_m: float, y_m: float, z_m: float) -> float:
    """Access SNR per watt before fading, with the UAV at (x, y, z)."""
    ground_m = planar_m(x_m - ue_m[0], y_m - ue_m[1])
    return 1.0 / (access_loss(system.air, ground_m, z_m - ue_m[2]) * system.noise_w)


@subroutine
def backhaul_gain(system: System, x_m: float, y_m: float, z_m: float) -> float:
    """Backhaul SINR per watt before fading, with the UAV at (x, y, z)."""
    loss = backhaul_loss(system.air, planar_m(x_m, y_m), z_m, system.bs_height_m)
    return 1.0 / (loss * system.noise_w * system.ici_factor)


@inlined
def direct_gain(problem: Problem, ue: int) -> float:
    """Direct SNR per watt before fading."""
    return 1.0 / (problem.direct_loss[ue] * problem.system.noise_w)


@inlined
def snrs_on(problem: Problem, choice: Choice, k: int, to_bs: float) -> tuple[float, float]:
    """A used subchannel's SNR from its owner, and from the UAV, whose `backhaul_gain` is given."""
    ue, at_m = choice.owner[k], choice.uav_position_m
    if not choice.relay[ue]:
        return choice.ue_power_w[k] * direct_gain(problem, ue) * problem.fading_direct[ue, k], 0.0
    to_uav = access_gain(problem.system, problem.ue_position_m[ue], at_m[0], at_m[1], at_m[2])
    return (
        choice.ue_power_w[k] * to_uav * problem.fading_access[ue, k],
        choice.uav_power_w[k] * to_bs * problem.fading_backhaul[k],
    )


@kernel
def mean_gains(problem: Problem, positions_m: Floats) -> Floats:
    """[position, each UE and then the backhaul]: of the air links, before fading."""
    system, ues = problem.system, len(problem.weights)
    gains = np.empty((len(positions_m), ues + 1))
    for at in range(len(positions_m)):
        x_m, y_m, z_m = positions_m[at, 0], positions_m[at, 1], positions_m[at, 2]
        for ue in range(ues):
            gains[at, ue] = access_gain(system, problem.ue_position_m[ue], x_m, y_m, z_m)
        gains[at, ues] = backhaul_gain(system, x_m, y_m, z_m)
    return gains


@kernel
def snr_per_watt(problem: Problem, position_m: Floats) -> tuple[Floats, Floats]:
    """SNR per watt from the UEs, [direct or access, ue, subchannel], and of the backhaul."""
    ues, subchannels = problem.fading_direct.shape
    x_m, y_m, z_m = position_m[0], position_m[1], position_m[2]
    from_ue, backhaul = np.empty((2, ues, subchannels)), np.empty(subchannels)
    for ue in range(ues):
        direct = direct_gain(problem, ue)
        access = access_gain(problem.system, problem.ue_position_m[ue], x_m, y_m, z_m)
        for k in range(subchannels):
            from_ue[0, ue, k] = direct * problem.fading_direct[ue, k]
            from_ue[1, ue, k] = access * problem.fading_access[ue, k]
    gain = backhaul_gain(problem.system, x_m, y_m, z_m)
    for k in range(subchannels):
        backhaul[k] = gain * problem.fading_backhaul[k]
    return from_ue, backhaul
