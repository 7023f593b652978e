"""One UAV's moves in one slot: which are legal, which of those are safe, and how to make them.

A move is safe if the rest of the flight can still meet every limit, as a plan shows (`manoeuvre`).
Without a `Mission` the UAV can get anywhere in a ball between two altitudes, and hover there.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from models.motion.routing.diversions import diversions, energy_j, is_outside, plan_from, zone_met
from models.motion.routing.envelope import Envelope
from models.motion.routing.manoeuvre import Situation
from models.motion.routing.steering import steered
from models.space.prisms import NONE
from models.space.vectors import ZERO, Vector
from models.units import TOLERANCE, Floats, frozen

END_TOLERANCE_M = 1e-3
HOVER = frozen(np.empty((0, 3)))
USE_THE_BLOCKS = " (clip_move keeps every flight limit)"

# The blocks stay this far inside what the check allows.
_STRICT = 1e-9
_HALVINGS = 7


class Ball(NamedTuple):
    """The positions within a radius and between two altitudes, which is what the searches know."""

    centre: Vector
    radius_m: float
    lowest_m: float
    highest_m: float


class Airspace(NamedTuple):
    """A scenario's limits twice: with the zones as they are checked, and a little larger."""

    exact: Envelope
    roomy: Envelope
    zone_name: Callable[[int], str]
    clearances_m: Floats  # [zone]: how far paths keep from its corners

    def envelope_for(self, *places: Vector) -> Envelope:
        """The roomy one, unless the UAV is at a zone's very edge."""
        has_room = all(is_outside(self.roomy, at) for at in places if not math.isnan(at[0]))
        return self.roomy if has_room else self.exact


class Mission(NamedTuple):
    """The limits that make some moves lead nowhere."""

    airspace: Airspace
    envelope: Envelope
    end: Vector  # NaN if the flight may end anywhere
    slots_left: int  # with this one

    def can_halt_after(self, step: Vector) -> bool:
        return math.hypot(*step) <= self.envelope.agility.change_m

    def excess(self, last_step: Vector, step: Vector, tolerance: float) -> str | None:
        agility, slot_s = self.envelope.agility, self.envelope.slot_s
        change_m = math.dist(step, last_step)
        for name, found_m, most_m, unit, per_s in (
            ("climb: the UAV climbs", step[2], agility.climb_m, "m/s", slot_s),
            ("descent: the UAV sinks", -step[2], agility.descent_m, "m/s", slot_s),
            ("acceleration: the UAV accelerates", change_m, agility.change_m, "m/s^2", slot_s**2),
        ):
            # The second term is the rounding of a position.
            if found_m > most_m * (1.0 + tolerance) + 1e-4 * tolerance:
                found, most = found_m / per_s, most_m / per_s
                return f"{name} at {found:.8g} {unit}, and the limit is {most:.8g} {unit}"
        return None

    def violation(self, last_step: Vector, start: Vector, to: Vector) -> str | None:
        if excess := self.excess(last_step, step_between(start, to), TOLERANCE):
            return excess
        if (zone := zone_met(self.airspace.exact, start, to)) != NONE:
            leg = " to ".join("({:.6g}, {:.6g}, {:.6g})".format(*at) for at in (start, to))
            return f"no-fly zone: the leg from {leg} m enters {self.airspace.zone_name(zone)}"
        if self.slots_left == 1 and (away_m := math.dist(to, self.end)) > END_TOLERANCE_M:
            return f"end point: the UAV ends {away_m:.8g} m from uav.end_m, and may miss it by 1 mm"
        return None


def step_between(start: Vector, end: Vector) -> Vector:
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


def _part_way(start: Vector, end: Vector, share: float) -> Vector:
    (x_m, y_m, z_m), (dx_m, dy_m, dz_m) = start, step_between(start, end)
    return x_m + dx_m * share, y_m + dy_m * share, z_m + dz_m * share


class UavMover(NamedTuple):
    at: Vector
    last_leg: tuple[Vector, Vector]
    reach_m: float
    lowest_m: float
    highest_m: float
    idle: Vector
    """Where it goes if it is not steered."""
    idle_plan_m: Floats | None = HOVER
    """[slot, axis]: how it can go on from there. None at a dead end."""
    reach_cause: str = ""  # for a message, if a limit has shortened the reach
    battery_j: float = math.inf
    max_energy_j: float = math.inf
    mission: Mission | None = None

    @property
    def last_step(self) -> Vector:
        return step_between(*self.last_leg)

    @property
    def end(self) -> Vector | None:
        return self.mission.end if self.mission and not math.isnan(self.mission.end[0]) else None

    def within(self, reach_m: float, cause: str) -> "UavMover":
        return self._replace(reach_m=reach_m, reach_cause=cause) if reach_m < self.reach_m else self

    def within_altitudes(self, target: Vector) -> Vector:
        return target[0], target[1], min(max(target[2], self.lowest_m), self.highest_m)

    def ball(self, slack: float = 0.0) -> Ball:
        """The tightest that holds every legal position, with a mission's limits widened."""
        if self.mission is None:
            return Ball(self.at, self.reach_m, self.lowest_m, self.highest_m)
        agility, widened, (x_m, y_m, z_m) = self.mission.envelope.agility, 1.0 + slack, self.at
        lowest_m = max(self.lowest_m, z_m - agility.descent_m * widened)
        highest_m = min(self.highest_m, z_m + agility.climb_m * widened)
        if agility.change_m * widened >= self.reach_m:
            return Ball(self.at, self.reach_m, lowest_m, highest_m)
        # Brought within the altitudes, the centre only comes nearer to every legal position.
        dx_m, dy_m, dz_m = self.last_step
        coasting = x_m + dx_m, y_m + dy_m, min(max(z_m + dz_m, lowest_m), highest_m)
        return Ball(coasting, agility.change_m * widened, lowest_m, highest_m)

    def spare_j(self, step: Vector) -> float:
        """What a step leaves, beyond hovering to the end. Without a mission, the reach says all."""
        if self.mission is None or self.max_energy_j == math.inf:
            return math.inf
        envelope = self.mission.envelope
        return max(self.max_energy_j, energy_j(envelope, ZERO)) - energy_j(envelope, step)

    def violation(self, to: Vector) -> str | None:
        """The first limit that a move breaks."""
        moved_m = math.dist(self.at, to)
        if not (math.isfinite(moved_m) or np.isfinite(to).all()):
            axis = int(np.isfinite(to).argmin())
            return f"finite position: uav_position_m[{axis}] is {to[axis]}"
        if moved_m > self.reach_m + TOLERANCE * max(self.reach_m, 1.0):
            reach = f"{self.reach_m:.8g} m{self.reach_cause}"
            return f"reach: the UAV moves {moved_m:.8g} m, and can reach {reach}"
        if to[2] < self.lowest_m * (1.0 - TOLERANCE):
            return f"minimum altitude: the UAV is at {to[2]:.8g} m, below {self.lowest_m:.8g} m"
        if to[2] > self.highest_m * (1.0 + TOLERANCE):
            return f"maximum altitude: the UAV is at {to[2]:.8g} m, above {self.highest_m:.8g} m"
        if self.mission is None:
            return None
        broken, most_j = self.mission.violation(self.last_step, self.at, to), self.max_energy_j
        if (
            not broken
            and (spare_j := self.spare_j(step_between(self.at, to))) < -TOLERANCE * most_j
        ):
            taken_j = most_j - spare_j
            broken = (
                f"battery: the flight takes {taken_j:.8g} J, and the slot may use {most_j:.8g} J"
            )
        return broken and broken + USE_THE_BLOCKS

    def _is_allowed(self, mission: Mission, to: Vector) -> bool:
        step = step_between(self.at, to)
        return (
            math.hypot(*step) <= self.reach_m * (1.0 + _STRICT)
            and self.lowest_m - _STRICT <= to[2] <= self.highest_m + _STRICT
            and mission.excess(self.last_step, step, _STRICT) is None
            and self.spare_j(step) >= 0.0
            and zone_met(mission.envelope, self.at, to) == NONE
        )

    def _after(self, mission: Mission, to: Vector) -> Situation:
        step = step_between(self.at, to)
        spare_j = max(self.spare_j(step), 0.0)
        return Situation(to, step, mission.end, mission.slots_left - 1, spare_j)

    def plan_regardless(self, to: Vector) -> Floats | None:
        """[slot, axis]: how the flight can go on after a move, if it can, whatever that broke."""
        if to == self.idle:
            return self.idle_plan_m
        mission = self.mission
        if mission is None or (not self.end and mission.can_halt_after(step_between(self.at, to))):
            return HOVER
        return plan_from(mission.envelope, self._after(mission, to))

    def plan_after(self, to: Vector) -> Floats | None:
        """The same, for a move that the blocks may make."""
        if to == self.idle or self.mission is None or self._is_allowed(self.mission, to):
            return self.plan_regardless(to)
        return None

    def plans_after(self, to: Vector, spacing_m: float) -> Iterator[Floats]:
        """Of a safe move: its own plan, and then diversions round UAVs that keep this spacing."""
        if (plan_m := self.plan_after(to)) is not None:
            yield plan_m
            if self.mission:
                yield from diversions(
                    self.mission.envelope, self._after(self.mission, to), spacing_m
                )

    def is_safe(self, to: Vector) -> bool:
        """Whether a position in reach is no dead end."""
        return to == self.idle or self.plan_after(to) is not None

    def farthest(self, safe: Vector, wanted: Vector) -> Vector:
        """The last safe position that is found on the line from ``safe`` to ``wanted``."""
        if wanted == safe or self.is_safe(wanted):
            return wanted
        for _ in range(_HALVINGS):
            middle = (
                0.5 * (safe[0] + wanted[0]),
                0.5 * (safe[1] + wanted[1]),
                0.5 * (safe[2] + wanted[2]),
            )
            safe, wanted = (middle, wanted) if self.is_safe(middle) else (safe, middle)
        return safe

    def toward(self, target: Vector, *, stopping: bool) -> Vector:
        """The safe position that makes for a target."""
        target = self.within_altitudes(target)
        if self.mission is None:
            if (away_m := math.dist(target, self.at)) <= self.reach_m:
                return target
            return _part_way(self.at, target, self.reach_m / away_m)
        if self.is_safe(target):
            return target
        wanted = steered(self.mission.envelope, self.at, self.last_step, target, stopping)
        return self.farthest(self.idle, self.within_altitudes(wanted))

    def idling_toward(self, target: Vector) -> "UavMover":
        to = self.toward(target, stopping=True)
        return self._replace(idle=to, idle_plan_m=self.plan_after(to))
