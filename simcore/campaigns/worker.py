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
from typing import IO, Any, NamedTuple

import psutil

from results.storage.layout import Block
from simcore.campaigns.tasks import Emit, Task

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
_START = (
    "import sys; sys.argv[1] in sys.path or sys.path.insert(0, sys.argv[1]); "
    "from simcore.campaigns.worker_main import serve; serve(int(sys.argv[2]))"
)
_DEATHS_OF_A_RUN = 2
_FALSE_STARTS = 3
_EXIT_S = 5.0
_POLL_S = 0.1
_CREATE_NEW_PROCESS_GROUP = 0x200


class WorkerError(ChildProcessError):
    """Workers cannot do their job, through no fault of any one run."""


class Abandoned(Exception):
    """Nobody is waiting for this task any more."""


class Call(NamedTuple):
    """Of one of our own functions, for work that is no run."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    code: str  # as a `Task`'s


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


def kill_family(pid: int) -> None:
    """Kill a worker, and the processes that its scheduler has started."""
    with contextlib.suppress(OSError, psutil.Error):
        if sys.platform != "win32":
            return os.killpg(pid, signal.SIGKILL)
        for process in [*psutil.Process(pid).children(recursive=True), psutil.Process(pid)]:
            with contextlib.suppress(psutil.Error):
                process.kill()


def apart_from_terminal(lifeline: int, platform: str = sys.platform) -> dict[str, Any]:
    """Popen's options. Ctrl-C is for the parent, which saves and then stops its workers."""
    if platform == "win32":
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True, "pass_fds": [lifeline]}


class Worker:
    """Runs one campaign's tasks in a child process, which it starts, and replaces, as needed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def _start(self) -> "subprocess.Popen[bytes]":
        # The child, and all that it starts, die when our end of this pipe closes.
        theirs, self._lifeline = os.pipe()
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[2]), str(theirs)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
                **apart_from_terminal(theirs),
            )
        except OSError as error:
            os.close(self._lifeline)
            raise WorkerError(f"cannot start a worker: {error}") from None
        finally:
            os.close(theirs)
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
        kill_family(process.pid)
        process.kill()
        os.close(self._lifeline)
        with contextlib.suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        return process.wait()

    def _exchange(self, task: Task | Call, emit: Emit, abandoned: Callable[[], bool]) -> Any:
        if self._process is not None and self._process.poll() is not None:
            self.close()
        process = self._process = self._process or self._start()
        with contextlib.suppress(OSError):  # If it is dead, its closed pipe says so below.
            assert process.stdin is not None
            pickle.dump(pickle.dumps(([*map(str, sys.path)], task)), process.stdin)
            process.stdin.flush()
        limit_s = task.time_limit_s if isinstance(task, Task) and task.verdict is None else None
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
                # Its own exit status, and not that of our killing it on its way out.
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_EXIT_S)
                code = self.close() or 0
                if code > 0 and not started:
                    raise WorkerError(f"a worker cannot start: it ends with exit status {code}")
                raise _Lost(f"signal {-code}" if code < 0 else f"exit status {code}", started)
            if kind == "finished":
                return content
            if kind == "broken":
                self.close()
                raise WorkerError(f"a worker cannot {'go on' if started else 'start'}: {content}")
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

    def call(self, call: Call, abandoned: Callable[[], bool]) -> Any:
        try:
            return self._exchange(call, lambda _: None, abandoned)
        except _Lost as lost:
            raise WorkerError(f"a worker has died ({lost.how})") from None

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
