"""The power that flight takes, as straight lines, and the weaving that makes waiting cheap.

A rotor takes least power at about 10 m/s, and more in hover. So a UAV that has time weaves.
"""

from functools import cached_property, partial

import numpy as np

from models.motion.airframe import POWER_MODELS, flight_power_w
from models.space.vectors import ZERO
from models.units import Floats
from schedulers.solvers.whole_run.task import Course, Task

_SPEEDS = 16
# Over less than this in two slots, a UAV has no heading to weave about.
_STANDING_M = 1.0


class PowerCurve:
    """Costs are in slots of hovering."""

    def __init__(self, task: Task) -> None:
        rotor, slot_s = task.constants.rotor, task.constants.slot_s
        self._steps_m = np.linspace(0.0, task.agility.step_m, _SPEEDS)
        energies_j = np.array([flight_power_w(rotor, m / slot_s) for m in self._steps_m]) * slot_s
        self.hover_j, self._costs = float(energies_j[0]), energies_j / energies_j[0]
        has_lifting = task.envelope is not None and task.envelope.climbing_costs
        self._power_w = partial(POWER_MODELS["3d" if has_lifting else "paper"], rotor, ZERO)
        self._slot_s = slot_s
        self.lifting = has_lifting * rotor.weight_n / self.hover_j  # for a metre
        self.dearest = float(self._costs.max()) + self.lifting * task.agility.step_m
        self.cheapest_step_m = float(self._steps_m[self._costs.argmin()])

    @cached_property
    def lines(self) -> tuple[Floats, Floats]:
        """The intercepts and slopes of its lower hull, against the length of a slot's step."""
        steps_m, costs, lines, at = self._steps_m, self._costs, [(self._costs.min(), 0.0)], 0
        while at < _SPEEDS - 1 and steps_m[-1] > 0.0:
            slopes = (costs[at + 1 :] - costs[at]) / (steps_m[at + 1 :] - steps_m[at])
            lines.append((costs[at] - slopes.min() * steps_m[at], slopes.min()))
            at += 1 + int(slopes.argmin())
        intercepts, slopes = np.transpose(lines)
        return intercepts, slopes

    def error(self, step_m: Floats) -> Floats:
        """[...]: the true cost of these steps of one slot, less that by `lines` and `lifting`."""
        (intercepts, slopes), rise_m = self.lines, step_m[..., 2].clip(0)
        length_m = np.linalg.norm(step_m, axis=-1, keepdims=True)
        by_lines = (intercepts + slopes * length_m).max(axis=-1) + self.lifting * rise_m
        power_w = [self._power_w(each, self._slot_s) for each in step_m.reshape(-1, 3).tolist()]
        return np.reshape(power_w, by_lines.shape) * self._slot_s / self.hover_j - by_lines


def woven(task: Task, course: Course) -> Course:
    """A course of single slots, with its slow stretches turned into zigzags at the best speed."""
    node_m, lengths_m = course.node_m.copy(), np.linalg.norm(np.diff(course.node_m, axis=0), axis=2)
    longer_m = np.maximum(lengths_m[1:], lengths_m[:-1])
    lacking_m2 = (PowerCurve(task).cheapest_step_m ** 2 - longer_m**2).clip(0.0)
    aside_m = np.minimum(0.5 * np.sqrt(lacking_m2), 0.25 * task.agility.change_m)
    for uav in range(node_m.shape[1]):
        side = np.array([1.0, 0.0])
        for node in range(1, course.steps):
            x_m, y_m, _ = course.node_m[node + 1, uav] - course.node_m[node - 1, uav]
            flown_m = np.hypot(x_m, y_m)
            across = np.array([-y_m, x_m]) / flown_m if flown_m > _STANDING_M else side
            side = -across if across @ side > 0.0 else across
            node_m[node, uav, :2] += aside_m[node - 1, uav] * side
    return course._replace(node_m=node_m)
