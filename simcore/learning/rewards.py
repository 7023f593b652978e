"""Rewards that follow a goal. A run's add up to its value, but for a sign and a constant."""

import math
from collections.abc import Callable

import numpy as np

from models.motion.airframe import POWER_MODELS
from models.slot.context import SlotContext
from models.slot.finished import Outcome
from models.slot.objective import GOALS_OF_RATES, UTILITY_OFFSET_BPS_HZ
from models.space.vectors import ZERO
from scenarios.worlds.steps import SlotSteps

# From the run, its last slot, and the coming one.
GoalReward = Callable[[SlotSteps, Outcome, SlotContext], float]


def _utility(steps: SlotSteps, outcome: Outcome, after: SlotContext) -> float:
    """In plain Python, which is faster for so few numbers."""
    gain, offset = 0.0, UTILITY_OFFSET_BPS_HZ * after.constants.slots
    earned = outcome.context.earned_bps_hz.tolist()
    for before, rate in zip(earned, outcome.rate_bps_hz.tolist(), strict=True):
        gain += math.log1p(rate / (offset + before))
    return gain


def _of_rates(goal: str, sign: float) -> GoalReward:
    def score(at: SlotContext) -> float:
        return sign * float(GOALS_OF_RATES[goal](at.earned_bps_hz / at.constants.slots))

    return lambda _, outcome, after: score(after) - score(outcome.context)


def _waiting_bits(context: SlotContext) -> float:
    return float(context.queues.bits.sum()) if context.queues else 0.0


def _collected_share(outcome: Outcome, after: SlotContext) -> float:
    """In that slot."""
    if (volume_bits := after.constants.traffic.volume_bits) is None:
        return 0.0
    return (_waiting_bits(outcome.context) - _waiting_bits(after)) / float(volume_bits.sum())


def _time(steps: SlotSteps, outcome: Outcome, after: SlotContext) -> float:
    """Collecting all is worth the run's length, so that an agent that never finishes learns too."""
    constants = after.constants
    return constants.slot_s * (constants.slots * _collected_share(outcome, after) - 1.0)


def _energy(steps: SlotSteps, outcome: Outcome, after: SlotContext) -> float:
    """Collecting all, and then landing, are each worth the most energy that a run can use."""
    constants, model = after.constants, steps.world.deployment.settings.uav.energy_model
    top_mps, power_w = constants.max_speed_mps, POWER_MODELS[model]
    moves_m = ZERO, (top_mps, 0.0, 0.0), (0.0, 0.0, top_mps)
    most_w = max(power_w(constants.rotor, ZERO, move_m, 1.0) for move_m in moves_m)
    most_j = most_w * constants.slots * constants.slot_s * len(outcome.flight_energy_j)
    done = _collected_share(outcome, after) + (steps.landed is not None)
    return most_j * done - sum(outcome.flight_energy_j)


def _age(steps: SlotSteps, outcome: Outcome, after: SlotContext) -> float:
    age_s = after.queues.oldest_age_s.mean() if after.queues else 0.0
    return -float(age_s) / after.constants.slots


def _queued(steps: SlotSteps, outcome: Outcome, after: SlotContext) -> float:
    """Until the end, the share is of the bits that the run is expected to bring."""
    constants = after.constants
    offered_bps = np.sum(constants.offered_bps_hz) * (constants.traffic.bandwidth_hz or 0.0)
    expected_bits = float(offered_bps) * constants.slots * constants.slot_s or math.inf
    share = _waiting_bits(after) / expected_bits
    if after.slot == constants.slots:
        share = float(np.nan_to_num(steps.totals()["queued_share"]))
    return _waiting_bits(outcome.context) / expected_bits - share


GOAL_REWARDS: dict[str, GoalReward] = {
    "pf_utility": _utility,
    "sum_rate_bps_hz": _of_rates("sum_rate_bps_hz", 1.0),
    "min_rate_bps_hz": _of_rates("min_rate_bps_hz", 1.0),
    "never_served_share": _of_rates("never_served_share", -1.0),
    "finish_time_s": _time,
    "energy_j": _energy,
    "mean_age_s": _age,
    "queued_share": _queued,
}
