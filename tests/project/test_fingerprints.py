"""Seeded runs must not change by accident.

These values are the project's own, so they show change and not correctness. After an intended
change, write them again with `python` on this file, and say why in the commit.
"""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest

import scenarios
from schedulers.registry import BUILT_IN
from simcore import Simulation

FILE = Path(__file__).parents[1] / "data" / "fingerprints.json"
CASES = [("paper", name) for name in BUILT_IN if name != "ferry"] + [
    ("urban-3gpp", "jmstp"),
    ("hotspot", "lookahead"),
    ("ferry", "ferry"),
    ("video", "max-weight"),
    ("mission", "chaser"),
]


def fingerprint(preset, scheduler):
    slots = []
    scenario = scenarios.load(preset, set={"ues.max_power_dbm": 11} if preset == "paper" else {})
    run = Simulation(scenario, scheduler, 7, [slots.append]).run()
    owners = np.array([slot.decision.owner for slot in slots], np.int8)
    return [
        zlib.crc32(owners.tobytes()),
        run["sum_rate_bps_hz"],
        run["pf_utility"],
        run["energy_j"],
    ]


@pytest.mark.parametrize(("preset", "scheduler"), CASES)
def test_fingerprint(preset, scheduler):
    owners, *figures = fingerprint(preset, scheduler)
    expected = json.loads(FILE.read_text())[f"{preset} {scheduler}"]
    assert owners == expected[0]
    # Clarabel's last digits vary between its versions.
    assert figures == pytest.approx(expected[1:], rel=1e-3 if "cvxpy" in scheduler else 1e-7)


if __name__ == "__main__":
    FILE.write_text(
        json.dumps({" ".join(case): fingerprint(*case) for case in CASES}, indent=1) + "\n"
    )
