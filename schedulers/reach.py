"""The optimum of a slot over every position that the UAV can reach, by branch and bound.

Rates rise, and floors ease, with every gain. So the fixed-position bound, taken at some vector of
mean gains, holds for all positions whose gains are nowhere higher: that vector covers them. A box
of positions is covered by each node's highest gain over it. The most promising box is halved
until no cover is worth more than a tolerance above the best decision found.

Each cover that passes is first raised as far as it still does, and then settles other boxes too.
"""

import heapq
import itertools
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from models.motion.mover import Mover
from models.motion.uav_mover import UavMover
from models.radio.network import DIRECT
from models.slot.check import assess
from models.slot.common_state import AnyDecision, State, context_of, decision_of
from models.slot.context import SlotContext
from models.slot.problem import Schedule
from models.units import TOLERANCE, Floats
from schedulers.allocation import assigned, made_feasible
from schedulers.bounds import (
    Bounder,
    Certificate,
    no_bound,
    no_least_loss,
    not_exact,
    optimum_at,
    with_least_ici,
    with_scaled_gains,
)
from schedulers.positions import is_ascent_enough, positioned
from schedulers.solvers.bounds import boxes

# The default caps on the work. A dual bound costs some hundred times an exact one of small K.
_MOST_BOXES, _MOST_BOXES_DUAL = 4000, 40
_SMALLEST_BOX_M = 1e-4
# The factors by which a cover is raised in turn. More make fewer covers, but dearer ones.
_RAISES = (1.3, 1.1, 1.04, 1.015)
# Raising stops at this share of the tolerance, as the quick search may have missed something.
_TRUST = 0.8
# Assignments that the quick search missed are tried again, since it would miss them nearby too.
_REMEMBERED = 3
# Whether a box is covered already is decided on parts down to this share of its size.
_FINEST_PART = 1 / 8


class _Cover(NamedTuple):
    gains: Floats  # [ue, then the BS]
    found: Schedule  # by the quick search, with these gains
    worth: float  # of that decision


class _Box(NamedTuple):
    """In the order of a heap: the most promising first."""

    rank: float
    serial: int
    corners_m: Floats
    cover: _Cover


def no_reach_bound(state: State[Any]) -> str | None:
    """Why this slot has no bound over its reach, if it has none."""
    context = context_of(state)
    if context.mover.uavs[1:]:
        return "the bound over the reach is for one UAV"
    if state.has_reuse:
        return "under reuse a higher gain can lower a rate, so no box of positions has a bound"
    if state.has_map:
        return "with a map, the loss has no close bound over a box of positions"
    return no_least_loss(context.radio) or no_bound(state)


class _Search:
    def __init__(self, context: SlotContext, tolerance: float, exact: bool) -> None:
        self._context, self._tolerance, self._exact = context, tolerance, exact
        self.best, self.objective, (uav,) = context.idle(), 0.0, context.mover.uavs
        self._centre, self._here_m = uav.at, context.mover.idle_m()
        self._bounder = Bounder(context.problem, self._here_m, relaying=True, exact=exact)
        # The check grants a little more than the limits, and the bound must cover that.
        self._reach_m = uav.reach_m + TOLERANCE * max(uav.reach_m, 1.0)
        self._whole_m = self._here_m + np.array([[-self._reach_m], [self._reach_m]])
        self._whole_m[:, 2] = self._whole_m[:, 2].clip(
            uav.lowest_m * (1.0 - TOLERANCE), uav.highest_m * (1.0 + TOLERANCE)
        )
        self._present = self._gains_over(np.array([uav.at] * 2))
        self._top = self._gains_over(self._whole_m)
        self._open: list[_Box] = []
        self._missed: deque[Schedule] = deque(maxlen=_REMEMBERED)
        self._serials = itertools.count()
        self._passed, self._highest = np.empty((0, len(self._top))), 0.0

    @property
    def _enough(self) -> float:
        return self.objective * (1.0 + self._tolerance)

    def _gains_over(self, box_m: Floats) -> Floats:
        network = self._context.problem.network
        gains = np.empty(len(network.ground_m))
        boxes.highest_gains(network, self._centre, box_m, self._reach_m, gains)
        return gains

    def _relaxed(self, gains: Floats) -> SlotContext:
        """The slot as if the UAV had these gains where it is."""
        return with_scaled_gains(self._context, np.minimum(gains, self._top) / self._present)

    def _cover(self, gains: Floats, start: Schedule) -> _Cover:
        relaxed = self._relaxed(gains)
        found = [assigned(relaxed, start.moved_to(self._here_m))]
        found += [made_feasible(relaxed, missed.copy()) for missed in self._missed]
        covers = (_Cover(gains, each, assess(relaxed, each).objective) for each in found)
        return max(covers, key=lambda cover: cover.worth)

    def _try_out(self, start: Schedule, position_m: Floats) -> None:
        context = self._context
        there = assigned(
            context, start.moved_to(context.mover.toward(position_m[None], stopping=True))
        )
        if (objective := assess(context, there).objective) > self.objective * (1.0 + 1e-9):
            self.best = assigned(
                context, positioned(context, there, objective, self._tolerance / 10)
            )
            self.objective = assess(context, self.best).objective

    def _raised(self, cover: _Cover) -> _Cover:
        """The gains of UEs that are not relayed go to the top if they can; then all rise alike."""
        level = self.objective * (1.0 + _TRUST * self._tolerance)
        unused = np.append(cover.found.route == DIRECT, False)
        for factor in (np.where(unused, math.inf, 1.0), *_RAISES):
            trial = self._cover(cover.gains * factor, cover.found)
            cover = trial if trial.worth <= level else cover
        return cover

    def _passes(self, cover: _Cover, at_m: Floats, regardless: bool = False) -> bool:
        """Bound a cover, and keep it if that is low enough."""
        problem = self._relaxed(cover.gains).problem
        bound, better = self._bounder.bound(problem, cover.found, self._enough)
        if better is not None:
            self._missed.append(better)
            self._try_out(better, at_m)
        if bound > self._enough and not regardless:
            return False
        self._passed = np.vstack([self._passed, cover.gains])
        self._highest = max(self._highest, bound)
        return True

    def _uncovered_position(self, corners_m: Floats) -> Floats | None:
        finest_m = _FINEST_PART * float(np.ptp(corners_m, axis=0).max())
        found_m = np.empty((2, 3))
        network, covers = self._context.problem.network, self._passed
        is_found = boxes.find_uncovered(
            network, self._centre, self._reach_m, corners_m, covers, finest_m, found_m
        )
        return found_m[0] if is_found else None

    def _add(self, corners_m: Floats, start: Schedule) -> None:
        in_reach = boxes.trim_to_reach(self._centre, corners_m, self._reach_m)
        if in_reach and self._uncovered_position(corners_m) is not None:
            cover = self._cover(self._gains_over(corners_m), start)
            if cover.worth > self._enough:
                self._try_out(cover.found, corners_m.mean(axis=0))
            heapq.heappush(self._open, _Box(-cover.worth, next(self._serials), corners_m, cover))

    def _is_settled(self, box: _Box, at_m: Floats) -> bool:
        """Try to cover the box; or else an uncovered position in it, to spare its parts work."""
        if box.cover.worth <= self._enough:
            raised = self._raised(box.cover) if box.serial > 0 else box.cover
            # Halving does not take the dual bound's own slack away.
            return self._passes(raised, at_m, regardless=not self._exact) or (
                raised is not box.cover and self._passes(box.cover, at_m)
            )
        if self._exact and box.serial > 0:
            own = self._cover(self._gains_over(np.array([at_m, at_m])), box.cover.found)
            if own.worth > self.objective:
                self._try_out(own.found, at_m)
            raised = self._raised(own)
            if raised.gains[-1] > own.gains[-1]:
                self._passes(raised, at_m)
        return False

    def bound(self, most_boxes: int) -> float:
        self._try_out(self.best, self._here_m[0])
        self._add(self._whole_m.copy(), self.best)
        made = 1
        while self._open:
            box = heapq.heappop(self._open)
            at_m, sides_m = self._uncovered_position(box.corners_m), np.ptp(box.corners_m, axis=0)
            if at_m is None:
                continue
            if made + 2 > most_boxes or sides_m.max() < _SMALLEST_BOX_M:
                self._passes(box.cover, at_m, regardless=True)
            elif not self._is_settled(box, at_m):
                made += 2
                for half_m in boxes.halved(box.corners_m)[::-1]:
                    self._add(half_m, box.cover.found)
        return self._highest


def _with_a_ball_only(context: SlotContext) -> SlotContext:
    """A slot that allows all that this one does, and whose gains follow the formulas."""
    centre, radius_m, lowest_m, highest_m = context.mover.uavs[0].ball(slack=2.0 * TOLERANCE)
    uav = UavMover(centre, (centre, centre), radius_m, lowest_m, highest_m, idle=centre)
    return with_least_ici(context)._replace(mover=Mover((uav,)))


def certify_reach(
    state: State[AnyDecision],
    tolerance: float = 0.01,
    *,
    max_boxes: int | None = None,
    exact: bool | None = None,
) -> Certificate[AnyDecision]:
    """The best position in reach and decision there, and a bound on those of every position.

    For K up to 12 the certificate's ``gap`` is within ``tolerance``, unless the search has to
    stop at ``max_boxes``. Larger K, or ``exact=False``, adds the slack of the dual bound, and
    flight limits add that of the ball around them. The ``bound`` holds in every case.

    Args:
        state: The slot, with one UAV.
        tolerance: The share by which the bound may exceed the best decision found.
        max_boxes: The most boxes of positions to examine.
        exact: Whether to use the exact bound. By default, for up to 12 subchannels.

    Returns:
        A certificate, as from `certify`.
    """
    if not 0.0 < tolerance < 1.0 or (max_boxes is not None and max_boxes < 1):
        raise ValueError(
            f"the tolerance is a share above 0 and under 1, and max_boxes is at least 1; got "
            f"{tolerance!r} and {max_boxes!r}"
        )
    size_refusal = not_exact(state)
    exact = size_refusal is None if exact is None else exact
    if reason := no_reach_bound(state) or (exact and size_refusal):
        raise ValueError(reason)
    context = context_of(state)
    search = _Search(_with_a_ball_only(context), tolerance, exact)
    bound = search.bound(max_boxes or (_MOST_BOXES if exact else _MOST_BOXES_DUAL))
    best = search.best
    if not is_ascent_enough(context):
        safe_m = context.mover.toward(best.uav_position_m, stopping=False)
        best = assigned(context, best.moved_to(safe_m))
    found = [best, optimum_at(context, best.uav_position_m, relaying=True)[0]] if exact else [best]
    best = max(found, key=lambda each: assess(context, each).objective)
    return Certificate(decision_of(state, best), assess(context, best).objective, bound)
