"""A user's own loss function. Its numbers are a loss table, which takes no notice of buildings."""

from models.jit import subroutine
from models.radio.air_loss.terms import Air, Sightline, Span, least_distance_m, steepest_rad
from models.radio.loss_tables import POLAR, grid_point, least_tabulated_db, tabulated_db
from models.units import Floats


@subroutine
def loss(_: Air, table: Floats, line: Sightline) -> float:
    return 10.0 ** (0.1 * tabulated_db(table, line.ground_m, line.rise_m))


@subroutine
def least_loss(_: Air, table: Floats, span: Span) -> float:
    """Over the rectangle of the table's axes that holds the span, whatever the loss does there."""
    nearest_m, farthest_m, lowest_m, highest_m, node_height_m, p_los = span
    u_low, v_low = grid_point(table[0], nearest_m, lowest_m)
    u_high, v_high = grid_point(table[0], farthest_m, highest_m)
    if table[0] == POLAR:
        u_low = grid_point(POLAR, least_distance_m(span), 0.0)[0]
        u_high = grid_point(POLAR, farthest_m, max(-lowest_m, highest_m))[0]
        mirrored = Span(nearest_m, farthest_m, -highest_m, -lowest_m, node_height_m, p_los)
        v_low, v_high = -steepest_rad(mirrored), steepest_rad(span)
    return 10.0 ** (0.1 * least_tabulated_db(table, (u_low, u_high), (v_low, v_high)))
