"""Cutting the missing runs into tasks of about a second."""

import threading
from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from models.errors import InputError
from models.plugins.pickles import pack
from models.radio.direct_loss import added_models
from models.units import Ints
from scenarios.schema import Settings
from schedulers.base import Scheduler
from simcore.campaigns.tasks import Task
from simcore.candidates import Candidate
from simcore.identity import code_identity

_TASK_S = 1.0
_GROWTH = 8


class _Pending(NamedTuple):
    point: int
    row: int
    next_place: int
    size: int


def _packed_models(points: Iterable[Settings]) -> bytes | None:
    used = {settings.channel.direct for settings in points}
    rows = {name: row for name, row in added_models().items() if name in used}
    if not rows:
        return None
    what = f'channel.direct = "{next(iter(rows))}"'
    try:
        return pack(rows, "__main__", what)
    except Exception as error:
        raise InputError(f"{what} cannot be sent to a worker: {error}") from None


class Planner:
    """Hands out tasks to any thread. It goes round the points and schedulers, so that the runs
    so far always cover the whole sweep."""

    def __init__(
        self,
        points: Mapping[int, Settings],
        candidates: list[Candidate],
        seeds: Ints,
        missing: np.ndarray,
        record: str,
        time_limit_s: float | None,
    ) -> None:
        self._points, self._candidates, self._seeds, self._missing = (
            points,
            candidates,
            seeds,
            missing,
        )
        self._record, self._time_limit_s = record, time_limit_s
        self._cells = deque(
            _Pending(point, row, 0, 1) for point, row in np.argwhere(missing.any(axis=2)).tolist()
        )
        self._run_s: dict[tuple[int, str], float] = {}
        self._latest_s: dict[str, float] = {}
        self._added_models = _packed_models(points.values())
        self._lock = threading.Lock()
        self.runs = self._left = int(missing.sum())

    def next_task(self, workers: int) -> Task | None:
        with self._lock:
            if not self._cells:
                return None
            point, row, first, size = self._cells.popleft()
            candidate, wanted = self._candidates[row], self._missing[point, row]
            run_s = self._run_s.get((point, candidate.label))
            # A point's first task goes by the scheduler's latest runs elsewhere.
            run_s = run_s or self._latest_s.get(candidate.label)
            size = 1 if run_s is None else min(size * _GROWTH, int(_TASK_S / run_s))
            # Smaller toward the end, so that all workers finish together.
            size = max(min(size, self._left // (2 * workers)), 1)
            first += int(wanted[first:].argmax())
            places = first + np.flatnonzero(wanted[first : first + size])
            if wanted[first + size :].any():
                self._cells.append(_Pending(point, row, first + size, size))
            self._left -= len(places)
        settings, seeds = self._points[point], self._seeds[places]
        options = candidate.options(settings)
        return Task(
            point,
            settings,
            candidate.label,
            candidate.plugin,
            options,
            seeds,
            self._record,
            self._time_limit_s,
            code_identity(),
            self._added_models,
        )

    def class_of(self, task: Task) -> type[Scheduler]:
        return next(
            candidate.cls for candidate in self._candidates if candidate.label == task.label
        )

    def took(self, task: Task, seconds: float) -> None:
        self._run_s[task.point, task.label] = self._latest_s[task.label] = max(
            seconds / len(task.seeds), 1e-6
        )
