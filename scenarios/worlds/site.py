"""A scenario as finished parts: all that its seeds share, worked out once."""

import math
from typing import TYPE_CHECKING

import numpy as np

from models.motion.airframe import Rotor
from models.motion.battery import Battery
from models.motion.flight import Flight, FlightLimit
from models.motion.route import Route
from models.radio import fading
from models.radio.rates import Coding
from models.slot.flown_ici import FlownIci
from models.slot.objective import AlphaFair
from models.slot.problem import System
from models.slot.state import ByPosition, FlightLimits, RunConstants
from models.units import Floats, dbm_to_w, from_db, frozen
from scenarios.schema import Settings
from scenarios.worlds import propagation
from scenarios.worlds.streams import Stream, generator
from scenarios.worlds.ues import Crowd

if TYPE_CHECKING:
    from scenarios.worlds.airspace import Mission


def _for_each_ue(value: float | Floats | list[float], settings: Settings) -> Floats:
    return frozen(np.full(settings.ues.count, value, dtype=np.float64))


def _objective(settings: Settings) -> AlphaFair:
    fairness, priority = settings.fairness, _for_each_ue(settings.ues.priority, settings)
    is_proportional = fairness.alpha == 1.0 and bool((priority == 1.0).all())
    return AlphaFair(fairness.alpha, priority, fairness.weight_offset_bps_hz, is_proportional)


def coding_in(settings: Settings) -> Coding:
    radio = settings.radio
    return Coding.of(
        radio.relay, from_db(radio.link_margin_db), radio.max_efficiency_bps_hz or math.inf
    )


def _constants(settings: Settings) -> RunConstants:
    radio, uav, dbm = settings.radio, settings.uav, settings.ues.max_power_dbm
    system = System(
        uav_max_power_w=uav.max_power_w,
        noise_w=dbm_to_w(radio.noise_dbm),
        ici_factor=1.0 + from_db(radio.ici_dbm - radio.noise_dbm),
        direct_floor=radio.direct_snr_floor,
        access_floor=radio.access_snr_floor,
        backhaul_floor=0.0 if radio.relay == "base-station" else radio.backhaul_snr_floor,
        bs_height_m=settings.cell.bs_height_m,
        min_altitude_m=uav.min_altitude_m or 0.0,
        max_altitude_m=uav.max_altitude_m or math.inf,
        air=propagation.air_model(settings),
    )
    budgets_w = frozen(np.array([*map(dbm_to_w, dbm)])) if isinstance(dbm, list) else dbm_to_w(dbm)
    return RunConstants(
        system=system,
        objective=_objective(settings),
        rotor=Rotor(**settings.rotor.model_dump()),
        slots=settings.time.slots,
        slot_s=settings.time.slot_s,
        max_speed_mps=uav.max_speed_mps,
        battery_j=uav.battery_j or math.inf,
        ue_max_power_w=budgets_w,
        rician_k=from_db(settings.channel.rician_k_db),
        follows_path=uav.path is not None,
        limits=FlightLimits(
            uav.max_climb_mps or math.inf,
            uav.max_descent_mps or math.inf,
            uav.max_acceleration_mps2 or math.inf,
            tuple(uav.no_fly or ()),
            uav.energy_model,
        ),
        coding=coding_in(settings),
        csi_correlation=radio.csi_correlation,
        deadline_s=settings.traffic.deadline_s or math.inf,
    )


def _correlation(settings: Settings) -> fading.Correlation:
    channel, doppler_cycles, delay_cycles = settings.channel, None, None
    if channel.doppler_hz is not None:
        doppler_cycles = channel.doppler_hz * channel.coherence_slots * settings.time.slot_s
    if channel.delay_spread_s is not None and settings.radio.subchannel_bandwidth_hz:
        delay_cycles = channel.delay_spread_s * settings.radio.subchannel_bandwidth_hz
    version = channel.doppler_version or fading.FADING_VERSION
    return fading.Correlation(doppler_cycles, delay_cycles, version)


def _flight_limits(settings: Settings) -> list[FlightLimit]:
    uav = settings.uav
    limits = (
        uav.battery_j and Battery(uav.battery_j, settings.time.slots),
        uav.path and Route(np.array(uav.path)),
    )
    return [limit for limit in limits if limit]


def _mission(settings: Settings) -> "Mission | None":
    """A fixed route was checked against the limits when the scenario was loaded."""
    if not settings.uav.is_limited or settings.uav.path:
        return None
    from scenarios.worlds.airspace import Mission

    return Mission(settings)


def _by_position(settings: Settings) -> tuple[ByPosition, ...]:
    radio = settings.radio
    if radio.ici_model != "doppler-flown":
        return ()
    leak = from_db(radio.ici_signal_dbm - radio.noise_dbm)
    return (FlownIci(leak, radio.frequency_hz, radio.ici_spacing_hz, radio.ici_subcarriers),)


class Site:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.constants = settings, _constants(settings)
        self.ue_max_power_w = _for_each_ue(self.constants.ue_max_power_w, settings)
        self.direct_model = propagation.direct_model(settings)
        self.crowd = Crowd(settings, propagation.ue_extent(settings))
        self.correlation = _correlation(settings)
        self.draws = -(-settings.time.slots // settings.channel.coherence_slots)
        self.rules = settings.rules()
        self._flight_limits, self._mission = _flight_limits(settings), _mission(settings)
        self.by_position = _by_position(settings)

    def uav_start_m(self, seed: int, rng: np.random.Generator) -> Floats:
        # Always drawn, so that fixing the start leaves the UEs where they were.
        area_share, turn, height_share = rng.random(3).tolist()
        uav = self.settings.uav
        if uav.path is not None:
            return np.array(uav.path[0][1:])
        if uav.start_m is not None:
            return np.array(uav.start_m)
        radius_m, angle = self.settings.cell.radius_m * math.sqrt(area_share), math.tau * turn
        low_m, high_m = uav.start_altitude_m
        altitude_m = low_m + height_share * (high_m - low_m)
        start_m = np.array([radius_m * math.cos(angle), radius_m * math.sin(angle), altitude_m])
        if self._mission is None or self._mission.can_fly(start_m):
            return start_m
        return next(self._mission.flyable_starts_m(generator(seed, Stream.FLYABLE_START), 10**7))

    def new_flight(self, start_m: Floats) -> Flight:
        constants, limits = self.constants, self._flight_limits
        limits = [*limits, self._mission.new_pilot(start_m)] if self._mission else limits
        return Flight(
            constants.rotor,
            constants.limits.energy_model,
            constants.slot_s,
            constants.max_speed_mps,
            limits,
            start_m,
        )
