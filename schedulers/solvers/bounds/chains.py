"""The best chain of boxes, by dynamic programming.

    maximise    the sum of the boxes' values
    over        one box for each slot,
    subject to  each box being within reach of the one before.

A slot's boxes are [box, low or high, axis], and its values are [box].
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel
from models.units import Floats, Ints


class Chains(NamedTuple):
    """The best one that ends in each box."""

    sums: list[Floats]  # [slot][box]; -inf if none gets there
    before: list[Ints]  # [slot but the first][box]: its box in the slot before

    @property
    def most(self) -> float:
        return float(self.sums[-1].max())

    def best(self) -> list[int]:
        """[slot]: its box."""
        chain = [int(self.sums[-1].argmax())]
        for before in self.before[::-1]:
            chain.append(int(before[chain[-1]]))
        return chain[::-1]


@inlined
def _apart_m2(boxes_m: Floats, box: int, others_m: Floats, other: int) -> float:
    """Between their nearest points."""
    total_m2 = 0.0
    for axis in range(3):
        ahead_m = others_m[other, 0, axis] - boxes_m[box, 1, axis]
        total_m2 += max(ahead_m, boxes_m[box, 0, axis] - others_m[other, 1, axis], 0.0) ** 2
    return total_m2


@kernel
def _first_in_reach(boxes_m: Floats, others_m: Floats, reach_m: float, found: Ints) -> None:
    """For each box, the first of the others that is within reach of it; or else their count."""
    for box in range(len(boxes_m)):
        other = 0
        while other < len(others_m) and _apart_m2(boxes_m, box, others_m, other) > reach_m**2:
            other += 1
        found[box] = other


def best_chains(boxes_m: Sequence[Floats], values: Sequence[Floats], reach_m: float) -> Chains:
    sums, before = [values[0]], []
    for slot in range(1, len(values)):
        order, found = np.argsort(-sums[-1], kind="stable"), np.empty(len(values[slot]), np.int64)
        _first_in_reach(boxes_m[slot], boxes_m[slot - 1][order], reach_m, found)
        before.append(np.append(order, 0)[found])
        sums.append(values[slot] + np.append(sums[-1][order], -math.inf)[found])
    return Chains(sums, before)


def best_through(
    boxes_m: Sequence[Floats], values: Sequence[Floats], reach_m: float
) -> list[Floats]:
    """[slot][box]: the sum of the best whole chain that has this box."""
    up_to = best_chains(boxes_m, values, reach_m).sums
    onward = best_chains(boxes_m[::-1], values[::-1], reach_m).sums[::-1]
    return [first + rest - own for first, rest, own in zip(up_to, onward, values, strict=True)]
