"""What an agent sees of a slot: a dict in physical units, or one flat array scaled to about 1."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from models.errors import InputError
from models.radio.network import FIRST_UAV
from models.slot.common_state import context_of
from models.slot.states import FleetState, SlotState
from models.units import Floats, Ints
from simcore.learning import features
from simcore.learning.features import FLAT_LIMIT, MOST_DB

Observation = dict[str, np.ndarray]

_FARTHEST_M = 1e6
_NO_MORE = np.empty((0, 0))
# By how a name ends.
_RANGES = {
    "reach_m": (0.0, _FARTHEST_M),
    "mean_rate_bps_hz": (0.0, 1e6),
    "_m": (-_FARTHEST_M, _FARTHEST_M),
    "_mps": (-_FARTHEST_M, _FARTHEST_M),
    "_db": (-MOST_DB, MOST_DB),
    "_share": (0.0, 1.0),
    "progress": (0.0, 1.0),
    "": (0.0, 1e30),
}


def _within(values: Any, limit: float) -> np.ndarray:
    return np.clip(values, -limit, limit).astype(np.float32)


def _battery_share(state: SlotState) -> float:
    return (
        1.0
        if state.battery_j == math.inf
        else max(state.battery_j / state.constants.battery_j, 0.0)
    )


def _owed_bps_hz(state: SlotState) -> Floats:
    """[ue]: what its mean rate over the whole run still lacks of the least one."""
    return np.maximum(state.min_rate_bps_hz - state.earned_bps_hz / state.slot_count, 0.0)


def observe(state: SlotState) -> Observation:
    """What an agent sees of a slot. The SNRs are with the whole budgets, from where the UAV is.

    Args:
        state: The slot.

    Returns:
        A dict of float32 arrays, with each unit in its name.
    """
    context = context_of(state)
    (uav,) = context.mover.uavs
    rates, rows_db = features.physical_numbers(
        context.problem.plain(), context.mover.idle_m(), context.earned_bps_hz, context.slot
    )
    own = [
        *uav.at,
        uav.reach_m,
        _battery_share(state),
        context.slot / context.constants.slots,
    ]
    if max(map(abs, own)) > _FARTHEST_M:
        own = _within(own, _FARTHEST_M).tolist()
    ues, numbers = len(rates), np.array(own, np.float32)
    seen = {
        "uav_position_m": numbers[:3],
        "ue_position_m": state.ue_position_m.astype(np.float32),
        "mean_rate_bps_hz": rates,
        "direct_snr_db": rows_db[:ues],
        "access_snr_db": rows_db[ues:-1],
        "backhaul_snr_db": rows_db[-1],
        "reach_m": numbers[3:4],
        "battery_share": numbers[4:5],
        "progress": numbers[5:],
    }
    if uav.mission:
        end_m = uav.end or uav.at
        seen["velocity_mps"], seen["end_m"] = np.array([state.velocity_mps, end_m], np.float32)
    if queues := context.queues:
        seen["queue_bits"], seen["oldest_age_s"] = np.array(
            [queues.bits, queues.oldest_age_s], np.float32
        )
    if context.constants.coding.protocol.has_buffer:
        seen["buffered_bps_hz"] = state.buffered_bps_hz.astype(np.float32)
    if context.constants.min_rate_bps_hz is not None:
        seen["owed_bps_hz"] = _owed_bps_hz(state).astype(np.float32)
    return seen


def ue_order(state: SlotState) -> Ints:
    """Nearest to the BS first. An agent then need not learn that the UEs' numbers mean nothing."""
    return features.nearest_first(context_of(state).problem.network.ground_m)


def _flat_fading(state: SlotState) -> np.ndarray:
    """In units of 10 dB: [direct or access, ue, subchannel], and then the backhaul's."""
    fading = context_of(state).problem.network.fading
    powers = np.append(fading[:, ue_order(state)], fading[FIRST_UAV, -1])
    return _within(np.log10(powers + 1e-300), FLAT_LIMIT)


def observe_flat(state: SlotState, *, fading: bool = False) -> np.ndarray:
    """First the UAV, and then each UE, nearest to the BS first: its place, mean SNRs and rate.

    Args:
        state: The slot.
        fading: Whether each link's fading on each subchannel follows.

    Returns:
        One float32 array, with numbers from -10 to 10.
    """
    context, constants = context_of(state), state.constants
    (uav,) = context.mover.uavs
    of_uav = [_battery_share(state)] if state.battery_j < math.inf else []
    if uav.mission:
        of_uav += (state.velocity_mps / (state.max_speed_mps or 1.0)).tolist()
        if uav.end:
            of_uav += (np.subtract(uav.end, uav.at) / constants.cell_radius_m).tolist()
    of_ues = [state.waiting_bps_hz, state.oldest_age_s / state.slot_s] if state.queues else []
    if constants.coding.protocol.has_buffer:
        of_ues.append(state.buffered_bps_hz)
    if constants.min_rate_bps_hz is not None:
        of_ues.append(_owed_bps_hz(state))
    numbers = features.flat_numbers(
        context.problem.plain(),
        uav.at,
        state.earned_bps_hz,
        (constants.cell_radius_m, float(state.slot), float(constants.slots)),
        np.array(of_uav),
        np.array(of_ues) if of_ues else _NO_MORE,
    )
    return np.append(numbers, _flat_fading(state)) if fading else numbers


def observer(flat: bool, fading: bool) -> Callable[[SlotState], Observation | np.ndarray]:
    if fading and not flat:
        raise InputError("fading=True needs flat=True; the dict has the fading in its SNRs")
    return partial(observe_flat, fading=fading) if flat else observe


def observe_in_fleet(state: FleetState, uav: int, flat: bool) -> Any:
    """What that UAV would see alone, and where the others are. Flat, the nearest come first."""
    own, others_m = state.uavs[uav], np.delete(state.uav_position_m, uav, axis=0)
    if not flat:
        return observe(own) | (
            {"other_uavs_m": _within(others_m, _FARTHEST_M)} if len(others_m) else {}
        )
    offsets = (others_m - own.uav_position_m) / own.constants.cell_radius_m
    nearest_first = offsets[np.linalg.norm(offsets, axis=1).argsort()]
    return _within(np.append(observe_flat(own), nearest_first), FLAT_LIMIT)


def space_of(observation: Any) -> spaces.Space:
    if not isinstance(observation, dict):
        return spaces.Box(-FLAT_LIMIT, FLAT_LIMIT, observation.shape)
    ranges = {name: _RANGES[next(filter(name.endswith, _RANGES))] for name in observation}
    return spaces.Dict(
        {name: spaces.Box(*ranges[name], values.shape) for name, values in observation.items()}
    )
