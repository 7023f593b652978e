"""A result file as arrays, of the points, schedulers and seeds that are selected."""

import contextlib
import copy
import io
import json
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np

from models.errors import InputError, suggestion
from models.units import Ints
from results.analysis import metrics
from results.storage import layout, raw, run_records
from results.storage.file_reader import (
    diagnostics_in,
    group_of,
    opened,
    read_header,
)
from results.storage.header import seeds_text, stretches

if TYPE_CHECKING:
    from scenarios.schema import Settings


class Failure(NamedTuple):
    point: int
    scheduler: str
    seed: int
    error: str


def _many(selection: Any) -> list[Any]:
    return (
        list(selection) if isinstance(selection, list | tuple | range | np.ndarray) else [selection]
    )


def sweep_columns(sweep: Mapping[str, Any]) -> dict[str, Any]:
    """A point's swept values as cells of a table: a list becomes its JSON text."""
    return {k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in sweep.items()}


def _read(group: h5py.Group, name: str, rows: list[int] | None, places: Ints | None) -> np.ndarray:
    """A dataset at these schedulers and places on the seed axis; None selects all."""
    if name in layout.UNKNOWN_TO_RELEASES and name not in group:
        return np.full(_read(group, "ok", rows, places).shape, np.nan)
    if rows is None and places is None and name != "error":
        return raw.read(group, name, layout.dataset_named(name).dtype)
    dataset = group[name].asstr() if name == "error" else group[name]
    if rows is None and places is None:
        return dataset[()]
    parts = [slice(None)] if places is None else [
        slice(places[part.start], places[part.stop - 1] + 1) for part in stretches(places)
    ]  # fmt: skip
    if "scheduler" not in layout.dataset_named(name).axes:
        return np.concatenate([dataset[part] for part in parts])
    chosen = range(len(dataset)) if rows is None else rows
    return np.stack([np.concatenate([dataset[row, part] for part in parts]) for row in chosen])


def _is_ours(name: str) -> bool:
    return name in layout.DATASETS or name.startswith(layout.RECORDED)


def _is_always_there(name: str) -> bool:
    """So that a file without it is called damaged."""
    return name in layout.DATASETS and layout.DATASETS[name].needs is None


class Axes:
    """Choosing among points and schedulers."""

    points: list[dict[str, Any]]
    """For each point, the swept keys and their values."""
    schedulers: list[str]
    """Their labels."""
    path: Path
    """The file."""

    def _point_order(self) -> list[int]:
        return list(range(len(self.points)))

    def select_points(self, point: Any) -> list[int]:
        """The numbers of these points."""
        if point is None:
            return self._point_order()
        chosen = []
        for one in _many(point):
            if isinstance(one, Mapping):
                if unknown := sorted(one.keys() - self.points[0].keys()):
                    raise InputError(
                        f"{unknown[0]} is not swept; {suggestion(unknown[0], self.points[0])}"
                    )
                found = [
                    i for i in self._point_order() if self.points[i] == self.points[i] | dict(one)
                ]
            else:
                found = [int(one)] if one in range(len(self.points)) else []
            if not found:
                raise InputError(
                    f"{self.path} has no point {one}; its points are 0 to {len(self.points) - 1}"
                )
            chosen += found
        return chosen

    def one_point(self, point: Any) -> int:
        """The number of the one point that is meant."""
        chosen = self.select_points(point)
        if len(chosen) != 1:
            raise InputError(f"choose one point; {point} matches {len(chosen)}")
        return chosen[0]

    def _rows(self, scheduler: Any) -> list[int] | None:
        for label in () if scheduler is None else _many(scheduler):
            if label not in self.schedulers:
                raise InputError(
                    f"{self.path} has no scheduler '{label}'; {suggestion(label, self.schedulers)}"
                )
        return None if scheduler is None else [self.schedulers.index(s) for s in _many(scheduler)]

    def select_schedulers(self, scheduler: Any) -> list[str]:
        """These labels, as a list."""
        return [
            self.schedulers[row] for row in self._rows(scheduler) or range(len(self.schedulers))
        ]


class ResultArrays(Axes):
    """The part of `Results` that frames, graphs, metrics and playback are made from."""

    def __init__(self, source: Path | io.BytesIO, path: Path) -> None:
        self.source, self.path = source, path
        self._file: h5py.File | None = None
        with opened(source) as file:
            self.header = read_header(file)
            self.provenance = dict(file.attrs)
        self.points = self.header.sweeps
        self.seeds = self.header.seeds
        self.record = self.header.record
        self.schedulers = list(self.header.schedulers)

    def __repr__(self) -> str:
        size = f"{len(self.points)} points, {self.schedulers}, seeds {seeds_text(self.seeds)}"
        return f"<Results {self.path}: {size}>"

    @property
    def finished(self) -> bool:
        """False for the runs so far of a campaign that is running or was interrupted."""
        return isinstance(self.source, Path)

    def _places(self, seed: Any) -> Ints | None:
        if seed is None:
            return None
        wanted = np.array(_many(seed))
        places, present = self.header.places(wanted)
        if not present.all() or not len(wanted):
            missing = wanted[~present][0] if len(wanted) else seed
            raise InputError(
                f"{self.path} has no seed {missing}, only {seeds_text(self.seeds):.80}"
            )
        return places

    def place_of(self, seed: int) -> int:
        """Where a seed of this file is on the seed axis."""
        return int(np.searchsorted(self.seeds, seed))

    @contextlib.contextmanager
    def held_open(self) -> Iterator[None]:
        """Reads within this share one opening of the file."""
        with opened(self.source) as self._file:
            try:
                yield
            finally:
                self._file = None

    def _reading(self) -> contextlib.AbstractContextManager[h5py.File]:
        return opened(self.source) if self._file is None else contextlib.nullcontext(self._file)

    def require(self, level: str) -> None:
        """Raise `models.InputError` unless the file has this record level."""
        if layout.LEVELS.index(self.record) < layout.LEVELS.index(level):
            if not self.finished:
                raise InputError(f"{self.path} is unfinished, and only its summary can be read yet")
            raise InputError(f"this needs --record {level}, and {self.path} has only {self.record}")

    def scenario(self, point: Any = 0) -> dict[str, Any]:
        """A point's resolved settings, laid out like a scenario file."""
        tables = self.header.scenarios[self.one_point(point)]
        return {
            section: table
            | {k: copy.deepcopy(v) for k, v in table.items() if type(v) in (list, dict)}
            for section, table in tables.items()
        }

    def settings(self, point: Any = 0) -> "Settings":
        """The same, as `simcore.Simulation` takes them."""
        from scenarios.keys import validated
        from scenarios.schema import Settings

        return validated(Settings, self.scenario(point))

    def datasets(self, point: Any = 0) -> list[layout.Dataset]:
        """Those of a point, each with its name, axes and units."""
        with opened(self.source) as file:
            group = group_of(file, self.one_point(point))
            stored = set(group)
            diagnostics = diagnostics_in(group, layout.sizes_of(self.scenario(point)))
            diagnostics += run_records.datasets_in(group)
        return [
            each for each in layout.datasets_of(self.scenario(point), "full") if each.name in stored
        ] + diagnostics

    def names(self, point: Any = 0) -> list[str]:
        """The datasets of a point."""
        return [dataset.name for dataset in self.datasets(point)]

    def read_many(
        self, names: list[str], point: Any = 0, scheduler: Any = None, seed: Any = None
    ) -> layout.Arrays:
        """Datasets or metrics by name, each with all of its axes."""
        point, rows, places = self.one_point(point), self._rows(scheduler), self._places(seed)
        rows = None if rows == list(range(len(self.schedulers))) else rows  # One read is faster.
        for name in set(names) - metrics.METRICS.keys():
            if _is_ours(name):
                self.require(layout.dataset_named(name).level)
        with self._reading() as file:
            group = group_of(file, point)
            read = cache(lambda name: _read(group, name, rows, places))
            arrays = {}
            for name in names:
                if name in metrics.METRICS:
                    arrays[name] = metrics.values_of(name, read, self.header.scenarios[point])
                elif _is_ours(name) and (name in group or _is_always_there(name)):
                    arrays[name] = read(name)
                elif name in layout.DATASETS:
                    raise InputError(
                        f"there is no dataset '{name}': it needs {layout.DATASETS[name].needs} in "
                        "the scenario"
                    )
                else:
                    raise InputError(
                        f"there is no dataset '{name}'; {suggestion(name, self.names(point))}"
                    )
            return arrays

    def read(
        self, name: str, point: Any = 0, scheduler: Any = None, seed: Any = None
    ) -> np.ndarray:
        """One dataset or metric, with all of its axes."""
        return self.read_many([name], point, scheduler, seed)[name]

    def flown_m(self, point: int, scheduler: str, seed: int) -> np.ndarray:
        """[uav, the start and then each slot, axis] of one run, for one UAV or a fleet."""
        is_free = layout.FREE_START.holds_in(self.scenario(point))
        names = ["chosen_start_m" if is_free else "uav_start_m", "uav_position_m"]
        start_m, later_m = self.read_many(names, point, scheduler, seed).values()
        flown_m = np.concatenate([start_m[0] if is_free else start_m, later_m[0, 0]])
        return flown_m.reshape(len(flown_m), -1, 3).swapaxes(0, 1)

    def failed(self, point: Any = 0, scheduler: Any = None) -> np.ndarray:
        """[scheduler, seed]: whether that run was made and failed."""
        stored = self.read_many(["done", "ok"], point, scheduler)
        return stored["done"] & ~stored["ok"]

    def failures(self, limit: int | None = None) -> list[Failure]:
        """The failed runs with their messages, or the first ``limit`` of them."""
        found: list[Failure] = []
        for point in range(len(self.points)):
            room = None if limit is None else limit - len(found)
            places = np.argwhere(self.failed(point))[:room]
            errors = self.read("error", point) if len(places) else np.empty(0)
            for row, at in places:
                found.append(
                    Failure(point, self.schedulers[row], int(self.seeds[at]), errors[row, at])
                )
        return found

    def one_run(
        self, point: Any = 0, scheduler: str | None = None, seed: int | None = None
    ) -> tuple[int, str, int]:
        """The point, scheduler and seed of a run that passed; by default the first of each."""
        point, label = self.one_point(point), self.schedulers[0] if scheduler is None else scheduler
        seed = int(self.seeds[0]) if seed is None else seed
        run = self.read_many(["ok", "error"], point, label, seed)
        if not run["ok"].item():
            raise InputError(
                f"scheduler {label}, seed {seed} has no results: {run['error'].item()}"
            )
        return point, label, seed
