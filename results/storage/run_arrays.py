"""From the slots and totals of runs to the arrays of a result file."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from models.radio.network import ACCESS, DIRECT, FIRST_UAV
from models.slot.bands import by_server, with_hops_swapped
from models.slot.finished import Outcome, Recorded
from models.slot.objective import rate_metrics
from models.slot.problem import ONLY_BAND
from models.space.vectors import vectors_in
from models.units import Floats, Ints
from results.storage import layout
from results.storage.layout import Arrays
from scenarios.schema import Settings
from scenarios.worlds.world import World

_BYTES = np.ndarray.tobytes


def _as_stored(arrays: Arrays, scenario: dict[str, Any], runs: int) -> Arrays:
    """[run, slot, ...], with the types and axes of a file, where a lone UAV has no axis."""
    sizes, stored = layout.sizes_of(scenario), {}
    for dataset in layout.datasets_of(scenario, "full"):
        if dataset.name in arrays:
            shape = runs, -1, *dataset.shape_of_run(sizes)[1:]
            stored[dataset.name] = arrays[dataset.name].astype(dataset.dtype).reshape(shape)
    return stored


def _air_fading(fading: Floats, prefix: str = "") -> Arrays:
    """From [slot, server, ground node, subchannel]."""
    of_uavs = fading[:, FIRST_UAV:]
    return {
        f"{prefix}fading_access": of_uavs[:, :, :-1],
        f"{prefix}fading_backhaul": of_uavs[:, :, -1],
    }


class WorldRecorder:
    """What all schedulers share in a seed's world, drawn again without any of them."""

    def __init__(self, world: World) -> None:
        self.world, self._slot = world, 0

    def take(self, slots: int, record: str) -> Arrays:
        """The next slots, as the arrays of one run."""
        world, positions_m, losses_db, fadings = self.world, [], [], []
        for slot in range(self._slot, self._slot + slots):
            world.advance_to(slot)
            positions_m.append(world.ue_position_m)
            if record == "full":
                losses_db.append(world.direct_loss_db)
                fadings.append(world.fading.powers(vectors_in(world.starts_m), world.ground_m))
        self._slot += slots
        arrays = {"ue_position_m": np.array(positions_m)}
        if record == "full":
            fading, arrays["path_loss_direct_db"] = np.array(fadings), np.array(losses_db)
            arrays |= {"fading_direct": fading[:, DIRECT, :-1]} | _air_fading(fading)
        return _as_stored(arrays, world.deployment.settings.as_tables(), runs=1)


class SlotRecorder:
    """Keeps finished slots as bytes, so that their many small arrays are freed at once."""

    def __init__(self, settings: Settings, record: str) -> None:
        self._scenario = scenario = settings.as_tables()
        self._sizes = layout.sizes_of(scenario)
        uavs, ues, subchannels = settings.uav.count, settings.ues.count, settings.radio.subchannels
        present = {dataset.name for dataset in layout.datasets_of(scenario, record)}
        self._keeps_fading = "met_fading_access" in present
        self._radio = settings.radio
        bands = FIRST_UAV + uavs if self._radio.reuse else 1
        self._row = np.dtype(
            [
                ("flight_energy_j", "f8", (uavs,)),
                ("decision_time_s", "f8"),
                ("uav_position_m", "f8", (uavs, 3)),
                ("route", "i8", (ues,)),
                ("owners", "i8", (bands, subchannels)),
                ("power_w", "f8", (bands, 2, subchannels)),
                ("rate_bps_hz", "f8", (ues,)),
                ("weight", "f8", (ues,)),
                ("ground_m", "f8", (ues + 1, 3)),
                *((name, "f8", (ues,)) for name in layout.BACKLOG if name in present),
                *[("fading", "f8", (FIRST_UAV + uavs, ues + 1, subchannels))] * self._keeps_fading,
            ]
        )
        self._pack = struct.Struct(f"{uavs + 1}d").pack
        self._rows: list[bytes] = []
        self._recorded: list[Recorded | None] = []

    def __len__(self) -> int:
        return len(self._rows)

    def __call__(self, outcome: Outcome) -> None:
        context, schedule, rates, _, energies_j, time_s, recorded, backlog = outcome
        network, _, weights = context.problem
        fields = [*schedule, rates, weights, network.ground_m, *backlog]
        if self._keeps_fading:
            fields.append(network.fading)
        self._rows.append(b"".join([self._pack(*energies_j, time_s), *map(_BYTES, fields)]))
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

    def _links(self, route: Ints, owners: Ints, power_w: Floats) -> Arrays:
        """From those of the slots' schedules. A file has the hops in the order of sending."""
        owner, hops_w = owners[:, ONLY_BAND], power_w[:, ONLY_BAND]
        if self._radio.direction == "downlink" and self._radio.has_backhaul:
            hops_w = with_hops_swapped(route, owner, hops_w)
        links = {"owner": owner, "ue_power_w": hops_w[:, 0], "uav_power_w": hops_w[:, 1]}
        if self._radio.reuse:
            links["server_owner"], links["server_power_w"] = owners, power_w[:, :, ACCESS]
        elif servers := self._sizes.get("server"):
            found = by_server(route, owner, hops_w[:, 0], servers)
            links["server_owner"], links["server_power_w"] = found
        return links

    def take(self, runs: int) -> Arrays:
        """[run, slot, ...] from runs of equal length, one after another. It keeps none."""
        rows = np.frombuffer(b"".join(self._rows), self._row)
        arrays = {name: rows[name] for name in self._row.names or ()} | {
            "ue_position_m": rows["ground_m"][:, :-1],
            "relay": rows["route"] != DIRECT,
            "via": rows["route"] - FIRST_UAV,
        }
        arrays |= self._links(rows["route"], rows["owners"], rows["power_w"])
        arrays |= _air_fading(rows["fading"], "met_") if self._keeps_fading else {}
        arrays = _as_stored(arrays, self._scenario, runs)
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
