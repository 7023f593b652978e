"""One step toward a target, within the limits on speed, climb and acceleration."""

import math

from models.jit import allocating, inlined, kernel
from models.motion.routing.detours import path_between
from models.motion.routing.envelope import (
    Agility,
    Envelope,
    is_clear,
    longest_step_m,
    stopping_step_m,
)
from models.space.vectors import (
    ZERO,
    Vector,
    at_height,
    at_most,
    length,
    level_length,
    minus,
    plus,
    scaled,
    vector,
)


@inlined
def _within_speeds(agility: Agility, step: Vector) -> Vector:
    step = at_most(step, agility.step_m)
    return at_height(step, min(max(step[2], -agility.descent_m), agility.climb_m))


@inlined
def _approach(agility: Agility, ahead: Vector, beyond_m: float) -> Vector:
    """The step along ``ahead`` that can stop ``beyond_m`` past it. A slow climb goes on apart."""
    ahead_m = length(ahead)
    if ahead_m == 0.0:
        return ZERO
    direction = scaled(ahead, 1.0 / ahead_m)
    step_m = min(stopping_step_m(agility, ahead_m + beyond_m, math.inf), agility.step_m)
    if agility.change_m >= agility.step_m:
        step_m = min(step_m, ahead_m)  # It is nimble enough to turn at the corner itself.
    if step_m <= longest_step_m(agility, direction):
        return scaled(direction, step_m)
    rise_m, level_m = _within_speeds(agility, scaled(direction, step_m))[2], level_length(ahead)
    across_m = min(
        math.sqrt(step_m**2 - rise_m**2), stopping_step_m(agility, level_m + beyond_m, math.inf)
    )
    return at_height(scaled(ahead, across_m / level_m if level_m > 1e-9 else 0.0), rise_m)


@inlined
def nearest_step(agility: Agility, last_step: Vector, wanted: Vector) -> Vector:
    return plus(
        last_step, at_most(minus(_within_speeds(agility, wanted), last_step), agility.change_m)
    )


@allocating
def heading(envelope: Envelope, at: Vector, target: Vector) -> tuple[Vector, float]:
    """From here to the next waypoint toward a target, and the length of the path after it."""
    if is_clear(envelope, at, target):
        return minus(target, at), 0.0
    waypoints_m = path_between(envelope, at, target)
    if len(waypoints_m) == 0:
        return minus(target, at), 0.0
    ahead, beyond_m = minus(vector(waypoints_m[0]), at), 0.0
    for leg in range(1, len(waypoints_m)):
        beyond_m += length(minus(vector(waypoints_m[leg]), vector(waypoints_m[leg - 1])))
    return ahead, beyond_m


@allocating
def step_toward(
    envelope: Envelope, agility: Agility, at: Vector, last_step: Vector, target: Vector
) -> Vector:
    """It goes round the zones if a path is known, and slows down to stop at the target."""
    ahead, beyond_m = heading(envelope, at, target)
    is_climb_to_a_level = level_length(ahead) == 0.0
    return nearest_step(
        agility, last_step, _approach(agility, ahead, 0.0 if is_climb_to_a_level else beyond_m)
    )


@kernel
def steered(
    envelope: Envelope, at: Vector, last_step: Vector, target: Vector, stops: bool
) -> Vector:
    """The next position. Unless it ``stops`` there, the target is only the position it wishes."""
    if stops:
        return plus(at, step_toward(envelope, envelope.agility, at, last_step, target))
    return plus(at, nearest_step(envelope.agility, last_step, minus(target, at)))
