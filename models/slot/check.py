"""The check of a decision against every constraint, and the rates that it earns."""

import math
from typing import Any, NamedTuple

import numpy as np

from models.jit import kernel, subroutine
from models.radio.rates import (
    BASE_STATION,
    BUFFER,
    Coding,
    LinkModel,
    coding_of,
    direct_growth,
    phase_growth,
    rate_bps_hz,
    relay_growth,
    usable_part,
)
from models.slot.problem import NOBODY, Choice, Problem, backhaul_gain, distance_m, snrs_on
from models.slot.state import Decision, SlotState
from models.units import TOLERANCE, Floats

(
    _FEASIBLE,
    _POSITION,
    _OWNER,
    _UE_POWER,
    _UAV_POWER,
    _REACH,
    _TOO_LOW,
    _TOO_HIGH,
    _UE_BUDGET,
    _UAV_BUDGET,
    _DIRECT_FLOOR,
    _ACCESS_FLOOR,
    _BACKHAUL_FLOOR,
) = range(13)

_NEEDS = "has SNR {value:.8g} on subchannel {at}, and needs {limit:.8g}"
_MESSAGES = {
    _POSITION: "finite position: uav_position_m[{at}] is {value}",
    _OWNER: "owner range: owner[{at}] is {value:.0f}, and must be from -1 to {limit:.0f}",
    _UE_POWER: "non-negative, finite power: ue_power_w[{at}] is {value:.8g}",
    _UAV_POWER: "non-negative, finite power: uav_power_w[{at}] is {value:.8g}",
    _REACH: "reach: the UAV moves {value:.8g} m, and can reach {limit:.8g} m",
    _TOO_LOW: "minimum altitude: the UAV is at {value:.8g} m, below {limit:.8g} m",
    _TOO_HIGH: "maximum altitude: the UAV is at {value:.8g} m, above {limit:.8g} m",
    _UE_BUDGET: "UE power budget: UE {at} sends {value:.8g} W, and may send {limit:.8g} W",
    _UAV_BUDGET: "UAV power budget: the UAV sends {value:.8g} W, and may send {limit:.8g} W",
    _DIRECT_FLOOR: "direct SNR floor: UE {ue} " + _NEEDS,
    _ACCESS_FLOOR: "access SNR floor: UE {ue} " + _NEEDS,
    _BACKHAUL_FLOOR: "backhaul SNR floor: the UAV, relaying UE {ue}, " + _NEEDS,
}

USE_THE_BLOCKS = " (clip_move keeps every flight limit)"

# Which constraint, at which index, the value found, and its limit.
Finding = tuple[int, int, float, float]


class ConstraintError(ValueError):
    """A decision that is malformed or breaks a constraint."""


class Assessment(NamedTuple):
    """A decision as it is carried out, and what it earns."""

    choice: Any  # a `Choice`, or a `FleetChoice`
    rate_bps_hz: Floats
    objective: float
    served_ues: int
    relayed_ues: int
    violation: str | None
    parts: tuple[Choice, ...] = ()
    """Of a fleet's choice: what each UAV carries. One of them has the direct links too."""


@subroutine
def _check_values(choice: Choice) -> Finding:
    for axis in range(3):
        if not math.isfinite(choice.uav_position_m[axis]):
            return _POSITION, axis, choice.uav_position_m[axis], 0.0
    for k in range(len(choice.owner)):
        if not NOBODY <= choice.owner[k] < len(choice.relay):
            return _OWNER, k, float(choice.owner[k]), len(choice.relay) - 1.0
        if not 0.0 <= choice.ue_power_w[k] < math.inf:
            return _UE_POWER, k, choice.ue_power_w[k], 0.0
        if not 0.0 <= choice.uav_power_w[k] < math.inf:
            return _UAV_POWER, k, choice.uav_power_w[k], 0.0
    return _FEASIBLE, 0, 0.0, 0.0


@subroutine
def _check_limits(problem: Problem, choice: Choice, sent_w: Floats) -> Finding:
    system, altitude_m = problem.system, choice.uav_position_m[2]
    moved_m = distance_m(problem.uav_position_m, choice.uav_position_m)
    if moved_m > problem.reach_m + TOLERANCE * max(problem.reach_m, 1.0):
        return _REACH, 0, moved_m, problem.reach_m
    if altitude_m < system.min_altitude_m * (1.0 - TOLERANCE):
        return _TOO_LOW, 0, altitude_m, system.min_altitude_m
    if altitude_m > system.max_altitude_m * (1.0 + TOLERANCE):
        return _TOO_HIGH, 0, altitude_m, system.max_altitude_m
    uav_sent_w = 0.0
    for k in range(len(choice.owner)):
        uav_sent_w += choice.uav_power_w[k]
        if choice.owner[k] != NOBODY:
            sent_w[choice.owner[k]] += choice.ue_power_w[k]
    for ue in range(len(sent_w)):
        if sent_w[ue] > problem.ue_max_power_w[ue] * (1.0 + TOLERANCE):
            return _UE_BUDGET, ue, sent_w[ue], problem.ue_max_power_w[ue]
    if uav_sent_w > system.uav_max_power_w * (1.0 + TOLERANCE):
        return _UAV_BUDGET, 0, uav_sent_w, system.uav_max_power_w
    return _FEASIBLE, 0, 0.0, 0.0


@subroutine
def _add_rates(problem: Problem, coding: Coding, choice: Choice, rates: Floats) -> Finding:
    """Add up each UE's rate, and report the first link that is under its floor."""
    system, short, at_m = problem.system, 1.0 - TOLERANCE, choice.uav_position_m
    to_bs, buffers = backhaul_gain(system, at_m[0], at_m[1], at_m[2]), coding.protocol == BUFFER
    for k in range(len(choice.owner)):
        ue = choice.owner[k]
        if ue == NOBODY:
            continue
        snr, backhaul = snrs_on(problem, choice, k, to_bs)
        if not choice.relay[ue]:
            if not snr / system.ici_factor >= system.direct_floor * short:
                return _DIRECT_FLOOR, k, snr / system.ici_factor, system.direct_floor
            rates[ue] += rate_bps_hz(direct_growth(coding, snr, system.ici_factor))
            continue
        # With a buffer, a hop may rest.
        if not (snr >= system.access_floor * short or (buffers and choice.ue_power_w[k] == 0.0)):
            return _ACCESS_FLOOR, k, snr, system.access_floor
        if not (
            backhaul >= system.backhaul_floor * short or (buffers and choice.uav_power_w[k] == 0.0)
        ):
            return _BACKHAUL_FLOOR, k, backhaul, system.backhaul_floor
        growth = phase_growth(coding, backhaul) if buffers else relay_growth(coding, snr, backhaul)
        rates[ue] += rate_bps_hz(growth)
    return _FEASIBLE, 0, 0.0, 0.0


@kernel
def judge(
    problem: Problem, link: LinkModel | None, choice: Choice, rates: Floats
) -> tuple[Finding, float, int, int]:
    """The first violation, the objective, and the counts of served and relayed UEs.

    It fills ``rates``, and clears in a feasible choice what has no effect: power on a link that
    is not in use, and the relay flag of a UE without a subchannel.
    """
    ues, coding = len(rates), coding_of(link)
    scratch = np.zeros(ues)
    for ue in range(ues):
        rates[ue] = 0.0
    finding = _check_values(choice)
    if finding[0] == _FEASIBLE:
        finding = _check_limits(problem, choice, scratch)
    if finding[0] == _FEASIBLE:
        finding = _add_rates(problem, coding, choice, rates)
    if finding[0] != _FEASIBLE:
        return finding, -math.inf, 0, 0

    held = np.zeros(ues)
    for k in range(len(choice.owner)):
        ue = choice.owner[k]
        if ue == NOBODY:
            choice.ue_power_w[k] = 0.0
        else:
            held[ue] += 1.0
        if ue == NOBODY or not choice.relay[ue] or coding.protocol == BASE_STATION:
            choice.uav_power_w[k] = 0.0
    objective, served, relayed = 0.0, 0, 0
    for ue in range(ues):
        rates[ue] = usable_part(link, int(choice.relay[ue]), ue, rates[ue])
        objective += problem.weights[ue] * rates[ue]
        choice.relay[ue] = choice.relay[ue] and held[ue] > 0.0
        served += held[ue] > 0.0
        relayed += choice.relay[ue]
    return finding, objective, served, relayed


_FIELD_TYPES = (np.float64, np.int64, np.bool_, np.float64, np.float64)
_FLOAT, _INT, _BOOL = np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)


def converted(name: str, given: Any, dtype: type, shape: tuple[int, ...]) -> Any:
    if type(given) is np.ndarray and given.dtype.type is dtype and given.shape == shape:
        return given.astype(dtype, order="C")
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise ConstraintError(f"type: {name} must be real numbers, and is {given!r:.80}")
    if array.shape != shape:
        raise ConstraintError(f"shape: {name} has shape {array.shape}, and must have {shape}")
    with np.errstate(invalid="ignore"):
        exact: np.ndarray = array.astype(dtype, order="C")
    if dtype is not np.float64 and (exact != array).any():
        at = int(np.argmax(exact != array))
        expected = "true or false" if dtype is np.bool_ else "a whole number"
        raise ConstraintError(f"type: {name}[{at}] is {array[at]}, and must be {expected}")
    return exact


def as_choice(problem: Problem, decision: Decision) -> Choice:
    """A copy of a decision with exact types and shapes, which compiled code relies on."""
    if not isinstance(decision, Decision):
        raise ConstraintError(f"type: expected a Decision, and got {decision!r:.80}")
    ues, subchannels = problem.fading_direct.shape
    position, owner, relay = decision.uav_position_m, decision.owner, decision.relay
    ue_power, uav_power = decision.ue_power_w, decision.uav_power_w
    # Nearly every decision is well-formed already, and this test is on the path of every slot.
    if (
        type(position) is type(owner) is type(relay) is np.ndarray
        and type(ue_power) is type(uav_power) is np.ndarray
        and position.dtype is ue_power.dtype is uav_power.dtype is _FLOAT
        and owner.dtype is _INT
        and relay.dtype is _BOOL
        and owner.shape == ue_power.shape == uav_power.shape == (subchannels,)
        and relay.shape == (ues,)
        and position.shape == (3,)
    ):
        return Choice(
            position.copy(), owner.copy(), relay.copy(), ue_power.copy(), uav_power.copy()
        )
    given = (position, owner, relay, ue_power, uav_power)
    shapes = (3,), (subchannels,), (ues,), (subchannels,), (subchannels,)
    return Choice(*map(converted, Choice._fields, given, _FIELD_TYPES, shapes))


def assess_one(state: SlotState, choice: Choice) -> Assessment:
    """Check a choice, clear what has no effect in it, and compute its rates."""
    problem = state.problem
    rates = np.empty(len(problem.weights))
    if state.by_position and np.isfinite(choice.uav_position_m).all():
        problem = state.problem_at(choice.uav_position_m)
    (code, at, value, limit), objective, served, relayed = judge(problem, state.link, choice, rates)
    is_bad_flight = code in (_POSITION, _REACH, _TOO_LOW, _TOO_HIGH)
    if (
        state.course
        and not is_bad_flight
        and (broken := state.course.violation(choice.uav_position_m))
    ):
        return Assessment(choice, np.zeros_like(rates), -math.inf, 0, 0, broken + USE_THE_BLOCKS)
    if code == _FEASIBLE:
        return Assessment(choice, rates, objective, served, relayed, None)
    ue = choice.owner[at] if code >= _DIRECT_FLOOR else None
    violation = _MESSAGES[code].format(at=at, value=value, limit=limit, ue=ue)
    constants = state.constants
    if code == _REACH and constants.follows_path:
        violation += " (it follows uav.path: return state.uav_position_m)"
    elif code == _REACH and limit < constants.max_speed_mps * constants.slot_s:
        violation += f" on the {state.max_energy_j:.8g} J that the battery allows in this slot"
    return Assessment(choice, np.zeros_like(rates), objective, 0, 0, violation)
