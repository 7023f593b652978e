"""A map of the air links as a part of a slot.

The solvers know the formulas of loss. So at each position, a link's fading is scaled by its gain on
the map over its gain by the formula.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from models.jit import kernel, subroutine
from models.radio.air_maps import AirMap, mapped_loss
from models.slot.problem import Problem, mean_gains
from models.space.vectors import vector
from models.units import Floats, frozen

if TYPE_CHECKING:
    from models.slot.state import SlotState


@subroutine
def mapped_gain(problem: Problem, air_map: AirMap, node: int, at_m: Floats) -> float:
    """The SNR per watt before fading, between the UAV and a UE, or the BS after the last UE."""
    system, is_bs = problem.system, node == len(problem.weights)
    node_at = (0.0, 0.0, system.bs_height_m) if is_bs else vector(problem.ue_position_m[node])
    loss = mapped_loss(air_map, system.air, node, is_bs, node_at, vector(at_m))
    return 1.0 / (loss * system.noise_w * (system.ici_factor if is_bs else 1.0))


@kernel
def mapped_gains(problem: Problem, air_map: AirMap, positions_m: Floats) -> Floats:
    """As `mean_gains`, on a map."""
    gains = np.empty((len(positions_m), len(problem.weights) + 1))
    for at in range(len(positions_m)):
        for node in range(len(problem.weights) + 1):
            gains[at, node] = mapped_gain(problem, air_map, node, positions_m[at])
    return gains


class Mapped(NamedTuple):
    air_map: AirMap

    def gains(self, problem: Problem, positions_m: Floats) -> Floats:
        return mapped_gains(problem, self.air_map, positions_m)

    def adjusted(self, problem: Problem, state: "SlotState", position_m: Floats) -> Problem:
        at_m = np.array([position_m])
        ratio = self.gains(problem, at_m)[0] / mean_gains(problem, at_m)[0]
        return problem._replace(
            fading_access=frozen(problem.fading_access * ratio[:-1, None]),
            fading_backhaul=frozen(problem.fading_backhaul * ratio[-1]),
        )

    def at_best(self, problem: Problem) -> None:
        return None
