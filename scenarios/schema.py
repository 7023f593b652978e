"""Every scenario key, with its default, its range and its meaning."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
)

from models.motion import airframe
from models.plugins.functions import UserFunction
from models.radio.air_loss.al_hourani import ENVIRONMENTS
from models.radio.air_loss.table import models_for
from models.radio.direct_loss import DIRECT_MODELS
from models.radio.fading import FADING_VERSION
from models.radio.rates import PROTOCOLS
from scenarios.buildings import checked_buildings
from scenarios.key_types import (
    FLEET_KEYS,
    FREE_START,
    BitsForEach,
    Coordinate,
    Count,
    Dbm,
    DbmForEach,
    Decibel,
    Ends,
    Latitude,
    Length,
    Limit,
    Longitude,
    NameOrNumber,
    NonNegative,
    Number,
    Paths,
    Positive,
    PriorityForEach,
    RateForEach,
    Share,
    Speed,
    Starts,
    Zone,
    lists_each_uav,
)

MAX_UES = 5_000
MAX_UAVS = 16
MAX_SUBCHANNELS = 4_096
MAX_LINKS = 2_000_000
MAX_SLOTS = 100_000_000

# Keys that may also be given in the other unit of power.
POWER_KEYS = (
    "ues.max_power_dbm",
    "uav.max_power_w",
    "cell.bs_max_power_w",
    "radio.noise_dbm",
    "radio.ici_dbm",
    "radio.ici_signal_dbm",
)
# Keys that may also be given in dB, with _db at their end.
FLOOR_KEYS = tuple(f"radio.{link}_snr_floor" for link in ("direct", "access", "backhaul"))
# The keys that may name a file; and for some, the section that says how to read it.
HINTS = {
    "ues.positions": "positions_file",
    "uav.path": "path_file",
    "uav.no_fly": "no_fly_file",
    "cell.buildings": "buildings_file",
}
FILE_KEYS = (*HINTS, "channel.gain_map")
RULES_KEY = "campaign.rules"
PACKET_MODELS = ("poisson", "periodic")
# Keys whose value names a row in a table of models.
MODEL_KEYS: dict[str, Collection[str]] = {
    "ues.placement": ("uniform", "ring", "clusters"),
    "ues.mobility": ("static", "random-waypoint", "gauss-markov"),
    "channel.direct": DIRECT_MODELS,
    "channel.environment": ENVIRONMENTS,
    "channel.access": models_for("access"),
    "channel.backhaul": models_for("backhaul"),
}


def key(default: Any, meaning: str, example: Any = None, **limits: Any) -> Any:
    """A scenario key. One that is unset by default has an example to show in its place."""
    examples = None if example is None else [example]
    return Field(default, description=meaning, examples=examples, **limits)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )


class Cell(Section):
    radius_m: Length = key(200, "Radius of the cell; the BS is at its centre", gt=0)
    has_bs: bool = key(True, "false leaves the UAVs as the only stations")
    bs_height_m: Length = key(30, "Height of the BS antenna")
    bs_max_power_w: Positive = key(1, "The BS's transmit power budget in the downlink", le=1e7)
    bs_lat_lon: tuple[Latitude, Longitude] | None = key(
        None, "The BS in degrees; unset: the centroid of the UE file, else of the flight plan",
        [-37.81, 144.96],
    )  # fmt: skip
    ground_amsl_m: Coordinate | None = key(
        None, "The ground above sea level, for absolute altitudes; unset: where a flight starts", 31
    )
    geoid_height_m: Number = key(
        0, "Sea level above the WGS 84 ellipsoid, for heights counted from that", ge=-200, le=200
    )
    buildings: Annotated[Any, BeforeValidator(checked_buildings)] = key(
        None, "A map file, a list of polygons with heights, or a city to make up", "urban"
    )
    building_height_m: Length = key(10, "Height of a file's buildings that give none", gt=0)
    storey_m: Length = key(3, "Height of a storey, where a file gives only their number", gt=0)


class Ues(Section):
    count: Count = key(5, "Number of UEs, N", le=MAX_UES)
    max_power_dbm: DbmForEach = key(17, "Each UE's power budget, or a list with one for each")
    priority: PriorityForEach = key(1, "A factor on each UE's weight, or a list with one for each")
    min_rate_bps_hz: RateForEach | None = key(
        None, "A least mean rate over the run, or a list with one for each UE", 2
    )
    height_m: Length = key(0, "Height of UEs that have no z of their own")
    positions: list[Annotated[list[Coordinate], Field(min_length=2, max_length=3)]] | None = key(
        None, "A list of [x, y] or [x, y, z], or a file of places or tracks; sets the count",
        [[60, 0], [150, 90]], min_length=1,
    )  # fmt: skip
    within_cell: bool = key(False, "Keep only the listed UEs that are within the cell's radius")
    min_distance_m: Length | None = key(
        None, "No UE is nearer to the BS on the ground; unset: the direct model's least", 10
    )
    placement: str = key("uniform", "How UEs are drawn, or a function")
    ring_inner_share: Share = key(0.8, "Inner radius of the ring, as a share of the cell's")
    cluster_count: Count = key(2, "Number of clusters with random centres", le=MAX_UES)
    cluster_centres_m: list[tuple[Coordinate, Coordinate]] | None = key(
        None, "Fixed centres of the clusters", [[-150, 0], [150, 0]], min_length=1
    )
    cluster_sizes: list[Count] | None = key(
        None, "UEs in each cluster; sets the count; unset: even shares", [4, 2], min_length=1
    )
    cluster_spread_m: Length = key(20, "Standard deviation around a centre, on each axis")
    mobility: str = key("static", "How UEs move, or a function")
    speed_mps: Speed = key(1.4, "Speed of moving UEs")
    pause_s: NonNegative = key(0, "Pause at each random waypoint")
    memory: Share = key(0.8, "Correlation of the Gauss-Markov velocity after one second")


class Uav(Section):
    count: Count = key(
        1, "Number of UAVs, M; start_m, end_m and path may list one value for each", le=MAX_UAVS
    )
    min_separation_m: Length = key(10, "The least distance between two UAVs, at any moment")
    max_power_w: NonNegative = key(0.3, "The UAV's transmit power budget", le=1e7)
    max_speed_mps: Speed = key(15, "Top speed; 0 makes it a hovering relay")
    start_m: Starts = key(
        None, 'Where it starts, or "free" for schedulers to choose; unset: uniform over the cell',
        [0, 0, 120],
    )  # fmt: skip
    start_altitude_m: tuple[Length, Length] = key([100, 200], "Range of a random start's altitude")
    min_altitude_m: Length | None = key(
        None, "Lowest altitude; unset: 1 m above the BS, or lower if the path goes lower", 31, ge=1
    )
    max_altitude_m: Length | None = key(
        None, "Highest altitude; unset: none, or 300 with a 3GPP backhaul", 300
    )
    battery_j: Positive | None = key(None, "Energy for flying; unset: unlimited", 2000)
    path: Paths = key(
        None, "Fly this instead of being steered: a file, or a list of [x, y, z] or [t, x, y, z]",
        "mission.plan",
    )  # fmt: skip
    max_climb_mps: Limit | None = key(None, "Fastest climb; unset: the top speed", 5)
    max_descent_mps: Limit | None = key(None, "Fastest descent; unset: the top speed", 3)
    max_acceleration_mps2: Limit | None = key(None, "Largest acceleration; unset: any", 3)
    end_m: Ends = key(None, 'Where it is in the last slot: [x, y, z] or "start"', "start")
    no_fly: list[Zone] | None = key(
        None, "Zones to keep out of: a list of circles and polygons, or a file",
        [{"centre_m": [80, 0], "radius_m": 30, "top_m": 150}],
    )  # fmt: skip
    energy_model: Literal["paper", "3d"] = key("paper", "Flight power by speed, or by climb too")
    building_margin_m: Length = key(2, "How far it keeps from walls and roofs", le=1000)

    @property
    def has_free_start(self) -> bool:
        return self.start_m == FREE_START

    @property
    def given_start_m(self) -> tuple[float, float, float] | None:
        """Of one UAV. None where a start is drawn, as it is for a free one too."""
        return None if self.has_free_start else self.start_m

    def within_altitudes(self, altitude_m: float) -> float:
        return min(max(altitude_m, self.min_altitude_m or 0.0), self.max_altitude_m or math.inf)


_OF_POINTS = (
    *("x", "y", "z", "down", "latitude", "longitude"),
    *("time", "date", "id", "speed", "hold", "fix"),
)
# The keys that are tables with an entry for each role of a column or property.
ROLES = {
    **{
        f"{file}_file.{key}": _OF_POINTS
        for file in ("positions", "path")
        for key in ("columns", "units")
    },
    **dict.fromkeys(("no_fly_file.columns", "no_fly_file.units"), ("floor", "top", "radius")),
    "buildings_file.columns": ("height", "levels", "ground"),
    "buildings_file.units": ("height",),
}


class FileHints(Section):
    """What a file leaves unsaid."""

    columns: dict[str, NameOrNumber] | None = key(
        None, 'By role, a column\'s name, its number from 1, or "none"; or the roles in order',
        {"x": "px", "y": "py"},
    )  # fmt: skip
    units: dict[str, str] | None = key(None, "By role, a column's unit", {"time": "ms"})
    heights: Literal["ground", "sea", "ellipsoid"] | None = key(
        None, "What its heights are counted from", "ground"
    )
    part: NameOrNumber | None = key(None, "Which of its lines or sheets, by name or from 1", 1)
    start_s: NonNegative | None = key(None, "Skip this much time at its start", 60)
    bs_at: tuple[Number, Number] | None = key(
        None, "Where the BS stands in its x and y, in m; unset: at 0, 0", [500, 500]
    )


class PathHints(FileHints):
    height_m: Length | None = key(None, "Fly it at this height above the ground", 100, ge=1)


Restriction = Literal["prohibited", "authorisation", "conditional", "u-space"]


def _listed(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


class MapHints(Section):
    """What the properties of a map leave unsaid."""

    columns: dict[str, str] | None = key(
        None, 'The property for the role height, levels or ground, or "none"', {"height": "hauteur"}
    )
    units: dict[str, str] | None = key(None, "The unit of heights that have none", {"height": "ft"})


class ZoneHints(MapHints):
    columns: dict[str, str] | None = key(
        None, 'The property for the role floor, top or radius, or "none"', {"top": "max_height"}
    )
    units: dict[str, str] | None = key(
        None, "By role, the unit of values that have none", {"top": "ft"}
    )
    heights: Literal["ground", "sea", "ellipsoid"] | None = key(
        None, "What its heights are counted from, where it does not say", "ground"
    )
    permitted: Annotated[list[Restriction], BeforeValidator(_listed)] | None = key(
        None, "Kinds of restriction that the UAV may fly in", ["authorisation", "conditional"]
    )


_PAPER_ROTOR = airframe.Rotor()


class Rotor(Section):
    profile_drag: Positive = key(_PAPER_ROTOR.profile_drag, "Profile drag coefficient")
    blade_speed_rad_s: Positive = key(_PAPER_ROTOR.blade_speed_rad_s, "Blade angular velocity")
    radius_m: Positive = key(_PAPER_ROTOR.radius_m, "Rotor radius")
    tip_speed_mps: Positive = key(_PAPER_ROTOR.tip_speed_mps, "Tip speed of a blade")
    induced_speed_mps: Positive = key(_PAPER_ROTOR.induced_speed_mps, "Induced velocity in hover")
    fuselage_drag_ratio: Positive = key(_PAPER_ROTOR.fuselage_drag_ratio, "Fuselage drag ratio")
    air_density_kg_m3: Positive = key(_PAPER_ROTOR.air_density_kg_m3, "Air density")
    solidity: Positive = key(_PAPER_ROTOR.solidity, "Rotor solidity")
    disc_area_m2: Positive = key(_PAPER_ROTOR.disc_area_m2, "Rotor disc area")
    weight_n: Positive = key(_PAPER_ROTOR.weight_n, "Weight of the aircraft")
    induced_correction: NonNegative = key(
        _PAPER_ROTOR.induced_correction, "Incremental correction to the induced power"
    )


class Radio(Section):
    subchannels: Count = key(10, "Number of subchannels, K", le=MAX_SUBCHANNELS)
    frequency_hz: Positive = key(1e9, "Carrier frequency", ge=1e6, le=1e12)
    subchannel_bandwidth_hz: Positive | None = key(
        None, "Width of a subchannel; with it, rates are also reported in bit/s", 180e3
    )
    noise_dbm: Dbm = key(-96, "Noise power on a subchannel")
    ici_dbm: Dbm = key(-110, "ICI power on a subchannel, in the constant model")
    ici_model: Literal["constant", "doppler", "doppler-flown"] = key(
        "constant", "ICI as given, or from the Doppler shift at top speed or at the speed flown"
    )
    ici_signal_dbm: Dbm = key(-78.9, "Doppler ICI: power received on each leaking subcarrier")
    ici_subcarriers: Count = key(1000, "Doppler ICI: number of subcarriers", ge=2)
    ici_spacing_hz: Positive = key(15e3, "Doppler ICI: subcarrier spacing")
    direct_snr_floor: NonNegative = key(300, "Least SINR of a direct link, linear")
    access_snr_floor: NonNegative = key(300, "Least SNR from a UE to the UAV, linear")
    backhaul_snr_floor: NonNegative = key(300, "Least SINR from the UAV to the BS, linear")
    relay: Literal["amplify", "decode", "buffer", "base-station"] = key(
        "amplify", "What the UAV does with a signal"
    )
    direction: Literal["uplink", "downlink"] = key("uplink", "Whether the UEs send or receive")
    reuse: bool = key(False, "Every station may use every subchannel, and they interfere")
    link_margin_db: NonNegative = key(0, "A link's rate is that of an SNR this much lower", le=60)
    max_efficiency_bps_hz: Positive | None = key(
        None, "The most that one phase of a link carries; unset: no cap", 7.4063, ge=1e-3, le=100
    )
    csi_correlation: Share = key(
        1, "Correlation of the true fading with the estimate that schedulers see"
    )

    @property
    def has_backhaul(self) -> bool:
        return PROTOCOLS[self.relay].has_backhaul


class Channel(Section):
    direct: str = key("power-law", "Path loss from a UE to the BS, or a function")
    path_loss_exponent: Positive = key(4, "Exponent of the power law", le=10)
    direct_los: Literal["random", "always", "never"] = key(
        "random", "LoS state, in 3GPP models or a function"
    )
    shadowing: bool = key(False, "Log-normal shadowing of the direct link, in 3GPP models")
    shadowing_decorrelates: bool = key(
        False, "A UE's shadowing changes with the distance that it moves"
    )
    gain_map: str | None = key(
        None, "An HDF5 file of mean gains on a grid of UAV positions", "gains.h5"
    )
    environment: str = key("paper", "The Al-Hourani set of the air links")
    los_a: Positive | None = key(None, "Replaces the environment's a", 9.6, le=90)
    los_b: Positive | None = key(None, "Replaces the environment's b", 0.28, le=3)
    los_excess_db: Decibel | None = key(None, "Replaces the environment's LoS excess loss", 1)
    nlos_excess_db: Decibel | None = key(None, "Replaces the environment's NLoS excess loss", 20)
    averaging: Literal["linear", "db"] = key("linear", "How air links average LoS and NLoS loss")
    access: str = key("al-hourani", "Path loss from a UE to the UAV, or a function")
    backhaul: str = key("al-hourani", "Path loss from the UAV to the BS, or a function")
    reference_gain_db: Annotated[Number, Field(ge=-200, le=0)] | None = key(
        None, 'The gain of "free-space" at 1 m; unset: from the frequency', -60
    )
    fading: bool = key(True, "false makes every fading power 1")
    rician_k_db: Decibel = key(15, "Rician K of the air links")
    rician_k_by_elevation_db: tuple[Decibel, Decibel] | None = key(
        None, "Instead, K at the horizon and straight above", [0, 30]
    )
    coherence_slots: Count = key(1, "Slots for which a fading draw holds")
    doppler_hz: NonNegative | None = key(
        None, "Doppler spread that correlates draws in time; unset: independent", 0.1
    )
    doppler_version: Count | None = key(
        None, "1 repeats the Doppler fading of uavrelay 0.1.0; unset: the newest, or the file's",
        FADING_VERSION, le=FADING_VERSION,
    )  # fmt: skip
    delay_spread_s: NonNegative | None = key(
        None, "RMS delay spread that correlates subchannels; unset: independent", 300e-9
    )


class Traffic(Section):
    model: Literal["full-buffer", "poisson", "periodic", "volume", "updates"] = key(
        "full-buffer", "What there is to send, if data is not always there"
    )
    packet_bits: Positive | None = key(None, "Size of a packet, or of an update", 12000, ge=1)
    volume_bits: BitsForEach | None = key(
        None, "What each UE has to send in all, or a list with one for each", 50e6
    )
    packets_per_s: RateForEach | None = key(
        None, "At each UE, or a list with one rate for each", 100
    )
    deadline_s: Positive | None = key(
        None, "A packet that would take longer is dropped; unset: none is", 0.03
    )
    queue_packets: Count | None = key(
        None, "A packet that finds this many at its UE is dropped; unset: none is", 1000, le=10**15
    )

    @property
    def has_packets(self) -> bool:
        return self.model in PACKET_MODELS


GoalMetric = Literal[
    "pf_utility",
    "sum_rate_bps_hz",
    "min_rate_bps_hz",
    "never_served_share",
    "finish_time_s",
    "energy_j",
    "mean_age_s",
    "queued_share",
]


class Goal(Section):
    metric: GoalMetric = key("pf_utility", "What planners aim at, and tables and plots show first")


class Time(Section):
    slots: Count = key(10, "Number of slots, T", le=MAX_SLOTS)
    slot_s: Positive = key(1, "Length of a slot", ge=1e-9, le=1e6)


class Fairness(Section):
    weight_offset_bps_hz: Positive = key(
        0.1, "A UE's weight is its priority / (this + its mean rate so far)^alpha", ge=1e-9
    )
    alpha: NonNegative = key(
        1, "0 is the sum rate, 1 proportional fairness; more nears max-min", le=50
    )


class Settings(Section):
    """The settings of one sweep point. Each table of a scenario is a member, with its keys."""

    cell: Cell = Cell()
    """The cell, its BS and its buildings."""
    ues: Ues = Ues()
    """The UEs."""
    uav: Uav = Uav()
    """The UAVs and their limits."""
    rotor: Rotor = Rotor()
    """The airframe."""
    radio: Radio = Radio()
    """The band, the floors and the relay."""
    channel: Channel = Channel()
    """Loss and fading."""
    traffic: Traffic = Traffic()
    """What there is to send."""
    time: Time = Time()
    """The slots."""
    fairness: Fairness = Fairness()
    """The objective's weights."""
    goal: Goal = Goal()
    """What the study is after."""
    positions_file: FileHints = FileHints()
    """How to read the UEs' file."""
    path_file: PathHints = PathHints()
    """How to read the route's file."""
    buildings_file: MapHints = MapHints()
    """How to read the buildings' file."""
    no_fly_file: ZoneHints = ZoneHints()
    """How to read the zones' file."""
    schedulers: dict[str, dict[str, Any]] = {}
    """By label, a scheduler's options."""
    parts: dict[str, dict[str, Any]] = {}
    """By key, what a result file keeps of a user's function or file: its identity, or its table."""
    _functions: Mapping[str, UserFunction] = PrivateAttr(default_factory=dict)

    def value(self, key: str) -> Any:
        """That of a dotted key, such as "ues.count"."""
        section, name = key.split(".")
        return getattr(getattr(self, section), name)

    @property
    def is_limited(self) -> bool:
        """Whether more than a ball and two altitudes limit where a UAV can go."""
        uav = self.uav
        limits = (
            uav.max_climb_mps,
            uav.max_descent_mps,
            uav.max_acceleration_mps2,
            uav.end_m,
            uav.no_fly,
        )
        return any((*limits, uav.battery_j and uav.energy_model == "3d", self.has_map))

    @property
    def has_map(self) -> bool:
        """Whether there are buildings or a gain map."""
        return bool(self.cell.buildings or self.channel.gain_map)

    def each_uav(self) -> list["Settings"]:
        """The settings of each UAV, as if it flew alone."""
        if self.uav.count == 1:
            return [self]
        listed = {
            key[4:]: self.value(key) for key in FLEET_KEYS if lists_each_uav(key, self.value(key))
        }
        return [
            self.changed("uav", count=1, **{name: values[uav] for name, values in listed.items()})
            for uav in range(self.uav.count)
        ]

    def as_tables(self) -> dict[str, Any]:
        """All but the schedulers' options, by section. Long lists are shared, and not copied."""
        tables = {n: dict(vars(each)) for n, each in vars(self).items() if type(each) is not dict}
        return tables | {"parts": self.parts}

    def function(self, key: str) -> UserFunction | None:
        """The user's function for a key. Settings that were read from a result file have none."""
        return self._functions.get(key)

    def rules(self) -> list[UserFunction]:
        """The functions of ``campaign.rules``."""
        return [each for each in self._functions.values() if each.kind == RULES_KEY]

    def with_parts(
        self, parts: Mapping[str, dict[str, Any]], functions: Mapping[str, UserFunction]
    ) -> "Settings":
        """A copy with other `parts`, and with the functions that they stand for."""
        settings = self.model_copy(update={"parts": dict(parts)})
        settings._functions = dict(functions)
        return settings

    def with_part(self, key: str, part: dict[str, Any]) -> "Settings":
        """A copy with one of its `parts` replaced."""
        return self.with_parts(self.parts | {key: part}, self._functions)

    def changed(self, section: str, **values: Any) -> "Settings":
        """With other values in one section. They are not validated."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})


class Campaign(Section):
    schedulers: list[str] = key(["jmstp", "random", "cellular"], "What to run", min_length=1)
    seeds: Any = key(100, 'A number of seeds from 0, or a range "A:B" that excludes B')
    record: Literal["summary", "slots", "full"] = key("slots", "How much to store")
    rules: list[Any] = key([], "Functions that every decision must also pass")


def sections() -> dict[str, type[Section]]:
    """The tables of a scenario file that have fixed keys."""
    tables = {name: type(field.default) for name, field in Settings.model_fields.items()}
    del tables["schedulers"], tables["parts"]
    return {**tables, "campaign": Campaign}


def choices(section: str, name: str) -> list[str]:
    """The words that a key accepts; none if it takes another kind of value."""
    if (section, name) == ("no_fly_file", "permitted"):
        return list(get_args(Restriction))
    annotation = sections()[section].model_fields[name].annotation
    for each in (annotation, *get_args(annotation)):
        if get_origin(each) is Literal:
            return list(get_args(each))
    return list(MODEL_KEYS.get(f"{section}.{name}", ()))
