"""Vectors of x, y and z as tuples, which compiled code handles without allocating."""

import math

from models.compiled import inlined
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
