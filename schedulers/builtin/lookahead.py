"""A scheduler that plans the flight over the coming slots, for the utility of the whole run."""

from schedulers import (
    Decision,
    FlightPlan,
    Scheduler,
    best_position,
    clip_move,
    fairest_assignment,
    plan_flight,
    utility_weights,
)
from schedulers.base import DecisionT, StateT


class Lookahead(Scheduler[StateT, DecisionT]):
    """Plans the flight from path loss and fading statistics, for the run's fair utility."""

    handles_fleets = "either"
    compiles = ("planner",)

    def __init__(self, trials: int = 50, use_map: bool = True) -> None:
        """Each slot tries this many changes to the plan, and the first slot four times as many.

        Without ``use_map`` it plans by the statistical curve, even where there are buildings.
        """
        if not 0 <= trials <= 1_000_000:
            raise ValueError("trials must be from 0 to 1000000")
        self.trials, self.use_map = trials, use_map
        self._plan: FlightPlan | None = None

    def schedule(self, state: StateT) -> DecisionT:
        if not state.weights.any():  # All is delivered.
            return state.idle_decision()
        self._plan = plan = plan_flight(state, self._plan, self.trials, use_map=self.use_map)
        there = Decision.idle(state).replace(uav_position_m=clip_move(state, plan.position_m[0]))
        decision = fairest_assignment(state, there, plan.earned_bps_hz)
        if len(plan.position_m) > 1 or not decision.relay.any():
            return decision
        # In the last slot there is nothing left to fly for but this slot's own links.
        moved = best_position(
            state.with_weights(utility_weights(state, plan.earned_bps_hz)), decision
        )
        return fairest_assignment(state, moved, plan.earned_bps_hz)
