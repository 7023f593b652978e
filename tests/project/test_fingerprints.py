"""Seeded runs must not change by accident.

These values are the project's own, so they show change and not correctness. After an intended
change, write them again with `python` on this file, and say why in the commit.
"""

import json
import tempfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

import scenarios
from schedulers.registry import BUILT_IN
from simcore import Simulation

PLANNERS = ("whole-run", "ferry")
FILE = Path(__file__).parents[1] / "data" / "fingerprints.json"
_PACKETS = {"traffic.model": "poisson", "traffic.packet_bits": 9e4, "traffic.packets_per_s": 12}
_PACKETS |= {"radio.subchannel_bandwidth_hz": 180e3}
_CROSSING_M = [[-40, 0, 60], [40, 0, 60]]
# Changes to the paper's scenario at 11 dBm, and the schedulers that run there.
VARIANTS = {
    "paper": ({}, [name for name in BUILT_IN if name != "ferry"]),
    "two-uavs": ({"uav.count": 2}, ["jmstp", "lookahead", "centroid", "random"]),
    "crossing-uavs": ({"uav.start_m": _CROSSING_M, "uav.end_m": _CROSSING_M[::-1], "uav.max_acceleration_mps2": 4, "time.slots": 20}, ["lookahead"]),
    "fleet-with-packets": (_PACKETS | {"uav.count": 3}, ["max-weight"]),
    "gain-map": ({"channel.gain_map": "gains.h5"}, ["jmstp", "lookahead"]),
    "decode": ({"radio.relay": "decode"}, ["jmstp", "lookahead"]),
    "base-station": ({"radio.relay": "base-station"}, ["jmstp"]),
    "buffer": ({"radio.relay": "buffer"}, ["jmstp"]),
    "estimates": ({"radio.csi_correlation": 0.9, "radio.link_margin_db": 3, "radio.max_efficiency_bps_hz": 7.4}, ["jmstp"]),
    "flown-ici": ({"radio.ici_model": "doppler-flown"}, ["jmstp"]),
    "auction": ({"ues.count": 20, "radio.subchannels": 320, "time.slots": 3}, ["jmstp", "cellular"]),
}  # fmt: skip
PRESETS = {
    "urban-3gpp": ["jmstp"],
    "hotspot": ["lookahead"],
    "ferry": ["ferry"],
    "video": ["max-weight"],
    "mission": ["chaser", "lookahead"],
    "city": ["jmstp", "chaser", "lookahead"],
}
CASES = [(name, each) for name, (_, schedulers) in VARIANTS.items() for each in schedulers]
CASES += [(name, each) for name, schedulers in PRESETS.items() for each in schedulers]


def write_gain_map(path):
    x_m, z_m = np.linspace(-200, 200, 9), np.array([40.0, 120.0, 200.0])
    nodes_m = np.array([[170, 20, 0], [-60, 150, 0], [30, -40, 0], [0, 0, 30]])
    grid_m = np.stack(np.meshgrid(x_m, x_m, z_m, indexing="ij"), axis=-1)
    apart_m = np.linalg.norm(grid_m - nodes_m[:, None, None, None], axis=-1)
    gain_db = -36 - 20 * np.log10(apart_m) + 3 * np.sin(apart_m / 20)
    with h5py.File(path, "w") as file:
        file.update(x_m=x_m, y_m=x_m, z_m=z_m, ue_position_m=nodes_m[:-1])
        file.update(access_gain_db=gain_db[:-1], backhaul_gain_db=gain_db[-1])


def scenario_named(name):
    if name in PRESETS:
        return scenarios.load(name)
    changes = {"ues.max_power_dbm": 11} | VARIANTS[name][0]
    with tempfile.TemporaryDirectory() as folder:
        if file := changes.get("channel.gain_map"):
            changes["channel.gain_map"] = Path(folder, file)
            write_gain_map(Path(folder, file))
        return scenarios.load(set=changes)


def fingerprint(name, scheduler):
    slots = []
    run = Simulation(scenario_named(name), scheduler, 7, [slots.append]).run()
    owners = np.array([slot.decision.owner for slot in slots], np.int8)
    return [
        zlib.crc32(owners.tobytes()),
        run["sum_rate_bps_hz"],
        run["pf_utility"],
        run["energy_j"],
    ]


@pytest.mark.parametrize(("name", "scheduler"), CASES)
def test_fingerprint(name, scheduler):
    owners, *figures = fingerprint(name, scheduler)
    expected = json.loads(FILE.read_text())[f"{name} {scheduler}"]
    if scheduler in PLANNERS:  # A hundred solves in a row carry the processor's rounding far.
        assert figures[1] == pytest.approx(expected[2], rel=0.02)
        return
    assert owners == expected[0]
    # Clarabel's last digits vary between its versions.
    assert figures == pytest.approx(expected[1:], rel=1e-3 if "cvxpy" in scheduler else 1e-7)


if __name__ == "__main__":
    rows = (f' "{" ".join(case)}": {json.dumps(fingerprint(*case))}' for case in CASES)
    FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
