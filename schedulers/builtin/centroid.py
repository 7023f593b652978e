"""The usual baseline for fleets."""

import numpy as np

from models.units import Floats
from schedulers import (
    Decision,
    FleetDecision,
    FleetScheduler,
    FleetState,
    best_assignment,
    clip_move,
)


def _centres_m(
    ground_m: Floats, count: int, last_m: Floats | None, rng: np.random.Generator
) -> Floats:
    """The best k-means of several starts; later, what the last centres turn into as UEs move."""
    from scipy.cluster.vq import kmeans

    start = min(count, len(ground_m)) if last_m is None else last_m
    return kmeans(ground_m, start, iter=10, seed=rng)[0]


class Centroid(FleetScheduler):
    """Each UAV flies to a k-means centre of the UEs, and the best assignment is taken there."""

    def __init__(self, altitude_m: float = 100.0) -> None:
        self.altitude_m = altitude_m
        self._ground_m, self._targets_m = np.empty((0, 2)), np.empty((0, 3))
        self._centres_m: Floats | None = None

    def _aim(self, state: FleetState) -> None:
        """The UAVs share out the centres for the least flying. Any that are left over stay."""
        from scipy.optimize import linear_sum_assignment

        self._ground_m, self._targets_m = state.ue_position_m[:, :2], state.uav_position_m.copy()
        self._centres_m = _centres_m(self._ground_m, state.uav_count, self._centres_m, state.rng)
        apart_m = np.linalg.norm(self._targets_m[:, None, :2] - self._centres_m, axis=-1)
        uavs, centres = linear_sum_assignment(apart_m)
        self._targets_m[uavs, :2] = self._centres_m[centres]
        self._targets_m[uavs, 2] = self.altitude_m

    def schedule(self, state: FleetState) -> FleetDecision:
        if not state.weights.any():  # All is delivered.
            return Decision.idle(state)
        if not np.array_equal(self._ground_m, state.ue_position_m[:, :2]):
            self._aim(state)
        there = Decision.idle(state).replace(uav_position_m=clip_move(state, self._targets_m))
        return best_assignment(state, there)
