"""A campaign's results while it is unfinished: those in OUT.h5, and the shards of the last try."""

import io
import shutil
import time
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from models.errors import InputError, note
from results.storage import layout
from results.storage.atomic import WriteError, interrupts_held
from results.storage.file_reader import (
    Existing,
    RunReader,
    existing_result,
    note_as_written_here,
    opened,
    read_blocks,
)
from results.storage.file_writer import Writer, writing, writing_to
from results.storage.header import Header
from results.storage.layout import Block
from results.storage.shards import BadShard, Seal, read_shard, write_shard
from results.storage.tries import MANIFEST, Try, discard_tries, last_try, new_try, parts_of

_SHARD_SECONDS = 1.0
_SPARE_BYTES = 1_000_000
_POINT_BYTES = 50_000

# A run's point, label and seed.
Run = tuple[int, str, int]


class RunsLost(WriteError):
    """Shards were damaged or deleted after they had been counted."""


class Store:
    """The results so far: those of an earlier file, if they count, and a try's shards."""

    def __init__(self, output: Path, header: Header, attempt: Try, file: Existing | None) -> None:
        self.output, self.header = output, header
        self._try, self._file = attempt._replace(base=file and file.id), file
        self._waiting: list[Block] = []
        self._waiting_bytes = 0
        self._saved_at_s = time.monotonic()
        self._next_shard = attempt.next_shard()
        self._bad_shards: set[Path] = set()
        self._seal: Seal | None = None

    @classmethod
    def fresh(cls, output: Path, asked: Header) -> "Store":
        """A new try, which replaces whatever is there once it is whole."""
        return cls(output, asked, new_try(output)._replace(overwrites=True), None)

    @classmethod
    def unfinished(cls, output: Path) -> "Store | None":
        """For reading along with a campaign, unless there is none that adds to the file."""
        last = last_try(output)
        if last is None:
            return None
        file = Existing.at(output) if output.exists() else None
        if last.header is None and file is None:
            raise InputError(f"{last.folder} has lost its {MANIFEST}; run the same command again")
        if last.header is None or (
            file is not None
            and (last.overwrites or last.redone or last.is_stray(file.id, file.header))
        ):
            return None
        return cls(output, last.header, last, file)

    def redoing(self, label: str, asked: Header) -> "Store":
        """The same store, without the runs of that scheduler so far."""
        header = self.header.without([label]).grown_by(asked)
        return Store(self.output, header, self._try.redoing(label), self._file)

    @property
    def replaced(self) -> Collection[str]:
        """The schedulers whose earlier runs an overwrite or a redo has set aside."""
        return (
            self.header.schedulers if self._try.overwrites and not self._file else self._try.redone
        )

    def earlier_headers(self) -> list[Header]:
        stored = self._file and self._file.header.without(self._try.redone)
        return list(filter(None, (self._try.header, stored)))

    def _sound_blocks(self) -> Iterator[Block]:
        for path in self._try.shards():
            number, redone = int(path.stem), self._try.redone
            try:
                blocks = read_shard(path, self._try.id if number >= self._try.unsealed else None)
            except BadShard as fault:
                if path not in self._bad_shards:
                    note(f"{path} {fault}; its runs count as not made.")
                self._bad_shards.add(path)
                continue
            yield from (block for block in blocks if number >= redone.get(block.scheduler, 0))

    def _shard_blocks(self, record: str | None) -> Iterator[Block]:
        """A long run lies in several shards, and counts only if none of its slots is lost."""
        slots_in: dict[Run, int] = {}
        for block in self._sound_blocks():
            if block.first_slot > 0 or not block.ends_runs:
                run = block.point, block.scheduler, int(block.seeds[0])
                if block.first_slot > slots_in.get(run, 0):
                    continue
                slots_in[run] = max(slots_in.get(run, 0), block.first_slot + block.slot_count)
            if record != "summary":
                yield block
            elif block.ends_runs:
                yield block.summary()

    def _file_blocks(self, record: str | None) -> Iterator[Block]:
        blocks = () if self._file is None else read_blocks(self.output, record)
        return (block for block in blocks if block.scheduler not in self._try.redone)

    def _blocks(self, record: str | None) -> Iterator[Block]:
        """All runs, each also at the points where it would have been the same run."""
        twins = self.header.twins()
        on_file = (
            _runs_in(self._file_blocks("summary"), self.header, failed_too=True) if twins else None
        )
        rows = {label: row for row, label in enumerate(self.header.schedulers)}
        for block in self._file_blocks(record):
            yield block
            for point in twins.get(block[:2], ()):
                assert on_file is not None
                lacking = ~on_file[point, rows[block.scheduler], self.header.places(block.seeds)[0]]
                if lacking.any():
                    yield block.rows(lacking)._replace(point=point)
        for block in self._shard_blocks(record):
            yield from (
                block._replace(point=point) for point in twins.get(block[:2], [block.point])
            )

    def finished(self, asked: Header, failed_too: bool = True) -> np.ndarray:
        """[point here, scheduler and seed of ``asked``]: whether that run is in."""
        axes = replace(asked, sweeps=self.header.sweeps)
        return _runs_in(self._blocks("summary"), axes, failed_too)

    def dropped(self, asked: Header) -> int:
        """How many runs of the file a redo sets aside and does not make again."""
        blocks = read_blocks(self.output, "summary") if self._file and self._try.redone else ()
        numbers = set(self.header.numbers_of(asked))
        return sum(
            int((~asked.places(block.seeds)[1] | (block.point not in numbers)).sum())
            for block in blocks
            if block.scheduler in self._try.redone
        )

    def passed_by_origin(self) -> list[np.ndarray]:
        """[point, scheduler, seed]: the runs that passed, in the file and in the shards."""
        origins = self._file_blocks("summary"), self._shard_blocks("summary")
        return [_runs_in(blocks, self.header, failed_too=False) for blocks in origins]

    def blocks_of(self, runs: set[Run]) -> Iterator[Block]:
        """The blocks of these runs, one run in each: from the file, and then from the shards."""
        if self._file is not None:
            header = self._file.header
            with opened(self.output) as file:
                for point, label, seed in runs:
                    (at,), (present,) = header.places(np.array([seed]))
                    counts = label in header.schedulers and label not in self._try.redone
                    if present and counts and point < len(header.sweeps):
                        reader = RunReader(file, header, point, header.record)
                        row = list(header.schedulers).index(label)
                        yield from reader.blocks(row, slice(at, at + 1))
        for block in self._shard_blocks(None):
            for point, label, seed in runs:
                if (point, label) == block[:2] and seed in block.seeds:
                    yield block.rows(np.flatnonzero(block.seeds == seed)[-1:])

    def check_room(self, missing_runs: np.ndarray) -> None:
        """Refuse at once if shards for these runs per point, and the merged file, cannot fit."""
        header, needed, others = self.header, _SPARE_BYTES, len(self.header.schedulers) - 1
        for scenario, missing in zip(header.scenarios, missing_runs.tolist(), strict=True):
            whole = layout.run_bytes(scenario, header.record)
            own = layout.run_bytes(scenario, header.record, shared=False) if others else 0
            needed += missing * whole + len(header.seeds) * (whole + others * own)
            needed += _POINT_BYTES
        free = shutil.disk_usage(parts_of(self.output)).free
        if needed > free:
            raise InputError(
                f"this campaign needs {needed / 1e6:,.0f} MB of disk at {self.output.parent}, and "
                f"{free / 1e6:,.0f} MB is free; make room, record less, or run fewer seeds"
            )

    def begin(self, asked: Header) -> None:
        """Put the header on disk, so that `summary` and a later command know what was planned."""
        attempt = self._try = self._try._replace(header=self.header)
        setup = asked.setup(self.header.numbers_of(asked))
        self._seal = Seal(attempt.id, setup, attempt.base, attempt.overwrites)
        attempt.save()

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
                assert self._seal is not None
                path = self._try.folder / f"{self._next_shard:09d}.h5"
                write_shard(path, self._waiting, self._seal)
                self._next_shard += 1
            self._waiting, self._waiting_bytes, self._saved_at_s = [], 0, time.monotonic()

    def _write(self, writer: Writer, numbers: list[int], record: str | None) -> None:
        """These points of the store, as the writer's first, second and so on."""
        places = {number: place for place, number in enumerate(numbers)}
        for block in self._blocks(record):
            if block.point in places:
                writer.write(block._replace(point=places[block.point]))

    def snapshot(self, header: Header) -> io.BytesIO:
        """A summary-level result file, in memory, of what is in of ``header``."""
        memory, numbers = io.BytesIO(), self.header.numbers_of(header)
        header = header.at_level("summary")
        with h5py.File(memory, "w") as file, writing_to(file, header, self._try.id) as writer:
            self._write(writer, numbers, "summary")
        return memory

    def _kept(self, asked: Header) -> tuple[Header, list[int]]:
        """Without what an abandoned command planned and never ran; and the points that stay."""
        header, numbers = self.header, list(range(len(self.header.sweeps)))
        sizes = [(len(h.sweeps), len(h.schedulers), len(h.seeds)) for h in (header, asked)]
        if sizes[0] == sizes[1]:
            return header, numbers
        done = self.finished(header)
        has_runs = np.array(done.any(axis=(1, 2)))
        has_runs[header.numbers_of(asked)] = True
        has_runs[: len(self._file.header.sweeps) if self._file else 0] = True
        numbers = np.flatnonzero(has_runs).tolist()
        by_label = zip(header.schedulers, np.array(done.any(axis=(0, 2))), strict=True)
        unused = [label for label, has in by_label if not has and label not in asked.schedulers]
        seeds = np.union1d(asked.seeds, header.seeds[done.any(axis=(0, 1))])
        return replace(header.without(unused).at_points(numbers), seeds=seeds), numbers

    def _check_file_is_unmoved(self) -> None:
        now = existing_result(self.output, self._file is None and self._try.overwrites)
        if (now and now.id) != (self._file and self._file.id):
            raise WriteError(f"{self.output} was moved or replaced while the campaign ran")

    def merge(self, asked: Header) -> None:
        """Write the output: the runs asked for, and any other that was finished earlier."""
        self._check_file_is_unmoved()
        header, numbers = self._kept(asked)
        unchanged = self._file is not None and header.adds_nothing_to(self._file.header)
        if not unchanged or self._try.shards():
            keep = self._file is not None
            with writing(self.output, header, self._try.id, keep_additions=keep) as writer:
                self._write(writer, numbers, None)
                of_asked = writer.done[header.numbers_of(asked), : len(asked.schedulers)]
                asked_for = of_asked[..., header.places(asked.seeds)[0]]
                if not asked_for.all():
                    raise RunsLost(f"shards in {self._try.folder} keep being damaged or deleted")
            note_as_written_here(self.output)
        discard_tries(self.output)


def _runs_in(blocks: Iterator[Block], header: Header, failed_too: bool) -> np.ndarray:
    rows = {label: row for row, label in enumerate(header.schedulers)}
    done = np.zeros((len(header.sweeps), len(rows), len(header.seeds)), dtype=bool)
    for block in blocks:
        if block.scheduler in rows:
            at, present = header.places(block.seeds)
            done[block.point, rows[block.scheduler], at[present]] = (
                block.data["ok"][present] | failed_too
            )
    return done
