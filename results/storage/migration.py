"""What earlier releases stored, in today's terms. Files and unfinished campaigns both pass here."""

import re
from collections.abc import Sequence
from typing import Any

from results.storage.errata import errata_of

# Stands for the code of uavrelay 0.1.0, which recorded no identity.
FIRST_RELEASE = "0.1.0"
_NO_HINTS = dict.fromkeys(("columns", "units", "heights", "part", "start_s", "bs_at"))
_ADDED_KEYS: dict[str, dict[str, Any]] = {
    "cell": {"geoid_height_m": 0.0, "buildings": None, "building_height_m": 10.0, "storey_m": 3.0}
    | {"has_bs": True, "bs_max_power_w": 1.0},
    "ues": {"priority": 1.0, "min_rate_bps_hz": None},
    "uav": dict.fromkeys(
        ("max_climb_mps", "max_descent_mps", "max_acceleration_mps2", "end_m", "no_fly")
    )
    | {"energy_model": "paper", "count": 1, "building_margin_m": 2.0, "min_separation_m": 10.0},
    "radio": {
        "relay": "amplify",
        "link_margin_db": 0.0,
        "max_efficiency_bps_hz": None,
        "csi_correlation": 1.0,
        "direction": "uplink",
        "reuse": False,
    },
    "traffic": {"model": "full-buffer", "volume_bits": None}
    | dict.fromkeys(("packet_bits", "packets_per_s", "deadline_s", "queue_packets")),
    "channel": {"access": "al-hourani", "gain_map": None, "shadowing_decorrelates": False}
    | {"reference_gain_db": None, "fading": True},
    "fairness": {"alpha": 1.0},
    "goal": {"metric": "pf_utility"},
    "positions_file": _NO_HINTS,
    "path_file": _NO_HINTS | {"height_m": None},
    "buildings_file": dict.fromkeys(("columns", "units")),
    "no_fly_file": dict.fromkeys(("columns", "units", "heights", "permitted")),
    "parts": {},
}


def upgraded_scenario(scenario: dict[str, Any]) -> dict[str, Any]:
    """With the keys that came later, at the values that give the numbers of its release."""
    for section, added in _ADDED_KEYS.items():
        stored = scenario.setdefault(section, {})
        stored |= {name: value for name, value in added.items() if name not in stored}
    channel = scenario["channel"]
    channel.setdefault("doppler_version", None if channel["doppler_hz"] is None else 1)
    return scenario


def upgraded_source(
    source: dict[str, Any], scenarios: Sequence[dict[str, Any]] = ()
) -> dict[str, Any]:
    """``scenarios`` are the points at which it has been run."""
    built_in = re.fullmatch(r"(\w+ of uavrelay) .*", source["fingerprint"])
    later: dict[str, Any] = {"logic": built_in and built_in[1], "code": [FIRST_RELEASE]}
    source = {**later, "mixed": [], "allow_mixed": False, **source}
    return {"spoiled": errata_of(source["logic"], scenarios)} | source
