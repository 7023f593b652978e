"""The simplest flight that goes where it is needed: a baseline for any planner."""

import numpy as np

from schedulers import Decision, FleetDecision, FleetState, Scheduler, best_assignment, clip_move
from schedulers.base import DecisionT, StateT
from schedulers.edge import written_for_fleets

# The share of the way from the BS to the UE at which a UAV waits, to serve both hops.
_OUTWARD = 0.7


class Chaser(Scheduler[StateT, DecisionT]):
    """Flies toward the UE with the highest weight, and takes the best assignment there."""

    handles_fleets = "either"

    def __init__(self, altitude_m: float = 100.0) -> None:
        self.altitude_m = altitude_m

    @written_for_fleets
    def schedule(self, state: FleetState) -> FleetDecision:
        """The neediest UEs each take the nearest UAV that is still free."""
        if not state.weights.any():  # All is delivered.
            return Decision.idle(state)
        targets_m, free = state.uav_position_m.copy(), list(range(state.uav_count))
        outward = _OUTWARD if state.has_bs else 1.0
        neediest = np.argsort(-state.weights, kind="stable")[: np.count_nonzero(state.weights)]
        for ue in neediest[: state.uav_count]:
            wait_m = np.append(outward * state.ue_position_m[ue, :2], self.altitude_m)
            nearest = np.linalg.norm(targets_m[free] - wait_m, axis=1).argmin()
            targets_m[free.pop(nearest)] = wait_m
        decision = Decision.idle(state)
        decision.uav_position_m = clip_move(state, targets_m)
        return best_assignment(state, decision)
