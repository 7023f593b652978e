"""A slot once it is over."""

from typing import Any, NamedTuple

import numpy as np

from models.slot.common_state import State, decision_of
from models.slot.context import SlotContext
from models.slot.decisions import Decision, FleetDecision
from models.slot.problem import Schedule
from models.slot.states import FleetState, SlotState, usual_state
from models.units import Floats

# A scheduler's diagnostics by name: each a number or an array.
Recorded = dict[str, float | Floats]


class Outcome(NamedTuple):
    context: SlotContext
    schedule: Schedule
    rate_bps_hz: Floats
    objective: float
    flight_energy_j: list[float]  # [uav]
    decision_time_s: float
    recorded: Recorded | None
    backlog: tuple[Floats, ...]  # this slot's rows of the datasets about queues and buffers


class Slot(NamedTuple):
    """A finished slot, as observers see it."""

    state: SlotState | FleetState
    """What the scheduler saw."""
    decision: Decision | FleetDecision
    """What it decided, as the check left it."""
    rate_bps_hz: Floats
    """[ue]: what was delivered."""
    objective: float
    """The decision's weighted sum rate."""
    flight_energy_j: float | Floats
    """What the move took; of a fleet, [uav]."""
    decision_time_s: float
    """The wall time that the scheduler took."""
    recorded: Recorded | None
    """What it passed to `record`, by name."""
    backlog: tuple[Floats, ...] = ()
    """With queues or a buffer: this slot's rows of their datasets, in a result file's order."""


def as_observed(outcome: Outcome) -> Slot:
    context, schedule, rates, objective, energies_j, time_s, recorded, backlog = outcome
    state = usual_state(context)
    view: State[Any] = state
    energy_j = np.array(energies_j) if isinstance(state, FleetState) else energies_j[0]
    return Slot(
        state, decision_of(view, schedule), rates, objective, energy_j, time_s, recorded, backlog
    )
