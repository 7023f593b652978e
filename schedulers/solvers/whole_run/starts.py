"""Courses to start from. The improvement is local, so the start matters more than the polish.

Each is a tour of stops, with the spare time spent hovering at them. They differ in who is visited
by which UAV, in the direction, in how near the UAV comes, and in the number of rounds. These are
drawn from a generator with a fixed seed, so equal tasks have equal starts.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.motion.routing.diversions import is_outside
from models.space.vectors import as_vector
from models.units import Floats, Ints
from schedulers.solvers.placement.orders import (
    ANYWHERE_M,
    legs_m,
    short_loop,
    short_path,
    split_among,
)
from schedulers.solvers.placement.way_round import corners_between
from schedulers.solvers.whole_run.task import Course, Task, interpolated

# A stop may be drawn toward its neighbours by up to this many times its altitude.
_MOST_PULL, _PULLING_ROUNDS = 2.0, 8
_MOST_ROUNDS = 4
# For these goals, it may be best to leave some UEs out.
_CHOOSY = ("pf_utility", "sum_rate_bps_hz", "queued_share")


class Stops(NamedTuple):
    """For the UEs that are worth a visit."""

    place_m: Floats  # [stop, axis]
    slots: Floats  # [stop]: how long it takes there to send the volume, or else 1 bit/s/Hz


class _Tour(NamedTuple):
    place_m: Floats  # [start, stops and end; axis]
    slots: Floats  # [stop]


def _flying_slots(task: Task, from_m: Floats, to_m: Floats) -> Floats:
    agility, rise_m = task.agility, np.nan_to_num(to_m - from_m)[..., 2]
    level = legs_m(from_m, to_m) / max(agility.step_m, 1e-9)
    slots = np.maximum(level, np.maximum(rise_m / agility.climb_m, -rise_m / agility.descent_m))
    return slots + np.minimum(slots, 0.5 * agility.step_m / agility.change_m)


def _lasts(task: Task, place_m: Floats) -> float:
    return float(_flying_slots(task, place_m[:-1], place_m[1:]).sum())


def _with_ends(task: Task, uav: int, stop_m: Floats) -> Floats:
    start_m = stop_m[0] if task.has_free_start else task.start_m[uav]
    end_m = start_m if task.closes_its_loop else task.end_m[uav]
    return np.vstack([start_m, stop_m, stop_m[-1] if math.isnan(end_m[0]) else end_m])


def _pulled(task: Task, uav: int, stop_m: Floats, pull_m: float, is_loop: bool) -> Floats:
    """As a string that is pulled tight would draw them, if each is held on a line this long."""
    pulled_m = stop_m
    for _ in range(_PULLING_ROUNDS if pull_m else 0):
        around_m = _with_ends(task, uav, pulled_m)
        if is_loop or task.closes_its_loop:
            around_m[[0, -1]] = pulled_m[[-1, 0]]
        offset_m = 0.25 * (around_m[:-2] + around_m[2:]) + 0.5 * pulled_m - stop_m
        offset_m[:, 2] = 0.0
        along_m = np.linalg.norm(offset_m, axis=1, keepdims=True)
        pulled_m = stop_m + offset_m * pull_m / np.maximum(along_m, pull_m)
    if task.envelope is None:
        return pulled_m
    is_free = [is_outside(task.envelope, as_vector(at_m)) for at_m in pulled_m]
    return np.where(np.array(is_free)[:, None], pulled_m, stop_m)


def _fitted(task: Task, uav: int, tour: _Tour, shrinks: bool) -> _Tour:
    """Within the time that is left: drawn toward a point, or without its last stops."""
    stop_m, slots = tour.place_m[1:-1], tour.slots
    has_end = task.closes_its_loop or not math.isnan(task.end_m[uav, 0])
    while not shrinks and len(slots) > 1:
        if _lasts(task, _with_ends(task, uav, stop_m[: None if has_end else -1])) <= task.slots:
            break
        stop_m, slots = stop_m[:-1], slots[:-1]
    place_m = _with_ends(task, uav, stop_m)
    towards_m = stop_m.mean(axis=0) if task.has_free_start else place_m[0]
    for _ in range(40 if shrinks or has_end else 0):
        if _lasts(task, place_m) <= task.slots:
            break
        place_m = _with_ends(task, uav, towards_m + 0.9 * (place_m[1:-1] - towards_m))
    return _Tour(place_m, slots)


def _flown(task: Task, tour: _Tour, slots: float, steps: int) -> Floats:
    """[node, axis], round the zones. A tour that is too long is cut off, or flown too fast."""
    legs = [
        np.vstack([from_m, corners_between(task.envelope, from_m, to_m), to_m])
        for from_m, to_m in pairwise(tour.place_m)
    ]
    flying = np.maximum(_flying_slots(task, tour.place_m[:-1], tour.place_m[1:]), 1e-9)
    lengths_m = [legs_m(leg_m[:-1], leg_m[1:]) + 1e-9 for leg_m in legs]
    flying = np.maximum(flying, [each.sum() / max(task.agility.step_m, 1e-3) for each in lengths_m])
    hovering = max(slots - flying.sum(), 0.0) * np.append(tour.slots, 0.0) / tour.slots.sum()
    lasting = [
        [*(fly * each / each.sum()), hover + 1e-9]
        for fly, each, hover in zip(flying, lengths_m, hovering, strict=True)
    ]
    times = np.concatenate(lasting).cumsum()
    has_end = task.closes_its_loop or not math.isnan(task.end_m[0, 0])
    wanted = np.linspace(0.0, times[-1] if has_end else slots, steps + 1)
    at = np.interp(wanted, np.append(0.0, times[:-1]), np.arange(len(times)))
    return interpolated(np.vstack(legs), at)


class _Drawn:
    """The first draw is the plain tour."""

    def __init__(self, task: Task, stops: Stops) -> None:
        self._task, self._stops, self._rng = task, stops, np.random.default_rng(0)
        self._loop, self._is_plain = short_loop(stops.place_m), True
        self._recurs = task.constants.traffic.packet_bits is not None
        self._paths: dict[tuple[int, bytes], Ints] = {}

    def _chance(self, chance: float) -> bool:
        return not self._is_plain and self._rng.random() < chance

    def _shared_out(self) -> list[Ints]:
        from scipy.optimize import linear_sum_assignment

        task, rng, place_m, uavs = self._task, self._rng, self._stops.place_m, len(self._task.end_m)
        loop = np.roll(self._loop, rng.integers(len(self._loop)))
        if task.constants.goal in _CHOOSY and self._chance(0.6):
            parts = np.array_split(loop, uavs)
            parts = [
                part[: rng.integers(1, len(part) + 1)] if len(part) else part for part in parts
            ]
        elif uavs == 1 or self._chance(0.5):
            parts = np.array_split(loop, uavs)
        else:
            parts = split_among(place_m, uavs)
        away_m = [
            legs_m(task.start_m[:, None], place_m[part]).sum(axis=1) / (len(part) or 1)
            for part in parts
        ]
        return [parts[part] for part in linear_sum_assignment(np.transpose(away_m))[1]]

    def _ordered(self, uav: int, stops: Ints) -> Ints:
        task, stops = self._task, np.sort(stops)
        place_m, is_loop = self._stops.place_m[stops], self._recurs or task.closes_its_loop
        if (key := (uav, stops.tobytes())) not in self._paths:
            end_m = ANYWHERE_M if task.has_buffer else task.end_m[uav]
            found = (
                short_loop(place_m) if is_loop else short_path(place_m, task.start_m[uav], end_m)
            )
            self._paths[key] = found
        order = self._paths[key][:: -1 if self._chance(0.5 if is_loop else 0.2) else 1]
        if is_loop:
            first = legs_m(task.start_m[uav], place_m[order]).argmin()
            is_any = self._chance(1.0 if task.has_free_start else 0.3)
            order = np.roll(order, -(self._rng.integers(len(order)) if is_any else first))
        return stops[order]

    def _with_the_bs(self, stop_m: Floats, slots: Floats) -> tuple[Floats, Floats]:
        """A buffer is emptied there after each stop, or after all. In the downlink it is filled."""
        every = 1 if self._chance(0.4) else len(slots)
        after = (
            np.arange(every, len(slots) + 1, every) - every * self._task.network.radio.is_downlink
        )
        bs_m = [0.0, 0.0, stop_m[:, 2].mean()]
        return np.insert(stop_m, after, bs_m, axis=0), np.insert(slots, after, every * slots.mean())

    def _rounds(self, stop_m: Floats) -> int:
        task = self._task
        fit = task.slots / (_lasts(task, np.vstack([stop_m, stop_m[:1]])) + 0.25 * len(stop_m))
        if task.constants.goal == "mean_age_s" or (self._recurs and self._chance(0.3)):
            return math.ceil(fit)
        if self._recurs or (task.has_buffer and self._chance(0.3)):
            return int(self._rng.integers(1, min(fit, _MOST_ROUNDS) + 2))
        return 1

    def _tour(self, uav: int, stops: Ints, pull: float) -> _Tour:
        task = self._task
        if not len(stops):
            beside_m = self._stops.place_m[0] + [2 * uav * task.constants.min_separation_m, 0, 0]
            stop_m, slots = (
                (beside_m if task.has_free_start else task.start_m[uav])[None],
                np.ones(1),
            )
        else:
            order = self._ordered(uav, stops)
            stop_m, slots = self._stops.place_m[order], self._stops.slots[order]
            if task.has_buffer:
                stop_m, slots = self._with_the_bs(stop_m, slots)
            stop_m = _pulled(task, uav, stop_m, pull * stop_m[:, 2].mean(), self._recurs)
            rounds = self._rounds(stop_m)
            stop_m, slots = np.tile(stop_m, (rounds, 1)), np.tile(slots / rounds, rounds)
        is_for_all = task.constants.goal not in _CHOOSY and not self._recurs
        shrinks = is_for_all != self._chance(0.3) and not self._recurs
        return _fitted(task, uav, _Tour(_with_ends(task, uav, stop_m), slots), shrinks)

    def tours(self) -> list[_Tour]:
        pull = (
            _MOST_PULL * self._rng.random() if self._chance(0.9 if self._recurs else 0.6) else 0.0
        )
        tours = [self._tour(uav, stops, pull) for uav, stops in enumerate(self._shared_out())]
        self._is_plain = False
        return tours


def _course(task: Task, tours: list[_Tour], most_steps: int) -> Course:
    slots = float(task.slots)
    if task.finishes:
        slots = min(slots, max(_lasts(task, t.place_m) + t.slots.sum() + 1.0 for t in tours))
    steps = min(most_steps, math.ceil(slots))
    node_m = np.stack([_flown(task, tour, slots, steps) for tour in tours], axis=1)
    return Course.through(node_m, slots / steps)


def toured(
    task: Task, stops: Stops, hover_m: Floats, count: int, most_steps: int
) -> Iterator[Course]:
    """First a hover at these places, [uav, axis], and then up to so many different tours."""
    hover_slots = np.array([stops.slots.sum() / len(hover_m) or 1.0])
    hovers = [
        _Tour(_with_ends(task, uav, at_m[None]), hover_slots) for uav, at_m in enumerate(hover_m)
    ]
    yield _course(
        task, [_fitted(task, *each, shrinks=False) for each in enumerate(hovers)], most_steps
    )
    drawn, seen = _Drawn(task, stops), set()
    for _ in range(count if len(stops.slots) else 0):
        course = _course(task, drawn.tours(), most_steps)
        if (key := course.node_m.round(3).tobytes()) not in seen:
            seen.add(key)
            yield course
