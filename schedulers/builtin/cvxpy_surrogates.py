"""The paper's three convex subproblems, in cvxpy.

Each is parametrised and built once for its size. The solver sees only numbers near 1: gains
relative to the present ones, moves as shares of reach, and powers as shares of their budgets.
"""

import math
import warnings
from functools import lru_cache
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from models.radio.air_loss.al_hourani import los_probability
from models.radio.air_loss.terms import Air
from models.units import Floats

# The elevation's slope is infinite straight above a node.
LEAST_OFFSET_M = 1.0


class SolverFailure(Exception):
    """Clarabel gave no solution."""


def solve(problem: cp.Problem, values: dict[str, Floats | float]) -> dict[str, Floats]:
    """Set the named parameters, and return the variables by name."""
    for parameter in problem.parameters():
        parameter.value = values[parameter.name()]
    try:
        with warnings.catch_warnings():
            # An inaccurate solution is still a proposal, which the true objective then judges.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            # A warm start would make this result depend on earlier runs.
            problem.solve(solver=cp.CLARABEL, warm_start=False, enforce_dpp=True)
    except cp.SolverError as error:
        raise SolverFailure(str(error)) from error
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailure(problem.status)
    return {variable.name(): np.asarray(variable.value) for variable in problem.variables()}


class LossBound(NamedTuple):
    """Theorem 1 about one position, for each node.

    With rho the distance relative to the present one, the loss relative to the present one is
    at most exp(2 (rho - 1)) (1 - share + share exp(kappa (rho - 1))). This is the paper's bound
    with log rho replaced by its tangent, which puts it within cvxpy's grammar.
    """

    distance_m: Floats
    share: Floats
    kappa: Floats


def loss_bound(air: Air, offset_m: Floats) -> LossBound:
    """``offset_m`` is the UAV's position relative to each node, [node, axis]."""
    ground_m, rise_m = np.hypot(offset_m[:, 0], offset_m[:, 1]), offset_m[:, 2]
    elevations_deg = np.degrees(np.arctan2(rise_m, ground_m))
    p_los = np.array([los_probability(air, elevation) for elevation in elevations_deg])
    spread = air.nlos_excess - air.los_excess
    share = spread * p_los * (1.0 - p_los) / (air.nlos_excess - spread * p_los)
    kappa = math.degrees(air.los_b) * rise_m / np.maximum(ground_m, LEAST_OFFSET_M)
    return LossBound(np.hypot(ground_m, rise_m), np.clip(share, 1e-12, 1.0 - 1e-12), kappa)


def _relayed_rate(gain: cp.Expression, links: int) -> tuple[cp.Expression, list[cp.Constraint]]:
    """J, the concave part of the weighted rate, and the floors. The last node is the BS."""
    nodes = gain.shape[0]
    hop_gain = cp.Parameter((2 * links, nodes), name="hop_node") @ gain
    log_hop = cp.Variable(2 * links)
    constraints = [
        log_hop <= cp.log(hop_gain + cp.Parameter(2 * links, name="inverse_snr")),
        gain >= cp.Parameter(nodes, name="least_gain"),
    ]
    return cp.Parameter(2 * links, name="hop_weight") @ log_hop, constraints


@lru_cache(maxsize=256)
def horizontal_problem(nodes: int, links: int) -> cp.Problem:
    """Maximise J - Taylor(I) over a horizontal move, with the gains bounded by Theorem 1."""
    move, rho, gain = cp.Variable(2, name="move"), cp.Variable(nodes), cp.Variable(nodes)
    offset, scale = cp.Parameter((3, nodes), name="offset"), cp.Parameter(nodes, name="scale")
    moved = cp.vstack([offset[0] + scale * move[0], offset[1] + scale * move[1], offset[2]])
    steep = cp.multiply(cp.Parameter(nodes, name="exponent"), rho - 1)
    loss = cp.exp(2 * (rho - 1) + cp.Parameter(nodes, name="log_rest"))
    loss += cp.exp(steep + cp.Parameter(nodes, name="log_share"))
    rate, constraints = _relayed_rate(gain, links)
    constraints += [
        cp.norm(moved, axis=0) <= rho,
        gain <= 2 - loss,
        cp.norm(move + cp.Parameter(2, name="flown")) <= cp.Parameter(name="radius"),
    ]
    return cp.Problem(cp.Maximize(rate - cp.Parameter(2, name="taylor") @ move), constraints)


@lru_cache(maxsize=256)
def altitude_problem(nodes: int, links: int) -> cp.Problem:
    """The same over a climb, with distances frozen and P(LoS) linear (Theorem 2)."""
    move, gain = cp.Variable(name="move"), cp.Variable(nodes)
    rate, constraints = _relayed_rate(gain, links)
    constraints += [
        gain == 1 + cp.Parameter(nodes, name="slope") * move,
        move >= cp.Parameter(name="lowest"),
        move <= cp.Parameter(name="highest"),
    ]
    return cp.Problem(cp.Maximize(rate - cp.Parameter(name="taylor") * move), constraints)


@lru_cache(maxsize=256)
def power_problem(links: int, relayed: int, budgets: int) -> cp.Problem:
    """Maximise K - Taylor(M). The shares are the UEs' on all links, then the UAV's on relayed ones.

    Every link has two logarithms: one for each phase, or one for each hop.
    """
    size = links + relayed
    share, log_term = cp.Variable(size, name="share"), cp.Variable(2 * links)
    # Relayed links come first, so that their second logarithms take the UAV's shares.
    argument = share[[*range(size), *range(relayed, links)]]
    constraints = [
        log_term <= cp.log(argument + cp.Parameter(2 * links, name="inverse_snr")),
        share >= cp.Parameter(size, name="least"),
        cp.Parameter((budgets, size), name="budget_of") @ share
        <= cp.Parameter(budgets, name="budget"),
    ]
    gained = cp.Parameter(2 * links, name="weight") @ log_term
    return cp.Problem(cp.Maximize(gained - cp.Parameter(size, name="taylor") @ share), constraints)
