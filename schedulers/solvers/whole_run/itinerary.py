"""One UAV's stops in order, and the flight that makes them and hovers there for its spare time."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.motion.airframe import affordable_speed_mps, flight_power_w
from models.motion.routing.diversions import is_outside
from models.motion.uav_mover import END_TOLERANCE_M
from models.space.vectors import as_vector
from models.units import Floats
from schedulers.solvers.placement.orders import legs_m
from schedulers.solvers.placement.way_round import corners_between
from schedulers.solvers.whole_run.task import Course, Task, interpolated

_PULLING_ROUNDS = 20
_SHRINKING, _MOST_SHRINKS = 0.9, 40
# So that every leg and every wait takes some time.
_A_MOMENT = 1e-9


def _cruising_step_m(task: Task) -> float:
    """In a slot, at a speed that the battery pays for in about half of them."""
    rotor, slot_s, step_m = task.constants.rotor, task.constants.slot_s, task.agility.step_m
    if (spare_j := float(task.spare_j.min())) < math.inf:
        power_w = flight_power_w(rotor, 0.0) + 2.0 * spare_j / (task.slots * slot_s)
        step_m = affordable_speed_mps(rotor, power_w, step_m / slot_s, cautious=False) * slot_s
    return max(step_m, _A_MOMENT)


def flying_slots(task: Task, from_m: Floats, to_m: Floats) -> Floats:
    """Roughly, for straight legs."""
    agility, rise_m = task.agility, (to_m - from_m)[..., 2]
    level = legs_m(from_m, to_m) / _cruising_step_m(task)
    slots = np.maximum(level, np.maximum(rise_m / agility.climb_m, -rise_m / agility.descent_m))
    return slots + np.minimum(slots, 0.5 * agility.step_m / agility.change_m)


class Itinerary(NamedTuple):
    task: Task
    uav: int
    stop_m: Floats  # [stop, axis]
    stays: Floats  # [stop]: the slots that it needs there; spare time is shared out like them

    @property
    def has_end(self) -> bool:
        return self.task.closes_its_loop or not math.isnan(self.task.end_m[self.uav, 0])

    @property
    def place_m(self) -> Floats:
        """[start, stops and end; axis]"""
        task = self.task
        start_m = self.stop_m[0] if task.has_free_start else task.start_m[self.uav]
        end_m = start_m if task.closes_its_loop else task.end_m[self.uav]
        return np.vstack([start_m, self.stop_m, end_m if self.has_end else self.stop_m[-1]])

    @property
    def legs(self) -> Floats:
        """[stop + 1], in slots."""
        place_m = self.place_m
        return flying_slots(self.task, place_m[:-1], place_m[1:])

    def _moved_to(self, stop_m: Floats) -> "Itinerary":
        """A stop that would be in a zone stays where it is."""
        envelope = self.task.envelope
        is_free = [[envelope is None or is_outside(envelope, as_vector(at))] for at in stop_m]
        return self._replace(stop_m=np.where(is_free, stop_m, self.stop_m))

    def pulled(self, line_m: float, is_loop: bool) -> "Itinerary":
        """As a string that is pulled tight draws the stops, if each is held on a line this long."""
        pulled_m = self.stop_m
        for _ in range(_PULLING_ROUNDS if line_m else 0):
            around_m = self._replace(stop_m=pulled_m).place_m
            if is_loop:
                around_m[[0, -1]] = pulled_m[[-1, 0]]
            offset_m = 0.25 * (around_m[:-2] + around_m[2:]) + 0.5 * pulled_m - self.stop_m
            offset_m[:, 2] = 0.0
            along_m = np.linalg.norm(offset_m, axis=1, keepdims=True)
            pulled_m = self.stop_m + offset_m * line_m / np.maximum(along_m, line_m)
        return self._moved_to(pulled_m)

    def repeated(self, rounds: int) -> "Itinerary":
        stays = np.tile(self.stays / rounds, rounds)
        return self._replace(stop_m=np.tile(self.stop_m, (rounds, 1)), stays=stays)

    def cut_short(self) -> "Itinerary":
        """Without the last stops, for which there is no time. With no end, it sets out for one."""
        arrives = self.legs[:-1].cumsum()
        homeward = flying_slots(self.task, self.stop_m, self.place_m[-1]) if self.has_end else 0.0
        count = np.count_nonzero(arrives + homeward <= self.task.slots) + (not self.has_end) or 1
        cut = self._replace(stop_m=self.stop_m[:count], stays=self.stays[:count])
        return cut.shrunk() if self.has_end else cut

    def shrunk(self) -> "Itinerary":
        """Drawn toward its start, or with a free start its middle, until it has the time."""
        task, shrunk = self.task, self
        toward_m = self.stop_m.mean(axis=0) if task.has_free_start else task.start_m[self.uav]
        for share in _SHRINKING ** np.arange(1, _MOST_SHRINKS):
            if shrunk.legs.sum() <= task.slots:
                break
            shrunk = shrunk._moved_to(toward_m + share * (self.stop_m - toward_m))
        return shrunk

    def flown(self, slots: float, steps: int) -> Floats:
        """[node, axis], round the zones. If it is too long, it is cut off, or flown too fast."""
        envelope, step_m = self.task.envelope, _cruising_step_m(self.task)
        ways_m = [
            np.vstack([from_m, corners_between(envelope, from_m, to_m), to_m])
            for from_m, to_m in pairwise(self.place_m)
        ]
        lengths_m = [legs_m(way_m[:-1], way_m[1:]) + _A_MOMENT**2 for way_m in ways_m]
        flying = np.maximum(self.legs, [each.sum() / step_m for each in lengths_m]) + _A_MOMENT
        waits = max(slots - flying.sum(), 0.0) * np.append(self.stays, 0.0) / self.stays.sum()
        lasting = [
            [*(leg * each / each.sum()), wait + _A_MOMENT]
            for leg, each, wait in zip(flying, lengths_m, waits, strict=True)
        ]
        times = np.append(0.0, np.concatenate(lasting)[:-1].cumsum())
        wanted = np.linspace(0.0, times[-1] if self.has_end else slots, steps + 1)
        node_m = interpolated(np.vstack(ways_m), np.interp(wanted, times, np.arange(len(times))))
        node_m[-1] = self.place_m[-1] if self.has_end else node_m[-1]
        return node_m


def homed(task: Task, course: Course) -> Course:
    """A course that misses its end point turns for it at the last node that leaves the time."""
    node_m, slots_left = course.node_m.copy(), course.span * np.arange(course.steps, -1, -1)
    ends_m = node_m[0] if task.closes_its_loop else task.end_m
    for uav in np.flatnonzero(legs_m(node_m[-1], ends_m) > END_TOLERANCE_M):
        in_time = flying_slots(task, node_m[:, uav], ends_m[uav]) <= slots_left
        last = int(np.flatnonzero(in_time).max(initial=0))
        node_m[last:, uav] = np.linspace(node_m[last, uav], ends_m[uav], len(node_m) - last)
    return course._replace(node_m=node_m)
