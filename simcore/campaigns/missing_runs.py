"""Filling a store with the runs that it lacks, and never beside runs of another behaviour."""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from results.analysis.metric_lookup import Metric
from results.analysis.result_file import ResultFile
from results.storage.header import Header
from results.storage.layout import Block
from results.storage.provenance import is_same_source
from results.storage.resume import Consent, not_continued
from results.storage.unfinished import Run, RunsLost, Store
from scenarios.keys import validated
from scenarios.schema import Settings
from schedulers.registry import built_in_for, is_built_in, load_class
from simcore.campaigns import precision
from simcore.campaigns.pool import Consume, Executor
from simcore.campaigns.spot_checks import FEW_RUNS, MANY_RUNS, Agreement, recheck, spread
from simcore.campaigns.task_planner import Planner
from simcore.candidates import Candidate
from simcore.identity import code_identity
from simcore.warmup import compile_for

# After this many runs of a plugin, making its first one again costs under 1%.
_WORTH_A_LAST_CHECK = 100


class Options(NamedTuple):
    consent: Consent
    retry_failed: bool
    time_limit_s: float | None
    progress: bool | None


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


class Filler:
    def __init__(
        self,
        asked: Header,
        points: list[Settings],
        candidates: list[Candidate],
        store: Store,
        executor: Executor,
        options: Options,
    ) -> None:
        self._asked_points, self._candidates = points, candidates
        self._use(store, asked)
        self._executor, self._options = executor, options
        self._bar: tqdm | None = None
        self._first_passed: dict[str, Run] = {}
        self._made = dict.fromkeys((candidate.label for candidate in candidates), 0)

    def _use(self, store: Store, asked: Header) -> None:
        """All that follows goes by the store's numbers of the points."""
        self._store = store
        self._points = dict(zip(store.header.numbers_of(asked), self._asked_points, strict=True))

    def _settings_at(self, point: int) -> Settings | None:
        """With the options of all stored schedulers. None if it needs a function that we lack."""
        scenario, first = self._store.header.scenarios[point], self._asked_points[0]
        if point in self._points:
            return self._points[point].model_copy(update={"schedulers": scenario["schedulers"]})
        logic = {
            key: part["logic"] for key, part in scenario["parts"].items() if "table" not in part
        }
        if logic != {
            key: part["logic"] for key, part in first.parts.items() if "table" not in part
        }:
            return None
        functions = {key: function for key in logic if (function := first.function(key))}
        return validated(Settings, scenario).with_parts(scenario["parts"], functions)

    def _consume(self, block: Block | None) -> None:
        self._store.add(block)
        if block is not None and block.ends_runs and self._bar is not None:
            self._bar.update(len(block.seeds))
            self._made[block.scheduler] += len(block.seeds)
            if block.scheduler not in self._first_passed and block.data["ok"][0]:
                self._first_passed[block.scheduler] = (*block[:2], int(block.seeds[0]))

    def _recheck(self, samples: list[list[Run]], candidates: list[Candidate]) -> Agreement:
        header, labels = self._store.header, [candidate.label for candidate in candidates]
        numbers = {point for sample in samples for point, *_ in sample}
        points = {n: settings for n in numbers if (settings := self._settings_at(n))}
        samples = [[run for run in sample if run[0] in points] for sample in samples]

        def rerun(runs: list[Run], consume: Consume) -> None:
            seeds = np.unique([seed for *_, seed in runs])
            wanted = np.zeros((len(header.sweeps), len(labels), len(seeds)), dtype=bool)
            for point, label, seed in runs:
                wanted[point, labels.index(label), np.searchsorted(seeds, seed)] = True
            limit_s = self._options.time_limit_s
            self._executor.run(
                Planner(points, candidates, seeds, wanted, header.record, limit_s), consume
            )

        for candidate in candidates:
            compile_for(candidate.cls, points.values())
        stored = self._store.blocks_of({run for sample in samples for run in sample})
        return recheck(samples, stored, rerun)

    def _other_built_ins(self, asked: Header) -> list[Candidate]:
        """Stored built-ins show a changed model even to a command that does not name them."""
        return [
            Candidate(label, plugin, load_class(plugin))
            for label, source in self._store.header.schedulers.items()
            if label not in asked.schedulers
            and (plugin := built_in_for(source))
            and code_identity() not in source["code"]
        ]

    def _is_familiar(self, candidate: Candidate) -> bool:
        """Whether the hashes say that the stored runs were made, or checked, by today's code."""
        earlier = (
            header.schedulers.get(candidate.label) for header in self._store.earlier_headers()
        )
        return all(
            code_identity() in source["code"] and is_same_source(source, candidate.source)
            for source in filter(None, earlier)
        )

    def recheck_stored(self, asked: Header) -> None:
        """Say which runs are reused, once a sample of them has come out the same again."""
        store, consent = self._store, self._options.consent
        if not store.earlier_headers():
            return
        header, by_origin = store.header, store.passed_by_origin()
        candidates, labels = (
            self._candidates + self._other_built_ins(asked),
            list(header.schedulers),
        )
        samples = [
            [
                (point, candidate.label, int(header.seeds[at]))
                for point, at in spread(
                    passed[:, labels.index(candidate.label)],
                    FEW_RUNS if self._is_familiar(candidate) else MANY_RUNS,
                )
            ]
            for candidate in candidates
            for passed in by_origin
            if not header.schedulers[candidate.label]["allow_mixed"]
        ]
        agreeing, differences = self._recheck(samples, candidates)
        for label, difference in differences.items():
            cause = f"the code or data behind scheduler {label} has changed, or it is not "
            cause += f"deterministic: {difference}"
            if consent.allow_mixed and label not in store.replaced:
                store.header = store.header.marked_mixed(label, cause, allowed=True)
            elif consent.overwrite or label in consent.redo:
                _say(f"The interrupted runs are made again, since {cause}.")
                store = (
                    Store.fresh(store.output, asked)
                    if consent.overwrite
                    else store.redoing(label, asked)
                )
                self._use(store, asked)
            else:
                raise not_continued(store.output, cause, label)
        finished = store.finished(asked, not self._options.retry_failed)[list(self._points)]
        if reused := int(finished.sum()):
            checked = f"; {agreeing} were run again and agree" if agreeing else ""
            _say(f"Reusing {reused:,} runs from {store.output.name}{checked}.")
        if dropped := store.dropped(asked):
            _say(
                f"Replacing also drops {dropped:,} old runs, at seeds or points not asked for now."
            )

    def _missing(self, asked: Header) -> np.ndarray:
        """[the store's point, scheduler, seed]. A run that serves several points is at one."""
        missing = ~self._store.finished(asked, failed_too=not self._options.retry_failed)
        missing[np.setdiff1d(np.arange(len(missing)), list(self._points))] = False
        rows = {label: row for row, label in enumerate(asked.schedulers)}
        for (point, label), twins in self._store.header.twins().items():
            if label in rows and point != next((n for n in twins if n in self._points), None):
                missing[point, rows[label]] = False
        return missing

    def complete(self, asked: Header) -> None:
        """Run what is missing of these runs."""
        store, options = self._store, self._options
        store.header = store.header.grown_by(asked)
        missing = self._missing(asked)
        self._options = options._replace(retry_failed=False)
        if not missing.any():
            return
        store.check_room(missing.sum(axis=(1, 2)))
        store.begin(asked)
        for candidate in self._candidates:
            compile_for(candidate.cls, self._points.values())
        planner = Planner(
            self._points, self._candidates, asked.seeds, missing, asked.record, options.time_limit_s
        )
        total = len(self._points) * missing[0].size
        done = total - planner.runs
        if self._bar is None:
            quiet = None if options.progress is None else not options.progress
            self._bar = tqdm(total=total, initial=done, unit="run", disable=quiet, smoothing=0.02)
        self._bar.total, self._bar.n = total, done
        try:
            self._executor.run(planner, self._consume)
        finally:
            store.save()

    def refine(self, asked: Header, metric: Metric, target: float, cap: int) -> Header:
        """Add seeds until the metric is known to ``target``."""
        told = False
        while True:
            results = ResultFile(self._store.snapshot(asked), self._store.output)
            need = precision.greatest_need(results, metric, target)
            seeds = precision.more_seeds(asked.seeds, need.growth, cap)
            if len(seeds) == len(asked.seeds):
                _say(precision.verdict(need, metric.name, target, len(seeds)))
                return asked
            if need.is_constant and not told:
                _say(
                    f"{metric.name} is the same in all runs of {need.where}; "
                    f"adding seeds up to {cap:,}."
                )
                told = True
            asked = replace(asked, seeds=seeds)
            self.complete(asked)

    def _recheck_first_runs(self, asked: Header) -> None:
        """A plugin's data file can change while the campaign runs."""
        plugins = [
            candidate
            for candidate in self._candidates
            if not is_built_in(candidate.cls)
            and candidate.label in self._first_passed
            and self._made[candidate.label] >= _WORTH_A_LAST_CHECK
        ]
        if not plugins:
            return
        samples = [[self._first_passed[candidate.label]] for candidate in plugins]
        for label, difference in self._recheck(samples, plugins).differences.items():
            cause = f"its data changed meanwhile, or it is not deterministic: {difference}"
            header = self._store.header.marked_mixed(
                label, cause, self._options.consent.allow_mixed
            )
            self._store.header = header
            self._store.begin(asked)

    def finish(self, asked: Header) -> None:
        """Write the file. Runs whose shards have come to harm meanwhile are made once more."""
        self._recheck_first_runs(asked)
        self._executor.rest()
        try:
            self._store.merge(asked)
        except RunsLost:
            self.complete(asked)
            self._store.merge(asked)
        self.close()
        for warning in self._store.header.mixed() + self._store.header.spoiled():
            _say(warning)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
