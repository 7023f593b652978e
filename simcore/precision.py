"""How many seeds it takes for a metric's interval to be narrow enough."""

import math
from typing import NamedTuple

import numpy as np

from models.errors import InputError
from models.units import Ints
from results.reading import Results
from results.statistics import estimate

# An interval from fewer seeds can be narrow by luck.
_LEAST_SEEDS = 10
_MOST_GROWTH = 4.0


class Width(NamedTuple):
    """An interval's half-width over its mean, and where it is."""

    share: float
    where: str


def parse_precision(given: float | str) -> float:
    text = str(given).strip()
    try:
        share = float(text.removesuffix("%")) / (100.0 if text.endswith("%") else 1.0)
    except ValueError:
        share = math.nan
    if not 0.0 < share < 1.0:
        raise InputError(f"precision = {given}: give a share under 100%, such as 1% or 0.01")
    return share


def widest(results: Results, metric: str) -> Width:
    """Over all points and schedulers. Where every run failed, more seeds would not help."""
    widths = []
    for point in range(len(results.points)):
        for label, values in zip(results.schedulers, results.read(metric, point), strict=True):
            mean, ci95, count = estimate(values)
            if count > 0:
                share = 0.0 if ci95 == 0.0 else ci95 / abs(mean) if count > 1 and mean else math.inf
                widths.append(Width(share, f"{label} at point {point}"))
    return max(widths, default=Width(math.nan, "every scheduler"))


def more_seeds(seeds: Ints, width: Width, target: float, cap: int) -> Ints:
    """The seeds of the next round: the same ones if enough, or at the cap."""
    count = len(seeds)
    if width.share > target:
        count = math.ceil(count * min(1.1 * (width.share / target) ** 2, _MOST_GROWTH))
    added = min(max(count, _LEAST_SEEDS), cap) - len(seeds)
    return np.append(seeds, seeds[-1] + 1 + np.arange(max(added, 0)))
