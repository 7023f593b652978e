"""One slot of a limited flight: which moves are legal, and which of those are safe.

A move is safe if the rest of the flight can still meet every limit, as a plan shows (`manoeuvre`).
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from models.motion.flight import Allowance, Flight
from models.motion.limits.diversions import ANYWHERE, diversions, energy_j, plan_from
from models.motion.limits.envelope import Envelope
from models.motion.limits.manoeuvre import Situation
from models.motion.limits.steering import steered
from models.space.prisms import NONE, first_met
from models.space.vectors import Vector, as_vector
from models.units import TOLERANCE, Floats

END_TOLERANCE_M = 1e-3

# The blocks stay this far inside what the check allows.
_STRICT = 1e-9
_HALVINGS = 7


class Airspace(NamedTuple):
    """A scenario's limits twice: with the zones as they are checked, and a little larger."""

    exact: Envelope
    roomy: Envelope
    zone_name: Callable[[int], str]
    clearances_m: Floats  # [zone]: how far ways keep from its corners

    def envelope_for(self, *places: Vector) -> Envelope:
        """The roomy one, unless the UAV is at a zone's very edge."""
        is_hemmed = any(
            first_met(self.roomy.zones, at, at) != NONE for at in places if not math.isnan(at[0])
        )
        return self.exact if is_hemmed else self.roomy


class Course(NamedTuple):
    airspace: Airspace
    envelope: Envelope
    at: Vector
    last_step: Vector
    end: Vector
    slots_left: int  # with this one
    max_energy_j: float
    idle: Vector
    """Where it goes if it is not steered."""
    idle_plan_m: Floats | None
    """[slot, axis]: how it can go on from there. None at a dead end."""

    @classmethod
    def unplanned(
        cls,
        airspace: Airspace,
        before_m: Any,
        at_m: Any,
        end_m: Any,
        slots_left: int,
        max_energy_j: float = math.inf,
    ) -> "Course":
        at, end = as_vector(at_m), ANYWHERE if end_m is None else as_vector(end_m)
        step, envelope = as_vector(np.subtract(at, before_m)), airspace.envelope_for(at, end)
        return cls(airspace, envelope, at, step, end, slots_left, max_energy_j, ANYWHERE, None)

    def _step_to(self, to: Vector) -> Vector:
        return to[0] - self.at[0], to[1] - self.at[1], to[2] - self.at[2]

    def _spare_j(self, step: Vector) -> float:
        if self.max_energy_j == math.inf:
            return math.inf
        hover_j = energy_j(self.envelope, (0.0, 0.0, 0.0))
        return max(self.max_energy_j, hover_j) - energy_j(self.envelope, step)

    def _excess(self, step: Vector, tolerance: float) -> str | None:
        agility, slot_s = self.envelope.agility, self.envelope.slot_s
        for name, found_m, most_m, unit, per_s in (
            ("climb: the UAV climbs", step[2], agility.climb_m, "m/s", slot_s),
            ("descent: the UAV sinks", -step[2], agility.descent_m, "m/s", slot_s),
            (
                "acceleration: the UAV accelerates",
                math.dist(step, self.last_step),
                agility.change_m,
                "m/s^2",
                slot_s**2,
            ),
        ):
            # The second term is the rounding of a position.
            if found_m > most_m * (1.0 + tolerance) + 1e-4 * tolerance:
                found, most = found_m / per_s, most_m / per_s
                return f"{name} at {found:.8g} {unit}, and the limit is {most:.8g} {unit}"
        return None

    def violation(self, position_m: Any) -> str | None:
        """The first limit that a move breaks. Reach and altitude are checked elsewhere."""
        to = as_vector(position_m)
        step = self._step_to(to)
        if excess := self._excess(step, TOLERANCE):
            return excess
        if (zone := first_met(self.airspace.exact.zones, self.at, to)) != NONE:
            leg = " to ".join("({:.6g}, {:.6g}, {:.6g})".format(*at) for at in (self.at, to))
            return f"no-fly zone: the leg from {leg} m enters {self.airspace.zone_name(zone)}"
        if (spare_j := self._spare_j(step)) < -TOLERANCE * self.max_energy_j:
            taken_j, most_j = self.max_energy_j - spare_j, self.max_energy_j
            return f"battery: the flight takes {taken_j:.8g} J, and the slot may use {most_j:.8g} J"
        if self.slots_left == 1 and (away_m := math.dist(to, self.end)) > END_TOLERANCE_M:
            return f"end point: the UAV ends {away_m:.8g} m from uav.end_m, and may miss it by 1 mm"
        return None

    def plan_after(self, to: Vector) -> Floats | None:
        """How the flight can go on after this move, if it can."""
        if to == self.idle:
            return self.idle_plan_m
        return plan_from(self.envelope, self._after(to))

    def _after(self, to: Vector) -> Situation:
        step = self._step_to(to)
        return Situation(to, step, self.end, self.slots_left - 1, max(self._spare_j(step), 0.0))

    def plans_after(self, to: Vector, spacing_m: float) -> Iterator[Floats]:
        """Of a safe move: its own plan, and then diversions round UAVs that keep this spacing."""
        if self._is_allowed(to) and (plan_m := self.plan_after(to)) is not None:
            yield plan_m
            yield from diversions(self.envelope, self._after(to), spacing_m)

    def within_altitudes(self, target: Vector) -> Vector:
        return (
            target[0],
            target[1],
            min(max(target[2], self.envelope.lowest_m), self.envelope.highest_m),
        )

    def is_safe(self, to: Vector) -> bool:
        return to == self.idle or (self._is_allowed(to) and self.plan_after(to) is not None)

    def _is_allowed(self, to: Vector) -> bool:
        envelope, step = self.envelope, self._step_to(to)
        return to == self.idle or (
            math.hypot(*step) <= envelope.agility.step_m * (1.0 + _STRICT)
            and envelope.lowest_m - _STRICT <= to[2] <= envelope.highest_m + _STRICT
            and self._excess(step, _STRICT) is None
            and self._spare_j(step) >= 0.0
            and first_met(envelope.zones, self.at, to) == NONE
        )

    def farthest(self, safe: Vector, wanted: Vector) -> Vector:
        """The last safe position that is found on the line from ``safe`` to ``wanted``."""
        if wanted == safe or self.is_safe(wanted):
            return wanted
        for _ in range(_HALVINGS):
            middle = as_vector([0.5 * (a + b) for a, b in zip(safe, wanted, strict=True)])
            if self.is_safe(middle):
                safe = middle
            else:
                wanted = middle
        return safe

    def toward(self, target: Vector, *, stopping: bool) -> Vector:
        """The safe position that makes for a target, which lies within the altitude limits."""
        if self.is_safe(target):
            return target
        wanted = steered(self.envelope, self.at, self.last_step, target, stopping)
        return self.farthest(self.idle, self.within_altitudes(wanted))


class Pilot:
    """The limits as a part of one run's flight. It keeps a plan for the rest of that flight."""

    def __init__(self, airspace: Airspace, end_m: Any, slots: int) -> None:
        self._airspace, self._slots = airspace, slots
        self._end = ANYWHERE if end_m is None else as_vector(end_m)
        self._last: Course | None = None
        self._last_slot = -1

    def first_plans(self, start: Vector, spare_j: float, spacing_m: float) -> Iterator[Floats]:
        """From rest: the shortest way to finish the flight, and then diversions."""
        envelope = self._airspace.envelope_for(start, self._end)
        now = Situation(start, (0.0, 0.0, 0.0), self._end, self._slots, spare_j)
        if (
            first_met(envelope.zones, start, start) == NONE
            and (plan_m := plan_from(envelope, now)) is not None
        ):
            yield plan_m
            yield from diversions(envelope, now, spacing_m)

    def first_plan(self, start: Vector, spare_j: float) -> Floats | None:
        return next(self.first_plans(start, spare_j, 0.0), None)

    def _course(self, flight: Flight, max_energy_j: float) -> Course:
        slots_left = max(self._slots - flight.slots_flown, 1)
        course = Course.unplanned(
            self._airspace, *flight.last_leg_m, self._end, slots_left, max_energy_j
        )
        envelope, at, step = course.envelope, course.at, course.last_step
        slower = steered(envelope, at, step, at, False)
        if course.is_safe(slower):
            return course._replace(idle=slower, idle_plan_m=course.plan_after(slower))
        if self._last is None:
            plan_m = self.first_plan(at, max(max_energy_j - flight.hover_j, 0.0))
        else:
            plan_m = self._last.plan_after(at)
        if plan_m is not None:
            return course._replace(
                idle=as_vector(plan_m[0]) if len(plan_m) else at, idle_plan_m=plan_m[1:]
            )
        # A scheduler's own moves have led here, and the best that is left may break a limit.
        has_end = not math.isnan(self._end[0])
        return course._replace(
            idle=steered(envelope, at, step, self._end, False) if has_end else slower
        )

    def narrowed(self, allowance: Allowance, flight: Flight) -> Allowance:
        if self._last_slot != flight.slots_flown:
            self._last = self._course(flight, allowance.max_energy_j)
            self._last_slot = flight.slots_flown
        return allowance._replace(course=self._last)
