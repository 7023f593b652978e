"""Assignments for updates, of which only whole ones count.

The searches value a part of an update by its size. So they are run again without the UEs that fell
shortest, whose subchannels and power may complete the updates of others, until all are whole.
"""

from collections.abc import Callable

import numpy as np

from models.radio.network import NOBODY
from models.slot.check import assess_links
from models.slot.context import SlotContext
from models.slot.problem import Schedule
from models.slot.updates import whole_updates
from models.units import Bools, Floats, frozen
from schedulers.solvers import steps
from schedulers.solvers.links import Goal, links_at

Search = Callable[[SlotContext, Schedule, Goal], Schedule]


def _only_for(context: SlotContext, is_in: Bools) -> SlotContext:
    """The slot in which the other UEs have nothing to send."""
    link = context.problem.link
    link = link and link._replace(usable_bps_hz=frozen(link.usable_bps_hz * is_in))
    return context._replace(problem=context.problem._replace(link=link))


def _without(schedule: Schedule, is_out: Bools) -> Schedule:
    kept, is_freed = schedule.copy(), np.isin(schedule.owner, np.flatnonzero(is_out))
    kept.owner[is_freed] = NOBODY
    kept.power_w[:] *= ~is_freed[:, None]
    return kept


def _outcome(context: SlotContext, schedule: Schedule) -> tuple[Floats, Bools]:
    """[ue]: the rates, and whether each is that of a whole update. None is, if it is infeasible."""
    rates = assess_links(context.problem, schedule.copy()).rate_bps_hz
    return rates, whole_updates(rates, context.constants.update_bps_hz) > 0.0


def for_whole_updates(
    context: SlotContext, schedule: Schedule, goal: Goal, search: Search
) -> Schedule:
    """It may change the schedule. The result is no worse than that, and serves no part."""
    weights, is_whole = context.problem.weights, _outcome(context, schedule)[1]
    best, most = _without(schedule, ~is_whole), weights @ is_whole
    alone = steps.lone_rates(links_at(context.problem, schedule.uav_position_m, goal), 1.0)
    is_in = whole_updates(alone.sum(axis=2).max(axis=0), context.constants.update_bps_hz) > 0.0
    while True:
        schedule = search(_only_for(context, is_in), _without(schedule, ~is_in), goal)
        rates, is_whole = _outcome(context, schedule)
        if weights @ is_whole > most:
            best, most = _without(schedule, ~is_whole), weights @ is_whole
        short = np.flatnonzero(is_in & ~is_whole & (rates > 0.0))
        if not len(short):
            return best
        least_first = short[np.argsort(weights[short] * rates[short], kind="stable")]
        is_in[least_first[: max(len(short) // 2, 1)]] = False
