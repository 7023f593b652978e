"""Where a plan's targets get a UAV that has limits on climb, acceleration, zones and its end.

A step of a plan may span many slots, so this is an estimate: it flies each step in a few long moves
by the steering of `clip_move`. Only the first slot is carried out, and `clip_move` makes that safe.
"""

import math
from typing import NamedTuple

from models.jit import allocating, inlined
from models.motion.routing.envelope import Agility, Envelope, is_clear, step_energy_j
from models.motion.routing.manoeuvre import Situation
from models.motion.routing.steering import heading, step_toward
from models.space.vectors import (
    ZERO,
    Vector,
    at_height,
    at_most,
    dot,
    length,
    minus,
    plus,
    put,
    scaled,
    vector,
)
from models.units import Floats

_MOVES_IN_A_STEP = 2
# No way round the zones is taken to be longer than this many times the straight line.
_LONGEST_DETOUR = 3.0


class PlanLimits(NamedTuple):
    envelope: Envelope
    now: Situation


class Flown(NamedTuple):
    """What a plan's steps lead to. Each is [step, ...]."""

    position_m: Floats
    last_move_m: Floats  # in one slot
    spare_j: Floats


@inlined
def _over(agility: Agility, slots: float, pace_m: float) -> Agility:
    """For a move that lasts several slots."""
    change_m = agility.change_m * slots * (slots + 1.0) / 2.0
    return Agility(
        min(agility.step_m, pace_m) * slots,
        agility.climb_m * slots,
        agility.descent_m * slots,
        change_m,
    )


@allocating
def _is_late(limits: PlanLimits, at: Vector, step: Vector, slots_left: float) -> bool:
    """Whether the end would be hard to reach in time from here."""
    agility, straight = limits.envelope.agility, minus(limits.now.end, at)
    if math.isnan(straight[0]):
        return False
    if max(straight[2] / agility.climb_m, -straight[2] / agility.descent_m) > slots_left:
        return True
    speeding_up = agility.step_m / agility.change_m  # in slots, from rest
    if _LONGEST_DETOUR * (length(straight) / agility.step_m + speeding_up) < slots_left:
        return False
    ahead, beyond_m = heading(limits.envelope, at, limits.now.end)
    lacking = 1.0 - dot(step, ahead) / max(length(ahead) * agility.step_m, 1e-300)
    turning = speeding_up * (0.5 * lacking**2 + (1.0 if beyond_m > 0.0 else 0.0))
    return (length(ahead) + beyond_m) / agility.step_m + turning > slots_left


@allocating
def fly_within(
    limits: PlanLimits,
    spans: Floats,
    target_m: Floats,
    speed_mps: Floats,
    free_speed_mps: float,
    flown: Flown,
    first: int,
) -> None:
    """The steps before the ``first`` stay as they were flown."""
    envelope, (at, step, end, slots_left, spare_j) = limits
    hover_j, left = step_energy_j(envelope, ZERO), float(slots_left)
    for index, span in enumerate(spans):
        if index < first:
            at, step = vector(flown.position_m[index]), vector(flown.last_move_m[index])
            spare_j, left = flown.spare_j[index], left - span
            continue
        moves = min(_MOVES_IN_A_STEP, int(span))
        slots = span / moves
        for _ in range(moves):
            left, last = left - slots, scaled(step, slots)
            agility = _over(envelope.agility, slots, speed_mps[index] * envelope.slot_s)
            move = step_toward(envelope, agility, at, last, vector(target_m[index]))
            if _is_late(limits, plus(at, move), scaled(move, 1.0 / slots), left):
                move = step_toward(
                    envelope, _over(envelope.agility, slots, math.inf), at, last, end
                )
            step = scaled(move, 1.0 / slots)
            step = at_height(
                step,
                min(
                    max(step[2], (envelope.lowest_m - at[2]) / slots),
                    (envelope.highest_m - at[2]) / slots,
                ),
            )
            if spare_j < math.inf:
                if (step_energy_j(envelope, step) - hover_j) * slots > spare_j:
                    step = at_most(
                        at_height(step, min(step[2], 0.0)), free_speed_mps * envelope.slot_s
                    )
                spare_j -= (step_energy_j(envelope, step) - hover_j) * slots
            if not is_clear(envelope, at, plus(at, scaled(step, slots))):
                step = ZERO
            at = plus(at, scaled(step, slots))
        put(flown.position_m[index], at)
        put(flown.last_move_m[index], step)
        flown.spare_j[index] = spare_j
