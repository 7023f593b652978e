"""What one seed makes of a scenario: layout, UE movement and fading. No scheduler affects it."""

import math
from collections.abc import Iterator
from enum import IntEnum
from itertools import chain

import numpy as np

from models.errors import InputError
from models.motion import mobility, placement
from models.motion.airframe import Rotor
from models.radio import fading, ground
from models.radio.air import BACKHAUL_MODELS, Air
from models.slot.ledger import Ledger
from models.slot.problem import Problem, System
from models.slot.state import Setting, SlotState
from models.units import LIGHT_SPEED_MPS, Floats, dbm_to_w, from_db, frozen
from scenarios.schema import Settings
from scenarios.worlds import route


class Stream(IntEnum):
    """Spawn keys of a seed's independent random streams. Results depend on these numbers."""

    LAYOUT = 0
    DIRECT_FADING = 1
    ACCESS_FADING = 2
    BACKHAUL_FADING = 3
    SCHEDULER = 4
    LOS_AND_SHADOWING = 5
    MOBILITY = 6


def generator(seed: int, stream: Stream) -> np.random.Generator:
    # The same entropy as the plain integer, in the form that numpy takes twice as fast.
    words = np.array((seed & 0xFFFFFFFF, seed >> 32, 0, 0), np.uint32)
    sequence = np.random.SeedSequence(words, spawn_key=(int(stream),))
    return np.random.Generator(np.random.PCG64(sequence))


class _SchedulerRng:
    """Gives the scheduler's generator. Few schedulers use it, so it is made on first use."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._rng: np.random.Generator | None = None

    def __call__(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = generator(self._seed, Stream.SCHEDULER)
        return self._rng


def _setting(settings: Settings) -> Setting:
    radio, channel, uav = settings.radio, settings.channel, settings.uav
    air = Air(
        frequency_ghz=radio.frequency_hz / 1e9,
        free_space_at_1m=(4.0 * math.pi * radio.frequency_hz / LIGHT_SPEED_MPS) ** 2,
        los_a=channel.los_a or 0.0,
        los_b=channel.los_b or 0.0,
        los_excess=from_db(channel.los_excess_db or 0.0),
        nlos_excess=from_db(channel.nlos_excess_db or 0.0),
        average_in_db=channel.averaging == "db",
        backhaul_model=BACKHAUL_MODELS[channel.backhaul][0],
    )
    system = System(
        ue_max_power_w=dbm_to_w(settings.ues.max_power_dbm),
        uav_max_power_w=uav.max_power_w,
        noise_w=dbm_to_w(radio.noise_dbm),
        ici_factor=1.0 + from_db(radio.ici_dbm - radio.noise_dbm),
        direct_floor=radio.direct_snr_floor,
        access_floor=radio.access_snr_floor,
        backhaul_floor=radio.backhaul_snr_floor,
        bs_height_m=settings.cell.bs_height_m,
        min_altitude_m=uav.min_altitude_m or 0.0,
        max_altitude_m=uav.max_altitude_m or math.inf,
        air=air,
    )
    return Setting(
        system=system,
        rotor=Rotor(**settings.rotor.model_dump()),
        slots=settings.time.slots,
        slot_s=settings.time.slot_s,
        max_speed_mps=uav.max_speed_mps,
        battery_j=uav.battery_j or math.inf,
        weight_offset_bps_hz=settings.fairness.weight_offset_bps_hz,
        rician_k=from_db(channel.rician_k_db),
        follows_path=uav.path is not None,
    )


class Site:
    """The part of a world that all seeds share, worked out once."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.knots = None if settings.uav.path is None else np.array(settings.uav.path)
        self.inner_m = settings.ues.min_distance_m or 0.0
        channel, time = settings.channel, settings.time
        self.draws = -(-time.slots // channel.coherence_slots)
        doppler_cycles = delay_cycles = None
        if channel.doppler_hz is not None:
            doppler_cycles = channel.doppler_hz * channel.coherence_slots * time.slot_s
        if channel.delay_spread_s is not None and settings.radio.subchannel_bandwidth_hz:
            delay_cycles = channel.delay_spread_s * settings.radio.subchannel_bandwidth_hz
        version = channel.doppler_version or fading.FADING_VERSION
        self.correlation = fading.Correlation(doppler_cycles, delay_cycles, version)
        if channel.backhaul not in BACKHAUL_MODELS:
            raise InputError(
                f'channel.backhaul = "{channel.backhaul}" is not in models/radio/air.py'
            )
        self.setting = _setting(settings)
        if channel.direct not in ground.DIRECT_MODELS:
            raise InputError(
                f'channel.direct = "{channel.direct}" was added to DIRECT_MODELS by a script; '
                "add that row here too"
            )
        self.direct_model = ground.DIRECT_MODELS[channel.direct]

    def uav_start_m(self, rng: np.random.Generator) -> Floats:
        # Always drawn, so that fixing the start leaves the UEs where they were.
        area_share, turn, height_share = rng.random(3).tolist()
        uav = self.settings.uav
        if self.knots is not None:
            return self.knots[0, 1:].copy()
        if uav.start_m is not None:
            return np.array(uav.start_m)
        radius_m, angle = self.settings.cell.radius_m * math.sqrt(area_share), math.tau * turn
        low_m, high_m = uav.start_altitude_m
        altitude_m = low_m + height_share * (high_m - low_m)
        return np.array([radius_m * math.cos(angle), radius_m * math.sin(angle), altitude_m])

    def ue_start_m(self, rng: np.random.Generator) -> Floats:
        ues, outer_m = self.settings.ues, self.settings.cell.radius_m
        if ues.positions is not None:
            return np.array(ues.positions)
        position_m = np.empty((ues.count, 3))
        position_m[:, 2] = ues.height_m
        if ues.placement == "clusters":
            drawn_m = placement.in_ring(rng, ues.cluster_count, self.inner_m, outer_m)
            centres_m = np.array(ues.cluster_centres_m) if ues.cluster_centres_m else drawn_m
            even = np.bincount(np.arange(ues.count) % len(centres_m), minlength=len(centres_m))
            own_m = np.repeat(centres_m, ues.cluster_sizes or even, axis=0)
            spread_m = ues.cluster_spread_m
            position_m[:, :2] = placement.around(rng, own_m, spread_m, self.inner_m, outer_m)
        else:
            ring_m = ues.ring_inner_share * outer_m if ues.placement == "ring" else 0.0
            position_m[:, :2] = placement.in_ring(
                rng, ues.count, max(ring_m, self.inner_m), outer_m
            )
        return position_m


class World:
    """One seed's UEs and channels, as they stand in the current slot."""

    def __init__(self, site: Site, seed: int) -> None:
        self.site, self.seed = site, seed
        settings = site.settings
        layout = generator(seed, Stream.LAYOUT)
        self.uav_start_m = frozen(site.uav_start_m(layout))
        self._scheduler_rng = _SchedulerRng(seed)
        self._direct_model = site.direct_model
        if self._direct_model.has_los_state:
            self._large_scale = self._draw_large_scale()
        self.place_ues(site.ue_start_m(layout))
        self._walk = None if settings.ues.mobility == "static" else self._start_walking()
        self._k_range_db = settings.channel.rician_k_by_elevation_db
        air_k = site.setting.rician_k if self._k_range_db is None else None
        self._draws = zip(
            self._fading_draws(Stream.DIRECT_FADING, settings.ues.count, 0.0),
            self._fading_draws(Stream.ACCESS_FADING, settings.ues.count, air_k),
            self._fading_draws(Stream.BACKHAUL_FADING, 1, air_k),
            strict=False,
        )

    def _draw_large_scale(self) -> tuple[Floats, Floats]:
        settings = self.site.settings
        rng = generator(self.seed, Stream.LOS_AND_SHADOWING)
        los_draw = rng.random(settings.ues.count)
        shadowing_draw = rng.standard_normal(settings.ues.count) * settings.channel.shadowing
        if settings.channel.direct_los != "random":
            los_draw[:] = -1.0 if settings.channel.direct_los == "always" else 2.0
        return los_draw, shadowing_draw

    def _start_walking(self) -> Iterator[Floats]:
        settings, rng = self.site.settings, generator(self.seed, Stream.MOBILITY)
        ues, start_m = settings.ues, self.ue_position_m[:, :2]
        slot_s, outer_m = settings.time.slot_s, settings.cell.radius_m
        motion = mobility.Motion(ues.speed_mps, slot_s, self.site.inner_m, outer_m)
        if ues.mobility == "random-waypoint":
            return mobility.random_waypoint(rng, start_m, motion, ues.pause_s)
        return mobility.gauss_markov(rng, start_m, motion, ues.memory)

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

    @property
    def ues_move(self) -> bool:
        return self._walk is not None

    def place_ues(self, position_m: Floats) -> None:
        """Put the UEs at [ue, axis], and bring their direct path loss up to date."""
        settings = self.site.settings
        self.ue_position_m = frozen(np.ascontiguousarray(position_m))
        frequency_hz, exponent = settings.radio.frequency_hz, settings.channel.path_loss_exponent
        at = ground.geometry(position_m, settings.cell.bs_height_m, frequency_hz, exponent)
        loss = self._direct_model.loss(at)
        self.direct_loss_db = loss.los_db
        if self._direct_model.has_los_state:
            self.direct_loss_db = ground.realised_loss_db(loss, *self._large_scale)
        if math.isnan(self.direct_loss_db.sum()):
            ue = int(np.isnan(self.direct_loss_db).argmax())
            raise InputError(
                f'channel.direct = "{settings.channel.direct}" gives a loss of nan for a UE at '
                f"{position_m[ue].tolist()} m"
            )
        self._direct_loss = frozen(10.0 ** (0.1 * self.direct_loss_db))

    def move_ues(self) -> None:
        if self._walk is not None:
            self.place_ues(np.column_stack([next(self._walk), self.ue_position_m[:, 2]]))

    def draw_fading(self) -> None:
        self.fading_direct, self._access, self._backhaul = next(self._draws)

    def advance_to(self, slot: int) -> None:
        """Do for the next slot what the engine's mobility and channel processes do."""
        if slot > 0:
            self.move_ues()
        if slot % self.site.settings.channel.coherence_slots == 0:
            self.draw_fading()

    def air_fading(self, uav_position_m: Floats) -> tuple[Floats, Floats]:
        """Access and backhaul fading. The position matters only if K goes by elevation."""
        if self._k_range_db is None:
            return self._access, self._backhaul[0]
        bs_m = [0.0, 0.0, self.site.setting.system.bs_height_m]
        offset_m = uav_position_m - np.vstack([self.ue_position_m, bs_m])
        elevation_rad = np.arctan2(offset_m[:, 2], np.hypot(offset_m[:, 0], offset_m[:, 1]))
        rician_k = fading.rician_k_by_elevation(elevation_rad, *self._k_range_db)
        rows = zip([*self._access, *self._backhaul], rician_k.tolist(), strict=True)
        power = frozen(np.array([fading.fading_power(row, k) for row, k in rows]))
        return power[:-1], power[-1]

    def new_ledger(self) -> Ledger:
        return Ledger(self.site.setting, self.uav_start_m, len(self.ue_position_m))

    def slot_state(self, ledger: Ledger) -> SlotState:
        """The state of the slot that follows those in ``ledger``."""
        site, slot, position_m = self.site, ledger.slots_served, ledger.uav_position_m
        setting = site.setting
        if site.knots is not None:
            position_m = frozen(route.positions_at(site.knots, (slot + 1) * setting.slot_s))
        max_energy_j, reach_m = ledger.allowance()
        access, backhaul = self.air_fading(position_m)
        problem = Problem(
            setting.system,
            ledger.weights(),
            position_m,
            reach_m,
            self.ue_position_m,
            self._direct_loss,
            self.fading_direct,
            access,
            backhaul,
        )
        rates, battery_j = ledger.earned_bps_hz, ledger.battery_j
        rng = self._scheduler_rng
        return SlotState(slot, rates, battery_j, max_energy_j, problem, setting, rng)
