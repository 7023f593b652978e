"""Convex problems in the form that Clarabel takes: arrays of affine expressions, within cones.

A plan solves about a hundred small problems, each of another shape. cvxpy takes longer to state one
than Clarabel takes to solve it, so they are stated here.
"""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from models.units import Floats, Ints

Numbers = Floats | float
_TOLERANCE = 1e-6
_NO_TERMS = np.empty(0, int), np.empty(0, int), np.empty(0)


class SolverFailure(Exception):
    """Clarabel gave no solution."""


class Affine:
    """An array. Each term adds a factor times a variable to one of its flattened places."""

    __array_ufunc__ = None  # So that numpy leaves `array + affine` to this class.

    def __init__(self, constant: Numbers, terms: tuple[Ints, Ints, Floats] = _NO_TERMS) -> None:
        self.constant = np.asarray(constant, float)
        self.place, self.variable, self.factor = terms

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def is_constant(self) -> bool:
        return not len(self.place)

    @property
    def _places(self) -> Ints:
        return np.arange(self.constant.size).reshape(self.shape)

    def _taken(self, places: Ints) -> "Affine":
        constant, flat = self.constant.ravel()[places], np.ravel(places)
        if self.is_constant:
            return Affine(constant)
        counts = np.bincount(self.place, minlength=self.constant.size)
        firsts, counts = (counts.cumsum() - counts)[flat], counts[flat]
        runs = np.repeat(firsts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        term = np.argsort(self.place, kind="stable")[runs]
        place = np.repeat(np.arange(len(flat)), counts)
        return Affine(constant, (place, self.variable[term], self.factor[term]))

    def __getitem__(self, key: Any) -> "Affine":
        return self._taken(self._places[key])

    def broadcast_to(self, shape: tuple[int, ...]) -> "Affine":
        return self if shape == self.shape else self._taken(np.broadcast_to(self._places, shape))

    def reshape(self, *shape: int) -> "Affine":
        return Affine(self.constant.reshape(shape), (self.place, self.variable, self.factor))

    def added_at(self, places: Ints, size: int) -> "Affine":
        """A flat array of this size, to which each entry is added at its place."""
        constant = np.bincount(places.ravel(), self.constant.ravel(), size).astype(float)
        return Affine(constant, (places.ravel()[self.place], self.variable, self.factor))

    def sum(self, axis: int | None = None) -> "Affine":
        kept = self.constant.sum(axis, keepdims=True)
        places = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self.shape)
        return self.added_at(places, kept.size).reshape(*kept.squeeze(axis).shape)

    def __add__(self, other: "Affine | Numbers") -> "Affine":
        other = other if isinstance(other, Affine) else Affine(other)
        constant = self.constant + other.constant
        parts = [each.broadcast_to(constant.shape) for each in (self, other)]
        return Affine(constant, _joined(parts, [0, 0]))

    def __mul__(self, factor: Numbers) -> "Affine":
        constant = self.constant * factor
        wide = self.broadcast_to(constant.shape)
        factors = wide.factor * np.broadcast_to(factor, constant.shape).ravel()[wide.place]
        counts = factors != 0.0
        return Affine(constant, (wide.place[counts], wide.variable[counts], factors[counts]))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return Affine(-self.constant, (self.place, self.variable, -self.factor))

    def __sub__(self, other: "Affine | Numbers") -> "Affine":
        return self + -other

    def __rsub__(self, other: Numbers) -> "Affine":
        return -self + other

    def __truediv__(self, divisor: Numbers) -> "Affine":
        return self * (1.0 / divisor)

    def at(self, variables: Floats) -> Floats:
        sums = np.bincount(self.place, self.factor * variables[self.variable], self.constant.size)
        return self.constant + sums.reshape(self.shape)


def _joined(parts: Sequence[Affine], offsets: Sequence[int]) -> tuple[Ints, Ints, Floats]:
    return (
        np.concatenate([part.place + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([part.variable for part in parts]),
        np.concatenate([part.factor for part in parts]),
    )


def concatenated(parts: Sequence[Affine]) -> Affine:
    """Along the first axis."""
    offsets = np.cumsum([0, *(part.constant.size for part in parts[:-1])]).tolist()
    return Affine(np.concatenate([part.constant for part in parts]), _joined(parts, offsets))


def stacked(parts: Sequence[Affine]) -> Affine:
    """Along a new last axis."""
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    flat = concatenated([part.broadcast_to(shape).reshape(-1) for part in parts])
    return flat[np.arange(flat.shape[0]).reshape(len(parts), -1).T].reshape(*shape, len(parts))


def _settings(is_careful: bool) -> clarabel.DefaultSettings:
    """One thread and no time limit, so that a problem always has the same solution."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    # With logarithms it would give up its better scaling at the first short step, and stall.
    settings.min_switch_step_length = 1e-3
    # Refinement doubles the time, and is seldom needed.
    settings.iterative_refinement_enable = is_careful
    settings.max_step_fraction = 0.9 if is_careful else 0.99
    return settings


class Problem:
    """Its convex functions give a bound from above, and its concave ones a bound from below.

    So each is exact only where the objective gains by tightening it.
    """

    def __init__(self) -> None:
        self._variables, self._rows = 0, 0
        self._parts: list[Affine] = []
        self._cones: list[object] = []

    def new(self, *shape: int) -> Affine:
        places = np.arange(np.prod(shape, dtype=int))
        variables, self._variables = self._variables + places, self._variables + len(places)
        return Affine(np.zeros(shape), (places, variables, np.ones(len(places))))

    def _within(self, expression: Affine, cones: list[object]) -> slice:
        first, self._rows = self._rows, self._rows + expression.constant.size
        if self._rows > first:
            self._parts.append(expression.reshape(-1))
            self._cones += cones
        return slice(first, self._rows)

    def keep_zero(self, expression: Affine) -> slice:
        """It returns where their prices are."""
        return self._within(expression, [clarabel.ZeroConeT(expression.constant.size)])

    def keep_nonnegative(self, *expressions: Affine) -> None:
        for each in expressions:
            self._within(each, [clarabel.NonnegativeConeT(each.constant.size)])

    def _in_cones(self, cone: object, *coordinates: Affine) -> None:
        points = stacked(coordinates)
        self._within(points, [cone] * (points.constant.size // len(coordinates)))

    def highest(self, expression: Affine) -> Affine:
        """Along the last axis."""
        if expression.is_constant:
            return Affine(expression.constant.max(axis=-1))
        bound = self.new(*expression.shape[:-1])
        self.keep_nonnegative(bound[..., None] - expression)
        return bound

    def positive_part(self, expression: Affine) -> Affine:
        return self.highest(stacked([expression, Affine(0.0)]))

    def norm(self, vectors: Affine) -> Affine:
        """Along the last axis."""
        if vectors.is_constant:
            return Affine(np.linalg.norm(vectors.constant, axis=-1))
        bound, axes = self.new(*vectors.shape[:-1]), vectors.shape[-1]
        cone = clarabel.SecondOrderConeT(1 + axes)
        self._in_cones(cone, bound, *(vectors[..., axis] for axis in range(axes)))
        return bound

    def log(self, expression: Affine) -> Affine:
        bound = self.new(*expression.shape)
        self._in_cones(clarabel.ExponentialConeT(), bound, Affine(1.0), expression)
        return bound

    def power_mean(self, entries: Affine, weights: Floats, power: float) -> Affine:
        """For a power under 1 other than 0, and weights that add up to 1."""
        mean, parts = self.new(), self.new(*entries.shape)
        self.keep_zero((weights * parts).sum() - mean)
        if power > 0.0:
            self._in_cones(clarabel.PowerConeT(power), entries, mean, parts)
        else:
            self._in_cones(clarabel.PowerConeT(1.0 / (1.0 - power)), parts, entries, mean)
        return mean

    def running_sum(self, expression: Affine) -> Affine:
        """Along the first axis."""
        if expression.is_constant:
            return Affine(expression.constant.cumsum(axis=0))
        sums = self.new(*expression.shape)
        self.keep_zero(sums - concatenated([0.0 * sums[:1], sums[:-1]]) - expression)
        return sums

    def maximised(self, objective: Affine) -> tuple[Floats, Floats]:
        """The variables, and the prices of the constraints; or `SolverFailure`."""
        rows, count = concatenated(self._parts), self._variables
        matrix = sparse.csc_matrix((-rows.factor, (rows.place, rows.variable)), (self._rows, count))
        costs = np.bincount(objective.variable, -objective.factor, count).astype(float)
        terms = sparse.csc_matrix((count, count)), costs, matrix, rows.constant, self._cones
        for is_careful in (False, True):
            found = clarabel.DefaultSolver(*terms, _settings(is_careful)).solve()
            if str(found.status) in ("Solved", "AlmostSolved"):
                return np.array(found.x), np.array(found.z)
        raise SolverFailure(str(found.status))
