"""Today's code against the last release, each in processes of its own.

RELEASE_FOLDER names a checkout of that release, which runs on the same libraries.
"""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from timing import SHORT_TURNS, report, seconds

TODAY = Path(__file__).resolve().parents[1]
# In each of these, `prepare` gives the work to be timed, which has that many `slots`.
RUNS = """
import scenarios, schedulers, simcore
settings, slots = scenarios.load(set={"ues.max_power_dbm": 11}).settings, 400
def prepare():
    runs = [simcore.Simulation(settings, schedulers.JMSTP(), seed) for seed in range(40)]
    return lambda: [run.run() for run in runs]
"""
CAMPAIGN = """
import simcore
scenario, slots = {"ues": {"max_power_dbm": 11}}, 30_000
options = dict(jobs=1, overwrite=True, progress=False)
def prepare():
    return lambda: simcore.run_campaign(scenario, "paper.h5", ["jmstp"], 3000, **options)
"""
STEPS = """
import numpy, simcore.gym
env = simcore.gym.RelayEnv({"ues": {"max_power_dbm": 8}, "uav": {"max_speed_mps": 25}}, flat=%s)
moves, slots = numpy.random.default_rng(0).uniform(-1, 1, (40, 10, 3)), 400
def episodes():
    for seed, episode in enumerate(moves):
        env.reset(seed=seed)
        for move in episode:
            env.step(move)
def prepare():
    return episodes
"""
ON_REQUEST = """
import sys, time
for _ in sys.stdin:
    work, started = prepare(), time.perf_counter()
    work()
    print(1e6 * (time.perf_counter() - started) / slots, flush=True)
"""
FIRST_RUN = "import simcore; simcore.run_campaign('paper', 'first.h5', seeds=1, overwrite=True)"


def _sources():
    return TODAY, Path(os.environ["RELEASE_FOLDER"]).resolve()


def _started(source, folder, code, **more):
    environment = os.environ | {"PYTHONPATH": str(source)} | more
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=environment, **pipes)


def _slot_us(process):
    def measure():
        print(file=process.stdin, flush=True)
        return float(process.stdout.readline())

    measure()
    return measure


def release(folder):
    for what, code, target, turns in (
        ("`jmstp` at 11 dBm, whole runs", RUNS, "1.15 or less", SHORT_TURNS),
        ("`jmstp` at 11 dBm, a campaign", CAMPAIGN, "1.15 or less", 15),
        ("Gymnasium's step, dict observation", STEPS % False, "0.77 or less", SHORT_TURNS),
        ("Gymnasium's step, flat observation", STEPS % True, "0.77 or less", SHORT_TURNS),
    ):
        with ExitStack() as stack:
            sides = [
                _slot_us(stack.enter_context(_started(source, folder, code + ON_REQUEST)))
                for source in _sources()
            ]
            report(f"{what}, over the release", *sides, target, "µs a slot", turns)


def first_run(folder):
    """On all cores."""
    caches = (str(folder / f"cache-{number}") for number in range(99))

    def run(source):
        with _started(source, folder, FIRST_RUN, NUMBA_CACHE_DIR=next(caches)) as process:
            if process.wait():
                raise RuntimeError(f"the first run in {source} has failed")

    sides = [lambda source=source: seconds(lambda: run(source)) for source in _sources()]
    report("first run, with compilation, over the release", *sides, "1 or less", "s", turns=3)
