"""A worker process as its parent sees it: it can die or hang, and no run is lost by that."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from results.layout import Block
from simcore.tasks import Emit, Task

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)
# -P keeps the current folder, and any models.py in it, off the import path.
_START = "import sys; sys.path.append(sys.argv[1]); from simcore.worker_main import serve; serve()"
_DEATHS_OF_A_RUN = 2
_FALSE_STARTS = 10
_POLL_S = 0.1


class WorkerError(ChildProcessError):
    """Workers cannot do their job, through no fault of any one run."""


class Abandoned(Exception):
    """Nobody is waiting for this task any more."""


class _Lost(Exception):
    def __init__(self, how: str, started: bool, timed_out: bool = False) -> None:
        self.how, self.started, self.timed_out = how, started, timed_out


def _forward(pipe: IO[bytes], inbox: "queue.Queue[tuple[str, Any]]", gone: threading.Event) -> None:
    message: tuple[str, Any] = ("", None)
    with pipe:
        while message[0] != "closed":
            try:
                message = pickle.load(pipe)
            except Exception:
                message = ("closed", None)
            while not gone.is_set():
                with contextlib.suppress(queue.Full):
                    inbox.put(message, timeout=_POLL_S)
                    break


class Worker:
    """Runs tasks in a child process, which it starts, and replaces, as needed.

    Only one thread may call `run`, and it must outlive the child, which Linux kills with it.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def _start(self) -> "subprocess.Popen[bytes]":
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[1])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
                start_new_session=True,  # Ctrl-C is for the parent, which saves and then stops us.
            )
        except OSError as error:
            raise WorkerError(f"cannot start a worker: {error}") from None
        self._inbox: queue.Queue[tuple[str, Any]] = queue.Queue(maxsize=2)
        self._gone = threading.Event()
        threading.Thread(
            target=_forward, args=(process.stdout, self._inbox, self._gone), daemon=True
        ).start()
        return process

    def close(self) -> int | None:
        """Stop the child and whatever it started, and return its exit code."""
        process, self._process = self._process, None
        if process is None:
            return None
        self._gone.set()
        with contextlib.suppress(OSError, AttributeError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        with contextlib.suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        return process.wait()

    def _exchange(self, task: Task, emit: Emit, abandoned: Callable[[], bool]) -> None:
        process = self._process = self._process or self._start()
        with contextlib.suppress(OSError):  # If it is dead, its closed pipe says so below.
            assert process.stdin is not None
            pickle.dump(pickle.dumps((sys.path, task)), process.stdin)
            process.stdin.flush()
        limit_s = task.time_limit_s if task.verdict is None else None
        started, waited_s = False, 0.0
        while not abandoned():
            asked_s = time.monotonic()
            try:
                kind, content = self._inbox.get(timeout=_POLL_S)
            except queue.Empty:
                # A child of the scheduler's can keep the pipe of a dead worker open.
                kind, content = "" if process.poll() is None else "closed", None
            waited_s += time.monotonic() - asked_s
            if kind == "closed":
                code = self.close() or 0
                raise _Lost(f"signal {-code}" if code < 0 else f"exit status {code}", started)
            if kind == "finished":
                return
            if kind == "unloadable":
                raise WorkerError(content)
            if kind == "started":
                started, waited_s = True, 0.0
            if started and limit_s is not None and waited_s > limit_s:
                self.close()
                raise _Lost(f"it passed the time limit of {limit_s:g} s", started, timed_out=True)
            if kind == "block":
                emit(content)
                waited_s *= not content.ends_runs
        self.close()
        raise Abandoned

    def run(self, task: Task, emit: Emit, abandoned: Callable[[], bool] = lambda: False) -> None:
        """Emit every seed's results; for a run that always kills its worker, its failure."""
        seeds, one_by_one = task.seeds, task.time_limit_s is not None
        verdict: str | None = None
        deaths = false_starts = 0

        def take(block: Block) -> None:
            nonlocal seeds, verdict, deaths, false_starts
            emit(block)
            if block.ends_runs:
                seeds, verdict, deaths, false_starts = seeds[len(block.seeds) :], None, 0, 0

        while len(seeds):
            attempt = task._replace(
                seeds=seeds[:1] if verdict else seeds, one_by_one=one_by_one, verdict=verdict
            )
            try:
                self._exchange(attempt, take, abandoned)
            except _Lost as lost:
                if not lost.started or verdict:
                    false_starts += 1
                    if false_starts == _FALSE_STARTS:
                        raise WorkerError(
                            f"workers keep dying before they begin ({lost.how})"
                        ) from None
                    continue
                deaths += one_by_one
                one_by_one = True
                if lost.timed_out:
                    verdict = lost.how
                elif deaths == _DEATHS_OF_A_RUN:
                    verdict = f"it killed its worker on every try ({lost.how})"
