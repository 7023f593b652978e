"""The certified optimum of each slot: at a position that comes from a search, or over all."""

import numpy as np

from models.space import vectors
from models.units import Floats
from schedulers import (
    Decision,
    Scheduler,
    SlotState,
    best_assignment,
    best_position,
    certify,
    certify_reach,
    clip_move,
    evaluate,
    optimal_powers,
)
from schedulers.bounds import no_bound, not_exact
from schedulers.builtin.jmstp import JMSTP
from schedulers.reach import no_reach_bound

_REFINED = 3
_AXES = np.vstack([np.eye(3), -np.eye(3)])


class Optimal(Scheduler):
    """The best modes, subchannels and powers, certified for a searched position (K up to 12)."""

    compiles = ("bounds",)
    is_slow = True

    def __init__(self, directions: int = 24, reach: bool = False, tolerance: float = 0.01) -> None:
        """The search starts from ``directions`` points at the edge of reach, and one for each UE.

        With ``reach``, the UAV flies by `certify_reach` at this ``tolerance`` instead.
        """
        if not (1 <= directions <= 100_000 and 0.0 < tolerance < 1.0):
            raise ValueError("directions must be from 1 to 100000, and tolerance between 0 and 1")
        self._directions = vectors.directions(directions)
        self._reach = reach
        self._tolerance = tolerance

    def check_scenario(self, state: SlotState) -> str | None:
        if state.traffic.model == "updates":
            return "its certificate would count parts of updates, which are worth nothing"
        return (
            not_exact(state) or no_bound(state) or (no_reach_bound(state) if self._reach else None)
        )

    def _search(self, state: SlotState) -> Decision:
        def objective(decision: Decision) -> float:
            return evaluate(state, decision).objective

        def at(target_m: Floats, start: Decision) -> Decision:
            return best_assignment(state, start.replace(uav_position_m=clip_move(state, target_m)))

        def refined(decision: Decision) -> Decision:
            for share in (0.5, 0.2, 0.07, 0.02):
                nearby = decision.uav_position_m + share * state.reach_m * _AXES
                decision = max(decision, *(at(to_m, decision) for to_m in nearby), key=objective)
            return optimal_powers(state, best_position(state, decision))

        paper = JMSTP().schedule(state)
        if state.reach_m == 0.0:
            return paper
        edge_m = state.uav_position_m + state.reach_m * self._directions
        found = [paper, *(at(to_m, paper) for to_m in (*edge_m, *state.ue_position_m))]
        found.sort(key=objective, reverse=True)
        # Rounding must not make the UAV wander where no position is better than another.
        best = max(map(refined, found[:_REFINED]), key=objective)
        return best if objective(best) > objective(paper) * (1.0 + 1e-9) else paper

    def schedule(self, state: SlotState) -> Decision:
        if self._reach:
            certificate = certify_reach(state, self._tolerance)
            searched = certificate.decision
        else:
            searched = self._search(state)
            certificate = certify(state, searched.uav_position_m)
        self.record(bound=certificate.bound, certified_gap=certificate.gap)
        return max(certificate.decision, searched, key=lambda d: evaluate(state, d).objective)
