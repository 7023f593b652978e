"""Each goal as a concave function of what the UEs get. A change of 0.01 is about 1% in all."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from models.slot.objective import MOST_ALPHA, UTILITY_OFFSET_BPS_HZ
from models.units import Floats
from schedulers.solvers.conic import Affine, Problem
from schedulers.solvers.whole_run.task import Course, Task

# The weight of what only breaks ties, and of what must be met first: volumes, and least rates.
_TIE, _VOLUMES, _LEAST_RATES = 1e-3, 100.0, 10.0
_NEXT_TO_NOTHING_BPS_HZ, _SLIGHT = 1e-6, 0.01
# An alpha this near to 1 counts as 1, as the solver cannot tell them apart.
_NEARLY_PROPORTIONAL = 0.05
# A packet counts this much more at the start than at the end, as an early turn leaves a second.
_EARLY = 0.2


class Outcome(NamedTuple):
    """Of a course with its shares, as expressions of one problem."""

    problem: Problem
    task: Task
    course: Course
    delivered: Affine  # [step, ue]: summed over the step's slots
    total: Affine  # [ue]: summed over the plan
    stretch: Affine  # the factor on the length of the steps
    energy: Callable[[], Affine]  # [step, uav], in slots of hovering
    sent_bps_hz: Floats  # [step, ue], before anything changes

    @property
    def mean_rates(self) -> Affine:
        return (self.task.earned_bps_hz + self.total) / self.task.constants.slots

    def shortfall(self, shares: Affine) -> Affine:
        """By how much they are under 1, in all."""
        return self.problem.positive_part(1.0 - shares).sum()

    def lowest(self, entries: Affine) -> Affine:
        return -self.problem.highest(-entries)


def _fair(of: Outcome) -> Affine:
    """The logarithm of the one rate that would give the same utility."""
    objective, rates = of.task.constants.objective, UTILITY_OFFSET_BPS_HZ + of.mean_rates
    weights = objective.priority / objective.priority.sum()
    power = 1.0 - min(objective.alpha, MOST_ALPHA)
    if abs(power) < _NEARLY_PROPORTIONAL:
        return (weights * of.problem.log(rates)).sum()
    if power > 1.0 - _NEARLY_PROPORTIONAL:
        return _sum_rate(of)
    return of.problem.log(of.problem.power_mean(rates[weights > 0], weights[weights > 0], power))


def _sum_rate(of: Outcome) -> Affine:
    weighted = of.task.constants.objective.priority * of.mean_rates
    return of.problem.log(_NEXT_TO_NOTHING_BPS_HZ + weighted.sum())


def _lowest_rate(of: Outcome) -> Affine:
    mean = of.mean_rates.sum() / of.total.shape[0]
    return of.problem.log(_NEXT_TO_NOTHING_BPS_HZ + of.lowest(of.mean_rates) + _TIE * mean)


def _served(of: Outcome) -> Affine:
    """A UE is served once it has had what one link carries at its floor."""
    coding, floor = of.task.constants.coding, of.task.network.radio.access_floor
    enough = max(0.5 * math.log2(1.0 + min(floor, coding.most_snr) / coding.margin), _TIE)
    had = np.sign(of.task.earned_bps_hz) + of.total / enough
    return 1.0 - of.shortfall(had) / had.shape[0] + _TIE * _fair(of)


def _collected(of: Outcome) -> Affine:
    """[UE that has data]: the share of it that is delivered."""
    volumes = of.task.margin * of.task.held_bps_hz.sum(axis=0)
    return of.total[volumes > 0.0] / volumes[volumes > 0.0]


def _soonest(of: Outcome) -> Affine:
    """Where the length is fixed, it keeps all that it can in hand."""
    shares, lasts = _collected(of), of.stretch * (of.course.slots / of.task.slots)
    in_hand = 0.1 * (of.lowest(shares) - 1.0) if of.stretch.is_constant else 0.0
    return -_VOLUMES * of.shortfall(shares) - lasts + in_hand


def _cheapest(of: Outcome) -> Affine:
    rest = -_VOLUMES * of.shortfall(_collected(of)) if of.task.finishes else _TIE * _fair(of)
    return rest - of.energy().sum() / (of.task.slots * len(of.task.start_m))


def _least_queued(of: Outcome) -> Affine:
    task, weights = of.task, 1.0 + np.linspace(_EARLY, 0.0, of.course.steps)
    offered = task.held_bps_hz.sum() + np.sum(task.constants.offered_bps_hz) * task.slots
    return (weights[:, None] * of.delivered).sum() / (offered or 1.0)


def ages_after(ages: Floats, chance: Floats) -> Floats:
    """On average, after a slot in which each update arrives with this chance."""
    return 1.0 + (1.0 - np.minimum(chance, 1.0)) * ages


def _freshest(of: Outcome) -> Affine:
    """The ages are not concave, so this is their tangent at the present chances."""
    constants = of.task.constants
    chance, priority = of.sent_bps_hz / constants.update_bps_hz, constants.objective.priority
    ages, slots_it_lasts = [of.task.age_slots], [np.ones(len(priority))]
    for now, later in zip(chance, chance[::-1], strict=True):
        ages.append(ages_after(ages[-1], now))
        slots_it_lasts.append(ages_after(slots_it_lasts[-1], later))
    summed = float(np.sum(ages[1:] * priority))
    slopes = np.multiply(ages[:-1], slots_it_lasts[-2::-1]) * priority / summed
    gained = of.delivered / constants.update_bps_hz - chance
    return (slopes * gained).sum() - math.log(summed / (len(chance) * priority.sum()))


_AIMS: dict[str, Callable[[Outcome], Affine]] = {
    "pf_utility": _fair,
    "sum_rate_bps_hz": _sum_rate,
    "min_rate_bps_hz": _lowest_rate,
    "never_served_share": _served,
    "finish_time_s": _soonest,
    "energy_j": _cheapest,
    "mean_age_s": _freshest,
    "queued_share": _least_queued,
}


def aim(of: Outcome) -> Affine:
    value, least = _AIMS[of.task.constants.goal](of), of.task.constants.min_rate_bps_hz
    if least is None:
        return value
    kept = of.mean_rates[least > 0.0] / (of.task.margin * least[least > 0.0])
    # By the logarithm, least rates that cannot all be met are missed evenly.
    return value - _LEAST_RATES * of.shortfall(1.0 + of.problem.log(_SLIGHT + (1 - _SLIGHT) * kept))
