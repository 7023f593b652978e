"""What each goal asks of one slot, and of a place to hover."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.slot.common_state import AnyDecision, State, context_of, decision_of
from models.slot.context import SlotContext
from models.slot.objective import MOST_ALPHA, alpha_utility
from models.units import Floats, as_floats, frozen
from schedulers.allocation import assigned
from schedulers.blocks import solvable_schedule
from schedulers.solvers import steps
from schedulers.solvers.links import SUM_RATE, Goal, links_at

# A UE without a link counts as having this rate, so that sums of times stay finite.
_NO_RATE_BPS_HZ = 1e-6
# The weight of what only breaks ties.
_TIE = 1e-3
# Least rates should take no more than this share of the time, as slots are whole.
_MOST_PROMISED = 0.9
# For the lowest rate, a lead counts against this many times what a UE can still expect.
_PATIENCE = 2.0


class Hovering(NamedTuple):
    """The UEs' rates with the UAVs at some places. Each is [..., ue]."""

    lone_bps_hz: Floats  # on its share of the subchannels, or on one, while it has the turn
    turns: float  # how many UEs can have that at once


def _shared_time(at: Hovering, wanted: Floats | float) -> Floats:
    """What it takes to give each UE a wanted amount."""
    return (wanted / (at.lone_bps_hz + _NO_RATE_BPS_HZ)).sum(axis=-1) / at.turns


def _fair(context: SlotContext, at: Hovering) -> Floats:
    constants, share = context.constants, min(at.turns / at.lone_bps_hz.shape[-1], 1.0)
    rates = np.minimum(share * at.lone_bps_hz, constants.offered_bps_hz)
    return alpha_utility(rates, min(constants.objective.alpha, MOST_ALPHA), context.priority)


def _best_ues(context: SlotContext, at: Hovering) -> Floats:
    return np.sort(at.lone_bps_hz)[..., -max(int(at.turns), 1) :].sum(axis=-1)


def _covered(context: SlotContext, at: Hovering) -> Floats:
    rates = at.lone_bps_hz
    return (rates > 0.0).sum(axis=-1) + _TIE * (rates / (1.0 + rates)).mean(axis=-1)


def _quick(context: SlotContext, at: Hovering) -> Floats:
    if (volume_bits := context.constants.traffic.volume_bits) is None:
        return _fair(context, at)
    return -_shared_time(at, volume_bits / volume_bits.max())


def _delivered(context: SlotContext, at: Hovering) -> Floats:
    """The UEs with the best rates are served first, until the time is used up."""
    rates, best_first = at.lone_bps_hz + _NO_RATE_BPS_HZ, np.argsort(-at.lone_bps_hz)
    wanted = np.minimum(context.constants.offered_bps_hz / rates, 1.0)
    rates, wanted = (np.take_along_axis(each, best_first, -1) for each in (rates, wanted))
    granted = np.clip(at.turns - wanted.cumsum(axis=-1) + wanted, 0.0, wanted)
    return (granted * rates).sum(axis=-1) - _TIE * _NO_RATE_BPS_HZ * wanted.sum(axis=-1)


# The weights of a slot, and what its search is to maximise; from what each UE gets in other slots.
Aim = tuple[Floats, Goal]


def _as_weighted(context: SlotContext, earned: Floats) -> Aim:
    return context.problem.weights, SUM_RATE


def _by_priority(context: SlotContext, earned: Floats) -> Aim:
    return context.priority, SUM_RATE


def fairest(context: SlotContext, earned: Floats, alpha: float) -> Aim:
    slopes = context.priority * (earned.min() / earned) ** alpha
    return slopes, SUM_RATE._replace(earned=earned, alpha=alpha)


def _lowest_first(context: SlotContext, earned: Floats) -> Aim:
    """Early on there is time to make up for a lead, so the sum rate matters more."""
    slots_left = context.constants.slots - context.slot
    to_come = _PATIENCE * context.earned_bps_hz.mean() / max(context.slot, 1) * slots_left
    return fairest(context, earned - earned.min() + to_come + _TIE, MOST_ALPHA)


def _unserved_first(context: SlotContext, earned: Floats) -> Aim:
    """The logarithm of next to nothing gains far more from any rate than that of much does."""
    as_if = np.where(context.earned_bps_hz > 0.0, earned + 1.0 / _TIE, _NO_RATE_BPS_HZ)
    return fairest(context, as_if, 1.0)


def by_link(context: SlotContext) -> Floats:
    """A UE counts by what its link could carry, or the last of a volume would be left behind."""
    if (link := context.problem.link) is None:
        return context.priority
    endless = link._replace(usable_bps_hz=frozen(np.full_like(link.usable_bps_hz, np.inf)))
    links = links_at(context.problem._replace(link=endless), context.mover.idle_m(), SUM_RATE)
    left_bps_hz = np.maximum(link.usable_bps_hz.max(axis=0), _NO_RATE_BPS_HZ)
    spare = steps.lone_rates(links, 1.0).max(axis=(0, 2)) / left_bps_hz
    return context.priority * np.maximum(spare, 1.0)


def _by_link(context: SlotContext, earned: Floats) -> Aim:
    return by_link(context), SUM_RATE


def _by_queue(context: SlotContext, earned: Floats) -> Aim:
    bits = context.queues.bits if context.queues else 1.0
    return context.priority * bits / (np.max(bits) or 1.0), SUM_RATE


class _Pursuit(NamedTuple):
    hover_value: Callable[[SlotContext, Hovering], Floats]
    aim: Callable[[SlotContext, Floats], Aim]


_PURSUITS = {
    "pf_utility": _Pursuit(_fair, _as_weighted),
    "sum_rate_bps_hz": _Pursuit(_best_ues, _by_priority),
    "min_rate_bps_hz": _Pursuit(lambda _, at: -_shared_time(at, 1.0), _lowest_first),
    "never_served_share": _Pursuit(_covered, _unserved_first),
    "finish_time_s": _Pursuit(_quick, _by_link),
    "energy_j": _Pursuit(_quick, _by_link),
    "mean_age_s": _Pursuit(_covered, _by_priority),
    "queued_share": _Pursuit(_delivered, _by_queue),
}


def hover_value(context: SlotContext, at: Hovering) -> Floats:
    """[...]: the higher the better for the goal, and far lower where least rates cannot be met."""
    value = _PURSUITS[context.constants.goal].hover_value(context, at)
    if (least := context.constants.min_rate_bps_hz) is None:
        return value
    return value - np.maximum(_shared_time(at, least) - _MOST_PROMISED, 0.0) / _TIE


def slot_aim(context: SlotContext, later_bps_hz: Floats | float = 0.0) -> Aim:
    return _PURSUITS[context.constants.goal].aim(context, context.earned_bps_hz + later_bps_hz)


def goal_assignment(
    state: State[AnyDecision], decision: AnyDecision, later_bps_hz: ArrayLike = 0.0
) -> AnyDecision:
    """`best_assignment` for the scenario's ``goal.metric``, and not for the slot's own weights.

    For the lowest rate it serves those who have had least, and for coverage those who have had
    nothing. For the queued share it weighs by the queues. Otherwise it weighs by `priority`, which
    has the ages and the least rates in it; and for the PF utility by the slot's weights.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
        later_bps_hz: One number or [ue]: the rate, summed over the later slots, that a flight is
            to bring each UE. Only the goal of the lowest rate reads it.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    context, later = context_of(state), as_floats(later_bps_hz)
    if later.shape not in ((), (state.ue_count,)) or not ((later >= 0.0) & (later < np.inf)).all():
        raise ValueError(
            f"later rates are one number from 0, or one for each UE; got {later_bps_hz!r:.80}"
        )
    weights, goal = slot_aim(context, later)
    start = solvable_schedule(state, decision)
    return decision_of(state, assigned(context.with_weights(weights), start, goal))
