"""What one seed makes of a scenario: layout, UE movement and fading. No scheduler affects it."""

import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from models.errors import InputError
from models.radio import fading, ground
from models.units import Floats, frozen
from scenarios.worlds.site import Site
from scenarios.worlds.streams import SchedulerRng, Stream, generator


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
        self._k_range_db = settings.channel.rician_k_by_elevation_db
        air_k = site.constants.rician_k if self._k_range_db is None else None
        self._draws = zip(
            self._fading_draws(Stream.DIRECT_FADING, settings.ues.count, 0.0),
            self._fading_draws(Stream.ACCESS_FADING, settings.ues.count, air_k),
            self._fading_draws(Stream.BACKHAUL_FADING, 1, air_k),
            strict=False,
        )
        slots = settings.time.slots
        self.changes = [
            Change(range(0, slots, settings.channel.coherence_slots), World._draw_fading)
        ]
        """In the order in which they happen within a slot."""
        if site.crowd.moves:
            self._walk = track or site.crowd.walk(seed, self.ue_position_m)
            self.changes.insert(0, Change(range(1, slots), World._move_ues))

    def _draw_large_scale(self) -> tuple[Floats, Floats]:
        settings = self.site.settings
        rng = generator(self.seed, Stream.LOS_AND_SHADOWING)
        los_draw = rng.random(settings.ues.count)
        shadowing_draw = rng.standard_normal(settings.ues.count) * settings.channel.shadowing
        if settings.channel.direct_los != "random":
            los_draw[:] = -1.0 if settings.channel.direct_los == "always" else 2.0
        return los_draw, shadowing_draw

    def _fading_draws(
        self, stream: Stream, links: int, rician_k: float | None
    ) -> Iterator[np.ndarray]:
        """Fading powers, draw by draw; or the bare scatter, if K is not known in advance."""
        site = self.site
        shape = (site.draws, links, site.settings.radio.subchannels)
        rng = generator(self.seed, stream)
        blocks: Iterator[np.ndarray]
        if rician_k is None:
            blocks = fading.scatter_blocks(rng, shape, site.correlation)
        else:
            blocks = fading.power_blocks(rng, shape, rician_k, site.correlation)
        # Copies, since a view would lead a scheduler to the later draws of its block.
        return map(frozen, map(np.ndarray.copy, chain.from_iterable(blocks)))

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
        self.fading_direct, self._access, self._backhaul = next(self._draws)

    def advance_to(self, slot: int) -> None:
        """Make the changes of the next slot. In the engine, each has a process of its own."""
        for slots, happen in self.changes:
            if slot in slots:
                happen(self)

    def air_fading(self, uav_position_m: Floats) -> tuple[Floats, Floats]:
        """Access and backhaul fading. The position matters only if K goes by elevation."""
        if self._k_range_db is None:
            return self._access, self._backhaul[0]
        bs_m = [0.0, 0.0, self.site.constants.system.bs_height_m]
        offset_m = uav_position_m - np.vstack([self.ue_position_m, bs_m])
        elevation_rad = np.arctan2(offset_m[:, 2], np.hypot(offset_m[:, 0], offset_m[:, 1]))
        rician_k = fading.rician_k_by_elevation(elevation_rad, *self._k_range_db)
        rows = zip([*self._access, *self._backhaul], rician_k.tolist(), strict=True)
        power = frozen(np.array([fading.fading_power(row, k) for row, k in rows]))
        return power[:-1], power[-1]
