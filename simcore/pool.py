"""Running a campaign's tasks on this machine."""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable

from results.layout import Block
from simcore.planning import Planner
from simcore.tasks import run_task
from simcore.warmup import load_kernels
from simcore.worker import Abandoned, Worker

# Takes each block, and None now and then while it waits for one.
Consume = Callable[[Block | None], None]

POLL_S = 0.2


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_here(planner: Planner, consume: Consume) -> None:
    """In this process: for a campaign that takes less time than starting a worker."""
    while task := planner.next_task(1):
        load_kernels(task.plugin, timed=False)
        started_s = time.monotonic()
        run_task(task, task.plugin.load(), consume)
        planner.took(task, time.monotonic() - started_s)


def run_on_workers(planner: Planner, consume: Consume, jobs: int) -> None:
    """One thread drives each worker process, while the calling thread consumes the blocks."""
    jobs = min(jobs, planner.runs)
    outbox: queue.Queue[Block | Exception | None] = queue.Queue(maxsize=2 * jobs)
    stopping = threading.Event()

    def post(item: Block | Exception | None) -> None:
        while not stopping.is_set():
            with contextlib.suppress(queue.Full):
                return outbox.put(item, timeout=POLL_S)

    def drive() -> None:
        worker = Worker()
        try:
            while task := planner.next_task(jobs):
                started_s = time.monotonic()
                worker.run(task, post, stopping.is_set)
                planner.took(task, time.monotonic() - started_s)
            post(None)
        except Abandoned:
            pass
        except Exception as error:
            post(error)
        finally:
            worker.close()

    threads = [threading.Thread(target=drive, daemon=True) for _ in range(jobs)]
    try:
        for thread in threads:
            thread.start()
        running = jobs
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
