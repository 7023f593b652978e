"""Building blocks that carry out a `RunPlan`, and tell when it no longer holds."""

import math
from typing import Any, NamedTuple

import numpy as np

from models.motion.rehearsal import can_fly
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

# Within this distance a UAV is on its plan, and beyond this share of its altitude far from it.
_ON_PLAN_M, _FAR = 1.0, 0.25
# A lead of this share of what a UE has still to get, and of this many slots, cuts its weight by e.
_PATIENCE, _PATIENCE_SLOTS = 0.15, 0.25
_LEAST_PRICE, _OUT_OF_TURN = 1e-3, 1e-12
# A buffer takes this many times what it is to forward, as links may be better than planned.
_OVERBOOKING = 1.3
# A UE that is off its plan by this share of its whole has drifted.
_DRIFT = 0.1
# These goals' own weights know all that a plan could tell, unless there are least rates.
_SELF_CORRECTING = ("sum_rate_bps_hz", "never_served_share", "mean_age_s", "queued_share")


class _Progress(NamedTuple):
    """Each is [ue], summed over slots. Data in a buffer counts as half delivered."""

    made: Floats
    due: Floats  # before this slot
    now: Floats
    later: Floats
    to_forward: Floats  # from this slot on

    @classmethod
    def of(cls, context: SlotContext, plan: RunPlan) -> "_Progress":
        (task, solution, *_), link = plan.basis, context.problem.link
        made, forwarded = context.earned_bps_hz - task.earned_bps_hz, solution.forwarded_bps_hz
        if link and task.has_buffer:
            made += 0.5 * (link.usable_bps_hz[FIRST_UAV:] - task.held_bps_hz[FIRST_UAV:]).sum(
                axis=0
            )
        by_step = solution.delivered_bps_hz + 0.5 * (solution.stored_bps_hz - forwarded)
        sums = np.stack([by_step, forwarded], axis=1).cumsum(axis=0)
        at = (context.slot - plan.first_slot + np.arange(2)) * len(sums) / len(plan.position_m)
        before, after = interpolated(np.concatenate([0.0 * sums[:1], sums]), at)
        (later, _), (_, to_forward) = sums[-1] - after, sums[-1] - before
        return cls(made, before[0], after[0] - before[0], later, to_forward)

    @property
    def whole(self) -> Floats:
        return self.due + self.now + self.later

    @property
    def kept(self) -> float:
        """What has come of the plan so far, over all UEs. It begins at 1."""
        prior = _DRIFT * self.whole.sum() + 1e-9
        return float((self.made.sum() + prior) / (self.due.sum() + prior))


def _planned_m(plan: RunPlan, slot: int) -> Floats:
    """[uav, axis]. After its end, a plan stays at its last position."""
    node_m = plan.basis.node_m
    return node_m[min(slot - plan.first_slot + 1, len(node_m) - 1)].copy()


def _off_plan_m(context: SlotContext, plan: RunPlan) -> float:
    planned_m = _planned_m(plan, context.slot - 1)
    return max(map(math.dist, (uav.at for uav in context.mover.uavs), planned_m))


def _is_over(context: SlotContext, plan: RunPlan) -> bool:
    return context.slot >= plan.first_slot + len(plan.position_m)


def _can_go_on(context: SlotContext, plan: RunPlan) -> bool:
    """Whether the rest of the plan keeps every limit of a mission, from where the UAVs are."""
    return can_fly(context.mover, plan.basis.node_m[context.slot - plan.first_slot + 1 :])


def _next_m(context: SlotContext, plan: RunPlan) -> Floats:
    """A UAV that is off its plan heads for a later point, as it takes time to turn and to stop."""
    mover, planned_m = context.mover, _planned_m(plan, context.slot)
    is_legal = mover.has_missions and mover.violation(planned_m) is None
    if is_legal and (mover.is_safe(planned_m) or _can_go_on(context, plan)):
        return planned_m
    if _off_plan_m(context, plan) <= _ON_PLAN_M:
        return mover.toward(planned_m, stopping=False)
    step_m = np.linalg.norm(_planned_m(plan, context.slot + 1) - planned_m, axis=1).max()
    braking = round(0.5 * step_m / plan.basis.task.agility.change_m)
    return mover.toward(_planned_m(plan, context.slot + braking), stopping=True)


def _homeward(context: SlotContext, plan: RunPlan) -> Schedule:
    """Once all is delivered. An idle UAV makes for its end, if it knows a way from here."""
    first, *others = context.mover.uavs
    if (others or first.idle_plan_m is None) and _can_go_on(context, plan):
        return context.idle().moved_to(_planned_m(plan, context.slot))
    return context.idle()


def _for_the_utility(context: SlotContext, progress: _Progress) -> Aim:
    offset = UTILITY_OFFSET_BPS_HZ * context.constants.slots
    earned = offset + context.earned_bps_hz + min(progress.kept, 1.0) * progress.later
    return fairest(context, earned, min(context.constants.objective.alpha, MOST_ALPHA))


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


def _whole_turns(context: SlotContext, plan: RunPlan) -> Floats | None:
    """[way, server, ue]: this slot's shares, if they are whole and can be taken as they stand."""
    task, solution, *_ = plan.basis
    if not task.is_certain or solution.course.span != 1.0 or _is_over(context, plan):
        return None
    share = solution.share[context.slot - plan.first_slot]
    return share if np.isin(share, (0.0, 1.0)).all() and (share * context.priority).any() else None


def _aim(context: SlotContext, plan: RunPlan, progress: _Progress) -> Aim:
    task, constants = plan.basis.task, context.constants
    if _is_over(context, plan) or plan.basis.solution.value == -math.inf:
        return slot_aim(context)
    if (
        constants.goal in _SELF_CORRECTING
        and constants.min_rate_bps_hz is None
        and not task.has_buffer
    ):
        return slot_aim(context)
    slopes, goal = _on_schedule(plan, progress)
    if (turns := _whole_turns(context, plan)) is not None:
        return slopes * np.where(turns.any(axis=(0, 1)), 1.0, _OUT_OF_TURN), goal
    if constants.goal == "pf_utility" and constants.min_rate_bps_hz is None and not task.has_buffer:
        return _for_the_utility(context, progress)
    return slopes * by_link(context) if task.finishes else slopes, goal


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
    their limits, and head back to a plan that they have had to leave. A plan that keeps the limits
    to its end is flown exactly, even where `clip_move` knows no way on. So leave a plan only for
    one that `plan_run` has made from it.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        plan: A plan for this run.

    Returns:
        A decision that the engine accepts.
    """
    context, task = context_of(state), basis_of(state, plan).task
    if not context.problem.weights.any():
        return decision_of(state, _homeward(context, plan))
    start = context.idle().moved_to(_next_m(context, plan))
    if planned := _with_planned_powers(context, plan, start):
        return decision_of(state, planned)
    progress, room = _Progress.of(context, plan), None
    weights, goal = _aim(context, plan, progress)
    if task.has_buffer:
        held = state.buffered_bps_hz.reshape(-1, state.ue_count).sum(axis=0)
        is_planned = progress.to_forward.any() and state.slot + 1 < state.slot_count
        room = (_OVERBOOKING * progress.to_forward - held).clip(0.0) if is_planned else None
    return decision_of(state, assigned(context.with_weights(weights), start, goal, room))


def has_drifted(state: State[Any], plan: RunPlan) -> bool:
    """Whether a new plan is called for.

    That is so if the plan is over, if a UE has moved or a UAV is off its plan by a quarter of the
    altitude, or if a UE has had a tenth of its whole more or less than was due.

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
    if _is_over(context, plan) or max(moved_m, _off_plan_m(context, plan)) > far_m:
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
    return bool((np.abs(lead) > _DRIFT * whole + plan.rate_bps_hz.max()).any())
