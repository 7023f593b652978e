"""What a plan for the rest of a run depends on, and the flight that it is made of."""

import hashlib
import math
import pickle
from typing import NamedTuple

import numpy as np

from models.motion.airframe import flight_power_w
from models.motion.routing.diversions import ANYWHERE
from models.motion.routing.envelope import Agility, Envelope
from models.radio.network import DIRECT, FIRST_UAV, Network
from models.slot.context import RunConstants, SlotContext
from models.units import Bools, Floats

# From this Rician K on, the fading changes a rate by less than a plan can resolve.
_STEADY_K = 1e6
# A fading direct link this far under its floor is as good as never up.
_NEVER = 0.05
# A plan asks for this much more than is needed: for rounding, or for what is left to chance.
_SURE, _SAFE = 1.0002, 1.02
_MOST_PAIRS, _FEWEST_CANDIDATES = 80, 32


class Task(NamedTuple):
    """A place that is free, or not there, is NaN."""

    network: Network
    constants: RunConstants
    first_slot: int
    earned_bps_hz: Floats  # [ue]
    held_bps_hz: Floats  # [route, ue]: at the source, and in each UAV's buffer
    age_slots: Floats  # [ue]
    start_m: Floats  # [uav, axis]
    end_m: Floats  # [uav, axis]
    last_step_m: Floats  # [uav, axis]
    spare_j: Floats  # [uav]: beyond hovering to the end
    lowest_m: float
    highest_m: float
    envelope: Envelope | None

    @classmethod
    def of(cls, context: SlotContext, may_choose_start: bool) -> "Task":
        (network, link, weights), uavs = context.problem, context.mover.uavs
        constants, held = context.constants, np.zeros((FIRST_UAV + len(uavs), len(weights)))
        held[DIRECT] = link.usable_bps_hz[DIRECT] if link else math.inf
        if link and link.coding.protocol.has_buffer:
            held[FIRST_UAV:] = link.usable_bps_hz[FIRST_UAV:]
        start_m = np.array([uav.at for uav in uavs])
        end_m = np.array([uav.end or ANYWHERE for uav in uavs])
        if may_choose_start:
            start_m[:] = math.nan
            end_m[:] = math.nan if constants.ends_at_start else end_m
        hover_j = flight_power_w(constants.rotor, 0.0) * constants.slot_s
        ages_s = context.queues.oldest_age_s if context.queues else np.zeros(len(weights))
        return cls(
            network,
            constants,
            context.slot,
            context.earned_bps_hz,
            held,
            ages_s / constants.slot_s,
            start_m,
            end_m,
            np.array([uav.last_step for uav in uavs]),
            np.array([max(uav.max_energy_j - hover_j, 0.0) for uav in uavs]),
            uavs[0].lowest_m,
            uavs[0].highest_m,
            uavs[0].mission and uavs[0].mission.envelope,
        )

    def digest(self) -> bytes:
        """Equal for two tasks only if their plans are. No plan reads the fading."""
        shape = np.array(self.network.fading.shape)
        network = self.network._replace(fading=shape, flown_from_m=shape)
        return hashlib.sha256(pickle.dumps(self._replace(network=network))).digest()

    @property
    def slots(self) -> int:
        """Those that are left."""
        return self.constants.slots - self.first_slot

    @property
    def subchannels(self) -> int:
        return self.network.fading.shape[2]

    @property
    def has_free_start(self) -> bool:
        return math.isnan(self.start_m[0, 0])

    @property
    def closes_its_loop(self) -> bool:
        """Whether it must end at a start that is still to be chosen."""
        return self.has_free_start and self.constants.ends_at_start

    @property
    def agility(self) -> Agility:
        if self.envelope is not None and not self.constants.follows_path:
            return self.envelope.agility
        step_m = self.constants.max_speed_mps * self.constants.slot_s
        return Agility(0.0 if self.constants.follows_path else step_m, *[math.inf] * 3)

    @property
    def has_buffer(self) -> bool:
        return self.constants.coding.protocol.has_buffer

    @property
    def has_data(self) -> Bools:
        """[ue]: now or later."""
        per_s = self.constants.traffic.packets_per_s
        return self.held_bps_hz.sum(axis=0) + (0.0 if per_s is None else per_s) > 0.0

    @property
    def is_candidate(self) -> Bools:
        """[ue]: for a UAV's service. Of a crowd round a BS, those that are worst off without it."""
        network, has_data = self.network, self.has_data
        own_w = 1.0 if network.radio.is_downlink else network.budget_w[: len(has_data)]
        order = np.lexsort((own_w / network.direct_loss, self.earned_bps_hz, ~has_data))
        most = max(_MOST_PAIRS // len(self.start_m), _FEWEST_CANDIDATES)
        return has_data & ((order.argsort() < most) | (not network.radio.has_bs))

    @property
    def finishes(self) -> bool:
        """Whether the plan chooses its own length."""
        has_volumes = self.constants.traffic.volume_bits is not None
        return has_volumes and self.constants.goal in ("finish_time_s", "energy_j")

    @property
    def is_certain(self) -> bool:
        """Whether a slot is just what the plan expects: one subchannel, and nothing random."""
        constants, (radio, _, budget_w, direct_loss, *_) = self.constants, self.network
        direct_snr = budget_w.max() / (direct_loss.min() * radio.noise_w)
        is_direct = radio.has_bs and direct_snr > _NEVER * radio.direct_floor
        fades = constants.has_fading and (constants.rician_k < _STEADY_K or is_direct)
        is_rough = radio.has_flown_ici or (radio.has_reuse and not radio.is_downlink)
        has_packets = constants.traffic.packets_per_s is not None
        return self.subchannels == 1 and not (fades or is_rough or has_packets)

    @property
    def margin(self) -> float:
        """The factor on volumes and least rates."""
        return _SURE if self.is_certain else _SAFE


class Course(NamedTuple):
    """A flight in steps of one length, each flown straight."""

    node_m: Floats  # [step + 1, uav, axis]: the start, and the end of each step
    span: float  # of a step, in slots
    power: Floats  # [step, server]: the share of its budget that it uses where others send too

    @classmethod
    def through(cls, node_m: Floats, span: float) -> "Course":
        return cls(node_m, span, np.ones((len(node_m) - 1, FIRST_UAV + node_m.shape[1])))

    @property
    def steps(self) -> int:
        return len(self.power)

    @property
    def slots(self) -> float:
        return self.steps * self.span

    @property
    def whole_slots(self) -> int:
        return max(math.ceil(self.slots - 1e-3), 1)

    @property
    def lead(self) -> float:
        """How far along its step a UAV is, on average, at the ends of the step's slots."""
        return min(0.5 + 0.5 / self.span, 1.0)

    @property
    def serving_m(self) -> Floats:
        """[step, uav, axis]: where the rates are taken."""
        return self.lead * self.node_m[1:] + (1.0 - self.lead) * self.node_m[:-1]

    def resampled(self, steps: int, slots: float) -> "Course":
        if steps == self.steps:
            return self._replace(span=slots / steps)
        at = np.linspace(0.0, self.steps, steps + 1)
        middles = (0.5 * (at[1:] + at[:-1])).astype(int)
        return Course(interpolated(self.node_m, at), slots / steps, self.power[middles])


def interpolated(rows: Floats, at: Floats) -> Floats:
    """Between the rows of an array, at fractional indices."""
    before = at.astype(int).clip(0, len(rows) - 2)
    onward = (at - before).clip(0.0, 1.0).reshape(-1, *[1] * (rows.ndim - 1))
    between = rows[before] + onward * (rows[before + 1] - rows[before])
    return np.where(onward == 1.0, rows[before + 1], between)
