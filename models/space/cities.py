"""Made-up cities after ITU-R P.1410: square buildings on a grid, with Rayleigh heights."""

import math
from typing import NamedTuple

import numpy as np

from models.units import Floats


class CityPlan(NamedTuple):
    built_share: float
    buildings_per_km2: float
    height_scale_m: float

    @property
    def pitch_m(self) -> float:
        """From one building's centre to the next."""
        return 1000.0 / math.sqrt(self.buildings_per_km2)


CITIES = {
    "suburban": CityPlan(0.1, 750.0, 8.0),
    "urban": CityPlan(0.3, 500.0, 15.0),
    "dense-urban": CityPlan(0.5, 300.0, 20.0),
    "high-rise": CityPlan(0.5, 300.0, 50.0),
}


def generated(plan: CityPlan, half_width_m: float, seed: int) -> tuple[Floats, Floats]:
    """Corners [building, 4, 2] and heights. Two streets cross at the origin.

    Buildings are numbered from the middle out, so a wider city has the narrower one in it.
    """
    count = math.ceil(half_width_m / plan.pitch_m)
    along = np.arange(-count, count) + 0.5
    centres = np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2)
    centres = centres[np.argsort(np.abs(centres).max(axis=1), kind="stable")]
    corners = 0.5 * math.sqrt(plan.built_share) * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    heights_m = np.random.default_rng(seed).rayleigh(plan.height_scale_m, len(centres))
    return (plan.pitch_m * (centres[:, None] + corners)).round(6), np.maximum(
        heights_m, 0.01
    ).round(6)
