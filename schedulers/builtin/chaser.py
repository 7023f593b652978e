"""The simplest flight that goes where it is needed: a baseline for any planner."""

import numpy as np

from schedulers import Decision, Scheduler, SlotState, best_assignment, clip_move

# The share of the way from the BS to the UE at which the UAV waits, to serve both hops.
_OUTWARD = 0.7


class Chaser(Scheduler):
    """Flies toward the UE with the highest weight, and takes the best assignment there."""

    def __init__(self, altitude_m: float = 100.0) -> None:
        self.altitude_m = altitude_m

    def schedule(self, state: SlotState) -> Decision:
        x_m, y_m, _ = _OUTWARD * state.ue_position_m[np.argmax(state.weights)]
        decision = Decision.idle(state)
        decision.uav_position_m = clip_move(state, [x_m, y_m, self.altitude_m])
        return best_assignment(state, decision)
