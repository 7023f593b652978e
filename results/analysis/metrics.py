"""The metrics of every summary and frame: a run's stored figures, and those that follow."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError, suggestion

Read = Callable[[str], np.ndarray]


class RunFigure(NamedTuple):
    title: str
    unit: str = ""
    better: int = 1  # 1 if more is better, -1 if less is, 0 if neither
    derive: Callable[[Read, Mapping[str, Any]], np.ndarray] | None = None
    needs_bandwidth: bool = False

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


def _duration_s(scenario: Mapping[str, Any]) -> float:
    return scenario["time"]["slots"] * scenario["time"]["slot_s"]


def _never_served(read: Read, _: Any) -> np.ndarray:
    unserved = read("mean_rate_bps_hz") == 0.0
    # A product with ones is several times faster than a sum along so short an axis.
    count = unserved.astype(np.float32) @ np.ones(unserved.shape[-1], np.float32)
    return np.where(read("ok"), count.astype(float) / unserved.shape[-1], np.nan)


METRICS = {
    "sum_rate_bps_hz": RunFigure("Sum rate", "bit/s/Hz"),
    "sum_rate_bps": RunFigure("Sum rate", "bit/s", needs_bandwidth=True),
    "jain_index": RunFigure("Jain's index"),
    "pf_utility": RunFigure("PF utility"),
    "min_rate_bps_hz": RunFigure(
        "Lowest UE rate", "bit/s/Hz", 1, lambda read, _: read("mean_rate_bps_hz").min(axis=-1)
    ),
    "never_served_share": RunFigure("Share of UEs never served", "", -1, _never_served),
    "served_ues": RunFigure("UEs served per slot"),
    "relayed_ues": RunFigure("UEs relayed per slot", "", 0),
    "mean_speed_mps": RunFigure("Mean speed", "m/s", 0),
    "energy_j": RunFigure("Flight energy", "J", -1),
    "bits_per_joule_per_hz": RunFigure(
        "Bits per joule", "bit/J/Hz", 1,
        lambda read, scenario: read("sum_rate_bps_hz") * _duration_s(scenario) / read("energy_j"),
    ),
    "bits_per_joule": RunFigure(
        "Bits per joule", "bit/J", 1,
        lambda read, scenario: read("sum_rate_bps") * _duration_s(scenario) / read("energy_j"),
        needs_bandwidth=True,
    ),
}  # fmt: skip


def available(scenario: Mapping[str, Any]) -> list[str]:
    has_bandwidth = scenario["radio"]["subchannel_bandwidth_hz"] is not None
    return [name for name, metric in METRICS.items() if has_bandwidth or not metric.needs_bandwidth]


def checked_figure(name: str, scenario: Mapping[str, Any]) -> RunFigure:
    if name not in METRICS:
        raise InputError(f"unknown metric '{name}'; {suggestion(name, available(scenario))}")
    if name not in available(scenario):
        raise InputError(f"the metric {name} needs radio.subchannel_bandwidth_hz in the scenario")
    return METRICS[name]


def values_of(name: str, read: Read, scenario: Mapping[str, Any]) -> np.ndarray:
    derive = checked_figure(name, scenario).derive
    return read(name) if derive is None else derive(read, scenario)
