"""Means over seeds with Student-t intervals, and comparisons, paired where they can be."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from models.errors import InputError, note_all
from results.analysis import metrics
from results.analysis.metric_lookup import ON_REQUEST, Metric, metric_named, metrics_named
from results.analysis.result_file import ResultFile
from results.analysis.selection import sweep_columns
from results.analysis.study import Read, Sample, Study, as_study, worlds_agree
from results.storage.layout import UNKNOWN_TO_RELEASES, Arrays

if TYPE_CHECKING:
    import pandas as pd

Rows = list[dict[str, Any]]
_RESAMPLES = 400
# Two schedulers that deliver the same volumes differ by less than this share, and are tied.
_ROUNDING = 1e-8


class Estimate(NamedTuple):
    """A mean, the half-width of its 95% interval, and the number of values behind it."""

    mean: float
    ci95: float
    count: int  # type: ignore[assignment]

    @property
    def sign(self) -> int:
        """1 or -1 if the interval is on that side of zero, else 0."""
        return int(self.mean - self.ci95 > 0) - int(self.mean + self.ci95 < 0)


def estimate(values: np.ndarray) -> Estimate:
    """Of the values that are not NaN. One run that never finished makes the mean infinite."""
    total = float(values.sum())
    if math.isnan(total):
        values = values[~np.isnan(values)]
        total = float(values.sum())
    count = len(values)
    if count < 2 or math.isinf(total):
        return Estimate(total if count else math.nan, math.nan, count)
    deviations = values - total / count
    variance = float(np.einsum("i,i", deviations, deviations)) / (count - 1)
    return Estimate(
        total / count, float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count), count
    )


def fifth_percentile(values: np.ndarray) -> float:
    """numpy's default percentile. Only the lowest values are sorted, which is much faster."""
    if not values.size:
        return math.nan
    values = values.ravel()
    below, share = divmod(0.05 * (values.size - 1), 1.0)
    above = min(int(below) + 1, values.size - 1)
    sample = np.sort(values[:: values.size // 2000 + 1])
    lowest = values.compress(values <= sample[len(sample) // 12])
    ordered = np.sort(lowest if len(lowest) > above else values)
    return float(ordered[int(below)] + share * (ordered[above] - ordered[int(below)]))


def _bootstrapped_p5(rates: list[np.ndarray]) -> Estimate:
    """The 5th percentile over all UEs of [seed, ue]; of two such arrays, the difference.

    Seeds are resampled, the same for both, and the interval is made symmetric on its wider side.
    """
    passed = ~np.isnan(sum(each[:, 0] for each in rates))
    rates, count = [each[passed] for each in rates], int(passed.sum())

    def figure(seeds: Any) -> float:
        first, *others = (fifth_percentile(each[seeds]) for each in rates)
        return first - sum(others)

    value, rng = figure(slice(None)), np.random.default_rng(0)
    if count < 2:
        return Estimate(value, math.nan, count)
    resampled = [figure(rng.integers(count, size=count)) for _ in range(_RESAMPLES)]
    return Estimate(
        value, float(np.abs(np.percentile(resampled, [2.5, 97.5]) - value).max()), count
    )


def estimate_of(metric: Metric, values: np.ndarray, less: np.ndarray | None = None) -> Estimate:
    """A metric's figure from one scheduler's values; or its paired difference from another's."""
    if metric.statistic == "p5":
        return _bootstrapped_p5([values] if less is None else [values, less])
    mean, ci95, count = estimate(values if less is None else values - less)
    scale = count if metric.statistic == "total" else 1
    return Estimate(mean * scale, ci95 * scale, count)


def unpaired_difference(first: Estimate, second: Estimate) -> Estimate:
    """With Welch's interval. Its count is 0, as it has no pairs."""
    freedoms = np.array([first.count, second.count]) - 1.0
    if freedoms.min() < 1:
        return Estimate(first.mean - second.mean, math.nan, 0)
    variances = (np.array([first.ci95, second.ci95]) / stdtrit(freedoms, 0.975)) ** 2
    total = float(variances.sum())
    freedom = 1 / ((variances / total) ** 2 / freedoms).sum() if total else 1.0
    return Estimate(first.mean - second.mean, float(stdtrit(freedom, 0.975) * total**0.5), 0)


def way_along(values: np.ndarray, start: np.ndarray, end: np.ndarray) -> Estimate:
    """Where the mean of some values lies, from 0 at that of ``start`` to 1 at that of ``end``.

    All are [seed]. The interval is paired, by the delta method for a ratio of means.
    """
    gained, whole = values - start, end - start
    share = float(gained.mean() / whole.mean())
    _, ci95, count = estimate(gained - share * whole)
    return Estimate(share, ci95 / abs(float(whole.mean())), count)


def ranked_values(metric: Metric, file: ResultFile, point: int, labels: list[str]) -> np.ndarray:
    """Its values; infinite for a run that did not finish, where that comes first."""
    values = metric.sample(file, point, labels)
    if metrics.needs_finishing(metric.name, file.header.scenarios[point]):
        return np.where(ON_REQUEST["unfinished"].sample(file, point, labels), math.inf, values)
    return values


def reader_of(wanted: Sequence[Metric]) -> Read:
    return lambda file, point, labels: {
        m.name: ranked_values(m, file, point, labels) for m in wanted
    }


def _finishing(
    stored: Arrays, chosen: slice | np.ndarray, scenario: Mapping[str, Any]
) -> dict[str, Any]:
    """A mean over the runs that finished would flatter a scheduler that often does not."""
    time_s = stored["finish_time_s"][chosen]
    row: dict[str, Any] = {"unfinished": int(np.isnan(time_s).sum())}
    spent = {
        "finish_time_s": np.nan_to_num(time_s, nan=metrics.duration_s(scenario)),
        "energy_j": stored["energy_j"][chosen],
    }
    for name, values in spent.items():
        if row["unfinished"] and metrics.needs_finishing(name, scenario):
            row |= {name: math.nan, f"{name}_ci95": math.nan, f"{name}_over": float(values.mean())}
    return row


def _summary_row(sample: Sample, more: Sequence[Metric]) -> dict[str, Any]:
    stored, ok = sample.arrays, sample.arrays["ok"]
    passed, made = int(np.count_nonzero(ok)), int(np.count_nonzero(stored["done"]))
    chosen = slice(None) if passed == len(ok) else ok
    row: dict[str, Any] = {"runs": passed, "failed": made - passed, "not_run": len(ok) - made}
    scenario = sample.pieces[0].file.header.scenarios[sample.pieces[0].point]
    if goal := metrics.leading_goal(scenario):
        row["goal"] = goal
    for name in filter(stored.__contains__, metrics.METRICS):
        mean, ci95, count = estimate(stored[name][chosen])
        row |= {name: mean, f"{name}_ci95": ci95}
        if name == "jain_index":
            row["jain_index_undefined"] = passed - count
        if name in UNKNOWN_TO_RELEASES and count < passed:
            row[f"{name}_unknown"] = passed - count
    if "finish_time_s" in stored:
        row |= _finishing(stored, chosen, scenario)
    row["p5_ue_rate_bps_hz"] = fifth_percentile(stored["mean_rate_bps_hz"][chosen])
    row["solver_failures"] = int(stored["solver_failures"][chosen].sum())
    for metric in more:
        mean, ci95, _ = estimate_of(metric, stored[f"asked {metric.name}"])
        row.setdefault(metric.name, mean)
        row[f"{metric.name}_ci95"] = ci95
    return row


def metrics_in(study: Study, given: Any) -> list[Metric]:
    """Like `metrics_named`, but it is enough that some point has each of them."""
    several = [given] if isinstance(given, str | Metric) or callable(given) else list(given)
    found = []
    for each in dict.fromkeys(several):
        scenarios = map(
            study.scenario, study.select_points(None) if each in metrics.METRICS else ()
        )
        having = (scenario for scenario in scenarios if each in metrics.available(scenario))
        found.append(metric_named(each, next(having, study.scenario())))
    return metrics_named(found, study.scenario())


def summary_rows(study: Study, more: Sequence[Metric] = ()) -> Rows:
    more = [metric for metric in more if metric.name not in metrics.METRICS]

    def read(file: ResultFile, point: int, labels: list[str]) -> Arrays:
        names = ["ok", "done", "solver_failures", "mean_rate_bps_hz"]
        stored = file.read_many(names + metrics.available(file.scenario(point)), point, labels)
        return stored | {f"asked {each.name}": each.sample(file, point, labels) for each in more}

    with contextlib.ExitStack() as files:
        for file in study.files:
            files.enter_context(file.held_open())
        return [
            {"point": point, **sweep_columns(study.points[point]), "scheduler": label}
            | _summary_row(sample, more)
            for point in study.select_points(None)
            for label, sample in study.samples(point, read).items()
        ]


def _verdict(difference: Estimate, better: int) -> str:
    if difference.sign == 0:
        return "not resolved"
    if better == 0:
        return "higher" if difference.sign > 0 else "lower"
    return "better" if difference.sign == better else "worse"


def _paired_places(first: Sample, second: Sample) -> tuple[Any, Any] | None:
    """Where each has the common seeds; or None, if those are other worlds or too few to go by."""
    if not all(worlds_agree(*pieces) for pieces in product(first.pieces, second.pieces)):
        return None
    if np.array_equal(first.seeds, second.seeds):
        return slice(None), slice(None)
    common, own, other = np.intersect1d(first.seeds, second.seeds, return_indices=True)
    return (own, other) if 2 * len(common) >= min(len(first.seeds), len(second.seeds)) else None


def _differences(first: Sample, second: Sample, compared: list[Metric]) -> Iterator[dict[str, Any]]:
    places = _paired_places(first, second)
    for metric in compared:
        own, other = first.arrays[metric.name], second.arrays[metric.name]
        unfinished = [int(np.isinf(each).sum()) for each in (own, other)]
        if any(unfinished):  # Finishing comes first, so the verdict is on that.
            own, other = (np.where(np.isnan(each), each, np.isinf(each)) for each in (own, other))
        if places is None:
            both = estimate_of(metric, own), estimate_of(metric, other)
            difference = unpaired_difference(*both)
            left_out = len(own) + len(other) - both[0].count - both[1].count
        else:
            pairs = own[places[0]], other[places[1]]
            if np.allclose(*pairs, _ROUNDING, 0.0, equal_nan=True):
                pairs = pairs[0], pairs[0]
            difference = estimate_of(metric, *pairs)
            left_out = len(own) + len(other) - len(pairs[0]) - difference.count
        yield {
            "metric": metric.name,
            "difference": difference.mean,
            "ci95": difference.ci95,
            "paired": places is not None,
            "pairs": difference.count,
            "left_out": left_out,
            "verdict": _verdict(difference, metric.better),
        } | (
            {"difference": math.nan, "ci95": math.nan}
            | dict(zip(("unfinished", "baseline_unfinished"), unfinished, strict=True))
            if any(unfinished)
            else {}
        )


def compare_rows(study: Study, baseline: str | None = None, given: Any = ()) -> Rows:
    labels, asked = study.schedulers, metrics_named(given, study.scenario()) if given else []
    if len(labels) < 2:
        raise InputError(f"{study.path} has only the scheduler {labels[0]}; a comparison needs two")
    pairs = list(combinations(labels, 2))
    if baseline is not None:
        (against,) = study.select_schedulers(baseline)
        pairs = [(label, against) for label in labels if label != against]
    rows: Rows = []
    for point in study.select_points(None):
        compared = asked or metrics_named(study.main_figures(point), study.scenario(point))
        samples = study.samples(point, reader_of(compared))
        place = {"point": point, **sweep_columns(study.points[point])}
        for first, second in (pair for pair in pairs if samples.keys() >= set(pair)):
            found = _differences(samples[first], samples[second], compared)
            rows += [place | {"scheduler": first, "baseline": second} | each for each in found]
    if not rows:
        raise InputError(f"{study.path} have no point at which two schedulers can be compared")
    return rows


def as_frame(rows: Rows) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)


def summary(source: Any, metrics: Any = ()) -> "pd.DataFrame":
    """By point and scheduler: every metric's mean and ``_ci95``, and what was left out.

    ``source`` is a result file or its path, or a list of those. ``metrics`` adds those that are
    made on request: names, or functions of a run.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        metrics: Further metrics: names, or functions of a run.

    Returns:
        A data frame, with a row for each point and scheduler.
    """
    study = as_study(source)
    note_all(study.caveats())
    return as_frame(summary_rows(study, metrics_in(study, metrics)))


def compare(source: Any, baseline: str | None = None, metrics: Any = ()) -> "pd.DataFrame":
    """Differences of all pairs, or of each from ``baseline``; ``paired`` where seeds are shared.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        baseline: The label of the scheduler that the others are compared with.
        metrics: The metrics to compare: names, or functions of a run. By default, the main ones.

    Returns:
        A data frame, with a row for each point, pair and metric.
    """
    study = as_study(source)
    note_all(study.caveats())
    return as_frame(compare_rows(study, baseline, metrics))
