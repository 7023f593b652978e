"""Where the UAVs go in a slot, to keep to the flight of a `RunPlan`."""

import math

import numpy as np

from models.motion.rehearsal import can_fly
from models.radio.network import FIRST_UAV
from models.slot.context import SlotContext
from models.units import Floats
from schedulers.run_plan import RunPlan

_ON_PLAN_M, _SOON_SLOTS = 1.0, 4


def _planned_m(plan: RunPlan, slot: int) -> Floats:
    """[uav, axis]. After its end, a plan stays at its last position."""
    node_m = plan.basis.node_m
    return node_m[min(slot - plan.first_slot + 1, len(node_m) - 1)].copy()


def off_plan_m(context: SlotContext, plan: RunPlan) -> float:
    planned_m = _planned_m(plan, context.slot - 1)
    return max(map(math.dist, (uav.at for uav in context.mover.uavs), planned_m))


def is_over(context: SlotContext, plan: RunPlan) -> bool:
    return context.slot >= plan.first_slot + len(plan.position_m)


def _can_go_on(context: SlotContext, plan: RunPlan) -> bool:
    """Whether the rest of the plan keeps every limit of a mission, from where the UAVs are."""
    return can_fly(context.mover, plan.basis.node_m[context.slot - plan.first_slot + 1 :])


def _must_go_on(context: SlotContext, plan: RunPlan) -> bool:
    """Whether the plan may be the only known way to finish. A fleet cannot tell of another."""
    first, *others = context.mover.uavs
    return bool(others or first.idle_plan_m is None) and _can_go_on(context, plan)


def _moved_with_the_ues_m(context: SlotContext, plan: RunPlan) -> Floats:
    """[uav, axis]: how far the UEs that each UAV is about to serve have moved on the ground."""
    task, at = plan.basis.task, context.slot - plan.first_slot
    moved_m = (context.problem.network.ground_m - task.network.ground_m)[:-1] * [1.0, 1.0, 0.0]
    if task.has_buffer or task.agility.change_m < task.agility.step_m or not moved_m.any():
        return np.zeros(task.start_m.shape)
    soon = plan.share[at : at + _SOON_SLOTS, FIRST_UAV:].sum(axis=0) * (context.priority > 0.0)
    return soon @ moved_m / np.maximum(soon.sum(axis=1, keepdims=True), 1.0)


def next_position_m(context: SlotContext, plan: RunPlan) -> Floats:
    """A UAV that is off its plan heads for a later point, as it takes time to turn and to stop."""
    mover, planned_m = context.mover, _planned_m(plan, context.slot)
    if not context.problem.weights.any():  # All is delivered, and an idle UAV makes for its end.
        return planned_m if _must_go_on(context, plan) else mover.idle_m()
    if (moved_m := _moved_with_the_ues_m(context, plan)).any() and not _must_go_on(context, plan):
        return mover.toward(planned_m + moved_m, stopping=True)
    is_legal = mover.has_missions and mover.violation(planned_m) is None
    if is_legal and (mover.is_safe(planned_m) or _can_go_on(context, plan)):
        return planned_m
    if off_plan_m(context, plan) <= _ON_PLAN_M:
        return mover.toward(planned_m, stopping=False)
    step_m = np.linalg.norm(_planned_m(plan, context.slot + 1) - planned_m, axis=1).max()
    braking = round(0.5 * step_m / plan.basis.task.agility.change_m)
    return mover.toward(_planned_m(plan, context.slot + braking), stopping=True)
