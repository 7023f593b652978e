"""Giving each scheduler the kind of state that it has asked for."""

from collections.abc import Callable
from typing import Any

from models.slot.assessing import choice_in
from models.slot.fleet import FleetState, State
from models.slot.state import Decision, SlotState
from schedulers.base import Scheduler


def _wants_a_fleet(scheduler: Scheduler) -> bool:
    return bool(scheduler.handles_fleets) and scheduler.handles_fleets != "either"


def as_fleet(state: State) -> FleetState:
    return FleetState((state,), None, state.link) if isinstance(state, SlotState) else state


def for_one_uav(fleet: FleetState, decision: Any) -> Decision:
    """From the decision for a fleet of one."""
    positions_m, *fields, _ = choice_in(fleet, decision)
    return Decision(positions_m[0], *fields)


def refusal(scheduler: Scheduler, state: State) -> str | None:
    """Why it cannot run the scenario of this first slot, if it cannot."""
    if isinstance(state, FleetState) and not scheduler.handles_fleets:
        return (
            f"it flies one UAV, and uav.count = {state.uav_count}. A scheduler for fleets has the "
            "line `handles_fleets = True` in its class; `uavrelay new-scheduler --fleet` writes one"
        )
    return scheduler.check_scenario(as_fleet(state) if _wants_a_fleet(scheduler) else state)


def _as_it_is(scheduler: Scheduler, state: State) -> Any:
    return scheduler.schedule(state)


def _as_a_fleet_of_one(scheduler: Scheduler, state: Any) -> Decision:
    fleet = as_fleet(state)
    return for_one_uav(fleet, scheduler.schedule(fleet))


def deciding(scheduler: Scheduler, uavs: int) -> Callable[[Scheduler, State], Any]:
    """How to ask it for a decision, in a run with this many UAVs."""
    return _as_a_fleet_of_one if uavs == 1 and _wants_a_fleet(scheduler) else _as_it_is
