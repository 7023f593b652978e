"""Scenarios that mix three to seven features, drawn from a number.

A feature is a function that gives scenario keys. A new one needs only a function here.
"""

import itertools
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

FEATURES = {}


class Mix(NamedTuple):
    number: int
    features: list[str]
    keys: dict


class Draws:
    """Gives plain Python values, so that a mix prints as a scenario."""

    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some_of(self, choices, count):
        return [list(choices)[at] for at in self.rng.permutation(len(choices))[:count]]

    def between(self, low, high, size=None):
        return np.round(self.rng.uniform(low, high, size), 1).tolist()

    def perhaps(self, keys):
        return self.one_of({}, keys)


def feature(function):
    """Features apply in this file's order, and each sees the keys of those before it."""
    FEATURES[function.__name__] = function
    return function


def _uavs(keys):
    return range(keys.get("uav.count", 1))


def _start_m(uav):
    return [-60.0, 25.0 * uav, 110.0]


def _own_starts(keys):
    return {} if "uav.path" in keys else {"uav.start_m": [_start_m(uav) for uav in _uavs(keys)]}


def block(x_m, y_m, width_m, depth_m):
    corners = ((0, 0), (1, 0), (1, 1), (0, 1))
    return [[x_m + east * width_m, y_m + north * depth_m] for east, north in corners]


@feature
def fleet(draw, keys):
    return {"uav.count": draw.one_of(2, 2, 3)}


@feature
def route(draw, keys):
    step_m, slots = draw.between(-8, 8, 2), keys["time.slots"]
    starts_m = np.array([_start_m(uav) for uav in _uavs(keys)])
    ends_m = starts_m + slots * np.array([*step_m, 0.0])
    legs = zip(starts_m.tolist(), ends_m.round(1).tolist(), strict=True)
    return {"uav.path": [[[0, *start], [slots, *end]] for start, end in legs]}


@feature
def gain_map(draw, keys):
    ues_m = np.c_[draw.between(-180, 180, (keys["ues.count"], 2)), np.zeros(keys["ues.count"])]
    axes_m = {"x_m": np.linspace(-250, 250, 7), "y_m": np.linspace(-250, 250, 7), "z_m": [40, 200]}
    grid_m = np.stack(np.meshgrid(*axes_m.values(), indexing="ij"), axis=-1)
    nodes_m = np.vstack([ues_m, [0, 0, 30]])[:, None, None, None]
    gain_db = -32.4 - 20 * np.log10(np.linalg.norm(grid_m - nodes_m, axis=-1))
    gain_db -= 20 * (draw.rng.random(gain_db.shape) < 0.3)
    with h5py.File(path := Path("gains.h5").absolute(), "w") as file:
        file.update(axes_m | {"ue_position_m": ues_m})
        file.update({"access_gain_db": gain_db[:-1], "backhaul_gain_db": gain_db[-1]})
    return {"channel.gain_map": str(path)}


@feature
def buildings(draw, keys):
    pitch_m = draw.one_of(50, 80)
    lots_m = itertools.product(range(10 - 3 * pitch_m, 3 * pitch_m, pitch_m), repeat=2)
    return {
        "cell.buildings": [
            {"polygon_m": block(*at_m, 28, 28), "height_m": draw.between(10, 90)} for at_m in lots_m
        ]
    }


@feature
def zones(draw, keys):
    """Close by the start, so that they are in the way."""
    if "uav.path" in keys:
        return {"uav.no_fly": [{"centre_m": [150, -150], "radius_m": 30}]}
    wall = {"polygon_m": block(-50, -20, 8, 100)} | draw.one_of(
        {"top_m": 130}, {"floor_m": 100}, {}
    )
    return _own_starts(keys) | {"uav.no_fly": [wall, {"centre_m": [-70, -25], "radius_m": 12}]}


@feature
def end_point(draw, keys):
    if "uav.path" in keys or draw.one_of(True, False):
        return {} if "uav.path" in keys else {"uav.end_m": "start"}
    ends_m = [np.add(_start_m(uav), [-20, 0, 4]).tolist() for uav in _uavs(keys)]
    return _own_starts(keys) | {"uav.end_m": ends_m}


@feature
def agility(draw, keys):
    least_mps2 = 12 if "uav.path" in keys else 3
    climb = {"uav.max_climb_mps": draw.between(2, 6), "uav.max_descent_mps": draw.between(2, 4)}
    return {"uav.max_acceleration_mps2": draw.between(least_mps2, 15)} | draw.perhaps(climb)


@feature
def battery(draw, keys):
    charge_j = keys["time.slots"] * draw.between(169, 220)
    energy = {"uav.battery_j": charge_j, "uav.max_speed_mps": draw.one_of(15, 30)}
    return energy | draw.perhaps({"uav.energy_model": "3d"})


@feature
def packets(draw, keys):
    return (
        {
            "traffic.model": draw.one_of("poisson", "periodic"),
            "traffic.packet_bits": 90_000,
            "traffic.packets_per_s": draw.one_of(0.5, 2, 15, 100),
            "radio.subchannel_bandwidth_hz": 180e3,
        }
        | draw.perhaps({"traffic.deadline_s": draw.one_of(2, 3)})
        | draw.one_of({}, {}, {"traffic.queue_packets": 20})
    )


@feature
def protocol(draw, keys):
    return {"radio.relay": draw.one_of("decode", "buffer", "buffer", "base-station")}


@feature
def stations(draw, keys):
    """With low floors, or else a subchannel would seldom be reused."""
    floors = {"radio.access_snr_floor": 2, "radio.direct_snr_floor": 2}
    reuse, no_bs = {"radio.reuse": True} | draw.one_of({}, floors, floors), {"cell.has_bs": False}
    return {"radio.relay": "base-station"} | draw.one_of(reuse, reuse, reuse | no_bs, no_bs)


@feature
def downlink(draw, keys):
    return {"radio.direction": "downlink", "cell.bs_max_power_w": draw.one_of(0.03, 0.2, 1)}


@feature
def plain_channel(draw, keys):
    free_space = {"channel.access": "free-space"} | draw.perhaps({"channel.backhaul": "free-space"})
    free_space = {} if "channel.gain_map" in keys else free_space
    return draw.one_of(free_space, free_space | {"channel.fading": False})


@feature
def margin_and_cap(draw, keys):
    margin, cap = {"radio.link_margin_db": 4}, {"radio.max_efficiency_bps_hz": 7.4}
    return draw.one_of(margin, cap, margin | cap)


@feature
def estimation_error(draw, keys):
    return {} if "channel.fading" in keys else {"radio.csi_correlation": draw.one_of(0.9, 0.99)}


@feature
def low_floors(draw, keys):
    links = draw.one_of(("access", "backhaul"), ("access", "backhaul", "direct"))
    return dict.fromkeys((f"radio.{link}_snr_floor" for link in links), draw.one_of(0, 10))


@feature
def doppler_ici(draw, keys):
    return {"radio.ici_model": draw.one_of("doppler", "doppler-flown")}


@feature
def fairness(draw, keys):
    priorities = {"ues.priority": draw.between(0.5, 4, keys["ues.count"])}
    return {"fairness.alpha": draw.one_of(0, 2, 20)} | draw.perhaps(priorities)


@feature
def unequal_budgets(draw, keys):
    weak_uav = {"uav.max_power_w": 0.02}
    return {"ues.max_power_dbm": draw.between(3, 18, keys["ues.count"])} | draw.perhaps(weak_uav)


def by_height_and_sight(link):
    nlos_db = 28 - 4 * np.log10(link.uav_height_m)
    return 33 + 20 * np.log10(link.distance_m) + np.where(link.in_sight, 0, nlos_db)


@feature
def links_of_3gpp(draw, keys):
    """3GPP has no model for the access link, so that may be a user's own."""
    own = {"channel.access": f"{Path(__file__).absolute()}:by_height_and_sight"}
    own = {} if "channel.gain_map" in keys else own
    direct = {"channel.direct": "3gpp-uma", "ues.height_m": 1.5, "cell.bs_height_m": 25}
    backhaul = {} if "channel.gain_map" in keys else {"channel.backhaul": "3gpp-uma"}
    direct |= draw.perhaps({"channel.shadowing": True})
    return direct | draw.perhaps(backhaul) | draw.perhaps(own)


@feature
def moving_ues(draw, keys):
    moves = {"ues.mobility": draw.one_of("random-waypoint", "gauss-markov"), "ues.speed_mps": 8}
    return {} if "channel.gain_map" in keys else moves


@feature
def clusters(draw, keys):
    return {} if "channel.gain_map" in keys else {"ues.placement": draw.one_of("clusters", "ring")}


@feature
def correlated_fading(draw, keys):
    return draw.one_of(
        {"channel.doppler_hz": 0.05},
        {"channel.coherence_slots": 3},
        {"channel.delay_spread_s": 3e-7, "radio.subchannel_bandwidth_hz": 180e3},
        {"channel.rician_k_by_elevation_db": [0, 20]},
    )


@feature
def volumes(draw, keys):
    volume_bits = draw.one_of(1e6, 2e7, draw.between(0, 8e6, keys["ues.count"]))
    own = {"traffic.model": "volume", "traffic.volume_bits": volume_bits}
    return {} if "traffic.model" in keys else own | {"radio.subchannel_bandwidth_hz": 180e3}


@feature
def updates(draw, keys):
    own = {"traffic.model": "updates", "traffic.packet_bits": draw.one_of(3e5, 2e6)}
    fits = "traffic.model" not in keys and keys.get("radio.relay") != "buffer"
    return own | {"radio.subchannel_bandwidth_hz": 180e3} if fits else {}


@feature
def least_rates(draw, keys):
    return {"ues.min_rate_bps_hz": draw.one_of(0.5, draw.between(0, 3, keys["ues.count"]))}


@feature
def free_start(draw, keys):
    return {} if "uav.path" in keys else {"uav.start_m": "free"}


@feature
def goal(draw, keys):
    own = {"volume": ["finish_time_s", "energy_j"], "updates": ["mean_age_s"], None: []}
    usual = ["sum_rate_bps_hz", "min_rate_bps_hz", "never_served_share", "energy_j"]
    return {
        "goal.metric": draw.one_of(
            *usual, *3 * own.get(keys.get("traffic.model"), ["queued_share"])
        )
    }


def mix(number):
    """It may write a file into the current folder. A feature that does not fit is passed over."""
    draw = Draws(number)
    base = {
        "ues.count": draw.one_of(1, 2, 3, 5, 7),
        "ues.max_power_dbm": draw.between(4, 16),
        "radio.subchannels": draw.one_of(1, 3, 6, 6, 10, 10),
        "time.slots": draw.one_of(5, 8, 12),
    }
    count, order = draw.one_of(3, 4, 5, 6, 7), draw.some_of(FEATURES, len(FEATURES))
    for tried in range(count, len(order) + 1):
        keys, features = dict(base), []
        for place, name in enumerate(FEATURES):
            if name in order[:tried] and (own := FEATURES[name](Draws(number, place + 1), keys)):
                keys, features = keys | own, [*features, name]
        if len(features) >= count:
            return Mix(number, features, keys)
    raise AssertionError("too few features fit together")
