"""From keys that are valid one by one to settings that are complete and agree with each other."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from models.errors import InputError, suggestion
from models.motion.airframe import Rotor, flight_power_w
from models.motion.route import Route
from models.radio.air import (
    BACKHAUL_MODELS,
    ENVIRONMENTS,
    FARTHEST_3GPP_M,
    HIGHEST_3GPP_M,
    TABULATED,
)
from models.radio.ground import DIRECT_MODELS, RMA_LOS_FARTHEST_M, DirectModel
from models.radio.ici import doppler_ici_ratio
from models.slot.state import MOST_WEIGHT
from scenarios.keys import nested, shown, validated
from scenarios.readers import geo, waypoints
from scenarios.readers.positions import Listed, inline_ues, read_ues
from scenarios.readers.route_times import timed_knots
from scenarios.schema import (
    FILE_KEYS,
    LEAST_DBM,
    MAX_LINKS,
    MAX_UES,
    MODEL_KEYS,
    RULES_KEY,
    Settings,
)
from scenarios.user_parts import UserParts, label

# Past these, energies and bits per joule would overflow.
_FLIGHT_POWER_W = (1e-9, 1e15)


def _check_range(what: str, value: float, limits: tuple[float, float], model: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"{what} {value:g}, but {model} holds from {limits[0]:g} to {limits[1]:g}")


def _direct(settings: Settings) -> DirectModel:
    """A user's function holds everywhere, as the power law does."""
    return DIRECT_MODELS.get(settings.channel.direct, DIRECT_MODELS["power-law"])


def _backhaul(settings: Settings) -> tuple[int, float]:
    return BACKHAUL_MODELS.get(settings.channel.backhaul, (TABULATED, 0.0))


def _direct_model(settings: Settings) -> str:
    return f'channel.direct = "{settings.channel.direct}"'


def _ground_range_m(settings: Settings) -> tuple[float, float]:
    channel = settings.channel
    nearest_m, farthest_m = _direct(settings).ground_m
    if (channel.direct, channel.direct_los) == ("3gpp-rma", "always"):
        farthest_m = RMA_LOS_FARTHEST_M
    return nearest_m, farthest_m


def _check_names(settings: Settings, functions: Collection[str]) -> None:
    for key, table in MODEL_KEYS.items():
        if (name := settings.value(key)) not in table and key not in functions:
            raise InputError(f"{key} = {shown(name)}: unknown name; {suggestion(name, table)}")


def _resolve_channel(settings: Settings) -> Settings:
    channel, radio = settings.channel, settings.radio
    direct, model = _direct(settings), _direct_model(settings)
    _check_range("cell.bs_height_m =", settings.cell.bs_height_m, direct.bs_height_m, model)
    _check_range("radio.frequency_hz =", radio.frequency_hz, direct.frequency_hz, model)
    if not direct.has_los_state and channel.shadowing:
        raise InputError(f"channel.shadowing = true, but {model} has no shadowing")
    if not direct.has_los_state and channel.direct_los != "random":
        raise InputError(
            f'channel.direct_los = "{channel.direct_los}", but {model} has no LoS state'
        )
    if channel.delay_spread_s is not None and radio.subchannel_bandwidth_hz is None:
        spread = f"channel.delay_spread_s = {channel.delay_spread_s:g}"
        raise InputError(f"{spread} needs radio.subchannel_bandwidth_hz too")
    names = ("los_a", "los_b", "los_excess_db", "nlos_excess_db")
    air = dict(zip(names, ENVIRONMENTS[channel.environment], strict=True))
    air |= channel.model_dump(include=set(names), exclude_none=True)
    if air["nlos_excess_db"] < air["los_excess_db"]:
        raise InputError(
            f"channel.nlos_excess_db = {air['nlos_excess_db']:g} is below "
            f"channel.los_excess_db = {air['los_excess_db']:g}"
        )
    if radio.ici_model == "doppler":
        ratio = doppler_ici_ratio(
            settings.uav.max_speed_mps,
            radio.frequency_hz,
            radio.ici_spacing_hz,
            radio.ici_subcarriers,
        )
        ici_dbm = radio.ici_signal_dbm + 10 * math.log10(ratio) if ratio > 0 else LEAST_DBM
        settings = settings.changed("radio", ici_dbm=round(float(max(ici_dbm, LEAST_DBM)), 9))
    return settings.changed("channel", **air)


def _resolve_altitudes(settings: Settings) -> Settings:
    uav, backhaul = settings.uav, settings.channel.backhaul
    code, valid_from_m = _backhaul(settings)
    lowest_m = uav.min_altitude_m or max(settings.cell.bs_height_m + 1.0, valid_from_m)
    highest_m = uav.max_altitude_m
    if code in FARTHEST_3GPP_M:
        highest_m = HIGHEST_3GPP_M if highest_m is None else highest_m
        valid_m, model = (valid_from_m, HIGHEST_3GPP_M), f'channel.backhaul = "{backhaul}"'
        _check_range("uav.min_altitude_m =", lowest_m, valid_m, model)
        _check_range("uav.max_altitude_m =", highest_m, valid_m, model)
    if highest_m is not None and highest_m < lowest_m:
        raise InputError(f"uav.max_altitude_m = {highest_m:g} is below the lowest, {lowest_m:g} m")
    return settings.changed("uav", min_altitude_m=lowest_m, max_altitude_m=highest_m)


def _check_start(settings: Settings) -> None:
    uav = settings.uav
    if uav.start_m is None:
        key, (low_m, high_m) = "uav.start_altitude_m", uav.start_altitude_m
    else:
        key, low_m, high_m = "uav.start_m", uav.start_m[2], uav.start_m[2]
    given = f"{key} = {shown(settings.value(key))}"
    if low_m > high_m:
        raise InputError(f"{given}: give the lower altitude first")
    if uav.min_altitude_m is not None and low_m < uav.min_altitude_m:
        raise InputError(f"{given} is below uav.min_altitude_m = {uav.min_altitude_m:g}")
    if uav.max_altitude_m is not None and high_m > uav.max_altitude_m:
        raise InputError(f"{given} is above uav.max_altitude_m = {uav.max_altitude_m:g}")


def _resolve_listed_ues(settings: Settings, listed: Listed) -> Settings:
    ues, cell, model = settings.ues, settings.cell, _direct_model(settings)
    ground_m = listed.ground_m(cell.bs_lat_lon, drop_far=ues.within_cell)
    radius_m = np.hypot(*ground_m.T)
    heights_m = listed.columns.get("z", np.full(len(ground_m), ues.height_m))
    outer_m = cell.radius_m if ues.within_cell else math.inf
    kept = np.flatnonzero((radius_m <= outer_m) & (radius_m >= (ues.min_distance_m or 0.0)))
    if len(kept) == 0:
        raise InputError(
            f"no listed UE is left between ues.min_distance_m = {ues.min_distance_m or 0:g} and "
            f"cell.radius_m = {cell.radius_m:g}; the nearest is {radius_m.min():.1f} m from the BS"
        )
    if len(kept) > MAX_UES:
        raise InputError(f"ues.positions has {len(kept):,} UEs; the limit is {MAX_UES:,}")
    valid_heights_m = _direct(settings).ue_height_m
    for ue in kept:
        place = listed.places[ue]
        _check_range(f"{place}: z, or ues.height_m, is", heights_m[ue], valid_heights_m, model)
        distance = (
            f"{place}: the distance to the BS (see ues.min_distance_m and ues.within_cell) is"
        )
        _check_range(distance, radius_m[ue], _ground_range_m(settings), model)
    positions = np.column_stack([ground_m, heights_m])[kept].tolist()
    return settings.changed("ues", positions=positions, count=len(positions))


def _resolve_drawn_ues(settings: Settings) -> Settings:
    ues = settings.ues
    valid_m = _direct(settings).ue_height_m
    _check_range("ues.height_m =", ues.height_m, valid_m, _direct_model(settings))
    centres, sizes = ues.cluster_centres_m, ues.cluster_sizes
    if ues.placement != "clusters":
        return settings
    if centres and sizes and len(centres) != len(sizes):
        raise InputError(f"ues.cluster_sizes = {sizes} does not fit {len(centres)} cluster centres")
    for centre in centres or ():
        if math.hypot(*centre) > settings.cell.radius_m:
            radius = f"cell.radius_m = {settings.cell.radius_m:g}"
            raise InputError(f"ues.cluster_centres_m has {shown(centre)}, outside {radius}")
    count = sum(sizes) if sizes else ues.count
    if count > MAX_UES:
        raise InputError(f"ues.cluster_sizes adds up to {count:,} UEs; the limit is {MAX_UES:,}")
    clusters = len(centres or sizes or range(ues.cluster_count))
    return settings.changed("ues", count=count, cluster_count=clusters)


def _resolve_ring(settings: Settings) -> Settings:
    """The ring in which UEs are drawn and move must lie where the direct model holds."""
    ues, radius_m = settings.ues, settings.cell.radius_m
    valid_m = _ground_range_m(settings)
    inner_m = valid_m[0] if ues.min_distance_m is None else ues.min_distance_m
    if ues.positions is None or ues.mobility != "static":
        _check_range("cell.radius_m =", radius_m, valid_m, _direct_model(settings))
        _check_range("ues.min_distance_m =", inner_m, valid_m, _direct_model(settings))
        if inner_m > radius_m:
            raise InputError(
                f"ues.min_distance_m = {inner_m:g} is past cell.radius_m = {radius_m:g}"
            )
    return settings.changed("ues", min_distance_m=float(inner_m))


def _check_objective(settings: Settings) -> None:
    fairness, count = settings.fairness, settings.ues.count
    for key in ("ues.max_power_dbm", "ues.priority"):
        if isinstance(values := settings.value(key), list) and len(values) != count:
            raise InputError(f"{key} = {shown(values)} has {len(values)} values, for {count} UEs")
    first_weight_lg = math.log10(np.max(settings.ues.priority))
    first_weight_lg -= fairness.alpha * math.log10(fairness.weight_offset_bps_hz)
    if abs(first_weight_lg) > math.log10(MOST_WEIGHT):
        raise InputError(
            f"fairness.alpha = {fairness.alpha:g} with fairness.weight_offset_bps_hz = "
            f"{fairness.weight_offset_bps_hz:g} gives weights of 1e{first_weight_lg:.0f}; the "
            f"limit is {MOST_WEIGHT:g}, or its inverse"
        )


def _check_backhaul_length(settings: Settings) -> None:
    """The UAV's start, its route and the UEs that it may fly to must be within the model."""
    uav, ues, backhaul = settings.uav, settings.ues, settings.channel.backhaul
    farthest_m = FARTHEST_3GPP_M.get(_backhaul(settings)[0])
    if farthest_m is None:
        return
    places_m: dict[str, list[Any]] = {
        "uav.path": [knot[1:] for knot in uav.path or ()],
        "uav.start_m": [uav.start_m] if uav.start_m else [],
    }
    cell_edge_m = [(settings.cell.radius_m, 0.0)]
    if uav.path is None and uav.start_m is None:
        places_m["cell.radius_m"] = cell_edge_m
    flight_m = uav.max_speed_mps * settings.time.slots * settings.time.slot_s
    starts_m = places_m["uav.start_m"] or cell_edge_m
    if uav.path is None and math.hypot(*starts_m[0][:2]) + flight_m > farthest_m:
        places_m["ues.positions"] = ues.positions or []
        if ues.positions is None or ues.mobility != "static":
            places_m["cell.radius_m"] = cell_edge_m
    for key, points_m in places_m.items():
        ground_m = max((math.hypot(*point_m[:2]) for point_m in points_m), default=0.0)
        what = f"{key} lets the backhaul's length on the ground, in m, reach"
        _check_range(what, ground_m, (0.0, farthest_m), f'channel.backhaul = "{backhaul}"')


def _check_flight_power(settings: Settings) -> None:
    rotor = Rotor(**settings.rotor.model_dump())
    if rotor == Rotor():
        return
    for speed_mps in (0.0, settings.uav.max_speed_mps):
        power_w = flight_power_w(rotor, speed_mps)
        if not _FLIGHT_POWER_W[0] <= power_w <= _FLIGHT_POWER_W[1]:
            changed = ", ".join(
                f"rotor.{name} = {value:g}"
                for name, value in rotor._asdict().items()
                if value != Rotor._field_defaults[name]
            )
            raise InputError(
                f"{changed}: flying at {speed_mps:g} m/s would take {power_w:g} W, which is "
                "no aircraft's power"
            )


def _check_battery(settings: Settings) -> None:
    uav, time = settings.uav, settings.time
    if uav.battery_j is None:
        return
    rotor = Rotor(**settings.rotor.model_dump())
    if uav.path is None:
        task, needed_j = "hover", flight_power_w(rotor, 0.0) * time.slot_s * time.slots
    else:
        task = "fly uav.path"
        needed_j = Route(np.array(uav.path)).energy_j(rotor, time.slots, time.slot_s)
    if uav.battery_j < needed_j * (1 - 1e-12):
        raise InputError(
            f"uav.battery_j = {uav.battery_j:.10g} cannot {task} for {time.slots} slots of "
            f"{time.slot_s:g} s, which takes {math.ceil(needed_j * 100) / 100:.2f} J"
        )


class Resolver:
    """Resolves the points of one scenario, reading each of its files once."""

    def __init__(self) -> None:
        self._user_parts = UserParts()
        self._files: dict[tuple[Any, ...], Listed] = {}

    def _read(self, reader: Any, *arguments: Any) -> Listed:
        if (reader, *arguments) not in self._files:
            self._files[reader, *arguments] = reader(*arguments)
        return self._files[reader, *arguments]

    def _listed(
        self, settings: Settings, files: Mapping[str, Path]
    ) -> tuple[Listed | None, Listed | None]:
        ues = path = None
        if "ues.positions" in files:
            ues = self._read(read_ues, files["ues.positions"])
        elif settings.ues.positions:
            ues = inline_ues(settings.ues.positions, settings.ues.height_m)
        if "uav.path" in files:
            ground_amsl_m = settings.cell.ground_amsl_m
            path = self._read(waypoints.read_waypoints, files["uav.path"], ground_amsl_m)
        elif settings.uav.path:
            path = waypoints.inline_waypoints(settings.uav.path)
        return ues, path

    def resolve(self, flat: Mapping[str, Any]) -> Settings:
        files = {key: flat[key] for key in FILE_KEYS if isinstance(flat.get(key), Path)}
        functions = self._user_parts.functions(flat)
        plain = {key: value for key, value in flat.items() if key not in (*files, RULES_KEY)}
        plain |= {key: label(flat[key]) for key in functions.keys() & plain.keys()}
        settings = validated(Settings, nested(plain))
        _check_names(settings, functions)
        settings = _resolve_altitudes(_resolve_channel(settings))
        ues, path = self._listed(settings, files)
        if ues and "ues.placement" in functions:
            raise InputError(f"ues.positions and {functions['ues.placement']} both place the UEs")
        for listed in (ues, path):
            if listed and listed.in_degrees and settings.cell.bs_lat_lon is None:
                settings = settings.changed("cell", bs_lat_lon=geo.centroid(listed.ground))
        settings = _resolve_listed_ues(settings, ues) if ues else _resolve_drawn_ues(settings)
        settings = _resolve_ring(settings)
        if settings.ues.count * settings.radio.subchannels > MAX_LINKS:
            raise InputError(
                f"ues.count = {settings.ues.count} times radio.subchannels = "
                f"{settings.radio.subchannels} is past the limit of {MAX_LINKS:,}"
            )
        if path is None:
            _check_start(settings)
        elif settings.uav.start_m is not None:
            start = f"uav.start_m = {shown(settings.uav.start_m)}"
            raise InputError(f"{start} and uav.path both say where the UAV starts; keep one")
        else:
            knots = timed_knots(path, path.ground_m(settings.cell.bs_lat_lon), settings)
            settings = settings.changed("uav", path=knots.tolist())
        _check_backhaul_length(settings)
        _check_flight_power(settings)
        _check_battery(settings)
        _check_objective(settings)
        return self._user_parts.attached(settings, functions)
