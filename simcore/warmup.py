"""Compiling the kernels once per install, in one process, and telling the user."""

import contextlib
import sys
import time
from collections.abc import Callable
from functools import cache

from filelock import FileLock

import schedulers
from models.kernel_cache import cache_folder, sources_hash
from results.storage.locking import has_locks
from scenarios import load
from scenarios.worlds.world import Site, World
from schedulers.registry import BUILT_IN, Plugin, find
from simcore.engine import Simulation

SOLVERS, PLANNER, BOUNDS = "solvers", "flight planner", "exact solver"

# A weak UAV and a battery take every kernel's path, the exact solver's branching included.
_EXERCISE = {"uav.battery_j": 2000, "uav.max_power_w": 0.01, "ues.max_power_dbm": 11}
_PART_OF = {BUILT_IN["lookahead"]: PLANNER, BUILT_IN["optimal"]: BOUNDS}


def _simulation(name: str) -> Simulation:
    return Simulation(World(Site(load(set=_EXERCISE).settings), 0), find(name).load()())


@cache
def _exercise(name: str) -> None:
    _simulation(name).step()


def _exercise_solvers() -> None:
    for name in ("jmstp", "random", "cellular"):
        _exercise(name)
    schedulers.link_rates(_simulation("jmstp").next_state())


def _exercise_bounds() -> None:
    _simulation("optimal").run()
    schedulers.upper_bound(_simulation("jmstp").next_state(), exact=False)
    schedulers.certify_reach(_simulation("jmstp").next_state(), max_boxes=1)


_MODULES = {
    SOLVERS: ["schedulers.solvers.rounds", "models.radio.fading", "models.motion.airframe"],
    PLANNER: ["schedulers.solvers.planning.planner"],
    BOUNDS: [
        "schedulers.solvers.bounds.subsets",
        "schedulers.solvers.bounds.dual",
        "schedulers.solvers.bounds.boxes",
    ],
}
# Calling a kernel compiles it, or loads it from the cache.
_EXERCISES: dict[str, Callable[[], None]] = {
    SOLVERS: _exercise_solvers,
    PLANNER: lambda: _exercise("lookahead"),
    BOUNDS: _exercise_bounds,
}


@cache
def ensure_compiled(part: str = SOLVERS) -> None:
    """Most users need only the solvers, so the other parts wait until they are needed."""
    if part != SOLVERS:
        ensure_compiled()
    folder = cache_folder()
    if folder is None:
        print(
            f"Compiling the {part} in every process: set NUMBA_CACHE_DIR to a writable folder.",
            file=sys.stderr,
        )
        return
    mark = folder / f"compiled {sources_hash(*_MODULES[part])}"
    if mark.exists():
        return
    print(
        f"Compiling the {part}: under a minute, once per install...",
        end="",
        file=sys.stderr,
        flush=True,
    )
    started_s = time.monotonic()
    # The lock only saves work: two processes may write the cache at once.
    with FileLock(folder / "lock") if has_locks(folder) else contextlib.nullcontext():
        if not mark.exists():
            _EXERCISES[part]()
            with contextlib.suppress(OSError):
                mark.touch()
    print(f" done in {time.monotonic() - started_s:.0f} s.", file=sys.stderr)


def compile_for(plugin: Plugin) -> None:
    ensure_compiled(_PART_OF.get(plugin.target, SOLVERS))


def load_kernels(plugin: Plugin, timed: bool) -> None:
    """Load compiled code before the runs, so that it counts in no decision's time and no limit."""
    compile_for(plugin)
    if plugin.is_built_in:
        _exercise(plugin.target)
    elif timed:
        _exercise_solvers()
