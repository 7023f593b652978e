"""A user's own loss function. Its numbers are a stack of loss tables.

If the function goes by sight, its two losses are mixed as those of Al-Hourani's model are.
"""

import math

from models.jit import inlined, subroutine
from models.radio.air_loss.al_hourani import los_probability
from models.radio.air_loss.terms import (
    Air,
    Sightline,
    Span,
    flattest_rad,
    least_distance_m,
    mean_loss,
    steepest_rad,
)
from models.radio.loss_tables import (
    POLAR,
    goes_by_sight,
    grid_point,
    least_tabulated_db,
    table_start,
    tabulated_db,
)
from models.units import Floats


@inlined
def _loss_if(stack: Floats, line: Sightline, in_sight: bool) -> float:
    table = stack[table_start(stack, line.altitude_m - line.rise_m, in_sight) :]
    return 10.0 ** (0.1 * tabulated_db(table, line.ground_m, line.rise_m))


@subroutine
def loss(air: Air, stack: Floats, line: Sightline) -> float:
    p_los = line.p_los if goes_by_sight(stack) else 1.0
    if p_los == 1.0 or p_los == 0.0:
        return _loss_if(stack, line, p_los == 1.0)
    p_los = los_probability(air, math.degrees(math.atan2(line.rise_m, line.ground_m)))
    return mean_loss(air, p_los, _loss_if(stack, line, True), _loss_if(stack, line, False))


@subroutine
def _least_in(table: Floats, span: Span) -> float:
    """Over the rectangle of the table's axes that holds the span, whatever the loss does there."""
    nearest_m, farthest_m, lowest_m, highest_m, _, _ = span
    u_low, v_low = grid_point(table[0], nearest_m, lowest_m)
    u_high, v_high = grid_point(table[0], farthest_m, highest_m)
    if table[0] == POLAR:
        u_low = grid_point(POLAR, least_distance_m(span), 0.0)[0]
        u_high = grid_point(POLAR, farthest_m, max(-lowest_m, highest_m))[0]
        v_low, v_high = flattest_rad(span), steepest_rad(span)
    return 10.0 ** (0.1 * least_tabulated_db(table, (u_low, u_high), (v_low, v_high)))


@subroutine
def least_loss(air: Air, stack: Floats, span: Span) -> float:
    """Either of the two losses may be the lower, so both ends of P(LoS) are tried."""
    los = _least_in(stack[table_start(stack, span.node_height_m, True) :], span)
    if not goes_by_sight(stack):
        return los
    nlos = _least_in(stack[table_start(stack, span.node_height_m, False) :], span)
    if not math.isnan(span.p_los):
        return mean_loss(air, span.p_los, los, nlos)
    least_p = los_probability(air, math.degrees(flattest_rad(span)))
    most_p = los_probability(air, math.degrees(steepest_rad(span)))
    return min(mean_loss(air, least_p, los, nlos), mean_loss(air, most_p, los, nlos))
