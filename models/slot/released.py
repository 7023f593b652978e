"""A slot as `SlotState.problem` shows it to plugins. Nothing else reads these types."""

from typing import NamedTuple

import numpy as np

from models.radio.air_loss.terms import Air
from models.radio.gain import gains_at
from models.radio.network import DIRECT, FIRST_UAV
from models.slot.context import SlotContext
from models.units import Floats, frozen


class System(NamedTuple):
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


class OneUavProblem(NamedTuple):
    system: System
    weights: Floats  # [ue]
    uav_position_m: Floats  # [axis]
    reach_m: float
    ue_position_m: Floats  # [ue, axis]
    direct_loss: Floats  # [ue]
    fading_direct: Floats  # [ue, subchannel]
    fading_access: Floats  # [ue, subchannel]
    fading_backhaul: Floats  # [subchannel]
    ue_max_power_w: Floats  # [ue]


def one_uav_problem(context: SlotContext, position_m: Floats | None = None) -> OneUavProblem:
    """At a position, [uav, axis], it has the ICI there, and a map's effect within the fading."""
    network, radio, (uav,) = context.problem.network, context.radio, context.mover.uavs
    air_fading, ici_factor = network.fading[FIRST_UAV], radio.ici_factor
    if position_m is not None:
        gains = gains_at(network, position_m)
        by_formula = gains_at(network._replace(radio=radio._replace(air_map=None)), position_m)
        ratio = gains.mean[FIRST_UAV] / by_formula.mean[FIRST_UAV]
        air_fading, ici_factor = frozen(air_fading * ratio[:, None]), gains.ici_factor[FIRST_UAV]
    system = System(
        float(network.budget_w[-1]),
        radio.noise_w,
        float(ici_factor),
        radio.direct_floor,
        radio.access_floor,
        radio.backhaul_floor,
        float(network.ground_m[-1, 2]),
        uav.lowest_m,
        uav.highest_m,
        radio.air,
    )
    return OneUavProblem(
        system,
        context.problem.weights,
        frozen(np.array(uav.at)),
        uav.reach_m,
        network.ground_m[:-1],
        network.direct_loss,
        network.fading[DIRECT, :-1],
        air_fading[:-1],
        air_fading[-1],
        network.budget_w[: len(network.direct_loss)],
    )
