"""One slot of a fleet's flight: moves that keep the UAVs apart, now and to the end of the run.

Every UAV has a way on which it can finish its flight, and these ways keep the separation. The UAVs
then choose in turn. One may change its way only for another that is clear of those that the rest
have at that moment. So the one that it had always remains open to it, and none is ever trapped.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple, Protocol

import numpy as np

from models.motion.separation import keeps_apart
from models.space.vectors import Vector, as_vector, sideways
from models.units import Floats

# A blocked UAV turns aside by the least of these angles that is free. Past 90, it backs off.
_TURNS_RAD = np.radians([30.0, 60.0, 91.0, 125.0])
_HALVINGS = 6
# Trying all diversions takes long, so a second choice of move gets only the first few.
_FEW_PLANS = 3


class Mover(Protocol):
    """One UAV's own limits in the slot: a `Ball` or a `Course`."""

    @property
    def at(self) -> Vector: ...

    def toward(self, target: Vector, *, stopping: bool) -> Vector: ...

    def within_altitudes(self, target: Vector) -> Vector: ...

    def plans_after(self, to: Vector, spacing_m: float) -> Iterator[Floats]: ...


def way_of(*parts: Vector | Floats) -> Floats:
    """From positions, and last a plan."""
    *firsts, plan_m = parts
    return np.concatenate([firsts, plan_m]) if len(plan_m) else np.array(firsts)


def next_on(way_m: Floats) -> Vector:
    return as_vector(way_m[min(1, len(way_m) - 1)])


class Formation(NamedTuple):
    movers: Sequence[Mover]
    ways_m: list[Floats]
    """Those that the UAVs follow if they are not steered."""
    separation_m: float

    def _way(
        self, uav: int, to: Vector, ways_m: list[Floats], plans: int | None = None
    ) -> Floats | None:
        mover, others_m = self.movers[uav], ways_m[:uav] + ways_m[uav + 1 :]
        if to == next_on(ways_m[uav]):
            return ways_m[uav]
        for number, plan_m in enumerate(islice(mover.plans_after(to, self.separation_m), plans)):
            way_m = way_of(mover.at, to, plan_m)
            if keeps_apart(way_m, others_m, self.separation_m):
                return way_m
            if number == 0 and not keeps_apart(
                way_m[:2], [m[:2] for m in others_m], self.separation_m
            ):
                break
        return None

    def ways_after(self, positions_m: Floats) -> list[Floats] | None:
        """How the fleet can go on after moving to [uav, axis]. None if that is not known."""
        ways_m = list(self.ways_m)
        for uav, (x_m, y_m, z_m) in enumerate(positions_m.tolist()):
            if (way_m := self._way(uav, (x_m, y_m, z_m), ways_m)) is None:
                return None
            ways_m[uav] = way_m
        return ways_m

    def preferring(self, positions: Sequence[Vector]) -> "Formation":
        """With each UAV's way changed to one through its position, where that is safe."""
        ways_m = list(self.ways_m)
        for uav, to in enumerate(positions):
            way_m = self._way(uav, to, ways_m)
            ways_m[uav] = ways_m[uav] if way_m is None else way_m
        return self._replace(ways_m=ways_m)

    def _swerves(self, uav: int, target: Vector) -> Iterator[Vector]:
        """All try the right first, so that two that meet pass each other."""
        mover = self.movers[uav]
        ahead_m = np.subtract(target, mover.at)
        for turn, side in product(_TURNS_RAD, sideways(ahead_m) * math.hypot(*ahead_m)):
            aside = as_vector(mover.at + math.cos(turn) * ahead_m + math.sin(turn) * side)
            to = mover.toward(mover.within_altitudes(aside), stopping=True)
            if to != mover.at:
                yield to

    def _steered(self, uav: int, target: Vector, ways_m: list[Floats], stopping: bool) -> Floats:
        wanted = self.movers[uav].toward(target, stopping=stopping)
        if (way_m := self._way(uav, wanted, ways_m)) is not None:
            return way_m
        others = (next_on(each) for other, each in enumerate(ways_m) if other != uav)
        if stopping and all(math.dist(target, at) >= self.separation_m for at in others):
            for to in self._swerves(uav, target):
                if (way_m := self._way(uav, to, ways_m, _FEW_PLANS)) is not None:
                    return way_m
        best_m = ways_m[uav]
        for _ in range(_HALVINGS):
            middle = as_vector(0.5 * np.add(next_on(best_m), wanted))
            way_m = self._way(uav, middle, ways_m, _FEW_PLANS)
            best_m, wanted = (best_m, middle) if way_m is None else (way_m, wanted)
        return best_m

    def toward(self, targets_m: Floats, *, stopping: bool) -> Floats:
        """[uav, axis]: the safe positions that make for these targets."""
        ways_m = list(self.ways_m)
        for uav, (mover, target) in enumerate(zip(self.movers, targets_m.tolist(), strict=True)):
            ways_m[uav] = self._steered(
                uav, mover.within_altitudes(tuple(target)), ways_m, stopping
            )
        return np.array([next_on(way_m) for way_m in ways_m])
