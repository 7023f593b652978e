"""A campaign's results while it is unfinished: OUT.h5, and shards in the folder OUT.h5.parts.

That folder holds a lock, and a numbered subfolder for each try. There is more than one only
after an overwrite began, which leaves all earlier results in place until its own are whole.
"""

import contextlib
import io
import json
import shutil
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from filelock import FileLock, Timeout

from models.errors import InputError
from results import layout
from results.files import WriteError, interrupts_held, replacing
from results.header import Header
from results.layout import Block
from results.shards import read_shard, write_shard
from results.stored import group_of, opened, read_blocks, read_header
from results.writing import Writer, writing

_SHARD_SECONDS = 1.0
_SPARE_BYTES = 1_000_000
_POINT_BYTES = 50_000


def parts_of(output: Path) -> Path:
    return output.with_name(output.name + ".parts")


@contextlib.contextmanager
def locked(output: Path) -> Iterator[Path]:
    """The right to write ``output``, and its scratch folder. A killed process loses the lock."""
    parts = parts_of(output)
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file, such as {output / 'results.h5'}")
    lock = FileLock(parts / "lock")
    try:
        parts.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another campaign is running on {output}; wait, or write elsewhere"
        ) from None
    except OSError as error:
        raise WriteError(f"cannot write {output}: {error.strerror}") from None
    try:
        for litter in (*parts.glob("**/.*.tmp*"), *parts.glob("merged-*")):
            shutil.rmtree(litter) if litter.is_dir() else litter.unlink(missing_ok=True)
        yield parts
    finally:
        with contextlib.suppress(OSError):
            (parts / "lock").unlink()
        lock.release()
        with contextlib.suppress(OSError):
            parts.rmdir()


def tries_of(output: Path) -> list[Path]:
    return sorted(path.parent for path in parts_of(output).glob("[0-9]*/campaign.json"))


def discard_tries(output: Path) -> None:
    """Oldest first and by renaming, so that a kill leaves the newest whole or gone."""
    for folder in sorted(parts_of(output).glob("[0-9]*")):
        shutil.rmtree(folder.rename(folder.with_name(f"merged-{folder.name}")))


def _read_try(folder: Path) -> tuple[Header, bool]:
    manifest = json.loads((folder / "campaign.json").read_text())
    return Header.from_json(manifest["header"]), manifest["overwrites"]


class Store:
    """The results so far: those of an earlier file, if they count, and the newest try's shards."""

    def __init__(
        self, output: Path, header: Header, folder: Path, on_file: bool, overwrites: bool
    ) -> None:
        self.output, self.header = output, header
        self._folder, self._on_file, self._overwrites = folder, on_file, overwrites
        self._waiting: list[Block] = []
        self._waiting_bytes = 0
        self._saved_at_s = time.monotonic()
        self._next_shard = max((int(path.stem) + 1 for path in self._shards()), default=0)
        self._saved_header: Header | None = None

    @classmethod
    def for_campaign(cls, output: Path, header: Header, overwrite: bool) -> "Store":
        """Continue what is there, or refuse and say why. The caller holds the lock."""
        tries = tries_of(output)
        folder = parts_of(output) / f"{int(tries[-1].name) + 1 if tries else 0:04d}"
        earlier, on_file = [], output.exists() and not overwrite
        if tries:
            begun, overwrites = _read_try(tries[-1])
            if not overwrite or (overwrites and begun.conflict(header) is None):
                folder = tries[-1]
                earlier.append(("an unfinished campaign", begun))
        if on_file:
            try:
                with opened(output) as file:
                    earlier.append(("results", read_header(file)))
            except InputError as error:
                raise InputError(
                    f"{error}; write elsewhere, or replace it with --overwrite"
                ) from None
        for what, other in earlier:
            if conflict := other.conflict(header):
                raise InputError(
                    f"{output} holds {what} that this command does not continue: {conflict}. "
                    "Write elsewhere, or start again with --overwrite"
                )
            header = header.joined(other)
        return cls(output, header, folder, on_file, overwrite)

    @classmethod
    def unfinished(cls, output: Path) -> "Store | None":
        """For reading along with a campaign, unless there is none or it is to replace a file."""
        tries = tries_of(output)
        if not tries:
            return None
        header, overwrites = _read_try(tries[-1])
        if overwrites and output.exists():
            return None
        return cls(output, header, tries[-1], output.exists(), overwrites)

    def _shards(self) -> list[Path]:
        return sorted(self._folder.glob("[0-9]*.h5"))

    def _blocks(self, record: str | None) -> Iterator[Block]:
        if self._on_file:
            yield from read_blocks(self.output, record)
        for path in self._shards():
            try:
                yield from read_shard(path, record)
            except FileNotFoundError:
                raise
            except (OSError, KeyError, ValueError) as error:
                raise InputError(
                    f"{path} is damaged ({error}); delete it to redo its runs"
                ) from None

    def finished(self, header: Header, failed_too: bool = True) -> np.ndarray:
        """[point, scheduler, seed] of ``header``: whether that run is in."""
        rows = {label: row for row, label in enumerate(header.schedulers)}
        done = np.zeros((len(header.sweeps), len(rows), len(header.seeds)), dtype=bool)
        for block in self._blocks("summary"):
            if block.scheduler in rows:
                at, present = header.places(block.seeds)
                done[block.point, rows[block.scheduler], at[present]] = (
                    block.data["ok"][present] | failed_too
                )
        return done

    def check_room(self, missing_runs: np.ndarray) -> None:
        """Refuse at once if shards for these runs per point, and the merged file, cannot fit."""
        header, needed = self.header, _SPARE_BYTES
        for scenario, missing in zip(header.scenarios, missing_runs.tolist(), strict=True):
            whole, own = (
                layout.run_bytes(scenario, header.record, shared) for shared in (True, False)
            )
            needed += missing * whole + len(header.seeds) * (
                whole + (len(header.schedulers) - 1) * own
            )
            needed += _POINT_BYTES
        free = shutil.disk_usage(self._folder.parent).free
        if needed > free:
            raise InputError(
                f"this campaign needs {needed / 1e6:,.0f} MB of disk at {self.output.parent}, and "
                f"{free / 1e6:,.0f} MB is free; make room, record less, or run fewer seeds"
            )

    def begin(self) -> None:
        """Put the header on disk, so that `summary` and a later command know what was planned."""
        if self._saved_header is not self.header:
            manifest = {"header": self.header.to_json(), "overwrites": self._overwrites}
            with replacing(self._folder / "campaign.json") as temporary:
                temporary.write_text(json.dumps(manifest))
            self._saved_header = self.header

    def add(self, block: Block | None) -> None:
        """Take a block, or just note the time; save when a second or a block's worth is waiting."""
        if block is not None:
            self._waiting.append(block)
            self._waiting_bytes += sum(array.nbytes for array in block.data.values())
        due = time.monotonic() - self._saved_at_s > _SHARD_SECONDS
        if due or self._waiting_bytes > layout.BLOCK_BYTES:
            self.save()

    def save(self) -> None:
        with interrupts_held():
            if self._waiting:
                write_shard(self._folder / f"{self._next_shard:09d}.h5", self._waiting)
                self._next_shard += 1
            self._waiting, self._waiting_bytes, self._saved_at_s = [], 0, time.monotonic()

    def snapshot(self, header: Header) -> io.BytesIO:
        """A summary-level result file, in memory, of what is in of ``header``."""
        memory = io.BytesIO()
        with h5py.File(memory, "w") as file:
            writer = Writer(file, replace(header, record="summary"))
            for block in self._blocks("summary"):
                writer.write(block)
            writer.finish()
        return memory

    def _is_on_file(self, header: Header) -> bool:
        if not self._on_file or self._shards():
            return False
        with opened(self.output) as file:
            return group_of(file, 0)["scheduler"].asstr()[()].tolist() == list(header.schedulers)

    def merge(self, asked: Header) -> None:
        """Write the output: the runs asked for, and any other that was finished earlier."""
        header = self.header
        if len(header.seeds) > len(asked.seeds) or len(header.schedulers) > len(asked.schedulers):
            done = self.finished(header)
            has_runs = zip(header.schedulers, done.sum(axis=(0, 2)).tolist(), strict=True)
            labels = [label for label, has in has_runs if has or label in asked.schedulers]
            header = header.narrowed(
                labels, np.union1d(asked.seeds, header.seeds[done.any(axis=(0, 1))])
            )
        if not self._is_on_file(header):
            with writing(self.output, header, parts_of(self.output)) as writer:
                for block in self._blocks(None):
                    writer.write(block)
        discard_tries(self.output)
