"""From an agent's action to a decision."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from models.motion.mover import Mover
from models.motion.uav_mover import UavMover
from models.slot.common_state import context_of, decision_of
from models.slot.problem import Schedule, serving_nobody
from models.space.vectors import Vector
from models.units import Bools, Floats
from schedulers import Decision, FleetState, SlotState
from schedulers.allocation import assigned, made_feasible
from schedulers.blocks import solvable_schedule
from simcore.learning.observations import ue_order


def move_space() -> spaces.Space:
    return spaces.Box(-1.0, 1.0, (3,))


def assignment_space(state: SlotState, *, flat: bool) -> spaces.Space:
    """A move and an assignment. Under reuse, the BS and the UAV each have a row of owners."""
    ues, subchannels = state.ue_count, state.subchannel_count
    if flat:
        return spaces.Box(-1.0, 1.0, (3 + ues + ues * subchannels,))
    owner = spaces.MultiDiscrete(
        np.full((2, subchannels) if state.has_reuse else subchannels, ues + 1)
    )
    return spaces.Dict({"move": move_space(), "owner": owner, "relay": spaces.MultiBinary(ues)})


def _wished_m(uav: UavMover, given: ArrayLike) -> Vector:
    move, (x_m, y_m, z_m), reach_m = np.asarray(given, dtype=float), uav.at, uav.reach_m
    if move.shape != (3,) or not math.isfinite(sum(shares := move.tolist())):
        raise ValueError(f"a move is three numbers from -1 to 1; got {given!r:.80}")
    return x_m + shares[0] * reach_m, y_m + shares[1] * reach_m, z_m + shares[2] * reach_m


def _is_served_by(state: SlotState, relay: ArrayLike) -> Bools:
    """[the BS or the UAV, ue]"""
    with_uav = np.logical_or(relay, not state.has_bs)
    return np.array([~with_uav, with_uav])


def _unpacked(state: SlotState, action: Floats) -> dict[str, Any]:
    """A move; for each UE, whether it relays; and each UE's bid for each subchannel."""
    order, ues = ue_order(state), state.ue_count
    relay = np.empty(ues, bool)
    relay[order] = action[3 : 3 + ues] > 0.0
    bids = action[3 + ues :].reshape(ues, -1)
    owner = 1 + order[bids.argmax(axis=0)]
    if state.has_reuse:  # Each server takes its own UEs' highest bid, unless that is not positive.
        own_bids = np.where(_is_served_by(state, relay)[:, order, None], bids, 0.0)
        owner = np.where(own_bids.max(axis=1) > 0.0, 1 + order[own_bids.argmax(axis=1)], 0)
    return {"move": action[:3], "relay": relay, "owner": owner}


def _reached_m(mover: Mover, moves: list[ArrayLike]) -> Floats:
    """[uav, axis]: each UAV's move is met as far as its limits and the separation allow."""
    return mover.toward(np.array([*map(_wished_m, mover.uavs, moves)]), stopping=False)


def schedule_for_moves(state: SlotState | FleetState, moves: list[ArrayLike]) -> Schedule:
    """One for each UAV, with the best assignment where they lead."""
    context = context_of(state)
    return assigned(context, serving_nobody(context.problem, _reached_m(context.mover, moves)))


def schedule_for(state: SlotState, action: Any) -> Schedule:
    if not isinstance(action, dict):
        action = np.asarray(action, dtype=float)
        if action.size <= 3 or action.shape != (3 + state.ue_count * (1 + state.subchannel_count),):
            return schedule_for_moves(state, [action])
        action = _unpacked(state, action)
    (to_m,) = _reached_m(context_of(state).mover, [action["move"]])
    decision = Decision.idle(state).replace(uav_position_m=to_m)
    owner, relay = np.asarray(action["owner"]) - 1, action["relay"]
    if state.has_reuse and owner.shape == decision.server_owner.shape:
        ues = [np.flatnonzero(row) for row in _is_served_by(state, relay)]
        is_astray = np.array([~np.isin(row, own) for row, own in zip(owner, ues, strict=True)])
        decision.server_owner = np.where(is_astray & (owner < state.ue_count), -1, owner)
    else:
        decision = decision.replace(
            owner=owner, relay=relay if state.has_bs else np.ones_like(relay)
        )
    return made_feasible(context_of(state), solvable_schedule(state, decision))


def decide(state: SlotState, action: Any) -> Decision:
    """The decision for an action: a move in units of reach, alone or with an assignment.

    Args:
        state: The slot.
        action: An action from the environment's action space.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    return decision_of(state, schedule_for(state, action))
