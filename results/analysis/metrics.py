"""The metrics of every summary and frame: a run's stored figures, and those that follow."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError, suggestion
from models.slot.objective import never_served_share
from results.storage.layout import (
    BANDWIDTH,
    ESTIMATES,
    LEAST_RATES,
    PACKETS,
    UPDATES,
    VOLUMES,
    Condition,
)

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


def duration_s(scenario: Mapping[str, Any]) -> float:
    return scenario["time"]["slots"] * scenario["time"]["slot_s"]


def _never_served(read: Read, _: Any) -> np.ndarray:
    return np.where(read("ok"), never_served_share(read("mean_rate_bps_hz")), np.nan)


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
    "relayed_ues": RunFigure("UEs on a UAV per slot", "", 0),
    "mean_speed_mps": RunFigure("Mean speed", "m/s", 0),
    "energy_j": RunFigure("Flight energy", "J", -1),
    "bits_per_joule_per_hz": RunFigure(
        "Bits per joule", "bit/J/Hz", 1,
        lambda read, scenario: read("sum_rate_bps_hz") * duration_s(scenario) / read("energy_j"),
    ),
    "bits_per_joule": RunFigure(
        "Bits per joule", "bit/J", 1,
        lambda read, scenario: read("sum_rate_bps") * duration_s(scenario) / read("energy_j"),
        needs=BANDWIDTH,
    ),
    "mean_delay_s": RunFigure("Mean delay", "s", -1, needs=PACKETS),
    "mean_delay_with_queued_s": RunFigure("Mean delay with queued", "s", -1, needs=PACKETS),
    "p95_delay_s": RunFigure("P95 delay", "s", -1, needs=PACKETS),
    "dropped_share": RunFigure("Share dropped", "", -1, needs=PACKETS),
    "queued_share": RunFigure("Share still queued", "", -1, needs=PACKETS),
    "outage_share": RunFigure("Share of links in outage", "", -1, needs=ESTIMATES),
    "finish_time_s": RunFigure("Finish time", "s", -1, needs=VOLUMES),
    "collected_share": RunFigure("Share collected", needs=VOLUMES),
    "mean_age_s": RunFigure("Mean age", "s", -1, needs=UPDATES),
    "unmet_share": RunFigure("Share of least rates unmet", "", -1, needs=LEAST_RATES),
}  # fmt: skip
# Those that tables and reports show unasked, where a scenario has them.
MAIN = ("sum_rate_bps_hz", "jain_index", "pf_utility")
OF_DELIVERY = (
    *("mean_delay_s", "mean_delay_with_queued_s", "p95_delay_s", "dropped_share", "queued_share"),
    *("outage_share", "finish_time_s", "collected_share", "mean_age_s", "unmet_share"),
)
_OF_RATES = (*MAIN, "sum_rate_bps", "p5_ue_rate_bps_hz", "bits_per_joule", "bits_per_joule_per_hz")
USUAL_GOAL = "pf_utility"


def range_of(name: str) -> tuple[float, float]:
    """What a metric's values cannot leave. Nothing is known of a user's own."""
    if name not in METRICS or name == "pf_utility":
        return -math.inf, math.inf
    return 0.0, 1.0 if name.endswith(("_share", "_index")) else math.inf


def available(scenario: Mapping[str, Any]) -> list[str]:
    return [
        name for name, each in METRICS.items() if not each.needs or each.needs.holds_in(scenario)
    ]


def leading_goal(scenario: Mapping[str, Any]) -> str | None:
    """With the usual goal, plots, frames and LaTeX keep the paper's order, from the sum rate on."""
    goal = scenario["goal"]["metric"]
    return None if goal == USUAL_GOAL else goal


def telling(names: Iterable[str], goals: Collection[str], known: Collection[str]) -> list[str]:
    """Without rates, where a study has a goal and volumes or updates: rates then say nothing."""
    has_rates = not goals or not {"finish_time_s", "mean_age_s"} & set(known)
    return [name for name in names if has_rates or name in goals or name not in _OF_RATES]


def main_figures(scenarios: Sequence[Mapping[str, Any]]) -> list[str]:
    """Of their goals and then those, the ones that all of these scenarios have."""
    known = set.intersection(*(set(available(scenario)) for scenario in scenarios))
    goals = [goal for goal in map(leading_goal, scenarios) if goal]
    names = dict.fromkeys((*goals, *MAIN, *OF_DELIVERY))
    return telling(filter(known.__contains__, names), goals, known)


def needs_finishing(name: str, scenario: Mapping[str, Any]) -> bool:
    """Whether by this metric a run that does not finish is worse than all that do."""
    is_goal = name == "energy_j" == scenario["goal"]["metric"]
    return VOLUMES.holds_in(scenario) and (name == "finish_time_s" or is_goal)


def checked_figure(name: str, scenario: Mapping[str, Any]) -> RunFigure:
    if name not in METRICS:
        raise InputError(f"unknown metric '{name}'; {suggestion(name, available(scenario))}")
    if name not in available(scenario):
        raise InputError(f"the metric {name} needs {METRICS[name].needs} in the scenario")
    return METRICS[name]


def values_of(name: str, read: Read, scenario: Mapping[str, Any]) -> np.ndarray:
    derive = checked_figure(name, scenario).derive
    return read(name) if derive is None else derive(read, scenario)
