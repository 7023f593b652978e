"""Writing a file so that it is either whole or not there."""

import contextlib
import os
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from models.errors import InputError

# Windows lets no file be replaced that is open. Virus scanners let go within this time.
_REPLACE_TRIES, _REPLACE_PAUSE_S = 10, 0.1


class WriteError(OSError):
    """A file could not be written. The message is all that a user sees."""


def real_path(path: str | os.PathLike[str]) -> Path:
    """Where a name leads, through all links. Nothing need be there yet."""
    try:
        os.stat(path)
    except FileNotFoundError:
        pass
    except (OSError, ValueError) as error:
        raise InputError(f"cannot use {path}: {getattr(error, 'strerror', error)}") from None
    return Path(os.path.realpath(path))


def _copy_permissions(old: Path, new: Path) -> None:
    """The mode, group and access lists, as far as the file system and our rights allow."""
    with contextlib.suppress(OSError, AttributeError):
        os.chown(new, -1, old.stat().st_gid)
        os.chown(new, old.stat().st_uid, -1)
    with contextlib.suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)


def _replace(temporary: Path, path: Path) -> None:
    for _ in range(_REPLACE_TRIES):
        try:
            return os.replace(temporary, path)
        except PermissionError as error:
            if getattr(error, "winerror", None) is None:
                raise
            time.sleep(_REPLACE_PAUSE_S)
    raise WriteError(f"cannot replace {path}: it is open in another program, or read-only")


def sync(path: Path) -> None:
    """Get a file, or a folder's entries, onto the disk."""
    if path.is_dir() and os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """A temporary name to write to, in ``scratch`` or beside ``path``, which it then replaces."""
    target = real_path(path)
    temporary = (scratch or target.parent) / f".{uuid.uuid4().hex[:16]}.tmp{path.suffix}"
    try:
        temporary.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        sync(temporary)
        _copy_permissions(target, temporary)
        _replace(temporary, target)
        with contextlib.suppress(OSError):  # Some network file systems cannot sync a folder.
            sync(target.parent)
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def interrupts_held() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C back until the end, or until the function that this gives is called.

    Inside HDF5's callbacks an interrupt would be swallowed, or crash the library.
    """
    arrived: list[int] = []

    def let_through() -> None:
        if arrived:
            raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    held = [
        n
        for n in signal.valid_signals()
        if in_main_thread and signal.getsignal(n) is signal.default_int_handler
    ]
    for number in held:
        signal.signal(number, lambda arrival, _: arrived.append(arrival))
    try:
        yield let_through
    finally:
        for number in held:
            signal.signal(number, signal.default_int_handler)
    let_through()
