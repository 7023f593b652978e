"""The gain between a ground node and a server, as an SNR per watt.

`mean_gain` is the one way to a gain at a UAV, whether that comes from a formula, a loss table,
buildings or a gain map. The check, the solvers, the planner and the plugins all get it here.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel, subroutine
from models.radio.air_loss.table import modelled_loss
from models.radio.air_loss.terms import Air, Sightline
from models.radio.air_maps import AirMap, interpolated_db
from models.radio.ici import flown_ici_factor
from models.radio.network import ACCESS, BACKHAUL, DIRECT, FIRST_UAV, Network, first_hop
from models.space.prisms import NONE, met
from models.space.vectors import Vector, length, level_length, minus, vector
from models.units import Floats


class Gains(NamedTuple):
    """With the UAVs at some positions."""

    mean: Floats  # [server, ground node]: SNR per watt before fading
    ici_factor: Floats  # [server]. The BS's holds for direct links, and is that of the worst UAV.


@inlined
def _loss(
    air: Air, air_map: AirMap | None, node: int, is_bs: bool, node_at: Vector, uav_at: Vector
) -> float:
    p_los, offset = math.nan, minus(uav_at, node_at)
    if air_map is not None:
        if air_map.has_grid:
            return 10.0 ** (-0.1 * interpolated_db(air_map.grid, node, uav_at))
        p_los = 1.0 if met(air_map.buildings, node_at, uav_at) == NONE else 0.0
    return modelled_loss(air, is_bs, Sightline(level_length(offset), offset[2], uav_at[2], p_los))


@subroutine
def mean_gain(network: Network, node: int, uav_at: Vector, ici_factor: float) -> float:
    """Between a ground node and a UAV, before fading. Only a relay's second hop has ICI."""
    radio, is_bs = network.radio, node == len(network.ground_m) - 1
    loss = _loss(radio.air, radio.air_map, node, is_bs, vector(network.ground_m[node]), uav_at)
    is_first = first_hop(radio, FIRST_UAV) == (BACKHAUL if is_bs else ACCESS)
    return 1.0 / (loss * radio.noise_w * (1.0 if is_first else ici_factor))


@inlined
def direct_gain(network: Network, ue: int) -> float:
    """Before fading, in the phase without ICI."""
    return 1.0 / (network.direct_loss[ue] * network.radio.noise_w)


@inlined
def ici_factor_at(network: Network, uav: int, uav_at: Vector) -> float:
    ici = network.radio.flown_ici
    if ici.leak_over_noise == 0.0:
        return network.radio.ici_factor
    return flown_ici_factor(ici, length(minus(uav_at, vector(network.flown_from_m[uav]))))


@kernel
def gains_at(network: Network, uav_position_m: Floats) -> Gains:
    servers, nodes, _ = network.fading.shape
    mean, ici_factor = np.zeros((servers, nodes)), np.zeros(servers)
    for ue in range(nodes - 1):
        mean[DIRECT, ue] = direct_gain(network, ue)
    for uav in range(servers - FIRST_UAV):
        uav_at = vector(uav_position_m[uav])
        own = ici_factor_at(network, uav, uav_at)
        ici_factor[FIRST_UAV + uav], ici_factor[DIRECT] = own, max(own, ici_factor[DIRECT])
        for node in range(nodes):
            mean[FIRST_UAV + uav, node] = mean_gain(network, node, uav_at, own)
    return Gains(mean, ici_factor)


@kernel
def faded_gains(network: Network, uav_position_m: Floats) -> Floats:
    """[server, ground node, subchannel]: SNR per watt."""
    mean, faded = gains_at(network, uav_position_m).mean, np.empty(network.fading.shape)
    servers, nodes, subchannels = network.fading.shape
    for server in range(servers):
        for node in range(nodes):
            for k in range(subchannels):
                faded[server, node, k] = mean[server, node] * network.fading[server, node, k]
    return faded


@kernel
def mean_gains_from(network: Network, positions_m: Floats) -> Floats:
    """[position, ground node]: to a UAV that may get there at any time, and so at any speed."""
    gains = np.empty((len(positions_m), len(network.ground_m)))
    for at in range(len(positions_m)):
        for node in range(len(network.ground_m)):
            uav_at = vector(positions_m[at])
            gains[at, node] = mean_gain(network, node, uav_at, network.radio.ici_factor)
    return gains
