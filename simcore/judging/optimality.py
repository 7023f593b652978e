"""How much of each slot's optimum the schedulers of a result file reached."""

import math
import os
from collections.abc import Iterable, Iterator
from itertools import islice, product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from tqdm import tqdm

from models.errors import InputError
from models.slot.common_state import context_of
from models.slot.finished import Slot
from models.slot.states import SlotState
from results.analysis.result_file import ResultFile, as_file
from results.analysis.selection import sweep_columns
from results.analysis.statistics import Rows, as_frame, fifth_percentile
from results.storage.layout import UPDATES
from schedulers.bounds import no_bound, past_the_exact_solver, upper_bound
from schedulers.reach import certify_reach, no_reach_bound
from simcore.judging.run_gap import RunGap
from simcore.warmup import ensure_compiled

if TYPE_CHECKING:
    import pandas as pd

# Slots for each row, by whether the bound is exact and whether it covers the reach.
_SAMPLES = {(True, False): 1000, (False, False): 50, (True, True): 200, (False, True): 10}


class _Sample(NamedTuple):
    point: int
    label: str
    exact: bool
    sample: int
    total_slots: int
    runs_left_out: int


def _share(slot: Slot, relaying: bool, exact: bool | None, reach: bool) -> float:
    """A slot's objective over its bound; NaN where no link is feasible."""
    if reason := no_bound(slot.state):
        raise InputError(f"there is no gap to measure: {reason}")
    may_relay = relaying or bool(slot.decision.relay.any())
    if reach and may_relay:
        if reason := no_reach_bound(slot.state):
            raise InputError(f"there is no share over the reach: {reason}")
        bound = certify_reach(SlotState(context_of(slot.state)), exact=exact).bound
    else:
        bound = upper_bound(slot.state, slot.decision.uav_position_m, may_relay, exact)
    return slot.objective / bound if bound > 0.0 else math.nan


def shares_of_bound(slots: Iterable[Slot], relaying: bool) -> np.ndarray:
    """Each slot's share of the bound at its own position."""
    return np.array([_share(slot, relaying, exact=None, reach=False) for slot in slots])


def _statistics(shares: list[float], prefix: str) -> dict[str, float]:
    defined = np.array([share for share in shares if not math.isnan(share)])
    figures = {
        "mean": float(defined.mean()) if len(defined) else math.nan,
        "p5": fifth_percentile(defined),
        "worst": float(defined.min()) if len(defined) else math.nan,
        "slots": len(defined),
        "empty_slots": len(shares) - len(defined),
    }
    return {prefix + name: figure for name, figure in figures.items()}


def _sampled(results: ResultFile, point: int, label: str, count: int) -> Iterator[Slot]:
    """The same sample for all schedulers whose runs passed alike."""
    seeds = results.seeds[results.read("ok", point, label)[0]]
    slots = results.scenario(point)["time"]["slots"]
    total = len(seeds) * slots
    picks = np.sort(np.random.default_rng(0).choice(total, min(count, total), replace=False))
    for run in np.unique(picks // slots):
        wanted = set((picks[picks // slots == run] % slots).tolist())
        played = islice(results.playback(point, label, int(seeds[run])), max(wanted) + 1)
        yield from (slot for slot in played if slot.state.slot in wanted)


def gap_rows(
    results: ResultFile, sample: int | None = None, dual: bool = False, reach: bool = False
) -> Rows:
    results.require("slots")
    if sample is not None and sample < 1:
        raise InputError(f"the sample is {sample} slots, and must be at least 1")
    ensure_compiled("bounds", map(results.settings, range(len(results.points))))
    cells = []
    for point, label in product(range(len(results.points)), results.schedulers):
        scenario, ok = results.scenario(point), results.read("ok", point, label)
        radio = scenario["radio"]
        exact = not dual and not past_the_exact_solver(
            radio["subchannels"], scenario["uav"]["count"], radio["reuse"]
        )
        total = int(ok.sum()) * scenario["time"]["slots"]
        count = min(sample or _SAMPLES[exact, reach], total)
        cells.append(_Sample(point, label, exact, count, total, int((~ok).sum())))
    rows = []
    with tqdm(
        total=sum(cell.sample for cell in cells), unit="slot", disable=None, leave=False
    ) as bar:
        for point, label, exact, count, total, left_out in cells:
            relaying = results.header.schedulers[label]["uses_relay"]
            own, over_reach = [], []
            scenario = results.scenario(point)
            is_loose = scenario["radio"]["reuse"] or UPDATES.holds_in(scenario)
            for slot in _sampled(results, point, label, count):
                own.append(_share(slot, relaying, exact, reach=False))
                if reach:
                    over_reach.append(_share(slot, relaying, exact, reach=True))
                bar.update()
            rows.append(
                {"point": point, **sweep_columns(results.points[point]), "scheduler": label}
                | {
                    "bound": "loose" if is_loose else "exact" if exact else "dual",
                    "relaying": relaying,
                }
                | _statistics(own, "")
                | (_statistics(over_reach, "reach_") if reach else {})
                | {"total_slots": total, "runs_left_out": left_out}
            )
    return rows


def check_options(run: bool, of_slots: dict[str, bool], **of_runs: object) -> None:
    """Refuse an option that would have no effect."""
    for name, is_given in of_slots.items():
        if is_given and run:
            raise InputError(f"--{name} is for single slots, and does not go with --run")
    for name, value in of_runs.items():
        if value is not None and not run:
            raise InputError(f"--{name} is for whole runs, and needs --run")


def gap(
    source: ResultFile | str | os.PathLike[str],
    sample: int | None = None,
    dual: bool = False,
    reach: bool = False,
    *,
    run: bool = False,
    metric: str | None = None,
    boxes: int | None = None,
    jobs: int | None = None,
) -> "pd.DataFrame":
    """For each point and scheduler, the mean, 5th percentile and worst share of the bound.

    That is the bound at the scheduler's own position. With ``reach``, the columns ``reach_mean``,
    ``reach_p5`` and ``reach_worst`` hold the shares of the bound over every position in reach.

    With ``run``, the bound is on the goal of a whole run. The columns are then ``run_mean``,
    ``run_ci95``, ``run_worst`` and ``run_best``, and the lists ``seeds``, ``bounds``, ``shares``.

    Args:
        source: A result file: its path, or a `Results`.
        sample: How many slots to examine for each row; with ``run``, how many runs.
        dual: Whether to use the dual bound even where the exact one would do.
        reach: Whether to judge the position too.
        run: Whether to judge whole runs, in place of slots.
        metric: With ``run``: the figure to bound. By default, the scenario's goal.
        boxes: With ``run``: the boxes of positions for one bound. More are slower, and closer.
        jobs: With ``run``: the number of worker processes. By default, one for each core.

    Returns:
        A data frame of shares, from 0 to 1.
    """
    check_options(run, {"dual": dual, "reach": reach}, metric=metric, boxes=boxes, jobs=jobs)
    if not run:
        return as_frame(gap_rows(as_file(source), sample, dual, reach))
    bounds = RunGap(as_file(source), sample, metric, boxes)
    bounds.compute(jobs)
    return as_frame(bounds.rows())
