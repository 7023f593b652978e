"""Compiling the kernels once per install, in one process, and telling the user."""

import contextlib
import sys
import time
from functools import cache

from filelock import FileLock

from models.errors import note
from models.kernel_cache import cache_folder, sources_hash
from results.storage.locking import has_locks
from scenarios import load
from scenarios.worlds.site import Site
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.base import Scheduler
from schedulers.compiling import KERNEL_GROUPS
from schedulers.registry import is_built_in
from simcore.engine import Engine

# A weak UAV and a battery take every kernel's path.
_EXERCISE = {"uav.battery_j": 2000, "uav.max_power_w": 0.01, "ues.max_power_dbm": 11}


def _world() -> World:
    return World(Site(load(set=_EXERCISE).settings), 0)


@cache
def _exercise(group: str) -> None:
    KERNEL_GROUPS[group].exercise(SlotSteps(_world()).next_state())


@cache
def ensure_compiled(group: str = "solvers") -> None:
    """Most users need only the solvers, so the other groups wait until they are needed."""
    if group != "solvers":
        ensure_compiled("solvers")
    (title, modules, _), folder = KERNEL_GROUPS[group], cache_folder()
    if folder is None:
        return note(
            f"Compiling the {title} in every process: set NUMBA_CACHE_DIR to a writable folder."
        )
    mark = folder / f"compiled {sources_hash(*modules)}"
    if mark.exists():
        return None
    print(
        f"Compiling the {title}: about a minute at most, once per install...",
        end="",
        file=sys.stderr,
        flush=True,
    )
    started_s = time.monotonic()
    # The lock only saves work: two processes may write the cache at once.
    with FileLock(folder / "lock") if has_locks(folder) else contextlib.nullcontext():
        if not mark.exists():
            _exercise(group)
            with contextlib.suppress(OSError):
                mark.touch()
    return note(f" done in {time.monotonic() - started_s:.0f} s.")


def compile_for(scheduler: type[Scheduler] | Scheduler) -> None:
    for group in ("solvers", *scheduler.compiles):
        ensure_compiled(group)


@cache
def _try_one_slot(cls: type[Scheduler]) -> None:
    Engine(_world(), cls()).step()


def load_kernels(cls: type[Scheduler], timed: bool) -> None:
    """Load compiled code before the runs, so that it counts in no decision's time and no limit."""
    compile_for(cls)
    if is_built_in(cls):
        _try_one_slot(cls)
    elif timed:
        for group in ("solvers", *cls.compiles):
            _exercise(group)
