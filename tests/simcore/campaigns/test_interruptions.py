"""Real processes are killed, at seeded random moments, and no finished run may be lost."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from helpers import python, stored

import results
from simcore import run_campaign

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux signals and limits")

SEEDS = 700
LOGGED = [
    "run",
    "-o",
    "a.h5",
    "--scheduler",
    "plugins.py:Logs",
    "--seeds",
    str(SEEDS),
    "--jobs",
    "2",
]


def start(words, **options):
    return subprocess.Popen(
        ["uavrelay", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        **options,
    )


def heed_ctrl_c(set_handler=signal.signal):
    """A job in the background inherits SIGINT ignored. The fixture `cli` replaces signal.signal."""
    set_handler(signal.SIGINT, signal.SIG_DFL)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (met := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return met


def started_runs():
    return len(Path("started.log").read_text().split()) if Path("started.log").exists() else 0


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stop(command, how):
    workers = psutil.Process(command.pid).children(recursive=True)
    command.send_signal(how)
    command.communicate()
    wait_until(lambda: not any(map(alive, workers)), seconds=10)


def runs_in(cli):
    return sum(row["runs"] for row in json.loads(cli("summary", "a.h5", "--json").out))


def test_kills_at_random_moments_change_nothing(cli, plugins):
    rng, kept = random.Random(1), 0
    for how in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        goal = started_runs() + rng.randrange(30, 150)
        command = start(LOGGED, preexec_fn=heed_ctrl_c)
        wait_until(lambda goal=goal: started_runs() >= goal)
        stop(command, how)
        assert command.returncode == (-9 if how == signal.SIGKILL else 130)
        assert runs_in(cli) >= kept
        kept = runs_in(cli)
    assert 0 < kept < SEEDS
    assert f"{kept} of {SEEDS} runs are in" in cli("summary", "a.h5").out

    before = started_runs()
    command = start([*LOGGED, "--json"])
    wait_until(lambda: started_runs() > before + 20)
    assert "another campaign is running" in cli(*LOGGED).err
    assert runs_in(cli) >= kept
    psutil.Process(command.pid).children()[0].kill()
    assert json.loads(command.communicate()[0])[0]["runs"] == SEEDS
    assert started_runs() - before < SEEDS - kept + 60
    # Plain decides as Logs does, without its pauses.
    run_campaign("paper", "calm.h5", {"plugins.py:Logs": "plugins.py:Plain"}, SEEDS)
    assert stored("a.h5") == stored("calm.h5")
    assert not Path("a.h5.parts").exists()


def test_a_kill_in_the_merge_of_an_overwrite_keeps_the_old_and_the_new_runs(cli, without_workers):
    cli("run", "-o", "a.h5", "--seeds", 2)
    old, rng = Path("a.h5").read_bytes(), random.Random(2)
    words = ["run", "-o", "a.h5", "--seeds", "3", "--sweep", "time.slots=1:25", "--overwrite"]
    shards = None
    for how in (signal.SIGKILL, signal.SIGINT):
        litter = set(Path("a.h5.parts").glob(".*.h5"))
        command = start(words, preexec_fn=heed_ctrl_c)
        wait_until(lambda litter=litter: set(Path("a.h5.parts").glob(".*.h5")) - litter)
        time.sleep(rng.uniform(0, 0.06))
        stop(command, how)
        assert command.returncode == (-9 if how == signal.SIGKILL else 130)
        assert Path("a.h5").read_bytes() == old
        shards = shards or sorted(Path("a.h5.parts").glob("*/*.h5"))
        assert sorted(Path("a.h5.parts").glob("*/*.h5")) == shards
    assert cli(*words).status == 0
    run_campaign({"sweep": {"time.slots": "1:25"}}, "calm.h5", seeds=3)
    assert stored("a.h5") == stored("calm.h5")


def test_a_hung_worker_dies_with_its_parent(plugins):
    command = start(
        ["run", "-o", "a.h5", "--scheduler", "plugins.py:Hangs", "--seeds", "2", "--jobs", "1"]
    )
    wait_until(lambda: list(Path("a.h5.parts").glob("*/0*.h5")))
    assert len(psutil.Process(command.pid).children()) == 1
    stop(command, signal.SIGKILL)


@pytest.mark.parametrize(("limit_bytes", "all_runs_kept"), [(30_000, False), (3_500_000, True)])
def test_a_write_that_fails_keeps_the_runs_and_resumes(
    cli, limit_bytes, all_runs_kept, without_workers
):
    import resource

    words = ["run", "-o", "a.h5", "--seeds", "1000", "--scheduler", "cellular"]
    failed = subprocess.run(
        ["uavrelay", *words],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes)),
    )
    assert failed.returncode == 1
    assert failed.stderr.startswith("error: cannot write")
    assert failed.stderr.count("\n") == 1
    assert (runs_in(cli) == 1000) == all_runs_kept
    assert cli(*words).status == 0
    assert results.audit("a.h5")[1:] == (1000, 0, [])


POOLED = """
import multiprocessing, pathlib, time
from schedulers import Decision, Scheduler
from steps import STEP_M

def step_m(slot):
    while slot == 5 and pathlib.Path("hang").exists():
        pathlib.Path("hanging").touch()
        time.sleep(0.05)
    return STEP_M

class Pooled(Scheduler):
    def schedule(self, state):
        if state.slot == 0:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                self.steps_m = pool.map(step_m, range(state.slot_count))
        decision = Decision.idle(state)
        decision.uav_position_m[0] += self.steps_m[state.slot]
        return decision
"""


def test_a_plugins_own_processes_work_and_end_with_the_campaign():
    Path("code").mkdir()
    Path("code/pooled.py").write_text(POOLED)
    Path("code/steps.py").write_text("STEP_M = 2")
    done = run_campaign("paper", "a.h5", ["code/pooled.py:Pooled"], 1)
    assert done.read("mean_speed_mps").item() == pytest.approx(2)
    Path("hang").touch()
    command = start(["run", "-o", "b.h5", "--seeds", "1", "--scheduler", "code/pooled.py:Pooled"])
    wait_until(Path("hanging").exists)
    assert len(psutil.Process(command.pid).children(recursive=True)) >= 2
    stop(command, signal.SIGKILL)


def test_a_class_from_a_script_can_have_a_process_pool_too():
    script = POOLED.replace("from steps import STEP_M", "STEP_M = 3")
    script += "import simcore\ndone = simcore.run_campaign('paper', 'a.h5', [Pooled], 1)\n"
    done = python(script + "print(done.read('mean_speed_mps').round(6), done.failures())")
    assert done.stdout == "[[3.]] []\n", done.stderr


def test_a_plugins_pool_pickles_all_other_objects_as_it_always_does():
    script = """
    import simcore
    from multiprocessing.reduction import ForkingPickler
    from schedulers import Decision, Scheduler

    class Sending(Scheduler):
        def schedule(self, state):
            ForkingPickler.dumps(eval("lambda: 0", {"__name__": "elsewhere"}))
            return Decision.idle(state)

    print(simcore.run_campaign("paper", "a.h5", [Sending], 1).failures())
    """
    assert "Can't pickle" in python(script).stdout.replace("\\", "")
