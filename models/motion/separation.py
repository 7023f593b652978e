"""How near two UAVs come, when they fly their legs at the same time.

A path is [slot, axis]: where a UAV is now, and then at the end of each slot. After it, it hovers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from models.jit import inlined, kernel
from models.space.vectors import Vector, dot, length, minus, plus, scaled, vector
from models.units import TOLERANCE, Floats


@inlined
def _offset(first_m: Floats, second_m: Floats, slot: int) -> Vector:
    return minus(
        vector(first_m[min(slot, len(first_m) - 1)]), vector(second_m[min(slot, len(second_m) - 1)])
    )


@kernel
def closest_approach(first_m: Floats, second_m: Floats) -> tuple[float, int]:
    """The least distance between two paths, and its slot. In a slot the offset moves straight."""
    least_m, when = math.inf, 0
    for slot in range(max(len(first_m), len(second_m), 2) - 1):
        before = _offset(first_m, second_m, slot)
        change = minus(_offset(first_m, second_m, slot + 1), before)
        share = min(max(-dot(before, change) / max(dot(change, change), 1e-300), 0.0), 1.0)
        apart_m = length(plus(before, scaled(change, share)))
        if apart_m < least_m:
            least_m, when = apart_m, slot
    return least_m, when


def keeps_apart(path_m: Floats, others_m: Sequence[Floats], separation_m: float) -> bool:
    """Stricter than the check, so that rounding never matters."""
    least_m = separation_m * (1.0 - 1e-9)
    return all(closest_approach(path_m, other_m)[0] >= least_m for other_m in others_m)


class Clash(NamedTuple):
    slot: int
    message: str


@kernel
def _first_pair_within(paths_m: Floats, least_m: float) -> tuple[int, int]:
    for first in range(len(paths_m)):
        for second in range(first + 1, len(paths_m)):
            if closest_approach(paths_m[first], paths_m[second])[0] < least_m:
                return first, second
    return 0, 0


def too_close(paths_m: Floats, separation_m: float) -> Clash | None:
    """Of the first two UAVs that break the separation, on their paths [uav, slot, axis]."""
    first, second = _first_pair_within(paths_m, separation_m * (1.0 - TOLERANCE))
    if first == second:
        return None
    apart_m, slot = closest_approach(paths_m[first], paths_m[second])
    return Clash(
        slot,
        f"separation: UAVs {first} and {second} come within {apart_m:.8g} m of each other, "
        f"and must keep {separation_m:.8g} m",
    )
