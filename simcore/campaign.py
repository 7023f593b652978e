"""A campaign: every scheduler, at every sweep point, for every seed, into one result file."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

import scenarios
from models.errors import InputError
from results.files import WriteError
from results.header import Header
from results.layout import Block
from results.metrics import checked_metric
from results.reading import Results, load
from results.store import Store, locked
from scenarios.values import MAX_SEEDS
from simcore import cluster as dask_cluster
from simcore import pool
from simcore.lineup import Entrant, line_up
from simcore.planning import Planner
from simcore.precision import more_seeds, parse_precision, widest
from simcore.warmup import compile_for
from simcore.worker import WorkerError

MAX_RUNS = 100_000_000
MAX_JOBS = 1024
# Built-in schedulers get through this many link-slots sooner than a worker starts.
_TINY_CAMPAIGN = 20_000

Execute = Callable[[Planner, pool.Consume], None]


def _header(scenario: scenarios.Scenario, entrants: list[Entrant]) -> Header:
    stored = []
    for _, settings in scenario.points:
        given = settings.schedulers
        tables = {
            e.label: {"use": given.get(e.label, {}).get("use", e.label), **e.options(settings)}
            for e in entrants
        }
        stored.append(
            settings.model_dump(mode="json", exclude={"schedulers"}) | {"schedulers": tables}
        )
    sources = {entrant.label: entrant.source for entrant in entrants}
    header = Header(
        scenario.record, scenario.seeds, sources, [p.sweep for p in scenario.points], stored
    )
    # As it will be read back, so that the two compare equal.
    return Header.from_json(header.to_json())


def _check_size(points: int, schedulers: int, seeds: int) -> None:
    if points * schedulers * seeds > MAX_RUNS:
        raise InputError(
            f"{points:,} points, {schedulers} schedulers and {seeds:,} seeds make "
            f"{points * schedulers * seeds:,} runs; the limit is {MAX_RUNS:,}"
        )


class _Campaign:
    def __init__(
        self,
        scenario: scenarios.Scenario,
        entrants: list[Entrant],
        store: Store,
        execute: Execute,
        time_limit_s: float | None,
        retry_failed: bool,
        progress: bool | None,
    ) -> None:
        self._points = [point.settings for point in scenario.points]
        self._entrants, self._store, self._execute = entrants, store, execute
        self._time_limit_s, self._retry_failed, self._progress = (
            time_limit_s,
            retry_failed,
            progress,
        )
        self._bar: tqdm | None = None

    def _consume(self, block: Block | None) -> None:
        self._store.add(block)
        if block is not None and block.ends_runs and self._bar is not None:
            self._bar.update(len(block.seeds))

    def complete(self, asked: Header) -> None:
        """Run what is missing of these runs."""
        store = self._store
        store.header = asked.joined(store.header)
        missing = ~store.finished(asked, failed_too=not self._retry_failed)
        self._retry_failed = False
        if not missing.any():
            return
        store.check_room(missing.sum(axis=(1, 2)))
        store.begin()
        for entrant in self._entrants:
            compile_for(entrant.plugin)
        planner = Planner(
            self._points, self._entrants, asked.seeds, missing, asked.record, self._time_limit_s
        )
        if self._bar is None:
            quiet = None if self._progress is None else not self._progress
            done = missing.size - planner.runs
            self._bar = tqdm(
                total=missing.size, initial=done, unit="run", disable=quiet, smoothing=0.02
            )
        self._bar.total, self._bar.n = missing.size, missing.size - planner.runs
        try:
            self._execute(planner, self._consume)
        finally:
            store.save()

    def refine(self, asked: Header, metric: str, target: float, cap: int) -> Header:
        """Add seeds until the metric is known to ``target``."""
        while True:
            width = widest(Results(self._store.snapshot(asked), self._store.output), metric)
            seeds = more_seeds(asked.seeds, width, target, cap)
            if len(seeds) == len(asked.seeds):
                outcome = "is met" if width.share <= target else "is NOT met"
                tqdm.write(
                    f"A precision of {100 * target:g}% in {metric} {outcome} with {len(seeds):,} "
                    f"seeds: the widest interval is ±{width.share:.2%}, for {width.where}.",
                    file=sys.stderr,
                )
                return asked
            asked = replace(asked, seeds=seeds)
            self.complete(asked)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextlib.contextmanager
def _executor(jobs: int | None, cluster: str | None, in_process: bool) -> Iterator[Execute]:
    if cluster is not None:
        with dask_cluster.connected(cluster) as client:
            yield partial(dask_cluster.run_on_cluster, client=client)
    elif in_process:
        yield pool.run_here
    else:
        yield partial(pool.run_on_workers, jobs=jobs or pool.usable_cores())


def _is_tiny(scenario: scenarios.Scenario, entrants: list[Entrant]) -> bool:
    quick = all(
        e.plugin.is_built_in and e.plugin.location not in ("optimal", "jmstp-cvxpy")
        for e in entrants
    )
    per_seed = sum(s.ues.count * s.radio.subchannels * s.time.slots for _, s in scenario.points)
    return quick and per_seed * len(scenario.seeds) * len(entrants) <= _TINY_CAMPAIGN


def run_campaign(
    scenario: Any = "paper",
    output: str | os.PathLike[str] = "results.h5",
    schedulers: Sequence[Any] | Mapping[str, Any] | None = None,
    seeds: Any = None,
    *,
    record: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    time_limit_s: float | None = None,
    precision: float | str | None = None,
    metric: str = "sum_rate_bps_hz",
    max_seeds: int = 100_000,
    progress: bool | None = None,
) -> Results:
    """Run what is missing from ``output``, and return it loaded. See `Results.failures` too.

    ``scenario`` is anything that `scenarios.load` takes. ``schedulers`` are names or classes, or
    a dict of them by label; they, ``seeds`` and ``record`` default to the scenario's own. The
    other arguments are the flags of ``uavrelay run``.
    """
    changes = {"campaign.seeds": seeds, "campaign.record": record}
    changes = {key: value for key, value in changes.items() if value is not None}
    if changes or not isinstance(scenario, scenarios.Scenario):
        scenario = scenarios.load(scenario, set=changes)
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs = {jobs}: should be from 1 to {MAX_JOBS}")
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"the time limit is {time_limit_s} s, and must be positive")
    if isinstance(schedulers, str | type):
        schedulers = [schedulers]
    points = [point.settings for point in scenario.points]
    entrants = line_up(scenario.schedulers if schedulers is None else schedulers, points)
    _check_size(len(points), len(entrants), len(scenario.seeds))
    asked = _header(scenario, entrants)
    target = None if precision is None else parse_precision(precision)
    if target is not None:
        checked_metric(metric, asked.scenarios[0])
        if not 2 <= max_seeds <= MAX_SEEDS:
            raise InputError(f"max_seeds = {max_seeds}: should be from 2 to {MAX_SEEDS:,}")
        max_seeds = min(max_seeds, MAX_RUNS // (len(points) * len(entrants)))
        asked = replace(asked, seeds=asked.seeds[:max_seeds])

    path = Path(output).resolve()
    in_process = _is_tiny(scenario, entrants) and (jobs, time_limit_s, target) == (None, None, None)
    with locked(path):
        store = Store.for_campaign(path, asked, overwrite)
        try:
            with _executor(jobs, cluster, in_process) as execute:
                campaign = _Campaign(
                    scenario, entrants, store, execute, time_limit_s, retry_failed, progress
                )
                with contextlib.closing(campaign):
                    campaign.complete(asked)
                    if target is not None:
                        asked = campaign.refine(asked, metric, target, max_seeds)
            store.merge(asked)
        except (WriteError, WorkerError) as error:
            raise type(error)(
                f"{error}. Finished runs are kept, and the same command continues"
            ) from error
    return load(output)
