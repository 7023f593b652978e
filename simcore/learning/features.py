"""The arithmetic of observations. On arrays this small, numpy would take longer than the solver."""

import math

import numpy as np

from models.jit import inlined, kernel
from models.radio.gain import direct_gain, faded_gains, mean_gain
from models.radio.network import ACCESS, BACKHAUL, DIRECT, FIRST_UAV, hop_budget_w
from models.slot.problem import PlainProblem, named
from models.space.vectors import Vector
from models.units import Floats, Ints

MOST_DB, FLAT_LIMIT = 200.0, 10.0
_OF_UAV, _OF_UE = 5, 5


@inlined
def _decibels(snr: float) -> float:
    return min(max(10.0 * math.log10(snr), -MOST_DB), MOST_DB)


@kernel
def physical_numbers(
    plain: PlainProblem, position_m: Floats, earned_bps_hz: Floats, slot: int
) -> tuple[np.ndarray, np.ndarray]:
    """The UEs' mean rates, and the SNRs in dB with the whole budgets.

    Those have a row for each direct link, then for each access link, and last for the backhaul.
    """
    network = named(plain).network
    gains = faded_gains(network, position_m)
    ues, subchannels = len(earned_bps_hz), network.fading.shape[2]
    backhaul_w = hop_budget_w(network, 0, FIRST_UAV, BACKHAUL)
    rates, rows_db = np.empty(ues, np.float32), np.empty((2 * ues + 1, subchannels), np.float32)
    for ue in range(ues):
        rates[ue] = earned_bps_hz[ue] / max(slot, 1)
        for route in (DIRECT, FIRST_UAV):
            budget_w = hop_budget_w(network, ue, route, ACCESS)
            for k in range(subchannels):
                rows_db[route * ues + ue, k] = _decibels(gains[route, ue, k] * budget_w)
    for k in range(subchannels):
        rows_db[2 * ues, k] = _decibels(gains[FIRST_UAV, ues, k] * backhaul_w)
    return rates, rows_db


@inlined
def _over_floor(snr: float, floor: float) -> float:
    """In units of 10 dB."""
    return math.log10(snr / max(floor, 1.0))


@kernel
def nearest_first(ground_m: Floats) -> Ints:
    """The UEs, by their distance from the BS on the ground."""
    return np.argsort(np.hypot(ground_m[:-1, 0], ground_m[:-1, 1]), kind="mergesort")


@kernel
def flat_numbers(
    plain: PlainProblem,
    at_m: Vector,
    earned_bps_hz: Floats,
    scales: tuple[float, float, float],
    more_of_uav: Floats,
    more_of_ues: Floats,
) -> np.ndarray:
    """The UAV's numbers and then each UE's, each followed by those that its scenario adds.

    ``more_of_ues`` is [kind, ue].
    ``scales`` are the cell's radius, this slot, and the number of slots.
    """
    network, (radius_m, slot, slots) = named(plain).network, scales
    radio, order = network.radio, nearest_first(network.ground_m)
    to_bs = mean_gain(network, len(order), at_m, radio.ici_factor)
    first, each = _OF_UAV + len(more_of_uav), _OF_UE + len(more_of_ues)
    numbers = np.empty(first + each * len(order), np.float32)
    for axis in range(3):
        numbers[axis] = at_m[axis] / radius_m
    numbers[3] = slot / slots
    numbers[4] = (
        _over_floor(to_bs * hop_budget_w(network, 0, FIRST_UAV, BACKHAUL), radio.backhaul_floor)
        / 2.0
    )
    for kind in range(len(more_of_uav)):
        numbers[_OF_UAV + kind] = more_of_uav[kind]
    for place, ue in enumerate(order):
        own = numbers[first + each * place :]
        direct_w, access_w = (
            hop_budget_w(network, ue, DIRECT, ACCESS),
            hop_budget_w(network, ue, FIRST_UAV, ACCESS),
        )
        for axis in range(2):
            own[axis] = (network.ground_m[ue, axis] - at_m[axis]) / radius_m
        own[2] = _over_floor(direct_w * direct_gain(network, ue), radio.direct_floor)
        own[3] = _over_floor(
            access_w * mean_gain(network, ue, at_m, radio.ici_factor), radio.access_floor
        )
        own[4] = math.log1p(10.0 * earned_bps_hz[ue] / slots) / 4.0
        for kind in range(len(more_of_ues)):
            own[_OF_UE + kind] = math.log1p(more_of_ues[kind, ue]) / 3.0
    for at in range(len(numbers)):
        numbers[at] = min(max(numbers[at], -FLAT_LIMIT), FLAT_LIMIT)
    return numbers
