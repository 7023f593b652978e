"""The flights from which a plan for a run may start: a hover, tours, and `plan_flight`'s."""

import numpy as np

from models.slot.context import SlotContext
from models.slot.states import FleetState
from models.units import Floats, frozen
from schedulers.flight_plan import first_spans, plan_flight
from schedulers.hovering import best_hover, mean_rates
from schedulers.solvers.whole_run.itinerary import homed
from schedulers.solvers.whole_run.search import FINE, most_steps
from schedulers.solvers.whole_run.starts import Stops, toured
from schedulers.solvers.whole_run.task import Course, Task, interpolated
from schedulers.tours import stops_to_make

# For so many tours there is one start from `plan_flight`, with this many trials.
_TOURS_FOR_A_LOOK, _TRIALS = 4, 400
_GOALS_OF_RATES = ("pf_utility", "min_rate_bps_hz", "never_served_share")
# A ferry first loads this far above a UE.
_LOADING_M = 60.0


def _stops(state: FleetState, task: Task) -> Stops:
    place_m, rates, ues = stops_to_make(state)
    if task.has_buffer and task.agility.step_m:
        # Its hops need not be in range at once, so a ferry also goes to UEs that no relay reaches.
        direct, _ = mean_rates(state, np.empty((0, 3)))
        ues, rates = np.union1d(ues, np.flatnonzero(direct == 0.0)), rates.clip(1.0)
        place_m = state.ue_position_m.copy()
        place_m[:, 2] = (place_m[:, 2] + _LOADING_M).clip(task.lowest_m, task.highest_m)
    ues = ues[task.is_candidate[ues]]
    amounts = task.held_bps_hz.sum(axis=0)[ues] if task.finishes else 1.0
    return Stops(place_m[ues], amounts / rates[ues] + 1e-9)


def _hover_m(context: SlotContext, task: Task) -> Floats:
    """With a free start, the drawn one must play no part, or equal tasks would differ."""
    if not task.has_free_start:
        return best_hover(FleetState(context)) if task.agility.step_m else task.start_m
    apart_m, uavs = 2.0 * task.constants.min_separation_m, context.mover.uavs
    uavs = tuple(uav._replace(at=(n * apart_m, 0.0, task.lowest_m)) for n, uav in enumerate(uavs))
    return best_hover(FleetState(context._replace(mover=context.mover._replace(uavs=uavs))))


def _looked_ahead(context: SlotContext, task: Task, count: int) -> list[Course]:
    """`plan_flight` seeks high and fair rates, and its leaps find places beyond a shadow."""
    is_alike = task.constants.goal in _GOALS_OF_RATES
    if task.has_free_start or not (is_alike and task.agility.step_m):
        return []
    rng, courses, steps = np.random.default_rng(0), [], min(task.slots, most_steps(task))
    unfaded = context.with_network(fading=frozen(np.ones_like(task.network.fading)))
    state, ends = FleetState(unfaded._replace(get_rng=lambda: rng)), first_spans(context).cumsum()
    at = np.interp(np.linspace(0, task.slots, steps + 1), [0, *ends], np.arange(len(ends) + 1))
    for _ in range(count):
        node_m = np.concatenate([task.start_m[None], plan_flight(state, None, _TRIALS).position_m])
        courses.append(homed(task, Course.through(interpolated(node_m, at), task.slots / steps)))
    return courses


def starting_courses(context: SlotContext, task: Task, tours: int) -> list[Course]:
    stops, hover_m = _stops(FleetState(context), task), _hover_m(context, task)
    looks = _looked_ahead(context, task, -(-tours // _TOURS_FOR_A_LOOK))
    return [*toured(task, stops, hover_m, tours, most_steps(task, FINE)), *looks]
