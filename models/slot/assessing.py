"""The check of a decision for one UAV or a fleet.

A fleet's UAVs share no UE and no subchannel. So each is checked alone, with its own links, and only
their separation is left to check.
"""

import math
from typing import Any

import numpy as np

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
from models.slot.problem import NOBODY
from models.slot.state import Decision, SlotState


def _fleet_choice(state: FleetState, decision: Any) -> FleetChoice:
    if not isinstance(decision, FleetDecision):
        raise ConstraintError(
            "type: expected a FleetDecision, as Decision.idle(state) gives, and got "
            f"{decision!r:.80}"
        )
    ues, subchannels = state.uavs[0].problem.fading_direct.shape
    via = converted("via", decision.via, np.int64, (ues,))
    if not NOBODY <= min(via.tolist()) <= max(via.tolist()) < state.uav_count:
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


def parts_of(state: FleetState, choice: FleetChoice) -> list[Decision]:
    """For each UAV, a decision with its own links. One also has all that goes through none."""
    through = np.where(choice.owner == NOBODY, NOBODY, choice.via.take(choice.owner, mode="clip"))
    through[through == NOBODY] = (
        state.loudest(choice.uav_position_m) if np.isfinite(choice.uav_position_m).all() else 0
    )
    is_own = through == np.arange(state.uav_count)[:, None]
    owners, ue_w = np.where(is_own, choice.owner, NOBODY), np.where(is_own, choice.ue_power_w, 0.0)
    uav_w, relay = np.where(is_own, choice.uav_power_w, 0.0), [choice.relay] * state.uav_count
    return list(map(Decision, choice.uav_position_m, owners, relay, ue_w, uav_w))


def _assess_fleet(state: FleetState, decision: Any) -> Assessment:
    choice = _fleet_choice(state, decision)
    found = list(map(assess_one, state.uavs, parts_of(state, choice)))
    violation = next(
        (f"UAV {uav}: {each.violation}" for uav, each in enumerate(found) if each.violation), None
    )
    if violation is None and state.formation is not None:
        legs_m = np.stack([state.uav_position_m, choice.uav_position_m], axis=1)
        broken = too_close(list(legs_m), state.min_separation_m)
        violation = broken[1] + USE_THE_BLOCKS if broken else None
    if violation is not None:
        return Assessment(choice, np.zeros(len(choice.via)), -math.inf, 0, 0, violation)
    parts, rates, objectives, served, relayed, *_ = zip(*found, strict=True)
    _, _, relays, ue_w, uav_w = map(sum, zip(*parts, strict=True))
    via = np.where(relays, choice.via, NOBODY)
    choice = FleetChoice(
        choice.uav_position_m, choice.owner, via >= 0, np.asarray(ue_w), np.asarray(uav_w), via
    )
    return Assessment(
        choice, np.sum(rates, axis=0), sum(objectives), sum(served), sum(relayed), None, parts
    )


def assess(state: State, decision: Any) -> Assessment:
    """Check a decision and compute its rates. Only a malformed one raises `ConstraintError`."""
    return (
        assess_one(state, decision)
        if isinstance(state, SlotState)
        else _assess_fleet(state, decision)
    )


def checked(state: State, decision: Any) -> Assessment:
    """`assess`, raising `ConstraintError` for any violation."""
    assessment = assess(state, decision)
    if assessment.violation is not None:
        raise ConstraintError(assessment.violation)
    return assessment
