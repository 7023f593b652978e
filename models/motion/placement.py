"""Where UEs stand on the ground. Positions are [ue, 2], with the BS at the origin."""

import numpy as np

from models.units import Floats

_REDRAWS = 200


def in_ring(rng: np.random.Generator, count: int, inner_m: float, outer_m: float) -> Floats:
    """Points spread uniformly over the area of a ring. More points extend fewer."""
    area_share, turn = rng.random((count, 2)).T
    radius_m = np.sqrt(inner_m**2 + area_share * (outer_m**2 - inner_m**2))
    return (radius_m * np.exp(2j * np.pi * turn)).view(np.float64).reshape(count, 2)


def confined(points_m: Floats, inner_m: float, outer_m: Floats | float) -> Floats:
    """The nearest points of the ring."""
    radius_m = np.hypot(*points_m.T)
    scale = np.clip(radius_m, inner_m, outer_m) / np.maximum(radius_m, 1e-300)
    return np.where(radius_m[:, None] > 0.0, points_m * scale[:, None], [inner_m, 0.0])


def around(
    rng: np.random.Generator, centres_m: Floats, spread_m: float, inner_m: float, outer_m: float
) -> Floats:
    """One point for each centre, normal on both axes, and redrawn while outside the ring."""
    points_m = centres_m.copy()
    outside = np.ones(len(centres_m), dtype=bool)
    for _ in range(_REDRAWS):
        points_m[outside] = rng.normal(centres_m[outside], spread_m)
        radius_m = np.hypot(*points_m.T)
        outside = (radius_m < inner_m) | (radius_m > outer_m)
        if not outside.any():
            break
    return confined(points_m, inner_m, outer_m)
