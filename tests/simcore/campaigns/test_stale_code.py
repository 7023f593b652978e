"""What runs is what the caller holds now, and a campaign leaves the caller's objects alone."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import python

import results
from models import InputError
from schedulers import Decision, Scheduler
from simcore import Simulation, run_campaign

SCRIPT = """
import numpy as np
from schedulers import Decision, Scheduler
from simcore import Simulation, run_campaign

def speed(cls):
    done = run_campaign("paper", "a.h5", [cls], 1, overwrite=True)
    both = done.read("mean_speed_mps").item(), Simulation("paper", cls).run()["mean_speed_mps"]
    print(*np.round(both, 6), end=" ")

def moved(state, step_m):
    return Decision.idle(state).replace(uav_position_m=state.uav_position_m + [step_m, 0, 0])
"""
GLOBAL = """
STEP_M = 2
class Steps(Scheduler):
    def schedule(self, state):
        return moved(state, STEP_M)
method = Steps.schedule
speed(Steps)
STEP_M = 3
speed(Steps)
assert Steps.schedule is method
"""
POLICY = """
from simcore.gym import as_scheduler
weights = np.array([2 / 15, 0, 0])
policy = as_scheduler(lambda seen: weights)
speed(policy)
weights *= 1.5
speed(policy)
"""
HELPER = """
import config
from config import step_m
class Steps(Scheduler):
    def schedule(self, state):
        import lazy
        config.prepare()
        return moved(state, step_m() + config.PREPARED + lazy.MORE_M + config.nothing())
speed(Steps)
import lazy
config.STEP_M, lazy.MORE_M = 1.5, 0.5
speed(Steps)
"""
CONFIG = """
import functools
STEP_M, PREPARED = 1, None
def step_m():
    return STEP_M
def prepare():
    global PREPARED
    PREPARED = 1
@functools.cache
def nothing():
    return 0
"""
PLUGIN = """
from pathlib import Path
from schedulers import Decision, Scheduler
import steps_beside

FROM_DATA_M = float(Path("step.txt").read_text())

class Steps(Scheduler):
    def schedule(self, state):
        decision = Decision.idle(state)
        decision.uav_position_m[0] += FROM_DATA_M + steps_beside.STEP_M
        return decision
"""


@pytest.mark.parametrize("case", [GLOBAL, POLICY, HELPER], ids=["global", "policy", "helper"])
def test_a_changed_value_is_the_one_that_runs(case):
    Path("config.py").write_text(CONFIG)
    Path("lazy.py").write_text("MORE_M = 0")
    done = python(SCRIPT + case)
    assert (done.stdout.split(), done.stderr) == (["2.0", "2.0", "3.0", "3.0"], "")


def test_a_module_that_cannot_travel_is_read_from_disk_with_a_note():
    Path("config.py").write_text("import threading\nLOCK, STEP_M = threading.Lock(), 2")
    done = python(
        SCRIPT + "import config\n" + GLOBAL.replace("(state, STEP_M)", "(state, config.STEP_M)")
    )
    assert done.stdout.split() == ["2.0"] * 4
    assert "Workers read them from disk" in done.stderr


def test_a_plugin_file_is_read_afresh_and_the_callers_modules_stay(monkeypatch):
    def speed():
        return Simulation("paper", "plugin.py:Steps").run()["mean_speed_mps"]

    monkeypatch.syspath_prepend(Path.cwd())
    for name, text in {
        "plugin.py": PLUGIN,
        "step.txt": "1",
        "steps_beside.py": "STEP_M = 1",
    }.items():
        Path(name).write_text(text)
    own = importlib.import_module("steps_beside")
    assert speed() == pytest.approx(2)
    Path("step.txt").write_text("2")
    assert speed() == pytest.approx(3)
    Path("steps_beside.py").write_text("STEP_M = 2.5")
    assert speed() == pytest.approx(4.5)
    assert (sys.modules["steps_beside"], own.STEP_M) == (own, 1)
    Path("steps_beside.py").write_text("STEP_M = 7.25")
    assert importlib.reload(own).STEP_M == 7.25
    del sys.modules["steps_beside"]


def test_a_constructor_cannot_change_the_callers_options(without_workers):
    class Pops(Scheduler):
        def __init__(self, route):
            self.step_m = route.pop()

        def schedule(self, state):
            return Decision.idle(state).replace(
                uav_position_m=state.uav_position_m + np.array([self.step_m, 0, 0])
            )

    scenario = {"schedulers": {"Pops": {"route": [1, 2]}}}
    done = run_campaign(scenario, "a.h5", [Pops], 2)
    assert done.read("mean_speed_mps") == pytest.approx(np.full((1, 2), 2))
    assert done.scenario()["schedulers"]["Pops"]["route"] == [1, 2]


def test_a_class_is_edited_by_its_code_and_not_by_its_words(without_workers):
    def steps(head, step_m):
        names = {"__name__": "__main__", "Scheduler": Scheduler, "Decision": Decision}
        exec(
            f"class Steps(Scheduler):\n {head}\n def schedule(self, state, unused=None):\n"
            f"  {head}\n  decision = Decision.idle(state) if unused is None else None\n"
            f"  decision.uav_position_m[0] += {step_m} * (state.slot > 99)\n  return decision",
            names,
        )
        return names["Steps"]

    run_campaign("paper", "a.h5", [steps("", 1)], 1)
    for seeds, head in ((2, "# a comment"), (3, "'A docstring.'")):
        assert len(run_campaign("paper", "a.h5", [steps(head, 1)], seeds).seeds) == seeds
    with pytest.raises(InputError, match="source of scheduler Steps has changed"):
        run_campaign("paper", "a.h5", [steps("", 2)], 4)


def test_a_row_added_to_the_direct_models_runs_on_workers():
    done = python("""
        import numpy as np, results
        from models.radio.direct_loss import DIRECT_MODELS, DirectModel, Loss
        from simcore import run_campaign
        DIRECT_MODELS["flat"] = DirectModel(lambda at: Loss(at.ground_m * 0 + 77, at.ground_m))
        done = run_campaign({"channel": {"direct": "flat"}}, "a.h5", seeds=2, jobs=1, record="full")
        print(np.unique(done.read("path_loss_direct_db")), results.audit(done).passed)
    """)
    assert (done.stdout, done.stderr) == ("[77.] True\n", "")
    with pytest.raises(InputError, match='"flat" was added to DIRECT_MODELS by a script'):
        results.audit("a.h5")
