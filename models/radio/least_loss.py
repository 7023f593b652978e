"""Losses that no position of the UAV in a region goes below. They close in as it shrinks."""

import math
from typing import NamedTuple

from models.jit import subroutine
from models.radio.air import (
    AL_HOURANI,
    RMA,
    TABULATED,
    UMA,
    UMI,
    Air,
    aerial_3gpp,
    al_hourani_loss,
    mean_loss,
)
from models.radio.loss_tables import POLAR, grid_point, least_tabulated_db
from models.units import Floats

# The models for which a least loss is worked out below.
BOUNDED_MODELS = (AL_HOURANI, RMA, UMA, UMI, TABULATED)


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
def _steepest_rad(span: Span) -> float:
    return math.atan2(span.highest_m, span.nearest_m if span.highest_m > 0.0 else span.farthest_m)


@subroutine
def _least_al_hourani(air: Air, span: Span) -> float:
    """Loss grows with distance and falls with elevation: take the least and the steepest."""
    distance_m, elevation_rad = max(_least_distance_m(span), 1.0), _steepest_rad(span)
    return al_hourani_loss(
        air, distance_m * math.cos(elevation_rad), distance_m * math.sin(elevation_rad)
    )


@subroutine
def _least_tabulated(table: Floats, span: Span) -> float:
    """Over the rectangle of the table's axes that holds the span, whatever the loss does there."""
    nearest_m, farthest_m, lowest_m, highest_m = span
    u_low, v_low = grid_point(table[0], nearest_m, lowest_m)
    u_high, v_high = grid_point(table[0], farthest_m, highest_m)
    if table[0] == POLAR:
        u_low = grid_point(POLAR, _least_distance_m(span), 0.0)[0]
        u_high = grid_point(POLAR, farthest_m, max(-lowest_m, highest_m))[0]
        v_low = -_steepest_rad(Span(nearest_m, farthest_m, -highest_m, -lowest_m))
        v_high = _steepest_rad(span)
    return 10.0 ** (0.1 * least_tabulated_db(table, (u_low, u_high), (v_low, v_high)))


@subroutine
def least_access_loss(air: Air, span: Span) -> float:
    if air.access_model == TABULATED:
        return _least_tabulated(air.tables, span)
    return _least_al_hourani(air, span)


@subroutine
def least_backhaul_loss(air: Air, span: Span, bs_height_m: float) -> float:
    """In TR 36.777 both losses grow with distance and fall with height.

    P(LoS) does the opposite. Close to the BS the loss without LoS can be the lower one, so both
    ends of P(LoS) are tried.
    """
    if air.backhaul_model == AL_HOURANI:
        return _least_al_hourani(air, span)
    if air.backhaul_model == TABULATED:
        return _least_tabulated(air.tables[air.backhaul_table_at :], span)
    model, distance_m = air.backhaul_model, max(_least_distance_m(span), 1.0)
    most_p, los_db, nlos_db = aerial_3gpp(
        model, air.frequency_ghz, span.nearest_m, distance_m, bs_height_m + span.highest_m
    )
    least_p = aerial_3gpp(
        model, air.frequency_ghz, span.farthest_m, distance_m, bs_height_m + span.lowest_m
    )[0]
    los, nlos = 10.0 ** (los_db / 10.0), 10.0 ** (nlos_db / 10.0)
    return min(mean_loss(air, most_p, los, nlos), mean_loss(air, least_p, los, nlos))
