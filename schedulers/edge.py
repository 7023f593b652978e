"""Giving each scheduler the view of a slot that it has asked for."""

from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from models.errors import ConstraintError
from models.slot.common_state import (
    AnyDecision,
    State,
    context_of,
    decision_of,
    positions_in,
    schedule_of,
)
from models.slot.context import SlotContext
from models.slot.decisions import FleetDecision
from models.slot.states import FleetState, SlotState
from models.units import Floats
from schedulers.base import AnyScheduler

_Self = TypeVar("_Self")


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


def start_in(state: State[Any], given: ArrayLike) -> Floats:
    """[uav, axis], from what `Scheduler.before_run` has returned."""
    try:
        return positions_in(state, given)
    except (ValueError, TypeError):
        shape = state.uav_position_m.shape
        raise ConstraintError(
            f"chosen start: before_run returns None, or finite numbers of shape {shape}; got "
            f"{given!r:.80}"
        ) from None


def written_for_fleets(
    method: Callable[[_Self, FleetState], FleetDecision],
) -> Callable[[_Self, State[AnyDecision]], AnyDecision]:
    """Lets a built-in's method take a `SlotState` too, from a plugin that calls or extends it."""

    def either(self: _Self, state: State[AnyDecision]) -> AnyDecision:
        fleet = FleetState(context_of(state))
        return decision_of(state, schedule_of(fleet, method(self, fleet)))

    return either
