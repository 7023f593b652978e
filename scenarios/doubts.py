"""Notes on input that is valid, but is unlikely to be what was meant."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from models.radio import table_fit
from scenarios.schema import FILE_KEYS, Settings
from scenarios.validity import named

# TR 38.901 and TR 36.777 give these models for one height of the BS.
_BS_HEIGHT_M = {"3gpp-uma": 25.0, "3gpp-umi": 10.0}
# The highest loss of any real set of links lies between these.
_LIKELY_DB = (30.0, 300.0)
# For keys that a planner's forecast may still read.
_ON_THE_CHANNEL = "on the channel"
_UE_FUNCTIONS = ("ues.placement", "ues.mobility")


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

    def has_formula_in_the_air(self) -> bool:
        channel = self.settings.channel
        is_used = "al-hourani" in (channel.access, channel.backhaul) or self.settings.has_map
        return is_used and not channel.gain_map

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
        lambda at: not (at.settings.uav.start_m or at.settings.uav.path),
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
    Need(
        _in("radio", "backhaul_snr_floor"),
        'a backhaul, which radio.relay = "base-station" does not have',
        lambda at: not at.is_one_of("radio.relay", "base-station"),
    ),
    Need(
        _in("uav", "max_power_w"),
        'the downlink, or a backhaul, which radio.relay = "base-station" does not have',
        lambda at: at.is_downlink() or not at.is_one_of("radio.relay", "base-station"),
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
    Need(
        _in("channel", "reference_gain_db"),
        '"free-space" as channel.access or channel.backhaul',
        lambda at: "free-space" in (at.settings.channel.access, at.settings.channel.backhaul),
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
        _in("channel", "environment", "los_a", "los_b", "los_excess_db", "nlos_excess_db"),
        '"al-hourani" as channel.access or channel.backhaul, and no gain map',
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
    Need(
        _in("traffic", "packet_bits", "packets_per_s", "deadline_s", "queue_packets"),
        'traffic.model = "poisson" or "periodic"',
        lambda at: at.settings.traffic.has_packets,
    ),
)


def _without_effect(points: Sequence[Given], asked: Collection[str]) -> Iterator[str]:
    """A user's own placement or mobility is given the settings, and may read any key of the UEs."""
    is_read = any(at.settings.function(key) for at in points for key in _UE_FUNCTIONS)
    told = {key for key in asked if is_read and key.startswith("ues.")}
    for need in NEEDS:
        for key in need.keys:
            having = [at for at in points if at.flat.get(key) is not None] if key in asked else []
            if having and key not in told and not any(map(need.is_met, having)):
                told.add(key)
                yield f"{key} has no effect {need.where}: it needs {need.what}."


def _odd_bs_height(settings: Settings, asked: Collection[str]) -> Iterator[tuple[str, str]]:
    for key in ("channel.direct", "channel.backhaul"):
        height_m = settings.cell.bs_height_m
        usual_m = _BS_HEIGHT_M.get(settings.value(key), height_m)
        if height_m != usual_m and (key in asked or "cell.bs_height_m" in asked):
            yield (
                named(settings, key),
                f"cell.bs_height_m = {height_m:g} is outside the range of {named(settings, key)}, "
                f"which 3GPP gives for a BS at {usual_m:g} m. Its formulas are used as they are.",
            )


def _odd_losses(settings: Settings) -> Iterator[tuple[str, str]]:
    for key in ("channel.direct", "channel.access", "channel.backhaul"):
        if part := settings.parts.get(key):
            highest_db = table_fit.highest_db(part["table"])
            if not _LIKELY_DB[0] <= highest_db <= _LIKELY_DB[1]:
                yield (
                    named(settings, key),
                    f"{named(settings, key)} gives losses of up to {highest_db:.4g} dB. If that "
                    "is a linear ratio, return the loss in dB instead.",
                )


def _through_walls(settings: Settings) -> Iterator[tuple[str, str]]:
    for key in ("channel.access", "channel.backhaul") if settings.cell.buildings else ():
        if settings.value(key) == "free-space":
            yield (
                "walls",
                f"{named(settings, key)} takes no notice of buildings, which then only limit the "
                'flight. For free space that they block, use "al-hourani" with '
                "channel.los_excess_db = 0.",
            )


def doubts_about(points: Sequence[Given], asked: Collection[str]) -> list[str]:
    """Each doubt once. ``asked`` are the keys that the user chose, and no preset or default."""
    found: dict[str, str] = {}
    for _, settings in points:
        odd = *_odd_bs_height(settings, asked), *_odd_losses(settings), *_through_walls(settings)
        for about, text in odd:
            found.setdefault(about, text)
    return [*_without_effect(points, asked), *found.values()]
