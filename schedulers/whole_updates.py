"""Assignments for updates, of which only whole ones count.

The searches value a part of an update by its size. If one leaves parts, the slot is a knapsack:
UEs are admitted by their weight for each subchannel that they need, as long as all stay whole.
"""

from collections.abc import Callable

import numpy as np

from models.radio.network import NOBODY
from models.slot.check import assess_links
from models.slot.context import SlotContext
from models.slot.problem import Schedule
from models.slot.updates import whole_updates
from models.units import Bools, Floats, Ints, frozen
from schedulers.solvers import steps
from schedulers.solvers.links import SUM_RATE, Goal, links_at

Search = Callable[[SlotContext, Schedule, Goal], Schedule]

# After the first UE that does not fit, this many more are tried.
_LATER_TRIES = 6


def _without(schedule: Schedule, is_out: Bools) -> Schedule:
    kept, is_freed = schedule.copy(), np.isin(schedule.owner, np.flatnonzero(is_out))
    kept.owner[is_freed] = NOBODY
    kept.power_w[:] *= ~is_freed[:, None]
    return kept


class _Knapsack:
    """It keeps the best set of whole updates that it has seen."""

    def __init__(self, context: SlotContext, start: Schedule, search: Search) -> None:
        self._context, self._search, self._worth = context, search, -1.0
        self._keep_if_better(start)

    def _keep_if_better(self, schedule: Schedule) -> tuple[Floats, Bools]:
        """[ue]: its rates, and whether each is a whole update. None is, if it is infeasible."""
        problem, update_bps_hz = self._context.problem, self._context.constants.update_bps_hz
        rates = assess_links(problem, schedule.copy()).rate_bps_hz
        is_whole = whole_updates(rates, update_bps_hz) > 0.0
        if (worth := float(problem.weights @ is_whole)) > self._worth:
            self.best, self._worth = _without(schedule, ~is_whole), worth
        return rates, is_whole

    def tried(self, ues: Ints, weights: Floats, goal: Goal) -> tuple[Floats, Bools]:
        """The same, after a search in which only these UEs have anything to send."""
        context, is_in = self._context.with_weights(weights), np.zeros(len(weights), bool)
        is_in[ues], link = True, context.problem.link
        link = link and link._replace(usable_bps_hz=frozen(link.usable_bps_hz * is_in))
        context = context._replace(problem=context.problem._replace(link=link))
        return self._keep_if_better(self._search(context, _without(self.best, ~is_in), goal))

    def fits(self, ues: Ints, relaying: bool) -> bool:
        alike = np.ones_like(self._context.problem.weights)
        return bool(self.tried(ues, alike, SUM_RATE._replace(relaying=relaying))[1][ues].all())


def _subchannels_needed(context: SlotContext, position_m: Floats, goal: Goal) -> Floats:
    """[ue]: roughly, by its best route; infinite if even all of them cannot carry its update."""
    links = links_at(context.problem, position_m, goal)
    whole, half = (-np.sort(-steps.lone_rates(links, share)) for share in (1.0, 0.5))
    needed = context.constants.update_bps_hz
    can_fit = whole_updates(whole.sum(axis=2), needed) > 0.0
    is_short = whole_updates(np.maximum(half.cumsum(axis=2), whole[..., :1]), needed) == 0.0
    return np.where(can_fit, 1.0 + is_short.sum(axis=2), np.inf).min(axis=0)


def for_whole_updates(
    context: SlotContext, schedule: Schedule, goal: Goal, search: Search
) -> Schedule:
    """The result is no worse than the schedule, and serves no part of an update."""
    weights, knapsack = context.problem.weights, _Knapsack(context, schedule, search)
    needed = _subchannels_needed(context, schedule.uav_position_m, goal)
    order = np.argsort(-weights / needed, kind="stable")
    order = order[needed[order] < np.inf]
    rates, is_whole = knapsack.tried(order, weights, goal)
    if is_whole[rates > 0.0].all():
        return knapsack.best
    fitting, too_many = 0, min(len(order), schedule.owner.size) + 1
    while too_many - fitting > 1:
        middle = (fitting + too_many) // 2
        fits = knapsack.fits(order[:middle], goal.relaying)
        fitting, too_many = (middle, too_many) if fits else (fitting, middle)
    admitted = order[:fitting]
    for ue in order[too_many : too_many + _LATER_TRIES]:
        if knapsack.fits(more := np.append(admitted, ue), goal.relaying):
            admitted = more
    return knapsack.best
