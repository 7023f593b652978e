"""A building block that looks past the present slot: a flight plan for the run's utility."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from models.motion.airframe import affordable_speed_mps, flight_power_w
from models.slot.objective import UTILITY_OFFSET_BPS_HZ
from models.slot.state import SlotState
from models.units import Floats
from schedulers.blocks import MOST_ALPHA
from schedulers.solvers.planning import forecast, planner

# A plan has at most this many steps: single slots at first, and then longer ones.
_MAX_STEPS, _SINGLE_STEPS = 10, 5
# A plan looks this many slots ahead, or as many as this flight takes, whichever is more.
_HORIZON_SLOTS, _HORIZON_M = 25, 600.0
# No UE is expected to hold more than this many fair shares of the subchannels in one slot.
_FAIR_SHARES_AT_ONCE = 3.0
# The first plan starts from nothing, and gets this many times the trials.
_FIRST_EFFORT = 4


class FlightPlan(NamedTuple):
    position_m: Floats
    """[step, axis]: where the UAV is to be. Step 0 is this slot; later ones may span several."""
    earned_bps_hz: Floats
    """[ue]: the rate, summed over the slots, that each UE should get apart from this slot."""
    steps: planner.Plan
    """What the next slot's plan starts from."""


@cache
def _spans(slots: int) -> Floats:
    spans = np.ones(min(slots, _MAX_STEPS))
    if slots > _MAX_STEPS:
        spans[_SINGLE_STEPS:] = (slots - _SINGLE_STEPS) / (_MAX_STEPS - _SINGLE_STEPS)
    return spans


def _airframe(state: SlotState) -> planner.Airframe:
    rotor = state.constants.rotor
    top_mps = 0.0 if state.constants.follows_path else state.constants.max_speed_mps
    if state.max_energy_j == math.inf:
        return planner.Airframe(rotor, state.slot_s, top_mps, top_mps, math.inf)
    hover_w = flight_power_w(rotor, 0.0)
    free_mps = affordable_speed_mps(rotor, hover_w, top_mps, cautious=False)
    spare_j = max(state.max_energy_j - hover_w * state.slot_s, 0.0)
    return planner.Airframe(rotor, state.slot_s, top_mps, free_mps, spare_j)


def _outlook(state: SlotState, top_speed_mps: float) -> forecast.Outlook:
    problem, subchannels = state.problem, state.subchannel_count
    crossing_slots = _HORIZON_M / max(top_speed_mps * state.slot_s, 1e-3)
    slots = min(state.slot_count - state.slot, max(_HORIZON_SLOTS, int(crossing_slots)))
    curves = [forecast.supply_curve(subchannels, k) for k in (0.0, state.constants.rician_k)]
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
        priority=state.priority,
        alpha=min(state.alpha, MOST_ALPHA),
    )


def _carried_over(
    state: SlotState, previous: FlightPlan | None, steps: int, top_speed_mps: float
) -> planner.Plan:
    """The last slot's plan, one step on; at first, a plan to hover."""
    plan = planner.new_plan(steps, state.ue_count)
    if previous is None:
        plan.target_m[:], plan.speed_mps[:] = state.uav_position_m, top_speed_mps
    else:
        old, source = previous.steps, np.arange(steps)
        source[: _SINGLE_STEPS if len(old.speed_mps) == steps else steps] += 1
        source = np.minimum(source, len(old.speed_mps) - 1)
        plan.target_m[:], plan.speed_mps[:] = old.target_m[source], old.speed_mps[source]
    return plan


def plan_flight(
    state: SlotState, previous: FlightPlan | None = None, trials: int = 50
) -> FlightPlan:
    """Plan the coming slots for the run's alpha-fair utility, from path loss and fading statistics.

    It starts from the ``previous`` slot's plan, and tries this many random changes, which it
    draws from ``state.rng``.
    """
    airframe = _airframe(state)
    outlook = _outlook(state, airframe.top_speed_mps)
    steps = len(outlook.span)
    if airframe.top_speed_mps == 0.0:
        trials = 0
    elif previous is None:
        trials *= _FIRST_EFFORT
    plan = _carried_over(state, previous, steps, airframe.top_speed_mps)
    draws = state.rng.random((trials, planner.DRAWS_PER_TRIAL))
    scratch = planner.new_plan(steps, state.ue_count)
    earned = planner.improve_plan(state.problem, outlook, airframe, plan, scratch, draws)
    return FlightPlan(plan.position_m, earned, plan)
