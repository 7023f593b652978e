"""Compiling every kernel once per install, in one process, and telling the user."""

import sys
import time
from functools import cache
from pathlib import Path

from filelock import FileLock

import schedulers.solvers
from models.compiled import cache_folder


def exercise_kernels() -> None:
    """Call every kernel, which compiles it, or loads it from the cache."""
    from scenarios import load
    from scenarios.world import Site
    from schedulers import link_rates, upper_bound
    from schedulers.registry import find
    from simcore.engine import Simulation

    # A weak UAV makes the exact solver branch.
    changes = {"uav.battery_j": 2000, "uav.max_power_w": 0.01, "ues.max_power_dbm": 11}
    site = Site(load(set=changes).settings)
    for name in ("jmstp", "random", "cellular", "lookahead", "optimal"):
        simulation = Simulation(site, find(name).load()(), 0)
        state = simulation.next_state()
        simulation.run()
    link_rates(state)
    upper_bound(state, exact=False)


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
            exercise_kernels()
            mark.touch()
    print(f" done in {time.monotonic() - started_s:.0f} s.", file=sys.stderr)
