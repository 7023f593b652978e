"""How much of the bound on a whole run the schedulers of a result file reached."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from models.errors import InputError, note
from results.analysis.playback import stored_world
from results.analysis.result_file import ResultFile
from results.analysis.selection import sweep_columns
from results.analysis.statistics import Rows, estimate
from scenarios.worlds.deployment import Deployment
from schedulers.run_bound.bound import bound_run, usual_boxes
from schedulers.run_bound.goals import RATE_GOALS
from simcore.campaigns.pool import InProcess, WorkerPool
from simcore.campaigns.worker import Call
from simcore.cores import check_jobs, usable_cores
from simcore.identity import code_identity
from simcore.judging.known_runs import known_run, left_out_of, needs_the_dual_bound, no_run_bound
from simcore.warmup import ensure_compiled

USUAL_SAMPLE, MOST_BOXES = 20, 200_000
# Every run first gets a bound with this share of the boxes, so that stopping early leaves one.
_ROUGH = 1 / 16


class _Run(NamedTuple):
    """Points that differ only in their schedulers' options have the runs of the first of them."""

    point: int
    seed: int


class _Job(NamedTuple):
    run: _Run
    share: float  # of the boxes


class RunGap:
    """`compute` finds the bounds. `rows` has those that there are, also after an interruption."""

    def __init__(
        self, results: ResultFile, sample: int | None, metric: str | None, boxes: int | None
    ) -> None:
        if sample is not None and sample < 1:
            raise InputError(f"the sample is {sample} runs, and must be at least 1")
        if boxes is not None and not 1 <= boxes <= MOST_BOXES:
            raise InputError(f"boxes = {boxes}: should be from 1 to {MOST_BOXES:,}")
        self._results, self._boxes = results, boxes
        self._deployments = {
            point: Deployment(results.settings(point)) for point in results.select_points(None)
        }
        self._goals = {n: metric or each.constants.goal for n, each in self._deployments.items()}
        self._runs = self._sampled(sample or USUAL_SAMPLE)
        if not any(self._runs.values()):
            raise InputError(f"{results.path} has no run that passed, so there is nothing to bound")
        self._bounds: dict[_Run, float] = {}
        self._finished: set[_Run] = set()

    def _no_bound(self, point: int) -> str | None:
        deployment = self._deployments[point]
        if deployment.ues.is_users and self._results.record == "summary":
            return "a user's function places or moves the UEs, and only --record slots keeps where"
        return no_run_bound(deployment, self._goals[point])

    def _bounded_points(self) -> list[int]:
        reasons = {point: self._no_bound(point) for point in self._deployments}
        if all(reasons.values()):
            raise InputError(f"there is no bound on a whole run: {next(iter(reasons.values()))}")
        for point, reason in reasons.items():
            if reason:
                note(f"Point {point} has no bound: {reason}.")
        return [point for point, reason in reasons.items() if not reason]

    def _sampled(self, count: int) -> dict[int, list[_Run]]:
        """By point, for its first seeds at which a run has passed."""
        results, runs = self._results, {}
        firsts: dict[tuple[str, int], _Run] = {}
        for point in self._bounded_points():
            world = json.dumps(results.header.comparable(point, ()))
            seeds = results.seeds[results.read("ok", point).any(axis=0)][:count].tolist()
            runs[point] = [firsts.setdefault((world, seed), _Run(point, seed)) for seed in seeds]
        return runs

    def _calls(self, runs: list[_Run]) -> Iterator[tuple[_Job, Call]]:
        for share in (_ROUGH, 1.0):
            for point, seed in runs:
                run = known_run(stored_world(self._results, point, seed, self._deployments[point]))
                arguments = run, self._goals[point], share * (self._boxes or usual_boxes(run))
                yield _Job(_Run(point, seed), share), Call(bound_run, arguments, code_identity())

    def compute(self, jobs: int | None) -> None:
        check_jobs(jobs)
        runs = list(dict.fromkeys(run for some in self._runs.values() for run in some))
        ensure_compiled("bounds", (self._deployments[point].settings for point in self._runs))
        jobs = min(jobs or usable_cores(), len(runs))
        executor = WorkerPool(jobs) if jobs > 1 else InProcess()
        note(f"Bounding {len(runs)} run(s) on {jobs} core(s). Each takes some seconds.")
        total, form = len(runs) * (1.0 + _ROUGH), "{l_bar}{bar}| {elapsed}<{remaining}"
        with tqdm(total=total, bar_format=form, disable=None, leave=False, smoothing=0.0) as bar:

            def keep(job: _Job, bound: float) -> None:
                self._bounds[job.run] = min(bound, self._bounds.get(job.run, math.inf))
                if job.share == 1.0:
                    self._finished.add(job.run)
                bar.update(job.share)

            try:
                executor.call(self._calls(runs), keep)
            finally:
                executor.rest()

    @property
    def has_any(self) -> bool:
        return bool(self._bounds)

    def _rows_at(self, point: int) -> Iterator[dict[str, object]]:
        results, goal = self._results, self._goals[point]
        settings = self._deployments[point].settings
        runs = [run for run in self._runs[point] if run in self._bounds]
        seeds, bounds = [run.seed for run in runs], [self._bounds[run] for run in runs]
        places = np.searchsorted(results.seeds, seeds)
        passed = results.read("ok", point)[:, places]
        values = results.metric(goal, point)[:, places]
        for label, ok, own in zip(results.schedulers, passed, values, strict=True):
            shares = [
                RATE_GOALS[goal].share(value, bound, settings.ues.count) if is_ok else math.nan
                for value, bound, is_ok in zip(own.tolist(), bounds, ok, strict=True)
            ]
            mean, ci95, count = estimate(np.array(shares))
            defined = [share for share in shares if not math.isnan(share)]
            yield {
                "point": point,
                **sweep_columns(results.points[point]),
                "scheduler": label,
                "goal": goal,
                "run_mean": mean,
                "run_ci95": ci95,
                "run_worst": min(defined, default=math.nan),
                "run_best": max(defined, default=math.nan),
                "runs": count,
                "empty_runs": int(ok.sum()) - count,
                "runs_left_out": int((~ok).sum()),
                "rough_runs": sum(run not in self._finished for run in runs),
                "total_runs": len(results.seeds),
                "bound": "dual" if needs_the_dual_bound(settings) else "exact",
                "bound_ignores": left_out_of(settings),
                "seeds": seeds,
                "bounds": bounds,
                "shares": shares,
            }

    def rows(self) -> Rows:
        return [row for point in self._runs for row in self._rows_at(point)]
