"""Building blocks that carry out a `RunPlan`, and tell when it no longer holds."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.radio.network import ACCESS, FIRST_UAV
from models.slot.check import assess_links
from models.slot.common_state import AnyDecision, State, context_of, decision_of
from models.slot.context import SlotContext
from models.slot.objective import MOST_ALPHA, UTILITY_OFFSET_BPS_HZ
from models.slot.problem import Schedule
from models.units import Floats
from schedulers.allocation import assigned
from schedulers.goals import Aim, by_link, fairest, slot_aim
from schedulers.run_plan import RunPlan, basis_of
from schedulers.solvers.links import SUM_RATE
from schedulers.solvers.whole_run.offers import has_interference
from schedulers.solvers.whole_run.task import interpolated
from schedulers.tracking import is_over, next_position_m, off_plan_m

# A UE has moved, or a UAV left its plan, if by this share of the altitude.
_FAR = 0.25
# A lead of this share of what a UE has still to get, and of this many slots, cuts its weight by e.
_PATIENCE, _PATIENCE_SLOTS = 0.15, 0.25
_LEAST_PRICE, _OUT_OF_TURN = 1e-3, 1e-12
# A buffer takes this many times what it is to forward, as links may be better than planned.
_OVERBOOKING, _LOADING_AHEAD = 1.3, 2
# A UE that is off its plan by this share of its whole has drifted.
_DRIFT = 0.1
# These goals' own weights know all that a plan could tell, unless there are least rates.
_SELF_CORRECTING = ("sum_rate_bps_hz", "never_served_share", "mean_age_s", "queued_share")


def _summed(plan: RunPlan, by_step: Floats, slots: ArrayLike) -> Floats:
    """[slot, ...]: a plan's amounts in each step, summed up to the start of these slots."""
    sums = np.concatenate([0.0 * by_step[:1], by_step.cumsum(axis=0)])
    return interpolated(sums, np.subtract(slots, plan.first_slot) * len(by_step) / len(plan.share))


class _Progress(NamedTuple):
    """Each is [ue], summed over slots. Data in a buffer counts as half delivered."""

    made: Floats
    due: Floats  # before this slot
    now: Floats
    later: Floats

    @classmethod
    def of(cls, context: SlotContext, plan: RunPlan) -> "_Progress":
        (task, solution, _), link = plan.basis, context.problem.link
        made, by_step = context.earned_bps_hz - task.earned_bps_hz, solution.delivered_bps_hz
        if link and task.has_buffer:
            gained = link.usable_bps_hz[FIRST_UAV:] - task.held_bps_hz[FIRST_UAV:]
            made += 0.5 * gained.sum(axis=0)
            filling = solution.stored_bps_hz - solution.forwarded_bps_hz
            by_step = by_step + 0.5 * filling.sum(axis=1)
        slots = context.slot, context.slot + 1, context.constants.slots
        due, with_now, whole = _summed(plan, by_step, slots)
        return cls(made, due, with_now - due, whole - with_now)

    @property
    def whole(self) -> Floats:
        return self.due + self.now + self.later

    @property
    def kept(self) -> float:
        """What has come of the plan so far, over all UEs. It begins at 1."""
        prior = _DRIFT * self.whole.sum() + 1e-9
        return float((self.made.sum() + prior) / (self.due.sum() + prior))


def _for_the_utility(context: SlotContext, plan: RunPlan, progress: _Progress) -> Aim:
    """Where there are more UEs than links to come, none can count on its planned part of one."""
    task, slots_left = plan.basis.task, context.constants.slots - context.slot
    is_crowd = len(progress.later) > task.subchannels * slots_left * len(task.start_m)
    later = 0.0 if is_crowd else min(progress.kept, 1.0) * progress.later
    earned = task.earned_bps_hz + 0.5 * task.held_bps_hz[FIRST_UAV:].sum(axis=0) + progress.made
    earned += UTILITY_OFFSET_BPS_HZ * task.constants.slots + later
    return fairest(context, earned, min(task.constants.objective.alpha, MOST_ALPHA))


def _on_schedule(plan: RunPlan, progress: _Progress) -> Aim:
    """A UE that gets what is due has the plan's price. A lead lowers it, and a lag raises it."""
    task, solution, *_ = plan.basis
    price = np.maximum(solution.price / (solution.price.max() or 1.0), _LEAST_PRICE)
    kept = progress.kept if task.constants.goal == "min_rate_bps_hz" else 1.0
    lead = progress.made - kept * (progress.due + progress.now)
    patience = _PATIENCE_SLOTS * (plan.rate_bps_hz.max() or 1.0)
    patience += 0.0 if task.is_certain else _PATIENCE * progress.later.mean()
    earned = MOST_ALPHA * patience + progress.now.max() + lead - min(lead.min(), 0.0)
    slopes = price * (earned.min() / earned) ** MOST_ALPHA
    return slopes, SUM_RATE._replace(earned=earned, alpha=MOST_ALPHA)


def _has_shares(context: SlotContext, plan: RunPlan) -> bool:
    return plan.basis.solution.value > -math.inf and not is_over(context, plan)


def _whole_turns(context: SlotContext, plan: RunPlan) -> Floats | None:
    """[way, server, ue]: this slot's shares, if they are whole and can be taken as they stand."""
    task, solution, *_ = plan.basis
    if not task.is_certain or solution.course.span != 1.0 or is_over(context, plan):
        return None
    share = solution.share[context.slot - plan.first_slot]
    return share if np.isin(share, (0.0, 1.0)).all() and (share * context.priority).any() else None


def _aim(context: SlotContext, plan: RunPlan, progress: _Progress) -> Aim:
    task, metric = plan.basis.task, context.constants.goal
    is_plain = context.constants.min_rate_bps_hz is None
    needs_no_plan = metric in _SELF_CORRECTING and is_plain and not task.has_buffer
    if needs_no_plan or not _has_shares(context, plan):
        return slot_aim(context)
    slopes, goal = _on_schedule(plan, progress)
    if (turns := _whole_turns(context, plan)) is not None:
        return slopes * np.where(turns.any(axis=(0, 1)), 1.0, _OUT_OF_TURN), goal
    if metric == "pf_utility" and is_plain:
        return _for_the_utility(context, plan, progress)
    return slopes * by_link(context) if task.finishes else slopes, goal


def _room_bps_hz(context: SlotContext, plan: RunPlan) -> Floats | None:
    """[uav, ue]: a buffer is loaded when the plan loads it, and only with what it can forward."""
    (task, solution, _), link, slot = plan.basis, context.problem.link, context.slot
    if not (link and task.has_buffer) or not _has_shares(context, plan):
        return None
    slots = slot, slot + _LOADING_AHEAD, context.constants.slots
    stored, forwarded = (
        _summed(plan, each, slots) for each in (solution.stored_bps_hz, solution.forwarded_bps_hz)
    )
    soon = task.held_bps_hz[FIRST_UAV:] + stored[1] - forwarded[0]
    soon += math.inf if task.constants.follows_path else 0.0  # The plan does not know the path.
    most = _OVERBOOKING * np.minimum(soon, forwarded[-1] - forwarded[0])
    return (most - link.usable_bps_hz[FIRST_UAV:]).clip(0.0) * (slot + 1 < context.constants.slots)


def _with_planned_powers(context: SlotContext, plan: RunPlan, start: Schedule) -> Schedule | None:
    """Under interference, a search for one slot would not find the plan's own balance again."""
    (task, solution, *_), slot = plan.basis, context.slot - plan.first_slot
    if not has_interference(task) or (turns := _whole_turns(context, plan)) is None:
        return None
    (is_reused, servers, ues), schedule = np.nonzero(turns), start.copy()
    schedule.owner[servers, 0], schedule.route[ues] = ues, servers
    power = np.where(is_reused, solution.course.power[slot, servers], 1.0)
    schedule.power_w[servers, ACCESS, 0] = power * task.network.budget_w[len(start.route) + servers]
    found, link = assess_links(context.problem, schedule.copy()), context.problem.link
    due = np.minimum(plan.rate_bps_hz[slot], link.usable_bps_hz.max(axis=0) if link else math.inf)
    return None if found.violation or (found.rate_bps_hz < (1.0 - 1e-4) * due).any() else schedule


def follow_plan(state: State[AnyDecision], plan: RunPlan) -> AnyDecision:
    """This slot's decision on a plan: its position, and the best assignment with the true fading.

    A UE that has had less than planned gains weight, and so makes up for it. The UAVs keep all of
    their limits, move along with their UEs, and head back to a plan that they have had to leave.

    A flight that keeps the limits to its end is flown exactly, even through places from which
    `clip_move` could not finish. So leave a plan only for one that `plan_run` has made from it.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        plan: A plan for this run.

    Returns:
        A decision that the engine accepts.
    """
    basis_of(state, plan)
    context = context_of(state)
    start = context.idle().moved_to(next_position_m(context, plan))
    if not context.problem.weights.any():
        return decision_of(state, start)
    if planned := _with_planned_powers(context, plan, start):
        return decision_of(state, planned)
    weights, goal = _aim(context, plan, _Progress.of(context, plan))
    room = _room_bps_hz(context, plan)
    return decision_of(state, assigned(context.with_weights(weights), start, goal, room))


def has_drifted(state: State[Any], plan: RunPlan) -> bool:
    """Whether a new plan is called for.

    That is so if the plan is over, or if a UE has moved or a UAV is off its plan by a quarter of
    the altitude. It is also so if UEs are ahead or behind by a tenth of their planned totals.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        plan: A plan for this run.

    Returns:
        False once all is delivered.
    """
    context, task = context_of(state), basis_of(state, plan).task
    if not context.problem.weights.any():
        return False
    moved_m = np.linalg.norm(state.ue_position_m - task.network.ground_m[:-1], axis=1).max()
    far_m = _FAR * plan.position_m[..., 2].mean()
    if is_over(context, plan) or max(moved_m, off_plan_m(context, plan)) > far_m:
        return True
    progress = _Progress.of(context, plan)
    lead = progress.made - (1.0 if task.finishes else progress.kept) * progress.due
    if task.constants.goal == "never_served_share":
        lead[context.earned_bps_hz > 0.0] = 0.0
    # The last of a volume is dear to fetch, so there a lag counts against what is still to come.
    in_hand = (task.margin - 1.0) * progress.whole + _DRIFT * progress.later + progress.now
    if task.finishes and (context.priority * (lead + in_hand) < 0.0).any():
        return True
    whole = np.maximum(progress.whole + task.earned_bps_hz, progress.whole.mean())
    # In a crowd, one turn is more than a UE's plan has for many slots.
    one_turn = plan.rate_bps_hz.sum(axis=1).max() / min(task.subchannels, state.ue_count)
    is_off = np.abs(lead) > _DRIFT * whole + max(one_turn, plan.rate_bps_hz.max())
    return bool(is_off.mean() > _DRIFT / 2)
