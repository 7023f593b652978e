"""The metrics of every summary and frame: a run's stored figures, and those that follow."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError, suggestion
from results.storage.layout import BANDWIDTH, ESTIMATES, PACKETS, Condition

Read = Callable[[str], np.ndarray]


class RunFigure(NamedTuple):
    title: str
    unit: str = ""
    better: int = 1  # 1 if more is better, -1 if less is, 0 if neither
    derive: Callable[[Read, Mapping[str, Any]], np.ndarray] | None = None
    needs: Condition | None = None

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


def _duration_s(scenario: Mapping[str, Any]) -> float:
    return scenario["time"]["slots"] * scenario["time"]["slot_s"]


def _never_served(read: Read, _: Any) -> np.ndarray:
    unserved = read("mean_rate_bps_hz") == 0.0
    # A product with ones is several times faster than a sum along so short an axis.
    with np.errstate(invalid="ignore"):  # Some BLAS builds raise that flag for nothing.
        count = unserved.astype(np.float32) @ np.ones(unserved.shape[-1], np.float32)
    return np.where(read("ok"), count.astype(float) / unserved.shape[-1], np.nan)


METRICS = {
    "sum_rate_bps_hz": RunFigure("Sum rate", "bit/s/Hz"),
    "sum_rate_bps": RunFigure("Sum rate", "bit/s", needs=BANDWIDTH),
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
        needs=BANDWIDTH,
    ),
    "mean_delay_s": RunFigure("Mean delay", "s", -1, needs=PACKETS),
    "p95_delay_s": RunFigure("P95 delay", "s", -1, needs=PACKETS),
    "dropped_share": RunFigure("Share dropped", "", -1, needs=PACKETS),
    "queued_share": RunFigure("Share still queued", "", -1, needs=PACKETS),
    "outage_share": RunFigure("Share of links in outage", "", -1, needs=ESTIMATES),
}  # fmt: skip
# Those that tables and reports show unasked, where a scenario has them.
MAIN = ("sum_rate_bps_hz", "jain_index", "pf_utility")
OF_DELIVERY = ("mean_delay_s", "p95_delay_s", "dropped_share", "queued_share", "outage_share")


def available(scenario: Mapping[str, Any]) -> list[str]:
    return [
        name for name, each in METRICS.items() if not each.needs or each.needs.holds_in(scenario)
    ]


def main_figures(scenarios: Iterable[Mapping[str, Any]]) -> list[str]:
    """Of those, the ones that all of these scenarios have."""
    known = set.intersection(*(set(available(scenario)) for scenario in scenarios))
    return [name for name in (*MAIN, *OF_DELIVERY) if name in known]


def checked_figure(name: str, scenario: Mapping[str, Any]) -> RunFigure:
    if name not in METRICS:
        raise InputError(f"unknown metric '{name}'; {suggestion(name, available(scenario))}")
    if name not in available(scenario):
        raise InputError(f"the metric {name} needs {METRICS[name].needs} in the scenario")
    return METRICS[name]


def values_of(name: str, read: Read, scenario: Mapping[str, Any]) -> np.ndarray:
    derive = checked_figure(name, scenario).derive
    return read(name) if derive is None else derive(read, scenario)
