"""Plans to finish a flight: the shortest, and diversions for a UAV that must keep clear of others.

A diversion flies to a halt, waits there, and goes on by the shortest path.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from models.motion.airframe import POWER_MODELS
from models.motion.routing.envelope import Envelope
from models.motion.routing.manoeuvre import NO_PLAN, Situation, find_plan
from models.space.prisms import NONE, first_met
from models.space.vectors import ZERO, Vector, as_vector, sideways
from models.units import Floats, frozen

ANYWHERE = (math.nan,) * 3

_LONGEST_PLAN = 2_000_000
# Halts lie this many separations beside the path, and last these shares of the time to spare.
_ASIDE, _WAITS = (1.5, 3.0), (0.0, 0.15, 0.5, 1.0)


def energy_j(envelope: Envelope, step_m: Vector) -> float:
    power_w = POWER_MODELS["3d" if envelope.climbing_costs else "paper"]
    return power_w(envelope.rotor, ZERO, step_m, envelope.slot_s) * envelope.slot_s


def plan_from(envelope: Envelope, now: Situation) -> Floats | None:
    """[slot, axis]: the shortest known plan to finish the flight."""
    plan_m = np.empty((min(now.slots_left, _LONGEST_PLAN), 3))
    count = find_plan(envelope, now, plan_m)
    return None if count == NO_PLAN else frozen(plan_m[:count].copy())


def _by_way_of(envelope: Envelope, now: Situation, halt: Vector) -> Iterator[Floats]:
    first_m = plan_from(envelope, now._replace(end=halt))
    if first_m is None or len(first_m) + 1 >= now.slots_left:
        return
    flown_m, spare_j = np.vstack([now.at, first_m]), now.spare_j
    if spare_j < math.inf:
        hover_j = energy_j(envelope, ZERO)
        spare_j -= sum(
            energy_j(envelope, step) - hover_j for step in np.diff(flown_m, axis=0).tolist()
        )
    slots_left = now.slots_left - len(first_m) - 1
    later = Situation(as_vector(flown_m[-1]), ZERO, now.end, slots_left, max(spare_j, 0.0))
    if (second_m := plan_from(envelope, later)) is not None:
        for wait in sorted(
            {1 + math.ceil(share * (slots_left - len(second_m))) for share in _WAITS}
        ):
            yield np.vstack([first_m, np.tile(flown_m[-1], (wait, 1)), second_m])


def diversions(envelope: Envelope, now: Situation, spacing_m: float) -> Iterator[Floats]:
    """First a wait where it comes to rest; then halts beside that place, and beside its path."""
    if math.isnan(now.end[0]):
        return
    yield from _by_way_of(envelope, now, ANYWHERE)
    at_m, end_m = np.array(now.at), np.array(now.end)
    for aside, share, side in product(_ASIDE, (0.5, 0.0, 1.0), sideways(end_m - at_m)):
        halt = as_vector(at_m + share * (end_m - at_m) + aside * spacing_m * side)
        if envelope.lowest_m <= halt[2] <= envelope.highest_m and is_outside(envelope, halt):
            yield from _by_way_of(envelope, now, halt)


def zone_met(envelope: Envelope, start: Vector, end: Vector) -> int:
    return first_met(envelope.zones, start, end) if len(envelope.zones.bounds_m) else NONE


def is_outside(envelope: Envelope, at: Vector) -> bool:
    return zone_met(envelope, at, at) == NONE
