"""Whether a whole flight keeps the limits of a mission, before any of it is flown.

`UavMover.is_safe` knows only simple ways to finish, with a halt at each turn. A flight that passes
here is its own way to finish, so it may go where those would not.
"""

import numpy as np

from models.motion.mover import Mover
from models.motion.routing.diversions import ANYWHERE, energy_j
from models.motion.separation import too_close
from models.motion.uav_mover import Mission, UavMover
from models.space.vectors import ZERO, Vector, vectors_in
from models.units import Floats


def _can_fly(uav: UavMover, mission: Mission, path: list[Vector]) -> bool:
    hover_j, reach_m = energy_j(mission.envelope, ZERO), mission.envelope.agility.step_m
    for to in path[:-1]:
        if uav.violation(to):
            return False
        mission = mission._replace(slots_left=mission.slots_left - 1)
        uav = uav._replace(at=to, last_leg=(uav.at, to), reach_m=reach_m, mission=mission)
        spent_j = energy_j(mission.envelope, uav.last_step) - hover_j
        uav = uav._replace(max_energy_j=uav.max_energy_j - spent_j)
    if uav.violation(path[-1]):
        return False
    uav = uav._replace(idle=ANYWHERE)
    return mission.slots_left == 1 or uav.plan_regardless(path[-1]) is not None


def can_fly(mover: Mover, position_m: Floats) -> bool:
    """For [slot, uav, axis], from this slot on. It is False where there are no missions.

    One UAV's flight may be shorter than the run, if it can go on from its end.
    """
    paths_m = np.concatenate([[[uav.at for uav in mover.uavs]], position_m]).swapaxes(0, 1).copy()
    for uav, path_m in zip(mover.uavs, paths_m, strict=True):
        if not (uav.mission and len(position_m)):
            return False
        if mover.uavs[1:] and len(position_m) < uav.mission.slots_left:
            return False
        if not _can_fly(uav, uav.mission, vectors_in(path_m[1:])):
            return False
    return not (mover.formation and too_close(paths_m, mover.formation.separation_m))
