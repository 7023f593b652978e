"""The root of a rising function of a positive level, for a loop that evaluates it itself.

It widens a bracket from a guess in growing strides, and narrows it by the Illinois method. For a
function that never crosses zero, it ends about nine powers of ten from the guess.
"""

import math
from typing import NamedTuple

from models.jit import inlined, subroutine

_LONGEST_STRIDE = 1e5
_MOST_TRIES = 80


class Bracket(NamedTuple):
    level: float  # the next to try
    is_done: bool  # the level last tried is the answer
    low: tuple[float, float]  # a level, and the function's value there
    high: tuple[float, float]
    last_value: float
    stride: float
    tries: int


@inlined
def around(guess: float) -> Bracket:
    return Bracket(guess, False, (0.0, 0.0), (math.inf, 0.0), 0.0, 2.0, 0)


@subroutine
def narrowed(bracket: Bracket, value: float, tolerance: float) -> Bracket:
    """Once the function is known to have this value at the bracket's level."""
    (low, below), (high, above), stride = bracket.low, bracket.high, bracket.stride
    damping = 0.5 if value * bracket.last_value > 0.0 else 1.0
    if value > 0.0:
        high, above, below = bracket.level, value, below * damping
    else:
        low, below, above = bracket.level, value, above * damping
    is_done = (
        abs(value) <= tolerance or high - low <= tolerance * low or bracket.tries == _MOST_TRIES
    )
    if low == 0.0 or high == math.inf:
        level = high / stride if low == 0.0 else low * stride
        is_done = is_done or stride > _LONGEST_STRIDE
        stride *= stride
    elif high > 4.0 * low:
        level = math.sqrt(low * high)
    else:
        level = low + (high - low) * below / (below - above)
    return Bracket(level, is_done, (low, below), (high, above), value, stride, bracket.tries + 1)
