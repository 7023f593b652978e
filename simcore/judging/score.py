"""A scheduler's score on each task: 0 at the baseline, and 100 at the better rival."""

import math
import os
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import scenarios
from models.errors import InputError, note, suggestion
from results.analysis.metric_lookup import metric_named
from results.analysis.result_file import ResultFile
from results.analysis.statistics import Estimate, Rows, as_frame, estimate, ranked_values, way_along
from results.loader import load
from results.storage.header import seeds_text
from results.storage.provenance import known_labels
from results.storage.resume import NotContinued
from results.storage.tries import last_try, parts_of
from scenarios.values import labelled
from schedulers.base import AnyScheduler
from schedulers.registry import built_in_for, find
from simcore.campaigns.campaign import run_campaign
from simcore.candidates import Refusal, candidate, check_candidate, label_of
from simcore.cores import check_jobs
from simcore.identity import code_identity
from simcore.judging.score_tasks import RIVALS, TASKS, VERSION

if TYPE_CHECKING:
    import pandas as pd

_YARDSTICKS = {*RIVALS, *(task.baseline for task in TASKS.values())}
_NO_FIGURE = Estimate(math.nan, math.nan, 0)


class Entrant(NamedTuple):
    label: str
    scheduler: str | type[AnyScheduler]
    options: Mapping[str, object]

    @classmethod
    def of(cls, given: str | type[AnyScheduler], options: Mapping[str, object]) -> "Entrant":
        label, scheduler = labelled(given)
        entrant = cls(label or label_of(scheduler), scheduler, options)
        if entrant.label in _YARDSTICKS and (options or scheduler != entrant.label):
            raise InputError(
                f"the label {entrant.label} is kept for the built-in with its usual options; give "
                f"yours another, as in mine={label_of(scheduler)}"
            )
        return entrant


def _scenario(name: str, entrant: Entrant, seeds: str | int | None) -> scenarios.Scenario:
    task = TASKS[name]
    options = {f"schedulers.{entrant.label}.{key}": v for key, v in entrant.options.items()}
    changes = {**task.changes, **options, "campaign.seeds": task.seeds if seeds is None else seeds}
    # By its path, since a file in the current folder would go before a preset of its name.
    return scenarios.load(scenarios.presets()[task.preset], set=changes)


def _has_runs(results: ResultFile, name: str, seeds: np.ndarray) -> bool:
    """Whether today's code has made or checked all of them, for a built-in as it comes."""
    source = results.header.schedulers.get(name)
    return (
        source is not None
        and built_in_for(source) == find(name)
        and code_identity() in source["code"]
        and results.scenario()["schedulers"][name].keys() == {"use"}
        and bool(np.isin(seeds, results.seeds[results.read("done", 0, name)[0]]).all())
    )


def _run(
    scenario: scenarios.Scenario,
    path: Path,
    entrant: Entrant,
    yardsticks: Sequence[str],
    jobs: int | None,
    overwrite: bool,
) -> ResultFile:
    """The entrant anew, and what is missing of the others. Naming them would check them again."""
    last = None if overwrite else last_try(path)
    if last and (waiting := sorted(last.redone.keys() - {entrant.label})):
        raise InputError(
            f"{path} has an interrupted score of {waiting[0]}. Score that one again, or delete "
            f"{parts_of(path)}"
        )
    stored = load(path) if path.is_file() and not overwrite else None
    wanted: dict[str, object] = {
        name: name
        for name in yardsticks
        if not (stored and _has_runs(stored, name, scenario.seeds))
    }
    redo = [] if entrant.label in yardsticks else [entrant.label]
    try:
        return run_campaign(
            scenario,
            path,
            wanted | {entrant.label: entrant.scheduler},
            jobs=jobs,
            overwrite=overwrite,
            redo=redo,
        )
    except NotContinued as error:
        raise InputError(
            f"{path} holds runs that do not go with today's: {error.cause}. Choose another "
            "folder, or start again with --overwrite"
        ) from None


def _figures(results: ResultFile, label: str, baseline: str, seeds: np.ndarray) -> dict[str, Any]:
    metric = metric_named(results.scenario()["goal"]["metric"], results.scenario())
    labels = list(dict.fromkeys([label, baseline, *RIVALS]))
    places = np.searchsorted(results.seeds, seeds)
    values = dict(zip(labels, ranked_values(metric, results, 0, labels)[:, places], strict=True))
    for name in labels[1:]:
        if not np.isfinite(values[name]).all():
            raise InputError(f"{name} has a failed or unfinished run in {results.path}: no score")
    rival = max(RIVALS, key=lambda name: metric.better * values[name].mean())
    failures = [each for each in results.failures() if each.scheduler == label]
    failed = len(failures)
    unfinished = int(np.isinf(values[label]).sum())
    value = way = _NO_FIGURE
    if not (failed or unfinished):  # A mean of the other runs would flatter it.
        value = estimate(values[label])
        if metric.better * (values[rival] - values[baseline]).mean() > 0.0:
            way = way_along(values[label], values[baseline], values[rival])
    return {
        "status": "failed" if failed else "unfinished" if unfinished else "ok",
        "value": value.mean,
        "ci95": value.ci95,
        "score": 100.0 * way.mean,
        "score_ci95": 100.0 * way.ci95,
        "baseline_value": float(values[baseline].mean()),
        "rival": rival,
        "rival_value": float(values[rival].mean()),
        "failed": failed,
        "unfinished": unfinished,
        "file": str(results.path),
    } | ({"failed_seed": failures[0].seed, "reason": failures[0].error} if failures else {})


def _row(
    name: str,
    entrant: Entrant,
    scenario: scenarios.Scenario,
    path: Path,
    jobs: int | None,
    overwrite: bool,
) -> dict[str, Any]:
    task, settings = TASKS[name], scenario.settings
    is_usual = scenario.seeds.tolist() == list(range(task.seeds))
    row: dict[str, Any] = {
        "task": name,
        **dict.fromkeys(("score", "score_ci95", "value", "ci95"), math.nan),
        "status": "refused",
        "goal": settings.goal.metric,
        "scheduler": entrant.label,
        "options": dict(entrant.options),
        "version": VERSION,
        "uavrelay": version("uavrelay"),
        "seeds": len(scenario.seeds),
        "other_seeds": None if is_usual else seeds_text(scenario.seeds),
        "baseline": task.baseline,
        "baseline_value": math.nan,
        "rival": None,
        "rival_value": math.nan,
        **dict.fromkeys(("failed", "unfinished"), 0),
        **dict.fromkeys(("file", "failed_seed", "reason")),
    }
    chosen = candidate(entrant.scheduler, settings, entrant.label)
    try:
        check_candidate(chosen, settings)
    except Refusal as refusal:
        return row | {"reason": refusal.reason}
    note(f"{name}: {len(scenario.seeds)} seed(s), in {path}")
    results = _run(scenario, path, entrant, (task.baseline, *RIVALS), jobs, overwrite)
    label = known_labels({entrant.label: chosen.source}, results.header.schedulers)[entrant.label]
    return row | {"scheduler": label} | _figures(results, label, task.baseline, scenario.seeds)


def score_rows(
    entrant: Entrant,
    folder: Path,
    tasks: Sequence[str],
    seeds: str | int | None,
    jobs: int | None,
    overwrite: bool,
) -> Rows:
    check_jobs(jobs)
    for name in tasks:
        if name not in TASKS:
            raise InputError(f"unknown task '{name}'; {suggestion(name, TASKS)}")
    if folder.is_file() or folder.suffix in (".h5", ".tex"):
        raise InputError(f"{folder} names a file, and the runs of a score go into a folder")
    chosen = {name: _scenario(name, entrant, seeds) for name in tasks or TASKS}
    return [
        _row(name, entrant, scenario, folder / f"{name}.h5", jobs, overwrite)
        for name, scenario in chosen.items()
    ]


def score(
    scheduler: str | type[AnyScheduler],
    folder: str | os.PathLike[str] = "scores",
    *,
    tasks: str | Sequence[str] = (),
    seeds: str | int | None = None,
    options: Mapping[str, object] | None = None,
    jobs: int | None = None,
    overwrite: bool = False,
) -> "pd.DataFrame":
    """Run a scheduler on the standard tasks. It scores 0 at the baseline, and 100 at the rival.

    Args:
        scheduler: A name, `file.py:Class`, or a class.
        folder: For a result file of each task. The rivals' runs there are used again.
        tasks: The names of some tasks. By default, all.
        seeds: A count from 0, or a range "A:B". By default, each task's own.
        options: The arguments for the scheduler's constructor.
        jobs: The number of worker processes. By default, one for each core.
        overwrite: Whether to replace those result files.

    Returns:
        A data frame, with a row for each task: its `status`, the goal's `value`, and the `score`.
    """
    entrant = Entrant.of(scheduler, options or {})
    tasks = [tasks] if isinstance(tasks, str) else tasks
    return as_frame(score_rows(entrant, Path(folder), tasks, seeds, jobs, overwrite))
