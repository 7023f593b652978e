"""Opening a result file, and reading it back as a header and blocks."""

import contextlib
import errno
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from models.errors import InputError
from results.storage import layout, raw, run_records
from results.storage.atomic import WriteError
from results.storage.header import Header
from results.storage.layout import Block

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# How file systems say that they have no locks; 524 is the ENOTSUPP of Linux's NFS and Lustre.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL, 524)
_SIGNS_OF_USE = ("unable to lock", "already open")

# The versions of files that were found to hold all of their data themselves.
_self_contained: set[tuple[int, ...]] = set()


class Unusable(InputError):
    """A result file that cannot be read, and so the only such file that may be overwritten."""


def _in_use(path: Any) -> InputError:
    return InputError(f"{path} is open for writing elsewhere; close it there, and try again")


def _unreadable(path: Path, error: OSError) -> InputError:
    if any(sign in str(error) for sign in _SIGNS_OF_USE):
        return _in_use(path)
    try:
        with path.open("rb") as file:
            start = file.read(len(_SIGNATURE))
    except OSError as cause:
        return InputError(f"cannot read {path}: {cause.strerror}")
    if not _SIGNATURE.startswith(start):
        return InputError(f"{path} is not a uavrelay result file: it is not HDF5")
    if "truncated" in str(error) or path.stat().st_size < 512:
        return Unusable(f"{path} is truncated: it ends after {path.stat().st_size:,} bytes")
    if error.errno:
        return InputError(f"cannot read {path}: {error}")
    return Unusable(f"{path} is damaged: {error}")


def _check_format(file: h5py.File, path: Any) -> None:
    name, version = file.attrs.get("format"), file.attrs.get("format_version")
    if (name.decode() if isinstance(name, bytes) else str(name)) != layout.FORMAT:
        raise InputError(f"{path} is not a uavrelay result file: it is HDF5 from another program")
    if not isinstance(version, int | np.integer) or version < 1:
        raise Unusable(f"{path} is damaged: its format_version is {version}")
    if version > layout.FORMAT_VERSION:
        raise Unusable(
            f"{path} has format version {version}, which is newer than version "
            f"{layout.FORMAT_VERSION} that this uavrelay reads; upgrade uavrelay"
        )


def _way_out(file: h5py.File, name: bytes, link_type: int) -> str | None:
    """How this object would lead HDF5 to another file, if it would."""
    if link_type != h5py.h5l.TYPE_HARD:
        return None if link_type == h5py.h5l.TYPE_SOFT else "is an external link"
    try:
        item = h5py.h5d.open(file.id, name)
    except KeyError:
        h5py.h5o.open(file.id, name)  # It is no dataset; unless this fails too, as it is damaged.
        return None
    storage = item.get_create_plist()
    if storage.get_layout() == h5py.h5d.VIRTUAL:
        return "is a virtual dataset"
    return "has external storage" if storage.get_external_count() else None


def _version_of(path: Path) -> tuple[int, ...]:
    about = path.stat()
    return about.st_dev, about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns


def note_as_written_here(path: Path) -> None:
    """Such a file names no other, and so needs no check."""
    _self_contained.add(_version_of(path))


def _check_self_contained(file: h5py.File, path: Path) -> None:
    """A file from someone else must not make us read, and pass on, the files that it names."""
    if (version := _version_of(path)) in _self_contained:
        return
    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
    for name, link_type in links:
        if way := _way_out(file, name, link_type):
            raise InputError(
                f"{path}: {name.decode(errors='replace')!r} {way}, and a result file must hold "
                "all of its data itself"
            )
    _self_contained.add(version)


def lacks_locks(error: OSError) -> bool:
    return "unable to lock" in str(error) and error.errno in _NO_LOCKS


def _open(source: Path | io.BytesIO) -> h5py.File:
    try:
        return h5py.File(source, "r")
    except OSError as error:
        if not lacks_locks(error):
            raise
    # Safe, since we replace a result file whole and never write into one.
    return h5py.File(source, "r", locking=False)


@contextlib.contextmanager
def opened(source: Path | io.BytesIO) -> Iterator[h5py.File]:
    """A result file, open for reading. A file that is anything else gets a message that says so."""
    try:
        file = _open(source)
    except OSError as error:
        raise _unreadable(Path(str(source)), error) from None
    with file:
        try:
            _check_format(file, source)
            if isinstance(source, Path):
                _check_self_contained(file, source)
            yield file
        except WriteError:
            raise
        except (OSError, KeyError, RuntimeError, UnicodeError, json.JSONDecodeError) as error:
            raise Unusable(f"{source} is damaged: {error}") from error


def group_of(file: h5py.File, point: int) -> h5py.Group:
    return file[layout.group_name(point)]


def read_header(file: h5py.File) -> Header:
    groups = [group_of(file, point) for point in range(max(len(file["points"]), 1))]
    scenarios = [json.loads(raw.read_text(group, "scenario")) for group in groups]
    for scenario in scenarios:
        del scenario["campaign"]
    sources = json.loads(file["scheduler_sources"][()])
    schedulers = {label: sources[label] for label in groups[0]["scheduler"].asstr()[()]}
    sweeps = [json.loads(group.attrs["sweep"]) for group in groups]
    inputs = json.loads(file["scenario_inputs"][()]) if "scenario_inputs" in file else {}
    given = json.loads(file["scenario_given"][()]) if "scenario_given" in file else None
    record, seeds = str(file.attrs["record"]), groups[0]["seed"][()]
    return Header(record, seeds, schedulers, sweeps, scenarios, inputs, given).upgraded()


class Existing(NamedTuple):
    """A result file, as far as a campaign that adds to it must know it."""

    id: str
    header: Header

    @classmethod
    def at(cls, path: Path) -> "Existing":
        with opened(path) as file:
            older_id = f"{file.attrs.get('created')} {file.attrs.get('command')}"
            own_id = str(file.attrs.get("uavrelay_id", older_id))
            return cls(own_id, read_header(file))


def existing_result(output: Path, overwrite: bool) -> Existing | None:
    """The results at ``output`` that count. It refuses whatever we must not replace."""
    if not output.exists():
        return None
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file, such as {output / 'results.h5'}")
    if not output.is_file():
        raise InputError(f"{output} is a device or a pipe; name a file")
    try:
        with opened(output) as file:
            # That is in this process. In another, it could not have been opened here.
            if file.mode != "r":
                raise _in_use(output)
        return None if overwrite else Existing.at(output)
    except Unusable as error:
        if overwrite:
            return None
        raise InputError(f"{error}; write elsewhere, or replace it with --overwrite") from None


def _read(dataset: h5py.Dataset, name: str, places: dict[str, Any]) -> np.ndarray:
    index = tuple(places[axis] for axis in layout.dataset_named(name).axes if axis in places)
    return dataset.asstr()[index] if name == "error" else dataset[index]


def diagnostics_in(group: h5py.Group, sizes: dict[str, int]) -> list[layout.Dataset]:
    names = sorted(name for name in group if name.startswith(layout.DIAGNOSTIC))
    return [layout.diagnostic(name, group[name].shape[3:], sizes) for name in names]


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
            dataset
            for dataset in layout.datasets_of(scenario, record)
            if dataset.name != "done"
            and (dataset.name not in layout.UNKNOWN_TO_RELEASES or dataset.name in group)
        ]
        if record != "summary":
            datasets += diagnostics_in(group, sizes)
        for dataset in datasets:
            if (shape := group[dataset.name].shape) != tuple(sizes[axis] for axis in dataset.axes):
                raise KeyError(
                    f"{group.name}/{dataset.name} has shape {shape}, against its scenario"
                )
        self._by_slot = {d.name: group[d.name] for d in datasets if "slot" in d.axes}
        self._by_run = {d.name: group[d.name] for d in datasets if "slot" not in d.axes}
        recorded = {d.name: group[d.name] for d in run_records.datasets_in(group)}
        self._by_run |= recorded
        run_bytes = layout.run_bytes(scenario, record)
        with_recorded = run_bytes + sum(each.nbytes for each in recorded.values()) // self.done.size
        self._slots = sizes["slot"]
        self._runs_at_once = max(1, layout.BLOCK_BYTES // with_recorded)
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
