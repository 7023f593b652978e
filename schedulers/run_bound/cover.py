"""Boxes that cover every position of the UAV in every slot.

A flight has one box in each slot, and each of those is within reach of the last. So its weighted
rates are no more than those of the best such chain. The quick search says where to halve the
boxes, and `Cover.bound` then proves what each is worth.
"""

import math

import numpy as np

from models.units import Floats
from schedulers.run_bound.known_run import Box, KnownRun, KnownSlot
from schedulers.solvers.bounds.chains import best_chains, best_through

# Halving ends when a flight is known that comes within this share of the best chain.
_CLOSE = 3e-3
# It is for the chains in this top part of the gap between the two, and of this share of all boxes.
_TOP, _AT_ONCE = 0.15, 0.2
_SMALLEST_BOX_M = 0.05


class Cover:
    """Its values are weighted sums of the UEs' mean rates."""

    def __init__(self, run: KnownRun, weights: Floats) -> None:
        self._slots = list(map(KnownSlot, run.slots, run.regions))
        self._reach_m = run.reach_m
        self._weigh_slots(weights)
        self.weights = weights
        self._keep([slot.whole() for slot in self._slots])

    def __len__(self) -> int:
        return sum(map(len, self._boxes))

    def _weigh_slots(self, weights: Floats) -> None:
        for slot in self._slots:
            slot.weigh(weights)

    def _keep(self, boxes: list[list[Box]]) -> None:
        self._boxes = boxes
        self._corners_m = [np.array([box.corners_m for box in some]) for some in boxes]
        self._rates = [np.array([box.rate_bps_hz for box in some]) for some in boxes]

    def _values(self, weights: Floats) -> list[Floats]:
        return [rates @ weights / len(self._slots) for rates in self._rates]

    def _best_chain(self, weights: Floats) -> list[Box]:
        chain = best_chains(self._corners_m, self._values(weights), self._reach_m).best()
        return [some[at] for some, at in zip(self._boxes, chain, strict=True)]

    def _searched_along(self, chain: list[Box]) -> Floats:
        pairs = zip(self._slots, chain, strict=True)
        found = [slot.searched(box.corners_m, box.schedule) for slot, box in pairs]
        return np.mean([box.rate_bps_hz for box in found], axis=0)

    def estimate(self) -> float:
        """The best chain's value, by the quick search. It is no bound."""
        return best_chains(self._corners_m, self._values(self.weights), self._reach_m).most

    def good_rates(self, weights: Floats) -> Floats:
        """[ue]: those of a good chain at other weights, for which only that chain is searched."""
        self._weigh_slots(weights)
        rates_bps_hz = self._searched_along(self._best_chain(weights))
        self._weigh_slots(self.weights)
        return rates_bps_hz

    def weigh(self, weights: Floats) -> None:
        """Search all boxes again."""
        self._weigh_slots(weights)
        self.weights = weights
        self._keep(
            [
                [slot.searched(box.corners_m, box.schedule) for box in some]
                for slot, some in zip(self._slots, self._boxes, strict=True)
            ]
        )

    def _flown(self) -> float:
        """The value of a flight that makes for the middle of each box of the best chain."""
        chain = self._best_chain(self.weights)
        at_m, points = chain[0].corners_m.mean(axis=0), []
        for box in chain:
            step_m = box.corners_m.mean(axis=0) - at_m
            length_m = math.hypot(*step_m)
            at_m = at_m + step_m * (self._reach_m / length_m if length_m > self._reach_m else 1.0)
            points.append(box._replace(corners_m=np.array([at_m, at_m])))
        return float(self._searched_along(points) @ self.weights)

    def _needs(self, flown: float) -> list[Floats]:
        """[slot][box]: large boxes on the best chains need halving most, and some not at all."""
        through = best_through(self._corners_m, self._values(self.weights), self._reach_m)
        most, needs = through[0].max(), []
        level = most - _TOP * (most - flown) if most > flown * (1.0 + _CLOSE) else math.inf
        for corners_m, own in zip(self._corners_m, through, strict=True):
            size_m = np.ptp(corners_m, axis=1).max(axis=1)
            needs.append(np.maximum(own - level, 0.0) * size_m * (size_m > _SMALLEST_BOX_M))
        return needs

    def halve_until(self, count: float) -> None:
        """Until there are so many boxes, or more would not help."""
        flown = 0.0
        while len(self) < count:
            flown = max(flown, self._flown())
            needs = self._needs(flown)
            ranked = np.sort(np.concatenate(needs))[::-1]
            if ranked[0] == 0.0:
                return
            room = min(_AT_ONCE * len(ranked), count - len(ranked), int((ranked > 0.0).sum()) - 1)
            for slot, some, need in zip(self._slots, self._boxes, needs, strict=True):
                for at in np.flatnonzero(need >= ranked[int(room)])[::-1]:
                    some += slot.halves(some.pop(at))
            self._keep(self._boxes)

    def bound(self) -> float:
        """What no flight and no decisions exceed."""
        bounds = list(map(KnownSlot.bounds, self._slots, self._boxes))
        return best_chains(self._corners_m, bounds, self._reach_m).most / len(self._slots)
