"""The moves of all UAVs in one slot. The check and the blocks move UAVs through this alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from models.motion.formation import Formation
from models.motion.separation import too_close
from models.motion.uav_mover import USE_THE_BLOCKS, UavMover
from models.space.vectors import vectors_in
from models.units import Floats


class Mover(NamedTuple):
    """Positions are [uav, axis]."""

    uavs: tuple[UavMover, ...]
    formation: Formation | None = None
    """None where nothing is left to keep apart: for a lone UAV, and on fixed paths."""

    @property
    def has_missions(self) -> bool:
        return self.uavs[0].mission is not None

    @property
    def is_free(self) -> bool:
        """Whether all positions in the UAVs' balls are legal and safe."""
        return self.formation is None and not self.has_missions

    def with_each(self, change: Callable[[UavMover], UavMover]) -> "Mover":
        uavs = tuple(map(change, self.uavs))
        return Mover(uavs, self.formation and self.formation._replace(movers=uavs))

    def idle_m(self) -> Floats:
        return np.array([uav.idle for uav in self.uavs])

    def balls_m(self) -> Floats:
        """For compiled code: each UAV's `Ball`, as a row of its six numbers."""
        return np.array([ball[0] + ball[1:] for ball in map(UavMover.ball, self.uavs)])

    def violation(self, positions_m: Floats) -> str | None:
        """The first limit that these moves break."""
        positions = vectors_in(positions_m)
        for number, uav in enumerate(self.uavs):
            if broken := uav.violation(positions[number]):
                return f"UAV {number}: {broken}" if self.uavs[1:] else broken
        if self.formation is None:
            return None
        legs_m = np.array([(uav.at, to) for uav, to in zip(self.uavs, positions, strict=True)])
        clash = too_close(legs_m, self.formation.separation_m)
        return clash.message + USE_THE_BLOCKS if clash else None

    def is_safe(self, positions_m: Floats) -> bool:
        """Whether positions in reach are no dead end."""
        if self.formation is None:
            return all(map(UavMover.is_safe, self.uavs, vectors_in(positions_m)))
        return self.formation.paths_after(vectors_in(positions_m)) is not None

    def farthest(self, safe_m: Floats, wanted_m: Floats) -> Floats:
        """How far each UAV could safely get on that line, if it were alone."""
        return np.array(
            [*map(UavMover.farthest, self.uavs, vectors_in(safe_m), vectors_in(wanted_m))]
        )

    def toward(self, targets_m: Floats, *, stopping: bool) -> Floats:
        """The safe positions that make for these targets."""
        targets = vectors_in(targets_m)
        if self.formation is not None:
            return np.array(self.formation.toward(targets, stopping=stopping))
        pairs = zip(self.uavs, targets, strict=True)
        return np.array([uav.toward(target, stopping=stopping) for uav, target in pairs])
