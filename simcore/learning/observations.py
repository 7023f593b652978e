"""What an agent sees of a slot: a dict in physical units, or one flat array scaled to about 1."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from models.slot.fleet import FleetState
from models.slot.state import SlotState
from models.units import Floats, Ints

Observation = dict[str, np.ndarray]

_FARTHEST_M, _LOUDEST_DB, _FLAT_LIMIT = 1e6, 200.0, 10.0
# By how a name ends.
_RANGES = {
    "reach_m": (0.0, _FARTHEST_M),
    "mean_rate_bps_hz": (0.0, 1e6),
    "_m": (-_FARTHEST_M, _FARTHEST_M),
    "_mps": (-_FARTHEST_M, _FARTHEST_M),
    "_db": (-_LOUDEST_DB, _LOUDEST_DB),
    "_share": (0.0, 1.0),
    "progress": (0.0, 1.0),
    "": (0.0, 1e30),
}


def _within(values: Any, limit: float) -> np.ndarray:
    """Several times faster than `np.clip`."""
    return np.maximum(np.minimum(values, limit), -limit).astype(np.float32)


def _battery_share(state: SlotState) -> float:
    return (
        1.0
        if state.battery_j == math.inf
        else max(state.battery_j / state.constants.battery_j, 0.0)
    )


def observe(state: SlotState) -> Observation:
    """What an agent sees of a slot. The SNRs are with the whole budgets, from where the UAV is.

    Args:
        state: The slot.

    Returns:
        A dict of float32 arrays, with each unit in its name.
    """
    snr, ues, budgets_w = state.snr_per_watt(), state.ue_count, state.ue_budgets_w[:, None]
    rows = np.concatenate(
        [snr.direct * budgets_w, snr.access * budgets_w, snr.backhaul[None] * state.uav_max_power_w]
    )
    rows_db = _within(10.0 * np.log10(rows + 1e-300), _LOUDEST_DB)
    reach_m, battery, progress = np.array(
        [
            [min(state.reach_m, _FARTHEST_M)],
            [_battery_share(state)],
            [state.slot / state.slot_count],
        ],
        np.float32,
    )
    seen = {
        "uav_position_m": _within(state.uav_position_m, _FARTHEST_M),
        "ue_position_m": state.ue_position_m.astype(np.float32),
        "mean_rate_bps_hz": state.mean_rate_bps_hz.astype(np.float32),
        "direct_snr_db": rows_db[:ues],
        "access_snr_db": rows_db[ues:-1],
        "backhaul_snr_db": rows_db[-1],
        "reach_m": reach_m,
        "battery_share": battery,
        "progress": progress,
    }
    more = {}
    if state.course is not None:
        more["velocity_mps"] = state.velocity_mps
        more["end_m"] = state.uav_position_m if state.end_m is None else state.end_m
    if state.has_queues:
        more["queue_bits"], more["oldest_age_s"] = state.queue_bits, state.oldest_age_s
    if state.relay_protocol == "buffer":
        more["buffered_bps_hz"] = state.buffered_bps_hz
    return seen | {name: values.astype(np.float32) for name, values in more.items()}


def ue_order(state: SlotState) -> Ints:
    """Nearest to the BS first. An agent then need not learn that the UEs' numbers mean nothing."""
    return np.hypot(state.ue_position_m[:, 0], state.ue_position_m[:, 1]).argsort(kind="stable")


def _over_floor(snr: float, floor: float) -> float:
    """In units of 10 dB."""
    return math.log10(snr / max(floor, 1.0) + 1e-300)


def _flat_numbers(state: SlotState) -> list[float]:
    problem, radius_m = state.problem, state.constants.cell_radius_m
    (x_m, y_m, z_m), (direct_floor, access_floor, backhaul_floor) = (
        state.uav_position_m.tolist(),
        state.snr_floors,
    )
    access, backhaul = state.mean_snr_per_watt(state.uav_position_m)
    numbers = [x_m / radius_m, y_m / radius_m, z_m / radius_m, state.slot / state.slot_count]
    numbers.append(_over_floor(float(backhaul) * state.uav_max_power_w, backhaul_floor) / 2.0)
    if state.battery_j < math.inf:
        numbers.append(_battery_share(state))
    if state.course is not None:
        numbers += (state.velocity_mps / (state.max_speed_mps or 1.0)).tolist()
    if (end_m := state.end_m) is not None:
        numbers += ((end_m - state.uav_position_m) / radius_m).tolist()
    columns: list[Floats] = [
        state.ue_position_m,
        state.ue_budgets_w,
        problem.direct_loss,
        access,
        state.earned_bps_hz,
    ]
    if state.has_queues:
        columns += [
            np.log1p(state.waiting_bps_hz) / 3.0,
            np.log1p(state.oldest_age_s / state.slot_s) / 3.0,
        ]
    if state.relay_protocol == "buffer":
        columns.append(np.log1p(state.buffered_bps_hz) / 3.0)
    rows, noise_w, slots = (
        list(zip(*[column.tolist() for column in columns], strict=True)),
        problem.system.noise_w,
        state.slot_count,
    )
    for ue in ue_order(state).tolist():
        at_m, budget_w, loss, gain, earned, *more = rows[ue]
        numbers += (at_m[0] - x_m) / radius_m, (at_m[1] - y_m) / radius_m
        numbers += (
            _over_floor(budget_w / (loss * noise_w), direct_floor),
            _over_floor(budget_w * gain, access_floor),
        )
        numbers += math.log1p(10.0 * earned / slots) / 4.0, *more
    return numbers


def observe_flat(state: SlotState) -> np.ndarray:
    """First the UAV, and then each UE in `ue_order`: its place from the UAV, mean SNRs and rate.

    Args:
        state: The slot.

    Returns:
        One float32 array, with numbers from -10 to 10.
    """
    return _within(np.array(_flat_numbers(state)), _FLAT_LIMIT)


def observe_in_fleet(state: FleetState, uav: int, flat: bool) -> Any:
    """What that UAV would see alone, and where the others are. Flat, the nearest come first."""
    own, others_m = state.uavs[uav], np.delete(state.uav_position_m, uav, axis=0)
    if not flat:
        return observe(own) | (
            {"other_uavs_m": _within(others_m, _FARTHEST_M)} if len(others_m) else {}
        )
    offsets = (others_m - own.uav_position_m) / own.constants.cell_radius_m
    nearest_first = offsets[np.linalg.norm(offsets, axis=1).argsort()]
    return _within(np.append(_flat_numbers(own), nearest_first), _FLAT_LIMIT)


def space_of(observation: Any) -> spaces.Space:
    if not isinstance(observation, dict):
        return spaces.Box(-_FLAT_LIMIT, _FLAT_LIMIT, observation.shape)
    ranges = {name: _RANGES[next(filter(name.endswith, _RANGES))] for name in observation}
    return spaces.Dict(
        {name: spaces.Box(*ranges[name], values.shape) for name, values in observation.items()}
    )
