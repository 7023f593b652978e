"""Writing a file so that it is either whole or not there."""

import contextlib
import os
import signal
import threading
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path


class WriteError(OSError):
    """A file could not be written. The message is all that a user sees."""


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
    temporary = (scratch or path.parent) / f".{uuid.uuid4().hex}.tmp{path.suffix}"
    try:
        temporary.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        sync(temporary)
        os.replace(temporary, path)
        with contextlib.suppress(OSError):  # Some network file systems cannot sync a folder.
            sync(path.parent)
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
