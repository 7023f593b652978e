"""The small layer over Clarabel, against numpy and cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schedulers.solvers.conic import Affine, Problem, SolverFailure, concatenated, stacked

STEPS = {
    "rows": lambda a, b: a[1:] - b[:-1],
    "repeated places": lambda a, b: a[[0, 0, 2]][:, ::-1] + 1.0,
    "broadcast": lambda a, b: a[:, :1] * np.arange(4.0) - b[0],
    "sums": lambda a, b: a.sum(axis=0) / 3.0 + b.sum(),
    "reshaped": lambda a, b: 2.0 - (-a).reshape(2, -1)[..., None],
}


@given(seed=st.integers(0, 999), step=st.sampled_from(sorted(STEPS)))
def test_an_expression_has_the_value_that_numpy_gives(seed, step):
    rng, problem = np.random.default_rng(seed), Problem()
    first, second, values = problem.new(3, 4), problem.new(3, 4), rng.normal(size=24)
    factor = rng.normal(size=(3, 4)) * (rng.random((3, 4)) < 0.7)
    parts = factor * first + second, second + factor
    numbers = factor * values[:12].reshape(3, 4) + values[12:].reshape(3, 4)
    numbers = numbers, values[12:].reshape(3, 4) + factor
    assert STEPS[step](*parts).at(values) == pytest.approx(STEPS[step](*numbers))
    assert stacked(parts).at(values) == pytest.approx(np.stack(numbers, axis=-1))
    assert concatenated(parts).at(values) == pytest.approx(np.concatenate(numbers))


@pytest.mark.parametrize("power", [0.5, -1.0, -7.0])
def test_every_function_gives_the_optimum_that_cvxpy_does(power):
    rng, weights = np.random.default_rng(0), np.array([0.5, 0.3, 0.2])
    aim, budget = rng.normal(size=(3, 2)), rng.uniform(1, 2, (3, 2)).cumsum(axis=0)
    problem = Problem()
    x = problem.new(3, 2)
    problem.keep_nonnegative(x, budget - problem.running_sum(x))
    priced = problem.keep_zero(x[0, 0] - 0.2)
    value = problem.log(problem.power_mean(0.1 + x.sum(axis=1), weights, power))
    value -= 0.1 * (problem.norm(x - aim).sum() + problem.highest(x).sum())
    value -= problem.positive_part(x - 1.0).sum()
    found, prices = problem.maximised(value)

    y = cp.Variable((3, 2), nonneg=True)
    same = cp.log(cp.pnorm(cp.multiply(weights ** (1 / power), 0.1 + cp.sum(y, axis=1)), power))
    same -= 0.1 * cp.sum(cp.norm(y - aim, axis=1) + cp.max(y, axis=1)) + cp.sum(cp.pos(y - 1))
    pinned = y[0, 0] == 0.2
    best = cp.Problem(cp.Maximize(same), [cp.cumsum(y, axis=0) <= budget, pinned]).solve(
        cp.SCS, eps=1e-8
    )
    assert value.at(found) == pytest.approx(best, abs=1e-5)
    assert abs(prices[priced].item()) == pytest.approx(abs(pinned.dual_value), abs=1e-2)


def test_a_problem_without_a_solution_is_a_failure():
    problem = Problem()
    x = problem.new()
    problem.keep_nonnegative(x - 1.0, Affine(0.0) - x)
    with pytest.raises(SolverFailure, match="Infeasible"):
        problem.maximised(x)
