"""Finding, loading and checking schedulers."""

import json
import math
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import LEAST_EFFORT, PLANNERS
from scipy import io

import results
from schedulers.registry import BUILT_IN
from simcore import check_scheduler, run_campaign
from simcore.judging import conformance

EXAMPLES = Path(__file__).parents[2] / "examples"
CLIMBS = """
from schedulers import Decision, Scheduler
from steps import STEP_M

class Climbs(Scheduler):
    def schedule(self, state):
        decision = Decision.idle(state)
        decision.uav_position_m[2] += STEP_M
        return decision
"""


def command(*words, **options):
    return subprocess.run(["uavrelay", *words], capture_output=True, text=True, **options)


def test_the_new_scheduler_serves_ues_and_passes(cli):
    assert cli("new-scheduler", "mine.py").status == 0
    assert cli("run", "--scheduler", "mine.py:MyScheduler", "--seeds", 4, "-o", "a.h5").status == 0
    assert results.load("a.h5").read("served_ues").min() > 2
    assert cli("check-scheduler", "mine.py:MyScheduler").status == 0
    assert cli("new-scheduler", "mine.py").status == 2


@pytest.mark.parametrize("name", ["schedulers.py:Climbs", "climbs:Climbs"])
def test_a_users_own_modules_do_not_clash_and_their_change_is_noticed(name):
    for file in ("schedulers.py", "climbs.py"):
        Path(file).write_text(CLIMBS)
    Path("steps.py").write_text("STEP_M = 2\n")
    Path("results").mkdir()
    for file in ("models.py", "results/__init__.py", "numpy.py"):
        Path(file).write_text("raise SystemExit('the wrong module')\n")
    words = "run", "--scheduler", name, "--seeds", "2", "-o", "results/a.h5"
    assert command(*words).returncode == 0
    assert results.load("results/a.h5").read("mean_speed_mps") == pytest.approx(np.full((1, 2), 2))
    Path("steps.py").write_text("STEP_M = 3\n")
    assert f"the source of scheduler {name} has changed" in command(*words).stderr


def test_an_installed_package_registers_and_a_broken_one_breaks_nothing_else():
    (installed := Path("site/climbs-1.dist-info")).mkdir(parents=True)
    Path("site/climbs.py").write_text(CLIMBS.replace("from steps import STEP_M", "STEP_M = 1"))
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: climbs\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(
        "[uavrelay.schedulers]\nclimbs = climbs:Climbs\nbroken = not_there:Nothing\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    listed = {
        each["name"]: each
        for each in json.loads(command("list", "--json", env=environment).stdout)["schedulers"]
    }
    assert list(listed) == [*BUILT_IN, "broken", "climbs"]
    assert "No module named 'not_there'" in listed["broken"]["description"]
    assert (
        command(
            "run", "--scheduler", "climbs", "--seeds", "1", "-o", "a.h5", env=environment
        ).returncode
        == 0
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--scheduler", "jmspt"], "unknown scheduler 'jmspt'; did you mean 'jmstp'"),
        (["--scheduler", "plugins.py"], "name the class too"),
        (["--scheduler", "plugins.py:Plian"], "did you mean 'Plain'"),
        (["--scheduler", "plugins.py:Path"], "not a subclass of schedulers.Scheduler"),
        (["--scheduler", "plugins.py:Scheduler"], "does not define schedule"),
        (["--scheduler", "none.py:A"], "there is no file"),
        (["--scheduler", "no_module:A"], "No module named 'no_module'"),
        (["--scheduler", "typo.py:A"], "typo.py, line 2"),
        (["--scheduler", "clash.py:A"], "'models' is uavrelay's package"),
        (["--scheduler", "jmstp", "--scheduler", "jmstp"], "given twice"),
        (["--set", "schedulers.jmstp.epsilno=1"], "no such option; did you mean 'epsilon'"),
        (["--set", "schedulers.jmstp.epsilon=big"], "epsilon = 'big': should be a number"),
        (["--sweep", "schedulers.jmstp.epsilon=1,-1"], "epsilon = -1: ValueError"),
        (["--set", "schedulers.jmspt.epsilon=1"], "did you mean 'jmstp'"),
    ],
)
def test_mistakes_explain_themselves_before_anything_runs(cli, plugins, words, message):
    Path("typo.py").write_text("x = 1\ndef (:\n")
    Path("clash.py").write_text("from models import MyNetwork\n")
    outcome = cli("run", "-o", "a.h5", *words)
    assert (outcome.status, list(Path().glob("a.h5*"))) == (2, [])
    assert message in outcome.err


def test_options_can_be_swept_and_diagnostics_reach_the_frames(cli, plugins):
    Path("sub").mkdir()
    Path("sub/a.toml").write_text(
        '[campaign]\nschedulers = ["up", "cellular"]\nseeds = 2\n[schedulers.up]\nuse = '
        '"../plugins.py:Plain"\n'
        '[sweep]\n"schedulers.up.climb_m" = [1, 4]\n'
    )
    assert cli("run", "sub/a.toml", "-o", "a.h5").status == 0
    done = results.load("a.h5")
    runs, slots = done.runs(scheduler="up"), done.slots()
    assert runs.mean_speed_mps.tolist() == pytest.approx(runs["schedulers.up.climb_m"].tolist())
    assert (slots.diag_slot_twice == 2 * slots.slot).equals(slots.scheduler == "up")


@pytest.mark.parametrize(
    "name",
    [
        *BUILT_IN,
        f"{EXAMPLES}/convex_scheduler.py:RelaxAndRound",
        f"{EXAMPLES}/gym_policy.py:Untrained",
    ],
    ids=lambda n: n.rpartition("/")[2],
)
def test_every_built_in_and_example_passes_the_check(name, monkeypatch, request):
    if name in BUILT_IN:
        request.getfixturevalue("with_kept_workers")
    if name not in ("jmstp", "lookahead"):
        monkeypatch.setattr(conformance, "_SEEDS", 1)  # The mixes of features try more.
    if "gym" in name:
        pytest.importorskip("gymnasium")
    report = check_scheduler(name, LEAST_EFFORT if name in PLANNERS else None)
    assert report.passed, report
    assert report.cases[0].outcome == "ok"
    assert report.cases[0].share_of_bound > 0.15 or name == "ferry"
    assert "unready" not in {case.outcome for case in report.cases} or name not in BUILT_IN


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("IgnoresReach", ["no reach: seed 0, slot 0: reach: the UAV moves 1.73"]),
        ("Raises", ["paper: seed 1, slot 2: KeyError: 'no such luck'", "plugins.py, line"]),
        ("Jitters", ["it draws from a global generator"]),
        ("UnseededGenerator", ["determinism: it is not deterministic"]),
        ("Leaks", ["independent runs: state leaks"]),
        ("Exits", ["killed its worker"]),
    ],
)
def test_the_check_finds_faults(cli, plugins, name, faults):
    outcome = cli("check-scheduler", f"plugins.py:{name}")
    assert outcome.status == 1
    assert [fault for fault in faults if fault not in outcome.out] == []


def test_the_check_tries_every_feature_and_the_users_scenario(plugins):
    Path("own.toml").write_text("[sweep]\nues.count = [3, 17]\n[time]\nslots = 2")
    cases = check_scheduler("plugins.py:Stumbles", scenario="own.toml").cases
    outcomes = {case.name: case.outcome for case in cases}
    for name in ("packets", "buffer", "buildings", "gain map", "your scenario, point 1"):
        assert outcomes[name] == "FAULT"
    assert outcomes["paper"] == outcomes["your scenario, point 0"] == "ok"


def test_the_check_fails_if_nothing_ran(cli, plugins):
    Path("17.toml").write_text("[ues]\ncount = 17\n[time]\nslots = 2")
    done = cli("check-scheduler", "plugins.py:RefusesAll")
    assert (done.status, "no case ran" in done.out) == (1, True)
    assert cli("check-scheduler", "plugins.py:RefusesAll", "--scenario", "17.toml").status == 0


ODD = """
import sys
from schedulers import Decision, Scheduler

class Records(Scheduler):
    def __init__(self, names: list = (), value: float = 1.0, count: int = 0):
        self.numbers = dict.fromkeys([*names, *(f"n{i}" for i in range(count))], value)

    def schedule(self, state):
        self.record(**self.numbers)
        return Decision.idle(state)

class Leaves(Records):
    def check_scenario(self, state):
        sys.exit()
"""


def recording(**options):
    Path("odd.py").write_text(ODD)
    scenario = {"time": {"slots": 2}, "schedulers": {"odd": {"use": "odd.py:Records", **options}}}
    return run_campaign(scenario, "a.h5", ["odd"], 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["solver_failures"], "value": math.nan}, "takes a count, from 0; got nan"),
        ({"names": ["iterations"], "value": -1}, "takes a count, from 0; got -1"),
        ({"names": ["x" * 70_000]}, "a recorded name is up to 200 letters"),
        ({"count": 2001}, "2,001 names in one run"),
    ],
)
def test_what_cannot_be_recorded_fails_the_run_and_says_why(cli, without_workers, options, message):
    (failure,) = recording(**options).failures()
    assert message in failure.error
    assert cli("summary", "a.h5").status == 0


def test_many_diagnostics_and_greek_names_reach_matlab(cli, without_workers):
    long = ["x" * 70 + end for end in "ab"]
    recording(names=["λ", "lamda", "größe", *long], count=1200)
    outcome = cli("export", "a.h5", "-o", "a.mat")
    assert "diag_λ, so it is written as diag_lamda_2" in outcome.err
    fields = io.loadmat("a.mat", simplify_cells=True)["points"]
    assert sum(name.startswith("diag_") and name.isascii() for name in fields) == 1205


def test_an_exit_while_a_scheduler_is_checked_is_reported(cli):
    Path("odd.py").write_text(ODD)
    outcome = cli("run", "-o", "a.h5", "--scheduler", "odd.py:Leaves")
    assert (outcome.status, "it called sys.exit()" in outcome.err) == (2, True)
