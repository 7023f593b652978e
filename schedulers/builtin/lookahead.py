"""A scheduler that plans the flight over the coming slots, for the utility of the whole run."""

import math
from functools import cache

import numpy as np

from models.motion.airframe import affordable_speed_mps, flight_power_w
from models.slot.check import as_choice
from models.slot.objective import UTILITY_OFFSET_BPS_HZ
from models.units import Floats, frozen
from schedulers import Decision, Scheduler, SlotState, best_position, clip_move
from schedulers.solvers import rounds
from schedulers.solvers.planning import forecast, planner

_MAX_STEPS, _SINGLE_STEPS = 10, 5
# A plan looks this many slots ahead, or as many as this flight takes, whichever is more.
_HORIZON_SLOTS, _HORIZON_M = 25, 600.0
_FAIR_SHARES_AT_ONCE = 3.0


@cache
def _spans(slots: int) -> Floats:
    """Slots in each step of a plan: single slots at first, and then longer steps."""
    spans = np.ones(min(slots, _MAX_STEPS))
    if slots > _MAX_STEPS:
        spans[_SINGLE_STEPS:] = (slots - _SINGLE_STEPS) / (_MAX_STEPS - _SINGLE_STEPS)
    return spans


def _airframe(state: SlotState) -> planner.Airframe:
    setting = state.setting
    top_mps = 0.0 if setting.follows_path else setting.max_speed_mps
    if state.max_energy_j == math.inf:
        return planner.Airframe(setting.rotor, state.slot_s, top_mps, top_mps, math.inf)
    hover_w = flight_power_w(setting.rotor, 0.0)
    free_mps = affordable_speed_mps(setting.rotor, hover_w, top_mps, False)
    spare_j = max(state.max_energy_j - hover_w * state.slot_s, 0.0)
    return planner.Airframe(setting.rotor, state.slot_s, top_mps, free_mps, spare_j)


def _outlook(state: SlotState, top_speed_mps: float) -> forecast.Outlook:
    problem, subchannels = state.problem, state.subchannel_count
    crossing_slots = _HORIZON_M / max(top_speed_mps * state.slot_s, 1e-3)
    slots = min(state.slot_count - state.slot, max(_HORIZON_SLOTS, int(crossing_slots)))
    curves = [forecast.supply_curve(subchannels, k) for k in (0.0, state.setting.rician_k)]
    return forecast.Outlook(
        earned=state.earned_bps_hz + UTILITY_OFFSET_BPS_HZ * (state.slot + slots),
        span=_spans(slots),
        curves=np.array(curves),
        needs=forecast.needs_of(np.array([problem.fading_direct, problem.fading_access])),
        backhaul_needs=forecast.needs_of(problem.fading_backhaul),
        direct=np.empty((2, state.ue_count, 2)),
        most_links=min(
            max(_FAIR_SHARES_AT_ONCE * subchannels / state.ue_count, 1.0), float(subchannels)
        ),
    )


class Lookahead(Scheduler):
    """Plans the flight from path loss and fading statistics, for the run's fair utility."""

    def __init__(self, trials: int = 50) -> None:
        """Each slot tries this many changes to the plan, and the first slot four times as many."""
        if not 0 <= trials <= 1_000_000:
            raise ValueError("trials must be from 0 to 1000000")
        self.trials = trials
        self._plan: planner.Plan | None = None

    def _carried_over(self, state: SlotState, steps: int, top_speed_mps: float) -> planner.Plan:
        """The last slot's plan, one step on; at first, a plan to hover."""
        plan, old = planner.new_plan(steps, state.ue_count), self._plan
        if old is None:
            plan.target_m[:], plan.speed_mps[:] = state.uav_position_m, top_speed_mps
        else:
            source = np.arange(steps)
            source[: _SINGLE_STEPS if len(old.speed_mps) == steps else steps] += 1
            source = np.minimum(source, len(old.speed_mps) - 1)
            plan.target_m[:], plan.speed_mps[:] = old.target_m[source], old.speed_mps[source]
        return plan

    def schedule(self, state: SlotState) -> Decision:
        airframe = _airframe(state)
        outlook = _outlook(state, airframe.top_speed_mps)
        steps = len(outlook.span)
        trials = self.trials * (4 if self._plan is None else 1) * (airframe.top_speed_mps > 0.0)
        self._plan = plan = self._carried_over(state, steps, airframe.top_speed_mps)
        draws = state.rng.random((trials, planner.DRAWS_PER_TRIAL))
        scratch = planner.new_plan(steps, state.ue_count)
        elsewhere = planner.improve_plan(state.problem, outlook, airframe, plan, scratch, draws)

        # This slot's rate R is worth ln(elsewhere + R) to each UE.
        state = state._replace(problem=state.problem._replace(weights=frozen(1.0 / elsewhere)))

        def assigned(position_m: Floats, start: Decision) -> Decision:
            choice = as_choice(state.problem, start.replace(uav_position_m=position_m))
            rounds.match(state.problem, choice, True, True, elsewhere)
            return Decision(*choice)

        planned = assigned(clip_move(state, plan.position_m[0]), Decision.idle(state))
        if steps > 1 or not planned.relay.any():
            return planned
        return assigned(best_position(state, planned).uav_position_m, planned)
