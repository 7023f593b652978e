"""The convex problem of a course: its best shares, or the best small move of course and shares.

    maximise    the goal's value of what is delivered - the metres by which limits are broken
    subject to  no band, budget or UE being loaded more than fully in any step,
                no data being sent before it has arrived, or forwarded before it was stored.

Rates and loads are linear in the shares. For a move they are also made linear in the course.
"""

import math
from enum import Flag, auto
from typing import NamedTuple

import numpy as np

from models.radio.network import DIRECT, FIRST_UAV
from models.units import Bools, Floats
from schedulers.solvers.conic import Affine, Problem, concatenated
from schedulers.solvers.whole_run.aims import Outcome, aim
from schedulers.solvers.whole_run.moves import Moves, Probe, Trust
from schedulers.solvers.whole_run.offers import Offers, offers_along
from schedulers.solvers.whole_run.task import Course, Task
from schedulers.solvers.whole_run.turns import oldest_first

_LEAST_RATE_BPS_HZ, _MOST_DIRECT_OFFERS = 1e-9, 5000
# A plan for volumes may go this far past them, so that it can tell how much it has in hand.
_IN_HAND = 1.05
# A flow may be this far under 0, which leaves the solver room where its link carries nothing.
_ROOM_BPS_HZ = 1e-7


class Kept(Flag):
    """What a problem may not change."""

    NOTHING = 0
    LENGTH = auto()
    SHARES = auto()


class Solution(NamedTuple):
    course: Course
    share: Floats  # of each offer
    value: float
    excess_m: float
    delivered_bps_hz: Floats  # [step, ue]: summed over the step's slots
    stored_bps_hz: Floats  # [step, uav, ue]: the same, into the buffers
    forwarded_bps_hz: Floats  # [step, uav, ue]: the same, out of them
    price: Floats  # [ue]: what a little more for it would add to the value

    @property
    def merit(self) -> float:
        return self.value - self.excess_m


class _Flows:
    """How much of what the links could carry is there to be carried, as in a `Solution`."""

    def __init__(self, problem: Problem, task: Task, span: float, sums: dict[str, Affine]) -> None:
        self._problem, self._task, self._span = problem, task, span
        steps, ues = sums["sent"].shape
        self.stored = self.forwarded = Affine(np.zeros((steps, len(task.start_m), ues)))
        is_endless = task.constants.update_bps_hz or task.held_bps_hz.max() == math.inf
        sent = span * sums["sent"] if is_endless else self._up_to(sums["sent"])
        if task.has_buffer:
            self._through_buffers(self._up_to(sums["stored"]), self._up_to(sums["forwarded"]))
        if task.constants.traffic.packets_per_s is not None:
            self._from_queues(sent + self.stored.sum(axis=1))
        elif not is_endless:
            self._from_volumes(sent + self.stored.sum(axis=1))
        self.delivered = sent + self.forwarded.sum(axis=1)

    def _up_to(self, rates: Affine) -> Affine:
        can_flow = rates.constant.ravel() > 0.0
        can_flow[rates.place] = True
        places = np.flatnonzero(can_flow)
        flow, most = self._problem.new(len(places)), self._span * rates.reshape(-1)[places]
        self._problem.keep_nonnegative(flow + _ROOM_BPS_HZ, most - flow)
        return flow.added_at(places, can_flow.size).reshape(*rates.shape)

    def _through_buffers(self, stored: Affine, forwarded: Affine) -> None:
        """What is stored in a slot can leave only in a later one."""
        at_first = self._task.held_bps_hz[FIRST_UAV:]
        stored, forwarded = (each.reshape(-1, *at_first.shape) for each in (stored, forwarded))
        held = at_first + self._problem.running_sum(stored - forwarded)
        self._problem.keep_nonnegative(held - stored / max(self._span, 1.0) + _ROOM_BPS_HZ)
        self.stored, self.forwarded = stored, forwarded

    def _from_volumes(self, taken: Affine) -> None:
        task = self._task
        beyond = (_IN_HAND * task.margin - 1.0) * task.held_bps_hz.sum(axis=0) * task.finishes
        self._problem.keep_nonnegative(task.held_bps_hz[DIRECT] + beyond - taken.sum(axis=0))

    def _from_queues(self, taken: Affine) -> None:
        """A queue may lose packets. Under a deadline it holds only those that are young enough."""
        constants, queue = self._task.constants, self._problem.new(*taken.shape)
        before = concatenated([Affine(self._task.held_bps_hz[[DIRECT]]), queue[:-1]])
        arrived = self._span * constants.offered_bps_hz
        self._problem.keep_nonnegative(queue + _ROOM_BPS_HZ, before + arrived - taken - queue)
        if (slots := constants.deadline_s / constants.slot_s) < constants.slots:
            self._problem.keep_nonnegative(slots * constants.offered_bps_hz - queue)


def _is_live(task: Task, offers: Offers) -> Bools:
    """The BS's offers are the same in every step. So a crowd's UEs can take turns for them."""
    is_live = (offers.rate_bps_hz > _LEAST_RATE_BPS_HZ) & task.has_data
    is_live[:, :, FIRST_UAV:] &= task.is_candidate | task.held_bps_hz[FIRST_UAV:].any(axis=0)
    steps, ues = len(is_live), len(task.has_data)
    turns = min(1 + np.count_nonzero(is_live[:, :, DIRECT]) // _MOST_DIRECT_OFFERS, steps)
    is_live[:, :, DIRECT] &= np.add.outer(range(steps), range(ues))[:, None] % turns == 0
    return is_live


def _moved(task: Task, sums: dict[str, Affine], share: Floats, probes: list[Probe]) -> None:
    """Add to each sum its change along the probes, at the present shares."""
    serving_m = np.concatenate([side for probe in probes for side in probe.serving_m])
    power = np.concatenate([side for probe in probes for side in probe.power])
    moves = concatenated([probe.move for probe in probes]).reshape(len(probes), -1, 1)
    shares = np.concatenate([share] * (2 * len(probes)))
    for name, table in offers_along(task, serving_m, power).tables.items():
        sides = table.at(shares).reshape(len(probes), 2, len(share), -1)
        slopes = sides[:, 1] - sides[:, 0]
        probe, step, column = np.nonzero(slopes)
        changes = moves[probe, step, 0] * slopes[probe, step, column]
        added = changes.added_at(step * table.columns + column, len(share) * table.columns)
        sums[name] += added.reshape(len(share), -1)


def solved(
    task: Task, course: Course, share: Floats | None, kept: Kept, trust: Trust | None = None
) -> Solution:
    """With ``trust``, the course moves from where it has these shares, and the value is a hope."""
    problem, offers = Problem(), offers_along(task, course.serving_m, course.power)
    moves = Moves(problem, task, course, trust, task.finishes and Kept.LENGTH not in kept)
    if task.constants.goal == "mean_age_s" and Kept.SHARES not in kept:
        # Ages are not concave in the shares, so those come from a rule.
        share = share if trust else oldest_first(task, offers)
        kept |= Kept.SHARES
    share = np.zeros(offers.rate_bps_hz.shape) if share is None else share
    chosen = Affine(share)
    if Kept.SHARES not in kept:
        live = np.flatnonzero(_is_live(task, offers))
        problem.keep_nonnegative(taken := problem.new(len(live)))
        chosen = taken.added_at(live, share.size).reshape(*share.shape)
    sums = {name: table.of(chosen) for name, table in offers.tables.items()}
    is_loaded = np.unique(sums["load"].place)
    if probes := list(moves.probes()):
        _moved(task, sums, share, probes)
    problem.keep_nonnegative(moves.stretch - sums["load"].reshape(-1)[is_loaded])
    flows, total = _Flows(problem, task, course.span, sums), problem.new(len(task.earned_bps_hz))
    priced = problem.keep_zero(flows.delivered.sum(axis=0) - total)
    sent = offers.tables["sent"].at(share)
    value = aim(
        Outcome(problem, task, course, flows.delivered, total, moves.stretch, moves.energy, sent)
    )
    excess_m = moves.excess_m()
    found, prices = problem.maximised(value - excess_m)
    return Solution(
        moves.at(found),
        (chosen.at(found) / moves.stretch.at(found)).clip(0.0, 1.0),
        float(value.at(found)),
        float(excess_m.at(found)),
        flows.delivered.at(found).clip(0.0),
        flows.stored.at(found).clip(0.0),
        flows.forwarded.at(found).clip(0.0),
        np.abs(prices[priced]),
    )
