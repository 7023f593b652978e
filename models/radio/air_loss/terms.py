"""What a model of loss is given. Losses are linear power ratios."""

import math
from typing import NamedTuple

from models.jit import inlined
from models.units import LIGHT_SPEED_MPS, Floats


class Air(NamedTuple):
    """How the air links of a scenario propagate."""

    frequency_ghz: float
    free_space_at_1m: float
    los_a: float
    los_b: float
    los_excess: float
    nlos_excess: float
    average_in_db: bool
    access_formula: int
    backhaul_formula: int
    numbers: Floats  # the access model's own, and then the backhaul model's
    first_of_backhaul: int


class Sightline(NamedTuple):
    """From a node on the ground to a UAV."""

    ground_m: float
    rise_m: float
    altitude_m: float  # of the UAV
    p_los: float  # 1 or 0 where buildings decide it, and else NaN


class Span(NamedTuple):
    """A region of the UAV's positions: its distances on the ground from a node, and its rises."""

    nearest_m: float
    farthest_m: float
    lowest_m: float
    highest_m: float
    node_height_m: float
    p_los: float  # as a `Sightline`'s


def free_space_at_1m(frequency_hz: float) -> float:
    return (4.0 * math.pi * frequency_hz / LIGHT_SPEED_MPS) ** 2


@inlined
def mean_loss(air: Air, p_los: float, los: float, nlos: float) -> float:
    if air.average_in_db:
        return nlos * (los / nlos) ** p_los
    return p_los * los + (1.0 - p_los) * nlos


@inlined
def least_distance_m(span: Span) -> float:
    return math.hypot(span.nearest_m, max(span.lowest_m, -span.highest_m, 0.0))


@inlined
def steepest_rad(span: Span) -> float:
    return math.atan2(span.highest_m, span.nearest_m if span.highest_m > 0.0 else span.farthest_m)


@inlined
def flattest_rad(span: Span) -> float:
    return math.atan2(span.lowest_m, span.nearest_m if span.lowest_m < 0.0 else span.farthest_m)
