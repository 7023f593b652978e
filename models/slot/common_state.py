"""What a plugin sees of a slot, as far as that is the same for one UAV and for a fleet."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from models.radio.gain import faded_gains, mean_gains_from
from models.radio.network import DIRECT, FIRST_UAV
from models.radio.rates import LinkModel
from models.slot.context import Queues, RunConstants, SlotContext, TrafficSpec
from models.slot.decisions import Decision, FleetDecision
from models.slot.objective import MOST_WEIGHT
from models.slot.problem import Schedule
from models.units import Floats, as_floats, frozen

AnyDecision = TypeVar("AnyDecision", bound=Decision | FleetDecision)


class LinkValues(NamedTuple):
    """A value per link: direct and access are [ue, subchannel], backhaul is [subchannel]."""

    direct: Floats
    access: Floats
    backhaul: Floats


def as_places(positions: ArrayLike) -> Floats:
    """A user's positions, [..., axis], as a fresh array."""
    positions_m = as_floats(positions)
    if positions_m.shape[-1:] != (3,) or not np.isfinite(positions_m).all():
        raise ValueError(f"positions are finite, of shape [..., 3]; got {positions!r:.80}")
    return positions_m


class State(ABC, Generic[AnyDecision]):
    """A view of a slot. It adds nothing but the shapes of the arrays."""

    _context: SlotContext

    def __init__(self, context: SlotContext) -> None:
        vars(self)["_context"] = context

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a state is read-only, so {name} cannot be set")

    @abstractmethod
    def _schedule_of(self, decision: object) -> Schedule: ...

    @abstractmethod
    def _decision_of(self, schedule: Schedule) -> AnyDecision: ...

    @abstractmethod
    def _shaped(self, by_uav: Floats) -> Floats:
        """From an array whose first axis is the UAV."""

    @abstractmethod
    def as_position(self, position: ArrayLike | None, /) -> Floats: ...

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._context,)

    def __repr__(self) -> str:
        sizes = f"{self.ue_count} UEs, {self.subchannel_count} subchannels"
        return f"<{type(self).__name__} of slot {self.slot}: {sizes}>"

    def _for_each_uav(self, values: ArrayLike) -> Floats:
        return self._shaped(frozen(np.array(values)))

    @property
    def slot(self) -> int:
        """This slot's number, from 0."""
        return self._context.slot

    @property
    def slot_count(self) -> int:
        """The number of slots in the run."""
        return self._context.constants.slots

    @property
    def slot_s(self) -> float:
        """The length of a slot."""
        return self._context.constants.slot_s

    @property
    def ue_count(self) -> int:
        """N, the number of UEs."""
        return len(self._context.problem.weights)

    @property
    def subchannel_count(self) -> int:
        """K, the number of subchannels."""
        return self._context.problem.network.fading.shape[2]

    @property
    def rng(self) -> np.random.Generator:
        """The scheduler's own seeded generator, the same one in every slot of a run."""
        return self._context.get_rng()

    @property
    def weights(self) -> Floats:
        """[ue]: each UE's weight in the objective, in 1/(bit/s/Hz)."""
        return self._context.problem.weights

    @property
    def weight_scale(self) -> float:
        """The largest weight over that of proportional fairness, to scale a threshold."""
        return self._context.weight_scale

    @property
    def alpha(self) -> float:
        """The fairness exponent of the objective."""
        return self._context.constants.objective.alpha

    @property
    def priority(self) -> Floats:
        """[ue]: the factor on each UE's weight. Volumes, updates and least rates change it."""
        return self._context.priority

    @property
    def goal(self) -> str:
        """The scenario's ``goal.metric``."""
        return self._context.constants.goal

    @property
    def min_rate_bps_hz(self) -> Floats:
        """[ue]: the least mean rate that each UE should have over the run; 0 if it has none."""
        least = self._context.constants.min_rate_bps_hz
        return np.zeros(self.ue_count) if least is None else least

    @property
    def earned_bps_hz(self) -> Floats:
        """[ue]: each UE's rate, summed over the earlier slots."""
        return self._context.earned_bps_hz

    @property
    def mean_rate_bps_hz(self) -> Floats:
        """Each UE's mean rate over the earlier slots; zeros in the first."""
        return frozen(self.earned_bps_hz / max(self.slot, 1))

    @property
    def ue_position_m(self) -> Floats:
        """[ue, axis]"""
        return self._context.problem.network.ground_m[:-1]

    @property
    def bs_position_m(self) -> Floats:
        """[axis]"""
        return self._context.problem.network.ground_m[-1].copy()

    @property
    def uav_position_m(self) -> Floats:
        """[axis]: where the UAV is. On a fixed path, where it is in this slot."""
        return self._for_each_uav([uav.at for uav in self._context.mover.uavs])

    @property
    def velocity_mps(self) -> Floats:
        """[axis]: over the last slot; zeros in the first."""
        steps_m = [uav.last_step for uav in self._context.mover.uavs]
        return self._for_each_uav(np.divide(steps_m, self.slot_s))

    @property
    def idle_position_m(self) -> Floats:
        """[axis]: where the UAV is in this slot if it is not steered. It hovers when it can."""
        return self._shaped(frozen(self._context.mover.idle_m()))

    @property
    def end_m(self) -> Floats | None:
        """[axis]: where the UAV must be in the last slot, if a steered flight has an end point."""
        ends = [uav.end for uav in self._context.mover.uavs if uav.end]
        return self._for_each_uav(ends) if ends else None

    @property
    def has_free_start(self) -> bool:
        """Whether `Scheduler.before_run` may choose the start."""
        return self._context.constants.has_free_start

    @property
    def ends_at_start(self) -> bool:
        """Whether ``uav.end_m = "start"``, so that `end_m` follows a start that is chosen."""
        return self._context.constants.ends_at_start

    def start_violation(self, position: ArrayLike) -> str | None:
        """Why `Scheduler.before_run` may not choose this start, if it may not."""
        if (check := self._context.start_violation) is None:
            return "the start can be chosen only before the run"
        return check(positions_in(self, position))

    @property
    def min_altitude_m(self) -> float:
        """The lowest that a UAV may fly."""
        return self._context.mover.uavs[0].lowest_m

    @property
    def max_altitude_m(self) -> float:
        """The highest; infinite without a limit."""
        return self._context.mover.uavs[0].highest_m

    @property
    def max_speed_mps(self) -> float:
        """The top speed."""
        return self._context.constants.max_speed_mps

    @property
    def max_climb_mps(self) -> float:
        """The fastest climb; infinite without a limit."""
        return self._context.constants.limits.max_climb_mps

    @property
    def max_descent_mps(self) -> float:
        """The fastest descent; infinite without a limit."""
        return self._context.constants.limits.max_descent_mps

    @property
    def max_acceleration_mps2(self) -> float:
        """The largest acceleration; infinite without a limit."""
        return self._context.constants.limits.max_acceleration_mps2

    @property
    def no_fly(self) -> list[dict[str, Any]]:
        """A copy of the zones, as a scenario lists them."""
        return copy.deepcopy(list(self._context.constants.limits.no_fly))

    @property
    def ue_max_power_w(self) -> float | Floats:
        """One number; or [ue], if the scenario lists a budget for each."""
        return self._context.constants.ue_max_power_w

    @property
    def ue_budgets_w(self) -> Floats:
        """[ue]: each UE's power budget, in any scenario."""
        return self._context.problem.network.budget_w[: self.ue_count]

    @property
    def uav_max_power_w(self) -> float:
        """The UAV's power budget."""
        return float(self._context.problem.network.budget_w[-1])

    @property
    def server_budgets_w(self) -> Floats:
        """[server]: the power budget of the BS, 0 if there is none, and then of each UAV."""
        return self._context.problem.network.budget_w[self.ue_count :]

    @property
    def has_bs(self) -> bool:
        """False if the UAVs are the only stations."""
        return self._context.radio.has_bs

    @property
    def has_reuse(self) -> bool:
        """Whether every server may use every subchannel."""
        return self._context.radio.has_reuse

    @property
    def is_downlink(self) -> bool:
        """Whether the servers send, and the UEs receive."""
        return self._context.radio.is_downlink

    @property
    def ici_factor(self) -> float:
        """1 plus the ICI power over the noise power."""
        return self._context.radio.ici_factor

    @property
    def snr_floors(self) -> tuple[float, float, float]:
        """The least direct, access and backhaul SNR. The direct one applies after ICI."""
        radio = self._context.radio
        return radio.direct_floor, radio.access_floor, radio.backhaul_floor

    @property
    def relay_protocol(self) -> str:
        """The scenario's ``radio.relay``."""
        return self._context.constants.relay_protocol

    @property
    def csi_correlation(self) -> float:
        """Between the fading that this state shows and the true one."""
        return self._context.constants.csi_correlation

    @property
    def has_map(self) -> bool:
        """Whether buildings or a gain map decide the loss of the air links."""
        return self._context.radio.air_map is not None

    @property
    def traffic(self) -> TrafficSpec:
        """Its `model`, `bandwidth_hz`, `packet_bits`, `packets_per_s` [ue], `volume_bits` [ue]."""
        return self._context.constants.traffic

    @property
    def has_queues(self) -> bool:
        """False if every UE always has data."""
        return self.queues is not None

    @property
    def deadline_s(self) -> float:
        """The delay past which a packet is dropped; infinite if there is none."""
        return self._context.constants.deadline_s

    @property
    def queue_bits(self) -> Floats:
        """[ue]: what is still to be delivered, a UAV's buffer included. Infinite without queues."""
        return self.queues.bits if self.queues else np.full(self.ue_count, np.inf)

    @property
    def oldest_age_s(self) -> Floats:
        """[ue]: how long its oldest packet has waited, or 0. With updates, the UE's age."""
        return self.queues.oldest_age_s if self.queues else np.zeros(self.ue_count)

    @property
    def waiting_bps_hz(self) -> Floats:
        """[ue]: the rate that would send, in this slot, all that is still at its source."""
        return self.link.usable_bps_hz[DIRECT] if self.link else np.full(self.ue_count, np.inf)

    @property
    def expiring_bps_hz(self) -> Floats | float:
        """[ue], or 0: the part of `waiting_bps_hz` that meets its deadline only in this slot."""
        return self.queues.expiring_bps_hz if self.queues else 0.0

    @property
    def buffered_bps_hz(self) -> Floats:
        """[ue]: the rate that would forward, in this slot, all of its data on the UAV."""
        if self.link and self.link.coding.protocol.has_buffer:
            return self._shaped(self.link.usable_bps_hz[FIRST_UAV:])
        return self._shaped(np.zeros((len(self._context.mover.uavs), self.ue_count)))

    def idle_decision(self) -> AnyDecision:
        """The same as `Decision.idle`."""
        return self._decision_of(self._context.idle())

    def with_weights(self, weights: ArrayLike) -> Self:
        """The same slot with other weights, [ue], so that the blocks maximise their sum of w R."""
        new = as_floats(weights)
        if new.shape != self.weights.shape or not ((new >= 0.0) & (new <= MOST_WEIGHT)).all():
            raise ValueError(
                f"weights are {self.ue_count} numbers from 0 to {MOST_WEIGHT:g}, one for each UE; "
                f"got {weights!r:.80}"
            )
        return type(self)(self._context.with_weights(new))

    def snr_per_watt(self, position: ArrayLike | None = None) -> LinkValues:
        """SNR per watt of every link, with the UAV at ``position`` (default: if idle)."""
        gains = faded_gains(self._context.problem.network, positions_in(self, position))
        of_uavs = gains[FIRST_UAV:]
        return LinkValues(
            gains[DIRECT, :-1], self._shaped(of_uavs[:, :-1]), self._shaped(of_uavs[:, -1])
        )

    def server_snr_per_watt(self, position: ArrayLike | None = None) -> Floats:
        """[server, ue, subchannel]: the gain with fading, over the noise. The BS is server 0."""
        return faded_gains(self._context.problem.network, positions_in(self, position))[:, :-1]

    def mean_snr_per_watt(self, positions: ArrayLike) -> tuple[Floats, Floats]:
        """Before fading, at UAV positions [..., axis]: access, [..., ue], and backhaul, [...]."""
        positions_m = as_places(positions)
        gains = mean_gains_from(self._context.problem.network, positions_m.reshape(-1, 3))
        gains = gains.reshape(*positions_m.shape[:-1], -1)
        return gains[..., :-1], gains[..., -1]

    @property
    def constants(self) -> RunConstants:
        """An inner part, whose members may change: what holds for the whole run."""
        return self._context.constants

    setting = constants
    """The same as `constants`."""

    @property
    def link(self) -> LinkModel | None:
        """An inner part: the coding and the usable rates, or None for the paper's links."""
        return self._context.problem.link

    @property
    def queues(self) -> Queues | None:
        """An inner part: what is waiting, or None with full buffers."""
        return self._context.queues

    @property
    def get_rng(self) -> Callable[[], np.random.Generator]:
        """A function that gives `rng`."""
        return self._context.get_rng

    @property
    def by_position(self) -> tuple[object, ...]:
        """Inner parts by which the links depend on the very position: flown ICI, and a map."""
        radio = self._context.radio
        return tuple(filter(None, (radio.has_flown_ici and radio.flown_ici, radio.air_map)))


# The plugin's edge. Below these five functions, nothing knows which view a plugin has.


def context_of(state: State[Any]) -> SlotContext:
    return state._context


def schedule_of(state: State[Any], decision: object) -> Schedule:
    """A copy. A malformed decision raises `ConstraintError`."""
    return state._schedule_of(decision)


def decision_of(state: State[AnyDecision], schedule: Schedule) -> AnyDecision:
    """It may share the schedule's arrays."""
    return state._decision_of(schedule)


def positions_in(state: State[Any], position: ArrayLike | None) -> Floats:
    """[uav, axis], from a position in the view's shape."""
    return state.as_position(position).reshape(-1, 3)


def shaped_for(state: State[Any], by_uav: Floats) -> Floats:
    """From an array whose first axis is the UAV."""
    return state._shaped(by_uav)
