"""A Gymnasium environment for one UAV, and the way back from a policy to a scheduler.

It needs the extra ``gym``. Importing this module registers ``uavrelay/Relay-v0``.
"""

from collections.abc import Callable, Mapping
from typing import Any

from models.errors import InputError
from scenarios.loader import single_point
from scenarios.values import parse_seeds
from schedulers import Decision, Scheduler, SlotState
from simcore.learning import gymnasium
from simcore.learning.actions import assignment_space, decide, move_space, schedule_for
from simcore.learning.episodes import METADATA, Episodes, Reward, named_after
from simcore.learning.observations import observe, observe_flat, observer, space_of

__all__ = ["RelayEnv", "as_scheduler", "decide", "observe", "observe_flat"]


def as_scheduler(
    policy: Callable[[Any], Any], name: str = "policy", *, flat: bool = False, fading: bool = False
) -> type[Scheduler]:
    """A scheduler class for `run_campaign` or a plugin file.

    Args:
        policy: Gives an action for an observation.
        name: The class's name, which labels its runs.
        flat: Whether the policy takes the flat observation.
        fading: Whether that has the fading too.
    """
    seen_in = observer(flat, fading)

    class Policy(Scheduler):
        """A policy from the Gymnasium environment."""

        def schedule(self, state: SlotState) -> Decision:
            return decide(state, policy(seen_in(state)))

    return named_after(Policy, policy, name)


class RelayEnv(gymnasium.Env):
    """An episode is one run; ``reset(seed=s)`` gives the layout and fading of campaign seed s.

    A free start is chosen with ``reset(options={"start_m": [x, y, z]})``.

    Args:
        scenario: Anything that `scenarios.load` takes, without a sweep.
        assignment: Whether the agent also assigns the subchannels, or only flies.
        reward: "goal", whose rewards add up to the scenario's ``goal.metric``, but for its sign and
            a constant; "utility", the same for ``pf_utility`` under any goal; "objective", the
            slot's weighted sum rate; or a function of the finished `Slot`.
        render_mode: None, or "rgb_array" for a map from `render`.
        flat: Whether observations and actions are single arrays, scaled to about 1.
        fading: Whether the flat observation has each link's fading, for an agent that assigns.
        set: Changes to the scenario by dotted key, as for `scenarios.load`.
    """

    metadata = METADATA
    """The modes of `render`, and its frames a second."""

    def __init__(
        self,
        scenario: Any = "paper",
        assignment: bool = False,
        reward: Reward = "goal",
        render_mode: str | None = None,
        *,
        flat: bool = False,
        fading: bool = False,
        set: Mapping[str, Any] | None = None,
    ) -> None:
        self._observe, self.render_mode = observer(flat, fading), render_mode
        self._episodes = Episodes(single_point(scenario, set), reward, render_mode)
        if (uavs := len(self._episodes.deployment.uavs)) > 1:
            raise InputError(
                f"uav.count = {uavs}: the environment for fleets is simcore.zoo.FleetEnv"
            )
        self.action_space = assignment_space(self.state, flat=flat) if assignment else move_space()
        self.observation_space = space_of(self._observe(self.state))

    @property
    def state(self) -> SlotState:
        """The whole of the coming slot, as a scheduler would see it."""
        return SlotState(self._episodes.context)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode. It returns the observation, and a dict with the world's ``seed``."""
        seed = None if seed is None else int(parse_seeds([seed])[0])
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**62)) if seed is None else seed
        self._episodes.begin(seed, options)
        return self._observe(self.state), {"seed": seed}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """One slot. It returns the observation, the reward, whether it is over, False, and info."""
        episodes = self._episodes
        episodes.require_running()
        reward, info = episodes.step(schedule_for(self.state, action))
        return self._observe(self.state), reward, episodes.is_over, False, info

    def render(self) -> Any:
        """With a ``render_mode``, a map of the flight so far, as [row, column, colour]."""
        return self._episodes.picture() if self.render_mode else None


gymnasium.register("uavrelay/Relay-v0", entry_point="simcore.gym:RelayEnv")
