"""The certificate over every position in reach."""

import json

import numpy as np
import oracle
import pytest
from helpers import first_state, slots_of, weighted_state
from hypothesis import given
from hypothesis import strategies as st

from models.radio.air_loss import table
from models.slot.common_state import context_of
from schedulers import (
    JMSTP,
    Decision,
    Scheduler,
    best_assignment,
    best_position,
    certify,
    certify_reach,
    clip_move,
    evaluate,
)
from schedulers.solvers.bounds import boxes
from simcore import gap, run_campaign

CHANNELS = st.sampled_from(
    [
        {},
        {"channel.environment": "high-rise", "channel.averaging": "db"},
        {"ues.height_m": 140, "cell.bs_height_m": 120, "uav.min_altitude_m": 20},
        {"channel.backhaul": "3gpp-uma", "cell.radius_m": 30, "cell.bs_height_m": 99},
        {"channel.backhaul": "3gpp-umi"},
        {"channel.backhaul": "3gpp-rma", "uav.start_altitude_m": [35, 60], "cell.radius_m": 900},
    ]
)


def places_in_reach(state, rng, count):
    """Half of them at the very edge, where the best positions mostly are."""
    steps = rng.normal(size=(count, 3))
    steps *= (
        state.reach_m
        * np.minimum(2 * rng.random((count, 1)), 1)
        / np.linalg.norm(steps, axis=1)[:, None]
    )
    return [clip_move(state, state.uav_position_m + step) for step in steps]


@given(st.integers(0, 10_000), CHANNELS, st.floats(0.1, 200))
def test_no_gain_in_a_box_passes_its_bound(seed, channel, speed_mps):
    state = first_state(channel | {"uav.max_speed_mps": speed_mps}, seed)
    places_m = np.array(places_in_reach(state, np.random.default_rng(seed), 200))
    for count in (1, 2, 4, 200):
        box_m = np.array([places_m[:count].min(axis=0), places_m[:count].max(axis=0)])
        inside_m = places_m[((box_m[0] <= places_m) & (places_m <= box_m[1])).all(axis=1)]
        highest, own = np.empty((2, state.ue_count + 1))
        where = context_of(state).problem.network, tuple(state.uav_position_m.tolist())
        boxes.highest_gains(*where, box_m, state.reach_m + 1e-6, highest)
        boxes.highest_gains(*where, places_m[[0, 0]], state.reach_m + 1e-6, own)
        snrs = np.array(
            [[*s.access[:, 0], s.backhaul[0]] for s in map(state.snr_per_watt, inside_m)]
        )
        assert (snrs / snrs[0] <= highest / own * (1 + 1e-9)).all()


@given(
    st.integers(0, 10_000),
    CHANNELS,
    st.floats(0, 20),
    st.sampled_from([0.003, 0.3]),
    st.sampled_from([0, 10, 300]),
    st.sampled_from([0, 5, 25, 80]),
    st.sampled_from([{}, {"max_boxes": 1}, {"max_boxes": 9}, {"max_boxes": 5, "exact": False}]),
)
def test_no_feasible_decision_in_reach_beats_the_bound(
    seed, channel, dbm, uav_w, floor, mps, options
):
    changes = {"ues.count": 3, "radio.subchannels": 5, "ues.max_power_dbm": dbm}
    changes |= {"uav.max_power_w": uav_w, "uav.max_speed_mps": mps}
    changes |= {f"radio.{link}_snr_floor": floor for link in ("direct", "access", "backhaul")}
    state = weighted_state(changes | channel, seed)
    found = certify_reach(state, **options)
    assert evaluate(state, found.decision).objective == found.objective <= found.bound
    rivals = [
        best_position(
            state, best_assignment(state, Decision.idle(state).replace(uav_position_m=at))
        )
        for at in places_in_reach(state, np.random.default_rng(seed), 60)
    ]
    objectives = [evaluate(state, rival).objective for rival in rivals]
    # An infeasible rival has -inf, which is under any bound.
    assert 0 <= min(objectives) <= max(objectives) <= found.bound


def test_the_bound_holds_against_a_second_implementation():
    changes = {"ues.count": 2, "radio.subchannels": 2, "ues.max_power_dbm": 8}
    for seed in range(4):
        state = weighted_state(changes | {"uav.max_speed_mps": 60}, seed)
        found = certify_reach(state)
        places_m = [
            found.decision.uav_position_m,
            *places_in_reach(state, np.random.default_rng(0), 8),
        ]
        there, *elsewhere = (oracle.optimum(state, at_m) for at_m in places_m)
        assert found.objective == pytest.approx(there, rel=1e-4)
        assert max(elsewhere) <= found.bound <= there * 1.0101


@pytest.mark.parametrize("dbm", [5, 11, 17])
def test_it_closes_to_the_tolerance_and_a_cap_only_loosens_it(dbm):
    changes = {"ues.max_power_dbm": dbm, "uav.max_speed_mps": 25, "time.slots": 4}
    for slot in slots_of("jmstp", changes, range(2)):
        found, capped = certify_reach(slot.state), certify_reach(slot.state, max_boxes=3)
        assert found.gap <= 0.01
        assert slot.objective <= found.bound
        assert capped.bound >= max(found.objective, capped.objective)


def test_a_large_cell_gets_the_dual_bound():
    state = first_state({"ues.count": 8, "radio.subchannels": 20, "ues.max_power_dbm": 11})
    found = certify_reach(state, max_boxes=7)
    assert 0.9 * found.bound <= evaluate(state, JMSTP().schedule(state)).objective <= found.bound
    with pytest.raises(ValueError, match="limit of 12"):
        certify_reach(state, exact=True)


def test_a_model_without_a_bound_over_a_box_is_refused(monkeypatch):
    state, unbounded = first_state(), table.AirModel(table.AIR_MODELS["al-hourani"].loss)
    monkeypatch.setitem(table._FORMULAS, unbounded.loss, unbounded.least_loss)
    with pytest.raises(ValueError, match="no known bound over a box"):
        certify_reach(state)


class Climbs(Scheduler):
    def schedule(self, state):
        away_m = clip_move(state, state.uav_position_m + np.array([0, 0, 1000]))
        return best_assignment(state, Decision.idle(state).replace(uav_position_m=away_m))


def test_gap_over_the_reach_sees_a_bad_flight(cli, without_workers):
    scenario = {"ues": {"max_power_dbm": 11}, "uav": {"max_speed_mps": 25}, "time": {"slots": 5}}
    scenario["schedulers"] = {"certified": {"use": "optimal", "reach": True}}
    done = run_campaign(scenario, "a.h5", [Climbs, "certified", "cellular"], 3)
    climbs, certified, cellular = json.loads(cli("gap", "a.h5", "--reach", "--json").out)
    assert climbs["reach_mean"] < 0.9 < 0.99 < climbs["mean"]
    assert climbs["reach_worst"] <= climbs["reach_p5"] <= climbs["reach_mean"]
    assert 0.99 <= certified["reach_worst"] <= 1
    assert done.read("diag_certified_gap", scheduler="certified").max() <= 0.01
    assert cellular["reach_mean"] == cellular["mean"]
    assert "This ignores the flight" in cli("gap", "a.h5").out
    assert "reach_mean" not in gap(done, sample=1)
    heads = cli("gap", "a.h5", "--reach", "--sample", 1).out.splitlines()[0]
    assert heads.count("reach") == 3


def test_a_uav_that_cannot_move_has_the_bound_of_its_position():
    state = weighted_state({"uav.max_speed_mps": 0, "ues.max_power_dbm": 11}, 3)
    assert certify_reach(state, 1e-4).bound == pytest.approx(certify(state).bound, rel=2e-4)
