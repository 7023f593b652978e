"""The baseline for any flight: UAVs that stay in one place."""

from models.units import Floats
from schedulers import Decision, Scheduler, best_hover, clip_move, goal_assignment
from schedulers.base import DecisionT, StateT


class Static(Scheduler[StateT, DecisionT]):
    """Hovers at the best fixed positions for the goal. Without a free start, it flies there."""

    handles_fleets = "either"
    compiles = ("placement",)

    def before_run(self, state: StateT) -> Floats | None:
        self._places_m = best_hover(state)
        return None if state.start_violation(self._places_m) else self._places_m

    def schedule(self, state: StateT) -> DecisionT:
        decision = Decision.idle(state)
        if state.weights.any():  # Once all is delivered, an idle UAV flies to its end point.
            decision.uav_position_m = clip_move(state, self._places_m)
        return goal_assignment(state, decision)
