"""Vectors of x, y and z as tuples, which compiled code handles without allocating."""

import math

import numpy as np
from numpy.typing import ArrayLike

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
def planar_m(dx_m: float, dy_m: float) -> float:
    return math.sqrt(dx_m * dx_m + dy_m * dy_m)


@inlined
def level_length(a: Vector) -> float:
    return planar_m(a[0], a[1])


@inlined
def at_most(a: Vector, longest: float) -> Vector:
    return a if length(a) <= longest else scaled(a, longest / length(a))


@inlined
def at_height(a: Vector, z: float) -> Vector:
    return a[0], a[1], z


def as_vector(position_m: ArrayLike) -> Vector:
    x_m, y_m, z_m = np.asarray(position_m, np.float64).tolist()
    return x_m, y_m, z_m


def vectors_in(positions_m: Floats) -> list[Vector]:
    return list(map(tuple, positions_m.tolist()))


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
