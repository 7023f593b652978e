"""What one seed makes of a scenario: layout, movement, fading, packets. No scheduler affects it."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from models.radio.network import FIRST_UAV, Network
from models.space.vectors import Vector
from models.traffic.arrivals import Arrivals
from models.units import Floats, frozen
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.direct_links import DirectLinks
from scenarios.worlds.fading_draws import FadingDraws
from scenarios.worlds.streams import SchedulerRng, Stream, generator
from scenarios.worlds.traffic import new_arrivals
from scenarios.worlds.uavs import drawn_starts_m


class Change(NamedTuple):
    """Something that happens to the world, before the decisions of some slots."""

    slots: range
    happen: Callable[["World"], None]


class World:
    """One seed's UEs and channels, as they stand in the current slot."""

    def __init__(
        self, deployment: Deployment, seed: int, track: Iterator[Floats] | None = None
    ) -> None:
        """``track`` gives the UEs' positions slot by slot, in place of the scenario's own."""
        self.deployment, self.seed, self.scheduler_rng = deployment, seed, SchedulerRng(seed)
        settings, layout = deployment.settings, generator(seed, Stream.LAYOUT)
        self.starts_m = frozen(drawn_starts_m(deployment.uavs, seed, layout))
        """[uav, axis]"""
        self.uav_start_m = self.starts_m if deployment.uavs[1:] else self.starts_m[0]
        """As in a result file, where a lone UAV has no axis."""
        self._direct_links = DirectLinks(deployment, seed)
        self.place_ues(deployment.ues.start_m(seed, layout) if track is None else next(track))
        self.fading, rho = FadingDraws(deployment, seed), settings.radio.csi_correlation
        self.true_fading = FadingDraws(deployment, seed, rho) if rho < 1.0 else None
        slots = settings.time.slots
        self.changes = [
            Change(range(0, slots, settings.channel.coherence_slots), World._draw_fading)
        ]
        """In the order in which they happen within a slot."""
        if deployment.ues.moves:
            self._walk = track or deployment.ues.walk(seed, self.ue_position_m)
            self.changes.insert(0, Change(range(1, slots), World._move_ues))
        self.arrivals: list[Arrivals] = []
        if settings.traffic.has_packets:
            self.arrivals, self._slots_begun = new_arrivals(settings, seed), 0
            self.changes.append(Change(range(slots), World._bring_packets))

    def place_ues(self, position_m: Floats) -> None:
        """Put the UEs at [ue, axis], and bring their direct path loss up to date."""
        ground_m = np.zeros((len(position_m) + 1, 3))
        ground_m[:-1], ground_m[-1, 2] = position_m, self.deployment.settings.cell.bs_height_m
        self.ground_m = frozen(ground_m)
        self.ue_position_m = self.ground_m[:-1]
        self.direct_loss_db = self._direct_links.loss_db(self.ue_position_m)
        self.direct_loss = frozen(10.0 ** (0.1 * self.direct_loss_db))

    def network(self, uav_positions: Iterable[Vector], flown_from_m: Floats) -> Network:
        """As schedulers see it, with the UAVs where the slot finds them."""
        radio, budget_w = self.deployment.radio, self.deployment.budget_w
        fading = self.fading.powers(uav_positions, self.ground_m)
        return Network(radio, self.ground_m, budget_w, self.direct_loss, fading, flown_from_m)

    def mean_network(self, flown_from_m: Floats) -> Network:
        """The same without fading. It draws nothing."""
        deployment = self.deployment
        sizes = FIRST_UAV + len(flown_from_m), len(self.ground_m)
        fading = frozen(np.ones((*sizes, deployment.settings.radio.subchannels)))
        radio, budget_w = deployment.radio, deployment.budget_w
        return Network(radio, self.ground_m, budget_w, self.direct_loss, fading, flown_from_m)

    def _move_ues(self) -> None:
        position_m, moved_m = self.ue_position_m.copy(), next(self._walk)
        position_m[:, : moved_m.shape[1]] = moved_m
        self.place_ues(position_m)

    def _draw_fading(self) -> None:
        self.fading.draw()
        if self.true_fading:
            self.true_fading.draw()

    def _bring_packets(self) -> None:
        """Those that arrive during this slot. They join their queues when it ends."""
        self._slots_begun += 1
        for arrivals in self.arrivals:
            arrivals.advance_to(self._slots_begun * self.deployment.constants.slot_s)

    def advance_to(self, slot: int) -> None:
        """Make the changes of the next slot. In the engine, each has a process of its own."""
        for slots, happen in self.changes:
            if slot in slots:
                happen(self)
