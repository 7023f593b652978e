"""Making a few stored runs again, to see whether today's code and data still give them.

No hash of sources sees a changed data file, an upgraded library or another processor.
"""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from results.analysis.audit import first_difference
from results.storage import layout
from results.storage.layout import Arrays, Block
from results.storage.unfinished import Run

FEW_RUNS, MANY_RUNS = 3, 32
_MOST_POINTS = 8
_BUDGET_S = 20.0
_COMPARED_SLOTS = 100
# Another processor rounds a last digit differently, and a solver's finite differences magnify that.
_RELATIVE = 1e-6
# What a scheduler reports about itself may be a timing, and an upgrade may take fewer rounds.
_NOT_COMPARED = ("decision_time_s", "iterations", "solver_failures", "error", layout.DIAGNOSTIC)

Rerun = Callable[[list[Run], Callable[[Block | None], None]], None]


class Agreement(NamedTuple):
    agreeing_runs: int
    differences: dict[str, str]  # by label: the first one found


class _Digest:
    """The summary and the first slots of each run, however long it is."""

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self.runs: dict[Run, Arrays] = {}
        for block in blocks:
            self.add(block)

    def add(self, block: Block | None) -> None:
        if block is None:
            return
        for row, seed in enumerate(block.seeds.tolist()):
            kept = self.runs.setdefault((block.point, block.scheduler, seed), {})
            for name, array in block.data.items():
                if "slot" not in layout.dataset_named(name).axes:
                    kept[name] = array[row]
                elif block.first_slot == 0:
                    kept[name] = array[row, :_COMPARED_SLOTS].copy()


def _difference(stored: Arrays, again: Arrays) -> str | None:
    if not again["ok"]:
        return f" passed, and now fails ({again['error']})"
    for name in layout.DATASETS:
        if name in stored and name in again and not name.startswith(_NOT_COMPARED):
            before, now = np.asarray(stored[name]), np.asarray(again[name])
            if layout.is_unknown(name, before):
                continue
            if before.ndim:
                before, now = before[: len(now)], now[: len(before)]
            if (at := first_difference(before, now, _RELATIVE)) is not None:
                return f" had {name} = {before[at].item():.12g}, and now has {now[at].item():.12g}"
    return None


def spread(passed: np.ndarray, count: int) -> list[tuple[int, int]]:
    """Places among the true ones of [point, seed], evenly spread. Both ends come first."""
    flat = np.flatnonzero(passed)
    count = min(max(count, min(int(passed.any(axis=1).sum()), _MOST_POINTS)), len(flat))
    picks = flat[np.linspace(0, len(flat) - 1, count).round().astype(int)] if count else flat
    return [divmod(int(place), passed.shape[1]) for place in np.roll(picks, 1)]


def recheck(samples: list[list[Run]], stored: Iterable[Block], rerun: Rerun) -> Agreement:
    """Compare the first run of each sample, and then ever more while time allows."""
    before, started_s = _Digest(stored).runs, time.monotonic()
    agreeing = 0
    differences: dict[str, str] = {}
    taken = 0
    while taken == 0 or time.monotonic() - started_s < _BUDGET_S / 2:
        turn = slice(taken, taken := 2 * taken + 1)
        runs = sorted({run for each in samples for run in each[turn] if run[1] not in differences})
        if not runs:
            break
        again = _Digest()
        rerun(runs, again.add)
        for run in runs:
            point, label, seed = run
            if "passed the time limit" in again.runs[run]["error"]:
                continue
            if difference := _difference(before[run], again.runs[run]):
                differences.setdefault(label, f"seed {seed} at point {point}{difference}")
            else:
                agreeing += 1
    return Agreement(agreeing, differences)
