"""Means over seeds with Student-t intervals, and paired comparisons."""

import math
import os
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from models.errors import InputError
from results.analysis import metrics
from results.analysis.metric_lookup import Metric, metrics_named
from results.analysis.reading import Results, as_results
from results.analysis.selection import sweep_columns

if TYPE_CHECKING:
    import pandas as pd

Rows = list[dict[str, Any]]
COMPARED = ("sum_rate_bps_hz", "jain_index", "pf_utility")
_RESAMPLES = 400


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
    """Of the values that are not NaN."""
    total = float(values.sum())
    if math.isnan(total):
        values = values[~np.isnan(values)]
        total = float(values.sum())
    count = len(values)
    if count < 2:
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


def summary_rows(results: Results, more: Sequence[Metric] = ()) -> Rows:
    rows = []
    for point, sweep in enumerate(results.points):
        names = metrics.available(results.scenario(point))
        stored = results.read_many(
            ["ok", "done", "solver_failures", "mean_rate_bps_hz", *names], point
        )
        samples = [(each, each.sample(results, point)) for each in more if each.name not in names]
        for number, label in enumerate(results.schedulers):
            ok, done = stored["ok"][number], stored["done"][number]
            passed, made = np.count_nonzero(ok), np.count_nonzero(done)
            chosen = slice(None) if passed == len(ok) else ok
            row = {"point": point, **sweep_columns(sweep), "scheduler": label, "runs": int(passed)}
            row |= {"failed": int(made - passed), "not_run": int(len(done) - made)}
            for name in names:
                mean, ci95, count = estimate(stored[name][number, chosen])
                row |= {name: mean, f"{name}_ci95": ci95}
                if name == "jain_index":
                    row["jain_index_undefined"] = int(passed - count)
            row["p5_ue_rate_bps_hz"] = fifth_percentile(stored["mean_rate_bps_hz"][number, chosen])
            row["solver_failures"] = int(stored["solver_failures"][number, chosen].sum())
            for metric, values in samples:
                mean, ci95, _ = estimate_of(metric, values[number])
                row.setdefault(metric.name, mean)
                row[f"{metric.name}_ci95"] = ci95
            rows.append(row)
    return rows


def _verdict(difference: Estimate, better: int) -> str:
    if difference.sign == 0:
        return "not resolved"
    if better == 0:
        return "higher" if difference.sign > 0 else "lower"
    return "better" if difference.sign == better else "worse"


def compare_rows(results: Results, baseline: str | None = None, given: Any = ()) -> Rows:
    labels, compared = results.schedulers, metrics_named(given or COMPARED, results.scenario())
    if len(labels) < 2:
        raise InputError(
            f"{results.path} has only the scheduler {labels[0]}; a comparison needs two"
        )
    pairs = list(combinations(range(len(labels)), 2))
    if baseline is not None:
        against = labels.index(results.select_schedulers(baseline)[0])
        pairs = [(row, against) for row in range(len(labels)) if row != against]
    rows = []
    for point, sweep in enumerate(results.points):
        samples = [metric.sample(results, point) for metric in compared]
        for first, second in pairs:
            for metric, values in zip(compared, samples, strict=True):
                difference = estimate_of(metric, values[first], values[second])
                rows.append(
                    {
                        "point": point,
                        **sweep_columns(sweep),
                        "scheduler": labels[first],
                        "baseline": labels[second],
                        "metric": metric.name,
                        "difference": difference.mean,
                        "ci95": difference.ci95,
                        "pairs": difference.count,
                        "left_out": len(results.seeds) - difference.count,
                        "verdict": _verdict(difference, metric.better),
                    }
                )
    return rows


def as_frame(rows: Rows) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)


def summary(source: Results | str | os.PathLike[str], metrics: Any = ()) -> "pd.DataFrame":
    """By point and scheduler: every metric's mean and ``_ci95``, and what was left out.

    ``metrics`` adds those that are made on request: names, or functions of a run.
    """
    results = as_results(source)
    return as_frame(summary_rows(results, metrics_named(metrics, results.scenario())))


def compare(
    source: Results | str | os.PathLike[str], baseline: str | None = None, metrics: Any = ()
) -> "pd.DataFrame":
    """Paired differences over common seeds: of all pairs, or of each from ``baseline``."""
    return as_frame(compare_rows(as_results(source), baseline, metrics))
