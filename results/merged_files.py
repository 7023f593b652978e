"""Joining result files over seeds, schedulers or points."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from models.errors import InputError, note
from results.loader import Results, load
from results.storage import layout
from results.storage.atomic import real_path
from results.storage.file_reader import Existing, existing_result, read_blocks
from results.storage.file_writer import Writer, writing
from results.storage.header import Header
from results.storage.layout import Block
from results.storage.locks import locked
from results.storage.migration import FIRST_RELEASE
from results.storage.overwrite_guard import note_odd_suffix
from results.storage.provenance import is_same_source, known_labels
from results.storage.tries import discard_tries, tries_of


def _check_agreement(writer: Writer, earlier: np.ndarray, block: Block, path: Path) -> None:
    """A run that an earlier file had too must be the same in both, timings aside."""
    group, row = writer.group(block.point), list(writer.header.schedulers).index(block.scheduler)
    for part, seeds in writer.parts(block):
        twice = earlier[block.point, row, seeds]
        for name in part.data.keys() & set(group) - {"decision_time_s"} if twice.any() else ():
            dataset = group[name].asstr() if name == "error" else group[name]
            first, second = dataset[writer.index(part, seeds, name)], part.data[name]
            if name.startswith(layout.RUN_DIAGNOSTIC):
                continue  # Its shape is that of the largest run in each file.
            lacks = np.logical_or if name in layout.UNKNOWN_TO_RELEASES else np.logical_and
            same = (first == second) | lacks(first != first, second != second)
            differs = twice & ~same.reshape(len(twice), -1).all(axis=1)
            if differs.any():
                raise InputError(
                    f"{path} conflicts with an earlier file: point {block.point}, scheduler "
                    f"{block.scheduler}, seed {part.seeds[differs][0]} has another {name}"
                )


def _joined(header: Header, other: Header, path: Path, allow_mixed: bool) -> Header:
    """A merge runs no code, so it goes by what the files say about theirs."""
    if conflict := header.conflict(other):
        raise InputError(f"{path} is not of the same scenario as the files before it: {conflict}")
    if doubt := header.taken_on_trust(other):
        note(doubt)
    joined = header.grown_by(other)
    joined = joined.relabelled({label: label for label in header.schedulers | other.schedulers})
    for label in sorted(header.schedulers.keys() & other.schedulers.keys()):
        ours, theirs = header.schedulers[label], other.schedulers[label]
        if not is_same_source(ours, theirs):
            cause, cure = f"the source of scheduler {label} has changed", "Run one part again"
        elif set(ours["code"]) & set(theirs["code"]):
            continue
        elif [FIRST_RELEASE] in (ours["code"], theirs["code"]):
            note(f"Some runs of {label} are from uavrelay 0.1.0, whose code cannot be compared.")
            continue
        else:
            cause = f"uavrelay's own code differs between the runs of {label}"
            cure = "Give each file's command again, which checks its runs against today's code"
        if not allow_mixed:
            raise InputError(
                f"{path} does not fit the files before it: {cause}. {cure}; or to join them "
                "regardless, add --allow-mixed"
            )
        joined = joined.marked_mixed(label, cause, allowed=True)
    return joined


def merge(
    paths: Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    overwrite: bool = False,
    allow_mixed: bool = False,
) -> Results:
    """Join files of one study. Points keep the first file's numbers, and combinations that no file
    has are marked as not run.

    Args:
        paths: The result files to join.
        output: The file to write.
        overwrite: Whether to replace an existing result file.
        allow_mixed: Whether to accept runs that other code has made.
    """
    sources, target = [Path(path) for path in paths], real_path(output)
    header, parts = None, []
    for path in sources:
        if not real_path(path).exists() and tries_of(real_path(path)):
            raise InputError(f"{path} is unfinished; run its command again, and then merge")
        own = Existing.at(path).header
        labels = known_labels(own.schedulers, header.schedulers if header else {})
        own = own.relabelled(labels)
        header = _joined(header, own, path, allow_mixed) if header else own
        parts.append((path, own, labels))
    if header is None:
        raise InputError("there are no files to merge")
    if existing_result(target, overwrite) or (tries_of(target) and not overwrite):
        raise InputError(f"{output} exists; write elsewhere, or replace it with --overwrite")
    note_odd_suffix(output)
    grows = target in map(real_path, sources)
    with locked(target):
        with writing(target, header, uuid.uuid4().hex, keep_additions=grows) as writer:
            for path, own, labels in parts:
                earlier, numbers = writer.done.copy(), header.numbers_of(own)
                for block in read_blocks(path):
                    block = block._replace(
                        point=numbers[block.point], scheduler=labels[block.scheduler]
                    )
                    _check_agreement(writer, earlier, block, path)
                    writer.write(block)
        discard_tries(target)
    return load(target)
