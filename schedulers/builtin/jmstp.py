"""The paper's JMS-T-P (Algorithm 3), and its random baseline."""

import math
from typing import Any

import numpy as np

from models.motion.airframe import affordable_speed_mps
from models.slot.assessing import choice_in
from models.slot.fleet import FleetState, as_decision
from models.slot.flown_ici import FlownIci
from models.slot.problem import Choice
from schedulers.base import Decision, Scheduler, SlotState
from schedulers.blocks import (
    approved_swaps,
    best_assignment,
    evaluate,
    make_feasible,
    optimal_powers,
)
from schedulers.moving import best_position, no_worse_than, safely_moved
from schedulers.solvers import rounds
from schedulers.solving import is_searched_alone


def _with_cautious_reach(state: SlotState) -> SlotState:
    """The paper plans with P_u, an upper bound on flight power, and so flies less far."""
    if state.max_energy_j == math.inf or state.course is not None:
        return state
    power_w, top_mps = state.max_energy_j / state.slot_s, state.reach_m / state.slot_s
    reach_m = (
        affordable_speed_mps(state.constants.rotor, power_w, top_mps, cautious=True) * state.slot_s
    )
    return state._replace(problem=state.problem._replace(reach_m=min(reach_m, state.reach_m)))


def _fits_the_compiled_loop(state: Any) -> bool:
    """It is given the `Problem` and the link model, and sees no other part of the state."""
    return is_searched_alone(state) and state.course is None and not state.by_position


class JMSTP(Scheduler):
    """The paper's algorithm: matching, trajectory and power in turn, with our own matching.

    A subclass may replace `start`, `match`, `move` or `allocate`. After each slot, `trace` holds
    the objective at the start and after every block.
    """

    handles_fleets: bool | str = "either"

    trace: np.ndarray
    _matched_at_m: np.ndarray | None = None

    def __init__(
        self, epsilon: float = 0.001, to_epsilon: float = 0.01, max_rounds: int = 50
    ) -> None:
        """Stop when a round gains under ``epsilon``, and TO under the share ``to_epsilon``."""
        if not (epsilon > 0 and to_epsilon > 0 and 1 <= max_rounds <= 100_000):
            raise ValueError("epsilon and to_epsilon must be positive, and max_rounds 1 to 100000")
        self.epsilon = float(epsilon)
        self.to_epsilon = float(to_epsilon)
        self.max_rounds = max_rounds

    def start(self, state: Any) -> Any:
        """The feasible decision that the first round starts from."""
        return Decision.idle(state)

    def match(self, state: Any, decision: Any) -> Any:
        """Modes and subchannels (MSMA)."""
        at_m = state.as_position(decision.uav_position_m).ravel()
        if self._matched_at_m is None or math.dist(self._matched_at_m, at_m) > rounds.REMATCH_M:
            self._matched_at_m = at_m
            return best_assignment(state, decision)
        return approved_swaps(state, decision)

    def move(self, state: Any, decision: Any) -> Any:
        """The UAV's position (TO)."""
        return best_position(state, decision, self.to_epsilon)

    def allocate(self, state: Any, decision: Any) -> Any:
        """The powers."""
        return optimal_powers(state, decision)

    def run_blocks(self, state: Any) -> Any:
        """The loop. A block's result is kept only if it is feasible and no worse."""
        self._matched_at_m = None
        decision = self.start(state)
        trace, rejected = [evaluate(state, decision).objective], 0
        for _ in range(self.max_rounds):
            for block in (self.match, self.move, self.allocate):
                proposal = block(state, as_decision(choice_in(state, decision)))
                if (
                    block == self.move
                    and type(self).move is not JMSTP.move
                    and state.uavs[0].course
                ):
                    proposal = safely_moved(state, decision, proposal)
                objective = evaluate(state, proposal).objective
                if objective >= no_worse_than(state, trace[-1]):
                    decision = proposal
                else:
                    rejected += 1
                trace.append(max(objective, trace[-1]))
            if trace[-1] - trace[-4] < self.epsilon * state.weight_scale:
                break
        self.trace = np.array(trace)
        self.record(iterations=len(trace) // 3, rejected_steps=rejected)
        return decision

    def _run_compiled(self, state: SlotState) -> Decision:
        start, trace = self.start(state), np.empty(3 * self.max_rounds + 1)
        choice = Choice(
            start.uav_position_m, start.owner, start.relay, start.ue_power_w, start.uav_power_w
        )
        stopping = self.epsilon * state.weight_scale, self.to_epsilon
        count = rounds.alternate(
            state.problem, state.link, choice, stopping, type(self) is Random, trace
        )
        self.trace, self._recorded = trace[: 3 * count + 1], {"iterations": float(count)}
        return start

    def schedule(self, state: Any) -> Any:
        if state.constants.battery_j < math.inf:
            state = state.with_each(_with_cautious_reach)
        if state.by_position and isinstance(state.by_position[0], FlownIci):
            return self._run_with_flown_ici(state)
        if type(self) in (JMSTP, Random) and _fits_the_compiled_loop(state):
            return self._run_compiled(state)
        return self.run_blocks(state)

    def _run_with_flown_ici(self, state: Any) -> Any:
        """Powers that just meet their floors in hover would allow no move that adds ICI.

        So it also plans for the top speed, and takes the better of the two.
        """
        as_if_fast = self.run_blocks(
            state.with_each(lambda uav: uav._replace(by_position=uav.by_position[1:]))
        )
        moved = self.allocate(state, make_feasible(state, as_if_fast))
        return max(moved, self.run_blocks(state), key=lambda each: evaluate(state, each).objective)


class Random(JMSTP):
    """The paper's baseline: random owners and modes, then JMS-T-P's trajectory and power."""

    handles_fleets = "either"

    def start(self, state: Any) -> Any:
        decision: Any = Decision.idle(state)
        decision.owner = state.rng.integers(state.ue_count, size=state.subchannel_count)
        draws = state.rng.random(state.ue_count)
        if isinstance(state, FleetState):
            decision.via = np.where(draws < 0.5, (2.0 * draws * state.uav_count).astype(int), -1)
        else:
            decision.relay = draws < 0.5
        return make_feasible(state, decision)

    def match(self, state: Any, decision: Any) -> Any:
        return decision
