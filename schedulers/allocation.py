"""Assignments and powers for a schedule at its positions, by the solver that suits the slot.

Each function may change the schedule that it is given, and returns the result.
"""

from models.errors import ConstraintError
from models.slot.check import assess_links
from models.slot.context import SlotContext
from models.slot.problem import Schedule
from models.units import Floats
from schedulers.solvers import steps
from schedulers.solvers.buffer import Hops, room_without_a_plan
from schedulers.solvers.links import SUM_RATE, Goal, Links, links_at
from schedulers.solvers.search_by_size import is_wide, search_by_size


def links_of(context: SlotContext, schedule: Schedule, goal: Goal = SUM_RATE) -> Links:
    return links_at(context.problem, schedule.uav_position_m, goal)


def works_for_later(context: SlotContext) -> bool:
    """Whether a slot loads a buffer, whose two hops `Hops` solves apart."""
    return context.constants.coding.protocol.has_buffer


def kept_share(context: SlotContext) -> float:
    """What a step must leave of the objective. Loading a buffer is worth a loss in this slot."""
    return 0.0 if works_for_later(context) else 1.0 - 1e-9


def takes_local_search(context: SlotContext) -> bool:
    return not (works_for_later(context) or is_wide(context.problem.network.fading.shape[2]))


def assigned(
    context: SlotContext,
    schedule: Schedule,
    goal: Goal = SUM_RATE,
    room_bps_hz: Floats | None = None,
) -> Schedule:
    """With the best routes, owners and powers that are found from its own."""
    if takes_local_search(context):
        steps.search_at(context.problem.plain(), schedule[:], goal)
        return schedule
    links = links_of(context, schedule, goal)
    if not (goal.relaying and works_for_later(context)):
        search_by_size(links, schedule)
        return schedule
    expiring = context.queues.expiring_bps_hz if context.queues else 0.0
    if room_bps_hz is None:
        later_slots = context.constants.slots - context.slot - 1
        room_bps_hz = room_without_a_plan(links, later_slots) + expiring
    return Hops(links, room_bps_hz, expiring).searched(schedule)


def made_feasible(context: SlotContext, schedule: Schedule) -> Schedule:
    """Without the costliest links, until all floors fit, and with the best powers."""
    links = links_of(context, schedule)
    if works_for_later(context):
        return Hops(links).powered(schedule)[1]
    steps.drop_links(links, schedule)
    steps.allocate(links, schedule)
    return schedule


def powered(context: SlotContext, schedule: Schedule) -> Schedule:
    """With the best powers for all of its links, or else `ConstraintError`."""
    links = links_of(context, schedule)
    if works_for_later(context):
        schedule = Hops(links).powered_as_assigned(schedule)
    else:
        steps.allocate(links, schedule)
    if violation := assess_links(context.problem, schedule.copy()).violation:
        raise ConstraintError(
            f"the floors of this assignment do not fit ({violation}); make_feasible drops links"
        )
    return schedule
