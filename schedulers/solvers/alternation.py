"""Block coordinate ascent: the paper's Algorithm 3.

A round improves the assignment, then the positions, then the powers. A step's result is kept only
if it is feasible and no worse. When the next step is not a compiled one, the loop returns, and its
caller comes back with that step's result. So there is one loop, whoever makes the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel, sequence, subroutine
from models.slot.check import judge
from models.slot.problem import PlainProblem, PlainSchedule, Schedule, named
from models.units import Floats
from schedulers.solvers.assignment.search import unpriced
from schedulers.solvers.links import IDLE_WEIGHT, Goal, links_at
from schedulers.solvers.steps import allocate, move, search, swap

MATCH, MOVE, ALLOCATE = range(3)
COMPILED, BY_CALLER, SKIPPED = range(3)
# A matching stands until the UAVs have moved this far from where it was searched for.
_REMATCH_M = 0.5


class Rules(NamedTuple):
    makers: tuple[int, int, int]  # of the three steps
    round_gain: float  # under which the rounds end
    round_share: float  # the same, as a share of the objective
    move_share: float  # of the objective, under which a gain ends the position's search
    kept_share: float  # of the objective, which a step must leave


@kernel
def _apart_m(first_m: Floats, second_m: Floats) -> float:
    squares = 0.0
    for uav in range(len(first_m)):
        for axis in range(3):
            offset_m = first_m[uav, axis] - second_m[uav, axis]
            squares += offset_m * offset_m
    return math.sqrt(squares)


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(source.size):
        target.flat[at] = source.flat[at]


@subroutine
def _overwrite(target: Schedule, source: Schedule) -> None:
    _copy(source.uav_position_m, target.uav_position_m)
    _copy(source.route, target.route)
    _copy(source.owner, target.owner)
    _copy(source.power_w, target.power_w)


@kernel
def needs_search(matched_at_m: Floats, position_m: Floats) -> bool:
    """Whether a match searches, or only swaps. It updates ``matched_at_m``, which may hold NaN."""
    if _apart_m(matched_at_m, position_m) <= _REMATCH_M:
        return False
    _copy(position_m, matched_at_m)
    return True


@sequence
def alternate(
    plain: PlainProblem,
    balls_m: Floats,
    plain_rules: tuple[tuple[int, int, int], float, float, float, float],
    so_far: PlainSchedule,
    proposal: PlainSchedule,
    matched_at_m: Floats,
    trace: Floats,
    done: int,
) -> tuple[int, int, bool]:
    """Go on from a ``proposal``: the start, or the result of step number ``done``, counted from 1.

    Its flight is legal. ``so_far`` keeps the best schedule. ``trace`` gets the objective at the
    start and after every step, and limits the rounds by its size. Returns the steps done, those
    rejected, and whether it is over.
    """
    problem, rules, best = named(plain), Rules(*plain_rules), Schedule(*so_far)
    trial = Schedule(proposal[0].copy(), proposal[1].copy(), proposal[2].copy(), proposal[3].copy())
    goal, rates = Goal(True, np.empty(0), 0.0, IDLE_WEIGHT), np.empty(len(best.route))
    objective = judge(plain, trial[:], rates)[0]
    # The links are worked out only for a step that needs them, as that is dear in a large cell.
    links_at_m, rejected = np.full(trial.uav_position_m.shape, math.inf), 0
    needs_powers, priced = True, unpriced()
    if done == 0:
        matched_at_m[0, 0] = math.nan
    while True:
        before, step = trace[done - 1] if done else -math.inf, done % 3
        if done and (not objective > -math.inf or objective < rules.kept_share * before):
            rejected, priced = rejected + 1, unpriced()
            _overwrite(trial, best)
        else:
            _overwrite(best, trial)
        objective = trace[done] = objective if objective > before else before
        ends_round, is_last = done > 0 and step == MATCH, done + 1 == len(trace)
        least_gain = max(rules.round_gain, rules.round_share * objective)
        if ends_round and (is_last or objective - trace[done - 3] < least_gain):
            return done, rejected, True
        # The compiled steps count on a feasible schedule. The caller's check theirs.
        if rules.makers[step] == BY_CALLER or objective == -math.inf:
            return done, rejected, False
        if step != MOVE and _apart_m(links_at_m, trial.uav_position_m) > 0.0:
            links_at_m, needs_powers = trial.uav_position_m.copy(), True
            links = links_at(problem, links_at_m, goal)
        if step == MOVE:
            objective = move(plain, trial[:], balls_m, objective, rules.move_share, None)
        elif step == ALLOCATE and needs_powers:
            objective, price = allocate(links, trial)
            priced, needs_powers = (objective, price[len(rates) :]), False
        elif step == MATCH and rules.makers[step] == COMPILED:
            if needs_search(matched_at_m, links_at_m):
                objective, swaps = search(links, trial, unpriced() if needs_powers else priced)
                needs_powers = True
            else:
                swaps = swap(links, trial)[0]
            if swaps:
                objective, needs_powers = judge(plain, trial[:], rates)[0], True
        done += 1
