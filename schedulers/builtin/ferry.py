"""A data ferry: a UAV loads its buffer near a UE, and unloads it near the BS, or the other way.

A trip flies toward a pick-up point for some slots, and toward a drop-off point for the rest. When
one ends, many next ones are tried on the mean gains, and the best for the fair utility is flown.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from models.slot.objective import UTILITY_OFFSET_BPS_HZ
from models.units import Floats
from schedulers import (
    Decision,
    FleetDecision,
    FleetState,
    Scheduler,
    SlotState,
    clip_move,
    store_and_forward,
    utility_weights,
)
from schedulers.base import DecisionT, StateT
from schedulers.edge import written_for_fleets

# The choices for a trip. More find a little more, and take longer.
_MOST_UES, _MOST_TRIPS, _STEPS = 4, 4, 40
_TURNS = np.linspace(0.0, 1.0, _STEPS + 1)[:-1]  # after which share of its time it turns back
_INWARD = (0.0, 0.25, 0.5)  # how far both points lie from their nodes, toward the other node
_SLOPE = 0.3  # a height, over the UE's distance, at which it is mostly in sight
# The forecast ignores fading, so the buffer takes this many times what it is expected to forward.
_OVERBOOKING = 1.5


class _Trip(NamedTuple):
    gain: float  # in utility, per slot
    ue: int
    pick_up_m: Floats
    drop_off_m: Floats
    start_slot: int
    turn_slot: float
    end_slot: int
    forwardable_bps_hz: Floats  # [step]: from each step on, to the end of the trip


def _hop_rate(state: SlotState, snr: Floats, floor: float) -> Floats:
    """Of one phase, on as many subchannels as a budget with this SNR keeps above the floor."""
    coding = state.constants.coding
    links = np.minimum(np.floor(snr / max(floor, 1e-12)), state.subchannel_count)
    each = np.minimum(snr / np.maximum(links, 1.0), coding.most_snr)
    return 0.5 * links * np.log2(1.0 + each / coding.margin)


def _source_budgets_w(state: SlotState) -> Floats:
    """[ue]: of the node that its data starts from."""
    if state.is_downlink:
        return np.full(state.ue_count, state.server_budgets_w[0])
    return state.ue_budgets_w


def _toward(start_m: Floats, target_m: Floats, flown_m: Floats) -> Floats:
    leg_m = target_m - start_m
    length_m = np.maximum(np.linalg.norm(leg_m, axis=-1), 1e-9)
    return start_m + leg_m * np.minimum(flown_m / length_m, 1.0)[..., None]


def _ends_m(state: SlotState, ue: int) -> list[tuple[Floats, Floats]]:
    """The pairs of a pick-up and a drop-off point to try."""
    ground_m = state.ue_position_m[ue, :2]
    heights_m = 0.0, state.uav_position_m[2], state.bs_position_m[2] + _SLOPE * np.hypot(*ground_m)
    pairs = [
        (np.append((1.0 - inward) * ground_m, z_m), np.append(inward * ground_m, z_m))
        for z_m in np.unique(np.clip(heights_m, state.min_altitude_m, state.max_altitude_m))
        for inward in _INWARD
    ]
    return [(near_bs, near_ue) for near_ue, near_bs in pairs] if state.is_downlink else pairs


def _delivery(
    state: SlotState, ue: int, ends_m: tuple[Floats, Floats], slots: int
) -> tuple[Floats, Floats]:
    """For each of the turns: what a trip delivers, and what each of its steps could forward."""
    steps = min(slots, _STEPS)
    speed_mps = 0.0 if state.constants.follows_path else state.max_speed_mps
    length_m = speed_mps * state.slot_s * slots
    flown_m = length_m * (np.arange(steps) + 0.5 + 0.5 * steps / slots) / steps
    outward_m = np.minimum(flown_m, length_m * _TURNS[:, None])
    at_m = _toward(
        _toward(state.uav_position_m, ends_m[0], outward_m), ends_m[1], flown_m - outward_m
    )
    access, backhaul = state.mean_snr_per_watt(at_m)
    _, access_floor, backhaul_floor = state.snr_floors
    hops = [(access[..., ue], access_floor), (backhaul, backhaul_floor)]
    (first, first_floor), (second, second_floor) = hops[::-1] if state.is_downlink else hops
    loading = _hop_rate(state, first * _source_budgets_w(state)[ue], first_floor) * slots / steps
    unloading = _hop_rate(state, second * state.uav_max_power_w, second_floor) * slots / steps
    # No more gets through than is loaded before some moment, plus what can be unloaded after it.
    loaded = state.buffered_bps_hz[ue] + loading.cumsum(axis=1)
    later, one_slot = unloading[:, ::-1].cumsum(axis=1)[:, ::-1], steps / slots
    cuts = (loaded - loading + later - one_slot * unloading).min(axis=1)
    return np.min([cuts, later[:, 0], loaded[:, -1] - one_slot * loading[:, -1]], axis=0), later


def _best_trip(state: SlotState, earned_bps_hz: Floats, taken: set[int]) -> _Trip | None:
    slots_left, weights = state.slot_count - state.slot, utility_weights(state, earned_bps_hz)
    has_data = state.queue_bits > 0.0
    neediest = np.argsort(-weights * np.where(has_data, 1.0, 1e-9), kind="stable").tolist()
    lengths = {-(-slots_left // trips) for trips in range(1, min(state.ue_count, _MOST_TRIPS) + 1)}
    trips = []
    for ue, slots in product(
        [ue for ue in neediest if ue not in taken][:_MOST_UES], sorted(lengths)
    ):
        for ends_m in _ends_m(state, ue):
            delivered, later = _delivery(state, ue, ends_m, slots)
            turn = int(delivered.argmax())
            gain = (
                weights[ue]
                * earned_bps_hz[ue]
                * np.log1p(max(delivered[turn], 0.0) / earned_bps_hz[ue])
            )
            turn_slot = state.slot + _TURNS[turn] * slots
            times = state.slot, turn_slot, state.slot + slots
            trips.append(_Trip(gain / slots, ue, *ends_m, *times, later[turn]))
    return max(trips, key=lambda trip: trip.gain, default=None)


def _room_bps_hz(state: SlotState, trip: _Trip) -> float:
    """What the buffer may still take from a UE."""
    progress = (state.slot - trip.start_slot) / (trip.end_slot - trip.start_slot)
    forwardable = trip.forwardable_bps_hz[int(progress * len(trip.forwardable_bps_hz))]
    room = max(_OVERBOOKING * forwardable - state.buffered_bps_hz.sum(), 0.0)
    return room if state.slot + 1 < state.slot_count else 0.0


class Ferry(Scheduler[StateT, DecisionT]):
    """Carries data in the UAV's buffer, on round trips between the neediest UEs and the BS."""

    handles_fleets = "either"

    def __init__(self) -> None:
        self._trips: dict[int, _Trip | None] = {}

    def check_scenario(self, state: StateT) -> str | None:
        if state.relay_protocol != "buffer":
            return f'it needs radio.relay = "buffer", and the scenario has "{state.relay_protocol}"'
        return None

    def _next_trip(self, state: SlotState, earned_bps_hz: Floats) -> _Trip | None:
        """A UE has one route in a slot, so two ferries for it would only hinder each other."""
        direct_snr = state.snr_per_watt().direct.mean(axis=1) * _source_budgets_w(state)
        direct = 2.0 * _hop_rate(state, direct_snr / state.ici_factor, state.snr_floors[0])
        anyway = direct * (state.slot_count - state.slot) / state.ue_count
        taken = {trip.ue for trip in self._trips.values() if trip and state.slot < trip.end_slot}
        return _best_trip(state, earned_bps_hz + anyway, taken)

    @written_for_fleets
    def schedule(self, state: FleetState) -> FleetDecision:
        if not state.weights.any():  # All is delivered.
            return Decision.idle(state)
        buffered = state.buffered_bps_hz.sum(axis=0)
        earned = state.earned_bps_hz + buffered + UTILITY_OFFSET_BPS_HZ * state.slot_count
        targets_m, rooms = state.uav_position_m.copy(), np.zeros((state.uav_count, state.ue_count))
        for number, uav in enumerate(state.uavs):
            if (trip := self._trips.get(number)) is None or state.slot >= trip.end_slot:
                trip = self._trips[number] = self._next_trip(uav, earned)
            if trip is not None:
                is_outward = state.slot + 0.5 < trip.turn_slot
                targets_m[number] = trip.pick_up_m if is_outward else trip.drop_off_m
                rooms[number] = _room_bps_hz(uav, trip)
        there = Decision.idle(state).replace(uav_position_m=clip_move(state, targets_m))
        return store_and_forward(state.with_weights(utility_weights(state, earned)), there, rooms)
