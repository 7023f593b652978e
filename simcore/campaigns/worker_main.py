"""What runs in a worker process: tasks come in on stdin, and their blocks go out on stdout."""

import contextlib
import gc
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any, BinaryIO, NoReturn

# On a cluster nobody says when a campaign is over.
_IDLE_S = 10.0
# Python's usual 700 would start the collector in nearly every run.
_OBJECTS_PER_COLLECTION = 20_000

Reply = Callable[[str, Any], None]


def _take_over_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes from the scheduler, whose prints then go to stderr."""
    tasks, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return tasks, replies


def _die_with_parent(lifeline: int) -> None:
    """Have Linux kill our whole process group when the parent's end of this pipe closes.

    That works even while a scheduler is stuck in compiled code that holds the GIL.
    """
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _leave() -> NoReturn:
    """End, and take along the processes that a scheduler has started."""
    with contextlib.suppress(Exception):
        from simcore.campaigns.worker import kill_family

        kill_family(os.getpid())
    os._exit(0)


def _listen(pipe: BinaryIO, inbox: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes when the parent dies, however it dies."""
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        _leave()


def _work(inbox: "queue.SimpleQueue[bytes]", reply: Reply) -> None:
    from models.plugins import pickles
    from models.radio.direct_loss import DIRECT_MODELS
    from schedulers.registry import load_class
    from simcore.campaigns.tasks import run_task
    from simcore.campaigns.worker import Call
    from simcore.identity import code_identity
    from simcore.warmup import load_kernels

    classes: dict[str, Any] = {}
    models_are_added = False
    while True:
        try:
            search_path, task = pickle.loads(inbox.get(timeout=_IDLE_S))
        except queue.Empty:
            _leave()
        if task.code not in (None, code_identity()):
            raise RuntimeError(
                "its copy of uavrelay's code differs from the campaign's. After an edit or an "
                "upgrade, start Python again; on a cluster, install the same code everywhere"
            )
        sys.path += [folder for folder in search_path if folder not in sys.path]
        if isinstance(task, Call):
            reply("started", None)
            reply("finished", task.function(*task.arguments))
            continue
        if task.added_models and not models_are_added:
            DIRECT_MODELS.update(pickles.unpack(task.added_models))
            models_are_added = True
        is_new = task.label not in classes
        if is_new or task.plugin.texts:
            classes[task.label] = load_class(task.plugin, in_worker=True)
        if is_new:
            load_kernels(classes[task.label], task.settings, timed=task.time_limit_s is not None)
            gc.freeze()  # The libraries stay, so the collector need not look at them again.
            gc.set_threshold(_OBJECTS_PER_COLLECTION)
        reply("started", None)
        run_task(task, classes[task.label], lambda block: reply("block", block))
        reply("finished", None)


def serve(lifeline: int) -> None:
    _die_with_parent(lifeline)
    tasks, replies = _take_over_pipes()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks, inbox), daemon=True).start()

    def reply(kind: str, content: Any) -> None:
        try:
            pickle.dump((kind, content), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
        except BrokenPipeError:
            _leave()

    try:
        _work(inbox, reply)
    except (Exception, SystemExit) as error:
        plain = type(error).__name__ in ("InputError", "RuntimeError")
        reply("broken", f"{error}" if plain else f"{type(error).__name__}: {error}")
    threading.Event().wait()  # For the parent to read that, and to end us.
