"""Opening a result file, and reading it back as a header and blocks."""

import contextlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from models.errors import InputError
from results import layout
from results.files import WriteError
from results.header import Header
from results.layout import Block

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _unreadable(path: Path, error: OSError) -> InputError:
    try:
        with path.open("rb") as file:
            start = file.read(len(_SIGNATURE))
    except OSError as cause:
        return InputError(f"cannot read {path}: {cause.strerror}")
    if not _SIGNATURE.startswith(start):
        return InputError(f"{path} is not a uavrelay result file: it is not HDF5")
    if "truncated" in str(error) or path.stat().st_size < 512:
        return InputError(f"{path} is truncated: it ends after {path.stat().st_size:,} bytes")
    return InputError(f"{path} is damaged: {error}")


def _check_format(file: h5py.File, path: Any) -> None:
    name, version = file.attrs.get("format"), file.attrs.get("format_version")
    if (name.decode() if isinstance(name, bytes) else str(name)) != layout.FORMAT:
        raise InputError(f"{path} is not a uavrelay result file: it is HDF5 from another program")
    if not isinstance(version, int | np.integer) or version < 1:
        raise InputError(f"{path} is damaged: its format_version is {version}")
    if version > layout.FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than version "
            f"{layout.FORMAT_VERSION} that this uavrelay reads; upgrade uavrelay"
        )


@contextlib.contextmanager
def opened(source: Path | io.BytesIO) -> Iterator[h5py.File]:
    """A result file, open for reading. A file that is anything else gets a message that says so."""
    try:
        file = h5py.File(source, "r")
    except OSError as error:
        raise _unreadable(Path(str(source)), error) from None
    with file:
        try:
            _check_format(file, source)
            yield file
        except WriteError:
            raise
        except (OSError, KeyError, RuntimeError, UnicodeError, json.JSONDecodeError) as error:
            raise InputError(f"{source} is damaged: {error}") from error


def group_of(file: h5py.File, point: int) -> h5py.Group:
    return file[layout.group_name(point)]


def read_header(file: h5py.File) -> Header:
    groups = [group_of(file, point) for point in range(max(len(file["points"]), 1))]
    scenarios = [json.loads(group["scenario"][()]) for group in groups]
    for scenario in scenarios:
        del scenario["campaign"]
    sources = json.loads(file["scheduler_sources"][()])
    schedulers = {label: sources[label] for label in groups[0]["scheduler"].asstr()[()]}
    sweeps = [json.loads(group.attrs["sweep"]) for group in groups]
    return Header(str(file.attrs["record"]), groups[0]["seed"][()], schedulers, sweeps, scenarios)


def _read(dataset: h5py.Dataset, name: str, places: dict[str, Any]) -> np.ndarray:
    index = tuple(places[axis] for axis in layout.dataset_named(name).axes if axis in places)
    return dataset.asstr()[index] if name == "error" else dataset[index]


class RunReader:
    """Reads one point's runs as blocks of bounded size."""

    def __init__(self, file: h5py.File, header: Header, point: int, record: str) -> None:
        self._header, self._point = header, point
        group, scenario = group_of(file, point), header.scenarios[point]
        self.done = group["done"][()]
        sizes = layout.sizes_of(scenario) | {
            "scheduler": len(header.schedulers),
            "seed": len(header.seeds),
        }
        datasets = [
            dataset for dataset in layout.datasets_of(scenario, record) if dataset.name != "done"
        ]
        if record != "summary":
            datasets += [layout.dataset_named(n) for n in group if n.startswith(layout.DIAGNOSTIC)]
        for dataset in datasets:
            if (shape := group[dataset.name].shape) != tuple(sizes[axis] for axis in dataset.axes):
                raise KeyError(
                    f"{group.name}/{dataset.name} has shape {shape}, against its scenario"
                )
        self._by_slot = {d.name: group[d.name] for d in datasets if "slot" in d.axes}
        self._by_run = {d.name: group[d.name] for d in datasets if "slot" not in d.axes}
        run_bytes = layout.run_bytes(scenario, record)
        self._slots = sizes["slot"]
        self._runs_at_once = max(1, layout.BLOCK_BYTES // run_bytes)
        self._slots_at_once = max(1, layout.BLOCK_BYTES * self._slots // run_bytes)

    def blocks(self, row: int, seeds: slice) -> Iterator[Block]:
        """The finished runs of one scheduler among these places on the seed axis."""
        label = list(self._header.schedulers)[row]
        for start in range(seeds.start, seeds.stop, self._runs_at_once):
            some = slice(start, min(start + self._runs_at_once, seeds.stop))
            done = self.done[row, some]
            step = self._slots_at_once if self._by_slot else self._slots
            for first in range(0, self._slots if done.any() else 0, step):
                places = {"scheduler": row, "seed": some, "slot": slice(first, first + step)}
                wanted = self._by_slot | (self._by_run if first + step >= self._slots else {})
                data = {name: _read(dataset, name, places) for name, dataset in wanted.items()}
                block = Block(self._point, label, self._header.seeds[some], first, data)
                yield block if done.all() else block.rows(done)


def read_blocks(path: Path, record: str | None = None) -> Iterator[Block]:
    """Every finished run of a file, up to a record level."""
    with opened(path) as file:
        header = read_header(file)
        for point in range(len(header.sweeps)):
            reader = RunReader(file, header, point, record or header.record)
            for row in range(len(header.schedulers)):
                yield from reader.blocks(row, slice(0, len(header.seeds)))
