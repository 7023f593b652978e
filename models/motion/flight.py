"""The flights of one run: where the UAVs may go in each slot, and what that costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from models.motion.airframe import POWER_MODELS, Rotor
from models.motion.formation import Formation, next_on, path_of
from models.motion.mover import Mover
from models.motion.uav_mover import END_TOLERANCE_M, HOVER, UavMover
from models.space.vectors import Vector, vectors_in
from models.units import Floats, frozen


class FlightSpec(NamedTuple):
    """What holds for every UAV of a scenario."""

    rotor: Rotor
    energy_model: str
    slots: int
    slot_s: float
    max_speed_mps: float
    lowest_m: float
    highest_m: float
    separation_m: float
    hover_j: float  # in one slot

    def energy_j(self, start: Vector, end: Vector) -> float:
        return POWER_MODELS[self.energy_model](self.rotor, start, end, self.slot_s) * self.slot_s


@dataclass(slots=True)
class FlightLog:
    """One UAV's flight so far."""

    last_leg: tuple[Vector, Vector]
    slots: int = 0
    distance_m: float = 0.0
    energy_j: float = 0.0


class FlightLimit(Protocol):
    """A part that narrows what a UAV may do in the coming slot."""

    def narrowed(self, uav: UavMover, log: FlightLog) -> UavMover: ...


class Flight:
    """Each UAV flies straight within a slot, at up to its top speed, within its limits."""

    def __init__(
        self,
        spec: FlightSpec,
        limits: Sequence[Sequence[FlightLimit]],
        start_m: Floats,
        paths_m: list[Floats] | None,
    ) -> None:
        """``paths_m`` keep the UAVs apart to the end. They are None if nothing is left to do so."""
        self._spec, self._limits, self._paths_m = spec, limits, paths_m
        self.position_m = start_m
        self._logs = [FlightLog((at, at)) for at in vectors_in(start_m)]

    def _own_mover(self, log: FlightLog, limits: Sequence[FlightLimit]) -> UavMover:
        spec, at = self._spec, log.last_leg[1]
        reach_m = spec.max_speed_mps * spec.slot_s
        uav = UavMover(at, log.last_leg, reach_m, spec.lowest_m, spec.highest_m, at)
        for limit in limits:
            uav = limit.narrowed(uav, log)
        return uav

    def mover(self, *, homing: bool) -> Mover:
        """For the coming slot. With ``homing``, a UAV that is not steered makes for its end."""
        uavs = tuple(map(self._own_mover, self._logs, self._limits))
        ends = [uav.end for uav in uavs if uav.end] if homing else None
        if self._paths_m is None:
            return Mover((uavs[0].idling_toward(ends[0]),) if ends else uavs)
        formation = Formation(uavs, self._paths_m, self._spec.separation_m)
        if uavs[0].mission:
            # Each hovers, or does what it would do alone, where the others let it.
            idle = formation.toward(ends, stopping=True) if ends else [uav.idle for uav in uavs]
            formation = formation.preferring(idle)
            uavs = tuple(
                uav._replace(idle=next_on(path_m), idle_plan_m=path_m[2:])
                for uav, path_m in zip(uavs, formation.paths_m, strict=True)
            )
        return Mover(uavs, formation._replace(movers=uavs))

    def _keep_paths(self, mover: Mover, formation: Formation, positions: list[Vector]) -> None:
        paths_m = formation.paths_after(positions) if mover.has_missions else None
        if paths_m is None:
            # They can hover, or a scheduler's own moves have led here. Each keeps its own limits.
            paths_m = [
                path_of(uav.at, to, next(uav.plans_after(to, math.inf), HOVER))
                for uav, to in zip(mover.uavs, positions, strict=True)
            ]
        self._paths_m = [path_m[min(1, len(path_m) - 1) :] for path_m in paths_m]

    def fly(self, mover: Mover, position_m: Floats) -> list[float]:
        """Move to [uav, axis], and return the energy that each UAV's flight took."""
        positions, energies_j = vectors_in(position_m), []
        if mover.formation:
            self._keep_paths(mover, mover.formation, positions)
        for log, to in zip(self._logs, positions, strict=True):
            at = log.last_leg[1]
            energies_j.append(self._spec.hover_j if to == at else self._spec.energy_j(at, to))
            log.last_leg = at, to
            log.slots += 1
            log.distance_m += math.dist(at, to)
            log.energy_j += energies_j[-1]
        self.position_m = frozen(position_m.copy())
        return energies_j

    def is_at(self, ends_m: Floats | None) -> bool:
        return ends_m is None or max(map(math.dist, self.position_m, ends_m)) <= END_TOLERANCE_M

    def _landed(self, uav: UavMover, log: FlightLog) -> UavMover:
        at, left_j = log.last_leg[1], uav.battery_j - self._spec.energy_j(*log.last_leg)
        uav = uav._replace(at=at, last_leg=(at, at), idle=at, idle_plan_m=HOVER, battery_j=left_j)
        return uav.within(0.0, " (it has landed)")

    def landed(self, last: Mover) -> Mover:
        """For all later slots, from that of the slot that was just flown."""
        return Mover(tuple(map(self._landed, last.uavs, self._logs)))

    def stay_landed(self) -> list[float]:
        """`fly`, for a slot on the ground."""
        for log in self._logs:
            log.slots += 1
        return [0.0] * len(self._logs)

    def totals(self) -> dict[str, float]:
        """The run's figures so far, under their names in a result file."""
        speeds_mps = [log.distance_m / (log.slots * self._spec.slot_s) for log in self._logs]
        energy_j = sum(log.energy_j for log in self._logs)
        return {"mean_speed_mps": sum(speeds_mps) / len(speeds_mps), "energy_j": energy_j}
