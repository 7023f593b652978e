"""Shards: small immutable HDF5 files that hold a campaign's blocks until they are merged.

A shard is built in memory and renamed into place, so a kill or a full disk cannot damage one.
"""

import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
import numpy as np

from results import layout
from results.files import replacing
from results.layout import Block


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
    whole: dict[tuple[int, str], list[Block]] = {}
    for block in blocks:
        if block.ends_runs and block.first_slot == 0:
            whole.setdefault((block.point, block.scheduler), []).append(block)
        else:
            yield block
    yield from map(_stacked, whole.values())


def write_shard(path: Path, blocks: Iterable[Block]) -> None:
    """Each block is one dataset with a record per run, which costs far less than a group."""
    memory, index = io.BytesIO(), []
    with h5py.File(memory, "w") as file:
        for number, block in enumerate(_coalesced(blocks)):
            arrays = {"seed": block.seeds, **block.data}
            errors = arrays.pop("error", None)
            records = np.empty(
                len(block.seeds), [(n, a.dtype, a.shape[1:]) for n, a in arrays.items()]
            )
            for name, array in arrays.items():
                records[name] = array
            file[str(number)] = records
            texts = None if errors is None else errors.tolist()
            index.append([block.point, block.scheduler, block.first_slot, texts])
        file["index"] = json.dumps(index)
    with replacing(path) as temporary:
        temporary.write_bytes(memory.getbuffer())


def read_shard(path: Path, record: str | None = None) -> list[Block]:
    """A shard's blocks; at the record level "summary", without their slots."""
    blocks = []
    with h5py.File(io.BytesIO(path.read_bytes()), "r") as file:
        for number, (point, label, first_slot, errors) in enumerate(json.loads(file["index"][()])):
            if record == "summary" and errors is None:
                continue
            records = file[str(number)][()]
            names = records.dtype.names[1:]
            if record == "summary":
                names = [name for name in names if layout.dataset_named(name).level == record]
            data = {name: records[name] for name in names}
            if errors is not None:
                data["error"] = np.array(errors, dtype=object)
            blocks.append(Block(point, label, records["seed"], first_slot, data))
    return blocks
