"""The right to write a result file, on file systems with locks and without."""

import contextlib
import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from models.errors import InputError
from results.storage.atomic import WriteError
from results.storage.tries import parts_of


def has_locks(folder: Path) -> bool:
    """False on the network file systems that refuse every ``flock``."""
    if os.name != "posix":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _busy(output: Path) -> InputError:
    return InputError(f"another campaign is running on {output}; wait, or write elsewhere")


def _is_running(pid: int, since_s: float) -> bool:
    """A process that began after the lock was taken has only inherited its holder's number."""
    try:
        process = psutil.Process(pid)
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() < since_s + 60.0
    except psutil.Error:
        return psutil.pid_exists(pid)


def _clear_if_stale(marker: Path, output: Path) -> None:
    """Only this host's processes can be seen, so another host's marker is left to the user."""
    with contextlib.suppress(FileNotFoundError):
        pid, host, *_ = [*marker.read_text(errors="replace").split(), "", ""]
        since_s = marker.stat().st_mtime
        if host and host != socket.gethostname():
            raise InputError(
                f"{output} was locked by process {pid:.20} on host {host!r:.80} at "
                f"{datetime.fromtimestamp(since_s):%Y-%m-%d %H:%M}; if that campaign is over, "
                f"delete {marker}"
            )
        if pid.isdecimal() and _is_running(int(pid), since_s):
            raise _busy(output)
        marker.unlink()


@contextlib.contextmanager
def _marked(marker: Path, output: Path) -> Iterator[None]:
    """Without locks, the holder is whoever created the file."""
    _clear_if_stale(marker, output)
    try:
        with marker.open("x") as file:
            file.write(f"{os.getpid()}\n{socket.gethostname()}\n")
    except FileExistsError:
        raise _busy(output) from None
    try:
        yield
    finally:
        marker.unlink(missing_ok=True)


@contextlib.contextmanager
def _flocked(path: Path, output: Path) -> Iterator[None]:
    """The system's own lock, which a killed process loses."""
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise _busy(output) from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


@contextlib.contextmanager
def locked(output: Path) -> Iterator[Path]:
    """The right to write ``output``, and its scratch folder."""
    parts = parts_of(output)
    try:
        with contextlib.ExitStack() as held:
            try:
                parts.mkdir(parents=True, exist_ok=True)
                held.enter_context(
                    (_flocked if has_locks(parts) else _marked)(parts / "lock", output)
                )
            except OSError as error:
                raise WriteError(f"cannot write {parts}: {error.strerror}") from None
            for litter in (*parts.glob("**/.*.tmp*"), *parts.glob("merged-*")):
                shutil.rmtree(litter) if litter.is_dir() else litter.unlink(missing_ok=True)
            yield parts
    finally:
        with contextlib.suppress(OSError):
            parts.rmdir()
