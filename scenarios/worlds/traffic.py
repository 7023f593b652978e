"""A seed's packets, and the demand of a run."""

import math
from functools import partial

import numpy as np

from models.slot.context import RunConstants
from models.slot.demand import Demand, FullBuffers, Traffic
from models.slot.queues import PacketQueues, QueueRules
from models.slot.updates import Updates
from models.slot.volumes import Volumes
from models.traffic.arrivals import GAPS, Arrivals
from scenarios.schema import Settings
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.streams import Stream, generator


def new_arrivals(settings: Settings, seed: int) -> list[Arrivals]:
    """For each UE. Its draws depend on neither the other UEs nor the length of the run."""
    traffic = settings.traffic
    return [
        Arrivals(
            partial(GAPS[traffic.model], rate, partial(generator, seed, Stream.ARRIVALS, ue))
            if rate
            else None
        )
        for ue, rate in enumerate(np.full(settings.ues.count, traffic.packets_per_s).tolist())
    ]


def _full_buffers(settings: Settings, constants: RunConstants, _: list[Arrivals]) -> Traffic:
    return FullBuffers(settings.ues.count, settings.uav.count)


def _packets(settings: Settings, constants: RunConstants, arrivals: list[Arrivals]) -> Traffic:
    rules = QueueRules(
        settings.value("traffic.packet_bits"),
        settings.value("radio.subchannel_bandwidth_hz"),
        constants.slot_s,
        constants.deadline_s,
        settings.traffic.queue_packets or math.inf,
    )
    return PacketQueues(arrivals, settings.uav.count, rules)


def _volumes(settings: Settings, constants: RunConstants, _: list[Arrivals]) -> Traffic:
    volume_bits = np.full(settings.ues.count, settings.traffic.volume_bits)
    bandwidth_hz = settings.value("radio.subchannel_bandwidth_hz")
    return Volumes(volume_bits, settings.uav.count, bandwidth_hz, constants.slot_s)


def _updates(settings: Settings, constants: RunConstants, _: list[Arrivals]) -> Traffic:
    sizes, packet_bits = (
        (settings.ues.count, settings.uav.count),
        settings.value("traffic.packet_bits"),
    )
    return Updates(*sizes, packet_bits, constants.update_bps_hz, constants.slot_s)


_TRAFFIC = {
    "full-buffer": _full_buffers,
    "poisson": _packets,
    "periodic": _packets,
    "volume": _volumes,
    "updates": _updates,
}


def new_demand(deployment: Deployment, arrivals: list[Arrivals]) -> Demand:
    settings, constants = deployment.settings, deployment.constants
    traffic = _TRAFFIC[settings.traffic.model](settings, constants, arrivals)
    return Demand(constants, deployment.radio, traffic)
