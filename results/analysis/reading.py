"""A result file as arrays, data frames, xarray and graphs."""

import io
import json
import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np

from models.errors import InputError, suggestion
from models.units import Ints
from results.analysis import metrics
from results.storage import layout
from results.storage.atomic import real_path
from results.storage.file_reader import (
    Existing,
    RunReader,
    group_of,
    lacks_locks,
    opened,
    read_header,
)
from results.storage.header import seeds_text, stretches
from results.storage.tries import last_try, parts_of, tries_of
from results.storage.unfinished import Store

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import xarray as xr

    from models.slot.ledger import Slot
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


class Results:
    """A result file. Nothing stays open, and only what is selected is read.

    ``point`` is an index, a dict of swept values, or a list of those. ``scheduler`` and ``seed``
    are one value or a list. None selects all.
    """

    def __init__(self, source: Path | io.BytesIO, path: Path) -> None:
        self.source, self.path = source, path
        with opened(source) as file:
            self.header = read_header(file)
            self.provenance = dict(file.attrs)
        self.points, self.seeds, self.record = (
            self.header.sweeps,
            self.header.seeds,
            self.header.record,
        )
        self.schedulers = list(self.header.schedulers)

    def __repr__(self) -> str:
        size = f"{len(self.points)} points, {self.schedulers}, seeds {seeds_text(self.seeds)}"
        return f"<Results {self.path}: {size}>"

    @property
    def finished(self) -> bool:
        """False for the runs so far of a campaign that is running or was interrupted."""
        return isinstance(self.source, Path)

    def caveats(self) -> list[str]:
        """What a reader of these figures should be told."""
        found, output = self.header.mixed(), real_path(self.path)
        if not self.finished:
            found.append(f"{self.path} is running or was interrupted; these are its runs so far.")
        elif last := last_try(output):
            file = Existing.at(output)
            found.append(
                f"{parts_of(self.path)} is stray: it holds an unfinished campaign of another "
                "file, and is not read."
                if last.header is None or last.is_stray(file.id, file.header)
                else f"A later campaign on {self.path} is unfinished; these are the results "
                "before it."
            )
        return found

    def select_points(self, point: Any) -> list[int]:
        if point is None:
            return list(range(len(self.points)))
        chosen = []
        for one in _many(point):
            if isinstance(one, Mapping):
                if unknown := sorted(one.keys() - self.points[0].keys()):
                    raise InputError(
                        f"{unknown[0]} is not swept; {suggestion(unknown[0], self.points[0])}"
                    )
                found = [i for i, sweep in enumerate(self.points) if sweep == {**sweep, **one}]
            else:
                found = [int(one)] if one in range(len(self.points)) else []
            if not found:
                raise InputError(
                    f"{self.path} has no point {one}; its points are 0 to {len(self.points) - 1}"
                )
            chosen += found
        return chosen

    def one_point(self, point: Any) -> int:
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
        return [
            self.schedulers[row] for row in self._rows(scheduler) or range(len(self.schedulers))
        ]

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

    def require(self, level: str) -> None:
        if layout.LEVELS.index(self.record) < layout.LEVELS.index(level):
            if not self.finished:
                raise InputError(f"{self.path} is unfinished, and only its summary can be read yet")
            raise InputError(f"this needs --record {level}, and {self.path} has only {self.record}")

    def scenario(self, point: Any = 0) -> dict[str, Any]:
        """A point's resolved settings, laid out like a scenario file."""
        return self.header.scenarios[self.one_point(point)]

    def settings(self, point: Any = 0) -> "Settings":
        """The same, as `simcore.Simulation` takes them."""
        from scenarios.keys import validated
        from scenarios.schema import Settings

        return validated(Settings, self.scenario(point))

    def names(self, point: Any = 0) -> list[str]:
        """The datasets of a point."""
        with opened(self.source) as file:
            stored = set(group_of(file, self.one_point(point)))
        diagnostics = sorted(name for name in stored if name.startswith(layout.DIAGNOSTIC))
        return [name for name in layout.DATASETS if name in stored] + diagnostics

    def read_many(
        self, names: list[str], point: Any = 0, scheduler: Any = None, seed: Any = None
    ) -> layout.Arrays:
        """Datasets or metrics by name, each with all of its axes."""
        point, rows, places = self.one_point(point), self._rows(scheduler), self._places(seed)
        for name in set(names) - metrics.METRICS.keys():
            if name in layout.DATASETS or name.startswith(layout.DIAGNOSTIC):
                self.require(layout.dataset_named(name).level)
        with opened(self.source) as file:
            group = group_of(file, point)
            read = cache(lambda name: _read(group, name, rows, places))
            arrays = {}
            for name in names:
                if name in metrics.METRICS:
                    arrays[name] = metrics.values_of(name, read, self.header.scenarios[point])
                elif (
                    name in layout.DATASETS and layout.DATASETS[name].needs is None
                ) or name in self.names(point):
                    arrays[name] = read(name)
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

    def _frame(self, kind: str, point: Any, scheduler: Any, seed: Any) -> "pd.DataFrame":
        from results.analysis.frames import frame

        return frame(self, kind, point, scheduler, seed)

    def runs(self, point: Any = None, scheduler: Any = None, seed: Any = None) -> "pd.DataFrame":
        """A row for each run, failed ones too, with every metric."""
        return self._frame("runs", point, scheduler, seed)

    def ues(self, point: Any = None, scheduler: Any = None, seed: Any = None) -> "pd.DataFrame":
        """A row for each run and UE."""
        return self._frame("ues", point, scheduler, seed)

    def slots(self, point: Any = None, scheduler: Any = None, seed: Any = None) -> "pd.DataFrame":
        """A row for each run and slot, with the schedulers' diagnostics."""
        return self._frame("slots", point, scheduler, seed)

    def ue_slots(
        self, point: Any = None, scheduler: Any = None, seed: Any = None
    ) -> "pd.DataFrame":
        """A row for each run, slot and UE."""
        return self._frame("ue-slots", point, scheduler, seed)

    def subchannels(
        self, point: Any = None, scheduler: Any = None, seed: Any = None
    ) -> "pd.DataFrame":
        """A row for each run, slot and subchannel."""
        return self._frame("subchannels", point, scheduler, seed)

    def xarray(self, point: Any = 0) -> "xr.Dataset":
        """One point as a lazily loaded dataset. It needs the extra ``xarray``."""
        try:
            import h5netcdf  # noqa: F401
            import xarray as xr
        except ImportError as error:
            raise InputError(
                f'{error.name} is missing; install the extra: pip install ".[xarray]"'
            ) from None
        group = layout.group_name(self.one_point(point))
        options: dict[str, Any] = {"group": group, "engine": "h5netcdf", "decode_timedelta": False}
        try:
            return xr.open_dataset(self.source, **options)
        except OSError as error:
            if not lacks_locks(error):
                raise
        return xr.open_dataset(self.source, driver_kwds={"locking": False}, **options)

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

    def graph(
        self, point: Any = 0, scheduler: str | None = None, seed: int | None = None, slot: int = 0
    ) -> "nx.DiGraph":
        """One slot: the nodes "bs", "uav", "ue0" and so on, and an edge for each link in use."""
        from results.analysis.graphs import slot_graph

        return slot_graph(self, self.one_run(point, scheduler, seed), slot)

    def playback(
        self, point: Any = 0, scheduler: str | None = None, seed: int | None = None
    ) -> "Iterator[Slot]":
        """A run's slots, each with the `SlotState` that its scheduler saw (its ``rng`` aside)."""
        from results.analysis.playback import Playback
        from scenarios.worlds.world import Site

        self.require("slots")
        point, label, seed = self.one_run(point, scheduler, seed)
        playback, at = (
            Playback(Site(self.settings(point)), seed),
            int(np.searchsorted(self.seeds, seed)),
        )
        with opened(self.source) as file:
            reader = RunReader(file, self.header, point, "slots")
            for block in reader.blocks(self.schedulers.index(label), slice(at, at + 1)):
                yield from playback.slots(block.data, 0)


def load(path: str | os.PathLike[str], unfinished: bool = False) -> Results:
    """Open a result file, or raise `models.InputError`.

    Where a campaign has not written its file yet, the summary of its runs so far is loaded. With
    ``unfinished``, that is done too where a campaign is adding to an existing file.
    """
    path = Path(path)
    output = real_path(path)
    if unfinished or not output.exists():
        tries = tries_of(output)
        try:
            store = Store.unfinished(output)
            snapshot = store and store.snapshot(store.header)
        except FileNotFoundError:
            snapshot = None
        # A campaign that finished meanwhile has taken its shards away.
        if snapshot and tries_of(output) == tries:
            return Results(snapshot, path)
    return Results(path.absolute(), path)


def as_results(source: Results | str | os.PathLike[str]) -> Results:
    return source if isinstance(source, Results) else load(source)
