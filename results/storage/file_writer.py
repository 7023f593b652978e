"""Writing a result file from blocks, in any order and in bounded memory."""

import contextlib
import hashlib
import io
import json
import platform
import shlex
import sys
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from results.storage import layout, raw, run_records, shared_values
from results.storage.additions import carry_additions
from results.storage.atomic import interrupts_held, replacing
from results.storage.file_reader import group_of, opened
from results.storage.header import Header, seeds_text, stretches
from results.storage.layout import Block, Dataset
from results.storage.tries import parts_of

_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "cvxpy", "clarabel", "h5py")
_TEXT = h5py.string_dtype()
_SCALE_STEP = 100_000
# A model is in memory, and holds a number for each seed and each slot.
_MOST_MODELLED = 10_000


class _Latching(io.FileIO):
    """A file that keeps its first write error to itself, since HDF5 can crash on one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        size = len(view)
        try:
            while view and self.error is None:
                view = view[super().write(view) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        if self.error is not None:
            raise self.error


def _describe(dataset: h5py.Dataset, units: str, description: str) -> None:
    dataset.attrs["units"], dataset.attrs["description"] = units, description


def _write_json(group: h5py.Group, name: str, content: Any, description: str) -> None:
    dataset = group.create_dataset(name, data=json.dumps(content), dtype=_TEXT)
    _describe(dataset, "1", f"{description}, as JSON")


class Writer:
    """Fills an open HDF5 file. Runs and datasets that its header does not have are passed over."""

    def __init__(
        self,
        file: h5py.File,
        models: h5py.File,
        header: Header,
        file_id: str,
        check: Callable[[], None],
    ) -> None:
        """``models`` is scratch. ``check`` comes between writes, and raises to stop them."""
        self.file, self._models, self.header, self._check = file, models, header, check
        self._rows = {label: row for row, label in enumerate(header.schedulers)}
        self.done = np.zeros((len(header.sweeps), len(self._rows), len(header.seeds)), dtype=bool)
        codes = (code for source in header.schedulers.values() for code in source["code"])
        file.attrs.update(
            format=layout.FORMAT,
            format_version=layout.FORMAT_VERSION,
            record=header.record,
            uavrelay_version=version("uavrelay"),
            uavrelay_code=" ".join(dict.fromkeys(codes)),
            uavrelay_id=file_id,
            versions=json.dumps(
                {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES}
            ),
            command=shlex.join([*(Path(word).name for word in sys.argv[:1]), *sys.argv[1:]])
            .encode(errors="replace")
            .decode(),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
        )
        # Where the code came from is provenance, like the versions; its size suits no attribute.
        _write_json(file, "scheduler_sources", header.schedulers, "Each scheduler's code")
        if header.inputs:
            _write_json(file, "scenario_inputs", header.inputs, "The SHA-256 of each file read")
        if header.given is not None:
            _write_json(file, "scenario_given", header.given, "The keys that were set, not swept")
        campaign = {
            "schedulers": list(self._rows),
            "seeds": seeds_text(header.seeds),
            "record": header.record,
        }
        self._scenarios = [
            scenario | {"campaign": campaign}
            for scenario in shared_values.stored_once(header.scenarios)
        ]
        self._names: dict[int, set[str]] = {}
        self._run_records: dict[int, dict[str, int]] = {}  # by point and name, the rank

    def group(self, point: int) -> h5py.Group:
        """It is made on first use, so that HDF5 still has it in its cache when it is filled."""
        return group_of(self.file, point) if point in self._names else self._create_point(point)

    def _create_point(self, point: int) -> h5py.Group:
        """Points of one shape are copies of an empty model, which is faster than making each."""
        scenario, name = self._scenarios[point], layout.group_name(point)
        datasets = layout.datasets_of(scenario, self.header.record)
        axes_of, sizes = {each.name: each.axes for each in datasets}, layout.sizes_of(scenario)
        if len(self.header.seeds) + sizes["slot"] > _MOST_MODELLED:
            self._lay_out(self.file.create_group(name), datasets, sizes)
        else:
            shape = hashlib.sha256(repr((axes_of, sizes)).encode()).hexdigest()
            if shape not in self._models:
                self._lay_out(self._models.create_group(shape), datasets, sizes)
            self._models.copy(shape, self.file, name)
        group = self.file[name]
        group.attrs["sweep"] = json.dumps(self.header.sweeps[point])
        raw.write_text(group, "scenario", json.dumps(scenario))
        raw.attach_scales(group, axes_of)
        self._names[point] = set(axes_of)
        self._check()
        return group

    def _lay_out(self, group: h5py.Group, datasets: list[Dataset], sizes: dict[str, int]) -> None:
        group.create_dataset("scheduler", data=list(self._rows), dtype=_TEXT)
        group.create_dataset("seed", data=self.header.seeds)
        group.create_dataset("axis", data=["x", "y", "z"], dtype=_TEXT)
        for axis, size in sizes.items():
            if axis != "axis" and (axis != "slot" or self.header.record != "summary"):
                scale = group.create_dataset(axis, (size,), np.int64)
                for start in range(0, size, _SCALE_STEP):
                    scale[start : start + _SCALE_STEP] = np.arange(
                        start, min(start + _SCALE_STEP, size)
                    )
        for axis in set(group):
            group[axis].make_scale(axis)
            _describe(group[axis], "1", f"The {axis} of each index")
        for dataset in datasets:
            self._create(group, dataset)
        _describe(
            group.create_dataset("scenario", (), _TEXT), "1", "All resolved settings, as JSON"
        )

    def _create(self, group: h5py.Group, dataset: Dataset) -> h5py.Dataset:
        shape = [len(group[axis]) for axis in dataset.axes]
        if dataset.dtype == "O":
            stored = group.create_dataset(dataset.name, shape, _TEXT)
        else:
            stored = group.create_dataset(
                dataset.name, shape, dataset.dtype, fillvalue=dataset.blank
            )
        _describe(stored, dataset.units, dataset.description)
        self._check()
        return stored

    def _add_diagnostic(self, group: h5py.Group, dataset: Dataset) -> None:
        stored = self._create(group, dataset)
        if len(group) <= layout.MOST_SCALED:
            for dimension, axis in zip(stored.dims, dataset.axes, strict=True):
                dimension.attach_scale(group[axis])

    def parts(self, block: Block) -> Iterator[tuple[Block, slice]]:
        """The block in parts that are contiguous here, each with its place on the seed axis."""
        if block.scheduler not in self._rows:
            return
        at, present = self.header.places(block.seeds)
        if not present.all():
            block, at = block.rows(present), at[present]
        for part in stretches(at):
            yield (
                block.rows(part),
                slice(int(at[part.start]), int(at[part.start]) + part.stop - part.start),
            )

    def index(self, block: Block, seeds: slice, name: str) -> tuple[Any, ...]:
        places = {
            "scheduler": self._rows[block.scheduler],
            "seed": seeds,
            "slot": slice(block.first_slot, block.first_slot + block.slot_count),
        }
        return tuple(places[axis] for axis in layout.dataset_named(name).axes if axis in places)

    def write(self, block: Block) -> None:
        group = self.group(block.point)
        present = self._names[block.point]
        sizes = layout.sizes_of(self.header.scenarios[block.point])

        def stored_name(name: str, array: np.ndarray) -> str:
            is_taken = name.startswith(layout.DIAGNOSTIC) and name in present
            if is_taken and group[name].shape[3:] != array.shape[2:]:
                return layout.name_by_axis(name, array.shape[2:], sizes)
            return name

        block = block._replace(data={stored_name(*item): item[1] for item in block.data.items()})
        for part, seeds in self.parts(block):
            done = self.done[block.point, self._rows[block.scheduler], seeds]
            fills_all = done.size == self.done[0].size and part.slot_count in (0, sizes["slot"])
            if self.header.record != "summary" and part.slot_count:
                # What an earlier, broken-off try of these runs recorded must not stay.
                unrecorded = (
                    n for n in present - set(part.data) if n.startswith(layout.DIAGNOSTIC)
                )
                for name in unrecorded:
                    group[name][self.index(part, seeds, name)] = np.nan
            of_run = {n: a for n, a in part.data.items() if n.startswith(layout.RUN_DIAGNOSTIC)}
            if of_run or (part.ends_runs and done.any()):
                ranks = self._run_records.setdefault(block.point, {})
                run_records.write(group, ranks, (self._rows[block.scheduler], seeds), of_run)
            for name, array in part.data.items():
                if name in of_run:
                    continue
                if name not in present:
                    if self.header.record == "summary" or np.isnan(array).all():
                        continue
                    self._add_diagnostic(group, layout.diagnostic(name, array.shape[2:], sizes))
                    present.add(name)
                if name != "error":
                    index = None if fills_all else self.index(part, seeds, name)
                    raw.write(
                        group, name, index and [getattr(at, "start", at) for at in index], array
                    )
                elif done.any() or not part.data["ok"].all():
                    group[name][self.index(part, seeds, name)] = array
                self._check()
            done |= part.ends_runs

    def finish(self) -> None:
        for point, done in enumerate(self.done):
            group = self.group(point)
            raw.write(group, "done", None, done)
            for row, of_scheduler in enumerate(() if done.all() else done):
                missing = np.flatnonzero(~of_scheduler)
                for part in stretches(missing):
                    group["error"][row, missing[part.start] : missing[part.stop - 1] + 1] = (
                        layout.NOT_RUN
                    )
            self._check()


@contextlib.contextmanager
def writing_to(
    file: h5py.File, header: Header, file_id: str, check: Callable[[], None] = lambda: None
) -> Iterator[Writer]:
    with h5py.File(io.BytesIO(), "w") as models:
        writer = Writer(file, models, header, file_id, check)
        yield writer
        writer.finish()


@contextlib.contextmanager
def writing(path: Path, header: Header, file_id: str, keep_additions: bool) -> Iterator[Writer]:
    """A writer whose file takes the place of ``path`` only once it is whole.

    With ``keep_additions``, it takes over what a user has added to the file that is there.
    """
    with (
        replacing(path, parts_of(path)) as temporary,
        _Latching(temporary, "x+") as raw,
        interrupts_held() as let_through,
    ):

        def check() -> None:
            raw.check()
            let_through()

        try:
            with h5py.File(raw, "w") as file:
                with writing_to(file, header, file_id, check) as writer:
                    yield writer
                if keep_additions:
                    with opened(path) as old:
                        carry_additions(old, file)
        finally:
            raw.check()
