"""The manoeuvre that shows a position to be no dead end: brake, and fly round the zones to the end.

It is flown slot by slot within every limit, and written down. A UAV that has such a plan can always
follow it, so a move is safe if a plan exists from where it leads.
"""

import math
from typing import NamedTuple

from models.jit import allocating, kernel, subroutine
from models.motion.routing.detours import path_between
from models.motion.routing.envelope import (
    Agility,
    Envelope,
    is_clear,
    longest_step_m,
    step_energy_j,
    stopping_step_m,
)
from models.space.vectors import ZERO, Vector, dot, length, minus, plus, put, scaled, vector
from models.units import Floats

NO_PLAN = -1
# Tries to find a pace that is fast enough for the time, and slow enough for the battery.
_PACES = 9
# Rounding: in a position, and as a share of the acceleration. The check allows more.
_ROUNDING_M, _ROUNDING = 1e-12, 1e-8
_ARRIVED_M = 1e-9


class Situation(NamedTuple):
    at: Vector
    last_step: Vector
    end: Vector  # NaN if the flight may end anywhere
    slots_left: int
    spare_j: float  # beyond hovering to the end


@subroutine
def _brake(envelope: Envelope, now: Situation, plan_m: Floats) -> int:
    """Slow down in a straight line. Returns the slots that it moves for."""
    at, step_m, count = now.at, length(now.last_step), 0
    direction = scaled(now.last_step, 1.0 / max(step_m, 1e-300))
    while count < len(plan_m) and step_m > envelope.agility.change_m * (1.0 + _ROUNDING):
        step_m -= envelope.agility.change_m
        at = plus(at, scaled(direction, step_m))
        put(plan_m[count], at)
        count += 1
    if count == 0:
        return 0
    fits = envelope.lowest_m - _ARRIVED_M <= at[2] <= envelope.highest_m + _ARRIVED_M
    return count if fits and is_clear(envelope, now.at, at) else NO_PLAN


@subroutine
def _step_along_m(
    agility: Agility, last_step: Vector, direction: Vector, most_m: float, pace_m: float
) -> float:
    """The step in a direction that is nearest to the pace; NaN if none can follow the last."""
    along_m = dot(last_step, direction)
    across_m = length(minus(last_step, scaled(direction, along_m)))
    leeway_m = (
        math.sqrt(agility.change_m**2 - across_m**2) if across_m <= agility.change_m else math.nan
    )
    shortest_m = along_m - leeway_m
    if not (
        shortest_m <= most_m + _ROUNDING * agility.change_m + _ROUNDING_M
        and along_m + leeway_m > 0.0
    ):
        return math.nan
    return min(max(pace_m, shortest_m), along_m + leeway_m, most_m)


@subroutine
def _fly(
    agility: Agility, now: Situation, waypoints_m: Floats, pace_m: float, plan_m: Floats, count: int
) -> int:
    """Go on from the plan's first ``count`` slots, and stop at each waypoint. Returns its slots.

    At the last waypoint it need not stop, if the run ends as it gets there.
    """
    at = vector(plan_m[count - 1]) if count else now.at
    before = vector(plan_m[count - 2]) if count > 1 else now.at
    step = minus(at, before) if count else now.last_step
    can_halt_m = agility.change_m * (1.0 + _ROUNDING) + _ROUNDING_M
    for index in range(len(waypoints_m)):
        waypoint = vector(waypoints_m[index])
        left_m = length(minus(waypoint, at))
        while left_m > _ARRIVED_M:
            if count == len(plan_m):
                return NO_PLAN
            slots = float(now.slots_left - count) if index == len(waypoints_m) - 1 else math.inf
            direction = scaled(minus(waypoint, at), 1.0 / left_m)
            most_m = min(
                longest_step_m(agility, direction), stopping_step_m(agility, left_m, slots)
            )
            step_m = _step_along_m(agility, step, direction, most_m, pace_m)
            if not step_m > 0.0 and not 0.0 < length(step) <= can_halt_m:
                return NO_PLAN
            step = scaled(direction, step_m) if step_m > 0.0 else ZERO
            at = waypoint if step_m >= left_m else plus(at, step)
            put(plan_m[count], at)
            count, left_m = count + 1, length(minus(waypoint, at))
    return count if count == now.slots_left or length(step) <= can_halt_m else NO_PLAN


@subroutine
def _is_affordable(envelope: Envelope, now: Situation, plan_m: Floats) -> bool:
    """After every slot, the battery must still last for hovering to the end."""
    at, spare_j, hover_j = now.at, now.spare_j, step_energy_j(envelope, ZERO)
    for slot in range(len(plan_m) if spare_j < math.inf else 0):
        spare_j -= step_energy_j(envelope, minus(vector(plan_m[slot]), at)) - hover_j
        at = vector(plan_m[slot])
        if spare_j < 0.0:
            return False
    return True


@allocating
def _to_the_end(envelope: Envelope, now: Situation, plan_m: Floats, braked: int) -> int:
    waypoints_m = path_between(envelope, vector(plan_m[braked - 1]) if braked else now.at, now.end)
    too_slow_m, too_dear_m = 0.0, envelope.agility.step_m
    pace_m = too_dear_m
    for _ in range(_PACES if len(waypoints_m) else 0):
        count = _fly(envelope.agility, now, waypoints_m, pace_m, plan_m, braked)
        if count == NO_PLAN:
            too_slow_m = pace_m
        elif _is_affordable(envelope, now, plan_m[:count]):
            return count
        else:
            too_dear_m = pace_m
        if too_slow_m == too_dear_m:
            break
        pace_m = 0.5 * (too_slow_m + too_dear_m)
    return NO_PLAN


@kernel
def find_plan(envelope: Envelope, now: Situation, plan_m: Floats) -> int:
    """Write positions [slot, axis] and return their count, or `NO_PLAN`. After them it hovers.

    ``plan_m`` has a row for each slot that the plan may take.
    """
    has_end = not math.isnan(now.end[0])
    count = _to_the_end(envelope, now, plan_m, 0) if has_end else NO_PLAN
    if count != NO_PLAN:
        return count
    braked = _brake(envelope, now, plan_m)
    if braked == NO_PLAN or (has_end and braked == 0):
        return NO_PLAN
    if has_end:
        return _to_the_end(envelope, now, plan_m, braked)
    return braked if _is_affordable(envelope, now, plan_m[:braked]) else NO_PLAN
