"""Tidy data frames: a row for each combination of some axes, with the sweep's values as columns."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from models.errors import note
from results.analysis import links, metrics
from results.analysis.selection import ResultArrays, sweep_columns
from results.storage import layout
from results.storage.layout import Arrays

# The axes of each kind of frame, after the scheduler and the seed.
KINDS = {
    "runs": (),
    "ues": ("ue",),
    "slots": ("slot",),
    "ue-slots": ("slot", "ue"),
    "uav-slots": ("slot", "uav"),
    "subchannels": ("slot", "subchannel"),
    "links": ("slot", "server", "subchannel"),
}
_SLOT_SUMS = ("rate_bps_hz", "weight", "relay")


def _names(results: ResultArrays, kind: str, point: int) -> list[str]:
    axes = ("scheduler", "seed", *KINDS[kind])
    names = [dataset.name for dataset in results.datasets(point) if dataset.axes == axes]
    more = {
        "runs": metrics.available(results.scenario(point)),
        "slots": [
            "uav_position_m",
            *_SLOT_SUMS,
            *filter(layout.BACKLOG.__contains__, results.names(point)),
        ],
        "ue-slots": ["ue_position_m"],
        "links": links.names_for_links(results.names(point)),
        "uav-slots": ["uav_position_m", "flight_energy_j"],
    }
    more["slots"].append("flight_energy_j")
    return list(dict.fromkeys(["ok", *names, *more.get(kind, [])]))


def _columns(kind: str, arrays: Arrays, scenario: Mapping[str, Any]) -> Arrays:
    """Arrays that broadcast to the frame's axes."""
    bandwidth_hz = scenario["radio"]["subchannel_bandwidth_hz"]
    if kind == "links":
        owner, power_w = links.server_links(arrays, scenario["uav"]["count"])
        arrays = {"ok": arrays["ok"], "server_owner": owner, "server_power_w": power_w}
    ok = arrays["ok"] = arrays["ok"].reshape(arrays["ok"].shape + (1,) * len(KINDS[kind]))
    is_fleet = "uav_position_m" in arrays and arrays["uav_position_m"].ndim == 5
    if kind == "slots" and is_fleet:
        del arrays["uav_position_m"]
        arrays["flight_energy_j"] = arrays["flight_energy_j"].sum(axis=-1)
    if kind == "uav-slots" and not is_fleet:
        arrays |= {
            name: arrays[name][:, :, :, None] for name in ("uav_position_m", "flight_energy_j")
        }
    for name, prefix in (("uav_position_m", "uav_"), ("ue_position_m", "")):
        if name in arrays:
            position_m = np.moveaxis(arrays.pop(name), -1, 0)
            arrays |= {f"{prefix}{axis}_m": at for axis, at in zip("xyz", position_m, strict=True)}
    if kind == "slots":
        rate, weight, relay = (arrays.pop(name) for name in _SLOT_SUMS)
        arrays["sum_rate_bps_hz"], arrays["objective"] = rate.sum(-1), (weight * rate).sum(-1)
        for name in arrays.keys() & layout.BACKLOG:
            arrays[name] = arrays[name].mean(-1) if name == "age_s" else arrays[name].sum(-1)
        arrays["served_ues"] = np.where(ok, (rate > 0).sum(-1), np.nan)
        arrays["relayed_ues"] = np.where(ok, relay.sum(-1), np.nan)
    for name in ("rate_bps_hz", "sum_rate_bps_hz"):
        if bandwidth_hz is not None and name in arrays:
            arrays[name.removesuffix("_hz")] = arrays[name] * bandwidth_hz
    return arrays


@cache
def _note_links() -> None:
    note('With reuse or the downlink, the table "links" has the owners and powers that this lacks.')


def frame(results: ResultArrays, kind: str, point: Any, scheduler: Any, seed: Any) -> pd.DataFrame:
    if "slot" in KINDS[kind]:
        results.require("slots")
    labels = results.select_schedulers(scheduler)
    seeds = results.seeds if seed is None else np.atleast_1d(seed)
    frames = []
    for index in results.select_points(point):
        scenario = results.scenario(index)
        if kind == "subchannels" and layout.BY_SERVER.holds_in(scenario):
            _note_links()
        arrays = results.read_many(_names(results, kind, index), index, scheduler, seed)
        arrays = _columns(kind, arrays, scenario)
        scales = {"scheduler": np.array(labels, dtype=object), "seed": seeds}
        uavs = scenario["uav"]["count"]
        sizes = {"uav": uavs, "server": 1 + uavs} | layout.sizes_of(scenario)
        scales |= {axis: np.arange(sizes[axis]) for axis in KINDS[kind]}
        grid = dict(
            zip(scales, np.meshgrid(*scales.values(), indexing="ij", sparse=True), strict=True)
        )
        shape = tuple(len(scale) for scale in scales.values())
        columns = {
            name: np.broadcast_to(array, shape).ravel() for name, array in (grid | arrays).items()
        }
        frames.append(
            pd.DataFrame({"point": index, **sweep_columns(results.points[index]), **columns})
        )
    return pd.concat(frames, ignore_index=True)
