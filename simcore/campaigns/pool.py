"""Running a campaign's tasks on this machine."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

from results.storage.layout import Block
from simcore.campaigns.task_planner import Planner
from simcore.campaigns.tasks import Emit, run_task
from simcore.campaigns.worker import Abandoned, Call, Worker
from simcore.warmup import load_kernels

# Takes each block, and None now and then while it waits for one.
Consume = Callable[[Block | None], None]

POLL_S = 0.2
Item = TypeVar("Item")
Key = TypeVar("Key")


class Executor(Protocol):
    def run(self, planner: Planner, consume: Consume) -> None:
        """Run all of the planner's tasks."""

    def rest(self) -> None:
        """Let go of memory. More tasks may still come."""


class InProcess:
    """For a campaign that takes less time than starting a worker."""

    def run(self, planner: Planner, consume: Consume) -> None:
        while task := planner.next_task(1):
            load_kernels(planner.class_of(task), task.settings, timed=False)
            started_s = time.monotonic()
            run_task(task, planner.class_of(task), consume)
            planner.took(task, time.monotonic() - started_s)

    def call(self, calls: Iterator[tuple[Key, Call]], keep: Callable[[Key, Any], None]) -> None:
        for key, (function, arguments, _) in calls:
            keep(key, function(*arguments))

    def rest(self) -> None:
        pass


class WorkerPool:
    """Worker processes, which start when first needed and serve one campaign."""

    def __init__(self, jobs: int) -> None:
        self._workers = [Worker() for _ in range(jobs)]

    def rest(self) -> None:
        for worker in self._workers:
            worker.close()

    def run(self, planner: Planner, consume: Consume) -> None:
        workers = self._workers[: planner.runs]

        def drive(worker: Worker, post: Emit, is_stopping: Callable[[], bool]) -> None:
            while task := planner.next_task(len(workers)):
                started_s = time.monotonic()
                worker.run(task, post, is_stopping)
                planner.took(task, time.monotonic() - started_s)

        _side_by_side(workers, drive, consume)

    def call(self, calls: Iterator[tuple[Key, Call]], keep: Callable[[Key, Any], None]) -> None:
        """Give ``keep`` what each call returns, as it comes."""
        turn = threading.Lock()

        def drive(
            worker: Worker, post: Callable[[tuple[Key, Any]], None], is_stopping: Callable[[], bool]
        ) -> None:
            while True:
                with turn:
                    if (keyed := next(calls, None)) is None:
                        return
                post((keyed[0], worker.call(keyed[1], is_stopping)))

        _side_by_side(self._workers, drive, lambda item: keep(*item) if item else None)


def _side_by_side(
    workers: list[Worker],
    drive: Callable[[Worker, Callable[[Item], None], Callable[[], bool]], None],
    consume: Callable[[Item | None], None],
) -> None:
    """One thread drives each worker, while the calling thread consumes what they post."""
    outbox: queue.Queue[Item | Exception | None] = queue.Queue(maxsize=2 * len(workers))
    stopping = threading.Event()

    def post(item: Item | Exception | None) -> None:
        while not stopping.is_set():
            with contextlib.suppress(queue.Full):
                return outbox.put(item, timeout=POLL_S)

    def work(worker: Worker) -> None:
        try:
            drive(worker, post, stopping.is_set)
            post(None)
        except Abandoned:
            pass
        except Exception as error:
            post(error)

    threads = [threading.Thread(target=work, args=[each], daemon=True) for each in workers]
    try:
        for thread in threads:
            thread.start()
        running = len(threads)
        while running:
            try:
                item = outbox.get(timeout=POLL_S)
            except queue.Empty:
                consume(None)
                continue
            if isinstance(item, Exception):
                raise item
            running -= item is None
            consume(item)
    finally:
        stopping.set()
        for thread in threads:
            if thread.is_alive():
                thread.join()
