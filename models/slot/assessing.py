"""The check of a decision for one UAV or a fleet.

A fleet's UAVs share no UE and no subchannel. So each is checked alone, with its own links, and only
their separation is left to check.
"""

import math
from typing import Any

import numpy as np

from models.jit import kernel
from models.motion.separation import too_close
from models.slot.check import (
    USE_THE_BLOCKS,
    Assessment,
    ConstraintError,
    as_choice,
    assess_one,
    converted,
)
from models.slot.fleet import FleetChoice, FleetDecision, FleetState, State
from models.slot.problem import NOBODY, Choice
from models.slot.state import SlotState
from models.units import Bools, Floats, Ints


def _fleet_choice(state: FleetState, decision: Any) -> FleetChoice:
    if not isinstance(decision, FleetDecision):
        raise ConstraintError(
            "type: expected a FleetDecision, as Decision.idle(state) gives, and got "
            f"{decision!r:.80}"
        )
    ues, subchannels = state.uavs[0].problem.fading_direct.shape
    via = converted("via", decision.via, np.int64, (ues,))
    if not NOBODY <= min(listed := via.tolist()) <= max(listed) < state.uav_count:
        ue = int(np.argmax((via < NOBODY) | (via >= state.uav_count)))
        raise ConstraintError(
            f"via range: via[{ue}] is {via[ue]}, and must be from -1 to {state.uav_count - 1}"
        )
    return FleetChoice(
        converted("uav_position_m", decision.uav_position_m, np.float64, (state.uav_count, 3)),
        converted("owner", decision.owner, np.int64, (subchannels,)),
        via >= 0,
        converted("ue_power_w", decision.ue_power_w, np.float64, (subchannels,)),
        converted("uav_power_w", decision.uav_power_w, np.float64, (subchannels,)),
        via,
    )


def choice_in(state: State, decision: Any) -> Any:
    """A copy of a decision with exact types and shapes: a `Choice`, or a `FleetChoice`."""
    return (
        as_choice(state.problem, decision)
        if isinstance(state, SlotState)
        else _fleet_choice(state, decision)
    )


@kernel
def _split(choice: FleetChoice, loudest: int) -> tuple[Ints, Bools, Floats, Floats]:
    """Each field of a `Choice` for each UAV's own links. One UAV has the direct links too."""
    shape = len(choice.uav_position_m), len(choice.owner)
    owner, ue_power_w, uav_power_w = np.full(shape, NOBODY), np.zeros(shape), np.zeros(shape)
    relay = np.empty((shape[0], len(choice.via)), np.bool_)
    for uav in range(shape[0]):
        for ue in range(len(choice.via)):
            relay[uav, ue] = choice.relay[ue]
    for k, ue in enumerate(choice.owner):
        uav = choice.via[ue] if 0 <= ue < len(choice.via) and choice.relay[ue] else loudest
        owner[uav, k] = ue
        ue_power_w[uav, k], uav_power_w[uav, k] = choice.ue_power_w[k], choice.uav_power_w[k]
    return owner, relay, ue_power_w, uav_power_w


@kernel
def _rejoin(choice: FleetChoice, relay: Bools, ue_power_w: Floats, uav_power_w: Floats) -> None:
    """Take over what the check has cleared in the parts."""
    for ue, uav in enumerate(choice.via):
        choice.relay[ue] = uav != NOBODY and relay[uav, ue]
        choice.via[ue] = uav if choice.relay[ue] else NOBODY
    for k in range(len(choice.owner)):
        choice.ue_power_w[k], choice.uav_power_w[k] = 0.0, 0.0
        for uav in range(len(relay)):
            choice.ue_power_w[k] += ue_power_w[uav, k]
            choice.uav_power_w[k] += uav_power_w[uav, k]


def _violation_in(state: FleetState, found: list[Assessment]) -> str | None:
    for uav, each in enumerate(found):
        if each.violation:
            return f"UAV {uav}: {each.violation}"
    if state.formation is None:
        return None
    legs_m = [
        np.array((uav.problem.uav_position_m, each.choice.uav_position_m))
        for uav, each in zip(state.uavs, found, strict=True)
    ]
    broken = too_close(legs_m, state.formation.separation_m)
    return broken[1] + USE_THE_BLOCKS if broken else None


def _assess_fleet(state: FleetState, decision: Any) -> Assessment:
    choice = _fleet_choice(state, decision)
    fields = _split(choice, state.loudest(choice.uav_position_m))
    parts = tuple(map(Choice, choice.uav_position_m, *fields))
    found = list(map(assess_one, state.uavs, parts))
    if violation := _violation_in(state, found):
        return Assessment(choice, np.zeros(len(choice.via)), -math.inf, 0, 0, violation)
    _rejoin(choice, *fields[1:])
    _, rates, objectives, served, relayed, *_ = zip(*found, strict=True)
    totals = sum(rates[1:], rates[0]), sum(objectives), sum(served), sum(relayed)
    return Assessment(choice, *totals, None, parts)


def assess(state: State, decision: Any) -> Assessment:
    """Check a decision and compute its rates. Only a malformed one raises `ConstraintError`."""
    if isinstance(state, SlotState):
        return assess_one(state, as_choice(state.problem, decision))
    return _assess_fleet(state, decision)


def checked(state: State, decision: Any) -> Assessment:
    """`assess`, raising `ConstraintError` for any violation."""
    assessment = assess(state, decision)
    if assessment.violation is not None:
        raise ConstraintError(assessment.violation)
    return assessment
