"""Running a campaign's tasks on dask.distributed, with no shared disk.

Each Dask thread drives a `Worker` of its own, so crashes and time limits work as they do locally.
"""

import contextlib
import logging
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from importlib.metadata import version
from typing import Any

from models.errors import InputError, named_error
from results.storage.atomic import WriteError
from results.storage.layout import Block
from simcore.campaigns.pool import POLL_S, Consume
from simcore.campaigns.task_planner import Planner
from simcore.campaigns.tasks import Task
from simcore.campaigns.worker import Abandoned, Worker, WorkerError

_CONNECT_S = 10
_RESUBMISSIONS = 5
_QUEUED_BLOCKS = 8

_local = threading.local()


def _worker_for(campaign: str) -> Worker:
    """A process of an earlier campaign would still hold that one's classes and data."""
    if getattr(_local, "campaign", None) != campaign:
        if hasattr(_local, "worker"):
            _local.worker.close()
        _local.campaign, _local.worker = campaign, Worker()
    return _local.worker


def _run_remotely(
    payload: bytes, client_version: str, campaign: str, channel: Any
) -> tuple[float, bytes]:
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

    started_s = time.monotonic()
    with contextlib.suppress(Abandoned):
        _worker_for(campaign).run(pickle.loads(payload), emit, abandoned)
    return time.monotonic() - started_s, pickle.dumps(blocks)


class _Dispatcher:
    def __init__(self, client: Any, campaign: str, planner: Planner, consume: Consume) -> None:
        self._client, self._campaign = client, campaign
        self._planner, self._consume = planner, consume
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
            self._campaign,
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
            if self._client.status != "running":
                raise ConnectionError
            self._drain()
            self._consume(None)
            if future is not None:
                self._collect(future)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._campaign = client, address, uuid.uuid4().hex

    def run(self, planner: Planner, consume: Consume) -> None:
        try:
            _Dispatcher(self._client, self._campaign, planner, consume).run()
        except (WorkerError, WriteError, InputError):
            raise
        except (OSError, CancelledError) as error:
            raise WorkerError(f"the Dask scheduler at {self._address} is lost") from error
        except Exception as error:
            raise WorkerError(f"the cluster failed: {named_error(error)}") from error

    def rest(self) -> None:
        pass


@contextlib.contextmanager
def _dask_silenced() -> Iterator[None]:
    """Dask logs a traceback for every lost connection, which we report in one line."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--cluster needs Dask; install the extra: pip install ".[cluster]"'
        ) from None
    with _dask_silenced():
        try:
            client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            yield Cluster(client, address)
        finally:
            with contextlib.suppress(Exception):
                client.close()
