"""A run with its fading known, and what one of its slots is worth over a box of positions."""

import math
from typing import NamedTuple

import numpy as np

from models.motion.uav_mover import Ball
from models.radio.network import Network
from models.slot.check import assess_links
from models.slot.context import SlotContext
from models.slot.problem import Schedule
from models.space.vectors import ZERO
from models.units import Floats
from schedulers.allocation import assigned
from schedulers.bounds import Bounder, past_the_exact_solver, with_least_ici, with_scaled_gains
from schedulers.solvers.bounds import boxes

_ANYWHERE = Ball(ZERO, math.inf, -math.inf, math.inf)
# A bound within this share of the quick search is not refined. Most are far closer from the start.
_LEEWAY = 0.05


class KnownRun(NamedTuple):
    """Of one UAV, and UEs that always have data."""

    slots: list[SlotContext]
    regions: list[tuple[Ball, ...]]  # [slot]: the UAV is in each of these, the smallest first
    reach_m: float  # from slot to slot


class Box(NamedTuple):
    """With each gain at its highest in it. The quick search may miss a little of its optimum."""

    corners_m: Floats  # [low or high, axis]
    schedule: Schedule
    rate_bps_hz: Floats  # [ue]


def is_exact(context: SlotContext) -> bool:
    """Whether the exact solver takes a lone UAV's slot."""
    network = context.problem.network
    return not past_the_exact_solver(network.fading.shape[2], 1, network.radio.has_reuse)


def _highest_gains(network: Network, corners_m: Floats, region: Ball) -> Floats:
    gains = np.empty(len(network.ground_m))
    boxes.highest_gains(network, region.centre, corners_m, region.radius_m, gains)
    return gains


class KnownSlot:
    """For the solvers the UAV stays in one place, and a box's gains come as fading."""

    def __init__(self, context: SlotContext, regions: tuple[Ball, ...]) -> None:
        self._network, self._regions = context.problem.network, regions
        context = with_least_ici(context)
        self._context = context.with_network(radio=context.radio._replace(air_map=None))
        self._idle = context.idle()
        here_m = self._idle.uav_position_m.repeat(2, axis=0)
        self._present = _highest_gains(self._context.problem.network, here_m, _ANYWHERE)

    def weigh(self, weights: Floats) -> None:
        self._context = self._context.with_weights(weights.copy())

    def _relaxed(self, corners_m: Floats) -> SlotContext:
        gains = _highest_gains(self._network, corners_m, self._regions[0])
        return with_scaled_gains(self._context, gains / self._present)

    def searched(self, corners_m: Floats, start: Schedule) -> Box:
        relaxed = self._relaxed(corners_m)
        schedule = assigned(relaxed, start.copy())
        return Box(corners_m, schedule, assess_links(relaxed.problem, schedule).rate_bps_hz)

    def _trimmed(self, parts_m: Floats, start: Schedule) -> list[Box]:
        return [
            self.searched(corners_m, start)
            for corners_m in parts_m
            if all(boxes.trim_to_reach(r.centre, corners_m, r.radius_m) for r in self._regions)
        ]

    def whole(self) -> list[Box]:
        """One box that holds every position."""
        centre, radius_m, lowest_m, highest_m = self._regions[0]
        corners_m = centre + np.array([[-radius_m], [radius_m]])
        corners_m[:, 2] = corners_m[:, 2].clip(lowest_m, highest_m)
        return self._trimmed(corners_m[None], self._idle)

    def halves(self, box: Box) -> list[Box]:
        """Across its longest side. A half in which the UAV cannot be is left out."""
        return self._trimmed(boxes.halved(box.corners_m), box.schedule)

    def bounds(self, some: list[Box]) -> Floats:
        """For each box, a weighted sum of rates that no decision in it exceeds."""
        problem, at_m = self._context.problem, self._idle.uav_position_m
        bounder = Bounder(problem, at_m, relaying=True, exact=is_exact(self._context))
        bounds = np.empty(len(some))
        for at, (corners_m, schedule, rate_bps_hz) in enumerate(some):
            enough = (1.0 + _LEEWAY) * float(problem.weights @ rate_bps_hz)
            bounds[at] = bounder.bound(self._relaxed(corners_m).problem, schedule, enough)[0]
        return bounds
