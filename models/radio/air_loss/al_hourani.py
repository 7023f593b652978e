"""Al-Hourani's model: free-space loss, times an excess that depends on the chance of LoS."""

import math

from models.jit import kernel, subroutine
from models.radio.air_loss.terms import (
    Air,
    Sightline,
    Span,
    least_distance_m,
    mean_loss,
    steepest_rad,
)
from models.units import Floats

# a, b, excess loss with LoS in dB, excess loss without
ENVIRONMENTS = {
    "paper": (9.6, 0.28, 1.0, 20.0),
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense-urban": (12.08, 0.11, 1.6, 23.0),
    "high-rise": (27.23, 0.08, 2.3, 34.0),
}


@kernel
def los_probability(air: Air, elevation_deg: float) -> float:
    """Al-Hourani's sigmoid, 1 / (1 + a exp(-b (theta - a)))."""
    return 1.0 / (1.0 + air.los_a * math.exp(-air.los_b * (elevation_deg - air.los_a)))


@subroutine
def loss(air: Air, _: Floats, line: Sightline) -> float:
    """Distances under 1 m count as 1 m."""
    ground_m, rise_m, p_los = line.ground_m, line.rise_m, line.p_los
    if math.isnan(p_los):
        p_los = los_probability(air, math.degrees(math.atan2(rise_m, ground_m)))
    free_space = air.free_space_at_1m * max(ground_m * ground_m + rise_m * rise_m, 1.0)
    return free_space * mean_loss(air, p_los, air.los_excess, air.nlos_excess)


@subroutine
def least_loss(air: Air, numbers: Floats, span: Span) -> float:
    """Loss grows with distance and falls with elevation: take the least and the steepest."""
    distance_m, elevation_rad = max(least_distance_m(span), 1.0), steepest_rad(span)
    ground_m, rise_m = distance_m * math.cos(elevation_rad), distance_m * math.sin(elevation_rad)
    return loss(air, numbers, Sightline(ground_m, rise_m, span.node_height_m + rise_m, span.p_los))
