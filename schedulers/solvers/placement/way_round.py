"""The shortest known way between two places, round the zones and buildings."""

import numpy as np

from models.jit import kernel
from models.motion.routing.detours import path_between
from models.motion.routing.envelope import Envelope
from models.space.vectors import Vector, as_vector
from models.units import Floats


@kernel
def _waypoints_m(envelope: Envelope, start: Vector, end: Vector) -> Floats:
    return path_between(envelope, start, end)


def corners_between(envelope: Envelope | None, from_m: Floats, to_m: Floats) -> Floats:
    """[corner, axis]. There are none if the straight line is clear, or if no way is known."""
    if envelope is None:
        return np.empty((0, 3))
    return _waypoints_m(envelope, as_vector(from_m), as_vector(to_m))[:-1]
