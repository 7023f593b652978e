"""A mission as a limit on the flight: climb, acceleration, zones and an end point.

They make some moves lead nowhere. So the UAV always keeps a contingency plan, by which it can
finish within every limit. No rounding can strand it, as it can follow the plan that it had.
"""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from models.motion.flight import FlightLog
from models.motion.routing.diversions import ANYWHERE, diversions, is_outside, plan_from
from models.motion.routing.manoeuvre import Situation
from models.motion.routing.steering import steered
from models.motion.uav_mover import Airspace, Mission, UavMover
from models.space.vectors import ZERO, Vector, as_vector
from models.units import Floats


class ContingencyPlanner:
    """For one UAV in one run."""

    def __init__(self, airspace: Airspace, end_m: ArrayLike | None, slots: int) -> None:
        self._airspace, self._slots = airspace, slots
        self._end = ANYWHERE if end_m is None else as_vector(end_m)
        self._last: UavMover | None = None
        self._last_slot = -1

    def mission_from(self, at: Vector, slots_flown: int) -> Mission:
        envelope = self._airspace.envelope_for(at, self._end)
        return Mission(self._airspace, envelope, self._end, max(self._slots - slots_flown, 1))

    def first_plans(self, start: Vector, spare_j: float, spacing_m: float) -> Iterator[Floats]:
        """From rest: the shortest plan to finish the flight, and then diversions."""
        envelope = self._airspace.envelope_for(start, self._end)
        now = Situation(start, ZERO, self._end, self._slots, spare_j)
        if is_outside(envelope, start) and (plan_m := plan_from(envelope, now)) is not None:
            yield plan_m
            yield from diversions(envelope, now, spacing_m)

    def first_plan(self, start: Vector, spare_j: float) -> Floats | None:
        return next(self.first_plans(start, spare_j, 0.0), None)

    def _with_idle_move(self, uav: UavMover, mission: Mission) -> UavMover:
        """It slows down if it can, and else follows the plan that has brought it here."""
        envelope, at, step = mission.envelope, uav.at, uav.last_step
        slower = at if mission.can_halt_after(step) else steered(envelope, at, step, at, False)
        if (plan_m := uav.plan_after(slower)) is not None:
            return uav._replace(idle=slower, idle_plan_m=plan_m)
        if self._last is None:
            plan_m = self.first_plan(at, uav.spare_j(ZERO))
        else:
            plan_m = self._last.plan_regardless(at)
        if plan_m is not None:
            return uav._replace(
                idle=as_vector(plan_m[0]) if len(plan_m) else at, idle_plan_m=plan_m[1:]
            )
        # A scheduler's own moves have led here, and the best that is left may break a limit.
        idle = steered(envelope, at, step, self._end, False) if uav.end else slower
        return uav._replace(idle=idle, idle_plan_m=None)

    def narrowed(self, uav: UavMover, log: FlightLog) -> UavMover:
        if self._last is None or self._last_slot != log.slots:
            mission = self.mission_from(uav.at, log.slots)
            self._last = self._with_idle_move(uav._replace(mission=mission, idle=ANYWHERE), mission)
            self._last_slot = log.slots
        return self._last
