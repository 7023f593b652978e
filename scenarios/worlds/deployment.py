"""A scenario as finished parts: all that its seeds share, worked out once."""

import math
from typing import TYPE_CHECKING

import numpy as np

from models.errors import InputError
from models.motion.airframe import Rotor, flight_power_w
from models.motion.flight import Flight, FlightSpec
from models.motion.separation import too_close
from models.radio import fading
from models.radio.rates import Coding
from models.slot.context import FlightLimits, RunConstants, TrafficSpec
from models.slot.objective import AlphaFair
from models.units import Floats, dbm_to_w, from_db, frozen
from scenarios.schema import Settings
from scenarios.worlds import propagation
from scenarios.worlds.uavs import Aircraft, first_paths_m
from scenarios.worlds.ues import UePopulation

if TYPE_CHECKING:
    from models.radio.air_maps import AirMap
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


def _maps(settings: Settings) -> tuple["City | None", "AirMap | None"]:
    if not settings.has_map:
        return None, None
    from scenarios.worlds.maps import air_map_of, city_of

    return city_of(settings), air_map_of(settings)


def _if_given(key: str, settings: Settings) -> Floats | None:
    return None if settings.value(key) is None else _for_each_ue(settings.value(key), settings)


def _traffic(settings: Settings) -> TrafficSpec:
    model, has_packets = settings.traffic.model, settings.traffic.has_packets
    return TrafficSpec(
        model,
        settings.radio.subchannel_bandwidth_hz,
        settings.traffic.packet_bits if has_packets or model == "updates" else None,
        _if_given("traffic.packets_per_s", settings) if has_packets else None,
        _if_given("traffic.volume_bits", settings) if model == "volume" else None,
    )


def _constants(settings: Settings) -> RunConstants:
    radio, uav, dbm = settings.radio, settings.uav, settings.ues.max_power_dbm
    budgets_w = frozen(np.array([*map(dbm_to_w, dbm)])) if isinstance(dbm, list) else dbm_to_w(dbm)
    traffic = _traffic(settings)
    packet_bits_per_hz = (traffic.packet_bits or 0.0) / (traffic.bandwidth_hz or math.inf)
    rates = traffic.packets_per_s
    return RunConstants(
        slots=settings.time.slots,
        slot_s=settings.time.slot_s,
        objective=_objective(settings),
        rotor=Rotor(**settings.rotor.model_dump()),
        max_speed_mps=uav.max_speed_mps,
        battery_j=uav.battery_j or math.inf,
        follows_path=uav.path is not None,
        min_separation_m=uav.min_separation_m,
        limits=FlightLimits(
            uav.max_climb_mps or math.inf,
            uav.max_descent_mps or math.inf,
            uav.max_acceleration_mps2 or math.inf,
            tuple(uav.no_fly or ()),
        ),
        ue_max_power_w=budgets_w,
        has_fading=settings.channel.fading,
        rician_k=from_db(settings.channel.rician_k_db),
        relay_protocol=radio.relay,
        coding=coding_in(settings),
        csi_correlation=radio.csi_correlation,
        deadline_s=(rates is not None and settings.traffic.deadline_s) or math.inf,
        cell_radius_m=settings.cell.radius_m,
        offered_bps_hz=math.inf if rates is None else frozen(rates * packet_bits_per_hz),
        update_bps_hz=packet_bits_per_hz / settings.time.slot_s * (traffic.model == "updates"),
        traffic=traffic,
        min_rate_bps_hz=_if_given("ues.min_rate_bps_hz", settings),
        goal=settings.goal.metric,
        has_free_start=uav.has_free_start,
        ends_at_start=uav.end_m == "start",
    )


def _flight_spec(settings: Settings, rotor: Rotor) -> FlightSpec:
    uav = settings.uav
    return FlightSpec(
        rotor=rotor,
        energy_model=uav.energy_model,
        slots=settings.time.slots,
        slot_s=settings.time.slot_s,
        max_speed_mps=uav.max_speed_mps,
        lowest_m=uav.min_altitude_m or 0.0,
        highest_m=uav.max_altitude_m or math.inf,
        separation_m=uav.min_separation_m,
        hover_j=flight_power_w(rotor, 0.0) * settings.time.slot_s,
    )


def _budgets_w(settings: Settings, of_ues_w: float | Floats) -> Floats:
    """[node]"""
    of_bs_w = settings.cell.bs_max_power_w if settings.cell.has_bs else 0.0
    of_uavs_w = [settings.uav.max_power_w] * settings.uav.count
    return frozen(np.concatenate([_for_each_ue(of_ues_w, settings), [of_bs_w], of_uavs_w]))


def _correlation(settings: Settings) -> fading.Correlation:
    channel, doppler_cycles, delay_cycles = settings.channel, None, None
    if channel.doppler_hz is not None:
        doppler_cycles = channel.doppler_hz * channel.coherence_slots * settings.time.slot_s
    if channel.delay_spread_s is not None and settings.radio.subchannel_bandwidth_hz:
        delay_cycles = channel.delay_spread_s * settings.radio.subchannel_bandwidth_hz
    version = channel.doppler_version or fading.FADING_VERSION
    return fading.Correlation(doppler_cycles, delay_cycles, version)


class Deployment:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.constants = settings, _constants(settings)
        self.city, air_map = _maps(settings)
        self.radio = propagation.radio_of(settings, air_map)
        self.budget_w = _budgets_w(settings, self.constants.ue_max_power_w)
        self.direct_model = propagation.direct_model(settings)
        self.ues = UePopulation(settings, propagation.ue_extent(settings), self.city)
        self.correlation = _correlation(settings)
        self.draws = -(-settings.time.slots // settings.channel.coherence_slots)
        self.rules = settings.rules()
        self._flight_spec = _flight_spec(settings, self.constants.rotor)
        self.uavs = [Aircraft(each, self._flight_spec) for each in settings.each_uav()]

    def new_flight(self, start_m: Floats) -> Flight:
        """From [uav, axis]. Fixed paths were checked for their separation up front."""
        steers_apart = self.uavs[1:] and not self.constants.follows_path
        paths_m = first_paths_m(self.uavs, start_m) if steers_apart else None
        limits = list(map(Aircraft.new_limits, self.uavs, start_m))
        return Flight(self._flight_spec, limits, start_m, paths_m)

    def ends_m(self, start_m: Floats) -> Floats | None:
        """[uav, axis]. Either all UAVs have an end point, or none has."""
        ends_m = list(map(Aircraft.end_m, self.uavs, start_m))
        return None if ends_m[0] is None else np.array(ends_m)

    def start_violation(self, start_m: Floats) -> str | None:
        """Why a scheduler may not choose this start, [uav, axis], if it may not."""
        if not self.constants.has_free_start:
            return 'it may be chosen only with uav.start_m = "free"'
        for number, (uav, at_m) in enumerate(zip(self.uavs, start_m, strict=True)):
            if broken := uav.start_violation(at_m):
                whose = f" of UAV {number}" if self.uavs[1:] else ""
                return "({:.8g}, {:.8g}, {:.8g}) m".format(*at_m) + f"{whose} {broken}"
        if clash := too_close(start_m[:, None], self._flight_spec.separation_m):
            return f"it breaks the {clash.message}"
        try:
            self.new_flight(start_m)
        except InputError as error:
            return str(error)
        return None
