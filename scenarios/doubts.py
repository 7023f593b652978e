"""Notes on input that is valid, but is unlikely to be what was meant."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from models.radio import link_tables
from models.slot.least_rates import MET_WITHIN
from scenarios.schema import FILE_KEYS, RULES_KEY, Settings
from scenarios.traffic import MODELS_OF_KEY, one_of
from scenarios.validity import named

# TR 38.901 and TR 36.777 give these models for one height of the BS.
_BS_HEIGHT_M = {"3gpp-uma": 25.0, "3gpp-umi": 10.0}
# The highest loss of any real set of links lies between these.
_LIKELY_DB = (30.0, 300.0)
# For keys that a planner's forecast may still read.
_ON_THE_CHANNEL = "on the channel"
_UE_FUNCTIONS = ("ues.placement", "ues.mobility")
_REFERENCE_GAIN = "channel.reference_gain_db"
_BACKHAUL = 'a backhaul, which radio.relay = "base-station" does not have'
_IN_THE_AIR = "as channel.access, or as a relay's channel.backhaul"


def _air_links(settings: Settings) -> list[str]:
    return ["channel.access", *["channel.backhaul"] * settings.radio.has_backhaul]


def _links(settings: Settings) -> list[str]:
    """The keys of the losses that the scenario's links have."""
    return ["channel.direct"] * settings.cell.has_bs + _air_links(settings)


class Given(NamedTuple):
    """One point: its keys as the user gave them, and what they came to."""

    flat: Mapping[str, Any]
    settings: Settings

    def is_one_of(self, key: str, *values: Any) -> bool:
        return self.settings.value(key) in values

    def has_file(self, *keys: str) -> bool:
        values = [self.flat.get(key) for key in keys]
        listed = [each for value in values if isinstance(value, list) for each in value[:1]]
        return any(isinstance(value, Path) for value in values + listed)

    def draws(self, *placements: str) -> bool:
        ues = self.settings.ues
        return ues.positions is None and (not placements or ues.placement in placements)

    def air_models(self) -> set[str]:
        return {self.settings.value(key) for key in _air_links(self.settings)}

    def has_formula_in_the_air(self) -> bool:
        models, settings = self.air_models(), self.settings
        is_used = "al-hourani" in models or (settings.has_map and models != {"free-space"})
        return is_used and not settings.channel.gain_map

    def uses_chance_of_sight(self) -> bool:
        parts = (self.settings.parts.get(key, ()) for key in _air_links(self.settings))
        return self.has_formula_in_the_air() or any("by_sight" in part for part in parts)

    def uses_frequency(self) -> bool:
        radio, channel = self.settings.radio, self.settings.channel
        is_in_the_air = self.air_models() != {"free-space"} or not self.is_given(_REFERENCE_GAIN)
        is_at_the_bs = channel.direct != "power-law" or radio.ici_model != "constant"
        return is_in_the_air or (is_at_the_bs and self.settings.cell.has_bs)

    def is_given(self, key: str) -> bool:
        return self.flat.get(key) is not None

    def is_downlink(self) -> bool:
        return self.is_one_of("radio.direction", "downlink")

    def lists_all_heights(self) -> bool:
        rows = self.flat.get("ues.positions")
        is_listed = isinstance(rows, list) and all(len(row) == 3 for row in rows)
        return is_listed or bool(self.settings.channel.gain_map)


class Need(NamedTuple):
    keys: tuple[str, ...]
    what: str
    is_met: Callable[[Given], bool]
    where: str = "here"


def _in(section: str, *names: str) -> tuple[str, ...]:
    return tuple(f"{section}.{name}" for name in names)


def _of_traffic(key: str, models: tuple[str, ...]) -> Need:
    return Need((key,), one_of(models), lambda at: at.is_one_of("traffic.model", *models))


NEEDS = (
    Need(
        _in("ues", "speed_mps"),
        'ues.mobility = "random-waypoint" or "gauss-markov"',
        lambda at: not at.is_one_of("ues.mobility", "static"),
    ),
    Need(
        _in("ues", "pause_s"),
        'ues.mobility = "random-waypoint"',
        lambda at: at.is_one_of("ues.mobility", "random-waypoint"),
    ),
    Need(
        _in("ues", "memory"),
        'ues.mobility = "gauss-markov"',
        lambda at: at.is_one_of("ues.mobility", "gauss-markov"),
    ),
    Need(_in("ues", "placement"), "UEs that are drawn, and not listed", Given.draws),
    Need(_in("ues", "ring_inner_share"), 'ues.placement = "ring"', lambda at: at.draws("ring")),
    Need(
        _in("ues", "cluster_count", "cluster_centres_m", "cluster_sizes", "cluster_spread_m"),
        'ues.placement = "clusters"',
        lambda at: at.draws("clusters"),
    ),
    Need(
        _in("ues", "cluster_count"),
        "clusters without ues.cluster_centres_m or ues.cluster_sizes, which set it",
        lambda at: at.is_one_of("ues.cluster_count", at.flat.get("ues.cluster_count")),
    ),
    Need(
        _in("ues", "count"),
        "UEs without ues.positions or ues.cluster_sizes, which set it",
        lambda at: at.is_one_of("ues.count", at.flat.get("ues.count")),
    ),
    Need(
        _in("ues", "height_m"),
        "UEs without a z of their own",
        lambda at: not at.lists_all_heights(),
    ),
    Need(_in("ues", "within_cell"), "ues.positions", lambda at: not at.draws()),
    Need(
        _in("uav", "min_separation_m"),
        "uav.count = 2 or more",
        lambda at: at.settings.uav.count > 1,
    ),
    Need(
        _in("uav", "start_altitude_m"),
        "a random start, without uav.start_m or uav.path",
        lambda at: not (at.settings.uav.given_start_m or at.settings.uav.path),
    ),
    Need(
        _in("uav", "building_margin_m"),
        "cell.buildings",
        lambda at: bool(at.settings.cell.buildings),
    ),
    Need(
        _in("cell", "building_height_m", "storey_m"),
        "a file as cell.buildings",
        lambda at: at.has_file("cell.buildings"),
    ),
    Need(
        _in("cell", "geoid_height_m"),
        "a file of positions, a route or zones",
        lambda at: at.has_file(*FILE_KEYS),
    ),
    Need(
        _in("radio", "ici_dbm"),
        'radio.ici_model = "constant"',
        lambda at: at.is_one_of("radio.ici_model", "constant"),
    ),
    Need(
        _in("radio", "ici_signal_dbm", "ici_subcarriers", "ici_spacing_hz"),
        'radio.ici_model = "doppler" or "doppler-flown"',
        lambda at: not at.is_one_of("radio.ici_model", "constant"),
    ),
    Need(_in("radio", "backhaul_snr_floor"), _BACKHAUL, lambda at: at.settings.radio.has_backhaul),
    Need(
        _in("channel", "backhaul"),
        _BACKHAUL,
        lambda at: at.settings.radio.has_backhaul,
        _ON_THE_CHANNEL,
    ),
    Need(
        _in("uav", "max_power_w"),
        f"the downlink, or {_BACKHAUL}",
        lambda at: at.is_downlink() or at.settings.radio.has_backhaul,
    ),
    Need(_in("ues", "max_power_dbm"), "the uplink", lambda at: not at.is_downlink()),
    Need(_in("cell", "bs_max_power_w"), 'radio.direction = "downlink"', Given.is_downlink),
    Need(
        _in("cell", "bs_max_power_w")
        + _in("radio", "direct_snr_floor", "ici_dbm", "ici_model")
        + _in("channel", "path_loss_exponent", "direct_los", "shadowing"),
        "a BS",
        lambda at: at.settings.cell.has_bs,
    ),
    Need(_in("channel", "direct"), "a BS", lambda at: at.settings.cell.has_bs, _ON_THE_CHANNEL),
    Need(
        (_REFERENCE_GAIN,),
        f'"free-space" {_IN_THE_AIR}',
        lambda at: "free-space" in at.air_models(),
    ),
    Need(
        _in("channel", "averaging"),
        f'another model than "free-space" {_IN_THE_AIR}',
        lambda at: at.air_models() != {"free-space"},
    ),
    Need(
        _in("radio", "frequency_hz"),
        f'a loss that depends on it, and "free-space" has {_REFERENCE_GAIN} instead',
        Given.uses_frequency,
    ),
    Need(
        _in("channel", "rician_k_db", "rician_k_by_elevation_db", "coherence_slots")
        + _in("channel", "doppler_hz", "delay_spread_s"),
        "channel.fading = true",
        lambda at: at.settings.channel.fading,
    ),
    Need(
        _in("channel", "path_loss_exponent"),
        'channel.direct = "power-law"',
        lambda at: (
            not at.settings.channel.direct.startswith("3gpp-")
            and "channel.direct" not in at.settings.parts
        ),
    ),
    Need(
        _in("channel", "environment", "los_a", "los_b"),
        f'"al-hourani" {_IN_THE_AIR}, and no gain map',
        Given.uses_chance_of_sight,
        _ON_THE_CHANNEL,
    ),
    Need(
        _in("channel", "los_excess_db", "nlos_excess_db"),
        f'"al-hourani" {_IN_THE_AIR}, and no gain map',
        Given.has_formula_in_the_air,
        _ON_THE_CHANNEL,
    ),
    Need(
        _in("channel", "rician_k_db"),
        "channel.rician_k_by_elevation_db unset",
        lambda at: at.is_one_of("channel.rician_k_by_elevation_db", None),
        _ON_THE_CHANNEL,
    ),
    Need(
        _in("channel", "shadowing_decorrelates"),
        "UEs that move",
        lambda at: not at.is_one_of("ues.mobility", "static") or at.has_file("ues.positions"),
    ),
    Need(
        _in("channel", "doppler_version"),
        "channel.doppler_hz",
        lambda at: at.settings.channel.doppler_hz is not None,
    ),
    *map(_of_traffic, MODELS_OF_KEY, MODELS_OF_KEY.values()),
)


def acts(key: str, settings: Settings) -> bool:
    """For a key whose effect the finished settings alone decide."""
    return all(need.is_met(Given({}, settings)) for need in NEEDS if key in need.keys)


def _without_effect(points: Sequence[Given], asked: Collection[str]) -> Iterator[str]:
    """A user's own placement or mobility is given the settings, and may read any key of the UEs."""
    is_read = any(at.settings.function(key) for at in points for key in _UE_FUNCTIONS)
    told = {key for key in asked if is_read and key.startswith("ues.")}
    for need in NEEDS:
        for key in need.keys:
            having = [at for at in points if at.is_given(key)] if key in asked else []
            if having and key not in told and not any(map(need.is_met, having)):
                told.add(key)
                yield f"{key} has no effect {need.where}: it needs {need.what}."


def _odd_bs_height(settings: Settings, asked: Collection[str]) -> Iterator[tuple[str, str]]:
    for key in _links(settings):
        height_m = settings.cell.bs_height_m
        usual_m = _BS_HEIGHT_M.get(settings.value(key), height_m)
        if height_m != usual_m and (key in asked or "cell.bs_height_m" in asked):
            yield (
                named(settings, key),
                f"cell.bs_height_m = {height_m:g} is outside the range of {named(settings, key)}, "
                f"which 3GPP gives for a BS at {usual_m:g} m. Its formulas are used as they are.",
            )


def _odd_losses(settings: Settings) -> Iterator[tuple[str, str]]:
    for key in _links(settings):
        if part := settings.parts.get(key):
            highest_db = link_tables.highest_db(part["table"])
            if not _LIKELY_DB[0] <= highest_db <= _LIKELY_DB[1]:
                yield (
                    named(settings, key),
                    f"{named(settings, key)} gives losses of up to {highest_db:.4g} dB. If that "
                    "is a linear ratio, return the loss in dB instead.",
                )


def _through_walls(settings: Settings) -> Iterator[tuple[str, str]]:
    for key in _air_links(settings) if settings.cell.buildings else ():
        if settings.value(key) == "free-space":
            yield (
                "walls",
                f"{named(settings, key)} takes no notice of buildings, which then only limit the "
                'flight. For free space that they block, use "al-hourani" with '
                "channel.los_excess_db = 0.",
            )


def _rules_under_reuse(settings: Settings) -> Iterator[tuple[str, str]]:
    if settings.radio.reuse and any(part.startswith(RULES_KEY) for part in settings.parts):
        yield (
            RULES_KEY,
            f"With radio.reuse, the functions in {RULES_KEY} must read decision.server_owner and "
            "server_power_w: owner and ue_power_w show only one link of each subchannel.",
        )


def _least_rates_past_the_data(settings: Settings) -> Iterator[tuple[str, str]]:
    traffic, time, least = settings.traffic, settings.time, settings.ues.min_rate_bps_hz
    if least is None or traffic.model == "full-buffer":
        return
    if traffic.model == "volume":
        most_bps = np.divide(settings.value("traffic.volume_bits"), time.slots * time.slot_s)
    else:
        per_s = traffic.packets_per_s if traffic.has_packets else 1.0 / time.slot_s
        most_bps = np.multiply(per_s or 0.0, settings.value("traffic.packet_bits"))
    most_bps_hz = most_bps / settings.value("radio.subchannel_bandwidth_hz")
    least_bps_hz, most_bps_hz = np.broadcast_arrays(np.atleast_1d(least), most_bps_hz)
    for ue in np.flatnonzero(most_bps_hz < (1.0 - MET_WITHIN) * least_bps_hz)[:1]:
        yield (
            "least rates",
            f"ues.min_rate_bps_hz = {least_bps_hz[ue]:g} cannot be met for UE {ue}: it is a mean "
            f"over all slots, and all of its data comes to {most_bps_hz[ue]:.3g} bit/s/Hz.",
        )


def doubts_about(points: Sequence[Given], asked: Collection[str]) -> list[str]:
    """Each doubt once. ``asked`` are the keys that the user chose, and no preset or default."""
    found: dict[str, str] = {}
    for _, settings in points:
        odd = *_odd_bs_height(settings, asked), *_odd_losses(settings), *_through_walls(settings)
        for about, text in (
            *odd,
            *_rules_under_reuse(settings),
            *_least_rates_past_the_data(settings),
        ):
            found.setdefault(about, text)
    return [*_without_effect(points, asked), *found.values()]
