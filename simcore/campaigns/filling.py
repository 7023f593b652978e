"""Filling a store with the runs that it lacks, and never beside runs of another behaviour."""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from results.analysis.metric_lookup import Metric
from results.analysis.reading import Results
from results.storage.header import Header, is_same_source
from results.storage.layout import Block
from results.storage.unfinished import Run, RunsLost, Store, not_continued
from scenarios.schema import Settings
from schedulers.registry import built_in_for, is_built_in, load_class
from simcore.campaigns import precision
from simcore.campaigns.planning import Planner
from simcore.campaigns.pool import Consume, Executor
from simcore.campaigns.rechecking import FEW_RUNS, MANY_RUNS, Outcome, recheck, spread
from simcore.identity import code_identity
from simcore.lineup import Entrant
from simcore.warmup import compile_for

# After this many runs of a plugin, making its first one again costs under 1%.
_WORTH_A_LAST_CHECK = 100


class Options(NamedTuple):
    overwrite: bool
    allow_mixed: bool
    retry_failed: bool
    time_limit_s: float | None
    progress: bool | None


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


class Filler:
    def __init__(
        self,
        points: list[Settings],
        entrants: list[Entrant],
        store: Store,
        executor: Executor,
        options: Options,
    ) -> None:
        self._points, self._entrants, self._store = points, entrants, store
        self._executor, self._options = executor, options
        self._bar: tqdm | None = None
        self._first_passed: dict[str, Run] = {}
        self._made = dict.fromkeys((entrant.label for entrant in entrants), 0)

    def _consume(self, block: Block | None) -> None:
        self._store.add(block)
        if block is not None and block.ends_runs and self._bar is not None:
            self._bar.update(len(block.seeds))
            self._made[block.scheduler] += len(block.seeds)
            if block.scheduler not in self._first_passed and block.data["ok"][0]:
                self._first_passed[block.scheduler] = (*block[:2], int(block.seeds[0]))

    def _recheck(self, samples: list[list[Run]], entrants: list[Entrant]) -> Outcome:
        header, labels = self._store.header, [entrant.label for entrant in entrants]
        # The header has the options of the schedulers that this command does not name, too.
        points = [
            settings.model_copy(update={"schedulers": scenario["schedulers"]})
            if len(entrants) > len(self._entrants)
            else settings
            for settings, scenario in zip(self._points, header.scenarios, strict=True)
        ]

        def rerun(runs: list[Run], consume: Consume) -> None:
            seeds = np.unique([seed for *_, seed in runs])
            wanted = np.zeros((len(points), len(labels), len(seeds)), dtype=bool)
            for point, label, seed in runs:
                wanted[point, labels.index(label), np.searchsorted(seeds, seed)] = True
            limit_s = self._options.time_limit_s
            self._executor.run(
                Planner(points, entrants, seeds, wanted, header.record, limit_s), consume
            )

        for entrant in entrants:
            compile_for(entrant.cls)
        stored = self._store.blocks_of({run for sample in samples for run in sample})
        return recheck(samples, stored, rerun)

    def _other_built_ins(self, asked: Header) -> list[Entrant]:
        """Stored built-ins show a changed model even to a command that does not name them."""
        return [
            Entrant(label, plugin, load_class(plugin))
            for label, source in self._store.header.schedulers.items()
            if label not in asked.schedulers
            and (plugin := built_in_for(source))
            and code_identity() not in source["code"]
        ]

    def _is_familiar(self, entrant: Entrant) -> bool:
        """Whether the hashes say that the stored runs were made, or checked, by today's code."""
        earlier = (header.schedulers.get(entrant.label) for header in self._store.earlier_headers())
        return all(
            code_identity() in source["code"] and is_same_source(source, entrant.source)
            for source in filter(None, earlier)
        )

    def recheck_stored(self, asked: Header) -> None:
        """Say which runs are reused, once a sample of them has come out the same again."""
        store = self._store
        if not store.earlier_headers():
            return
        header, by_origin = store.header, store.passed_by_origin()
        entrants, labels = self._entrants + self._other_built_ins(asked), list(header.schedulers)
        samples = [
            [
                (point, entrant.label, int(header.seeds[at]))
                for point, at in spread(
                    passed[:, labels.index(entrant.label)],
                    FEW_RUNS if self._is_familiar(entrant) else MANY_RUNS,
                )
            ]
            for entrant in entrants
            for passed in by_origin
            if not header.schedulers[entrant.label]["allow_mixed"]
        ]
        agreeing, differences = self._recheck(samples, entrants)
        for label, difference in differences.items():
            cause = f"the code or data behind scheduler {label} has changed, or it is not "
            cause += f"deterministic: {difference}"
            if self._options.allow_mixed:
                store.header = store.header.marked_mixed(label, cause, allowed=True)
            elif self._options.overwrite:
                _say(f"The interrupted overwrite starts again, since {cause}.")
                self._store = Store.fresh(store.output, asked)
                return
            else:
                raise not_continued(store.output, cause, mixable=True)
        if reused := int(store.finished(asked, not self._options.retry_failed).sum()):
            checked = f"; {agreeing} were run again and agree" if agreeing else ""
            _say(f"Reusing {reused:,} runs from {store.output.name}{checked}.")

    def complete(self, asked: Header) -> None:
        """Run what is missing of these runs."""
        store, options = self._store, self._options
        store.header = asked.joined(store.header)
        missing = ~store.finished(asked, failed_too=not options.retry_failed)
        self._options = options._replace(retry_failed=False)
        if not missing.any():
            return
        store.check_room(missing.sum(axis=(1, 2)))
        store.begin(asked)
        for entrant in self._entrants:
            compile_for(entrant.cls)
        planner = Planner(
            self._points, self._entrants, asked.seeds, missing, asked.record, options.time_limit_s
        )
        done = missing.size - planner.runs
        if self._bar is None:
            quiet = None if options.progress is None else not options.progress
            self._bar = tqdm(
                total=missing.size, initial=done, unit="run", disable=quiet, smoothing=0.02
            )
        self._bar.total, self._bar.n = missing.size, done
        try:
            self._executor.run(planner, self._consume)
        finally:
            store.save()

    def refine(self, asked: Header, metric: Metric, target: float, cap: int) -> Header:
        """Add seeds until the metric is known to ``target``."""
        told = False
        while True:
            results = Results(self._store.snapshot(asked), self._store.output)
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
            entrant
            for entrant in self._entrants
            if not is_built_in(entrant.cls)
            and entrant.label in self._first_passed
            and self._made[entrant.label] >= _WORTH_A_LAST_CHECK
        ]
        if not plugins:
            return
        samples = [[self._first_passed[entrant.label]] for entrant in plugins]
        for label, difference in self._recheck(samples, plugins).differences.items():
            cause = f"its data changed meanwhile, or it is not deterministic: {difference}"
            header = self._store.header.marked_mixed(label, cause, self._options.allow_mixed)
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
        for warning in self._store.header.mixed():
            _say(warning)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
