"""Anything that can be averaged, compared and plotted: a figure of a run, by name or as a function.

`metrics` has those that are in every summary and frame. Here are the others, made on request.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from models.errors import InputError, named_error, suggestion
from models.slot.objective import alpha_utility
from results.analysis import metrics
from results.analysis.selection import ResultArrays
from results.storage import layout

_BYTES_AT_ONCE = 50_000_000
_COLUMNS = ("point", "scheduler")

# From results, a point and the schedulers: [scheduler, seed], with NaN where a run has no value.
Sample = Callable[[ResultArrays, int, Any], np.ndarray]


class Metric(NamedTuple):
    name: str
    label: str
    values: Sample
    better: int = 0  # 1 if more is better, -1 if less is, 0 if neither
    statistic: Literal["mean", "total", "p5"] = "mean"  # of p5, the values have a UE axis too
    level: str = "summary"

    def sample(self, results: ResultArrays, point: int, scheduler: Any = None) -> np.ndarray:
        return self.values(results, point, scheduler)


def _stored(name: str, results: ResultArrays, point: int, scheduler: Any) -> np.ndarray:
    return results.read(name, point, scheduler)


def _counted(is_counted: Callable[..., np.ndarray], *names: str) -> Sample:
    return lambda results, point, scheduler: is_counted(
        *results.read_many(list(names), point, scheduler).values()
    ).astype(float)


def _unfinished(results: ResultArrays, point: int, scheduler: Any) -> np.ndarray:
    ok = results.read("ok", point, scheduler)
    if not layout.VOLUMES.holds_in(results.scenario(point)):
        return np.zeros(ok.shape)
    return (ok & np.isnan(results.read("finish_time_s", point, scheduler))).astype(float)


def _alpha_utility(results: ResultArrays, point: int, scheduler: Any) -> np.ndarray:
    scenario, rates = results.scenario(point), results.read("mean_rate_bps_hz", point, scheduler)
    return alpha_utility(
        rates, scenario["fairness"]["alpha"], np.array(scenario["ues"]["priority"])
    )


def _parts_of_seeds(results: ResultArrays, point: int) -> Iterator[slice]:
    step = max(_BYTES_AT_ONCE // layout.run_bytes(results.scenario(point), results.record), 1)
    return (slice(start, start + step) for start in range(0, len(results.seeds), step))


def _mean_in_run(name: str, results: ResultArrays, point: int, scheduler: Any) -> np.ndarray:
    """Over all of its axes, and without the places at which it was not recorded."""
    results.require(layout.dataset_named(name).level)
    means = np.full((len(results.select_schedulers(scheduler)), len(results.seeds)), math.nan)
    if name not in results.names(point):
        known = {each for index in range(len(results.points)) for each in results.names(index)}
        if name in known:
            return means
        recorded = sorted(each for each in known if each.startswith(layout.RECORDED))
        raise InputError(f"no scheduler has recorded '{name}'; {suggestion(name, recorded)}")
    for part in _parts_of_seeds(results, point):
        values = results.read(name, point, scheduler, results.seeds[part])
        values = values.reshape(*values.shape[:2], -1)
        with np.errstate(invalid="ignore"):
            means[:, part] = np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1)
    return means


class _Run(Mapping[str, Any]):
    """One run's datasets by name, without the axes scheduler and seed. They are read on demand."""

    def __init__(
        self, names: list[str], read: Callable[[str], np.ndarray], row: int, about: dict[str, Any]
    ) -> None:
        self._names, self._read, self._row, self._about = names, read, row, about

    def __getitem__(self, name: str) -> Any:
        return self._about[name] if name in self._about else self._read(name)[self._row]

    def __contains__(self, name: object) -> bool:
        return name in self._about or name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter([*self._about, *self._names])

    def __len__(self) -> int:
        return len(self._about) + len(self._names)


def _one_number(function: Any, run: _Run) -> float:
    where = f"{function}, scheduler {run['scheduler']}, seed {run['seed']}"
    try:
        given = function.call(run)
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, InputError) else named_error(error)
        raise InputError(f"{where}: {cause}") from error
    value = np.asarray(given)
    if value.dtype.kind not in "biuf" or value.size != 1 or np.isinf(value):
        raise InputError(
            f"{where}: it must return one finite number or NaN, and gave {given!r:.60}"
        )
    return float(value.item())


def _of_function(function: Any, results: ResultArrays, point: int, scheduler: Any) -> np.ndarray:
    labels, ok = results.select_schedulers(scheduler), results.read("ok", point, scheduler)
    values, names = np.full(ok.shape, math.nan), results.names(point)
    names += metrics.available(results.scenario(point))

    def read(label: str, seeds: np.ndarray, name: str) -> np.ndarray:
        array = results.read(name, point, label, seeds)
        is_shared = name in layout.DATASETS and "scheduler" not in layout.DATASETS[name].axes
        return array if is_shared else array[0]

    for number, label in enumerate(labels):
        for part in _parts_of_seeds(results, point):
            seeds = results.seeds[part]
            cached = cache(partial(read, label, seeds))
            for row in np.flatnonzero(ok[number, part]).tolist():
                about = {
                    "scheduler": label,
                    "seed": int(seeds[row]),
                    "scenario": results.scenario(point),
                }
                values[number, part.start + row] = _one_number(
                    function, _Run(names, cached, row, about)
                )
    return values


def _total(name: str, label: str, values: Sample, better: int = -1) -> Metric:
    return Metric(name, label, values, better, statistic="total")


def _recorded(name: str, label: str, better: int = 0) -> Metric:
    level = layout.dataset_named(name).level
    return Metric(name, label, partial(_mean_in_run, name), better, level=level)


ON_REQUEST = {
    metric.name: metric
    for metric in (
        Metric("alpha_utility", "Alpha-fair utility", _alpha_utility, better=1),
        Metric(
            "p5_ue_rate_bps_hz",
            "P5 UE rate (bit/s/Hz)",
            partial(_stored, "mean_rate_bps_hz"),
            better=1,
            statistic="p5",
        ),
        _recorded("decision_time_s", "Decision time (s)", better=-1),
        _recorded("iterations", "Iterations per slot"),
        _total("runs", "Runs that passed", _counted(lambda ok: ok, "ok"), better=1),
        _total("failed", "Failed runs", _counted(lambda done, ok: done & ~ok, "done", "ok")),
        _total("not_run", "Runs not made", _counted(np.logical_not, "done")),
        _total(
            "jain_index_undefined",
            "Runs without a Jain's index",
            _counted(lambda ok, index: ok & np.isnan(index), "ok", "jain_index"),
        ),
        _total("unfinished", "Unfinished runs", _unfinished),
        _total("solver_failures", "Solver failures", partial(_stored, "solver_failures")),
    )
}


def label_of(name: str) -> str:
    """For a table's head or an axis. A diagnostic or a function has just its name."""
    known = metrics.METRICS.get(name) or ON_REQUEST.get(name)
    return name if known is None else known.label


def metric_named(given: Any, scenario: Mapping[str, Any]) -> Metric:
    """From a metric's name, ``diag_NAME``, ``file.py:name``, ``module:name``, or a function."""
    if isinstance(given, Metric):
        return given
    if callable(given) or ":" in str(given) or str(given).endswith(".py"):
        from models.plugins.functions import UserFunction

        function = UserFunction("metric", given, ("run",))
        name = function.name.rpartition(":")[2]
        is_taken = name in (*metrics.METRICS, *ON_REQUEST, *_COLUMNS)
        name = f"{name}()" if is_taken else name
        return Metric(name, name, partial(_of_function, function))
    if given in ON_REQUEST:
        return ON_REQUEST[given]
    if str(given).startswith(layout.RECORDED):
        return _recorded(given, given)
    if given not in metrics.METRICS:
        known = [*metrics.available(scenario), *ON_REQUEST]
        raise InputError(f"unknown metric '{given}'; {suggestion(given, known)}")
    figure = metrics.checked_figure(given, scenario)
    return Metric(given, figure.label, partial(_stored, given), figure.better)


def metrics_named(given: Any, scenario: Mapping[str, Any]) -> list[Metric]:
    """From one of those, or several."""
    several = [given] if isinstance(given, str | Metric) or callable(given) else list(given)
    found = [metric_named(each, scenario) for each in dict.fromkeys(several)]
    names = [metric.name for metric in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two metrics are called {twice[0]}; give each function its own name")
    return found
