"""A Gymnasium environment on the engine, and the way back from a policy to a scheduler.

It needs the extra ``gym``. Importing this module registers ``uavrelay/Relay-v0``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from models.errors import InputError
from models.slot.finished import Slot
from models.slot.objective import UTILITY_OFFSET_BPS_HZ
from scenarios.loading import single_point
from scenarios.worlds.site import Site
from scenarios.worlds.world import World
from schedulers import Decision, Scheduler, SlotState, best_assignment, clip_move, make_feasible
from simcore.engine import Engine
from simcore.warmup import ensure_compiled

try:
    import gymnasium
    from gymnasium import spaces
except ImportError as error:
    raise ImportError('the environment needs Gymnasium: pip install ".[gym]"') from error

__all__ = ["RelayEnv", "as_scheduler", "decide", "observe"]

Observation = dict[str, np.ndarray]

_FARTHEST_M, _LOUDEST_DB, _FASTEST_BPS_HZ = 1e6, 200.0, 1e6


def observe(state: SlotState) -> Observation:
    """What an agent sees of a slot. The SNRs are with the whole budgets, from where the UAV is."""
    snr = state.snr_per_watt()

    def in_db(per_watt: np.ndarray, budget_w: np.ndarray | float) -> np.ndarray:
        return np.clip(10.0 * np.log10(per_watt * budget_w + 1e-300), -_LOUDEST_DB, _LOUDEST_DB)

    seen = {
        "uav_position_m": np.clip(state.uav_position_m, -_FARTHEST_M, _FARTHEST_M),
        "ue_position_m": state.ue_position_m,
        "mean_rate_bps_hz": state.mean_rate_bps_hz,
        "direct_snr_db": in_db(snr.direct, state.ue_budgets_w[:, None]),
        "access_snr_db": in_db(snr.access, state.ue_budgets_w[:, None]),
        "backhaul_snr_db": in_db(snr.backhaul, state.uav_max_power_w),
        "reach_m": [min(state.reach_m, _FARTHEST_M)],
        "battery_share": [
            1.0
            if np.isinf(state.battery_j)
            else max(state.battery_j / state.constants.battery_j, 0)
        ],
        "progress": [state.slot / state.slot_count],
    }
    if state.course is not None:
        seen["velocity_mps"] = state.velocity_mps
        seen["end_m"] = state.uav_position_m if state.end_m is None else state.end_m
    if state.has_queues:
        seen["queue_bits"], seen["oldest_age_s"] = state.queue_bits, state.oldest_age_s
    if state.relay_protocol == "buffer":
        seen["buffered_bps_hz"] = state.buffered_bps_hz
    return {name: np.array(values, np.float32) for name, values in seen.items()}


def decide(state: SlotState, action: Any) -> Decision:
    """The decision for an action: a move in units of reach, or a dict of move, owner and relay."""
    move = np.asarray(action["move"] if isinstance(action, dict) else action, dtype=float)
    if move.shape != (3,):
        raise ValueError(f"a move is three numbers from -1 to 1; got {move!r}")
    decision = Decision.idle(state)
    wished_m = state.uav_position_m + move * state.reach_m
    decision.uav_position_m = clip_move(state, wished_m, stopping=False)
    if not isinstance(action, dict):
        return best_assignment(state, decision)
    return make_feasible(
        state, decision.replace(owner=np.asarray(action["owner"]) - 1, relay=action["relay"])
    )


def as_scheduler(policy: Callable[[Observation], Any], name: str = "policy") -> type[Scheduler]:
    """A scheduler class that acts by ``policy``, for `run_campaign` or a plugin file."""

    class Policy(Scheduler):
        """A policy from the Gymnasium environment."""

        def schedule(self, state: SlotState) -> Decision:
            return decide(state, policy(observe(state)))

    Policy.__name__ = name
    # The class belongs to the policy's module, whose code then travels to the workers with it.
    Policy.__module__ = getattr(getattr(policy, "func", policy), "__module__", None) or "__main__"
    return Policy


class _Agent(Scheduler):
    decision: Decision

    def schedule(self, state: SlotState) -> Decision:
        return self.decision


class RelayEnv(gymnasium.Env):
    """An episode is one run; ``reset(seed=s)`` gives the layout and fading of campaign seed s.

    With ``reward="utility"`` the rewards add up to the run's ``pf_utility``, less that of serving
    nobody. With ``"objective"`` each is the slot's weighted sum rate.
    """

    def __init__(
        self,
        scenario: Any = "paper",
        assignment: bool = False,
        reward: str = "utility",
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"render_mode = {render_mode!r}: this environment draws nothing")
        if reward not in ("utility", "objective"):
            raise InputError(f"reward = {reward!r}: should be 'utility' or 'objective'")
        self._site, self._reward = Site(single_point(scenario)), reward
        ensure_compiled("solvers", [self._site.settings])
        self._engine: Engine | None = None
        ues, subchannels = self._site.settings.ues.count, self._site.settings.radio.subchannels
        move = spaces.Box(-1.0, 1.0, (3,))
        owner = spaces.MultiDiscrete([ues + 1] * subchannels)
        whole = spaces.Dict({"move": move, "owner": owner, "relay": spaces.MultiBinary(ues)})
        self.action_space = whole if assignment else move
        uav = self._site.settings.uav
        of_flight = ("velocity_mps", "end_m") if uav.is_limited and not uav.path else ()
        of_ues = ("queue_bits", "oldest_age_s") if self._site.settings.traffic.has_packets else ()
        in_buffer = ("buffered_bps_hz",) if self._site.settings.radio.relay == "buffer" else ()
        self.observation_space = spaces.Dict(
            {
                "uav_position_m": spaces.Box(-_FARTHEST_M, _FARTHEST_M, (3,)),
                "ue_position_m": spaces.Box(-_FARTHEST_M, _FARTHEST_M, (ues, 3)),
                "mean_rate_bps_hz": spaces.Box(0.0, _FASTEST_BPS_HZ, (ues,)),
                "direct_snr_db": spaces.Box(-_LOUDEST_DB, _LOUDEST_DB, (ues, subchannels)),
                "access_snr_db": spaces.Box(-_LOUDEST_DB, _LOUDEST_DB, (ues, subchannels)),
                "backhaul_snr_db": spaces.Box(-_LOUDEST_DB, _LOUDEST_DB, (subchannels,)),
                "reach_m": spaces.Box(0.0, _FARTHEST_M, (1,)),
                "battery_share": spaces.Box(0.0, 1.0, (1,)),
                "progress": spaces.Box(0.0, 1.0, (1,)),
            }
            | {name: spaces.Box(-_FARTHEST_M, _FARTHEST_M, (3,)) for name in of_flight}
            | {name: spaces.Box(0.0, 1e30, (ues,)) for name in (*of_ues, *in_buffer)}
        )

    def reset(
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**62)) if seed is None else seed
        self._begin(seed)
        return observe(self.state), {"seed": seed}

    def _begin(self, seed: int) -> None:
        self._seed, self._agent = seed, _Agent()
        self._decisions: list[Decision] = []
        self._slots: list[Slot] = []
        self._earned = np.full(self._site.settings.ues.count, UTILITY_OFFSET_BPS_HZ)
        self._engine = Engine(World(self._site, seed), self._agent, observers=[self._slots.append])
        self.state = self._engine.next_state()

    def __getstate__(self) -> dict[str, Any]:
        """SimPy's processes cannot be copied, so a copy plays the episode's decisions again."""
        return vars(self) | {"_engine": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        if "_seed" in attributes:
            self._begin(self._seed)
            for decision in attributes["_decisions"]:
                self._carry_out(decision)
            self.state = attributes["state"]

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._engine is None or len(self._decisions) == self._site.constants.slots:
            raise gymnasium.error.ResetNeeded("call reset() to begin an episode")
        reward, over, info = self._carry_out(decide(self.state, action))
        return observe(self.state), reward, over, False, info

    def _carry_out(self, decision: Decision) -> tuple[float, bool, dict[str, Any]]:
        engine, slots = self._engine, self._site.constants.slots
        assert engine is not None
        self._agent.decision = decision
        engine.step()
        self._decisions.append(decision)
        slot, before = self._slots.pop(), self._earned
        self._earned = before + slot.rate_bps_hz / slots
        reward = (
            np.log(self._earned / before).sum() if self._reward == "utility" else slot.objective
        )
        info: dict[str, Any] = {"rate_bps_hz": slot.rate_bps_hz}
        over = engine.finished_slots == slots
        if over:
            info |= engine.run()
        self.state = engine.steps.open() if over else engine.next_state()
        return float(reward), over, info


gymnasium.register("uavrelay/Relay-v0", entry_point="simcore.gym:RelayEnv")
