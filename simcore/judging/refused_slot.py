"""A refused decision and the state that it was made in, as text."""

from dataclasses import fields
from typing import Any

import numpy as np

from models.slot.common_state import State
from models.slot.decisions import SERVER_FIELDS, Decision, FleetDecision, by_server_in

_SEEN = (
    "uav_position_m", "velocity_mps", "idle_position_m",
    "reach_m", "min_altitude_m", "max_altitude_m", "battery_j", "max_energy_j",
    "ue_budgets_w", "uav_max_power_w", "server_budgets_w",
    "ue_position_m", "mean_rate_bps_hz", "weights", "snr_floors",
)  # fmt: skip
_INDENT = 24
_WHOLE_UP_TO = 200


def _line(name: str, value: Any) -> str:
    start = f"  {name}".ljust(_INDENT)
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        array = np.empty(0, object)
    if array.dtype.kind not in "biuf":
        return f"{start}{value!r:.300}"
    numbers: Any = {"float_kind": "{:.4g}".format}
    return start + np.array2string(
        array, 100, prefix=start, formatter=numbers, threshold=_WHOLE_UP_TO
    )


def refused_slot(state: State[Any], decision: object) -> str:
    lines = [f"The state in slot {state.slot}:", *(_line(n, getattr(state, n)) for n in _SEEN)]
    lines += [_line(f"snr_per_watt {n}", v) for n, v in state.snr_per_watt()._asdict().items()]
    lines.append("The decision:")
    if isinstance(decision, Decision | FleetDecision):
        names = [each.name for each in fields(decision)]
        names += sorted(SERVER_FIELDS) if by_server_in(decision) else []
        lines += [_line(name, getattr(decision, name)) for name in names]
    else:
        lines.append(f"  {decision!r:.300}")
    return "\n".join(lines)
