"""Faults of earlier releases that left wrong runs in result files, and how to know those runs."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple


class Erratum(NamedTuple):
    cause: str
    logic: Collection[str]  # of the schedulers that had the fault
    applies_to: Callable[[dict[str, Any]], bool]  # a point's scenario


def _is_one_route_on_a_map(scenario: dict[str, Any]) -> bool:
    """A buffer, the auction and ICI by the speed flown each took a path without the fault."""
    uav, radio = scenario["uav"], scenario["radio"]
    return (
        bool(scenario["cell"]["buildings"] or scenario["channel"]["gain_map"])
        and bool(uav["path"])
        and uav["count"] == 1
        and radio["relay"] != "buffer"
        and radio["subchannels"] <= 300
        and radio["ici_model"] != "doppler-flown"
    )


ERRATA = {
    "blind on a route": Erratum(
        "on a fixed route, uavrelay 0.2.0 planned without the buildings or the gain map",
        [f"{name} of uavrelay" for name in ("JMSTP", "Random", "MaxWeight")],
        _is_one_route_on_a_map,
    ),
}


def errata_of(logic: str | None, scenarios: Sequence[dict[str, Any]]) -> list[str]:
    """Those that a scheduler's runs have, if a release up to 0.2.0 made them."""
    return [
        name
        for name, erratum in ERRATA.items()
        if logic in erratum.logic and any(map(erratum.applies_to, scenarios))
    ]
