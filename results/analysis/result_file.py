"""Opening a result file, and reading it as data frames, xarray, graphs and slots."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from models.errors import InputError
from results.analysis.metric_lookup import metric_named
from results.analysis.selection import ResultArrays
from results.storage import layout
from results.storage.atomic import real_path
from results.storage.file_reader import Existing, lacks_locks
from results.storage.tries import last_try, parts_of, tries_of
from results.storage.unfinished import Store

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import xarray as xr

    from models.slot.finished import Slot


class ResultFile(ResultArrays):
    """All that `results.Results` reads from a file."""

    def caveats(self) -> list[str]:
        """What a reader of these figures should be told."""
        found, output = self.header.mixed() + self.header.spoiled(), real_path(self.path)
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

    def metric(self, metric: Any, point: Any = 0, scheduler: Any = None) -> np.ndarray:
        """[scheduler, seed]: each run's value of a metric, given by name or as a function."""
        index = self.one_point(point)
        return metric_named(metric, self.scenario(index)).sample(self, index, scheduler)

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

    def uav_slots(
        self, point: Any = None, scheduler: Any = None, seed: Any = None
    ) -> "pd.DataFrame":
        """A row for each run, slot and UAV."""
        return self._frame("uav-slots", point, scheduler, seed)

    def subchannels(
        self, point: Any = None, scheduler: Any = None, seed: Any = None
    ) -> "pd.DataFrame":
        """A row for each run, slot and subchannel."""
        return self._frame("subchannels", point, scheduler, seed)

    def links(self, point: Any = None, scheduler: Any = None, seed: Any = None) -> "pd.DataFrame":
        """One row for each slot, server and subchannel, with its UE or -1. The BS is server 0."""
        return self._frame("links", point, scheduler, seed)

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
        from models.slot.finished import as_observed
        from results.analysis.playback import outcomes_of_run

        self.require("slots")
        return map(as_observed, outcomes_of_run(self, *self.one_run(point, scheduler, seed)))


def open_file(
    path: str | os.PathLike[str], unfinished: bool = False
) -> tuple[Path | io.BytesIO, Path]:
    """What to read for a path: the file, or a snapshot of the shards of its campaign."""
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
            return snapshot, path
    return path.absolute(), path


def as_file(source: ResultFile | str | os.PathLike[str]) -> ResultFile:
    return source if isinstance(source, ResultFile) else ResultFile(*open_file(source))
