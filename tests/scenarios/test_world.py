"""The statistics of fading, layout and movement."""

import pickle

import numpy as np
import pytest
from helpers import settings_with
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from models.radio.fading import rician_k_by_elevation
from results.storage.run_arrays import WorldRecorder
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.streams import Stream, generator
from scenarios.worlds.world import World

URBAN = {"channel.direct": "3gpp-uma", "ues.height_m": 1.5, "cell.bs_height_m": 25}


def scenery(changes, seed=0):
    settings = settings_with(changes)
    taken = WorldRecorder(World(Deployment(settings), seed)).take(settings.time.slots, "full")
    return {name: array[0] for name, array in taken.items()}


def rice_power(k):
    return stats.ncx2(2, 2 * k, scale=1 / (2 * (k + 1)))


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@given(
    st.integers(0, 2**63 - 2), st.sampled_from(Stream), st.lists(st.integers(0, 5000), max_size=2)
)
def test_streams_are_spawned_from_the_seed(seed, stream, parts):
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), *parts))
    expected, ours = np.random.default_rng(sequence), generator(seed, stream, *parts)
    assert ours.random() == expected.random()
    assert pickle.loads(pickle.dumps(ours)).random() == expected.random()
    assert ours.spawn(2)[1].random() == expected.spawn(2)[1].random()


@pytest.mark.parametrize("k_db", [0, 15])
def test_fading_distributions(k_db):
    drawn = scenery({"time.slots": 500, "channel.rician_k_db": k_db})
    assert stats.kstest(drawn["fading_direct"].ravel(), "expon").pvalue > 0.001
    for name in ("fading_access", "fading_backhaul"):
        assert stats.kstest(drawn[name].ravel(), rice_power(10 ** (k_db / 10)).cdf).pvalue > 0.001


def test_fading_is_independent_by_default():
    drawn = scenery({"time.slots": 500})
    direct = drawn["fading_direct"]
    pairs = [
        (direct[1:], direct[:-1]),
        (direct[:, 1:], direct[:, :-1]),
        (direct[..., 1:], direct[..., :-1]),
    ]
    assert (
        max(abs(correlation(*pair)) for pair in [*pairs, (direct, drawn["fading_access"])]) < 0.03
    )


def test_a_draw_holds_for_the_coherence_time():
    power = scenery({"channel.coherence_slots": 4})["fading_direct"][:, 0, 0]
    assert (np.flatnonzero(np.diff(power)) + 1).tolist() == [4, 8]


def test_doppler_gives_clarkes_autocorrelation():
    power = scenery({"time.slots": 600, "ues.count": 40, "channel.doppler_hz": 0.05})[
        "fading_direct"
    ]
    lags = np.array([1, 3, 5, 8, 12])
    measured = [correlation(power[lag:], power[:-lag]) for lag in lags]
    assert measured == pytest.approx(special.j0(2 * np.pi * 0.05 * lags) ** 2, abs=0.04)
    assert stats.kstest(power[300].ravel(), "expon").pvalue > 0.001


def test_delay_spread_correlates_subchannels():
    changes = {
        "time.slots": 1500,
        "channel.delay_spread_s": 3e-7,
        "radio.subchannel_bandwidth_hz": 180e3,
    }
    power, lags = scenery(changes)["fading_direct"], np.array([1, 2, 4, 8])
    measured = [correlation(power[..., lag:], power[..., :-lag]) for lag in lags]
    assert measured == pytest.approx(1 / (1 + (2 * np.pi * 3e-7 * 180e3 * lags) ** 2), abs=0.05)
    assert power.mean() == pytest.approx(1, abs=0.04)


def test_rician_k_by_elevation():
    assert rician_k_by_elevation(np.array([0, 1.0]), 0, 30) == pytest.approx(
        np.exp([0, 4.3976]), rel=1e-4
    )
    changes = {"channel.rician_k_by_elevation_db": [0, 30], "ues.positions": [[0, 0], [100, 0]]}
    power = scenery(changes | {"uav.start_m": [0, 0, 100], "time.slots": 300})["fading_access"]
    for ue, k in enumerate([1000, 1000**0.5]):
        assert stats.kstest(power[:, ue].ravel(), rice_power(k).cdf).pvalue > 0.001


def test_los_state_and_shadowing():
    changes = URBAN | {
        "ues.positions": [[100, 0]] * 3000,
        "radio.frequency_hz": 5e9,
        "time.slots": 1,
    }
    loss_db = scenery(changes)["path_loss_direct_db"][0]
    assert np.mean(loss_db < 90) == pytest.approx(0.18 + 0.82 * np.exp(-100 / 63), abs=0.03)
    for state, expected in (("always", (86.2362, 4)), ("never", (106.1356, 6))):
        shadowed = scenery(changes | {"channel.shadowing": True, "channel.direct_los": state})
        assert (
            stats.kstest(shadowed["path_loss_direct_db"][0], stats.norm(*expected).cdf).pvalue
            > 0.001
        )


@pytest.mark.parametrize(("placement", "inner_m"), [("uniform", 0), ("ring", 160)])
def test_ues_are_uniform_over_the_area(placement, inner_m):
    x_m, y_m, _ = World(
        Deployment(settings_with({"ues.count": 3000, "ues.placement": placement})), 0
    ).ue_position_m.T
    assert (
        stats.kstest(x_m**2 + y_m**2, stats.uniform(inner_m**2, 200**2 - inner_m**2).cdf).pvalue
        > 0.001
    )
    assert stats.kstest(np.arctan2(y_m, x_m), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.001


def test_the_uav_starts_as_in_the_paper():
    site = Deployment(settings_with())
    x_m, y_m, z_m = np.array([World(site, seed).uav_start_m for seed in range(1000)]).T
    assert stats.kstest(x_m**2 + y_m**2, stats.uniform(0, 200**2).cdf).pvalue > 0.001
    assert stats.kstest(z_m, stats.uniform(100, 100).cdf).pvalue > 0.001


def test_clusters():
    changes = {"ues.placement": "clusters", "ues.cluster_centres_m": [[-100, 0], [0, 190]]}
    position_m = World(
        Deployment(settings_with(changes | {"ues.cluster_sizes": [900, 300]})), 0
    ).ue_position_m
    assert position_m[:900, :2].mean(axis=0) == pytest.approx([-100, 0], abs=2.5)
    assert position_m[:900, :2].std(axis=0) == pytest.approx([20, 20], abs=1.5)
    assert len(position_m) == 1200
    assert np.linalg.norm(position_m, axis=1).max() <= 200


@pytest.mark.parametrize("mobility", ["random-waypoint", "gauss-markov"])
def test_moving_ues_keep_their_speed_and_their_cell(mobility):
    changes = URBAN | {
        "ues.mobility": mobility,
        "ues.speed_mps": 10,
        "time.slots": 600,
        "time.slot_s": 0.5,
    }
    drawn = scenery(changes)
    radius_m = np.linalg.norm(drawn["ue_position_m"][..., :2], axis=-1)
    steps_m = np.diff(drawn["ue_position_m"], axis=0)
    assert 10 - 1e-9 <= radius_m.min() <= radius_m.max() <= 200 + 1e-9
    assert np.linalg.norm(steps_m, axis=-1).mean() == pytest.approx(5, rel=0.1)
    assert correlation(steps_m[1:], steps_m[:-1]) > 0.8
    assert correlation(radius_m, drawn["path_loss_direct_db"]) > 0.7


def test_walkers_pause_at_waypoints():
    changes = {"ues.mobility": "random-waypoint", "ues.speed_mps": 1000, "ues.pause_s": 2}
    moved = np.diff(scenery(changes)["ue_position_m"][:, 0, 0]) != 0
    assert moved.tolist() == [True, False, False] * 3


@pytest.mark.parametrize("delay_spread_s", [None, 3e-7])
def test_fading_with_doppler_averages_out_over_time(delay_spread_s):
    changes = {"time.slots": 10_000, "channel.doppler_hz": 10, "radio.subchannels": 4}
    changes |= {"channel.delay_spread_s": delay_spread_s, "radio.subchannel_bandwidth_hz": 180e3}
    spreads = {}
    for version in (1, None):
        power = scenery(changes | {"ues.count": 20, "channel.doppler_version": version})
        spreads[version] = np.sqrt(np.mean((power["fading_direct"].mean(axis=0) - 1) ** 2))
    # The mean of 10,000 independent exponential draws spreads by 0.01.
    assert spreads[None] < 0.02
    assert spreads[1] > 0.1


def test_doppler_and_delay_spread_correlate_independently():
    changes = {"time.slots": 400, "ues.count": 60, "channel.doppler_hz": 0.05}
    changes |= {"channel.delay_spread_s": 1e-6, "radio.subchannel_bandwidth_hz": 180e3}
    power = scenery(changes)["fading_direct"]
    in_time, in_frequency = special.j0(2 * np.pi * 0.15) ** 2, 1 / (1 + (2 * np.pi * 0.18) ** 2)
    measured = [
        correlation(power[..., 1:], power[..., :-1]),
        correlation(power[3:, :, 1:], power[:-3, :, :-1]),
        correlation(power[3:, :, :-1], power[:-3, :, 1:]),
    ]
    assert measured == pytest.approx([in_frequency, *[in_time * in_frequency] * 2], abs=0.05)
