"""A task is some seeds of one scheduler at one point. Running it gives blocks of results."""

import copy
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from models.errors import ConstraintError, named_error
from models.plugins.references import Plugin
from models.slot.finished import Recorded
from models.units import Ints
from results.storage import layout, run_arrays, run_records
from results.storage.layout import Arrays, Block
from scenarios.schema import Settings
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.world import World
from schedulers.base import Scheduler
from simcore.engine import Engine

_SLOTS_AT_ONCE = 2000
_SEND_EVERY_S = 0.25
_MAX_ERROR_LENGTH = 2000

Emit = Callable[[Block], None]


class Task(NamedTuple):
    point: int
    settings: Settings
    label: str
    plugin: Plugin
    options: dict[str, Any]
    seeds: Ints
    record: str
    time_limit_s: float | None = None
    code: str | None = None  # the identity that the worker's copy of uavrelay must have
    added_models: bytes | None = None  # the rows that a script added to DIRECT_MODELS, packed
    one_by_one: bool = False  # report each run at once, so that a crash points to its run
    verdict: str | None = None  # do not run: record these seeds as failed, for this reason

    @property
    def slots_at_once(self) -> int:
        scenario = self.settings.as_tables()
        slot_bytes = layout.run_bytes(scenario, self.record) // self.settings.time.slots
        return min(max(layout.BLOCK_BYTES // max(slot_bytes, 1), 1), _SLOTS_AT_ONCE)

    @property
    def streams_slots(self) -> bool:
        """Whether one run is too long for one block."""
        return self.record != "summary" and self.settings.time.slots > self.slots_at_once


def describe_failure(label: str, seed: int, slot: int | None, error: BaseException | str) -> str:
    cause = str(error)
    if isinstance(error, BaseException) and not isinstance(error, ConstraintError):
        cause = named_error(error)
    where = f"scheduler {label}, seed {seed}" + ("" if slot is None else f", slot {slot}")
    # HDF5 strings hold neither NUL nor stray surrogates.
    return (
        f"{where}: {cause}"[:_MAX_ERROR_LENGTH].replace("\0", " ").encode(errors="replace").decode()
    )


class _Runner:
    """Runs a task's seeds in order, and emits them in that order."""

    def __init__(self, task: Task, cls: type[Scheduler], emit: Emit) -> None:
        self._task, self._cls, self._emit = task, cls, emit
        self._deployment, self._slot_count = Deployment(task.settings), task.settings.time.slots
        self._at_once, self._streams = task.slots_at_once, task.streams_slots
        # The slot at which the block with a run's summary begins.
        self._summary_at = self._slot_count if self._streams else 0
        self._recorder = run_arrays.SlotRecorder(task.settings, task.record)
        self._start_batch()

    def _start_batch(self) -> None:
        self._seeds: list[int] = []
        self._totals: list[dict[str, Any]] = []
        self._starts_m: list[np.ndarray] = []
        self._chosen_starts_m: list[np.ndarray] = []
        self._recorded: list[Recorded] = []
        self._started_s = time.monotonic()

    def _send(self, seeds: list[int], first_slot: int, data: Arrays) -> None:
        self._emit(Block(self._task.point, self._task.label, np.array(seeds), first_slot, data))

    def _slot_data(self, world_recorders: list[run_arrays.WorldRecorder], runs: int) -> Arrays:
        taken = [
            world_recorder.take(len(self._recorder) // runs, "full")
            for world_recorder in world_recorders
        ]
        data = self._recorder.take(runs)
        return data | {
            name: np.concatenate([run[name] for run in taken]) for name in (taken or [{}])[0]
        }

    def _world_recorders(self, seeds: list[int]) -> list[run_arrays.WorldRecorder]:
        return [
            run_arrays.WorldRecorder(World(self._deployment, seed))
            for seed in seeds
            if self._task.record == "full"
        ]

    def _send_batch(self) -> None:
        if self._seeds:
            data = run_arrays.summary_arrays(
                self._totals, self._task.settings.radio.subchannel_bandwidth_hz
            )
            data |= run_records.stacked(self._recorded)
            if self._task.record != "summary":
                data["uav_start_m"] = starts_m = np.array(self._starts_m)
                if self._deployment.constants.has_free_start:
                    data["chosen_start_m"] = np.reshape(self._chosen_starts_m, starts_m.shape)
            if len(self._recorder):
                data |= self._slot_data(self._world_recorders(self._seeds), len(self._seeds))
            self._send(self._seeds, self._summary_at, data)
        self._start_batch()

    def _send_failure(self, seed: int, message: str) -> None:
        """NaN in all of the run's own datasets, and the world as every scheduler has it."""
        self._send_batch()
        scenario, record = self._task.settings.model_dump(), self._task.record
        last = run_arrays.blank_arrays(scenario, record, 0) | {"error": np.array([message], object)}
        if record != "summary":
            world_recorder = run_arrays.WorldRecorder(World(self._deployment, seed))
            last["uav_start_m"] = world_recorder.world.uav_start_m[None]
            for first in range(0, self._slot_count, self._at_once):
                count = min(self._at_once, self._slot_count - first)
                piece = run_arrays.blank_arrays(scenario, record, count) | world_recorder.take(
                    count, record
                )
                if self._streams:
                    self._send([seed], first, piece)
                else:
                    last |= piece
        self._send([seed], self._summary_at, last)

    def _run(self, seed: int) -> None:
        world = World(self._deployment, seed)
        recorded_before = len(self._recorder)
        recorder = None if self._task.record == "summary" else self._recorder
        world_recorders = self._world_recorders([seed]) if self._streams else []
        engine = None
        for first in range(0, self._slot_count, self._at_once):
            try:
                if engine is None:
                    options = copy.deepcopy(self._task.options) if self._task.options else {}
                    engine = Engine(world, self._cls(**options), recorder=recorder)
                engine.step(self._at_once)
            except (Exception, SystemExit) as error:
                slot = engine.finished_slots if engine else None
                self._recorder.rewind(recorded_before)
                self._send_failure(seed, describe_failure(self._task.label, seed, slot, error))
                return
            if self._streams:
                self._send([seed], first, self._slot_data(world_recorders, 1))
        assert engine is not None
        self._seeds.append(seed)
        self._totals.append(engine.totals())
        self._starts_m.append(world.uav_start_m)
        self._chosen_starts_m.append(engine.steps.start_m)
        self._recorded.append(engine.diagnostics.of_run)

    def run(self) -> None:
        task = self._task
        runs_at_once = 1 if task.one_by_one else max(self._at_once // self._slot_count, 1)
        for seed in task.seeds.tolist():
            if task.verdict is not None:
                self._send_failure(seed, describe_failure(task.label, seed, None, task.verdict))
                continue
            self._run(seed)
            if (
                len(self._seeds) >= runs_at_once
                or time.monotonic() - self._started_s > _SEND_EVERY_S
            ):
                self._send_batch()
        self._send_batch()


def run_task(task: Task, cls: type[Scheduler], emit: Emit) -> None:
    _Runner(task, cls, emit).run()
