"""Whether a campaign continues what is at its output, starts beside it, or is refused."""

import shlex
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from models.errors import InputError, note
from results.storage.file_reader import Existing, existing_result
from results.storage.header import Header
from results.storage.shards import read_seal
from results.storage.tries import MANIFEST, Try, discard_tries, last_try, new_try, parts_of
from results.storage.unfinished import Store

_START_AGAIN = "Write elsewhere, or start again with --overwrite"


class Consent(NamedTuple):
    """What the user allows to happen to the runs that are there."""

    overwrite: bool = False
    redo: Collection[str] = ()
    allow_mixed: bool = False


class NotContinued(InputError):
    """Its arguments are the output, the cause, and the ways out."""

    def __str__(self) -> str:
        return "{} holds runs that this command does not continue: {}. {}".format(*self.args)

    @property
    def cause(self) -> str:
        return self.args[1]


def not_continued(output: Path, cause: str, label: str | None = None) -> NotContinued:
    """``label`` is the scheduler, if only its own runs are in question."""
    if label is None:
        return NotContinued(output, cause, _START_AGAIN)
    redo = f"--redo {shlex.quote(label)}"
    ways = f"Replace its runs with {redo}, or keep them regardless with --allow-mixed"
    return NotContinued(output, cause, ways)


def earlier_header(output: Path, overwrite: bool) -> Header | None:
    """Of what would be continued. It refuses an output that must not be replaced."""
    file, last = existing_result(output, overwrite), last_try(output)
    return None if overwrite else (last and last.header) or (file and file.header)


def _recovered(lost: Try, asked: Header, file: Existing | None) -> Try | None:
    """A try without its manifest, if its shards say that they are of this very campaign."""
    seals = {read_seal(path) for path in lost.shards()} - {None}
    seal = seals.pop() if len(seals) == 1 else None
    header = asked if file is None or file.header.conflict(asked) else file.header.grown_by(asked)
    if seal is None or seal.setup != asked.setup(header.numbers_of(asked)):
        return None
    return lost._replace(
        id=seal.campaign, header=header, base=seal.base, overwrites=seal.overwrites
    )


def _check_folder(output: Path, last: Try, file: Existing | None, asked: Header) -> None:
    if last.header is None and last.shards():
        cause = f"{last.folder} has lost its {MANIFEST}, and its shards are of another command"
        raise not_continued(output, cause)
    if file is not None and last.is_stray(file.id, file.header):
        raise InputError(
            f"{parts_of(output)} holds an unfinished campaign that was not begun on this "
            f"{output.name}. Move the file away to continue that one, or delete the folder"
        )
    if file and last.header and last.overwrites and last.header.sweeps != file.header.sweeps:
        raise not_continued(output, "an --overwrite with other points is unfinished")
    if waiting := sorted(last.redone.keys() - asked.schedulers.keys()):
        raise InputError(
            f"{output} has an unfinished --redo of {waiting[0]}; name that scheduler too, or "
            f"delete {parts_of(output)} to keep its old runs"
        )


def _grown(output: Path, earlier: Header, header: Header, allow_mixed: bool) -> Header:
    if conflict := earlier.conflict(header):
        culprit = next(
            (n for n in header.schedulers if not earlier.without([n]).conflict(header)), None
        )
        redo = culprit and f"Replace the runs of that scheduler with --redo {shlex.quote(culprit)}"
        raise NotContinued(output, conflict, ". ".join(filter(None, (redo, _START_AGAIN))))
    if doubt := earlier.taken_on_trust(header):
        note(doubt)
    grown = earlier.grown_by(header)
    for label in earlier.edited(header):
        cause = f"the source of scheduler {label} has changed"
        if not allow_mixed:
            raise not_continued(output, cause, label)
        grown = grown.marked_mixed(label, cause, allowed=True)
    return grown


def _is_under_way(last: Try, label: str, asked: Header) -> bool:
    """Whether this very redo was begun, so that its new runs count."""
    if last.header is None or label not in last.redone:
        return False
    own = last.header.relabelled({label: label})
    return not (own.conflict(asked) or own.edited(asked))


def open_store(output: Path, asked: Header, consent: Consent) -> Store:
    """Continue what is there, or refuse and say why. The caller holds the lock."""
    file, last = existing_result(output, consent.overwrite), last_try(output)
    if last is not None and last.header is None:
        last = _recovered(last, asked, file) or last
    if consent.overwrite:
        begun = last.header if last is not None and last.overwrites else None
        if last is None or begun is None or begun.conflict(asked) or begun.edited(asked):
            return Store.fresh(output, asked)
        return Store(output, begun.grown_by(asked), last, None)
    last = last or new_try(output)
    if file is not None and file.id == last.id != last.base:
        # Killed after its merge: the file has all of its runs.
        discard_tries(output)
        last = new_try(output)
    _check_folder(output, last, file, asked)
    for label in consent.redo:
        last = last if _is_under_way(last, label, asked) else last.redoing(label)
    header, stored = asked, file and file.header.without(last.redone)
    # The try's points begin with the file's, and both keep their numbers.
    for earlier in filter(None, (last.header, stored)):
        header = _grown(output, earlier, header, consent.allow_mixed)
    return Store(output, header, last, file)
