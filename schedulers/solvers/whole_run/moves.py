"""A course that may move within a trust region, and by how much it then breaks its limits."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from models.radio.network import FIRST_UAV
from models.units import Floats
from schedulers.solvers.conic import Affine, Problem, stacked
from schedulers.solvers.whole_run.clearance import lacking_m
from schedulers.solvers.whole_run.energy import PowerCurve
from schedulers.solvers.whole_run.offers import has_interference
from schedulers.solvers.whole_run.task import Course, Task

# A move keeps these shares inside its limits: for the solver's rounding, and for the energy's bend.
_ROUNDING, _RESERVE = 2e-5, 2e-3
_LEAST_POWER, _POWER_PROBE, _LEAST_PROBE_M = 1e-3, 0.05, 1e-3
# A slot of hovering that the battery lacks counts as this many metres.
_BATTERY_M = 30.0


class Trust(NamedTuple):
    """How far a course may move in one round."""

    radius_m: Floats  # [node, uav], along each axis
    log_power: Floats  # [step, server]


class Probe(NamedTuple):
    """Both sides of a course along one coordinate."""

    serving_m: Floats  # [side, step, uav, axis]
    power: Floats  # [side, step, server]
    move: Affine  # [step], as a share of the distance between the sides


class Moves:
    """Without a `Trust` the course stays, and all of its figures are plain numbers."""

    def __init__(
        self, problem: Problem, task: Task, course: Course, trust: Trust | None, stretches: bool
    ) -> None:
        self._problem, self._task, self._course, self._trust = problem, task, course, trust
        self._shift_m, self._gain = Affine(0.0 * course.node_m), Affine(0.0 * course.power)
        self._curve, self.stretch = PowerCurve(task), Affine(1.0)
        if trust is not None:
            self._shift_m = self._between(*self._range_m(trust.radius_m))
        if trust is not None and has_interference(task):
            log, most = np.log(course.power), trust.log_power
            down = np.minimum(most, log - math.log(_LEAST_POWER))
            self._gain = self._between(-down, np.minimum(most, -log))
        if stretches:
            self.stretch = problem.new()
            slots = self.stretch * course.slots
            problem.keep_nonnegative(slots - min(1.0, 0.5 * task.slots), task.slots - slots)
        self._node_m = course.node_m + self._shift_m
        self._step_m = self._node_m[1:] - self._node_m[:-1]
        self._length_m = problem.norm(self._step_m)
        self.energy = cache(self._energy)

    def _between(self, low: Floats, high: Floats) -> Affine:
        """Scaled, since the solver does badly in a narrow box."""
        free = np.flatnonzero(high > low)
        unit = self._problem.new(len(free))
        self._problem.keep_nonnegative(1.0 - unit, 1.0 + unit)
        spread = unit.added_at(free, low.size).reshape(*low.shape)
        return 0.5 * (high + low) + 0.5 * (high - low) * spread

    def _range_m(self, radius_m: Floats) -> tuple[Floats, Floats]:
        task, node_m = self._task, self._course.node_m
        low_m, high_m = node_m + np.multiply.outer([-1.0, 1.0], radius_m)[..., None]
        for bound_m in (low_m, high_m):
            bound_m[..., 2] = bound_m[..., 2].clip(task.lowest_m, task.highest_m)
            for node, fixed_m in (0, task.start_m), (-1, task.end_m):
                bound_m[node] = np.where(np.isnan(fixed_m), bound_m[node], fixed_m)
        return low_m - node_m, high_m - node_m

    def probes(self) -> Iterator[Probe]:
        """They lie well out in the trust region, so that they notice a floor or a shadow."""
        task, course, uavs = self._task, self._course, len(self._task.start_m)
        if self._trust is None:
            return
        unmoved = np.array([course.serving_m] * 2), np.array([course.power] * 2)
        shift_m = course.lead * self._shift_m[1:] + (1.0 - course.lead) * self._shift_m[:-1]
        for uav, axis in np.ndindex(uavs, 2 if task.lowest_m == task.highest_m else 3):
            sides_m = unmoved[0].copy()
            sides_m[:, :, uav, axis] += np.outer([-0.5, 0.5], self._trust.radius_m[1:, uav])
            sides_m[..., 2] = sides_m[..., 2].clip(task.lowest_m, task.highest_m)
            width_m = np.maximum(np.ptp(sides_m[:, :, uav, axis], axis=0), _LEAST_PROBE_M)
            yield Probe(sides_m, unmoved[1], shift_m[:, uav, axis] / width_m)
        servers = range(0 if task.network.radio.has_bs else FIRST_UAV, FIRST_UAV + uavs)
        for server in servers if has_interference(task) else ():
            powers = unmoved[1].copy()
            powers[:, :, server] *= np.exp([[-_POWER_PROBE], [_POWER_PROBE]])
            yield Probe(unmoved[0], powers, self._gain[:, server] / (2.0 * _POWER_PROBE))

    def _energy(self) -> Affine:
        """[step, uav], in slots of hovering.

        Where speed saves power, only the part along the present heading counts, which is safe. But
        a course that is still to be woven has the cheapest power at any low speed.
        """
        course, (intercepts, slopes) = self._course, self._curve.lines
        now_m = np.diff(course.node_m, axis=0)
        heading = now_m / np.maximum(np.linalg.norm(now_m, axis=2, keepdims=True), 1e-9)
        along_m = (heading * self._step_m).sum(axis=2)
        error = self._curve.error(now_m / course.span) * course.span
        if self._task.constants.goal == "energy_j" and course.span != 1.0:
            intercepts, slopes, error = (
                intercepts[slopes >= 0.0],
                slopes[slopes >= 0.0],
                0.0 * error,
            )
        lengths_m = stacked([self._length_m, along_m])[..., (slopes < 0.0).astype(int)]
        level = self._problem.highest(slopes * lengths_m + course.span * intercepts * self.stretch)
        lifted = self._problem.positive_part(self._curve.lifting * self._step_m[..., 2])
        return level + lifted + error * self.stretch

    def _over_agility_m(self) -> Iterator[Affine]:
        agility, span, step_m = self._task.agility, self._course.span, self._step_m
        inside = 1.0 - _ROUNDING if self._trust else 1.0
        slots, norm = inside * span * self.stretch, self._problem.norm
        yield self._length_m - agility.step_m * slots
        for sign, most_m in (1.0, agility.climb_m), (-1.0, agility.descent_m):
            if most_m < agility.step_m:
                yield sign * step_m[..., 2] - most_m * slots
        if agility.change_m * (span + 1.0) / 2.0 < 2.0 * agility.step_m:
            # The square of the stretch is replaced by its tangent.
            change_m = inside * agility.change_m * span * (2.0 * self.stretch - 1.0)
            first_m = step_m[0] - span * self._task.last_step_m * self.stretch
            yield norm(first_m) - change_m * ((span + 1.0) / 2.0)
            yield norm(step_m[1:] - step_m[:-1]) - change_m * span

    def _over_battery_m(self) -> Iterator[Affine]:
        """At no time may a UAV have used more than it has, beyond hovering."""
        spare = self._task.spare_j / self._curve.hover_j
        if spare.min() < self._task.slots * (self._curve.dearest - 1.0):
            allowed = self.stretch * self._course.span * (1.0 - _RESERVE if self._trust else 1.0)
            used = self._problem.running_sum(self.energy() - allowed)
            yield _BATTERY_M / self._course.steps * (used - spare)

    def excess_m(self) -> Affine:
        """The limits are penalties, so that a course which breaks some can still be mended."""
        task, node_m = self._task, self._course.node_m
        if task.constants.follows_path:
            return Affine(0.0)
        radius_m = self._trust.radius_m if self._trust else np.zeros(node_m.shape[:2])
        excesses_m = [
            *self._over_agility_m(),
            *self._over_battery_m(),
            *lacking_m(task, node_m, radius_m, self._node_m),
        ]
        if task.closes_its_loop:
            excesses_m.append(self._problem.norm(self._node_m[0] - self._node_m[-1]))
        elif not np.isnan(task.end_m).any():
            excesses_m.append(self._problem.norm(self._node_m[-1] - task.end_m))
        return sum((self._problem.positive_part(each).sum() for each in excesses_m), Affine(0.0))

    def at(self, variables: Floats) -> Course:
        task, course, node_m = self._task, self._course, self._node_m.at(variables)
        if self._trust is not None:
            moved_m = node_m[0 if task.has_free_start else 1 :]
            moved_m[..., 2] = moved_m[..., 2].clip(task.lowest_m, task.highest_m)
            node_m[-1] = node_m[0 if task.closes_its_loop else -1]
            node_m[0] = node_m[0] if task.has_free_start else task.start_m
        power = (course.power * np.exp(self._gain.at(variables))).clip(_LEAST_POWER, 1.0)
        span = min(course.span * float(self.stretch.at(variables)), task.slots / course.steps)
        return Course(node_m, span, power)
