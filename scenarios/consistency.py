"""From keys that are valid one by one to settings that are complete and agree with each other."""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from models.errors import InputError, suggestion
from models.radio.air_loss.al_hourani import ENVIRONMENTS
from models.radio.air_loss.table import AIR_MODELS, USERS_MODEL
from models.radio.air_loss.terms import free_space_at_1m
from models.radio.ici import doppler_ici_ratio
from models.slot.objective import MOST_WEIGHT
from models.units import Floats
from scenarios import fleets, validity
from scenarios.from_files.files import Files, Reading
from scenarios.key_types import FLEET_KEYS, LEAST_DBM
from scenarios.keys import nested, shown, validated
from scenarios.links import check_links
from scenarios.missions import check_flight
from scenarios.schema import FILE_KEYS, MAX_LINKS, MAX_UES, MODEL_KEYS, RULES_KEY, Settings
from scenarios.traffic import check_traffic
from scenarios.user_parts import UserParts, label
from scenarios.validity import check_range, named
from scenarios.worlds.ues import listed_positions_m

_FOR_EACH_UE = (
    *("ues.max_power_dbm", "ues.priority", "ues.min_rate_bps_hz"),
    *("traffic.packets_per_s", "traffic.volume_bits"),
)


def _check_names(settings: Settings, functions: Collection[str]) -> None:
    for key, table in MODEL_KEYS.items():
        if (name := settings.value(key)) not in table and key not in functions:
            if re.search(r"\.[a-z]\w+$", name, re.IGNORECASE):
                raise InputError(
                    f"{key} = {shown(name)}: this key takes a model's name, and no file of data; "
                    f"the keys for files are {', '.join(FILE_KEYS)}"
                )
            raise InputError(f"{key} = {shown(name)}: unknown name; {suggestion(name, table)}")


def _check_air_models(settings: Settings) -> None:
    for key in ("channel.access", "channel.backhaul"):
        for needed in AIR_MODELS.get(settings.value(key), USERS_MODEL).numbers:
            if isinstance(needed, str) and settings.value(needed) is None:
                raise InputError(f"{named(settings, key)} needs {needed}")


def _resolve_free_space(settings: Settings) -> Settings:
    channel = settings.channel
    if channel.reference_gain_db is None and "free-space" in (channel.access, channel.backhaul):
        gain_db = -10.0 * math.log10(free_space_at_1m(settings.radio.frequency_hz))
        return settings.changed("channel", reference_gain_db=round(gain_db, 12))
    return settings


def _resolve_channel(settings: Settings) -> Settings:
    _check_air_models(settings := _resolve_free_space(settings))
    channel, radio = settings.channel, settings.radio
    direct, model = validity.direct(settings), named(settings, "channel.direct")
    check_range("cell.bs_height_m =", settings.cell.bs_height_m, direct.bs_height_m, model)
    check_range("radio.frequency_hz =", radio.frequency_hz, direct.frequency_hz, model)
    if not direct.has_los_state and channel.shadowing:
        raise InputError(f"channel.shadowing = true, but {model} has no shadowing")
    if channel.shadowing_decorrelates and not (channel.shadowing and direct.decorrelation_m):
        raise InputError(
            "channel.shadowing_decorrelates = true needs channel.shadowing = true, and a 3GPP "
            "channel.direct"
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
    if radio.ici_model != "constant":
        ratio = doppler_ici_ratio(
            settings.uav.max_speed_mps,
            radio.frequency_hz,
            radio.ici_spacing_hz,
            radio.ici_subcarriers,
        )
        ici_dbm = radio.ici_signal_dbm + 10 * math.log10(ratio) if ratio > 0 else LEAST_DBM
        settings = settings.changed("radio", ici_dbm=round(float(max(ici_dbm, LEAST_DBM)), 9))
    return settings.changed("channel", **air)


def _check_direct_sight(settings: Settings) -> None:
    """A user's function may go by sight, but it has no chance of it to draw from."""
    state, model = settings.channel.direct_los, named(settings, "channel.direct")
    by_sight = "by_sight" in settings.parts.get("channel.direct", ())
    if state != "random" and not (by_sight or validity.direct(settings).has_los_state):
        raise InputError(f'channel.direct_los = "{state}", but {model} has no LoS state')
    if state == "random" and by_sight and settings.cell.has_bs and not settings.cell.buildings:
        raise InputError(
            f"{model} reads link.in_sight, and nothing decides that; give cell.buildings, or set "
            'channel.direct_los to "always" or "never"'
        )


def _resolve_altitudes(settings: Settings, routes: tuple[Floats, ...]) -> Settings:
    uav, valid_m = settings.uav, validity.altitude_range_m(settings)
    usual_m = min([settings.cell.bs_height_m + 1.0, *(route[:, 3].min() for route in routes)])
    lowest_m = uav.min_altitude_m or float(max(usual_m, valid_m[0] if valid_m else 1.0))
    highest_m = uav.max_altitude_m
    if valid_m:
        highest_m = valid_m[1] if highest_m is None else highest_m
        model = named(settings, "channel.backhaul")
        check_range("uav.min_altitude_m =", lowest_m, valid_m, model)
        check_range("uav.max_altitude_m =", highest_m, valid_m, model)
    if highest_m is not None and highest_m < lowest_m:
        raise InputError(f"uav.max_altitude_m = {highest_m:g} is below the lowest, {lowest_m:g} m")
    return settings.changed("uav", min_altitude_m=lowest_m, max_altitude_m=highest_m)


def _check_start(settings: Settings) -> None:
    uav = settings.uav
    if uav.given_start_m is None:
        key, (low_m, high_m) = "uav.start_altitude_m", uav.start_altitude_m
    else:
        key, low_m, high_m = "uav.start_m", uav.start_m[2], uav.start_m[2]
    given = f"{key} = {shown(settings.value(key))}"
    if low_m > high_m:
        raise InputError(f"{given}: give the lower altitude first")
    if uav.has_free_start:
        return  # The start that is drawn is brought within the limits.
    if uav.min_altitude_m is not None and low_m < uav.min_altitude_m:
        raise InputError(f"{given} is below uav.min_altitude_m = {uav.min_altitude_m:g}")
    if uav.max_altitude_m is not None and high_m > uav.max_altitude_m:
        raise InputError(f"{given} is above uav.max_altitude_m = {uav.max_altitude_m:g}")


def _resolve_drawn_ues(settings: Settings) -> Settings:
    ues = settings.ues
    valid_m = validity.direct(settings).ue_height_m
    check_range("ues.height_m =", ues.height_m, valid_m, named(settings, "channel.direct"))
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
    valid_m = validity.ground_range_m(settings)
    inner_m = valid_m[0] if ues.min_distance_m is None else ues.min_distance_m
    if ues.positions is None or ues.mobility != "static":
        check_range("cell.radius_m =", radius_m, valid_m, named(settings, "channel.direct"))
        check_range("ues.min_distance_m =", inner_m, valid_m, named(settings, "channel.direct"))
        if inner_m > radius_m:
            raise InputError(
                f"ues.min_distance_m = {inner_m:g} is past cell.radius_m = {radius_m:g}"
            )
    return settings.changed("ues", min_distance_m=float(inner_m))


def _check_objective(settings: Settings) -> None:
    fairness, count = settings.fairness, settings.ues.count
    for key in _FOR_EACH_UE:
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
    uav, ues = settings.uav, settings.ues
    farthest_m = validity.longest_backhaul_m(settings)
    if farthest_m is None:
        return
    places_m: dict[str, list[Any]] = {
        "uav.path": [knot[1:] for knot in uav.path or ()],
        "uav.start_m": [uav.given_start_m] if uav.given_start_m else [],
        "uav.end_m": [uav.end_m] if isinstance(uav.end_m, tuple) else [],
    }
    cell_edge_m = [(settings.cell.radius_m, 0.0)]
    if uav.path is None and uav.given_start_m is None:
        places_m["cell.radius_m"] = cell_edge_m
    if uav.path is None and validity.reach_m(settings) > farthest_m:
        places_m["ues.positions"] = listed_positions_m(settings).tolist()
        if ues.positions is None or ues.mobility != "static":
            places_m["cell.radius_m"] = cell_edge_m
    for key, points_m in places_m.items():
        ground_m = max((math.hypot(*point_m[:2]) for point_m in points_m), default=0.0)
        what = f"{key} lets the backhaul's length on the ground, in m, reach"
        check_range(what, ground_m, (0.0, farthest_m), named(settings, "channel.backhaul"))


class Resolver:
    """Resolves the points of one scenario, reading each of its files once."""

    def __init__(self) -> None:
        self._user_parts, self._files = UserParts(), Files()

    def _resolve_one(self, flat: Mapping[str, Any]) -> tuple[Settings, Reading]:
        files = {key: flat[key] for key in FILE_KEYS if isinstance(flat.get(key), Path)}
        functions = self._user_parts.functions(flat)
        plain = {key: value for key, value in flat.items() if key not in (*files, RULES_KEY)}
        plain |= {key: label(flat[key]) for key in functions.keys() & plain.keys()}
        settings = validated(Settings, nested(plain))
        _check_names(settings, functions)
        check_links(settings)
        settings, reading = self._files.resolve(_resolve_channel(settings), files)
        settings = _resolve_altitudes(settings, reading.whole_routes)
        if settings.ues.positions is None:
            settings = _resolve_drawn_ues(settings)
        elif "ues.placement" in functions:
            raise InputError(f"ues.positions and {functions['ues.placement']} both place the UEs")
        settings = _resolve_ring(settings)
        if settings.ues.count * settings.radio.subchannels > MAX_LINKS:
            raise InputError(
                f"ues.count = {settings.ues.count} times radio.subchannels = "
                f"{settings.radio.subchannels} is past the limit of {MAX_LINKS:,}"
            )
        if settings.uav.path is None:
            _check_start(settings)
        _check_backhaul_length(settings)
        if smoothing := check_flight(settings):
            reading.notes["smoothing"] = smoothing
        _check_objective(settings)
        check_traffic(settings, names_its_model="traffic.model" in flat)
        return settings, reading

    def _resolve_fleet(self, flats: list[dict[str, Any]]) -> tuple[Settings, Reading]:
        members: list[Settings] = []
        reading = Reading({})
        for uav, flat in enumerate(flats):
            if uav and all(flat.get(key) is flats[0].get(key) for key in FLEET_KEYS):
                members.append(members[0])
                continue
            # The first route may be what says where on Earth the BS is.
            common = {"cell.bs_lat_lon": members[0].cell.bs_lat_lon} if members else {}
            try:
                settings, own = self._resolve_one(flat | common)
            except InputError as error:
                raise InputError(f"UAV {uav}: {error}" if uav else str(error)) from None
            members.append(settings)
            reading = Reading(reading.notes | own.notes, reading.whole_routes + own.whole_routes)
        return fleets.joined(members), reading

    def resolve(self, flat: Mapping[str, Any]) -> tuple[Settings, Reading]:
        flats = fleets.for_each_uav(flat)
        settings, reading = self._resolve_fleet(flats) if flats[1:] else self._resolve_one(flats[0])
        settings = self._user_parts.attached(settings, self._user_parts.functions(flat))
        _check_direct_sight(settings)
        if settings.uav.count > 1:
            fleets.check_fleet(settings)
        return settings, reading
