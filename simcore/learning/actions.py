"""From an agent's action to a decision."""

from typing import Any

import numpy as np
from gymnasium import spaces

from models.units import Floats
from schedulers import (
    Decision,
    FleetDecision,
    FleetState,
    SlotState,
    best_assignment,
    clip_move,
    make_feasible,
)
from simcore.learning.observations import ue_order


def action_space(ues: int, subchannels: int, *, assignment: bool, flat: bool) -> spaces.Space:
    move = spaces.Box(-1.0, 1.0, (3,))
    if not assignment:
        return move
    if flat:
        return spaces.Box(-1.0, 1.0, (3 + ues + ues * subchannels,))
    owner = spaces.MultiDiscrete([ues + 1] * subchannels)
    return spaces.Dict({"move": move, "owner": owner, "relay": spaces.MultiBinary(ues)})


def _as_move(given: Any) -> Floats:
    move = np.asarray(given, dtype=float)
    if move.shape != (3,):
        raise ValueError(f"a move is three numbers from -1 to 1; got {given!r:.80}")
    return move


def _unpacked(state: SlotState, action: Floats) -> dict[str, Any]:
    """A move; for each UE, whether it relays; and each UE's bid for each subchannel."""
    order, ues = ue_order(state), state.ue_count
    relay = np.empty(ues, bool)
    relay[order] = action[3 : 3 + ues] > 0.0
    return {
        "move": action[:3],
        "relay": relay,
        "owner": 1 + order[action[3 + ues :].reshape(ues, -1).argmax(axis=0)],
    }


def decide(state: SlotState, action: Any) -> Decision:
    """The decision for an action: a move in units of reach, alone or with an assignment.

    Args:
        state: The slot.
        action: An action from the environment's action space.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    if not isinstance(action, dict):
        action = np.asarray(action, dtype=float)
        if action.size > 3 and action.shape == (3 + state.ue_count * (1 + state.subchannel_count),):
            action = _unpacked(state, action)
    assigns, decision = isinstance(action, dict), Decision.idle(state)
    wished_m = (
        state.uav_position_m + _as_move(action["move"] if assigns else action) * state.reach_m
    )
    decision.uav_position_m = clip_move(state, wished_m, stopping=False)
    if not assigns:
        return best_assignment(state, decision)
    return make_feasible(
        state, decision.replace(owner=np.asarray(action["owner"]) - 1, relay=action["relay"])
    )


def decide_for_fleet(state: FleetState, moves: list[Any]) -> FleetDecision:
    """Each UAV's move is met as far as its limits and the separation allow."""
    wished_m = state.uav_position_m + np.array([*map(_as_move, moves)]) * state.reach_m[:, None]
    there = Decision.idle(state).replace(uav_position_m=clip_move(state, wished_m, stopping=False))
    return best_assignment(state, there)
