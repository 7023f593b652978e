"""`static` and `tour`, their blocks, and the published problems."""

import math
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from helpers import first_state, settings_with, slots_of
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from stations import STATION, UPDATES, VOLUME, rate_at

import results
import scenarios
from schedulers import (
    Decision,
    best_assignment,
    best_hover,
    evaluate,
    goal_assignment,
    mean_rates,
    plan_tours,
)
from simcore import Simulation, run_campaign

LEVEL = {"uav.min_altitude_m": 100, "uav.max_altitude_m": 100}


def run(preset, scheduler, seed=0, **changes):
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    return Simulation(scenarios.load(preset, keys), scheduler, seed).run()


def most_in_a_disc(ground_m, radius_m):
    """Some best disc has two of the points on its edge."""
    points, most = ground_m @ [1, 1j], 1
    for one, other in permutations(points, 2):
        if (half_m := abs(other - one) / 2) <= radius_m:
            aside = 1j * (other - one) / (2 * half_m) * math.sqrt(radius_m**2 - half_m**2)
            most = max(most, (abs(points - (one + other) / 2 - aside) <= radius_m + 1e-6).sum())
    return most


def widest_urban_range_m():
    """Al-Hourani's loss at 2 GHz reaches 100 dB there, at the best elevation."""

    def range_m(degrees):
        p_los = 1 / (1 + 9.61 * math.exp(-0.16 * (degrees - 9.61)))
        free_db = 100 - p_los * 1 - (1 - p_los) * 20
        return (
            10 ** (free_db / 20)
            * 299_792_458
            / (4 * math.pi * 2e9)
            * math.cos(math.radians(degrees))
        )

    return range_m(minimize_scalar(lambda x: -range_m(x), bounds=(20, 70)).x)


@pytest.mark.parametrize("seed", range(10))
def test_static_covers_as_many_as_the_best_disc(seed):
    simulation = Simulation("coverage", "static", seed)
    most = most_in_a_disc(simulation.world.ue_position_m[:, :2], widest_urban_range_m())
    assert simulation.run()["never_served_share"] == pytest.approx(1 - most / 30)


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_and_in_free_space_with_fewer_slots_than_ues(direction):
    changes = STATION | LEVEL | {"ues.positions": None, "ues.count": 30, "cell.radius_m": 800}
    changes |= {"uav.start_m": "free", "uav.max_power_w": 0.1, "radio.access_snr_floor": 100}
    changes |= {"goal.metric": "never_served_share", "radio.subchannels": 10}
    for seed in range(5):
        settings = settings_with(changes | {"radio.direction": direction, "time.slots": 12})
        simulation = Simulation(settings, "static", seed)
        most = most_in_a_disc(simulation.world.ue_position_m[:, :2], math.sqrt(1e5 - 100**2))
        assert simulation.run()["never_served_share"] == pytest.approx(1 - most / 30)


def test_the_best_hover_for_the_lowest_rate_is_that_of_a_fine_grid():
    state = Simulation("max-min", "round-robin").next_state()

    def shared_rate(at_m):
        apart_m = np.linalg.norm(at_m[..., None, :] - state.ue_position_m, axis=-1)
        return 1 / (1 / rate_at(apart_m)).sum(axis=-1)

    grid_m = np.stack(np.meshgrid(*[np.arange(-1200.0, 1200, 5)] * 2, [100]), axis=-1)
    assert shared_rate(best_hover(state)) >= shared_rate(grid_m).max() >= 0.6184


def test_a_fleet_hovers_over_the_clusters_apart_and_outside_zones():
    clusters = {"ues.positions": [[-500, 0], [-520, 0], [500, 0], [520, 0]], "uav.start_m": "free"}
    zone = {"uav.no_fly": [{"centre_m": [510, 0], "radius_m": 50}], "uav.count": 3}
    places_m = slots_of("static", STATION | LEVEL | clusters | zone)[0].state.uav_position_m
    assert np.linalg.norm(places_m - [-510, 0, 100], axis=1).min() < 11
    assert 50 <= np.linalg.norm(places_m - [510, 0, 100], axis=1).min() < 55
    assert min(math.dist(*pair) for pair in combinations(places_m, 2)) >= 10


@given(
    st.integers(0, 999),
    st.sampled_from(["amplify", "decode", "base-station"]),
    st.sampled_from(["uplink", "downlink"]),
    st.sampled_from([3, 300]),
)
def test_mean_rates_are_what_a_lone_ue_gets_without_fading(seed, relay, direction, floor):
    changes = {"ues.count": 1, "channel.fading": False, "ues.max_power_dbm": 11}
    changes |= {f"radio.{link}_snr_floor": floor for link in ("direct", "access", "backhaul")}
    state = first_state(changes | {"radio.relay": relay, "radio.direction": direction}, seed)
    direct, relayed = mean_rates(state, [state.uav_position_m] * 2)
    assert (direct.shape, relayed.shape) == ((1,), (2, 1))
    for relaying, expected in ((False, direct[0]), (True, max(direct[0], relayed[1, 0]))):
        found = evaluate(state, best_assignment(state, Decision.idle(state), relaying))
        assert found.rate_bps_hz[0] == pytest.approx(expected, rel=1e-3)


def test_an_amplifying_relay_at_a_low_snr_uses_only_some_subchannels():
    changes = {"radio.access_snr_floor": 0, "radio.backhaul_snr_floor": 0, "radio.subchannels": 200}
    state = first_state(changes | {"ues.max_power_dbm": -10, "uav.max_power_w": 1e-4})
    (access, backhaul), links = state.mean_snr_per_watt([0, 0, 150]), np.arange(1, 201)[:, None]
    one, other = 1e-4 * access / links, 1e-4 * backhaul / links
    rates = links / 2 * np.log2(1 + one * other / (one + other + 1))
    assert rates.argmax(axis=0).min() < 100
    assert mean_rates(state, [0, 0, 150])[1] == pytest.approx(rates.max(axis=0))
    assert mean_rates(state, [0, 0, 150], subchannels=1)[1] == pytest.approx(rates[0])


@pytest.mark.parametrize("end_m", [None, "start", [800, 800, 100]])
def test_a_tour_of_seven_is_within_2_percent_of_the_shortest(end_m):
    for seed in range(8):
        changes = {"ues.positions": None, "ues.count": 7, "cell.radius_m": 900, "time.slots": 99}
        state = first_state(VOLUME | LEVEL | changes | {"uav.end_m": end_m}, seed)
        stops_m = [tuple(at_m) for at_m in state.ue_position_m + np.array([0, 0, 100])]
        ends_m = [] if end_m is None else [state.end_m]

        def length_m(order, stops_m=stops_m, ends_m=ends_m):
            path_m = [(0, 0, 100), *(stops_m[ue] for ue in order), *ends_m]
            return sum(math.dist(*leg) for leg in pairwise(path_m))

        (order,) = plan_tours(state).order
        assert sorted(order) == list(range(7))
        assert length_m(order) <= 1.02 * min(map(length_m, permutations(range(7))))


def test_tour_hovers_until_a_volume_is_in_and_skips_a_ue_without_data():
    line = {"ues.positions": [[300, 0], [600, 0], [0, 900]], "traffic.volume_bits": [3e8, 3e8, 0]}
    slots = slots_of(
        "tour",
        VOLUME
        | LEVEL
        | line
        | {"time.slots": 90, "uav.max_speed_mps": 50, "goal.metric": "finish_time_s"},
    )
    flown_m = np.array([slot.decision.uav_position_m for slot in slots])
    left = next(slot.state.slot for slot in slots if slot.state.queue_bits[0] == 0)
    assert flown_m[5:left, 0] == pytest.approx(300)
    assert flown_m[left:, 0] == pytest.approx(np.minimum(350 + 50 * np.arange(90 - left), 600))
    assert not flown_m[:, 1].any()
    assert not slots[-1].state.queue_bits.any()


def test_tour_goes_round_again_and_a_fleet_shares_the_ues():
    corners = {"ues.positions": [[900, 900], [-900, 900], [-900, -900], [900, -900]]}
    changes = UPDATES | LEVEL | corners | {"uav.start_m": "free", "uav.max_speed_mps": 50}
    one, two = (
        Simulation(settings_with(changes | {"time.slots": 400, "uav.count": count}), "tour").run()
        for count in (1, 2)
    )
    # A lap over the corners themselves takes 144 slots, so no age passes that.
    assert one["mean_age_s"] < 144 / 2
    assert two["mean_age_s"] < 0.6 * one["mean_age_s"]


@pytest.mark.parametrize(
    ("changes", "hovering", "circles", "ceiling"),
    [
        ({}, 0.6184, 0.8741, math.log2(1001) / 6),
        ({"uav__count": 2, "time__slots": 90}, 0.7957, 1.0297, math.log2(1001) / 3),
    ],
)
def test_max_min_against_the_published_baselines(changes, hovering, circles, ceiling):
    """Theirs share a slot freely. In whole slots, a UE may be one slot's rate short."""
    static, tour = (
        run("max-min", name, **changes)["min_rate_bps_hz"] for name in ("static", "tour")
    )
    assert hovering - 4 / changes.get("time__slots", 210) <= static < circles < tour < ceiling


@pytest.mark.parametrize(("mbit", "least_s", "least_j"), [(50, 55, 10_844), (200, 161, 23_440)])
def test_collecting_lies_between_the_optimum_and_hovering_for_all_data(mbit, least_s, least_j):
    path_m = [(0, 0), (390, 100), (500, 500), (400, 900), (800, 800)]
    flying_s = sum(math.ceil(math.dist(*leg) / 30) for leg in pairwise(path_m))
    hovering_s = 3 * math.ceil(mbit / math.log2(1 + 10**5.25 / 100**2))
    quick = run("collect", "tour", traffic__volume_bits=mbit * 1e6)
    cheap = run("collect", "tour", traffic__volume_bits=mbit * 1e6, goal__metric="energy_j")
    assert least_s <= quick["finish_time_s"] < flying_s + hovering_s
    assert quick["finish_time_s"] < cheap["finish_time_s"] <= 300
    assert least_j < cheap["energy_j"] < quick["energy_j"]


def test_the_preset_collect_has_the_published_snr():
    state = Simulation("collect", "round-robin").next_state()
    expected = math.log2(1 + 10**5.25 / 100**2)
    assert mean_rates(state, [390, 100, 100])[1][0] == pytest.approx(expected)


def test_in_the_preset_delay_the_relay_and_its_flight_matter(without_workers):
    file = run_campaign("delay", "delay.h5", ["tour", "static", "cellular"], 10, record="summary")
    assert results.compare(file, metrics="queued_share").verdict.tolist() == ["better"] * 3


@pytest.mark.parametrize(
    ("goal", "served"), [("sum_rate_bps_hz", [0] * 6), ("never_served_share", [0, 1, 2])]
)
def test_the_goal_steers_its_own_assignment_and_never_the_slots_weights(goal, served):
    changes = STATION | {"ues.positions": [[0, 0], [300, 0], [2000, 0]], "uav.max_speed_mps": 0}
    slots = slots_of("static", changes | {"goal.metric": goal})
    assert [slot.decision.owner[0] for slot in slots[: len(served)]] == served
    for slot in slots:
        assert slot.state.weights == pytest.approx(1 / (0.1 + slot.state.mean_rate_bps_hz))


def test_bad_arguments_are_refused():
    state = first_state()
    with pytest.raises(ValueError, match="subchannels is from 1 to 10; got 11"):
        mean_rates(state, [0, 0, 100], 11)
    with pytest.raises(ValueError, match=r"of shape \[..., 3\]"):
        mean_rates(state, [0, 0])
    with pytest.raises(ValueError, match="later rates are"):
        goal_assignment(state, Decision.idle(state), [1, 2])


@pytest.mark.parametrize("slots", [30, 90])
def test_a_tour_that_is_too_long_shrinks_and_still_beats_hovering(slots):
    assert run("max-min", "tour", time__slots=slots)["min_rate_bps_hz"] > 0.6184 - 4 / slots
