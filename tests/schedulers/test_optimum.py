"""The certified optimum and the bounds, and how near the heuristics come."""

import json

import numpy as np
import oracle
import pytest
from helpers import first_state, reference_state, slots_of, weighted_state
from hypothesis import given
from hypothesis import strategies as st

from schedulers import (
    JMSTP,
    Decision,
    best_assignment,
    certify,
    evaluate,
    make_feasible,
    upper_bound,
)

SMALL = {"ues.count": 3, "radio.subchannels": 4}


def test_reference_optimum():
    state = reference_state()
    best = certify(state)
    assert best.objective == pytest.approx(15.364559, abs=1e-6)
    assert (best.decision.owner.tolist(), best.decision.relay.tolist()) == (
        [2, 2, 1, 2],
        [False, True, True],
    )
    assert certify(state, relaying=False).objective == pytest.approx(2.008885, abs=1e-6)
    assert oracle.optimum(state, state.uav_position_m) == pytest.approx(15.364559, abs=1e-6)


@pytest.mark.parametrize(
    ("dbm", "uav_w"), [(5, 0.3), (11, 0.3), (11, 0.01), (17, 0.004), (23, 0.3)]
)
def test_certificate_equals_enumeration(dbm, uav_w):
    served = 0
    for seed in range(8):
        state = weighted_state(SMALL | {"ues.max_power_dbm": dbm, "uav.max_power_w": uav_w}, seed)
        expected, found = oracle.optimum(state, state.uav_position_m), certify(state)
        assert found.objective == pytest.approx(expected, rel=2e-5)
        assert expected * (1 - 1e-9) <= found.bound <= expected * (1 + 1e-4)
        assert upper_bound(state, exact=False) >= expected * (1 - 1e-9)
        served += expected > 0
    # At low power, many slots have no link that meets its floor.
    assert served >= 4


def test_the_exact_solver_needs_no_good_start(monkeypatch):
    states = [
        weighted_state({"ues.max_power_dbm": 11, "uav.max_power_w": w}, s)
        for w in (0.01, 0.3)
        for s in range(8)
    ]
    expected = [certify(state).objective for state in states]
    monkeypatch.setattr("schedulers.bounds.assigned", lambda context, idle, goal: idle)
    assert [certify(state).objective for state in states] == pytest.approx(expected, rel=5e-5)


@pytest.mark.parametrize(
    ("scheduler", "relaying", "least"), [("jmstp", True, 0.98), ("cellular", False, 0.99)]
)
def test_heuristics_against_enumeration(scheduler, relaying, least):
    slots = slots_of(scheduler, SMALL | {"ues.max_power_dbm": 11, "time.slots": 4}, range(4))
    optima = np.array([oracle.optimum(s.state, s.decision.uav_position_m, relaying) for s in slots])
    shares = np.array([slot.objective for slot in slots])[optima > 0] / optima[optima > 0]
    assert least <= shares.mean() <= shares.max() <= 1 + 1e-6


@pytest.mark.parametrize(
    ("dbm", "uav_w"),
    [(5, 0.3), (8, 0.3), (11, 0.3), (14, 0.3), (17, 0.3), (20, 0.3), (23, 0.3), (11, 0.01)],
)
@pytest.mark.parametrize("scheduler", ["jmstp", "cellular"])
def test_share_of_the_optimum_at_the_papers_size(scheduler, dbm, uav_w):
    slots = slots_of(scheduler, {"ues.max_power_dbm": dbm, "uav.max_power_w": uav_w}, range(25))
    certificates = [
        certify(s.state, s.decision.uav_position_m, scheduler == "jmstp") for s in slots
    ]
    shares = [
        slot.objective / c.bound for slot, c in zip(slots, certificates, strict=True) if c.bound
    ]
    assert 0.995 <= np.mean(shares) <= max(shares) <= 1
    assert max(certificate.gap for certificate in certificates) <= 1e-4


@given(
    st.integers(0, 10_000),
    st.integers(1, 6),
    st.integers(1, 7),
    st.floats(-20, 25),
    st.sampled_from([1e-4, 0.01, 0.3]),
    st.sampled_from([0, 0.1, 10, 300]),
)
def test_no_feasible_decision_beats_a_bound(seed, ues, subchannels, dbm, uav_w, floor):
    changes = {
        "ues.count": ues,
        "radio.subchannels": subchannels,
        "ues.max_power_dbm": dbm,
        "uav.max_power_w": uav_w,
    }
    changes |= {f"radio.{link}_snr_floor": floor for link in ("direct", "access", "backhaul")}
    state, rng = weighted_state(changes, seed), np.random.default_rng(seed)
    good = JMSTP().schedule(state)
    position_m = good.uav_position_m
    decisions = [good, best_assignment(state, good), certify(state, position_m).decision]
    for _ in range(10):
        drawn = good.replace(owner=rng.integers(ues, size=subchannels), relay=rng.random(ues) < 0.5)
        decisions.append(make_feasible(state, drawn))
    # Even one that leans on the check's tolerance.
    decisions += [d.replace(ue_power_w=d.ue_power_w * (1 + 9e-7)) for d in decisions]
    objectives = [evaluate(state, decision).objective for decision in decisions]
    bound = min(upper_bound(state, position_m, exact=exact) for exact in (True, False))
    # An infeasible decision has -inf, which is under any bound.
    assert 0 <= min(objectives) <= max(objectives) <= bound


def test_optimal_is_certified_and_no_worse_than_jmstp():
    slots = slots_of("optimal", {"ues.max_power_dbm": 8}, range(4))
    ratios = [
        slot.objective / evaluate(slot.state, JMSTP().schedule(slot.state)).objective
        for slot in slots
        if slot.objective
    ]
    assert min(ratios) >= 1 - 1e-9
    assert np.mean(ratios) > 1.005
    assert max(slot.recorded["certified_gap"] for slot in slots) <= 1e-4


def test_optimal_refuses_a_large_k_at_once(cli):
    outcome = cli("run", "-o", "a.h5", "--scheduler", "optimal", "--set", "radio.subchannels=13")
    assert outcome.status == 2
    assert "radio.subchannels = 13" in outcome.err
    with pytest.raises(ValueError, match="limit of 12"):
        certify(first_state({"radio.subchannels": 13}))


def test_gap_of_a_file(cli, plugins, without_workers):
    names = ("jmstp", "random", "cellular", "plugins.py:Plain")
    cli(
        "run",
        "-o",
        "a.h5",
        "--seeds",
        3,
        "--set",
        "ues.max_power_dbm=11",
        *(f"--scheduler={n}" for n in names),
    )
    rows = {row["scheduler"]: row for row in json.loads(cli("gap", "a.h5", "--json").out)}
    slots = slots_of("random", {"ues.max_power_dbm": 11}, range(3))
    shares = [
        slot.objective / certify(slot.state, slot.decision.uav_position_m).bound for slot in slots
    ]
    expected = [np.mean(shares), np.percentile(shares, 5), min(shares)]
    assert [rows["random"][name] for name in ("mean", "p5", "worst")] == pytest.approx(expected)
    assert rows["plugins.py:Plain"]["mean"] > 0.98
    assert [(row["point"], row["bound"], row["relaying"]) for row in rows.values()] == [
        (0, "exact", name != "cellular") for name in names
    ]


def test_gap_of_a_large_cell_uses_the_dual_bound(cli, without_workers):
    cli("run", "large-cell", "-o", "a.h5", "--seeds", 1, "--scheduler", "jmstp")
    (row,) = json.loads(cli("gap", "a.h5", "--json", "--sample", 3).out)
    assert (row["bound"], row["slots"]) == ("dual", 3)
    assert 0.97 < row["mean"] <= 1


def test_nothing_feasible_has_a_bound_of_zero():
    state = first_state({"ues.max_power_dbm": -80})
    assert (
        upper_bound(state)
        == upper_bound(state, exact=False)
        == evaluate(state, Decision.idle(state)).objective
        == 0
    )
