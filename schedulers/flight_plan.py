"""A building block that looks past the present slot: a flight plan for the run's utility."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from models.motion.airframe import affordable_speed_mps, flight_power_w
from models.motion.routing.manoeuvre import Situation
from models.motion.uav_mover import Ball, UavMover
from models.radio.network import DIRECT, FIRST_UAV
from models.slot.common_state import State, context_of, shaped_for
from models.slot.context import SlotContext
from models.slot.objective import MOST_ALPHA, UTILITY_OFFSET_BPS_HZ
from models.units import Floats, Ints
from schedulers.solvers.links import FREE_HOP_SNR
from schedulers.solvers.planning import forecast, planner
from schedulers.solvers.planning.limited import PlanLimits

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
_SLOPES, _SLOPES_ON_A_MAP = 0.5, 1.0


class FlightPlan(NamedTuple):
    """What `plan_flight` gives."""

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


def _steps_on_a_grid(this_slot: int, slots: int, horizon: int) -> _Steps:
    """With inertia, a target must keep its time from slot to slot. So steps end at fixed slots."""
    every = -(-min(horizon, slots) // _LIMITED_STEPS)

    def starts(slot: int) -> Ints:
        end = min(slots, (slot // every + _LIMITED_STEPS) * every + 1)
        return np.unique([slot, slot + 1, *range((slot // every + 1) * every, end, every), end])

    now = starts(this_slot)
    source = np.searchsorted(starts(this_slot - 1), now[:-1], side="right") - 1
    return _Steps(np.diff(now).astype(float), source)


def _steps(context: SlotContext, previous: FlightPlan | None, top_speed_mps: float) -> _Steps:
    slots, step_m = context.constants.slots, max(top_speed_mps * context.constants.slot_s, 1e-3)
    if context.mover.has_missions:
        horizon = max(_HORIZON_SLOTS, int(_LIMITED_HORIZON_M / step_m))
        return _steps_on_a_grid(context.slot, slots, horizon)
    horizon = min(slots - context.slot, max(_HORIZON_SLOTS, int(_HORIZON_M / step_m)))
    return _free_steps(horizon, len(previous.position_m) if previous else 0)


def first_spans(context: SlotContext) -> Floats:
    """[step]: the slots in each step of a first plan."""
    return _steps(context, None, context.constants.max_speed_mps).span


def _limits(uav: UavMover, spare_j: float) -> PlanLimits | None:
    if (mission := uav.mission) is None:
        return None
    now = Situation(uav.at, uav.last_step, mission.end, mission.slots_left, spare_j)
    return PlanLimits(mission.envelope, now)


def _airframe(context: SlotContext, uav: UavMover) -> planner.Airframe:
    constants, ball = context.constants, Ball(uav.at, uav.reach_m, uav.lowest_m, uav.highest_m)
    rotor, slot_s = constants.rotor, constants.slot_s
    top_mps = free_mps = 0.0 if constants.follows_path else constants.max_speed_mps
    if (spare_j := uav.max_energy_j) < math.inf:
        hover_w = flight_power_w(rotor, 0.0)
        free_mps = affordable_speed_mps(rotor, hover_w, top_mps, cautious=False)
        spare_j = max(spare_j - hover_w * slot_s, 0.0)
    slopes = _SLOPES if context.radio.air_map is None else _SLOPES_ON_A_MAP
    return planner.Airframe(ball, rotor, slot_s, top_mps, free_mps, spare_j, slopes)


def _outlook(context: SlotContext, uav: int, spans: Floats) -> forecast.Outlook:
    constants, network = context.constants, context.problem.network
    ues, subchannels = len(network.direct_loss), network.fading.shape[2]
    rician_ks = (0.0, constants.rician_k) if constants.has_fading else (math.inf, math.inf)
    curves = [forecast.supply_curve(subchannels, k) for k in rician_ks]
    radio, fading = network.radio, network.fading[FIRST_UAV + uav]
    bs_w, uav_w = network.budget_w[ues], network.budget_w[-1]
    budget_w = np.empty((2, ues))
    budget_w[:] = [[bs_w], [uav_w]] if radio.is_downlink else network.budget_w[:ues]
    backhaul_w = float(bs_w if radio.is_downlink else uav_w)
    return forecast.Outlook(
        earned=context.earned_bps_hz + UTILITY_OFFSET_BPS_HZ * (context.slot + round(spans.sum())),
        span=spans,
        curves=np.array(curves),
        needs=forecast.needs_of(np.array([network.fading[DIRECT, :ues], fading[:ues]])),
        backhaul_needs=forecast.needs_of(fading[ues]),
        direct=np.empty((2, ues, 2)),
        most_links=min(max(_FAIR_SHARES_AT_ONCE * subchannels / ues, 1.0), float(subchannels)),
        priority=context.priority,
        alpha=min(constants.objective.alpha, MOST_ALPHA),
        coding=constants.coding,
        budget_w=budget_w,
        backhaul_budget_w=backhaul_w if radio.has_backhaul else FREE_HOP_SNR,
        others=np.zeros((len(spans), ues, 2)),
    )


def _carried_over(
    airframe: planner.Airframe, ues: int, old: planner.Plan | None, source: Ints
) -> planner.Plan:
    """The last slot's plan, one step on; at first, a plan to hover."""
    plan = planner.new_plan(len(source), ues)
    if old is None:
        plan.target_m[:] = airframe.ball.centre
        plan.speed_mps[:] = airframe.top_speed_mps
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


def _within_arrivals(state: State[Any], outlook: forecast.Outlook, earned: Floats) -> Floats:
    """The forecast is of what links could carry. Under a deadline, a turn that is put off is lost.

    So no UE is expected to make up for this slot with more data than is still to arrive.
    """
    if state.deadline_s == math.inf or not state.has_queues:
        return earned
    later_slots = outlook.span.sum() - 1.0
    return np.minimum(earned, outlook.earned + later_slots * state.constants.offered_bps_hz)


def plan_flight(
    state: State[Any], previous: FlightPlan | None = None, trials: int = 50, *, use_map: bool = True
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
    context, ues = context_of(state), state.ue_count
    if state.has_map and not use_map:
        context = context.with_network(radio=context.radio._replace(air_map=None))
    mover, airframes = context.mover, [_airframe(context, uav) for uav in context.mover.uavs]
    top_mps = airframes[0].top_speed_mps
    spans, source = _steps(context, previous, top_mps)
    trials = 0 if top_mps == 0.0 else trials * (1 if previous else _FIRST_EFFORT)
    plans = [
        _carried_over(airframe, ues, previous and previous.steps[uav], source)
        for uav, airframe in enumerate(airframes)
    ]
    for uav, (airframe, plan) in enumerate(zip(airframes, plans, strict=True)):
        outlook, others = _outlook(context, uav, spans), plans[:uav] + plans[uav + 1 :]
        outlook = outlook._replace(others=_best_of(others)) if others else outlook
        limits = _limits(mover.uavs[uav], airframe.spare_j)
        scratch = planner.new_plan(len(spans), ues)
        draws = state.rng.random((trials, planner.DRAWS_PER_TRIAL))
        earned = planner.improve_plan(
            context.problem.network, outlook, airframe, limits, plan, scratch, draws
        )
    position_m = np.array([plan.position_m for plan in plans])
    if mover.has_missions:
        position_m[:, 0] = mover.toward(position_m[:, 0], stopping=False)
    by_step_m = shaped_for(state, position_m).swapaxes(0, -2)
    return FlightPlan(by_step_m, _within_arrivals(state, outlook, earned), tuple(plans))
