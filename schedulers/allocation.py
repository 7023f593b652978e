"""Assignments and powers for a schedule at its positions, by the solver that suits the slot.

Each function may change the schedule that it is given, and returns the result.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from models.errors import ConstraintError
from models.radio.network import NOBODY
from models.slot.bands import is_reused, on_one_band, on_own_bands
from models.slot.check import assess_links, checked
from models.slot.context import SlotContext
from models.slot.problem import Schedule
from models.units import Floats
from schedulers.solvers import steps
from schedulers.solvers.buffer import Hops, room_without_a_plan
from schedulers.solvers.links import SUM_RATE, Goal, Links, links_at
from schedulers.solvers.reuse.search import control_powers, search_with_reuse
from schedulers.solvers.search_by_size import is_wide, search_by_size
from schedulers.whole_updates import for_whole_updates


def links_of(context: SlotContext, schedule: Schedule, goal: Goal = SUM_RATE) -> Links:
    return links_at(context.problem, schedule.uav_position_m, goal)


def works_for_later(context: SlotContext) -> bool:
    """Whether a slot loads a buffer, whose two hops `Hops` solves apart."""
    return context.constants.coding.protocol.has_buffer


def kept_share(context: SlotContext) -> float:
    """What a step must leave of the objective. Loading a buffer is worth a loss in this slot."""
    return 0.0 if works_for_later(context) else 1.0 - 1e-9


def takes_local_search(context: SlotContext) -> bool:
    network = context.problem.network
    is_other = network.radio.is_downlink or network.radio.has_reuse or works_for_later(context)
    return not (is_other or is_wide(network.fading.shape[2]))


@contextmanager
def _as_one_band(schedule: Schedule) -> Iterator[Schedule]:
    """For a solver that knows no interference. Under reuse, it gets the links that are alone."""
    if len(schedule.owner) == 1:
        yield schedule
        return
    is_alone = (schedule.owner != NOBODY).sum(axis=0) <= 1
    alone = on_one_band(schedule._replace(owner=np.where(is_alone, schedule.owner, NOBODY)))
    yield alone
    changed = on_own_bands(alone)
    schedule.route[:] = changed.route
    np.copyto(schedule.owner, changed.owner, where=is_alone)
    np.copyto(schedule.power_w, changed.power_w, where=is_alone)


def assigned_with_reuse(
    context: SlotContext, schedule: Schedule, goal: Goal = SUM_RATE
) -> Schedule:
    """`assigned`, for a caller that has looked for the best without reuse by itself."""
    search_with_reuse(links_of(context, schedule, goal), schedule)
    return schedule


def assigned(
    context: SlotContext,
    schedule: Schedule,
    goal: Goal = SUM_RATE,
    room_bps_hz: Floats | None = None,
) -> Schedule:
    """With the best routes, owners and powers that are found from its own."""
    if context.constants.update_bps_hz:
        return for_whole_updates(context, schedule, goal, _searched)
    return _searched(context, schedule, goal, room_bps_hz)


def _searched(
    context: SlotContext, schedule: Schedule, goal: Goal, room_bps_hz: Floats | None = None
) -> Schedule:
    if takes_local_search(context):
        steps.search_at(context.problem.plain(), schedule[:], goal)
        return schedule
    if context.radio.has_reuse:
        if not is_reused(schedule):  # So that allowing reuse never lowers the result.
            search_by_size(links_of(context, schedule, goal), used_once := on_one_band(schedule))
            schedule = on_own_bands(used_once)
        return assigned_with_reuse(context, schedule, goal)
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
    if is_reused(schedule):
        control_powers(links, schedule, may_drop=True)
        return schedule
    if works_for_later(context):
        return Hops(links).powered(schedule)[1]
    with _as_one_band(schedule) as used_once:
        steps.drop_links(links, used_once)
        steps.allocate(links, used_once)
    return schedule


def powered(context: SlotContext, schedule: Schedule) -> Schedule:
    """With the best powers for all of its links, or else `ConstraintError`."""
    links = links_of(context, schedule)
    if is_reused(schedule):
        if not control_powers(links, schedule, may_drop=False):
            raise ConstraintError(
                "the floors of this assignment do not fit (with its interference, no powers within "
                "the budgets meet them); make_feasible drops links"
            )
    elif works_for_later(context):
        schedule = Hops(links).powered_as_assigned(schedule)
    else:
        with _as_one_band(schedule) as used_once:
            steps.allocate(links, used_once)
    if violation := assess_links(context.problem, schedule.copy()).violation:
        raise ConstraintError(
            f"the floors of this assignment do not fit ({violation}); make_feasible drops links"
        )
    return schedule


def swapped(context: SlotContext, schedule: Schedule) -> Schedule:
    """After MSMA's swap phase; or `ConstraintError`, if it is not feasible."""
    checked(context, schedule)
    with _as_one_band(schedule) as used_once:
        steps.swap(links_of(context, schedule), used_once)
    return schedule
