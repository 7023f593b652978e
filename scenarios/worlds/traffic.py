"""A seed's packets, and the demand of a run."""

import math
from functools import partial

import numpy as np

from models.slot.demand import Demand, FullBuffers, Traffic
from models.slot.queues import PacketQueues, QueueRules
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


def new_demand(deployment: Deployment, arrivals: list[Arrivals]) -> Demand:
    settings, constants, uavs = deployment.settings, deployment.constants, len(deployment.uavs)
    traffic: Traffic = FullBuffers(settings.ues.count, uavs)
    if arrivals:
        rules = QueueRules(
            settings.value("traffic.packet_bits"),
            settings.value("radio.subchannel_bandwidth_hz"),
            constants.slot_s,
            constants.deadline_s,
            settings.traffic.queue_packets or math.inf,
        )
        traffic = PacketQueues(arrivals, uavs, rules)
    return Demand(constants, deployment.radio, traffic)
