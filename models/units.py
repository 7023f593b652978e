"""Units, and the array types of the whole project."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
FLOAT, INT, BOOL = np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)
Array = TypeVar("Array", bound=np.ndarray)

# The share by which the check lets a decision overstep a limit.
TOLERANCE = 1e-6
LIGHT_SPEED_MPS = 299_792_458.0


def from_db(level_db: float) -> float:
    return float(10.0 ** (level_db / 10.0))


def dbm_to_w(power_dbm: float) -> float:
    return from_db(power_dbm - 30.0)


def w_to_dbm(power_w: float) -> float:
    return 10.0 * math.log10(power_w) + 30.0


def as_floats(values: ArrayLike) -> Floats:
    """A user's numbers as a fresh array of the one type that kernels are compiled for."""
    return np.array(values, np.float64, order="C")


def frozen(array: Array) -> Array:
    """The same array, made read-only."""
    array.setflags(False)  # type: ignore[call-arg]  # Twice as fast as with the keyword.
    return array
