"""Losses that no position of the UAV in a region goes below. They close in as it shrinks."""

import math
from typing import NamedTuple

from models.compiled import subroutine
from models.radio.air import AL_HOURANI, RMA, UMA, UMI, Air, access_loss, aerial_3gpp, mean_loss

# The backhaul models for which the reasoning below holds.
BOUNDED_BACKHAULS = (AL_HOURANI, RMA, UMA, UMI)


class Span(NamedTuple):
    """The UAV's distances on the ground from a node, and its heights above that node."""

    nearest_m: float
    farthest_m: float
    lowest_m: float
    highest_m: float


@subroutine
def _least_distance_m(span: Span) -> float:
    return math.hypot(span.nearest_m, max(span.lowest_m, -span.highest_m, 0.0))


@subroutine
def least_access_loss(air: Air, span: Span) -> float:
    """Loss grows with distance and falls with elevation: take the least and the steepest."""
    ground_m = span.nearest_m if span.highest_m > 0.0 else span.farthest_m
    elevation_rad = math.atan2(span.highest_m, ground_m)
    distance_m = max(_least_distance_m(span), 1.0)
    return access_loss(
        air, distance_m * math.cos(elevation_rad), distance_m * math.sin(elevation_rad)
    )


@subroutine
def least_backhaul_loss(air: Air, span: Span, bs_height_m: float) -> float:
    """In TR 36.777 both losses grow with distance and fall with height.

    P(LoS) does the opposite. Close to the BS the loss without LoS can be the lower one, so both
    ends of P(LoS) are tried.
    """
    if air.backhaul_model == AL_HOURANI:
        return least_access_loss(air, span)
    model, distance_m = air.backhaul_model, max(_least_distance_m(span), 1.0)
    most_p, los_db, nlos_db = aerial_3gpp(
        model, air.frequency_ghz, span.nearest_m, distance_m, bs_height_m + span.highest_m
    )
    least_p = aerial_3gpp(
        model, air.frequency_ghz, span.farthest_m, distance_m, bs_height_m + span.lowest_m
    )[0]
    los, nlos = 10.0 ** (los_db / 10.0), 10.0 ** (nlos_db / 10.0)
    return min(mean_loss(air, most_p, los, nlos), mean_loss(air, least_p, los, nlos))
