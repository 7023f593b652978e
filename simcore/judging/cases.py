"""The scenarios of `check-scheduler`: the paper's model at its edges, and every other feature."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from models.motion.airframe import Rotor, flight_power_w
from models.units import Floats

Cases = dict[str, dict[str, Any]]

LARGE, MISSION, DOWNLINK, WITHOUT_BS = "large cell", "mission", "downlink", "no BS"
_SLOTS = 5
_LOW_POWER = {"ues.max_power_dbm": 11}
_PACKETS = {
    "traffic.model": "poisson",
    "traffic.packet_bits": 90_000,
    "traffic.packets_per_s": 40,
    "radio.subchannel_bandwidth_hz": 180e3,
}
_SPARSE_PACKETS = _PACKETS | {"traffic.packets_per_s": 1, "traffic.deadline_s": 3}
_VOLUMES = {
    "traffic.model": "volume",
    "traffic.volume_bits": [4e6, 0, 1e6, 2e5, 1e3],
    "radio.subchannel_bandwidth_hz": 180e3,
    "goal.metric": "finish_time_s",
}
_UPDATES = {
    "traffic.model": "updates",
    "traffic.packet_bits": 2e6,
    "radio.subchannel_bandwidth_hz": 180e3,
    "goal.metric": "mean_age_s",
}
_FREE_LOOP = {"uav.start_m": "free", "uav.end_m": "start", "goal.metric": "min_rate_bps_hz"}
_BUFFER = {"radio.relay": "buffer"}
_DOWNLINK = {"radio.direction": "downlink"}
_STATIONS = {"radio.relay": "base-station"}
_REUSE = _STATIONS | {"radio.reuse": True, "radio.access_snr_floor": 3, "radio.direct_snr_floor": 3}
_NO_BS = _STATIONS | {"cell.has_bs": False}
_CITY = {"cell.buildings": "urban"}


def _fleet_cases() -> Cases:
    crossing_m = [[-20, 0, 60], [20, 0, 60]]
    return {
        "two UAVs": _LOW_POWER | {"uav.count": 2},
        "more UAVs than UEs": _LOW_POWER | {"uav.count": 5, "ues.count": 2},
        "crowded fleet": _LOW_POWER
        | {
            "uav.start_m": [[10 * uav, 0, 60] for uav in range(4)],
            "ues.positions": [[180, 0], [185, 5]],
        },
        "fleet on fixed paths": _LOW_POWER
        | {"uav.path": [[at_m, [at_m[0], 90, 60]] for at_m in crossing_m]},
        "fleet with buffers": _LOW_POWER | _SPARSE_PACKETS | _BUFFER | {"uav.count": 2},
        f"fleet with reuse, {WITHOUT_BS}": _REUSE | _NO_BS | {"uav.count": 3},
        f"fleet with reuse, {DOWNLINK}": _REUSE | _DOWNLINK | {"uav.count": 3},
        f"fleet with a free start, {MISSION}": _FREE_LOOP | {"uav.count": 2},
        "fleet with volumes": _VOLUMES | {"uav.count": 2},
        "fleet among buildings": _LOW_POWER | _CITY | {"uav.count": 2},
        f"fleet {MISSION}": _LOW_POWER
        | {
            "uav.start_m": crossing_m,
            "uav.end_m": crossing_m[::-1],
            "uav.max_acceleration_mps2": 4,
            "time.slots": 16,
        },
    }


def _edge_cases() -> Cases:
    pair = _LOW_POWER | {"ues.positions": [[150, 0], [-60, 120]]}
    return {
        "paper": {},
        "low power": _LOW_POWER,
        "one UE": _LOW_POWER | {"ues.count": 1},
        "one subchannel": {"radio.subchannels": 1},
        "more UEs than subchannels": _LOW_POWER | {"ues.count": 8, "radio.subchannels": 3},
        "nothing feasible": {"ues.max_power_dbm": -80},
        "weak UAV": _LOW_POWER | {"uav.max_power_w": 0.01},
        "no reach": _LOW_POWER | {"uav.max_speed_mps": 0},
        "low battery": _LOW_POWER
        | {"uav.max_speed_mps": 40, "uav.battery_j": _SLOTS * flight_power_w(Rotor(), 0.0)},
        "above a UE": pair | {"uav.start_m": [150, 0, 100]},
        "above the BS": pair | {"uav.start_m": [0, 0, 31]},
        "fixed path, moving UEs": _LOW_POWER
        | {"uav.path": [[0, 0, 90], [90, 0, 90]], "ues.mobility": "gauss-markov"},
        MISSION: _LOW_POWER
        | {"uav.start_m": [0, 0, 60], "uav.end_m": [45, 0, 64], "time.slots": 12}
        | {"uav.max_climb_mps": 4, "uav.max_descent_mps": 2, "uav.max_acceleration_mps2": 4}
        | {"uav.no_fly": [{"centre_m": [22, 0], "radius_m": 6}], "uav.energy_model": "3d"},
        f"raised zone, {MISSION}": _LOW_POWER
        | {"uav.start_m": [0, 0, 70], "uav.end_m": [45, 0, 70], "time.slots": 10}
        | {"uav.no_fly": [{"centre_m": [22, 0], "radius_m": 15, "floor_m": 65}]},
        LARGE: {"ues.count": 50, "radio.subchannels": 100, "time.slots": 2},
    }


def _write_gain_map(path: Path) -> None:
    """Free space, with a wall at x = 50 m that takes 25 dB from the links through it."""
    nodes_m = np.array([[150.0, 20, 0], [-60, 120, 0], [90, -140, 0], [0, 0, 30]])
    axes_m = {"x_m": np.linspace(-200, 200, 9), "y_m": np.linspace(-200, 200, 9), "z_m": [40, 160]}
    grid_m: Floats = np.stack(np.meshgrid(*axes_m.values(), indexing="ij"), axis=-1)
    node_m = nodes_m[:, None, None, None]
    is_blocked = (grid_m[..., 0] < 50) != (node_m[..., 0] < 50)
    gain_db = -32.4 - 20 * np.log10(np.linalg.norm(grid_m - node_m, axis=-1)) - 25 * is_blocked
    with h5py.File(path, "w") as file:
        file.update(axes_m | {"ue_position_m": nodes_m[:-1]})
        file.update({"access_gain_db": gain_db[:-1], "backhaul_gain_db": gain_db[-1]})


def _feature_cases(gain_map: Path) -> Cases:
    features: Cases = {
        "packets": _PACKETS | {"traffic.queue_packets": 60},
        "few packets, deadline": _SPARSE_PACKETS,
        "volumes": _VOLUMES,
        f"all delivered early, {MISSION}": _VOLUMES
        | {"ues.max_power_dbm": 30, "goal.metric": "energy_j", "time.slots": 8}
        | {"uav.start_m": [0, 0, 60], "uav.end_m": [60, 0, 60]},
        "updates": _UPDATES,
        "least rates": {"ues.min_rate_bps_hz": [0, 5, 0, 500, 1]},
        "free start": {"uav.start_m": "free", "goal.metric": "never_served_share"},
        "buffer": _BUFFER,
        "buffer, few packets": _BUFFER | _SPARSE_PACKETS,
        "decode, margin, cap": {
            "radio.relay": "decode",
            "radio.link_margin_db": 3,
            "radio.max_efficiency_bps_hz": 7.4,
        },
        "UAV as base station": _STATIONS,
        "reuse": _REUSE,
        WITHOUT_BS: _NO_BS,
        DOWNLINK: _DOWNLINK | {"cell.bs_max_power_w": 0.1},
        f"buffer, few packets, {DOWNLINK}": _BUFFER | _SPARSE_PACKETS | _DOWNLINK,
        "free space, no fading": {
            "channel.access": "free-space",
            "channel.backhaul": "free-space",
            "channel.fading": False,
        },
        "estimation error": {"radio.csi_correlation": 0.9},
        "ICI by speed": {"radio.ici_model": "doppler-flown"},
        "unequal UEs": {
            "fairness.alpha": 3,
            "ues.priority": [1, 4, 1, 0.5, 2],
            "ues.max_power_dbm": [11, 5, 17, 8, 14],
        },
        "3GPP links": {
            "channel.direct": "3gpp-uma",
            "channel.backhaul": "3gpp-uma",
            "channel.shadowing": True,
            "cell.bs_height_m": 25,
            "ues.height_m": 1.5,
        },
        "buildings": _CITY,
        "fixed path over buildings": _CITY | {"uav.path": [[-100, 50, 120], [-40, 80, 120]]},
        "gain map": {"channel.gain_map": gain_map},
    }
    return {name: _LOW_POWER | changes for name, changes in features.items()}


def all_cases(folder: Path, fleets: bool) -> Cases:
    """Changes to the paper's scenario, by name. The files that they need go into the folder."""
    _write_gain_map(gain_map := folder / "gains.h5")
    cases = _edge_cases() | _feature_cases(gain_map) | (_fleet_cases() if fleets else {})
    return {name: {"time.slots": _SLOTS} | changes for name, changes in cases.items()}
