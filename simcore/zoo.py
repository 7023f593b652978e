"""A PettingZoo environment with an agent for each UAV, and the way back to a scheduler.

It needs the extra ``gym``.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.slot.common_state import decision_of
from scenarios.loader import single_point
from scenarios.values import parse_seeds
from schedulers import FleetDecision, FleetScheduler, FleetState, Scheduler
from simcore.learning.actions import move_space, schedule_for_moves
from simcore.learning.episodes import METADATA, Episodes, Reward, named_after
from simcore.learning.observations import observe_in_fleet, space_of

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise ImportError('this environment needs PettingZoo: pip install ".[gym]"') from error

__all__ = ["FleetEnv", "as_fleet_scheduler"]

Policy = Callable[[Any], Any]


def _agents(state: FleetState) -> list[str]:
    return [f"uav_{number}" for number in range(state.uav_count)]


def _observations(state: FleetState, flat: bool) -> dict[str, Any]:
    return {agent: observe_in_fleet(state, uav, flat) for uav, agent in enumerate(_agents(state))}


def as_fleet_scheduler(
    policies: Policy | Mapping[str, Policy], name: str = "policy", *, flat: bool = False
) -> type[Scheduler[FleetState, FleetDecision]]:
    """A scheduler class for `run_campaign` or a plugin file.

    Args:
        policies: One function from an agent's observation to its move, or one for each agent.
        name: The class's name, which labels its runs.
        flat: Whether the policies take the flat observation.
    """
    by_agent = policies if isinstance(policies, Mapping) else None
    first = next(iter(policies.values())) if isinstance(policies, Mapping) else policies

    class Policies(FleetScheduler):
        """Policies from the PettingZoo environment."""

        def check_scenario(self, state: FleetState) -> str | None:
            missing = [agent for agent in _agents(state) if by_agent and agent not in by_agent]
            return f"it has no policy for {missing[0]}" if missing else None

        def schedule(self, state: FleetState) -> FleetDecision:
            seen = _observations(state, flat)
            moves = [(by_agent[a] if by_agent else first)(seen[a]) for a in seen]
            return decision_of(state, schedule_for_moves(state, moves))

    return named_after(Policies, first, name)


class FleetEnv(ParallelEnv):
    """The agents "uav_0", "uav_1" and so on each fly one UAV, and all get the same reward.

    The arguments are those of `RelayEnv`. An action is a move; `best_assignment` does the rest.
    """

    metadata = METADATA | {"name": "uavrelay_fleet_v0"}
    """Its name, the modes of `render`, and its frames a second."""

    def __init__(
        self,
        scenario: Any = None,
        reward: Reward = "goal",
        render_mode: str | None = None,
        *,
        flat: bool = False,
        set: Mapping[str, Any] | None = None,
    ) -> None:
        settings = single_point(scenario or {"uav": {"count": 2}}, set)
        self._episodes = Episodes(settings, reward, render_mode)
        self.render_mode, self._flat = render_mode, flat
        # None until the user gives a seed, so that copies of this one do not draw the same worlds.
        self._seeds: np.random.Generator | None = None
        seen = _observations(self.fleet, flat)
        self.possible_agents, self.agents = list(seen), list[str]()
        self.observation_spaces = {agent: space_of(seen[agent]) for agent in seen}
        self.action_spaces = {agent: move_space() for agent in seen}
        self.state_space = space_of(self.state())

    @property
    def fleet(self) -> FleetState:
        """The whole of the coming slot, as a scheduler would see it."""
        return FleetState(self._episodes.context)

    def observation_space(self, agent: str) -> Any:
        """What that agent can see, as a Gymnasium space."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        """That agent's moves, as a Gymnasium space."""
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        """All agents' flat observations in a row, for a central critic."""
        return np.concatenate(list(_observations(self.fleet, flat=True).values()))

    def reset(
        self, seed: int | None = None, options: Any = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """As `RelayEnv.reset`, with both results by agent."""
        if seed is None:
            seed = int((self._seeds or np.random.default_rng()).integers(2**62))
        else:
            seed = int(parse_seeds([seed])[0])
            self._seeds = np.random.default_rng(seed)
        self._episodes.begin(seed, options)
        self.agents = list(self.possible_agents)
        return _observations(self.fleet, self._flat), {
            agent: {"seed": seed} for agent in self.agents
        }

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """As `RelayEnv.step`, with the moves and all five results by agent."""
        episodes, agents = self._episodes, self.agents
        episodes.require_running()
        if set(actions) != set(agents):
            raise ValueError(
                f"actions are a dict with the keys {', '.join(agents)}; got {list(actions)}"
            )
        moves = [actions[agent] for agent in agents]
        reward, info = episodes.step(schedule_for_moves(self.fleet, moves))
        self.agents = [] if episodes.is_over else agents
        outcomes = (dict.fromkeys(agents, each) for each in (reward, episodes.is_over, False))
        return (
            _observations(self.fleet, self._flat),
            *outcomes,
            {agent: dict(info) for agent in agents},
        )

    def render(self) -> Any:
        """As `RelayEnv.render`."""
        return self._episodes.picture() if self.render_mode else None
