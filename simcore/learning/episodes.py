"""One run, a slot at a time, with its rewards."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from models.errors import InputError
from models.slot.finished import Slot
from models.slot.objective import UTILITY_OFFSET_BPS_HZ, rate_metrics
from scenarios.loader import single_point
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.base import Scheduler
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
        self._decisions: list[Any] = []
        self._utility = self.deployment.settings.ues.count * math.log(UTILITY_OFFSET_BPS_HZ)
        self.state, self.is_over = self._steps.next_state(), False

    def _reward_for(self, slot: Slot) -> float:
        if callable(self._reward):
            given = self._reward(slot)
            if not isinstance(given, int | float | np.number) or not math.isfinite(given):
                raise InputError(
                    f"the reward function must give one finite number, and gave {given!r:.60}"
                )
            return float(given)
        if self._reward == "objective":
            return slot.objective
        before, slots = self._utility, self.deployment.constants.slots
        self._utility = 0.0
        for earned in self.state.earned_bps_hz.tolist():
            self._utility += math.log(UTILITY_OFFSET_BPS_HZ + earned / slots)
        return self._utility - before

    def require_running(self) -> None:
        if self.is_over:
            raise ResetNeeded("call reset() to begin an episode")

    def _carry_out(self, decision: Any) -> Slot:
        steps = self._steps
        slot = steps.close(self.state, decision, 0.0, None)
        self._decisions.append(decision)
        self.is_over = steps.finished_slots == self.deployment.constants.slots
        self.state = steps.open() if self.is_over else steps.next_state()
        return slot

    def step(self, decision: Any) -> tuple[float, dict[str, Any]]:
        """The reward, and the slot's rates. The last slot has the run's figures too."""
        slot = self._carry_out(decision)
        info: dict[str, Any] = {"rate_bps_hz": slot.rate_bps_hz}
        if self.is_over:
            totals = self._steps.totals()
            info |= {
                name: float(value)
                for name, value in rate_metrics(totals["mean_rate_bps_hz"]).items()
            }
            info |= totals | {"solver_failures": 0.0}
        return self._reward_for(slot), info

    def picture(self) -> np.ndarray:
        from results.plots.snapshots import snapshot

        return snapshot(
            self.deployment.settings,
            self._steps.world.uav_start_m,
            self._decisions,
            self.state.ue_position_m,
        )

    def __getstate__(self) -> dict[str, Any]:
        """A world's generators cannot be copied, so a copy plays the decisions again."""
        return vars(self) | {"_steps": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self.begin(self._seed)
        for decision in attributes["_decisions"]:
            self._carry_out(decision)
        vars(self).update(attributes | {"_steps": self._steps})


def named_after(cls: type[Scheduler], policy: Any, name: str) -> type[Scheduler]:
    """The class goes to the policy's module, whose code then travels to the workers with it."""
    cls.__name__ = name
    cls.__module__ = getattr(getattr(policy, "func", policy), "__module__", None) or "__main__"
    return cls
