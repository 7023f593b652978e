"""A user's loss function that reads heights, or whether its link is in sight."""

import numpy as np
import pytest
from helpers import settings_with

import results
import scenarios
from models import InputError
from schedulers import certify, certify_reach
from simcore import Simulation, run_campaign

NOISE_DBW, ICI_DB = -126, 10 * np.log10(1 + 10**-1.4)
FLOORS_M = [[120, 0, 1.5], [-40, 90, 13.5], [60, -150, 1.5], [0, 70, 22.5]]
# It hides the first UE from the BS, and from low places in the west.
WALL = [{"polygon_m": [[90, -40], [100, -40], [100, 40], [90, 40]], "height_m": 60}]


def formula_db(distance_m, ue_m, uav_m, in_sight):
    nlos_db = 25 - 4 * np.log10(uav_m) - 0.3 * ue_m
    return 32 + 21 * np.log10(distance_m) + np.where(in_sight, 0, nlos_db)


def access(link):
    return formula_db(link.distance_m, link.ue_height_m, link.uav_height_m, link.in_sight)


def backhaul(link):
    return formula_db(link.distance_m, link.bs_height_m, link.uav_height_m, link.in_sight)


def direct(link):
    return formula_db(link.distance_m, link.ue_height_m, link.bs_height_m, link.in_sight) + 30


def inverted(link):
    return 130 - 0.5 * access(link) + 20 * np.log10(link.distance_m) - 40


OWN = {"channel.access": access, "channel.backhaul": backhaul, "ues.positions": FLOORS_M}


def first_state(changes):
    return Simulation(settings_with(changes | {"channel.fading": False}), "cellular").next_state()


def losses_db(state, at_m):
    """To the UEs, and then to the BS."""
    of_ues, of_bs = state.mean_snr_per_watt(at_m)
    return -NOISE_DBW - 10 * np.log10(np.append(of_ues, of_bs * 10 ** (ICI_DB / 10)))


def expected_db(at_m, in_sight):
    nodes_m = np.array([*FLOORS_M, [0, 0, 30]])
    return formula_db(np.linalg.norm(nodes_m - at_m, axis=1), nodes_m[:, 2], at_m[2], in_sight)


def test_buildings_choose_between_its_two_losses_at_each_ues_own_height():
    state = first_state(OWN | {"cell.buildings": WALL, "channel.direct": direct})
    for at_m, in_sight in (
        ([0, 0, 45], [0, 1, 1, 1, 1]),
        ([150, 0, 40], [1, 0, 1, 0, 0]),
        ([110, 0, 300], [1, 1, 1, 1, 1]),
    ):
        assert losses_db(state, at_m) == pytest.approx(expected_db(at_m, in_sight), abs=0.01)
    direct_db = -NOISE_DBW - 10 * np.log10(state.snr_per_watt().direct[:, 0])
    assert direct_db == pytest.approx(30 + expected_db([0, 0, 30], [0, 1, 1, 1, 1])[:4], abs=0.01)


@pytest.mark.parametrize("averaging", ["linear", "db"])
def test_without_buildings_they_are_mixed_by_the_environments_chance(averaging):
    state = first_state(OWN | {"channel.environment": "urban", "channel.averaging": averaging})
    for at_m in np.random.default_rng(0).uniform([-200, -200, 31], [200, 200, 300], (20, 3)):
        offset_m = at_m - [*FLOORS_M, [0, 0, 30]]
        elevation_deg = np.degrees(np.arctan2(offset_m[:, 2], np.hypot(*offset_m[:, :2].T)))
        p_los = 1 / (1 + 9.61 * np.exp(-0.16 * (elevation_deg - 9.61)))
        los_db, nlos_db = expected_db(at_m, True), expected_db(at_m, False)
        mean_db = {
            "db": p_los * los_db + (1 - p_los) * nlos_db,
            "linear": 10
            * np.log10(p_los * 10 ** (los_db / 10) + (1 - p_los) * 10 ** (nlos_db / 10)),
        }
        assert losses_db(state, at_m) == pytest.approx(mean_db[averaging], abs=0.01)


@pytest.mark.parametrize(("state", "in_sight"), [("always", True), ("never", False)])
def test_a_key_can_decide_the_direct_links_sight(state, in_sight):
    changes = {"channel.direct": direct, "ues.positions": FLOORS_M, "channel.direct_los": state}
    direct_db = -NOISE_DBW - 10 * np.log10(first_state(changes).snr_per_watt().direct[:, 0])
    assert direct_db == pytest.approx(30 + expected_db([0, 0, 30.001], in_sight)[:4], abs=0.01)


@pytest.mark.parametrize("loss", [access, inverted])
def test_no_position_beats_the_bound(loss):
    changes = {"ues.max_power_dbm": 8, "radio.subchannels": 3, "uav.max_speed_mps": 40}
    changes |= {"uav.start_m": [30, 0, 80], "radio.access_snr_floor": 10, "channel.access": loss}
    state = first_state(OWN | changes | {"channel.path_loss_exponent": 6})
    steps = np.random.default_rng(0).normal(size=(60, 3))
    steps *= 40 / np.linalg.norm(steps, axis=1, keepdims=True)
    best = max(certify(state, state.uav_position_m + step).objective for step in steps)
    found = certify_reach(state)
    assert 0 < best <= found.bound <= 1.011 * found.objective


def test_a_file_keeps_all_tables(without_workers):
    scenario = scenarios.load(set=OWN | {"cell.buildings": WALL, "channel.direct": direct})
    done = run_campaign(scenario, "a.h5", ["lookahead"], 2)
    assert done.read("relayed_ues").min() > 0
    assert results.audit("a.h5").passed


def any_height(rng, settings):
    return rng.uniform([-99, -99, 1], [99, 99, 20], (settings.ues.count, 3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channel.direct": direct}, r"reads link.in_sight, and nothing decides that"),
        ({"channel.direct": lambda link: 80, "channel.direct_los": "never"}, "has no LoS state"),
        (
            {"channel.backhaul": lambda link: 80 + 9 * ~link.in_sight * (link.ground_m > 50)},
            "out of sight, it jumps",
        ),
        ({"channel.backhaul": access}, "this link's ue_height_m is None"),
        ({"channel.access": access, "ues.placement": any_height}, "are not fixed in advance"),
        ({"channel.access": access, "ues.positions": [[50, 0, z] for z in range(33)]}, "take 33"),
    ],
)
def test_what_cannot_be_known_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        scenarios.load(set=changes)


def test_a_function_that_reads_neither_has_one_table_for_any_heights():
    def by_rise(link):
        return 60 + 0.01 * (link.uav_height_m - link.ue_height_m)

    settings = settings_with({"channel.access": by_rise, "ues.placement": any_height})
    assert settings.parts["channel.access"].keys() == {"logic", "source", "table", "ues"}


def test_a_ue_cannot_be_moved_to_a_height_without_a_table():
    run = Simulation(settings_with({"channel.access": access, "ues.count": 1}), "cellular")
    run.move_ues([[9, 9, 0]])
    with pytest.raises(ValueError, match=r"has tables for UEs at \[0.0\] m; got \[5.0\]"):
        run.move_ues([[9, 9, 5]])


def test_only_the_chance_of_sight_counts_of_the_environment():
    notes = scenarios.load(set=OWN | {"channel.los_a": 5, "channel.nlos_excess_db": 30}).notes
    assert ["channel.nlos_excess_db" in note for note in notes] == [True]
