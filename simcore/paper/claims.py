"""Every claim of the paper's results and analysis sections, and its computed verdict."""

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from results.reading import Results
from results.statistics import Estimate, estimate
from results.tables import Table, table_of, with_interval
from simcore.paper import measures
from simcore.paper.measures import POWER, SPEED, UAV_POWER, Series, series

# A curve has levelled off if its last step is surely within this share of its level.
_LEVEL = 0.05
# The top speed in the paper's other figures; speed is judged up to it, and beyond.
_PAPER_MPS = 25
_LOOP_SEEDS = 200


class Test(NamedTuple):
    """One case of a claim. ``shown`` is True if it holds, False if it fails, None if unresolved."""

    case: str
    effect: Estimate
    shown: bool | None


class Verdict(NamedTuple):
    source: str
    claim: str
    measure: str
    tests: list[Test]

    @property
    def verdict(self) -> str:
        held = [test.shown for test in self.tests]
        return "holds" if all(held) else "holds in part" if any(held) else "does not hold"

    @property
    def where(self) -> str:
        """Which cases hold, which fail and which are unresolved; nothing if all hold."""
        words = {True: "holds", False: "fails", None: "not resolved"}
        groups = [
            f"{word}: {', '.join(cases)}"
            for shown, word in words.items()
            if (cases := [test.case for test in self.tests if test.shown is shown])
        ]
        return "" if self.verdict == "holds" else "; ".join(groups)

    @property
    def effect(self) -> str:
        """The least and the greatest effect."""
        ordered = sorted(self.tests, key=lambda test: test.effect.mean)
        ends = [test for test, _ in groupby([ordered[0], ordered[-1]])]
        return " to ".join(f"{with_interval(*test.effect[:2])} ({test.case})" for test in ends)


def positive(case: str, differences: np.ndarray) -> Test:
    effect = estimate(differences)
    return Test(case, effect, None if effect.sign == 0 else effect.sign > 0)


def above(first: Series, second: Series, unit: str) -> list[Test]:
    return [positive(f"{x} {unit}", first[x] - second[x]) for x in first]


def rising(curve: Series, unit: str, sign: int = 1) -> list[Test]:
    return [positive(f"{a}-{b} {unit}", sign * (curve[b] - curve[a])) for a, b in pairwise(curve)]


def rises_then_levels(curve: Series, unit: str) -> list[Test]:
    *_, a, b = curve
    step, margin = estimate(curve[b] - curve[a]), _LEVEL * estimate(curve[b]).mean
    level = True if abs(step.mean) + step.ci95 <= margin else None
    level = False if abs(step.mean) - step.ci95 > margin else level
    first = rising(curve, unit)[0]
    return [
        first._replace(case=f"rise at {first.case}"),
        Test(f"level at {a}-{b} {unit}", step, level),
    ]


def _power_claims(power: Results) -> Iterator[Verdict]:
    for figure, metric, name, measure in (
        ("Fig. 2", "sum_rate_bps_hz", "sum rate", "bit/s/Hz"),
        ("Fig. 3", "jain_index", "fairness", "Jain's index"),
    ):
        own = series(power, metric, POWER)
        yield Verdict(
            figure,
            f"JMS-T-P's {name} rises with UE power",
            f"{measure} per step",
            rising(own, "dBm"),
        )
        for rival in ("random", "cellular"):
            tests = above(own, series(power, metric, POWER, rival), "dBm")
            yield Verdict(
                figure, f"JMS-T-P has a higher {name} than {rival}", f"{measure}, difference", tests
            )
    cellular, jmstp = (
        series(power, "never_served_share", POWER, label) for label in ("cellular", "jmstp")
    )
    claim = "Cellular leaves out edge UEs that JMS-T-P serves"
    yield Verdict(
        "Fig. 2, 3", claim, "share of UEs never served, difference", above(cellular, jmstp, "dBm")
    )
    served = rises_then_levels(series(power, "served_ues", POWER), "dBm")
    yield Verdict(
        "Fig. 4", "Scheduled UEs rise with UE power, then saturate", "UEs per step", served
    )
    high = {dbm: values for dbm, values in series(power, "relayed_ues", POWER).items() if dbm >= 17}
    yield Verdict(
        "Fig. 4",
        "At high UE power, ever fewer UEs are relayed",
        "UEs fewer per step",
        rising(high, "dBm", -1),
    )


def _speed_claims(speed: Results, battery: str) -> Iterator[Verdict]:
    powers_w = measures.swept_values(speed, UAV_POWER)

    def curves(metric: str) -> dict[float, Series]:
        return {w: series(speed, metric, SPEED, where={UAV_POWER: w}) for w in powers_w}

    def by_uav_power(metric: str) -> list[Test]:
        moving = {
            w: np.mean([v for mps, v in curve.items() if mps], axis=0)
            for w, curve in curves(metric).items()
        }
        return rising(moving, "W")

    relayed = [
        test
        for w, curve in curves("relayed_ues").items()
        for test in rising(
            {mps: curve[mps] for mps in (0, _PAPER_MPS, max(curve))}, f"m/s and {w} W"
        )
    ]
    yield Verdict(
        "Fig. 5",
        f"More UEs are relayed at a higher top speed, {battery}",
        "UEs per step",
        relayed,
    )
    measure = "per step, mean over top speeds"
    yield Verdict(
        "Fig. 5",
        f"More UEs are relayed at a higher UAV power, {battery}",
        f"UEs {measure}",
        by_uav_power("relayed_ues"),
    )
    tests = [
        test._replace(case=f"{test.case} and {w} W")
        for w, curve in curves("mean_speed_mps").items()
        for test in rises_then_levels(curve, "m/s")
    ]
    yield Verdict(
        "Fig. 6, Prop. 4",
        f"Mean speed rises with top speed, then converges, {battery}",
        "m/s per step",
        tests,
    )
    yield Verdict(
        "Fig. 6",
        f"Mean speed rises with UAV power, {battery}",
        f"m/s {measure}",
        by_uav_power("mean_speed_mps"),
    )


def _cluster_claims(clusters: Results) -> Iterator[Verdict]:
    in_a, in_b = measures.time_shares(clusters)
    size_a = clusters.points[0][measures.SIZES][0]
    tests = [
        positive(f"{size_a} against {size}", in_a[size] - in_b[size])
        for size in in_a
        if size < size_a
    ]
    yield Verdict(
        "Prop. 5", "The UAV stays longer where more UEs are", "share of time, difference", tests
    )
    claim = "The smaller cluster's share of time rises with its size"
    yield Verdict("Prop. 5", claim, "share of time per step", rising(in_b, "UEs"))


def _algorithm_claims(seeds: np.ndarray) -> Iterator[Verdict]:
    sizes = ((2, 10), (5, 10), (10, 30))
    loops = {f"N = {n}, K = {k}": measures.loop_counts(seeds[:_LOOP_SEEDS], n, k) for n, k in sizes}

    def counted(name: str, holds: Any) -> list[Test]:
        return [
            Test(case, estimate(getattr(of, name).mean(axis=1)), bool(holds(of)))
            for case, of in loops.items()
        ]

    swaps = counted("swaps", lambda of: ((of.swap_gain > 0) == (of.swaps > 0)).all())
    yield Verdict(
        "Prop. 1", "MSMA ends, as its swaps raise the objective", "swaps from a random start", swaps
    )
    converges = counted("rounds", lambda of: not of.hit_limit.any() and of.shortfall.max() < 1e-9)
    yield Verdict(
        "Prop. 2", "JMS-T-P converges, and ends at its best objective", "rounds", converges
    )
    bounded = counted("considered_share", lambda of: of.considered_share.max() <= 1.0)
    yield Verdict(
        "Prop. 3", "A pass considers at most K(K-1)(N-1)/2 swaps", "share of that bound", bounded
    )


def judge_all(files: Mapping[str, Results]) -> list[Verdict]:
    return [
        *_power_claims(files["power"]),
        *_speed_claims(files["speed"], "without a battery"),
        *_speed_claims(files["speed-battery"], "with a battery"),
        *_cluster_claims(files["clusters"]),
        *_algorithm_claims(files["power"].seeds),
    ]


def table(verdicts: list[Verdict], seeds: int) -> Table:
    rows = [
        {
            "paper": each.source,
            "claim": each.claim,
            "verdict": each.verdict + (f" ({each.where})" if each.where else ""),
            "least and greatest effect": f"{each.effect}; {each.measure}",
        }
        for each in verdicts
    ]
    note = (
        f"Paired effects over {seeds} seeds, ± the half-width of a 95% interval. "
        "A case holds if its interval is on the claimed side of zero; "
        f"a curve is level if its last step is within {_LEVEL:.0%}."
    )
    return table_of(rows, [note])
