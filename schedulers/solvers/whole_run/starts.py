"""Tours to start from. The improvement is local, so the start matters more than the polish.

They differ in who is visited by which UAV, in the direction, in how near the UAV comes, and in the
number of rounds. These are drawn from a generator with a fixed seed, so equal tasks have equal
starts.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.units import Floats, Ints
from schedulers.solvers.placement.orders import (
    ANYWHERE_M,
    legs_m,
    nearest_parts,
    short_loop,
    short_path,
    split_among,
)
from schedulers.solvers.whole_run.itinerary import Itinerary, flying_slots
from schedulers.solvers.whole_run.task import Course, Task

# A stop may be drawn toward its neighbours by up to this many times its altitude.
_MOST_PULL = 2.0
_MOST_ROUNDS, _LEAST_STAY = 4, 0.25
# For these goals, it may be best to leave some UEs out.
_CHOOSY = ("pf_utility", "sum_rate_bps_hz", "queued_share")


class Stops(NamedTuple):
    """For the UEs that are worth a visit."""

    place_m: Floats  # [stop, axis]
    stays: Floats  # [stop]: the slots that it takes there to send the volume, or else 1 bit/s/Hz


class _Drawn:
    """The first draw is the plain tour."""

    def __init__(self, task: Task, stops: Stops) -> None:
        self._task, self._stops, self._rng = task, stops, np.random.default_rng(0)
        self._loop, self._is_plain = short_loop(stops.place_m), True
        self._recurs = task.constants.traffic.packet_bits is not None
        self._is_loop = self._recurs or task.closes_its_loop
        self._orders: dict[tuple[int, bytes], Ints] = {}

    def _chance(self, chance: float) -> bool:
        return not self._is_plain and self._rng.random() < chance

    @cached_property
    def _shortest_parts(self) -> list[Ints]:
        return split_among(self._stops.place_m, len(self._task.start_m))

    def _shared_out(self) -> list[Ints]:
        task, rng = self._task, self._rng
        parts = np.array_split(np.roll(self._loop, rng.integers(len(self._loop))), len(task.end_m))
        if task.constants.goal in _CHOOSY and self._chance(0.6):
            parts = [part[: 1 + rng.integers(len(part) or 1)] for part in parts]
        elif parts[1:] and not self._chance(0.5):
            parts = self._shortest_parts
        return nearest_parts(self._stops.place_m, parts, task.start_m)

    def _ordered(self, uav: int, stops: Ints) -> Ints:
        task, stops = self._task, np.sort(stops)
        place_m, start_m = self._stops.place_m[stops], task.start_m[uav]
        end_m = ANYWHERE_M if task.has_buffer else task.end_m[uav]
        if (key := (uav, stops.tobytes())) not in self._orders:
            order = short_loop(place_m) if self._is_loop else short_path(place_m, start_m, end_m)
            self._orders[key] = order
        order = self._orders[key][:: -1 if self._chance(0.5 if self._is_loop else 0.2) else 1]
        if not self._is_loop:
            return stops[order]
        first = legs_m(start_m, place_m[order]).argmin()
        if self._chance(1.0 if task.has_free_start else 0.3):
            first = self._rng.integers(len(order))
        return stops[np.roll(order, -first)]

    def _with_the_bs(self, tour: Itinerary) -> Itinerary:
        """A buffer is emptied there after each stop, or after all. In the downlink it is filled."""
        stop_m, stays = tour.stop_m, tour.stays
        every = 1 if self._chance(0.4) else len(stays)
        at = np.arange(0, len(stays), every) + (
            0 if self._task.network.radio.is_downlink else every
        )
        stop_m = np.insert(stop_m, at, [0.0, 0.0, stop_m[:, 2].mean()], axis=0)
        return tour._replace(stop_m=stop_m, stays=np.insert(stays, at, every * stays.mean()))

    def _rounds(self, stop_m: Floats) -> int:
        task = self._task
        lap = (flying_slots(task, stop_m, np.roll(stop_m, 1, axis=0)) + _LEAST_STAY).sum()
        if task.constants.goal == "mean_age_s" or (self._recurs and self._chance(0.3)):
            return math.ceil(task.slots / lap) if len(stop_m) > 1 else 1
        if self._recurs or (task.has_buffer and self._chance(0.3)):
            return int(self._rng.integers(1, min(task.slots / lap, _MOST_ROUNDS) + 2))
        return 1

    def _line_m(self) -> float:
        """How far the stops may be pulled: a little, or right to their middle."""
        place_m = self._stops.place_m
        if not self._chance(0.9 if self._recurs else 0.6):
            return 0.0
        wide_m = legs_m(place_m, place_m.mean(axis=0)).max() if self._chance(0.4) else 0.0
        return max(_MOST_PULL * place_m[:, 2].mean(), wide_m) * self._rng.random()

    def _tour(self, uav: int, stops: Ints, line_m: float) -> Itinerary:
        task = self._task
        if not len(stops):
            aside_m = np.array([2.0 * (uav + 1) * task.constants.min_separation_m, 0.0, 0.0])
            at_m = self._stops.place_m[0] + aside_m if task.has_free_start else task.start_m[uav]
            return Itinerary(task, uav, at_m[None], np.ones(1)).cut_short()
        order = self._ordered(uav, stops)
        tour = Itinerary(task, uav, self._stops.place_m[order], self._stops.stays[order])
        tour = (self._with_the_bs(tour) if task.has_buffer else tour).pulled(line_m, self._is_loop)
        tour = tour.repeated(self._rounds(tour.stop_m))
        shrinks = (task.constants.goal in _CHOOSY) == self._chance(0.3) and not self._recurs
        return tour.shrunk() if shrinks else tour.cut_short()

    def tours(self) -> list[Itinerary]:
        line_m = self._line_m()
        tours = [self._tour(uav, stops, line_m) for uav, stops in enumerate(self._shared_out())]
        self._is_plain = False
        return tours


def _course(task: Task, tours: list[Itinerary], most_steps: int) -> Course:
    slots = float(task.slots)
    if task.finishes:
        slots = min(slots, max(tour.legs.sum() + tour.stays.sum() + 1.0 for tour in tours))
    steps = min(most_steps, math.ceil(slots))
    node_m = np.stack([tour.flown(slots, steps) for tour in tours], axis=1)
    return Course.through(node_m, slots / steps)


def toured(task: Task, stops: Stops, hover_m: Floats, count: int, steps: int) -> Iterator[Course]:
    """First a hover at these places, [uav, axis], and then up to so many different tours."""
    stays = np.array([stops.stays.sum() / len(hover_m) or 1.0])
    hovers = [Itinerary(task, uav, at_m[None], stays) for uav, at_m in enumerate(hover_m)]
    yield _course(task, [hover.cut_short() for hover in hovers], steps)
    drawn, seen = _Drawn(task, stops), set()
    for _ in range(count if len(stops.stays) else 0):
        course = _course(task, drawn.tours(), steps)
        if (key := course.node_m.round(3).tobytes()) not in seen:
            seen.add(key)
            yield course
