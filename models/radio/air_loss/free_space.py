"""Free space, which takes no notice of buildings. Its one number is the gain at 1 m, in dB."""

from models.jit import inlined, subroutine
from models.radio.air_loss.terms import Air, Sightline, Span, least_distance_m
from models.units import Floats


@inlined
def _loss_at(numbers: Floats, distance_m2: float) -> float:
    """Distances under 1 m count as 1 m."""
    return 10.0 ** (-0.1 * numbers[0]) * max(distance_m2, 1.0)


@subroutine
def loss(_: Air, numbers: Floats, line: Sightline) -> float:
    return _loss_at(numbers, line.ground_m**2 + line.rise_m**2)


@subroutine
def least_loss(_: Air, numbers: Floats, span: Span) -> float:
    return _loss_at(numbers, least_distance_m(span) ** 2)
