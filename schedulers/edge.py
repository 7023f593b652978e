"""Giving each scheduler the view of a slot that it has asked for."""

from models.slot.context import SlotContext
from models.slot.states import FleetState, SlotState
from schedulers.base import AnyScheduler


def view_for(scheduler: AnyScheduler, uavs: int) -> type[SlotState] | type[FleetState]:
    wants_a_fleet = scheduler.handles_fleets and scheduler.handles_fleets != "either"
    return FleetState if wants_a_fleet or uavs > 1 else SlotState


def refusal(scheduler: AnyScheduler, context: SlotContext) -> str | None:
    """Why it cannot run the scenario of this first slot, if it cannot."""
    uavs = len(context.mover.uavs)
    if uavs > 1 and not scheduler.handles_fleets:
        return (
            f"it flies one UAV, and uav.count = {uavs}. A scheduler for fleets derives from "
            "FleetScheduler, or has `handles_fleets = True`; "
            "`uavrelay new-scheduler --fleet` writes one"
        )
    return scheduler.check_scenario(view_for(scheduler, uavs)(context))
