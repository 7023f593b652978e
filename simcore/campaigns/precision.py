"""How many seeds it takes for a metric's interval to be narrow enough, and to be trusted."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError
from models.units import Floats, Ints
from results.analysis.metric_lookup import Metric, metric_named
from results.analysis.result_file import ResultFile
from results.analysis.statistics import estimate, ranked_values

# An interval from fewer seeds can be narrow by luck.
_LEAST_SEEDS = 10
_MOST_GROWTH = 4.0
# Cochran's rule: a Student-t interval holds from this many values for each unit of squared
# skewness. For a rare event, that is about as many sightings.
_VALUES_PER_SQUARED_SKEW = 25.0
# A relative spread below this is rounding.
_NO_SPREAD = 1e-12


class Shortfall(NamedTuple):
    """What one sample still needs."""

    growth: float
    """The factor by which its seeds must grow; 1 or less if the precision is met."""
    share: float
    """Its interval's half-width over its mean."""
    is_constant: bool = False
    where: str = ""
    is_unfinished: bool = False


def parse_precision(given: float | str) -> float:
    text = str(given).strip()
    try:
        share = float(text.removesuffix("%")) / (100.0 if text.endswith("%") else 1.0)
    except ValueError:
        share = math.nan
    if not 0.0 < share < 1.0:
        raise InputError(f"precision = {given}: give a share under 100%, such as 1% or 0.01")
    return share


def precision_metric(given: Any, scenario: Mapping[str, Any]) -> Metric:
    metric = metric_named(given, scenario)
    if metric.statistic != "mean" or metric.level != "summary":
        raise InputError(
            f"a precision is for the mean of a run's summary figure, not {metric.name}"
        )
    return metric


def need_of(values: Floats, target: float) -> Shortfall:
    """A sample without spread is no evidence: what varies may just be rare."""
    mean, ci95, count = estimate(values)
    deviations = values - mean
    if not deviations.std() > _NO_SPREAD * abs(mean):
        return Shortfall(math.inf, math.inf, is_constant=count > 1)
    share = ci95 / abs(mean) if mean else math.inf
    skewness = float(np.mean((deviations / deviations.std()) ** 3))
    for_trust = _VALUES_PER_SQUARED_SKEW * skewness**2 / count
    return Shortfall(max((share / target) ** 2, for_trust), share)


def greatest_need(results: ResultFile, metric: Metric, target: float) -> Shortfall:
    """Over all points and schedulers. Where every run failed, more seeds would not help."""
    samples = {
        f"{label} at point {point}": values
        for point in range(len(results.points))
        for label, values in zip(
            results.schedulers,
            ranked_values(metric, results, point, results.schedulers),
            strict=True,
        )
    }
    unfinished = [where for where, values in samples.items() if np.isinf(values).any()]
    needs = [
        need_of(values[~np.isnan(values)], target)._replace(where=where)
        for where, values in samples.items()
        if not (np.isnan(values).all() or where in unfinished)
    ]
    if unfinished and all(need.growth <= 1.0 for need in needs):
        return Shortfall(math.nan, math.nan, where=unfinished[0], is_unfinished=True)
    if needs and max(needs).growth <= 1.0:
        return max(needs, key=lambda need: need.share)
    return max(needs, default=Shortfall(math.nan, math.nan, where="any scheduler"))


def more_seeds(seeds: Ints, growth: float, cap: int) -> Ints:
    """The seeds of the next round: the same ones if enough, or at the cap."""
    count = len(seeds)
    if growth > 1.0:
        count = math.ceil(count * min(1.1 * growth, _MOST_GROWTH))
    added = min(max(count, _LEAST_SEEDS), cap) - len(seeds)
    return np.append(seeds, seeds[-1] + 1 + np.arange(max(added, 0)))


def verdict(need: Shortfall, metric: str, target: float, seeds: int) -> str:
    reason = f"the widest interval is ±{need.share:.2%}, for {need.where}"
    if need.is_constant:
        reason = f"all runs of {need.where} give one value, which says nothing of rare ones"
    elif need.is_unfinished:
        reason = f"{need.where} has unfinished runs, and so no mean"
    elif math.isnan(need.growth):
        reason = "no run has a value"
    elif need.growth > 1.0 and need.share <= target:
        reason = f"the interval of ±{need.share:.2%} for {need.where} rests on too few rare values"
    outcome = "is met" if need.growth <= 1.0 else "is NOT met"
    return f"A precision of {100 * target:g}% in {metric} {outcome} with {seeds:,} seeds: {reason}."
