"""What a scheduler is given for a slot, and what it returns."""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from models.motion.airframe import Rotor
from models.radio.rates import BUFFER, PROTOCOLS, Coding, LinkModel
from models.slot import problem as slot_problem
from models.slot.objective import AlphaFair
from models.slot.problem import NOBODY, Problem, System, mean_gains
from models.units import Bools, Floats, Ints, as_floats, frozen

if TYPE_CHECKING:
    from models.motion.limits.course import Course
    from models.slot.fleet import FleetDecision, FleetState
    from models.slot.mapped import Mapped

# Past this, the solvers' prices would overflow.
MOST_WEIGHT = 1e100


class FlightLimits(NamedTuple):
    """As the scenario gives them. One that is not set is infinite."""

    max_climb_mps: float
    max_descent_mps: float
    max_acceleration_mps2: float
    no_fly: tuple[dict[str, Any], ...]
    energy_model: str


class ByPosition(Protocol):
    """A part of the channel that depends on where the UAV flies, beyond the formulas of loss."""

    def adjusted(self, problem: Problem, state: "SlotState", position_m: Floats) -> Problem:
        """The problem that holds with the UAV at this position, and only there."""

    def at_best(self, problem: Problem) -> Problem | None:
        """A problem that is nowhere worse than the true one, if one is known."""


class RunConstants(NamedTuple):
    """What stays the same for a whole run."""

    system: System
    objective: AlphaFair
    rotor: Rotor
    slots: int
    slot_s: float
    max_speed_mps: float
    battery_j: float
    ue_max_power_w: float | Floats  # as the scenario gives it: one number, or one for each UE
    rician_k: float
    follows_path: bool
    limits: FlightLimits
    coding: Coding
    csi_correlation: float
    deadline_s: float
    min_separation_m: float
    cell_radius_m: float
    mapped: "Mapped | None"
    offered_bps_hz: Floats | float  # the mean rate at which data arrives at each UE

    def mean_gains(self, problem: Problem, positions_m: Floats) -> Floats:
        """[position, each UE and then the backhaul]: SNR per watt before fading."""
        return (self.mapped.gains if self.mapped else mean_gains)(problem, positions_m)


class Queues(NamedTuple):
    """What is waiting to be sent. Each is [ue]."""

    bits: Floats
    oldest_age_s: Floats


class LinkValues(NamedTuple):
    """A value per link: direct and access are [ue, subchannel], backhaul is [subchannel]."""

    direct: Floats
    access: Floats
    backhaul: Floats


class SlotState(NamedTuple):
    """One slot as a scheduler sees it, and nothing of later ones. It pickles and copies.

    It is read-only, and so are its arrays.
    """

    slot: int
    earned_bps_hz: Floats
    battery_j: float
    max_energy_j: float
    problem: Problem
    constants: RunConstants
    get_rng: Callable[[], np.random.Generator]
    weight_scale: float = 1.0
    """The largest weight over that of proportional fairness, for thresholds on the objective."""
    last_leg_m: tuple[Floats, Floats] = (np.zeros(3), np.zeros(3))
    course: "Course | None" = None
    by_position: tuple[ByPosition, ...] = ()
    link: LinkModel | None = None
    queues: Queues | None = None
    expiring_bps_hz: Floats | float = 0.0
    """[ue], or 0: the part of `waiting_bps_hz` that meets its deadline only in this slot."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored_state, tuple(self)

    @property
    def setting(self) -> RunConstants:
        """Another name for `constants`, which released plugins may use."""
        return self.constants

    @property
    def rng(self) -> np.random.Generator:
        """The scheduler's own seeded generator, the same one in every slot of a run."""
        return self.get_rng()

    @property
    def mean_rate_bps_hz(self) -> Floats:
        """Each UE's mean rate over the earlier slots; zeros in the first."""
        return frozen(self.earned_bps_hz / max(self.slot, 1))

    @property
    def weights(self) -> Floats:
        """[ue]: each UE's weight in the objective, in 1/(bit/s/Hz)."""
        return self.problem.weights

    @property
    def uav_position_m(self) -> Floats:
        """[axis]: where the UAV is. On a fixed path, where it is in this slot."""
        return self.problem.uav_position_m

    @property
    def ue_position_m(self) -> Floats:
        """[ue, axis]"""
        return self.problem.ue_position_m

    @property
    def bs_position_m(self) -> Floats:
        """[axis]"""
        return np.array([0.0, 0.0, self.problem.system.bs_height_m])

    @property
    def reach_m(self) -> float:
        """How far the UAV may move in this slot, by its speed and its battery."""
        return self.problem.reach_m

    @property
    def velocity_mps(self) -> Floats:
        """[axis]: over the last slot; zeros in the first."""
        return frozen((self.last_leg_m[1] - self.last_leg_m[0]) / self.slot_s)

    @property
    def idle_position_m(self) -> Floats:
        """[axis]: where the UAV is in this slot if it is not steered. It hovers when it can."""
        return self.uav_position_m if self.course is None else frozen(np.array(self.course.idle))

    @property
    def end_m(self) -> Floats | None:
        """[axis]: where the UAV must be in the last slot, if a steered flight has an end point."""
        has_end = self.course is not None and not np.isnan(self.course.end[0])
        return frozen(np.array(self.course.end)) if self.course and has_end else None

    @property
    def max_speed_mps(self) -> float:
        return self.constants.max_speed_mps

    @property
    def max_climb_mps(self) -> float:
        return self.constants.limits.max_climb_mps

    @property
    def max_descent_mps(self) -> float:
        return self.constants.limits.max_descent_mps

    @property
    def max_acceleration_mps2(self) -> float:
        return self.constants.limits.max_acceleration_mps2

    @property
    def no_fly(self) -> list[dict[str, Any]]:
        """A copy of the zones, as a scenario lists them."""
        return copy.deepcopy(list(self.constants.limits.no_fly))

    @property
    def ue_count(self) -> int:
        """N, the number of UEs."""
        return len(self.problem.weights)

    @property
    def subchannel_count(self) -> int:
        """K, the number of subchannels."""
        return len(self.problem.fading_backhaul)

    @property
    def slot_count(self) -> int:
        """The number of slots in the run."""
        return self.constants.slots

    @property
    def slot_s(self) -> float:
        """The length of a slot."""
        return self.constants.slot_s

    @property
    def ue_max_power_w(self) -> float | Floats:
        """One number; or [ue], if the scenario lists a budget for each."""
        return self.constants.ue_max_power_w

    @property
    def ue_budgets_w(self) -> Floats:
        """[ue]: each UE's power budget, in any scenario."""
        return self.problem.ue_max_power_w

    @property
    def alpha(self) -> float:
        """The fairness exponent of the objective."""
        return self.constants.objective.alpha

    @property
    def priority(self) -> Floats:
        """[ue]: the factor on each UE's weight."""
        return self.constants.objective.priority

    @property
    def uav_max_power_w(self) -> float:
        """The UAV's power budget."""
        return self.problem.system.uav_max_power_w

    @property
    def min_altitude_m(self) -> float:
        return self.problem.system.min_altitude_m

    @property
    def max_altitude_m(self) -> float:
        return self.problem.system.max_altitude_m

    @property
    def ici_factor(self) -> float:
        """1 plus the ICI power over the noise power."""
        return self.problem.system.ici_factor

    @property
    def snr_floors(self) -> tuple[float, float, float]:
        """The least direct, access and backhaul SNR. The direct one applies after ICI."""
        system = self.problem.system
        return system.direct_floor, system.access_floor, system.backhaul_floor

    @property
    def relay_protocol(self) -> str:
        """The scenario's ``radio.relay``."""
        return PROTOCOLS[self.constants.coding.protocol]

    @property
    def csi_correlation(self) -> float:
        """Between the fading that this state shows and the true one."""
        return self.constants.csi_correlation

    @property
    def deadline_s(self) -> float:
        """The delay past which a packet is dropped; infinite if there is none."""
        return self.constants.deadline_s

    @property
    def has_map(self) -> bool:
        """Whether buildings or a gain map decide the loss of the air links."""
        return self.constants.mapped is not None

    @property
    def has_queues(self) -> bool:
        """False if every UE always has data."""
        return self.queues is not None

    @property
    def queue_bits(self) -> Floats:
        """[ue]: what is on its way to the BS, a UAV's buffer included. Infinite without queues."""
        return self.queues.bits if self.queues else np.full(self.ue_count, np.inf)

    @property
    def oldest_age_s(self) -> Floats:
        """[ue]: how long its oldest packet has waited; 0 if it has none."""
        return self.queues.oldest_age_s if self.queues else np.zeros(self.ue_count)

    @property
    def waiting_bps_hz(self) -> Floats:
        """[ue]: the rate that would send, in this slot, all that is still at the UE."""
        return self.link.usable_bps_hz[0] if self.link else np.full(self.ue_count, np.inf)

    @property
    def buffered_bps_hz(self) -> Floats:
        """[ue]: the rate that would forward, in this slot, all of its data on the UAV."""
        has_buffer = self.link and self.link.coding.protocol == BUFFER
        return self.link.usable_bps_hz[1] if self.link and has_buffer else np.zeros(self.ue_count)

    @property
    def uavs(self) -> tuple["SlotState", ...]:
        """As in a fleet's state, for code that takes both."""
        return (self,)

    def with_each(self, change: Callable[["SlotState"], "SlotState"]) -> "SlotState":
        return change(self)

    def as_position(self, position: Any) -> Floats:
        """A fresh array of x, y and z. None stands for where the UAV is if it is not steered."""
        position_m = as_floats(self.idle_position_m if position is None else position)
        if position_m.shape != (3,) or not math.isfinite(sum(position_m.tolist())):
            raise ValueError(f"a position is three finite numbers, x, y and z; got {position!r}")
        return position_m

    def with_weights(self, weights: Any) -> "SlotState":
        """The same slot with other weights, [ue], so that the blocks maximise their sum of w R."""
        new = as_floats(weights)
        if new.shape != self.weights.shape or not ((new >= 0.0) & (new <= MOST_WEIGHT)).all():
            raise ValueError(
                f"weights are {self.ue_count} numbers from 0 to {MOST_WEIGHT:g}, one for each UE; "
                f"got {weights!r:.80}"
            )
        scale = self.weight_scale * new.max() / self.weights.max() if self.weights.any() else 1.0
        problem = self.problem._replace(weights=frozen(new))
        return self._replace(problem=problem, weight_scale=float(scale) or 1.0)

    def problem_at(self, position_m: ArrayLike) -> Problem:
        """The slot for compiled code, as it is with the UAV at a position."""
        problem = self.problem
        for part in self.by_position:
            problem = part.adjusted(problem, self, self.as_position(position_m))
        return problem

    def snr_per_watt(self, position: Any = None) -> LinkValues:
        """SNR per watt of every link, with the UAV at ``position`` (default: if idle)."""
        position_m = self.as_position(position)
        from_ue, backhaul = slot_problem.snr_per_watt(self.problem_at(position_m), position_m)
        return LinkValues(from_ue[0], from_ue[1], backhaul)

    def mean_snr_per_watt(self, positions: Any) -> tuple[Floats, Floats]:
        """Before fading, at UAV positions [..., axis]: access, [..., ue], and backhaul, [...]."""
        positions_m = as_floats(positions)
        if positions_m.shape[-1:] != (3,) or not np.isfinite(positions_m).all():
            raise ValueError(f"positions are finite, of shape [..., 3]; got {positions!r:.80}")
        gains = self.constants.mean_gains(self.problem, positions_m.reshape(-1, 3))
        gains = gains.reshape(*positions_m.shape[:-1], -1)
        return gains[..., :-1], gains[..., -1]


def _restored_state(*fields: Any) -> SlotState:
    """numpy's copies are writable, and the kernels are compiled for read-only arrays."""
    _freeze(fields)
    return SlotState(*fields)


def _freeze(value: Any) -> None:
    if isinstance(value, np.ndarray):
        frozen(value)
    for part in value if isinstance(value, tuple) else ():
        _freeze(part)


@dataclasses.dataclass(slots=True, eq=False)
class Decision:
    """Where the UAV flies, and who sends how on each subchannel. Lists serve as arrays."""

    uav_position_m: Floats
    """[axis]: where the UAV flies to and serves from."""
    owner: Ints
    """[subchannel]: the UE that sends on it, or -1."""
    relay: Bools
    """[ue]: whether it sends through the UAV."""
    ue_power_w: Floats
    """[subchannel]: its owner's power."""
    uav_power_w: Floats
    """[subchannel]: the UAV's power."""

    @overload
    @classmethod
    def idle(cls, state: SlotState) -> "Decision": ...
    @overload
    @classmethod
    def idle(cls, state: "FleetState") -> "FleetDecision": ...
    @classmethod
    def idle(cls, state: "SlotState | FleetState") -> "Decision | FleetDecision":
        """Serve nobody, and hover; or brake, or head for the end point, if the limits ask for it.

        The arrays are fresh, to be filled in. A fleet's state gives a `FleetDecision`.
        """
        if not isinstance(state, SlotState):
            return state.idle_decision()
        problem = state.problem
        ues, subchannels = problem.fading_direct.shape
        owner = np.empty(subchannels, np.int64)
        owner.fill(NOBODY)
        relay = np.zeros(ues, np.bool_)
        position_m = (
            problem.uav_position_m.copy() if state.course is None else np.array(state.course.idle)
        )
        return cls(position_m, owner, relay, np.zeros(subchannels), np.zeros(subchannels))

    def replace(self, **fields: Any) -> "Decision":
        """A decision with these fields changed. It shares the other arrays."""
        return dataclasses.replace(self, **fields)
