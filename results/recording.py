"""From the slots and totals of runs to the arrays of a result file."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from models.fairness import rate_metrics
from models.ledger import Slot
from results import layout
from results.layout import Arrays
from scenarios.world import Site, World


class Scenery:
    """What all schedulers share in a seed's world, drawn again without any of them."""

    def __init__(self, site: Site, seed: int) -> None:
        self.world, self._slot = World(site, seed), 0

    def take(self, slots: int, record: str) -> Arrays:
        """The next slots, as the arrays of one run."""
        world, rows = self.world, []
        for slot in range(self._slot, self._slot + slots):
            world.advance_to(slot)
            row = {"ue_position_m": world.ue_position_m}
            if record == "full":
                row["fading_direct"], row["path_loss_direct_db"] = (
                    world.fading_direct,
                    world.direct_loss_db,
                )
                row["fading_access"], row["fading_backhaul"] = world.air_fading(world.uav_start_m)
            rows.append(row)
        self._slot += slots
        return {name: np.array([[row[name] for row in rows]]) for name in rows[0]}


def _by_run(values: Sequence[Any], runs: int, dtype: str) -> np.ndarray:
    if not isinstance(first := values[0], np.ndarray):
        return np.array(values, dtype).reshape(runs, -1)
    # Joining the bytes of many small contiguous arrays is several times faster than stacking.
    joined = np.frombuffer(bytearray().join(values), first.dtype)
    return joined.astype(dtype, copy=False).reshape(runs, -1, *first.shape)


def slot_arrays(slots: Sequence[Slot], runs: int, met_fading: bool) -> Arrays:
    """[run, slot, ...] from the slots of runs of equal length, one run after another."""
    states, choices, rates, _, energies, times, recorded = zip(*slots, strict=True)
    problems = [state.problem for state in states]
    columns: dict[str, Any] = dict(zip(choices[0]._fields, zip(*choices, strict=True), strict=True))
    columns |= {
        "rate_bps_hz": rates,
        "weight": [problem.weights for problem in problems],
        "ue_position_m": [problem.ue_position_m for problem in problems],
        "flight_energy_j": energies,
        "decision_time_s": times,
        "iterations": [numbers.get("iterations", 0.0) if numbers else 0.0 for numbers in recorded],
    }
    if met_fading:
        columns["met_fading_access"] = [problem.fading_access for problem in problems]
        columns["met_fading_backhaul"] = [problem.fading_backhaul for problem in problems]
    for name in sorted(set(chain.from_iterable(filter(None, recorded))) - {"iterations"}):
        values = [numbers.get(name, np.nan) if numbers else np.nan for numbers in recorded]
        columns[layout.DIAGNOSTIC + name] = values
    return {
        name: _by_run(values, runs, layout.dataset_named(name).dtype)
        for name, values in columns.items()
    }


def derived_figures(mean_rate_bps_hz: np.ndarray, bandwidth_hz: float | None) -> Arrays:
    """The summary datasets that follow from the mean rates."""
    figures = rate_metrics(mean_rate_bps_hz)
    if bandwidth_hz is not None:
        figures["sum_rate_bps"] = figures["sum_rate_bps_hz"] * bandwidth_hz
        figures["mean_rate_bps"] = mean_rate_bps_hz * bandwidth_hz
    return figures


def run_arrays(totals: Sequence[dict[str, Any]], bandwidth_hz: float | None) -> Arrays:
    """[run, ...] from the totals of runs that passed."""
    arrays = {name: np.array([run[name] for run in totals], dtype=float) for name in totals[0]}
    arrays |= derived_figures(arrays["mean_rate_bps_hz"], bandwidth_hz)
    return arrays | {"ok": np.ones(len(totals), bool), "error": np.full(len(totals), "", object)}


def blank_arrays(scenario: dict[str, Any], record: str, slots: int) -> Arrays:
    """A failed run's own datasets: those with a slot axis if ``slots``, else the others."""
    sizes = layout.sizes_of(scenario) | {"slot": slots}
    return {
        dataset.name: np.full((1, *dataset.shape_of_run(sizes)), dataset.blank, dataset.dtype)
        for dataset in layout.datasets_of(scenario, record)
        if "scheduler" in dataset.axes
        and ("slot" in dataset.axes) == (slots > 0)
        and dataset.name != "done"
    }
