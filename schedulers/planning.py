"""A building block that looks past the present slot: a flight plan for the run's utility."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from models.motion.airframe import affordable_speed_mps, flight_power_w
from models.motion.limits.manoeuvre import Situation
from models.radio.air_maps import BY_FORMULA, NO_GRID, AirMap
from models.slot.fleet import FleetState, State
from models.slot.objective import UTILITY_OFFSET_BPS_HZ
from models.slot.state import SlotState
from models.units import Floats, Ints
from schedulers.blocks import MOST_ALPHA
from schedulers.moving import clip_move
from schedulers.solvers.links import FREE_HOP_SNR
from schedulers.solvers.planning import forecast, planner
from schedulers.solvers.planning.limited import Limits

# A plan has at most this many steps: single slots at first, and then longer ones.
_MAX_STEPS, _SINGLE_STEPS = 10, 5
# A plan looks this many slots ahead, or as many as this flight takes, whichever is more.
_HORIZON_SLOTS, _HORIZON_M = 25, 600.0
# No UE is expected to hold more than this many fair shares of the subchannels in one slot.
_FAIR_SHARES_AT_ONCE = 3.0
# The first plan starts from nothing, and gets this many times the trials.
_FIRST_EFFORT = 4
# Within limits a plan looks farther, in this many steps of one length.
_LIMITED_HORIZON_M, _LIMITED_STEPS = 900.0, 12
# Among buildings, a UE may be in sight only from steeply above.
_SLOPES_ON_A_MAP = 1.0


class FlightPlan(NamedTuple):
    position_m: Floats
    """[step, axis]: where the UAV is to be. Step 0 is this slot; later ones may span several.
    For a fleet it is [step, uav, axis]."""
    earned_bps_hz: Floats
    """[ue]: the rate, summed over the slots, that each UE should get apart from this slot."""
    steps: tuple[planner.Plan, ...]
    """For each UAV, what the next slot's plan starts from."""


class _Steps(NamedTuple):
    span: Floats  # [step], in slots
    source: Ints  # [step]: the step of the last slot's plan that it carries on


@cache
def _free_steps(slots: int, earlier_steps: int) -> _Steps:
    spans = np.ones(min(slots, _MAX_STEPS))
    if slots > _MAX_STEPS:
        spans[_SINGLE_STEPS:] = (slots - _SINGLE_STEPS) / (_MAX_STEPS - _SINGLE_STEPS)
    source = np.arange(len(spans))
    source[: _SINGLE_STEPS if earlier_steps == len(spans) else len(spans)] += 1
    return _Steps(spans, source)


def _steps_on_a_grid(state: SlotState, horizon: int) -> _Steps:
    """With inertia, a target must keep its time from slot to slot. So steps end at fixed slots."""
    every = -(-min(horizon, state.slot_count) // _LIMITED_STEPS)

    def starts(slot: int) -> Ints:
        end = min(state.slot_count, (slot // every + _LIMITED_STEPS) * every + 1)
        return np.unique([slot, slot + 1, *range((slot // every + 1) * every, end, every), end])

    now = starts(state.slot)
    source = np.searchsorted(starts(state.slot - 1), now[:-1], side="right") - 1
    return _Steps(np.diff(now).astype(float), source)


def _steps(state: SlotState, previous: FlightPlan | None, top_speed_mps: float) -> _Steps:
    step_m = max(top_speed_mps * state.slot_s, 1e-3)
    if state.course is not None:
        return _steps_on_a_grid(state, max(_HORIZON_SLOTS, int(_LIMITED_HORIZON_M / step_m)))
    slots = min(state.slot_count - state.slot, max(_HORIZON_SLOTS, int(_HORIZON_M / step_m)))
    return _free_steps(slots, len(previous.position_m) if previous else 0)


def _limits(state: SlotState, airframe: planner.Airframe, use_map: bool) -> Limits | None:
    if (course := state.course) is None:
        return None
    now = Situation(course.at, course.last_step, course.end, course.slots_left, airframe.spare_j)
    mapped = state.constants.mapped if use_map else None
    return Limits(
        course.envelope,
        now,
        mapped.air_map if mapped else AirMap(BY_FORMULA, course.envelope.zones, NO_GRID),
    )


def _airframe(state: SlotState) -> planner.Airframe:
    rotor = state.constants.rotor
    top_mps = 0.0 if state.constants.follows_path else state.constants.max_speed_mps
    if state.max_energy_j == math.inf:
        return planner.Airframe(rotor, state.slot_s, top_mps, top_mps, math.inf)
    hover_w = flight_power_w(rotor, 0.0)
    free_mps = affordable_speed_mps(rotor, hover_w, top_mps, cautious=False)
    spare_j = max(state.max_energy_j - hover_w * state.slot_s, 0.0)
    return planner.Airframe(rotor, state.slot_s, top_mps, free_mps, spare_j)


def _outlook(state: SlotState, spans: Floats) -> forecast.Outlook:
    problem, subchannels, slots = state.problem, state.subchannel_count, round(spans.sum())
    curves = [forecast.supply_curve(subchannels, k) for k in (0.0, state.constants.rician_k)]
    return forecast.Outlook(
        earned=state.earned_bps_hz + UTILITY_OFFSET_BPS_HZ * (state.slot + slots),
        span=spans,
        curves=np.array(curves),
        needs=forecast.needs_of(np.array([problem.fading_direct, problem.fading_access])),
        backhaul_needs=forecast.needs_of(problem.fading_backhaul),
        direct=np.empty((2, state.ue_count, 2)),
        most_links=min(
            max(_FAIR_SHARES_AT_ONCE * subchannels / state.ue_count, 1.0), float(subchannels)
        ),
        priority=state.priority,
        alpha=min(state.alpha, MOST_ALPHA),
        coding=state.constants.coding,
        others=np.zeros((len(spans), state.ue_count, 2)),
    )


def _carried_over(
    state: SlotState, old: planner.Plan | None, source: Ints, top_speed_mps: float
) -> planner.Plan:
    """The last slot's plan, one step on; at first, a plan to hover."""
    plan = planner.new_plan(len(source), state.ue_count)
    if old is None:
        plan.target_m[:] = state.uav_position_m
        plan.speed_mps[:] = top_speed_mps
        plan.extra[:] = 0.0
    else:
        source = np.minimum(source, len(old.speed_mps) - 1)
        plan.target_m[:] = old.target_m[source]
        plan.speed_mps[:] = old.speed_mps[source]
        plan.extra[:] = old.extra[source]
    return plan


def _best_of(plans: list[planner.Plan]) -> Floats:
    """[step, ue, links or rate], through whichever of these UAVs gives the UE most."""
    extras = np.array([plan.extra for plan in plans])
    best = extras[..., forecast.RATE].argmax(axis=0)
    return np.take_along_axis(extras, best[None, ..., None], axis=0)[0]


def _improved(
    state: SlotState,
    outlook: forecast.Outlook,
    airframe: planner.Airframe,
    plan: planner.Plan,
    trials: int,
    use_map: bool,
) -> Floats:
    """Change one UAV's plan in place, and return what the UEs are then expected to earn."""
    problem, limits = state.problem, _limits(state, airframe, use_map)
    airframe = airframe._replace(slopes=_SLOPES_ON_A_MAP) if state.has_map and use_map else airframe
    if state.relay_protocol == "base-station":
        problem = problem._replace(system=problem.system._replace(uav_max_power_w=FREE_HOP_SNR))
    draws = state.rng.random((trials, planner.DRAWS_PER_TRIAL))
    scratch = planner.new_plan(len(outlook.span), state.ue_count)
    return planner.improve_plan(problem, outlook, airframe, limits, plan, scratch, draws)


def _within_arrivals(state: SlotState, outlook: forecast.Outlook, earned: Floats) -> Floats:
    """The forecast is of what links could carry. Under a deadline, a turn that is put off is lost.

    So no UE is expected to make up for this slot with more data than is still to arrive.
    """
    if state.deadline_s == math.inf or not state.has_queues:
        return earned
    later_slots = outlook.span.sum() - 1.0
    return np.minimum(earned, outlook.earned + later_slots * state.constants.offered_bps_hz)


def plan_flight(
    state: State, previous: FlightPlan | None = None, trials: int = 50, *, use_map: bool = True
) -> FlightPlan:
    """Plan the coming slots for the run's alpha-fair utility, from path loss and fading statistics.

    It starts from the ``previous`` slot's plan, and tries this many random changes, which it
    draws from ``state.rng``. A fleet's UAVs plan in turn, each given the plans of the others.
    Without ``use_map`` it goes by the formulas of loss, even among buildings or on a gain map.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        previous: The plan from the slot before, or None in the first.
        trials: How many random changes to try, for each UAV.
        use_map: Whether to use the scenario's buildings or gain map.

    Returns:
        A `FlightPlan`.
    """
    uavs, airframes = state.uavs, list(map(_airframe, state.uavs))
    top_mps = airframes[0].top_speed_mps
    spans, source = _steps(uavs[0], previous, top_mps)
    trials = 0 if top_mps == 0.0 else trials * (1 if previous else _FIRST_EFFORT)
    plans = [
        _carried_over(uav, previous and previous.steps[n], source, top_mps)
        for n, uav in enumerate(uavs)
    ]
    for number, (uav, airframe, plan) in enumerate(zip(uavs, airframes, plans, strict=True)):
        outlook, others = _outlook(uav, spans), plans[:number] + plans[number + 1 :]
        outlook = outlook._replace(others=_best_of(others)) if others else outlook
        earned = _improved(uav, outlook, airframe, plan, trials, use_map)
    earned = _within_arrivals(uavs[0], outlook, earned)
    is_fleet = isinstance(state, FleetState)
    position_m = (
        np.stack([plan.position_m for plan in plans], 1) if is_fleet else plans[0].position_m
    )
    if uavs[0].course is not None:
        position_m[0] = clip_move(state, position_m[0], stopping=False)
    return FlightPlan(position_m, earned, tuple(plans))
