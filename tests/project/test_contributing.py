"""The walks of CONTRIBUTING.md, on a copy of the project. It runs them without compiling."""

import re
from pathlib import Path

from helpers import ROOT, copy_of_project, python

TRIAL = """
import numpy as np, pytest, results, scenarios
from models import InputError
from simcore import Simulation, run_campaign

keys = {"channel.access": "log-distance", "uav.range_m": 20, "ues.max_power_dbm": 11}
with pytest.raises(InputError, match="needs channel.air_exponent"):
    scenarios.load(set=keys)
keys |= {"channel.air_exponent": 2.2, "uav.count": 2, "time.slots": 4, "uav.max_climb_mps": 5}
scenario, slots = scenarios.load(set=keys), []
run = Simulation(scenario, "chaser", 0, [slots.append]).run()
assert 4 * run["mean_speed_mps"] == pytest.approx(20, rel=0.01) and 4 * run["mean_speed_mps"] <= 20

state = slots[0].state
apart_m = np.linalg.norm(state.ue_position_m - [0, 0, 100], axis=1)
loss = (4 * np.pi * 1e9 / 299_792_458) ** 2 * apart_m**2.2
assert state.mean_snr_per_watt([0, 0, 100])[0] == pytest.approx(1 / (loss * 10**-12.6))
assert results.audit(run_campaign(scenario, "a.h5", ["jmstp", "chaser"], 1))[1:] == (2, 0, [])
"""


def follow_the_walks():
    """Returns the files that they touch."""
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    blocks = re.findall(r'^```(\w+) title="(.*?)"\n(.*?)^```', text, re.MULTILINE | re.DOTALL)
    for language, name, code in blocks:
        if language == "diff":
            lines, source = code.splitlines(keepends=True), Path(name).read_text(encoding="utf-8")
            old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
            assert source.count(old) == 1, old
            code = source.replace(old, new)
        Path(name).write_text(code, encoding="utf-8")
    return {name for _, name, _ in blocks}


def test_a_model_and_a_limit_are_a_file_a_row_and_a_key_each():
    copy_of_project()
    assert len(follow_the_walks()) == 5
    done = python(TRIAL, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 0, done.stderr
