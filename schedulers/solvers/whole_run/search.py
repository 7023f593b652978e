"""From starting courses to one plan: a race among them, and a polish in ever shorter steps."""

import math

import numpy as np

from models.units import Floats
from schedulers.solvers.conic import SolverFailure
from schedulers.solvers.whole_run.energy import woven
from schedulers.solvers.whole_run.moves import Trust
from schedulers.solvers.whole_run.offers import offers_along, offers_in_a_step
from schedulers.solvers.whole_run.program import Kept, Solution, solved
from schedulers.solvers.whole_run.task import Course, Task
from schedulers.solvers.whole_run.turns import in_whole_slots

# The most steps and offers of a course: while the starts race, and in the end.
_COARSE, FINE = (60, 3000), (400, 10_000)
_FEWEST_STEPS = 8
# Where chance has its say, steps of this many slots are short enough.
_SHORT_ENOUGH = 2.0
# The trust region: at first for a new course, for one that is only refined, and at most.
FAR_M, _NEAR_M, _FARTHEST_M = 40.0, 10.0, 200.0
_LOG_POWER_PER_M = 0.025
_GROWTH, _SHRINKING, _AFTER_A_LOSS = 1.4, 0.5, 0.35
# A round that hopes for less than this share ends the polish.
_SETTLED = 2e-4
# How many starts go into each heat of the race, and its rounds.
_HEATS = ((4, 3), (2, 4))
# What it is taken to cost in value, to mend a metre by which limits are broken.
_MENDING = 3e-4
# With more UEs short than this, so few slots would not help.
_MOST_SLOTS_ADDED, _MOST_SHORT_UES = 4, 11
_BLURRING_STEP_M = 400.0


def most_steps(task: Task, size: tuple[int, int] = _COARSE) -> int:
    if task.constants.goal == "mean_age_s":  # Ages have no meaning in longer steps.
        return task.slots
    return min(size[0], max(size[1] // offers_in_a_step(task), _FEWEST_STEPS))


def _adapted(size: Floats, move: Floats, last: Floats) -> Floats:
    """A point that keeps its direction may go farther, and one that turns back less far."""
    turns_back, is_held = (move * last).sum(axis=-1) < 0.0, np.abs(move).max(axis=-1) > 0.9 * size
    size = size * np.where(is_held, np.where(turns_back, _SHRINKING, _GROWTH), 1.0)
    return size.clip(0.1 * np.median(size), _FARTHEST_M)


class _Climb:
    """One course on its way up. It never gets worse."""

    def __init__(self, search: "Search", start: Solution, radius_m: float, kept: Kept) -> None:
        self._search, self.best, self._kept = search, start, kept
        self._has_settled = not (search.task.agility.step_m or search.task.has_free_start)
        shapes = start.course.node_m.shape[:2], start.course.power.shape
        self._sizes_m = [np.full(shape, radius_m) for shape in shapes]
        self._last_m = [np.zeros(1), np.zeros(1)]

    def _round(self) -> None:
        best, search, (radius_m, power_m) = self.best, self._search, self._sizes_m
        trust = Trust(radius_m, _LOG_POWER_PER_M * power_m)
        hoped = search.solved(best.course, best.share, self._kept, trust)
        if hoped and abs(hoped.merit - best.merit) < _SETTLED * min(abs(best.value), 1.0):
            self._has_settled = True
        found = hoped and search.solved(hoped.course, best.share, self._kept)
        if found is None or found.merit <= best.merit:
            self._sizes_m = [size_m * _AFTER_A_LOSS for size_m in self._sizes_m]
            return
        gain_m = np.log(found.course.power / best.course.power)[..., None] / _LOG_POWER_PER_M
        moves_m = [found.course.node_m - best.course.node_m, gain_m]
        self._sizes_m = list(map(_adapted, self._sizes_m, moves_m, self._last_m))
        self.best, self._last_m = found, moves_m

    def climbed(self, rounds: int) -> "_Climb":
        for _ in range(rounds):
            if not self._has_settled:
                self._round()
        return self


class Search:
    """It counts the problems that the solver has failed on, and goes on without them."""

    def __init__(self, task: Task) -> None:
        self.task, self.failures = task, 0

    def solved(
        self,
        course: Course,
        share: Floats | None = None,
        kept: Kept = Kept.NOTHING,
        trust: Trust | None = None,
    ) -> Solution | None:
        try:
            return solved(self.task, course, share, kept, trust)
        except SolverFailure:
            self.failures += 1
            return None

    def polished(
        self, start: Solution, rounds: int, kept: Kept, radius_m: float = _NEAR_M
    ) -> Solution:
        return _Climb(self, start, radius_m, kept).climbed(rounds).best

    def _coarsely(self, course: Course) -> Solution | None:
        return self.solved(course.resampled(min(course.steps, most_steps(self.task)), course.slots))

    def _unblurred(self, best: Solution, whence: Course, rounds: int) -> Solution:
        """In long steps the polish may have done a tour no good, so its start is tried again."""
        rivals = best.course.resampled(whence.steps, best.course.slots), whence
        found = max(filter(None, map(self.solved, rivals)), key=lambda s: s.merit, default=best)
        return self.polished(found, rounds, Kept.NOTHING, FAR_M)

    def raced(self, courses: list[Course], rounds: int) -> Solution | None:
        """Broken limits are soon mended as a rule, so they count for little until the end."""
        whence = {}
        for course in courses:
            if start := self._coarsely(course):
                whence[_Climb(self, start, FAR_M, Kept.NOTHING)] = course
        if not whence:
            return None
        for runners, heat in _HEATS:
            field = sorted(whence, key=lambda c: _MENDING * c.best.excess_m - c.best.value)
            for climb in field[:runners]:
                climb.climbed(min(heat, rounds // 3))
        winner = max(whence, key=lambda climb: climb.best.merit)
        best = winner.climbed(rounds).best
        if best.course.span * self.task.agility.step_m > _BLURRING_STEP_M:
            best = self._unblurred(best, whence[winner], rounds // 2)
        return self.finished(best, (rounds + 1) // 2)

    def _in_slots(self, course: Course, slots: int, rounds: int) -> Solution | None:
        """In single slots; and in whole ones, where the plan will be carried out as it stands."""
        task, course = self.task, course.resampled(slots, slots)
        course = woven(task, course) if task.constants.goal == "energy_j" else course
        found = self.solved(course, None, Kept.LENGTH)
        found = found and self.polished(found, rounds, Kept.LENGTH)
        if found is None or not task.is_certain:
            return found
        offers = offers_along(task, found.course.serving_m, found.course.power)
        kept = Kept.LENGTH | Kept.SHARES
        whole = self.solved(found.course, in_whole_slots(offers, found.share), kept)
        if whole is None:
            return found
        # With fixed shares, all of the price would be on whichever UE happens to be last.
        return self.polished(whole, 2 * rounds, kept)._replace(price=found.price)

    def _short_ues(self, solution: Solution) -> int:
        """How many do not get all of their volume through."""
        volumes = self.task.held_bps_hz.sum(axis=0) * math.sqrt(self.task.margin)
        return int(np.count_nonzero(solution.delivered_bps_hz.sum(axis=0) < volumes))

    def _in_enough_slots(self, best: Solution, rounds: int) -> Solution | None:
        """Whole slots may take a few more than the volumes would need otherwise."""
        slots = best.course.whole_slots
        if not self.task.finishes or self._short_ues(best):
            return self._in_slots(best.course, slots, rounds)
        for count in range(slots, min(slots + _MOST_SLOTS_ADDED, self.task.slots) + 1):
            found = self._in_slots(best.course, count, rounds)
            if found and not self._short_ues(found):
                return found
            if found and self._short_ues(found) > _MOST_SHORT_UES:
                break
        return None

    def finished(self, best: Solution, rounds: int) -> Solution:
        """In steps as short as matter, and as the size allows."""
        task, course, most = self.task, best.course, most_steps(self.task, FINE)
        slots = course.whole_slots
        if task.constants.goal == "mean_age_s":
            return best
        is_limited = task.envelope is not None or task.spare_j.min() < math.inf
        needs_slots = task.is_certain or task.constants.goal == "energy_j"
        if (needs_slots or (is_limited and course.span != 1.0)) and slots <= most:
            return self._in_enough_slots(best, rounds) or best
        if (steps := min(math.ceil(slots / _SHORT_ENOUGH), most)) > course.steps:
            found = self.solved(course.resampled(steps, course.slots))
            return self.polished(found, rounds, Kept.NOTHING) if found else best
        return best
