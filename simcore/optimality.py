"""How much of each slot's optimum the schedulers of a result file reached."""

import math
import os
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

from models.errors import InputError
from models.ledger import Slot
from results.reading import Results, as_results, sweep_columns
from results.statistics import Rows, as_frame, fifth_percentile
from schedulers.bounds import too_large, upper_bound
from simcore.warmup import BOUNDS, ensure_compiled

if TYPE_CHECKING:
    import pandas as pd

EXACT_SAMPLE, DUAL_SAMPLE = 1000, 50


def shares_of_bound(slots: Iterable[Slot], relaying: bool, exact: bool | None = None) -> np.ndarray:
    """Each slot's objective over the bound at its own position; NaN where no link is feasible."""
    shares = []
    for slot in slots:
        may_relay = relaying or bool(slot.decision.relay.any())
        bound = upper_bound(slot.state, slot.decision.uav_position_m, may_relay, exact)
        shares.append(slot.objective / bound if bound > 0.0 else math.nan)
    return np.array(shares)


def _sampled(results: Results, point: int, label: str, count: int) -> Iterator[Slot]:
    """The same sample for all schedulers whose runs passed alike."""
    seeds = results.seeds[results.read("ok", point, label)[0]]
    slots = results.scenario(point)["time"]["slots"]
    total = len(seeds) * slots
    picks = np.sort(np.random.default_rng(0).choice(total, min(count, total), replace=False))
    for run in np.unique(picks // slots):
        wanted = set((picks[picks // slots == run] % slots).tolist())
        played = islice(results.playback(point, label, int(seeds[run])), max(wanted) + 1)
        yield from (slot for slot in played if slot.state.slot in wanted)


def gap_rows(results: Results, sample: int | None = None, dual: bool = False) -> Rows:
    results.require("slots")
    if sample is not None and sample < 1:
        raise InputError(f"the sample is {sample} slots, and must be at least 1")
    ensure_compiled(BOUNDS)
    rows = []
    cells = [(point, label) for point in range(len(results.points)) for label in results.schedulers]
    for point, label in tqdm(cells, unit="row", disable=None, leave=False):
        scenario, ok = results.scenario(point), results.read("ok", point, label)
        exact = not dual and not too_large(scenario["radio"]["subchannels"])
        relaying = results.header.schedulers[label]["uses_relay"]
        slots = _sampled(results, point, label, sample or (EXACT_SAMPLE if exact else DUAL_SAMPLE))
        shares = shares_of_bound(slots, relaying, exact)
        defined = shares[~np.isnan(shares)]
        rows.append(
            {
                "point": point,
                **sweep_columns(results.points[point]),
                "scheduler": label,
                "bound": "exact" if exact else "dual",
                "relaying": relaying,
                "mean": float(defined.mean()) if len(defined) else math.nan,
                "p5": fifth_percentile(defined),
                "worst": float(defined.min()) if len(defined) else math.nan,
                "slots": len(defined),
                "empty_slots": len(shares) - len(defined),
                "total_slots": int(ok.sum()) * scenario["time"]["slots"],
                "runs_left_out": int((~ok).sum()),
            }
        )
    return rows


def gap(
    source: Results | str | os.PathLike[str], sample: int | None = None, dual: bool = False
) -> "pd.DataFrame":
    """For each point and scheduler, the mean, 5th percentile and worst share of the bound."""
    return as_frame(gap_rows(as_results(source), sample, dual))
