"""A slot once it is over."""

from typing import NamedTuple

from models.slot.fleet import FleetChoice, State
from models.slot.problem import Choice
from models.units import Floats

# A scheduler's diagnostics by name: a number, or one for each UE or subchannel.
Recorded = dict[str, float | Floats]


class Slot(NamedTuple):
    """A finished slot, as observers see it."""

    state: State
    decision: Choice | FleetChoice
    rate_bps_hz: Floats
    objective: float
    flight_energy_j: float | Floats  # of a fleet, [uav]
    decision_time_s: float
    recorded: Recorded | None
    backlog: tuple[Floats, ...] = ()
    """With queues or a buffer: this slot's rows of their datasets, in a result file's order."""
