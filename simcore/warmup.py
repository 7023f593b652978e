"""Compiling every kernel once per install, in one process, and telling the user."""

import sys
import time
from functools import cache
from pathlib import Path

from filelock import FileLock

import schedulers.solvers
from models.compiled import cache_folder
from scenarios import load
from scenarios.world import Site, World
from schedulers.registry import BUILT_IN, find
from simcore.engine import Simulation
from simcore.tasks import Task

# A weak UAV and a battery take every kernel's path, the exact solver's branching included.
_EXERCISE = {"uav.battery_j": 2000, "uav.max_power_w": 0.01, "ues.max_power_dbm": 11}


def _world() -> World:
    return World(Site(load(set=_EXERCISE).settings), 0)


@cache
def _exercise(target: str, slots: int) -> None:
    Simulation(_world(), find(target).load()()).step(slots)


@cache
def _exercise_all() -> None:
    """Call every kernel, which compiles it, or loads it from the cache."""
    from schedulers import JMSTP, link_rates, upper_bound

    for name in ("jmstp", "random", "cellular", "lookahead", "optimal"):
        _exercise(BUILT_IN[name], 10)
    state = Simulation(_world(), JMSTP()).next_state()
    link_rates(state)
    upper_bound(state, exact=False)


def load_kernels(task: Task) -> None:
    """Load compiled code before the runs, so that it counts in no decision's time and no limit."""
    if task.plugin.is_built_in:
        _exercise(task.plugin.target, 1)
    elif task.time_limit_s is not None:
        _exercise_all()


@cache
def ensure_compiled() -> None:
    folder = cache_folder(Path(schedulers.solvers.__file__).parent)
    if folder is None:
        message = (
            "No cache folder is writable, so every process compiles anew; set NUMBA_CACHE_DIR."
        )
        print(message, file=sys.stderr)
        return
    mark = folder / "compiled"
    if mark.exists():
        return
    print(
        "Compiling the solvers: under a minute, once per install...",
        end="",
        file=sys.stderr,
        flush=True,
    )
    started_s = time.monotonic()
    with FileLock(folder / "lock"):
        if not mark.exists():
            _exercise_all()
            mark.touch()
    print(f" done in {time.monotonic() - started_s:.0f} s.", file=sys.stderr)
