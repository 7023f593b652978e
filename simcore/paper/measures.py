"""What the paper's claims are about, as one value per seed."""

from typing import Any, NamedTuple

import numpy as np

import scenarios
from models.slot.check import assess
from models.slot.common_state import context_of, schedule_of
from models.slot.finished import Slot
from results.analysis.result_file import ResultFile
from schedulers import JMSTP, SlotState
from schedulers.allocation import links_of
from schedulers.builtin.jmstp import Random
from schedulers.solvers.steps import swap
from simcore.simulation import Simulation

POWER = "ues.max_power_dbm"
SPEED = "uav.max_speed_mps"
UAV_POWER = "uav.max_power_w"
SIZES = "ues.cluster_sizes"

# Per-seed values by the value of a swept key.
Series = dict[Any, np.ndarray]


def series(
    results: ResultFile, metric: str, key: str, scheduler: str = "jmstp", where: Any = None
) -> Series:
    points = results.select_points(where)
    return {results.points[p][key]: results.read(metric, p, scheduler)[0] for p in points}


def swept_values(results: ResultFile, key: str) -> list[Any]:
    return list(dict.fromkeys(sweep[key] for sweep in results.points))


def time_shares(clusters: ResultFile) -> tuple[Series, Series]:
    """The share of slots spent in the half of the cell of cluster A, and of B, by B's size."""
    in_a, in_b = {}, {}
    for point, sweep in enumerate(clusters.points):
        east_m = clusters.read("uav_position_m", point)[0, ..., 0]
        in_a[sweep[SIZES][1]] = (east_m < 0).mean(axis=1)
        in_b[sweep[SIZES][1]] = (east_m > 0).mean(axis=1)
    return in_a, in_b


class Loops(NamedTuple):
    """Counts from inside the algorithms, as [seed, slot]."""

    rounds: np.ndarray
    hit_limit: np.ndarray
    shortfall: np.ndarray  # of the engine's objective from the best in the trace, as a share
    swaps: np.ndarray
    swap_gain: np.ndarray  # in the objective
    considered_share: np.ndarray  # of the paper's bound on swaps considered in a pass


def loop_counts(seeds: np.ndarray, ues: int, subchannels: int) -> Loops:
    """JMS-T-P's rounds; and MSMA's swaps from a random start, since ours leaves it nearly none."""
    changes = {POWER: 11, SPEED: 25, "ues.count": ues, "radio.subchannels": subchannels}
    settings = scenarios.load(set=changes).settings
    rows: list[list[float]] = []
    bound = subchannels * (subchannels - 1) * (ues - 1) / 2

    def count(slot: Slot) -> None:
        context = context_of(slot.state)
        start = schedule_of(slot.state, Random().start(SlotState(context)))
        before = assess(context, start).objective
        swaps, considered, passes = swap(links_of(context, start), start)
        gain = assess(context, start).objective - before
        trace = scheduler.trace
        shortfall = 1.0 - slot.objective / trace.max() if trace.max() else 0.0
        hit_limit = trace[-1] - trace[-4] >= scheduler.epsilon
        rows.append(
            [len(trace) // 3, hit_limit, shortfall, swaps, gain, considered / passes / bound]
        )

    for seed in seeds.tolist():
        scheduler = JMSTP(max_rounds=1000)
        Simulation(settings, scheduler, seed, [count]).run()
    return Loops(
        *np.array(rows, dtype=np.float64)
        .reshape(len(seeds), -1, len(Loops._fields))
        .transpose(2, 0, 1)
    )
