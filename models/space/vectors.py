"""Vectors of x, y and z as tuples, which compiled code handles without allocating."""

import math
from typing import Any

import numpy as np

from models.jit import inlined
from models.units import Floats

Vector = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)


@inlined
def vector(array: Floats) -> Vector:
    return array[0], array[1], array[2]


@inlined
def put(array: Floats, a: Vector) -> None:
    array[0], array[1], array[2] = a


@inlined
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inlined
def level_length(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1])


@inlined
def at_most(a: Vector, longest: float) -> Vector:
    return a if length(a) <= longest else scaled(a, longest / length(a))


@inlined
def at_height(a: Vector, z: float) -> Vector:
    return a[0], a[1], z


def as_vector(position_m: Any) -> Vector:
    x_m, y_m, z_m = position_m.tolist() if isinstance(position_m, np.ndarray) else position_m
    return float(x_m), float(y_m), float(z_m)


def sideways(ahead: Floats) -> Floats:
    """[right, up, left, down; axis]: unit vectors across a direction."""
    level_m = math.hypot(ahead[0], ahead[1])
    if level_m < 1e-9:
        right, up = np.eye(3)[:2] * math.copysign(1.0, ahead[2])
    else:
        right = np.array([ahead[1], -ahead[0], 0.0]) / level_m
        up = np.append(-ahead[2] * ahead[:2] / level_m, level_m) / math.hypot(level_m, ahead[2])
    return np.array([right, up, -right, -up])


def directions(count: int) -> Floats:
    """Unit vectors spread evenly over the sphere, on a Fibonacci spiral."""
    up = 1.0 - (2.0 * np.arange(count) + 1.0) / count
    around = np.sqrt(1.0 - up**2) * np.exp(1j * np.pi * (3.0 - 5.0**0.5) * np.arange(count))
    return np.column_stack([around.real, around.imag, up])
