"""What one seed makes of a scenario: layout, movement, fading, packets. No scheduler affects it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from models.errors import InputError
from models.radio import ground
from models.traffic.arrivals import Arrivals
from models.units import Floats, frozen
from scenarios.worlds.fades import Fades
from scenarios.worlds.site import Site
from scenarios.worlds.streams import SchedulerRng, Stream, generator
from scenarios.worlds.traffic import new_arrivals


class Change(NamedTuple):
    """Something that happens to the world, before the decisions of some slots."""

    slots: range
    happen: Callable[["World"], None]


class World:
    """One seed's UEs and channels, as they stand in the current slot."""

    def __init__(self, site: Site, seed: int, track: Iterator[Floats] | None = None) -> None:
        """``track`` gives the UEs' positions slot by slot, in place of the scenario's own."""
        self.site, self.seed, self.scheduler_rng = site, seed, SchedulerRng(seed)
        settings, layout = site.settings, generator(seed, Stream.LAYOUT)
        self.uav_start_m = frozen(site.uav_start_m(seed, layout))
        if site.direct_model.has_los_state:
            self._large_scale = self._draw_large_scale()
        self.place_ues(site.crowd.start_m(seed, layout) if track is None else next(track))
        self.fades, rho = Fades(site, seed), settings.radio.csi_correlation
        self.true_fades = Fades(site, seed, rho) if rho < 1.0 else None
        slots = settings.time.slots
        self.changes = [
            Change(range(0, slots, settings.channel.coherence_slots), World._draw_fading)
        ]
        """In the order in which they happen within a slot."""
        if site.crowd.moves:
            self._walk = track or site.crowd.walk(seed, self.ue_position_m)
            self.changes.insert(0, Change(range(1, slots), World._move_ues))
        self.arrivals: list[Arrivals] = []
        if settings.traffic.has_packets:
            self.arrivals, self._slots_begun = new_arrivals(settings, seed), 0
            self.changes.append(Change(range(slots), World._bring_packets))

    def _draw_large_scale(self) -> tuple[Floats, Floats]:
        settings = self.site.settings
        rng = generator(self.seed, Stream.LOS_AND_SHADOWING)
        los_draw = rng.random(settings.ues.count)
        shadowing_draw = rng.standard_normal(settings.ues.count) * settings.channel.shadowing
        if settings.channel.direct_los != "random":
            los_draw[:] = -1.0 if settings.channel.direct_los == "always" else 2.0
        return los_draw, shadowing_draw

    def place_ues(self, position_m: Floats) -> None:
        """Put the UEs at [ue, axis], and bring their direct path loss up to date."""
        settings, model = self.site.settings, self.site.direct_model
        self.ue_position_m = frozen(np.ascontiguousarray(position_m))
        frequency_hz, exponent = settings.radio.frequency_hz, settings.channel.path_loss_exponent
        at = ground.geometry(position_m, settings.cell.bs_height_m, frequency_hz, exponent)
        loss = model.loss(at)
        self.direct_loss_db = loss.los_db
        if model.has_los_state:
            self.direct_loss_db = ground.realised_loss_db(loss, *self._large_scale)
        if math.isnan(self.direct_loss_db.sum()):
            ue = int(np.isnan(self.direct_loss_db).argmax())
            raise InputError(
                f'channel.direct = "{settings.channel.direct}" gives a loss of nan for a UE at '
                f"{position_m[ue].tolist()} m"
            )
        self.direct_loss = frozen(10.0 ** (0.1 * self.direct_loss_db))

    def _move_ues(self) -> None:
        position_m, moved_m = self.ue_position_m.copy(), next(self._walk)
        position_m[:, : moved_m.shape[1]] = moved_m
        self.place_ues(position_m)

    def _draw_fading(self) -> None:
        self.fades.draw()
        if self.true_fades:
            self.true_fades.draw()

    def _bring_packets(self) -> None:
        """Those that arrive during this slot. They join their queues when it ends."""
        self._slots_begun += 1
        for arrivals in self.arrivals:
            arrivals.advance_to(self._slots_begun * self.site.constants.slot_s)

    def advance_to(self, slot: int) -> None:
        """Make the changes of the next slot. In the engine, each has a process of its own."""
        for slots, happen in self.changes:
            if slot in slots:
                happen(self)
