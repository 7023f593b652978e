"""Fly and hover: the baseline of most papers on collecting data."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from models.units import Floats
from schedulers import Decision, Scheduler, clip_move, goal_assignment, plan_tours
from schedulers.base import DecisionT, StateT

# A visit that takes this many times as long as the mean gains promise, and some slots, is put off.
_PATIENCE, _SPARE_SLOTS = 3.0, 10


class _Visit(NamedTuple):
    """It is over when the UE has earned this much, or at this slot."""

    ue: int
    earned_bps_hz: float
    slot: float


class Tour(Scheduler[StateT, DecisionT]):
    """Visits the UEs in a short order, hovers as long as each needs, and goes round again."""

    handles_fleets = "either"
    compiles = ("placement",)

    def before_run(self, state: StateT) -> Floats | None:
        self._tours, self._ues_m = plan_tours(state), state.ue_position_m
        self._ahead = [deque(order) for order in self._tours.order]
        self._visits: list[_Visit | None] = [None] * len(self._ahead)
        return self._tours.start_m

    def _visit(self, state: StateT, uav: int, ue: int) -> _Visit:
        """A UE needs what it has waiting now. With full buffers, one round fills the run."""
        tours = self._tours
        if not state.has_queues:
            return _Visit(ue, math.inf, tours.slots[ue, 2] - 0.5)
        waiting = state.waiting_bps_hz[ue] + state.buffered_bps_hz[..., ue].sum()
        away_m = math.dist(state.uav_position_m.reshape(-1, 3)[uav], tours.stop_m[ue])
        slots = away_m / (tours.speed_mps * state.slot_s)
        slots += len(self._ahead) * waiting / tours.rate_bps_hz[ue]
        last_slot = state.slot + _PATIENCE * slots + _SPARE_SLOTS
        return _Visit(ue, state.earned_bps_hz[ue] + waiting * (1.0 - 1e-9), last_slot)

    def _current_ue(self, state: StateT, uav: int) -> int | None:
        ahead, visit = self._ahead[uav], self._visits[uav]
        for _ in range(len(ahead) + bool(ahead)):
            self._visits[uav] = visit = visit or self._visit(state, uav, ahead[0])
            is_owed = state.earned_bps_hz[visit.ue] < visit.earned_bps_hz
            if is_owed and state.queue_bits[visit.ue] and state.slot < visit.slot:
                return visit.ue
            ahead.rotate(-1)
            self._visits[uav] = visit = None
        return None

    def schedule(self, state: StateT) -> DecisionT:
        """A stop moves with its UE. A UAV that has none left flies to its end point, or waits."""
        stops_m = self._tours.stop_m + (state.ue_position_m - self._ues_m) * [1, 1, 0]
        targets_m = np.array(state.uav_position_m if state.end_m is None else state.end_m)
        for uav, target_m in enumerate(targets_m.reshape(-1, 3)):
            if (ue := self._current_ue(state, uav)) is not None:
                target_m[:] = stops_m[ue]
        to_m = clip_move(state, targets_m)
        if self._tours.speed_mps < state.max_speed_mps:
            step_m, most_m = to_m - state.uav_position_m, self._tours.speed_mps * state.slot_s
            step_m *= most_m / np.maximum(np.linalg.norm(step_m, axis=-1, keepdims=True), most_m)
            to_m = clip_move(state, state.uav_position_m + step_m, stopping=False)
        decision = Decision.idle(state).replace(uav_position_m=to_m)
        return goal_assignment(state, decision, self._tours.later_bps_hz(state))
