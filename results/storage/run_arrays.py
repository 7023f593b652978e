"""From the slots and totals of runs to the arrays of a result file."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from models.slot.finished import Recorded, Slot
from models.slot.fleet import FleetChoice
from models.slot.objective import rate_metrics
from models.slot.problem import Choice
from results.storage import layout
from results.storage.layout import Arrays
from scenarios.schema import Settings
from scenarios.worlds.world import World

_NUMBER, _BYTES = struct.Struct("d").pack, np.ndarray.tobytes


class WorldRecorder:
    """What all schedulers share in a seed's world, drawn again without any of them."""

    def __init__(self, world: World) -> None:
        self.world, self._slot = world, 0

    def take(self, slots: int, record: str) -> Arrays:
        """The next slots, as the arrays of one run."""
        world, rows = self.world, []
        for slot in range(self._slot, self._slot + slots):
            world.advance_to(slot)
            row = {"ue_position_m": world.ue_position_m}
            if record == "full":
                row["fading_direct"] = world.fading.direct
                row["path_loss_direct_db"] = world.direct_loss_db
                starts_m = world.uav_start_m.reshape(-1, 3)
                air = [
                    world.fading.air(uav, at_m, world.ue_position_m)
                    for uav, at_m in enumerate(starts_m)
                ]
                row["fading_access"], row["fading_backhaul"] = (
                    map(np.array, zip(*air, strict=True)) if air[1:] else air[0]
                )
            rows.append(row)
        self._slot += slots
        return {name: np.array([[row[name] for row in rows]]) for name in rows[0]}


class SlotRecorder:
    """An observer that keeps slots as bytes, so that their many small arrays are freed at once."""

    def __init__(self, settings: Settings, record: str) -> None:
        scenario = settings.as_tables()
        datasets = {d.name: d for d in layout.datasets_of(scenario, "full")}
        sizes = layout.sizes_of(scenario)
        decided = (FleetChoice if "uav" in sizes else Choice)._fields
        optional = [
            d.name
            for d in layout.datasets_of(scenario, record)
            if d.needs and "slot" in d.axes and d.name not in decided
        ]
        names = (
            "flight_energy_j",
            "decision_time_s",
            *decided,
            "rate_bps_hz",
            "weight",
            "ue_position_m",
            *optional,
        )
        self._sizes, self._met_fading = sizes, "met_fading_access" in optional
        shapes = [datasets[name].shape_of_run(sizes)[1:] for name in names]
        types = [datasets[name].dtype.replace("i4", "i8") for name in names]
        self._row = np.dtype(list(zip(names, types, shapes, strict=True)))
        self._rows: list[bytes] = []
        self._recorded: list[Recorded | None] = []

    def __len__(self) -> int:
        return len(self._rows)

    def __call__(self, slot: Slot) -> None:
        state, choice, rates, _, energy_j, time_s, recorded, backlog = slot
        problem = state.uavs[0].problem
        fields = [*choice, rates, problem.weights, problem.ue_position_m, *backlog]
        if self._met_fading:
            fields += [uav.problem.fading_access for uav in state.uavs]
            fields += [uav.problem.fading_backhaul for uav in state.uavs]
        energy = _NUMBER(energy_j) if isinstance(energy_j, float) else energy_j.tobytes()
        self._rows.append(b"".join([energy, _NUMBER(time_s), *map(_BYTES, fields)]))
        self._recorded.append(recorded)

    def rewind(self, length: int) -> None:
        del self._rows[length:], self._recorded[length:]

    def _diagnostics(self) -> Arrays:
        """[slot, ...] by dataset, with NaN where a name was not recorded."""
        counts = [each.get("iterations", 0.0) if each else 0.0 for each in self._recorded]
        found = {"iterations": np.array(counts)}
        for slot, recorded in enumerate(self._recorded):
            for name, value in recorded.items() if recorded else ():
                if name == "iterations":
                    continue
                name = layout.DIAGNOSTIC + name
                shape = () if isinstance(value, float) else value.shape
                if name in found and found[name].shape[1:] != shape:
                    name = layout.name_by_axis(name, shape, self._sizes)
                if name not in found:
                    found[name] = np.full((len(self._rows), *shape), np.nan)
                found[name][slot] = value
        return found

    def take(self, runs: int) -> Arrays:
        """[run, slot, ...] from runs of equal length, one after another. It keeps none."""
        rows = np.frombuffer(b"".join(self._rows), self._row).reshape(runs, -1)
        arrays = {
            name: rows[name].astype(layout.DATASETS[name].dtype) for name in self._row.names or ()
        }
        arrays |= {
            name: values.reshape(runs, -1, *values.shape[1:])
            for name, values in self._diagnostics().items()
        }
        self.rewind(0)
        return arrays


def derived_figures(mean_rate_bps_hz: np.ndarray, bandwidth_hz: float | None) -> Arrays:
    """The summary datasets that follow from the mean rates."""
    figures = rate_metrics(mean_rate_bps_hz)
    if bandwidth_hz is not None:
        figures["sum_rate_bps"] = figures["sum_rate_bps_hz"] * bandwidth_hz
        figures["mean_rate_bps"] = mean_rate_bps_hz * bandwidth_hz
    return figures


def summary_arrays(totals: Sequence[dict[str, Any]], bandwidth_hz: float | None) -> Arrays:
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
