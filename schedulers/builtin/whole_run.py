"""A scheduler that plans the entire flight for the scenario's goal, as most papers do."""

from models.units import Floats
from schedulers import RunPlan, Scheduler, follow_plan, has_drifted, plan_run
from schedulers.base import DecisionT, StateT

# A plan lasts for at least this share of its slots, and this many. Later plans get less effort.
_LEAST_LIFE, _LEAST_LIFE_SLOTS, _LATER_EFFORT = 0.15, 2, 4
_MOST_PAIRS = 500


class WholeRun(Scheduler[StateT, DecisionT]):
    """Plans the flight and the shares of service for all slots, for the goal, and follows them."""

    handles_fleets = "either"
    compiles = ("placement", "planner")
    is_slow = True

    def __init__(self, starts: int = 24, rounds: int = 12) -> None:
        """It tries this many tours, and polishes the best in up to this many convex steps."""
        if not (0 <= starts <= 10_000 and 0 <= rounds <= 10_000):
            raise ValueError("starts and rounds must be from 0 to 10000")
        self.starts, self.rounds = starts, rounds
        self.plan: RunPlan | None = None

    def check_scenario(self, state: StateT) -> str | None:
        if state.constants.follows_path:
            return "uav.path fixes the flight, so there is none to plan"
        if (pairs := state.ue_count * (state.uav_position_m.size // 3)) > _MOST_PAIRS:
            return (
                f"it plans for up to {_MOST_PAIRS} pairs of a UE and a UAV, and there are {pairs}"
            )
        return None

    def _planned(self, state: StateT) -> RunPlan:
        cut = _LATER_EFFORT if self.plan else 1
        self.plan = plan_run(state, self.plan, -(-self.starts // cut), -(-self.rounds // cut))
        self.record(solver_failures=self.plan.solver_failures)
        return self.plan

    def before_run(self, state: StateT) -> Floats | None:
        self.plan = None
        return self._planned(state).start_m

    def schedule(self, state: StateT) -> DecisionT:
        plan = self.plan or self._planned(state)
        slots = len(plan.position_m)
        life = min(max(_LEAST_LIFE * slots, _LEAST_LIFE_SLOTS), slots)
        if state.slot - plan.first_slot >= life and has_drifted(state, plan):
            plan = self._planned(state)
        return follow_plan(state, plan)
