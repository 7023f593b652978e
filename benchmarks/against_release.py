"""Today's code against the last release, each in processes of its own.

RELEASE_FOLDER names a checkout of that release, which runs on the same libraries.
"""

import os
import subprocess
import sys
from pathlib import Path

from timing import report, seconds

TODAY = Path(__file__).resolve().parents[1]
CAMPAIGN = """
import time, simcore
options = dict(jobs=1, overwrite=True, progress=False)
scenario = {"ues": {"max_power_dbm": 11}}
simcore.run_campaign(scenario, "warm.h5", ["jmstp"], 1, **options)
started = time.perf_counter()
simcore.run_campaign(scenario, "paper.h5", ["jmstp"], 3000, **options)
print(30_000 / (time.perf_counter() - started))
"""
STEPS = """
import time, numpy, simcore.gym
env = simcore.gym.RelayEnv({"ues": {"max_power_dbm": 8}, "uav": {"max_speed_mps": 25}}, **%s)
moves = numpy.random.default_rng(0).uniform(-1, 1, (1001, 10, 3))
for seed, episode in enumerate(moves):
    started = started if seed > 1 else time.perf_counter()
    env.reset(seed=seed)
    for move in episode:
        env.step(move)
print(10_000 / (time.perf_counter() - started))
"""
FIRST_RUN = (
    "import simcore; simcore.run_campaign('paper', 'first.h5', seeds=1, overwrite=True); print(0)"
)


def _side(source, folder, code, **more):
    def measure():
        environment = os.environ | {"PYTHONPATH": str(source)} | more
        words = [sys.executable, "-c", code]
        return float(
            subprocess.run(
                words, cwd=folder, env=environment, check=True, capture_output=True
            ).stdout
        )

    return measure


def _release():
    return Path(os.environ["RELEASE_FOLDER"]).resolve()


def release(folder):
    sides = [_side(source, folder, CAMPAIGN) for source in (TODAY, _release())]
    report(
        "`jmstp` campaign at 11 dBm, over the release",
        *sides,
        "0.87 or more",
        "slots per s",
        turns=9,
    )
    for name, options in (("dict", {}), ("flat", {"flat": True})):
        sides = _side(TODAY, folder, STEPS % options), _side(_release(), folder, STEPS % options)
        report(
            f"Gymnasium, {name} observation, over the release",
            *sides,
            "",
            "steps per s",
        )


def first_run(folder):
    """On all cores."""
    caches = (str(folder / f"cache-{number}") for number in range(99))
    sides = [
        lambda source=source: seconds(
            _side(source, folder, FIRST_RUN, NUMBA_CACHE_DIR=next(caches))
        )
        for source in (TODAY, _release())
    ]
    report("first run, with compilation, over the release", *sides, "1 or less", "s", turns=3)
