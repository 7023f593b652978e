"""One run, a slot at a time, with its rewards."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from models.errors import InputError
from models.slot.finished import Outcome, Slot, as_observed
from models.slot.objective import UTILITY_OFFSET_BPS_HZ, rate_metrics
from models.slot.problem import Schedule
from scenarios.loader import single_point
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.base import AnyScheduler
from simcore.warmup import ensure_compiled

Reward = str | Callable[[Slot], float]
METADATA = {"render_modes": ["rgb_array"], "render_fps": 4}


class Episodes:
    """The runs of one scenario, one after another."""

    def __init__(self, scenario: Any, reward: Reward, render_mode: str | None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode = {render_mode!r}: should be 'rgb_array' or None")
        if not callable(reward) and reward not in ("utility", "objective"):
            raise InputError(
                f"reward = {reward!r}: should be 'utility', 'objective', or a function of a Slot"
            )
        self.deployment, self._reward = Deployment(single_point(scenario)), reward
        ensure_compiled("solvers", [self.deployment.settings])
        self.begin(0)
        self.is_over = True  # until the user's own first reset

    def begin(self, seed: int) -> None:
        self._seed, self._steps = seed, SlotSteps(World(self.deployment, seed))
        self._schedules: list[Schedule] = []
        self._utility = self.deployment.settings.ues.count * math.log(UTILITY_OFFSET_BPS_HZ)
        self.context, self.is_over = self._steps.next_slot(), False

    def _reward_for(self, outcome: Outcome) -> float:
        if callable(self._reward):
            given = self._reward(as_observed(outcome))
            if not isinstance(given, int | float | np.number) or not math.isfinite(given):
                raise InputError(
                    f"the reward function must give one finite number, and gave {given!r:.60}"
                )
            return float(given)
        if self._reward == "objective":
            return outcome.objective
        before, slots = self._utility, self.deployment.constants.slots
        self._utility = 0.0
        for earned in self.context.earned_bps_hz.tolist():
            self._utility += math.log(UTILITY_OFFSET_BPS_HZ + earned / slots)
        return self._utility - before

    def require_running(self) -> None:
        if self.is_over:
            raise ResetNeeded("call reset() to begin an episode")

    def _carry_out(self, schedule: Schedule) -> Outcome:
        steps = self._steps
        outcome = steps.close(self.context, schedule)
        self._schedules.append(schedule)
        self.is_over = steps.finished_slots == self.deployment.constants.slots
        self.context = steps.open() if self.is_over else steps.next_slot()
        return outcome

    def step(self, schedule: Schedule) -> tuple[float, dict[str, Any]]:
        """The reward, and the slot's rates. The last slot has the run's figures too."""
        outcome = self._carry_out(schedule)
        info: dict[str, Any] = {"rate_bps_hz": outcome.rate_bps_hz}
        if self.is_over:
            totals = self._steps.totals()
            info |= {
                name: float(value)
                for name, value in rate_metrics(np.asarray(totals["mean_rate_bps_hz"])).items()
            }
            info |= totals | {"solver_failures": 0.0}
        return self._reward_for(outcome), info

    def picture(self) -> np.ndarray:
        from results.plots.snapshots import snapshot

        return snapshot(
            self.deployment.settings,
            self._steps.world.starts_m,
            self._schedules,
            self._steps.world.ue_position_m,
        )

    def __getstate__(self) -> dict[str, Any]:
        """A world's generators cannot be copied, so a copy plays the decisions again."""
        return vars(self) | {"_steps": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self.begin(self._seed)
        for schedule in attributes["_schedules"]:
            self._carry_out(schedule.copy())
        vars(self).update(attributes | {"_steps": self._steps})


def named_after(cls: type[AnyScheduler], policy: object, name: str) -> type[AnyScheduler]:
    """The class goes to the policy's module, whose code then travels to the workers with it."""
    cls.__name__ = name
    cls.__module__ = getattr(getattr(policy, "func", policy), "__module__", None) or "__main__"
    return cls
