"""Joining result files over seeds or schedulers."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from models.errors import InputError
from results.layout import Block
from results.reading import Results, load
from results.store import discard_tries, locked, tries_of
from results.stored import group_of, opened, read_blocks, read_header
from results.writing import Writer, writing


def _check_agreement(writer: Writer, earlier: np.ndarray, block: Block, path: Path) -> None:
    """A run that an earlier file had too must be the same in both, timings aside."""
    group, row = (
        group_of(writer.file, block.point),
        list(writer.header.schedulers).index(block.scheduler),
    )
    for part, seeds in writer.parts(block):
        twice = earlier[block.point, row, seeds]
        for name in part.data.keys() & set(group) - {"decision_time_s"} if twice.any() else ():
            dataset = group[name].asstr() if name == "error" else group[name]
            first, second = dataset[writer.index(part, seeds, name)], part.data[name]
            same = (first == second) | ((first != first) & (second != second))
            differs = twice & ~same.reshape(len(twice), -1).all(axis=1)
            if differs.any():
                raise InputError(
                    f"{path} conflicts with an earlier file: point {block.point}, scheduler "
                    f"{block.scheduler}, seed {part.seeds[differs][0]} has another {name}"
                )


def merge(
    paths: Iterable[str | os.PathLike[str]], output: str | os.PathLike[str], overwrite: bool = False
) -> Results:
    """Join files of one scenario. Combinations that no file has are marked as not run."""
    sources, target = [Path(path) for path in paths], Path(output).resolve()
    header = None
    for path in sources:
        if not path.exists() and tries_of(path.resolve()):
            raise InputError(f"{path} is unfinished; run its command again, and then merge")
        with opened(path) as file:
            own = read_header(file)
        if header and (conflict := header.conflict(own)):
            raise InputError(
                f"{path} is not of the same scenario as the files before it: {conflict}"
            )
        header = header.joined(own) if header else own
    if header is None:
        raise InputError("there are no files to merge")
    with locked(target) as scratch:
        if (target.exists() or tries_of(target)) and not overwrite:
            raise InputError(f"{output} exists; write elsewhere, or replace it with --overwrite")
        with writing(target, header, scratch) as writer:
            for path in sources:
                earlier = writer.done.copy()
                for block in read_blocks(path):
                    _check_agreement(writer, earlier, block, path)
                    writer.write(block)
        discard_tries(target)
    return load(target)
