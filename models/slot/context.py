"""All that is known when a slot is decided. Plugins see it through `models.slot.states`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from models.motion.airframe import Rotor
from models.motion.mover import Mover
from models.radio.network import DIRECT, FIRST_UAV, Radio
from models.radio.rates import Coding
from models.slot.objective import MOST_WEIGHT, AlphaFair
from models.slot.problem import Problem, Schedule, serving_nobody
from models.units import Floats, frozen


class FlightLimits(NamedTuple):
    """As the scenario gives them. One that is not set is infinite."""

    max_climb_mps: float
    max_descent_mps: float
    max_acceleration_mps2: float
    no_fly: tuple[dict[str, Any], ...]


class TrafficSpec(NamedTuple):
    """As the scenario gives it. What its model does not have is None."""

    model: str
    bandwidth_hz: float | None  # of a subchannel
    packet_bits: float | None
    packets_per_s: Floats | None  # [ue]
    volume_bits: Floats | None  # [ue]


class RunConstants(NamedTuple):
    """What stays the same for a whole run."""

    slots: int
    slot_s: float
    objective: AlphaFair
    rotor: Rotor
    max_speed_mps: float
    battery_j: float
    follows_path: bool
    min_separation_m: float
    limits: FlightLimits
    ue_max_power_w: float | Floats  # as the scenario gives it: one number, or one for each UE
    has_fading: bool
    rician_k: float
    relay_protocol: str
    coding: Coding
    csi_correlation: float
    deadline_s: float
    cell_radius_m: float
    offered_bps_hz: Floats | float  # the mean rate at which data arrives at each UE
    update_bps_hz: float  # the rate that sends an update in one slot; 0 without updates
    traffic: TrafficSpec
    min_rate_bps_hz: Floats | None  # [ue]
    goal: str
    has_free_start: bool
    ends_at_start: bool


class Queues(NamedTuple):
    """What is waiting to be sent. Each is [ue]."""

    bits: Floats
    oldest_age_s: Floats
    expiring_bps_hz: Floats  # the part still at the UE that meets its deadline only in this slot


class SlotContext(NamedTuple):
    """It holds nothing of later slots, and its arrays are read-only."""

    slot: int
    problem: Problem
    mover: Mover
    constants: RunConstants
    earned_bps_hz: Floats  # [ue]: summed over the earlier slots
    weight_scale: float  # the largest weight over that of proportional fairness
    queues: Queues | None
    get_rng: Callable[[], np.random.Generator]
    urgency: Floats | None = None  # [ue]: a factor that the weights have in this slot
    start_violation: Callable[[Floats], str | None] | None = None  # only before the run

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, tuple(self)

    @property
    def radio(self) -> Radio:
        return self.problem.network.radio

    @property
    def priority(self) -> Floats:
        """[ue]: the scenario's, times the slot's urgency."""
        priority = self.constants.objective.priority
        return priority if self.urgency is None else frozen(priority * self.urgency)

    def with_urgency(self, urgency: Floats) -> "SlotContext":
        weights = np.minimum(self.problem.weights * urgency, MOST_WEIGHT)
        return self.with_weights(weights)._replace(urgency=urgency)

    def idle(self) -> Schedule:
        return serving_nobody(self.problem, self.mover.idle_m())

    def with_network(self, **fields: Any) -> "SlotContext":
        network = self.problem.network._replace(**fields)
        return self._replace(problem=self.problem._replace(network=network))

    def with_weights(self, weights: Floats) -> "SlotContext":
        problem = self.problem
        scale = (
            self.weight_scale * weights.max() / problem.weights.max()
            if problem.weights.any()
            else 1.0
        )
        problem = problem._replace(weights=frozen(weights))
        return self._replace(problem=problem, weight_scale=float(scale) or 1.0)

    def of_uav(self, uav: int) -> "SlotContext":
        """The slot as it would be with this UAV alone."""
        (network, link, weights), servers = self.problem, [DIRECT, FIRST_UAV + uav]
        network = network._replace(
            budget_w=network.budget_w[: len(weights) + len(servers)],
            fading=frozen(network.fading[servers]),
            flown_from_m=network.flown_from_m[uav : uav + 1],
        )
        link = link and link._replace(usable_bps_hz=frozen(link.usable_bps_hz[servers]))
        return self._replace(
            problem=Problem(network, link, weights), mover=Mover((self.mover.uavs[uav],))
        )


def _restored(*fields: Any) -> SlotContext:
    """numpy's copies are writable, and the kernels are compiled for read-only arrays."""
    _freeze(fields)
    return SlotContext(*fields)


def _freeze(value: object) -> None:
    if isinstance(value, np.ndarray):
        frozen(value)
    for part in value if isinstance(value, tuple) else ():
        _freeze(part)
