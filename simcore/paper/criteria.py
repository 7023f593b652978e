"""When a claim about curves holds. A curve is a value for each seed at each x, paired by seed."""

from collections.abc import Iterable
from itertools import combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from results.analysis.statistics import Estimate, estimate
from results.publishing.tables import with_interval
from simcore.paper.measures import Series

# A curve is level where it surely changes by less than this share of its height.
LEVEL = 0.05


class Test(NamedTuple):
    """One case of a claim. ``shown`` is True if it holds, False if it fails, None if unresolved."""

    case: str
    effect: Estimate
    shown: bool | None
    dropped: int = 0
    """Seeds without a value on one side, such as Jain's index where nobody was served."""


class Verdict(NamedTuple):
    source: str
    claim: str
    measure: str
    tests: list[Test]
    by_construction: bool = False
    """No correct program could fail it, so it is no evidence for the paper."""

    @property
    def verdict(self) -> str:
        held = [test.shown for test in self.tests]
        if all(held):
            return "true by construction" if self.by_construction else "holds"
        if any(held):
            return "holds in part"
        return "does not hold" if False in held else "not resolved"

    @property
    def where(self) -> str:
        """Which cases fail and which are unresolved, and of few cases which hold."""
        words = {True: "holds", False: "fails", None: "not resolved"}
        groups = [
            f"{word}: {', '.join(cases)}"
            for shown, word in words.items()
            if (cases := [test.case for test in self.tests if test.shown is shown])
        ]
        return "; ".join(groups) if len({test.shown for test in self.tests}) > 1 else ""

    @property
    def effect(self) -> str:
        """The least and the greatest effect, and how many seeds were dropped."""
        ordered = sorted(self.tests, key=lambda test: test.effect.mean)
        ends = [test for test, _ in groupby([ordered[0], ordered[-1]])]
        text = " to ".join(f"{with_interval(*test.effect[:2])} ({test.case})" for test in ends)
        dropped = ", ".join(f"{test.dropped} at {test.case}" for test in self.tests if test.dropped)
        return f"{text}; {self.measure}" + f"; seeds dropped: {dropped}" * bool(dropped)


def positive(case: str, differences: np.ndarray) -> Test:
    effect = estimate(differences)
    shown = None if effect.sign == 0 else effect.sign > 0
    return Test(case, effect, shown, len(differences) - effect.count)


def above(first: Series, second: Series, unit: str) -> list[Test]:
    return [positive(f"{x} {unit}", first[x] - second[x]) for x in first]


def rising(curve: Series, unit: str, sign: int = 1) -> list[Test]:
    """Every step."""
    return [positive(f"{a}-{b} {unit}", sign * (curve[b] - curve[a])) for a, b in pairwise(curve)]


def weakest(case: str, tests: Iterable[Test]) -> Test:
    """Several tests as one case, which is as good as the worst of them."""
    worst = min(tests, key=lambda test: ([False, None, True].index(test.shown), test.effect.mean))
    return worst._replace(case=case)


def _changes(curve: Series, xs: list[float], unit: str) -> list[Test]:
    """From each x to each later one. The intervals are widened to hold together (Bonferroni)."""
    pairs = list(combinations(xs, 2))
    tests = [positive(f"{a}-{b} {unit}", curve[b] - curve[a]) for a, b in pairs]

    def widened(effect: Estimate) -> Estimate:
        freedom = effect.count - 1
        factor = stdtrit(freedom, 1.0 - 0.025 / len(pairs)) / stdtrit(freedom, 0.975)
        return effect._replace(ci95=effect.ci95 * float(factor))

    return [test._replace(effect=widened(test.effect)) for test in tests]


def _margin(curve: Series) -> float:
    return LEVEL * max(estimate(values).mean for values in curve.values())


def _judged(name: str, test: Test, holds: bool, fails: bool) -> Test:
    return test._replace(case=f"{name} {test.case}", shown=False if fails else holds or None)


def _no_fall(curve: Series, unit: str, allowed: float) -> Test:
    """It fails on a sure fall of more than ``allowed``, and holds if none can pass the margin."""
    changes = _changes(curve, list(curve), unit)
    deepest = min(changes, key=lambda test: test.effect.mean + test.effect.ci95)
    fails = deepest.effect.mean + deepest.effect.ci95 < -allowed
    widest = min(changes, key=lambda test: test.effect.mean - test.effect.ci95)
    holds = widest.effect.mean - widest.effect.ci95 >= -_margin(curve)
    name, shown = ("it falls at", deepest) if fails else ("no fall at", widest)
    return _judged(name, shown, holds, fails)


def _rise(curve: Series, unit: str) -> Test:
    first, *_, last = curve
    return positive(f"rise at {first}-{last} {unit}", curve[last] - curve[first])


def grows(curve: Series, unit: str) -> list[Test]:
    """It ends above its start, and no point lies below an earlier one."""
    return [_rise(curve, unit), _no_fall(curve, unit, allowed=0.0)]


def rises_then_levels(curve: Series, unit: str) -> list[Test]:
    """It ends above its start, never falls by more than the margin, and ends level."""
    margin, changes = _margin(curve), _changes(curve, list(curve)[-3:], unit)
    largest = max(changes, key=lambda test: abs(test.effect.mean) + test.effect.ci95)
    holds = abs(largest.effect.mean) + largest.effect.ci95 <= margin
    fails = any(abs(test.effect.mean) - test.effect.ci95 > margin for test in changes)
    level = _judged("level at", largest, holds, fails)
    return [_rise(curve, unit), _no_fall(curve, unit, allowed=margin), level]
