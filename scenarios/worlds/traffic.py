"""A seed's packets, and the demand of a run."""

import math
from functools import partial

import numpy as np

from models.radio.rates import PAPER_CODING
from models.slot.demand import EndlessStock, FullBuffers, Ledger, Stock
from models.slot.queues import PacketStock, QueueRules
from models.traffic.arrivals import GAPS, Arrivals
from scenarios.schema import Settings
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.fading_draws import FadingDraws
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


def new_demand(
    deployment: Deployment, arrivals: list[Arrivals], true_fading: FadingDraws | None
) -> FullBuffers:
    settings, constants, ues = (
        deployment.settings,
        deployment.constants,
        deployment.settings.ues.count,
    )
    if not (arrivals or true_fading or constants.coding != PAPER_CODING):
        return FullBuffers(ues)
    stock: Stock = EndlessStock(ues, len(deployment.uavs))
    if arrivals:
        rules = QueueRules(
            settings.value("traffic.packet_bits"),
            settings.value("radio.subchannel_bandwidth_hz"),
            constants.slot_s,
            constants.deadline_s,
            settings.traffic.queue_packets or math.inf,
        )
        stock = PacketStock(arrivals, len(deployment.uavs), rules)
    return Ledger(constants.coding, stock, true_fading.put_into if true_fading else None)
