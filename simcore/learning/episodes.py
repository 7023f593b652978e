"""One run, a slot at a time, with its rewards."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from models.errors import InputError
from models.slot.common_state import positions_in
from models.slot.finished import Outcome, Slot, as_observed
from models.slot.problem import Schedule
from models.slot.states import usual_state
from scenarios.schema import Settings
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.base import AnyScheduler
from simcore.learning.rewards import GOAL_REWARDS
from simcore.warmup import ensure_compiled

Reward = str | Callable[[Slot], float]
METADATA = {"render_modes": ["rgb_array"], "render_fps": 4}


class Episodes:
    """The runs of one scenario, one after another."""

    def __init__(self, settings: Settings, reward: Reward, render_mode: str | None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode = {render_mode!r}: should be 'rgb_array' or None")
        if not callable(reward) and reward not in ("goal", "utility", "objective"):
            raise InputError(
                f"reward = {reward!r}: should be 'goal', 'utility', 'objective', or a function of "
                "a Slot"
            )
        self.deployment, self._reward = Deployment(settings), reward
        ensure_compiled("solvers", [self.deployment.settings])
        self.begin(0)
        self.is_over = True  # until the user's own first reset

    def begin(self, seed: int, options: Mapping[str, Any] | None = None) -> None:
        """``options`` are those of an environment's reset, and may have a free ``start_m``."""
        is_free = self.deployment.constants.has_free_start
        for name in (options or {}).keys() - {"start_m"} if is_free else ():
            if "start" in str(name):  # Wrappers pass options of their own.
                raise InputError(f"unknown option {name!r}; did you mean 'start_m'?")
        steps = SlotSteps(World(self.deployment, seed))
        if (start_m := (options or {}).get("start_m")) is not None:
            steps.start_at(positions_in(usual_state(steps.preview()), start_m))
        self._seed, self._options, self._steps = seed, {"start_m": copy.deepcopy(start_m)}, steps
        self._schedules: list[Schedule] = []
        self.context, self.is_over = steps.next_slot(), False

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
        goal = self.deployment.constants.goal if self._reward == "goal" else "pf_utility"
        return GOAL_REWARDS[goal](self._steps, outcome, self.context)

    def require_running(self) -> None:
        if self.is_over:
            raise ResetNeeded("call reset() to begin an episode")

    def _carry_out(self, schedule: Schedule) -> Outcome:
        steps = self._steps
        outcome = steps.close(self.context, schedule)
        self._schedules.append(schedule)
        slots = self.deployment.constants.slots
        self.is_over = steps.finished_slots == slots or steps.landed is not None
        self.context = steps.open() if self.is_over else steps.next_slot()
        while steps.landed and steps.finished_slots < slots:  # Mean rates are over all slots.
            steps.close(self.context, self.context.idle())
        return outcome

    def step(self, schedule: Schedule) -> tuple[float, dict[str, Any]]:
        """The reward, and the slot's rates. The last slot has the run's figures too."""
        outcome = self._carry_out(schedule)
        info: dict[str, Any] = {"rate_bps_hz": outcome.rate_bps_hz}
        if self.is_over:
            info |= self._steps.figures() | {"solver_failures": 0.0}
        return self._reward_for(outcome), info

    def picture(self) -> np.ndarray:
        from results.plots.snapshots import snapshot

        return snapshot(
            self.deployment.settings,
            self._steps.start_m,
            self._schedules,
            self._steps.world.ue_position_m,
        )

    def __getstate__(self) -> dict[str, Any]:
        """A world's generators cannot be copied, so a copy plays the decisions again."""
        return vars(self) | {"_steps": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self.begin(self._seed, self._options)
        for schedule in attributes["_schedules"]:
            self._carry_out(schedule.copy())
        vars(self).update(attributes | {"_steps": self._steps})


def named_after(cls: type[AnyScheduler], policy: object, name: str) -> type[AnyScheduler]:
    """The class goes to the policy's module, whose code then travels to the workers with it."""
    cls.__name__ = name
    cls.__module__ = getattr(getattr(policy, "func", policy), "__module__", None) or "__main__"
    return cls
