"""Compiling the kernels once per install, and telling the user."""

import contextlib
import gc
import io
import subprocess
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from models.errors import note
from models.jit.cache import cache_folder, sources_hash
from models.radio.rates import PAPER_CODING
from models.slot.common_state import context_of
from models.slot.states import SlotState
from results.storage.locks import has_locks
from scenarios import load
from scenarios.schema import Settings
from scenarios.worlds.deployment import Deployment, coding_in
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.base import Scheduler
from schedulers.edge import refusal
from schedulers.kernel_groups import KERNEL_GROUPS
from schedulers.registry import is_built_in
from schedulers.solvers.search_by_size import is_wide
from simcore.cores import usable_cores
from simcore.engine import Engine

# A weak UAV and a battery take every kernel's path.
_EXERCISE = {"uav.battery_j": 2000, "uav.max_power_w": 0.01, "ues.max_power_dbm": 11}


class _Feature(NamedTuple):
    """Something in a scenario for which kernels are compiled apart."""

    is_in: Callable[[Settings], bool]
    exercise: dict[str, Any]
    modules: tuple[str, ...]
    groups: tuple[str, ...]


def _is_downlink(settings: Settings) -> bool:
    return settings.radio.direction == "downlink"


_FEATURES = {
    # Among buildings, only a UAV on a fixed path is without the flight limits that follow.
    "maps": _Feature(
        lambda settings: settings.has_map,
        {"cell.buildings": {"half_width_m": 60}, "uav.path": [[0, 0, 0, 300], [10, 9, 0, 300]]},
        (),
        ("solvers", "planner", "placement"),
    ),
    "flight limits": _Feature(
        lambda settings: settings.is_limited and not settings.uav.path,
        {"uav.max_acceleration_mps2": 3, "uav.energy_model": "3d", "uav.path": None},
        ("models.motion.uav_mover",),
        ("planner",),
    ),
    "these links": _Feature(
        lambda settings: (
            coding_in(settings) != PAPER_CODING
            or settings.traffic.model != "full-buffer"
            or _is_downlink(settings)
        ),
        {"radio.relay": "decode"},
        (),
        ("solvers", "bounds"),
    ),
    "the downlink": _Feature(
        _is_downlink,
        {"radio.direction": "downlink"},
        ("schedulers.solvers.bounds.downlink_subsets",),
        ("solvers", "bounds"),
    ),
    "reuse": _Feature(
        lambda settings: settings.radio.reuse,
        {"radio.reuse": True, "radio.relay": "base-station"},
        ("schedulers.solvers.reuse.search",),
        ("solvers",),
    ),
    "many subchannels": _Feature(
        lambda settings: is_wide(settings.radio.subchannels) and not _is_downlink(settings),
        {"radio.subchannels": 301},
        ("schedulers.solvers.assignment.auction",),
        ("solvers",),
    ),
}
Features = tuple[str, ...]


def _features(settings: Settings, group: str) -> Features:
    return tuple(
        n for n, each in _FEATURES.items() if group in each.groups and each.is_in(settings)
    )


def _world(features: Features) -> World:
    changes = {key: v for name in features for key, v in _FEATURES[name].exercise.items()}
    with contextlib.redirect_stderr(io.StringIO()):  # Notes on these keys are not for the user.
        return World(Deployment(load(set=_EXERCISE | changes).settings), 0)


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes millions of lasting objects, which the collector would keep visiting."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _first_state(features: Features) -> SlotState:
    return SlotState(SlotSteps(_world(features)).next_slot())


@cache
def _exercise(group: str, features: Features) -> None:
    KERNEL_GROUPS[group].exercise(_first_state(features))


@_without_collections()
def compile_half(stage: int, half: int, group: str, features: Features) -> None:
    KERNEL_GROUPS[group].stages[stage][half](_first_state(features))


def _compile_halves(stage: int, group: str, features: Features) -> None:
    """The other process only fills the cache. If it fails, this one does its half later."""
    call = f"import {__name__} as it; it.compile_half({stage}, 0, {group!r}, {features!r})"
    code = f"import sys; sys.path[0:0] = sys.argv[1:]; {call}"
    words = [sys.executable, "-P", "-c", code, str(Path(__file__).parents[1])]
    with contextlib.suppress(OSError), subprocess.Popen(words, stderr=subprocess.DEVNULL) as helper:
        try:
            compile_half(stage, 1, group, features)
            helper.wait()
        finally:
            helper.kill()


@contextlib.contextmanager
def _dots() -> Iterator[None]:
    """One each second, to show that it is not stuck."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(1.0):
            print(".", end="", file=sys.stderr, flush=True)

    ticking = threading.Thread(target=tick, daemon=True)
    ticking.start()
    try:
        yield
    finally:
        done.set()
        ticking.join()


@cache
def _compile(group: str, features: Features) -> None:
    (title, modules, _, stages), folder = KERNEL_GROUPS[group], cache_folder()
    title += f" for {' and '.join(features)}" * bool(features)
    if folder is None:
        return note(
            f"Compiling the {title} in every process: set NUMBA_CACHE_DIR to a writable folder."
        )
    modules += tuple(module for name in features for module in _FEATURES[name].modules)
    mark = folder / f"compiled {zlib.crc32(title.encode()):08x} {sources_hash(*modules)}"
    if mark.exists():
        return None
    print(
        f"Compiling the {title}, once per install, in under a minute ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    started_s = time.monotonic()
    # The lock only saves work: two processes may write the cache at once.
    with _dots(), FileLock(f"{mark}.lock") if has_locks(folder) else contextlib.nullcontext():
        if not mark.exists():
            for stage in range(len(stages) if usable_cores() > 1 else 0):
                _compile_halves(stage, group, features)
            _exercise(group, features)
            with contextlib.suppress(OSError):
                mark.touch()
    return note(f" done in {time.monotonic() - started_s:.0f} s.")


def ensure_compiled(group: str = "solvers", points: Iterable[Settings] = ()) -> None:
    """A group as these scenarios need it. Most users need only the solvers of the paper's model."""
    points = list(points) or [Settings()]
    for name in dict.fromkeys(("solvers", group)):
        for features in dict.fromkeys(_features(settings, name) for settings in points):
            _compile(name, features)


def compile_for(scheduler: type[Scheduler] | Scheduler, points: Iterable[Settings]) -> None:
    points = list(points)
    for group in ("solvers", *scheduler.compiles):
        ensure_compiled(group, points)


@cache
def _try_one_slot(cls: type[Scheduler], features: Features) -> None:
    engine = Engine(_world(features), cls())
    if not refusal(engine.scheduler, context_of(engine.next_state())):
        engine.step()


def load_kernels(cls: type[Scheduler], settings: Settings, timed: bool) -> None:
    """Load compiled code before the runs, so that it counts in no decision's time and no limit."""
    compile_for(cls, [settings])
    if is_built_in(cls):
        _try_one_slot(cls, tuple(name for name, each in _FEATURES.items() if each.is_in(settings)))
    elif timed:
        for group in ("solvers", *cls.compiles):
            _exercise(group, _features(settings, group))
