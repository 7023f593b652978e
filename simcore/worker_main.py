"""What runs in a worker process: tasks come in on stdin, and their blocks go out on stdout."""

import ctypes
import gc
import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any, BinaryIO

# On a cluster nobody says when a campaign is over.
_IDLE_S = 10.0
_PR_SET_PDEATHSIG = 1


def _take_over_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes from the scheduler, whose prints then go to stderr."""
    tasks, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return tasks, replies


def _listen(pipe: BinaryIO, inbox: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes when the parent dies, however it dies."""
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        os._exit(0)


def serve() -> None:
    if sys.platform == "linux":
        # This works even while a scheduler is stuck in compiled code that holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    tasks, replies = _take_over_pipes()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks, inbox), daemon=True).start()

    from simcore.tasks import run_task
    from simcore.warmup import load_kernels

    def reply(kind: str, content: Any = None) -> None:
        try:
            pickle.dump((kind, content), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)

    classes: dict[tuple[str, str], Any] = {}
    while True:
        try:
            search_path, task = pickle.loads(inbox.get(timeout=_IDLE_S))
        except queue.Empty:
            os._exit(0)
        sys.path += [folder for folder in search_path if folder not in sys.path]
        key = task.label, task.plugin.fingerprint
        if key not in classes:
            try:
                classes[key] = task.plugin.load()
            except Exception as error:
                reply("unloadable", f"a worker cannot load scheduler {task.label}: {error}")
                continue
            load_kernels(task.plugin, timed=task.time_limit_s is not None)
            gc.freeze()  # The libraries stay, so the collector need not look at them again.
        reply("started")
        run_task(task, classes[key], lambda block: reply("block", block))
        reply("finished")
