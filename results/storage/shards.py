"""Shards: small immutable HDF5 files that hold a campaign's blocks until they are merged.

A shard is built in memory and renamed into place, so a kill or a full disk cannot damage one.
Against other harm it ends in a seal, which says whose it is, and in a checksum.
"""

import hashlib
import io
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from results.storage import layout
from results.storage.atomic import replacing
from results.storage.layout import Block

_SEAL_MARK = b"\nuavrelay shard "
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Seal(NamedTuple):
    """Whose a shard is: enough to continue a try whose manifest is lost."""

    campaign: str
    setup: str
    base: str | None
    overwrites: bool


class BadShard(Exception):
    """The end of a sentence about a shard that must not be used."""


def _stacked(blocks: list[Block]) -> Block:
    """Blocks of whole runs as one. A diagnostic that only some have is NaN in the others."""
    blocks = sorted(blocks, key=lambda block: block.seeds[0])
    data = {}
    for name in dict.fromkeys(name for block in blocks for name in block.data):
        data[name] = np.concatenate(
            [
                block.data[name]
                if name in block.data
                else np.full_like(block.data["iterations"], np.nan)
                for block in blocks
            ]
        )
    return blocks[0]._replace(seeds=np.concatenate([block.seeds for block in blocks]), data=data)


def _coalesced(blocks: Iterable[Block]) -> Iterator[Block]:
    whole: dict[tuple[Any, ...], list[Block]] = {}
    for block in blocks:
        if block.ends_runs and block.first_slot == 0:
            shapes = sorted(
                (name, array.shape[1:])
                for name, array in block.data.items()
                if array.ndim > 2 or name.startswith(layout.RUN_DIAGNOSTIC)
            )
            whole.setdefault((block.point, block.scheduler, *shapes), []).append(block)
        else:
            yield block
    yield from map(_stacked, whole.values())


def write_shard(path: Path, blocks: Iterable[Block], seal: Seal) -> None:
    """A run is a record. Blocks with records of one type share the dataset of the first."""
    memory = io.BytesIO()
    index: list[list[Any]] = []
    datasets: list[tuple[int, list[np.ndarray]]] = []
    with h5py.File(memory, "w") as file:
        for number, block in enumerate(_coalesced(blocks)):
            arrays = {"seed": block.seeds, **block.data}
            errors = arrays.pop("error", None)
            # Apart, since a record's type has room for only some hundred names.
            diagnostics = [name for name in arrays if name.startswith(layout.RECORDED)]
            shapes = [arrays[name].shape for name in diagnostics]
            if diagnostics:
                values = np.concatenate([arrays.pop(name).ravel() for name in diagnostics])
                file[f"{number} diagnostics"] = values
            records = np.empty(
                len(block.seeds), [(n, a.dtype, a.shape[1:]) for n, a in arrays.items()]
            )
            for name, array in arrays.items():
                records[name] = array
            if (
                errors is not None
                and datasets
                and datasets[-1][1][0].dtype == records.dtype
                and index[-1][3] is not None
            ):
                datasets[-1][1].append(records)
            else:
                datasets.append((number, [records]))
            texts = None if errors is None else errors.tolist()
            index.append(
                [
                    block.point,
                    block.scheduler,
                    block.first_slot,
                    texts,
                    *zip(diagnostics, shapes, strict=True),
                ]
            )
        for number, parts in datasets:
            file[str(number)] = np.frombuffer(
                b"".join(part.tobytes() for part in parts), parts[0].dtype
            )
        file["index"] = json.dumps(index)
    content = memory.getvalue() + _SEAL_MARK + json.dumps(seal).encode()
    with replacing(path) as temporary:
        temporary.write_bytes(content + hashlib.sha256(content).digest())


def _seal_of(data: bytes) -> Seal | None:
    content = data[:-_CHECKSUM_BYTES]
    if hashlib.sha256(content).digest() != data[-_CHECKSUM_BYTES:]:
        return None
    return Seal(*json.loads(content.rpartition(_SEAL_MARK)[2]))


def read_seal(path: Path) -> Seal | None:
    """None if the shard is damaged, or has no seal."""
    return _seal_of(path.read_bytes())


def _blocks_in(data: bytes) -> Iterator[Block]:
    with h5py.File(io.BytesIO(data), "r") as file:
        names = set(file)
        for number, entry in enumerate(json.loads(file["index"][()])):
            point, label, first_slot, errors, *diagnostics = entry
            if str(number) in names:
                rest = file[str(number)][()]
            records, rest = np.split(rest, [len(rest) if errors is None else len(errors)])
            arrays = {name: records[name] for name in (records.dtype.names or ())[1:]}
            values = file[f"{number} diagnostics"][()] if diagnostics else np.empty(0)
            for name, shape in diagnostics:
                own, values = np.split(values, [math.prod(shape)])
                arrays[name] = own.reshape(shape)
            if errors is not None:
                arrays["error"] = np.array(errors, dtype=object)
            yield Block(point, label, records["seed"], first_slot, arrays)


def _is_plausible(block: Block) -> bool:
    """The check for shards without a checksum: zeroed bytes show in what is never zero."""
    data = block.data
    if block.ends_runs and (data["ok"] != (data["error"] == "")).any():
        return False
    return all(
        data[name].all() for name in ("energy_j", "flight_energy_j", "weight") if name in data
    )


def read_shard(path: Path, campaign: str | None) -> list[Block]:
    """The blocks of a shard of this campaign; with None, of one from before there were seals."""
    data = path.read_bytes()
    seal = _seal_of(data)
    if seal is None and campaign is not None:
        raise BadShard("is damaged: its checksum is wrong")
    if seal is not None and seal.campaign != campaign:
        raise BadShard("belongs to another campaign")
    try:
        blocks = list(_blocks_in(data))
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise BadShard(f"is damaged ({error})") from None
    if seal is None and not all(map(_is_plausible, blocks)):
        raise BadShard("is damaged: it holds values that no run gives")
    return blocks
