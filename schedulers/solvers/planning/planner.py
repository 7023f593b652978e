"""Receding-horizon planning of the flight, by stochastic hill climbing.

A plan is one target for each step of the horizon, toward which the UAV flies straight as far as it
can. A random change of the plan is kept if it raises the forecast utility (`forecast`).
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, kernel, subroutine
from models.motion.airframe import Rotor, flight_power_w
from models.motion.uav_mover import Ball
from models.radio.network import Network
from models.space.vectors import length, minus, planar_m, vector
from models.units import Floats
from schedulers.solvers.planning.forecast import (
    LINKS,
    RATE,
    Outlook,
    best_relay,
    forecast_direct,
    forecast_relay,
    net_utility,
    relay_can_beat_direct,
)
from schedulers.solvers.planning.limited import Flown, PlanLimits, fly_within

DRAWS_PER_TRIAL = 7
# Trials between two updates of the price of a subchannel-slot, which costs as much as ten of them.
_REPRICE_EVERY = 64
# Of the random changes: those that aim at UEs, up to those that nudge, up to those that extend.
_AIMING, _NUDGING, _EXTENDING = 0.3, 0.85, 0.93
_LEAST_NUDGE_M, _NUDGE_RANGE_M = 4.0, 160.0
# No link carries more than this, and no UE's total grows by more than this factor in a plan.
_MOST_BPS_HZ, _MOST_GROWTH = 64.0, 1e5
# A UE is short of direct links if its budget covers under this many fair shares of the subchannels.
_WELL_SERVED = 1.5


class Airframe(NamedTuple):
    ball: Ball  # of this slot, by the reach alone
    rotor: Rotor
    slot_s: float
    top_speed_mps: float
    free_speed_mps: float  # the highest that costs no more than hovering
    spare_j: float  # beyond hovering to the end
    slopes: float  # the range of heights that is tried, over the distance to the nodes


class Plan(NamedTuple):
    target_m: Floats  # [step, axis]
    speed_mps: Floats  # [step]: the speed not to exceed
    position_m: Floats  # [step, axis]: where that gets the UAV
    extra: Floats  # [step, ue, LINKS or RATE]: what relaying from there adds
    last_move_m: Floats  # [step, axis]: within limits, as in `Flown`
    spare_j: Floats  # [step]


def new_plan(steps: int, ues: int) -> Plan:
    shapes = (steps, 3), (steps,), (steps, 3), (steps, ues, 2), (steps, 3), (steps,)
    return Plan._make(np.zeros(shape) for shape in shapes)


@inlined
def _copy_step(source: Plan, from_step: int, target: Plan, step: int) -> None:
    for ue in range(source.extra.shape[1]):
        for figure in range(2):
            target.extra[step, ue, figure] = source.extra[from_step, ue, figure]


@subroutine
def _fly_freely(outlook: Outlook, airframe: Airframe, plan: Plan) -> None:
    """Straight at each target, slowing down where the battery asks for it."""
    spare_j = airframe.spare_j
    x_m, y_m, z_m = airframe.ball.centre
    for step in range(len(outlook.span)):
        time_s, target_m = outlook.span[step] * airframe.slot_s, plan.target_m[step]
        left_m = planar_m(planar_m(target_m[0] - x_m, target_m[1] - y_m), target_m[2] - z_m)
        speed_mps = min(left_m / time_s, plan.speed_mps[step])
        if step == 0:
            speed_mps = min(speed_mps, airframe.ball.radius_m / time_s)
        if spare_j < math.inf:
            hover_w = flight_power_w(airframe.rotor, 0.0)
            if (
                flight_power_w(airframe.rotor, speed_mps) - hover_w
            ) * time_s > spare_j and step > 0:
                speed_mps = min(speed_mps, airframe.free_speed_mps)
            spare_j -= (flight_power_w(airframe.rotor, speed_mps) - hover_w) * time_s
        share = speed_mps * time_s / left_m if left_m > 0.0 else 0.0
        x_m += share * (target_m[0] - x_m)
        y_m += share * (target_m[1] - y_m)
        z_m += share * (target_m[2] - z_m)
        plan.position_m[step, 0], plan.position_m[step, 1], plan.position_m[step, 2] = x_m, y_m, z_m


@allocating
def _fly(
    outlook: Outlook, airframe: Airframe, limits: PlanLimits | None, plan: Plan, first: int
) -> None:
    """Work out the positions, from the step that has changed ``first``.

    Without limits, numba compiles nothing for them.
    """
    if limits is None:
        _fly_freely(outlook, airframe, plan)
    else:
        flown = Flown(plan.position_m, plan.last_move_m, plan.spare_j)
        speeds = plan.speed_mps, airframe.free_speed_mps
        fly_within(limits, outlook.span, plan.target_m, *speeds, flown, first)


@inlined
def _is_at(one_m: Floats, other_m: Floats) -> bool:
    return length(minus(vector(one_m), vector(other_m))) < 1e-9


@subroutine
def _forecast(
    network: Network,
    outlook: Outlook,
    relay_need: Floats,
    plan: Plan,
    known: Plan,
) -> None:
    """Fill in the plan's supplies, reusing those of ``known`` and of hovering."""
    for step in range(len(outlook.span)):
        at_m = plan.position_m[step]
        if _is_at(at_m, known.position_m[step]):
            _copy_step(known, step, plan, step)
        elif step > 1 and _is_at(at_m, plan.position_m[step - 1]):
            _copy_step(plan, step - 1, plan, step)
        else:
            forecast_relay(network, outlook, relay_need, at_m, step == 0, plan.extra[step])


@subroutine
def _clearing_price(outlook: Outlook, plan: Plan, totals: Floats) -> float:
    """The price of a subchannel-slot at which the UEs use no more than there are."""
    capacity = 0.0
    for slots in outlook.span:
        capacity += slots * len(outlook.backhaul_needs)
    low, high, steps = 0.0, 0.0, 10
    for ue in range(len(totals)):
        # A proportional-fair UE spends at most its priority. Otherwise a price has no scale.
        if outlook.alpha == 1.0:
            high += outlook.priority[ue]
        else:
            high = max(
                high, _MOST_BPS_HZ * outlook.priority[ue] / outlook.earned[ue] ** outlook.alpha
            )
    if outlook.alpha == 1.0:
        high /= capacity
    else:
        low, steps = high / _MOST_GROWTH ** (outlook.alpha + 2.0), 16
    for _ in range(steps):
        middle = 0.5 * (low + high) if outlook.alpha == 1.0 else math.sqrt(low * high)
        if net_utility(outlook, plan.extra, middle, totals)[1] > capacity:
            low = middle
        else:
            high = middle
    return high


@inlined
def _pick(relay_need: Floats, draw: float) -> int:
    """A UE, with probability in proportion to ``relay_need``, which adds up to 1."""
    for ue in range(len(relay_need)):
        draw -= relay_need[ue]
        if draw < 0.0:
            return ue
    return len(relay_need) - 1


@subroutine
def _change(
    network: Network, airframe: Airframe, relay_need: Floats, draw: Floats, plan: Plan
) -> int:
    """Change a stretch of the plan at random, and return its first step.

    It aims the stretch at UEs, nudges it, extends it, or paces it.
    """
    steps, target_m, ball = len(plan.speed_mps), plan.target_m, airframe.ball
    first = max(int(draw[1] * (steps + 2)) - 2, 0)
    last = min(first + int(draw[2] * (steps - first) * 1.4), steps - 1)
    ue_m = network.ground_m[_pick(relay_need, draw[3])]
    other_m = network.ground_m[_pick(relay_need, draw[4])]
    before_m = target_m[max(first - 1, 0)] if draw[3] < 0.5 else target_m[min(last + 1, steps - 1)]
    nudge_m = _NUDGE_RANGE_M * draw[6] ** 2 + _LEAST_NUDGE_M
    for step in range(first, last + 1):
        if draw[0] < _AIMING:
            inward = 0.5 + 0.5 * draw[5] if network.radio.has_bs else 1.0
            target_m[step, 0] = inward * 0.5 * (ue_m[0] + other_m[0])
            target_m[step, 1] = inward * 0.5 * (ue_m[1] + other_m[1])
            # High enough to see the BS and both UEs at a fair angle.
            apart_m = planar_m(ue_m[0] - other_m[0], ue_m[1] - other_m[1])
            to_bs_m = (
                planar_m(target_m[step, 0], target_m[step, 1]) if network.radio.has_bs else 0.0
            )
            away_m = max(to_bs_m, 0.5 * apart_m)
            target_m[step, 2] = (
                network.ground_m[-1, 2] + (0.15 + airframe.slopes * draw[6]) * away_m
            )
        elif draw[0] < _NUDGING:
            for axis in range(3):
                target_m[step, axis] += nudge_m * (draw[3 + axis] - 0.5)
        elif draw[0] < _EXTENDING or airframe.spare_j == math.inf:
            for axis in range(3):
                target_m[step, axis] = before_m[axis]
        else:
            plan.speed_mps[step] = airframe.top_speed_mps * min(0.3 + draw[5], 1.0)
        target_m[step, 2] = min(max(target_m[step, 2], ball.lowest_m), ball.highest_m)
    return first


@subroutine
def _adopt(source: Plan, target: Plan) -> None:
    for step in range(len(source.speed_mps)):
        target.speed_mps[step] = source.speed_mps[step]
        for axis in range(3):
            target.target_m[step, axis] = source.target_m[step, axis]
            target.position_m[step, axis] = source.position_m[step, axis]
            target.last_move_m[step, axis] = source.last_move_m[step, axis]
        target.spare_j[step] = source.spare_j[step]
        _copy_step(source, step, target, step)


@subroutine
def _leave_out_present(outlook: Outlook, plan: Plan, totals: Floats) -> None:
    """Take from each UE's forecast the part that the present slot's supply stands for."""
    for ue in range(len(totals)):
        now, later = outlook.direct[0, ue, RATE] + best_relay(outlook, plan.extra, 0, ue)[RATE], 0.0
        for step in range(1, len(outlook.span)):
            later += outlook.span[step] * (
                outlook.direct[1, ue, RATE] + best_relay(outlook, plan.extra, step, ue)[RATE]
            )
        if now > 0.0:
            totals[ue] -= (totals[ue] - outlook.earned[ue]) * now / (now + later)


@kernel
def improve_plan(
    network: Network,
    outlook: Outlook,
    airframe: Airframe,
    limits: PlanLimits | None,
    plan: Plan,
    trial: Plan,
    draws: Floats,
) -> Floats:
    """Try one change of the plan for each row of uniform ``draws``; ``trial`` is scratch.

    Returns what each UE is expected to have earned in the end, apart from the present slot.
    """
    ues = len(outlook.earned)
    forecast_direct(network, outlook)
    relay_need, totals, total_need = np.zeros(ues), np.empty(ues), 0.0
    for ue in range(ues):
        enough_links = min(_WELL_SERVED * len(outlook.backhaul_needs) / ues, outlook.most_links)
        if outlook.direct[1, ue, LINKS] < enough_links or relay_can_beat_direct(
            network, airframe.ball, outlook, ue
        ):
            relay_need[ue] = math.sqrt(outlook.priority[ue]) / math.sqrt(
                outlook.earned[ue] + outlook.direct[1, ue, RATE]
            )
            total_need += relay_need[ue]
    for ue in range(ues):
        relay_need[ue] /= max(total_need, 1e-300)
    for step in range(len(outlook.span)):
        trial.position_m[step, 0] = math.nan
    _fly(outlook, airframe, limits, plan, int(np.int64(0)))  # A literal would be compiled apart.
    _forecast(network, outlook, relay_need, plan, trial)
    price, value = 0.0, 0.0
    for attempt in range(len(draws) if total_need > 0.0 else 0):
        if attempt % _REPRICE_EVERY == 0:
            price = _clearing_price(outlook, plan, totals)
            value = net_utility(outlook, plan.extra, price, totals)[0]
        _adopt(plan, trial)
        first = _change(network, airframe, relay_need, draws[attempt], trial)
        _fly(outlook, airframe, limits, trial, first)
        _forecast(network, outlook, relay_need, trial, plan)
        trial_value = net_utility(outlook, trial.extra, price, totals)[0]
        if trial_value > value + (1e-9 if outlook.alpha == 1.0 else 1e-13 * abs(value)):
            value = trial_value
            _adopt(trial, plan)
    net_utility(outlook, plan.extra, _clearing_price(outlook, plan, totals), totals)
    _leave_out_present(outlook, plan, totals)
    return totals
