"""The flights of several UAVs in one run."""

import math
from collections.abc import Sequence

import numpy as np

from models.motion.ball import Ball
from models.motion.flight import Allowance, Flight
from models.motion.formation import Formation, next_on, way_of
from models.space.vectors import as_vector
from models.units import Floats


class FleetFlight:
    """Without ``ways_m`` the UAVs follow fixed routes, whose separation was checked up front."""

    def __init__(
        self,
        flights: Sequence[Flight],
        ways_m: list[Floats] | None,
        separation_m: float,
        altitudes_m: tuple[float, float],
    ) -> None:
        self.flights, self._ways_m = flights, ways_m
        self._separation_m, self._altitudes_m = separation_m, altitudes_m
        self._steering: Formation | None = None

    @property
    def energy_j(self) -> float:
        return sum(flight.energy_j for flight in self.flights)

    def allowances(self) -> tuple[list[Allowance], Formation | None]:
        allowances = [flight.allowance() for flight in self.flights]
        if self._ways_m is None:
            return allowances, None
        courses = [each.course for each in allowances if each.course]
        if not courses:
            balls = [
                Ball(as_vector(each.position_m), each.reach_m, *self._altitudes_m)
                for each in allowances
            ]
            return allowances, Formation(
                balls, [np.array([ball.at]) for ball in balls], self._separation_m
            )
        # Each hovers, or does what it would do alone, where the others let it.
        formation = Formation(courses, self._ways_m, self._separation_m).preferring(
            [course.idle for course in courses]
        )
        courses = [
            course._replace(idle=next_on(way_m), idle_plan_m=way_m[2:])
            for course, way_m in zip(courses, formation.ways_m, strict=True)
        ]
        self._steering = formation._replace(movers=courses)
        return [
            each._replace(course=course) for each, course in zip(allowances, courses, strict=True)
        ], self._steering

    def _ways_through(self, formation: Formation, positions_m: Floats) -> list[Floats]:
        if (ways_m := formation.ways_after(positions_m)) is not None:
            return ways_m
        # A scheduler's own moves have led here. Each UAV keeps its own limits, if it still can.
        return [
            way_of(mover.at, to, next(mover.plans_after(to, math.inf), np.empty((0, 3))))
            for mover, to in zip(formation.movers, map(as_vector, positions_m), strict=True)
        ]

    def fly(self, positions_m: Floats) -> Floats:
        """Move to [uav, axis], and return the energy that each UAV's flight took."""
        if self._steering is not None:
            self._ways_m = [
                way_m[min(1, len(way_m) - 1) :]
                for way_m in self._ways_through(self._steering, positions_m)
            ]
        return np.array(
            [flight.fly(at_m) for flight, at_m in zip(self.flights, positions_m, strict=True)]
        )

    def totals(self) -> dict[str, float]:
        speeds_mps = [flight.totals()["mean_speed_mps"] for flight in self.flights]
        return {"mean_speed_mps": sum(speeds_mps) / len(speeds_mps), "energy_j": self.energy_j}
