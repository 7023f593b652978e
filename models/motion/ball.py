"""The paper's flight: within a slot, the UAV can get anywhere in a ball between two altitudes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.space.vectors import Vector
from models.units import Floats

_NO_SLOTS = np.empty((0, 3))


class Ball(NamedTuple):
    """What a `Course` is to a flight with limits."""

    at: Vector
    reach_m: float
    lowest_m: float
    highest_m: float

    def toward(self, target: Vector, *, stopping: bool) -> Vector:
        (x_m, y_m, z_m), distance_m = self.at, math.dist(target, self.at)
        if distance_m <= self.reach_m:
            return target
        share = self.reach_m / distance_m
        return (
            x_m + (target[0] - x_m) * share,
            y_m + (target[1] - y_m) * share,
            z_m + (target[2] - z_m) * share,
        )

    def within_altitudes(self, target: Vector) -> Vector:
        return target[0], target[1], min(max(target[2], self.lowest_m), self.highest_m)

    def plans_after(self, to: Vector, spacing_m: float) -> Iterator[Floats]:
        """It can hover wherever it gets."""
        yield _NO_SLOTS
