"""The check of a schedule against every constraint, and the rates that it earns."""

import math
from typing import NamedTuple

import numpy as np

from models.errors import ConstraintError
from models.jit import inlined, kernel, subroutine
from models.radio.gain import Gains, gains_at
from models.radio.network import (
    ACCESS,
    BACKHAUL,
    DIRECT,
    FIRST_UAV,
    NOBODY,
    Network,
    first_hop,
    sender,
)
from models.radio.rates import coding_of, usable_part
from models.slot.context import SlotContext
from models.slot.links import FORWARDED, SENT, add_rates, sinrs
from models.slot.problem import PlainProblem, PlainSchedule, Problem, Schedule, named
from models.units import TOLERANCE, Floats

_NEEDS = "has {ratio} {value:.8g} on subchannel {at}, and needs {limit:.8g}"
_SENDS = "sends {value:.8g} W, and may send {limit:.8g} W"
_MESSAGES = (
    "owner range: owner[{at}] is {value:.0f}, and must be from -1 to {limit:.0f}",
    "non-negative, finite power: {first_power}{at}] is {value:.8g}",
    "non-negative, finite power: uav_power_w[{at}] is {value:.8g}",
    "UE power budget: UE {ue} " + _SENDS,
    "BS power budget: the BS " + _SENDS,
    "UAV power budget: the UAV " + _SENDS,
    "no BS: UE {ue} has a direct link on subchannel {at}, and cell.has_bs is false",
    "direct SNR floor: UE {ue} " + _NEEDS,
    "access SNR floor: UE {ue} " + _NEEDS,
    "backhaul SNR floor: the UAV, relaying UE {ue}, " + _NEEDS,
)
# Rows of the messages. A power has one more for the second hop, and a floor for the backhaul.
_FEASIBLE, _OWNER, _POWER, _UE_BUDGET, _BS_BUDGET, _UAV_BUDGET = -1, 0, 1, 3, 4, 5
_NO_BS, _DIRECT_FLOOR, _AIR_FLOOR = 6, 7, 8

# The message, the server, the UE, the subchannel, the value found, and its limit.
Finding = tuple[int, int, int, int, float, float]
# The objective, the counts of served and relayed UEs, and the first violation.
Verdict = tuple[float, int, int, Finding]
_NOTHING = (_FEASIBLE, DIRECT, NOBODY, 0, 0.0, 0.0)


class Assessment(NamedTuple):
    """What a schedule earns."""

    objective: float  # -inf if it is infeasible
    rate_bps_hz: Floats
    served_ues: int = 0
    relayed_ues: int = 0
    violation: str | None = None


@subroutine
def _check_powers(network: Network, schedule: Schedule, sent_w: Floats) -> Finding:
    ues, radio = len(schedule.route), network.radio
    for band in range(len(schedule.owner)):
        for k in range(schedule.owner.shape[1]):
            ue = schedule.owner[band, k]
            if not NOBODY <= ue < ues:
                return _OWNER, DIRECT, ue, k, float(ue), ues - 1.0
            route = DIRECT if ue == NOBODY else schedule.route[ue]
            if ue != NOBODY and route == DIRECT and not radio.has_bs:
                return _NO_BS, DIRECT, ue, k, 0.0, 0.0
            for hop in range(2):
                power_w = schedule.power_w[band, hop, k]
                if not 0.0 <= power_w < math.inf:
                    return _POWER + int(hop != first_hop(radio, route)), band, ue, k, power_w, 0.0
                node = sender(radio.is_downlink, ues, ue, route, hop)
                if node != NOBODY and (
                    hop == ACCESS or radio.has_backhaul or not radio.is_downlink
                ):
                    sent_w[node] += power_w
    for node in range(len(sent_w)):
        if sent_w[node] > network.budget_w[node] * (1.0 + TOLERANCE):
            message = _UE_BUDGET if node < ues else _BS_BUDGET if node == ues else _UAV_BUDGET
            return message, max(node - ues, DIRECT), node, 0, sent_w[node], network.budget_w[node]
    return _NOTHING


@subroutine
def _check_floors(problem: Problem, gains: Gains, schedule: Schedule, short: float) -> Finding:
    """An SINR may be the share ``short`` of its floor."""
    radio = problem.network.radio
    floors = (radio.access_floor, radio.backhaul_floor)
    may_rest = coding_of(problem.link).protocol.has_buffer
    for band in range(len(schedule.owner)):
        for k in range(schedule.owner.shape[1]):
            ue = schedule.owner[band, k]
            if ue == NOBODY:
                continue
            route = schedule.route[ue]
            snrs, ici_factor = sinrs(radio, gains, problem.network.fading, schedule, (band, k))
            with_ici = snrs[ACCESS] / ici_factor
            if route == DIRECT and not with_ici >= radio.direct_floor * short:
                return _DIRECT_FLOOR, route, ue, k, with_ici, radio.direct_floor
            for hop in range(0 if route == DIRECT else 2):
                rests = may_rest and schedule.power_w[band, hop, k] == 0.0
                if not (rests or snrs[hop] >= floors[hop] * short):
                    return _AIR_FLOOR + hop, route, ue, k, snrs[hop], floors[hop]
    return _NOTHING


@inlined
def meets_floors(problem: Problem, gains: Gains, schedule: Schedule, short: float) -> bool:
    return _check_floors(problem, gains, schedule, short)[0] == _FEASIBLE


@inlined
def _clear_unused(problem: Problem, schedule: Schedule, held: Floats) -> tuple[int, int]:
    """Power on a hop that is not in use, and the route of a UE without a subchannel.

    Returns the counts of served and relayed UEs.
    """
    has_backhaul, served, relayed = coding_of(problem.link).protocol.has_backhaul, 0, 0
    for band in range(len(schedule.owner)):
        for k in range(schedule.owner.shape[1]):
            ue = schedule.owner[band, k]
            if ue == NOBODY:
                schedule.power_w[band, ACCESS, k] = 0.0
            else:
                held[ue] += 1.0
            if ue == NOBODY or schedule.route[ue] == DIRECT or not has_backhaul:
                schedule.power_w[band, BACKHAUL, k] = 0.0
    for ue in range(len(schedule.route)):
        schedule.route[ue] = schedule.route[ue] if held[ue] else DIRECT
        served, relayed = served + int(held[ue] > 0.0), relayed + int(schedule.route[ue] != DIRECT)
    return served, relayed


@subroutine
def _judged(
    problem: Problem, gains: Gains, schedule: Schedule, scratch: Floats, rates: Floats
) -> Verdict:
    network, flows, sent_w, held = problem.network, scratch[:3], scratch[3], scratch[4]
    finding = _check_powers(network, schedule, sent_w)
    if finding[0] == _FEASIBLE:
        finding = _check_floors(problem, gains, schedule, 1.0 - TOLERANCE)
    if finding[0] != _FEASIBLE:
        return -math.inf, 0, 0, finding
    (served, relayed), objective = _clear_unused(problem, schedule, held), 0.0
    add_rates(problem, gains, schedule, network.fading, flows)
    for ue in range(len(rates)):
        delivered = flows[SENT, ue] + flows[FORWARDED, ue]
        rates[ue] = usable_part(problem.link, schedule.route[ue], ue, delivered)
        objective += problem.weights[ue] * rates[ue]
    return objective, served, relayed, finding


@kernel
def judge(plain: PlainProblem, arrays: PlainSchedule, rates: Floats) -> Verdict:
    """Of the links. For a feasible schedule it fills ``rates``, and clears what has no effect."""
    problem, schedule = named(plain), Schedule(*arrays)
    gains = gains_at(problem.network, schedule.uav_position_m)
    return _judged(problem, gains, schedule, np.zeros((5, len(problem.network.budget_w))), rates)


def assess_links(problem: Problem, schedule: Schedule) -> Assessment:
    """With the UAVs taken to be at the schedule's positions, which are finite."""
    rates = np.zeros(len(schedule.route))
    objective, served, relayed, finding = judge(problem.plain(), schedule[:], rates)
    if finding[0] == _FEASIBLE:
        return Assessment(objective, rates, served, relayed)
    message, server, ue, at, value, limit = finding
    shares_band = len(schedule.owner) > 1
    violation = _MESSAGES[message].format(
        ue=ue,
        at=at,
        value=value,
        limit=limit,
        ratio="SINR" if shares_band else "SNR",
        first_power=f"server_power_w[{server}, " if shares_band else "ue_power_w[",
    )
    names_uav = server != DIRECT and len(schedule.uav_position_m) > 1
    whose = f"UAV {server - FIRST_UAV}: " if names_uav else ""
    return Assessment(objective, rates, violation=whose + violation)


def assess(context: SlotContext, schedule: Schedule) -> Assessment:
    """Check the flight and the links, clear what has no effect, and compute the rates."""
    if violation := context.mover.violation(schedule.uav_position_m):
        return Assessment(-math.inf, np.zeros(len(schedule.route)), violation=violation)
    return assess_links(context.problem, schedule)


def checked(context: SlotContext, schedule: Schedule) -> Assessment:
    """`assess`, raising `ConstraintError` for any violation."""
    assessment = assess(context, schedule)
    if assessment.violation is not None:
        raise ConstraintError(assessment.violation)
    return assessment
