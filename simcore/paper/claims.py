"""Every claim of the paper's results and analysis sections, and its computed verdict."""

from collections.abc import Callable, Iterator, Mapping

from results.analysis.result_file import ResultFile
from results.analysis.statistics import estimate
from results.publishing.tables import Table, table_of
from simcore.paper import measures
from simcore.paper.criteria import (
    LEVEL,
    Test,
    Verdict,
    above,
    grows,
    positive,
    rises_then_levels,
    rising,
    weakest,
)
from simcore.paper.measures import POWER, SPEED, UAV_POWER, Loops, Series, series

_LOOP_SEEDS = 200


def _power_claims(power: ResultFile) -> Iterator[Verdict]:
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
        "Fig. 4", "Scheduled UEs rise with UE power, then saturate", "change in UEs", served
    )
    high = {dbm: values for dbm, values in series(power, "relayed_ues", POWER).items() if dbm >= 17}
    yield Verdict(
        "Fig. 4",
        "At high UE power, ever fewer UEs are relayed",
        "UEs fewer per step",
        rising(high, "dBm", -1),
    )


def _speed_claims(speed: ResultFile, battery: str) -> Iterator[Verdict]:
    powers_w = measures.swept_values(speed, UAV_POWER)

    def curves(metric: str) -> dict[float, Series]:
        return {w: series(speed, metric, SPEED, where={UAV_POWER: w}) for w in powers_w}

    def by_speed(metric: str, criterion: Callable[[Series, str], list[Test]]) -> list[Test]:
        return [
            test
            for watts, curve in curves(metric).items()
            for test in criterion(curve, f"m/s and {watts} W")
        ]

    def by_uav_power(metric: str, least_mps: float) -> list[Test]:
        """At each top speed, every step of the UAV's power."""
        at = curves(metric)
        return [
            weakest(f"{mps} m/s", rising({watts: at[watts][mps] for watts in at}, "W"))
            for mps in at[powers_w[0]]
            if mps >= least_mps
        ]

    for source, claim, measure, tests in (
        (
            "Fig. 5",
            "More UEs are relayed at a higher top speed",
            "change in UEs",
            by_speed("relayed_ues", grows),
        ),
        (
            "Fig. 5",
            "More UEs are relayed at a higher UAV power",
            "UEs in the smaller step",
            by_uav_power("relayed_ues", least_mps=0),
        ),
        (
            "Fig. 6, Prop. 4",
            "Mean speed rises with top speed, then converges",
            "change in m/s",
            by_speed("mean_speed_mps", rises_then_levels),
        ),
        (
            "Fig. 6",
            "Mean speed rises with UAV power",
            "m/s in the smaller step",
            by_uav_power("mean_speed_mps", least_mps=1),
        ),
    ):
        yield Verdict(source, f"{claim}, {battery}", measure, tests)


def _cluster_claims(clusters: ResultFile) -> Iterator[Verdict]:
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


def algorithm_claims(loops: Mapping[str, Loops]) -> Iterator[Verdict]:
    def counted(name: str, holds: Callable[[Loops], object]) -> list[Test]:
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
    # There are only K(K-1)/2 pairs of subchannels to consider.
    claim = "A pass considers at most K(K-1)(N-1)/2 swaps"
    yield Verdict("Prop. 3", claim, "share of that bound", bounded, by_construction=True)


def judge_all(files: Mapping[str, ResultFile]) -> list[Verdict]:
    seeds, sizes = files["power"].seeds[:_LOOP_SEEDS], ((2, 10), (5, 10), (10, 30))
    loops = {f"N = {n}, K = {k}": measures.loop_counts(seeds, n, k) for n, k in sizes}
    return [
        *_power_claims(files["power"]),
        *_speed_claims(files["speed"], "without a battery"),
        *_speed_claims(files["speed-battery"], "with a battery"),
        *_cluster_claims(files["clusters"]),
        *algorithm_claims(loops),
    ]


def table(verdicts: list[Verdict], seeds: int) -> Table:
    rows = [
        {
            "paper": each.source,
            "claim": each.claim,
            "verdict": each.verdict + (f" ({each.where})" if each.where else ""),
            "least and greatest effect": each.effect,
        }
        for each in verdicts
    ]
    note = (
        f"Paired effects over {seeds} seeds, ± the half-width of a 95% interval. "
        "A case holds if its interval is on the claimed side of zero; "
        f"a curve is level if its last three points are within {LEVEL:.0%} of its height. "
        "Falls are sought between all pairs of points, with intervals that hold together."
    )
    return table_of(rows, [note])
