"""One slot of a fleet's flight: moves that keep the UAVs apart, now and to the end of the run.

Every UAV has a path on which it can finish its flight, and these paths keep the separation. They
then choose in turn. One may change its path only for another that is clear of those that the rest
have at that moment. So the one that it had always remains open to it, and none is ever trapped.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from models.motion.separation import keeps_apart
from models.motion.uav_mover import UavMover
from models.space.vectors import Vector, as_vector, sideways
from models.units import Floats

# A blocked UAV turns aside by the least of these angles that is free. Past 90, it backs off.
_TURNS_RAD = np.radians([30.0, 60.0, 91.0, 125.0])
_HALVINGS = 6
# Trying all diversions takes long, so a second choice of move gets only the first few.
_FEW_PLANS = 3


def path_of(*parts: Vector | Floats) -> Floats:
    """From positions, and last a plan."""
    *firsts, plan_m = parts
    return np.concatenate([firsts, plan_m]) if len(plan_m) else np.array(firsts)


def next_on(path_m: Floats) -> Vector:
    return as_vector(path_m[min(1, len(path_m) - 1)])


class Formation(NamedTuple):
    movers: tuple[UavMover, ...]
    paths_m: list[Floats]
    """Those that the UAVs follow if they are not steered."""
    separation_m: float

    def _path(
        self, uav: int, to: Vector, paths_m: list[Floats], plans: int | None = None
    ) -> Floats | None:
        mover, others_m = self.movers[uav], paths_m[:uav] + paths_m[uav + 1 :]
        if to == next_on(paths_m[uav]):
            return paths_m[uav]
        for number, plan_m in enumerate(islice(mover.plans_after(to, self.separation_m), plans)):
            path_m = path_of(mover.at, to, plan_m)
            if keeps_apart(path_m, others_m, self.separation_m):
                return path_m
            if number == 0 and not keeps_apart(
                path_m[:2], [m[:2] for m in others_m], self.separation_m
            ):
                break
        return None

    def paths_after(self, positions: Sequence[Vector]) -> list[Floats] | None:
        """How the fleet can go on after these moves. None if that is not known."""
        paths_m = list(self.paths_m)
        for uav, to in enumerate(positions):
            if (path_m := self._path(uav, to, paths_m)) is None:
                return None
            paths_m[uav] = path_m
        return paths_m

    def preferring(self, positions: Sequence[Vector]) -> "Formation":
        """With each UAV's path changed to one through its position, where that is safe."""
        paths_m = list(self.paths_m)
        for uav, to in enumerate(positions):
            path_m = self._path(uav, to, paths_m)
            paths_m[uav] = paths_m[uav] if path_m is None else path_m
        return self._replace(paths_m=paths_m)

    def _swerves(self, uav: int, target: Vector) -> Iterator[Vector]:
        """All try the right first, so that two that meet pass each other."""
        mover = self.movers[uav]
        ahead_m = np.subtract(target, mover.at)
        for turn, side in product(_TURNS_RAD, sideways(ahead_m) * math.hypot(*ahead_m)):
            aside = as_vector(mover.at + math.cos(turn) * ahead_m + math.sin(turn) * side)
            to = mover.toward(aside, stopping=True)
            if to != mover.at:
                yield to

    def _steered(self, uav: int, target: Vector, paths_m: list[Floats], stopping: bool) -> Floats:
        wanted = self.movers[uav].toward(target, stopping=stopping)
        if (path_m := self._path(uav, wanted, paths_m)) is not None:
            return path_m
        others = (next_on(each) for other, each in enumerate(paths_m) if other != uav)
        if stopping and all(math.dist(target, at) >= self.separation_m for at in others):
            for to in self._swerves(uav, target):
                if (path_m := self._path(uav, to, paths_m, _FEW_PLANS)) is not None:
                    return path_m
        best_m = paths_m[uav]
        for _ in range(_HALVINGS):
            middle = as_vector(0.5 * np.add(next_on(best_m), wanted))
            path_m = self._path(uav, middle, paths_m, _FEW_PLANS)
            best_m, wanted = (best_m, middle) if path_m is None else (path_m, wanted)
        return best_m

    def toward(self, targets: Sequence[Vector], *, stopping: bool) -> list[Vector]:
        """The safe positions that make for these targets."""
        paths_m = list(self.paths_m)
        for uav, (mover, target) in enumerate(zip(self.movers, targets, strict=True)):
            paths_m[uav] = self._steered(uav, mover.within_altitudes(target), paths_m, stopping)
        return [next_on(path_m) for path_m in paths_m]
