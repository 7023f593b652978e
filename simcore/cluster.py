"""Running a campaign's tasks on dask.distributed, with no shared disk.

Each Dask thread drives a `Worker` of its own, so crashes and time limits work as they do locally.
"""

import contextlib
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from models.errors import InputError
from results.files import WriteError
from results.layout import Block
from simcore.planning import Planner
from simcore.pool import POLL_S, Consume
from simcore.tasks import Task
from simcore.worker import Abandoned, Worker, WorkerError

_CONNECT_S = 10
_RESUBMISSIONS = 5
_QUEUED_BLOCKS = 8

_local = threading.local()


def _run_remotely(payload: bytes, client_version: str, channel: Any) -> tuple[float, bytes]:
    """On a Dask worker. The blocks of a long run go through ``channel`` as they come."""
    import distributed

    if version("uavrelay") != client_version:
        raise WorkerError(f"a worker has uavrelay {version('uavrelay')}, not {client_version}")
    host = distributed.get_worker()
    key, blocks = host.get_current_task(), []

    def abandoned() -> bool:
        return getattr(host.state.tasks.get(key), "state", "cancelled") == "cancelled"

    def emit(block: Block) -> None:
        if channel is None:
            return blocks.append(block)
        while not abandoned():
            with contextlib.suppress(TimeoutError):
                return channel.put(pickle.dumps(block), timeout=5)

    if not hasattr(_local, "worker"):
        _local.worker = Worker()
    started_s = time.monotonic()
    with contextlib.suppress(Abandoned):
        _local.worker.run(pickle.loads(payload), emit, abandoned)
    return time.monotonic() - started_s, pickle.dumps(blocks)


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--cluster needs Dask; install the extra: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


class _Dispatcher:
    def __init__(self, client: Any, planner: Planner, consume: Consume) -> None:
        self._client, self._planner, self._consume = client, planner, consume
        self._running: dict[Any, tuple[Task, int]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._channel: Any = None

    def _submit(self, task: Task, tries: int) -> None:
        if task.streams_slots and self._channel is None:
            from distributed import Queue

            self._channel = Queue(client=self._client, maxsize=_QUEUED_BLOCKS)
        arguments = (
            pickle.dumps(task),
            version("uavrelay"),
            self._channel if task.streams_slots else None,
        )
        future = self._client.submit(_run_remotely, *arguments, key=f"uavrelay-{uuid.uuid4().hex}")
        self._running[future] = task, tries
        future.add_done_callback(self._done.put)

    def _drain(self) -> None:
        for _ in range(self._channel.qsize() if self._channel else 0):
            self._consume(pickle.loads(self._channel.get()))

    def _collect(self, future: Any) -> None:
        from distributed import KilledWorker

        task, tries = self._running.pop(future)
        try:
            seconds, payload = future.result()
        except KilledWorker:
            if tries == _RESUBMISSIONS:
                raise WorkerError("the cluster's workers keep dying") from None
            return self._submit(task, tries + 1)
        self._planner.took(task, seconds)
        for block in pickle.loads(payload):
            self._consume(block)

    def _ask_threads(self) -> int:
        return sum(self._client.nthreads().values())

    def run(self) -> None:
        threads, asked_s = self._ask_threads(), time.monotonic()
        if threads == 0:
            print("The cluster has no workers yet; waiting for one.", file=sys.stderr)
        while True:
            if time.monotonic() - asked_s > 2.0:
                threads, asked_s = self._ask_threads(), time.monotonic()
            slots = max(threads, 1)
            while len(self._running) < 2 * slots and (task := self._planner.next_task(slots)):
                self._submit(task, 0)
            if not self._running:
                return
            try:
                future = self._done.get(timeout=POLL_S / 10 if self._channel else POLL_S)
            except queue.Empty:
                future = None
            self._drain()
            self._consume(None)
            if future is not None:
                self._collect(future)


def run_on_cluster(planner: Planner, consume: Consume, client: Any) -> None:
    try:
        _Dispatcher(client, planner, consume).run()
    except (WorkerError, WriteError):
        raise
    except Exception as error:
        raise WorkerError(f"the cluster failed: {type(error).__name__}: {error}") from error
