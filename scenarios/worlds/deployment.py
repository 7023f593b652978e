"""A scenario as finished parts: all that its seeds share, worked out once."""

import math
from typing import TYPE_CHECKING

import numpy as np

from models.motion.airframe import Rotor
from models.motion.fleet import FleetFlight
from models.radio import fading
from models.radio.rates import Coding
from models.slot.flown_ici import FlownIci
from models.slot.objective import AlphaFair
from models.slot.problem import System
from models.slot.state import ByPosition, FlightLimits, RunConstants
from models.units import Floats, dbm_to_w, from_db, frozen
from scenarios.schema import Settings
from scenarios.worlds import propagation
from scenarios.worlds.uavs import Aircraft, first_ways_m, fleet_starts_m
from scenarios.worlds.ues import UePopulation

if TYPE_CHECKING:
    from models.slot.mapped import Mapped
    from scenarios.worlds.maps import City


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


def _map(settings: Settings) -> tuple["City | None", "Mapped | None"]:
    if not settings.has_map:
        return None, None
    from models.slot.mapped import Mapped
    from scenarios.worlds.maps import air_map_of, city_of

    return city_of(settings), Mapped(air_map_of(settings))


def _offered_bps_hz(settings: Settings) -> Floats | float:
    if not settings.traffic.has_packets:
        return math.inf
    bits, bandwidth_hz = map(
        settings.value, ("traffic.packet_bits", "radio.subchannel_bandwidth_hz")
    )
    return _for_each_ue(
        np.multiply(settings.value("traffic.packets_per_s"), bits / bandwidth_hz), settings
    )


def _constants(settings: Settings, mapped: "Mapped | None") -> RunConstants:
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
        min_separation_m=uav.min_separation_m,
        cell_radius_m=settings.cell.radius_m,
        mapped=mapped,
        deadline_s=settings.traffic.deadline_s or math.inf,
        offered_bps_hz=_offered_bps_hz(settings),
    )


def _correlation(settings: Settings) -> fading.Correlation:
    channel, doppler_cycles, delay_cycles = settings.channel, None, None
    if channel.doppler_hz is not None:
        doppler_cycles = channel.doppler_hz * channel.coherence_slots * settings.time.slot_s
    if channel.delay_spread_s is not None and settings.radio.subchannel_bandwidth_hz:
        delay_cycles = channel.delay_spread_s * settings.radio.subchannel_bandwidth_hz
    version = channel.doppler_version or fading.FADING_VERSION
    return fading.Correlation(doppler_cycles, delay_cycles, version)


def _by_position(settings: Settings) -> tuple[ByPosition, ...]:
    radio = settings.radio
    if radio.ici_model != "doppler-flown":
        return ()
    leak = from_db(radio.ici_signal_dbm - radio.noise_dbm)
    return (FlownIci(leak, radio.frequency_hz, radio.ici_spacing_hz, radio.ici_subcarriers),)


class Deployment:
    def __init__(self, settings: Settings) -> None:
        self.city, mapped = _map(settings)
        self.settings, self.constants = settings, _constants(settings, mapped)
        self.ue_max_power_w = _for_each_ue(self.constants.ue_max_power_w, settings)
        self.direct_model = propagation.direct_model(settings)
        self.ues = UePopulation(settings, propagation.ue_extent(settings), self.city)
        self.correlation = _correlation(settings)
        self.draws = -(-settings.time.slots // settings.channel.coherence_slots)
        self.rules = settings.rules()
        self.uavs = [Aircraft(each, self.constants) for each in settings.each_uav()]
        self.by_position = _by_position(settings) + ((mapped,) if mapped else ())

    def uav_start_m(self, seed: int, layout: np.random.Generator) -> Floats:
        """[axis]; or of a fleet, [uav, axis]."""
        first_m = self.uavs[0].lone_start_m(seed, layout)
        return fleet_starts_m(self.uavs, seed, first_m) if self.uavs[1:] else first_m

    def new_fleet(self, starts_m: Floats) -> FleetFlight:
        system, is_steered = self.constants.system, not self.constants.follows_path
        return FleetFlight(
            [uav.new_flight(start_m) for uav, start_m in zip(self.uavs, starts_m, strict=True)],
            first_ways_m(self.uavs, starts_m) if is_steered else None,
            self.constants.min_separation_m,
            (system.min_altitude_m, system.max_altitude_m),
        )
