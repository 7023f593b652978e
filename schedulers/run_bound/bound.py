"""The bound on a run's goal.

For any weights, it is the goal's excess plus the highest weighted sum of rates that a `Cover`
allows. The weights only decide how close it is. They are chosen by column generation: each column
has the rates of one chain of boxes, and the best mix of the columns gives the next weights.
"""

import contextlib

import numpy as np

from models.units import Floats
from schedulers.run_bound.cover import Cover
from schedulers.run_bound.goals import RATE_GOALS, RateGoal
from schedulers.run_bound.known_run import KnownRun, is_exact
from schedulers.solvers.conic import SolverFailure

# For the paper's slot, whose exact bound has this many steps. Other bounds take longer.
_USUAL_BOXES, _USUAL_STEPS, _SLOWER = 8000, 5 * 3**10, 20
_LEAST_BOXES_PER_SLOT = 10
# The shares of all boxes at which the weights are chosen anew.
_STAGES = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0)
_ROUNDS, _COLUMNS = 4, 40
# Shares of the weighted sum: a column adds too little, and new weights would save too little.
_NO_NEWS, _NO_SAVING = 5e-4, 1e-3


def usual_boxes(run: KnownRun) -> int:
    """So many that a short run takes some seconds."""
    first = run.slots[0]
    ues, subchannels = len(first.problem.weights), first.problem.network.fading.shape[2]
    is_by_subsets = is_exact(first) and not first.radio.is_downlink
    cost = max(ues * 3**subchannels / _USUAL_STEPS, 1.0) if is_by_subsets else _SLOWER
    return max(round(_USUAL_BOXES / cost), _LEAST_BOXES_PER_SLOT * len(run.slots))


def _generate(cover: Cover, goal: RateGoal, columns: list[Floats]) -> tuple[Floats, float]:
    """Add columns. Returns the weights of their best mix, and its weighted sum."""
    weights, mixed = cover.weights, -np.inf
    for _ in range(_COLUMNS):
        rates_bps_hz = cover.good_rates(weights)
        if rates_bps_hz @ weights <= mixed * (1.0 + _NO_NEWS):
            break
        columns.append(rates_bps_hz)
        weights = goal.best_weights(np.array(columns))
        mixed = (np.array(columns) @ weights).max()
    return weights, float(mixed)


def _reweigh(cover: Cover, goal: RateGoal) -> None:
    """Leave the cover with the best weights found."""
    best, least = cover.weights, goal.excess(cover.weights) + cover.estimate()
    columns: list[Floats] = []
    with contextlib.suppress(SolverFailure):  # The bound holds with the weights so far.
        for _ in range(_ROUNDS):
            weights, mixed = _generate(cover, goal, columns)
            if least <= goal.excess(weights) + mixed * (1.0 + _NO_SAVING):
                break
            cover.weigh(weights)
            if (estimate := goal.excess(weights) + cover.estimate()) < least:
                best, least = weights, estimate
    if best is not cover.weights:
        cover.weigh(best)


def bound_run(run: KnownRun, metric: str, boxes: float) -> float:
    """What no flight and no decisions exceed. With more boxes it is as a rule closer."""
    goal = RATE_GOALS[metric]
    cover = Cover(run, goal.allowed(np.ones(len(run.slots[0].problem.weights))))
    for share in _STAGES:
        cover.halve_until(share * boxes)
        _reweigh(cover, goal)
    return goal.excess(cover.weights) + cover.bound()
