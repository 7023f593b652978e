"""`gap --run`."""

import json
import math

import numpy as np
import pytest

import scenarios
from simcore import gap, run_campaign
from simcore.judging import run_gap

SMALL = {"ues.max_power_dbm": 11, "uav.max_speed_mps": 25, "radio.subchannels": 4, "time.slots": 5}
QUICK = "--run", "--boxes", 200, "--jobs", 1
PACKETS = {"traffic.model": "poisson", "traffic.packet_bits": 1e5, "traffic.packets_per_s": 9}
PACKETS |= {"radio.subchannel_bandwidth_hz": 1e5}


def made(changes=(), schedulers=("lookahead", "cellular"), sweep=None, seeds=3, **more):
    scenario = scenarios.load(set=SMALL | dict(changes), sweep=sweep)
    return run_campaign(scenario, "a.h5", list(schedulers), seeds, **more)


@pytest.fixture
def bounded(monkeypatch):
    """The boxes of each bound that is made in this process."""
    calls, bound_run = [], run_gap.bound_run

    def counted(run, metric, boxes):
        calls.append(boxes)
        return bound_run(run, metric, boxes)

    monkeypatch.setattr(run_gap, "bound_run", counted)
    return calls


@pytest.mark.parametrize("goal", ["pf_utility", "sum_rate_bps_hz", "min_rate_bps_hz"])
def test_each_scheduler_has_a_row_with_its_shares_of_the_goal(cli, goal):
    changes = {"goal.metric": goal, "ues.max_power_dbm": 17}
    file = made(changes, ["random", "lookahead", "cellular"], record="summary")
    rows = json.loads(cli("gap", "a.h5", *QUICK, "--json").out)
    assert [row["scheduler"] for row in rows] == ["random", "lookahead", "cellular"]
    for row, values in zip(rows, file.metric(goal), strict=True):
        bounds = np.array(rows[0]["bounds"])
        shares = np.exp((values - bounds) / 5) if goal == "pf_utility" else values / bounds
        assert (row["goal"], row["seeds"], row["bound_ignores"]) == (goal, [0, 1, 2], [])
        assert (row["run_mean"], row["run_best"]) == pytest.approx((shares.mean(), shares.max()))
        assert row["run_best"] <= 1
    assert f"{rows[1]['run_mean']:.1%}" in cli("gap", "a.h5", *QUICK).out


def test_a_seed_is_bounded_once_for_all_schedulers_and_their_options(bounded):
    file = made(schedulers=["chaser", "jmstp"], sweep={"schedulers.chaser.altitude_m": [60, 90]})
    rows = gap(file, sample=2, run=True, boxes=160, jobs=1)
    assert bounded == [10, 10, 160, 160]
    assert rows.runs.tolist() == [2] * 4
    assert rows.bounds.tolist() == [rows.bounds[0]] * 4


def test_a_users_own_ues_are_read_from_a_point_that_has_run_the_seed(cli, without_workers):
    cli("new-model", "parts.py")
    own = {"ues.mobility": "parts.py:drive_east"}
    for altitude_m, seeds in ((60, 1), (90, 2)):
        made(own, ["chaser"], {"schedulers.chaser.altitude_m": [altitude_m]}, seeds)
    rows = gap("a.h5", run=True, boxes=30, jobs=1)
    assert rows.seeds.tolist() == [[0], [0, 1]]
    assert rows.run_best.between(0.5, 1).all()
    made(own, ["chaser"], record="summary", overwrite=True)
    assert "only --record slots keeps where" in cli("gap", "a.h5", *QUICK).err


def test_workers_give_the_same_bounds():
    file = made(sweep={"radio.noise_dbm": [-96, -99]})
    alone, shared = (gap(file, run=True, boxes=50, jobs=jobs) for jobs in (1, 2))
    assert alone.equals(shared)
    assert all(np.less(alone.bounds[0], alone.bounds[2]))


@pytest.mark.parametrize(("calls", "runs", "rough"), [(2, 2, 2), (4, 3, 2)])
def test_stopping_early_leaves_looser_bounds(cli, monkeypatch, bounded, calls, runs, rough):
    made()
    whole, counted = json.loads(cli("gap", "a.h5", *QUICK, "--json").out)[0], run_gap.bound_run

    def stopping(*given):
        if len(bounded) == 6 + calls:
            raise KeyboardInterrupt
        return counted(*given)

    monkeypatch.setattr(run_gap, "bound_run", stopping)
    status, out, err = cli("gap", "a.h5", *QUICK, "--json")
    early = json.loads(out)[0]
    assert (status, early["runs"], early["rough_runs"]) == (130, runs, rough)
    assert "looser" in err
    assert all(np.greater_equal(early["bounds"], whole["bounds"][:runs]))
    assert early["bounds"] != whole["bounds"][:runs]


def test_failed_runs_and_runs_without_any_rate_are_counted_and_left_out(cli, plugins):
    run_campaign("paper", "a.h5", ["plugins.py:Raises", "cellular"], 2, jobs=1)
    failing, other = gap("a.h5", run=True, boxes=10, jobs=1).itertuples()
    assert (failing.runs, failing.runs_left_out, other.runs) == (1, 1, 2)
    made({"ues.max_power_dbm": -40}, overwrite=True)
    empty = gap("a.h5", run=True, metric="min_rate_bps_hz", boxes=10, jobs=1).iloc[0]
    assert (empty.runs, empty.empty_runs, math.isnan(empty.run_mean)) == (0, 3, True)
    for goal in ("pf_utility", "sum_rate_bps_hz"):
        assert "In an empty run" in cli("gap", "a.h5", *QUICK, "--metric", goal).out


def test_a_loose_bound_says_what_it_leaves_out(cli):
    made(PACKETS | {"uav.battery_j": 900, "radio.subchannels": 13}, ["jmstp"], seeds=1)
    out = " ".join(cli("gap", "a.h5", "--run", "--boxes", 9).out.split())
    assert "dual bound" in out
    assert "leaves out: the battery" in out
    assert "how much the UEs have to send" in out


def test_a_point_without_a_bound_is_named_and_the_others_are_shown(cli):
    made(schedulers=["jmstp"], sweep={"uav.count": [2, 1]})
    _, out, err = cli("gap", "a.h5", *QUICK, "--json")
    assert [row["uav.count"] for row in json.loads(out)] == [1]
    assert "Point 0 has no bound: it is for one UAV, and uav.count = 2" in err


@pytest.mark.parametrize(
    ("changes", "words", "cause"),
    [
        ({"uav.count": 2}, ["--run"], "uav.count = 2"),
        ({"radio.relay": "buffer"}, ["--run"], '"buffer"'),
        ({"goal.metric": "energy_j"}, ["--run"], "not for energy_j"),
        ({"time.slots": 10_001}, ["--run"], "10,001 slots"),
        ({}, ["--run", "--metric", "jain_index"], "not for jain_index"),
        ({}, ["--run", "--sample", 0], "0 runs"),
        ({}, ["--run", "--boxes", 0], "boxes = 0"),
        ({}, ["--run", "--jobs", 0], "jobs = 0"),
        ({}, ["--run", "--reach"], "--reach is for single slots"),
        ({}, ["--boxes", 9], "--boxes is for whole runs"),
    ],
)
def test_what_has_no_bound_is_refused_with_its_cause(cli, without_workers, changes, words, cause):
    made(changes, ["cellular"], seeds=1, record="summary")
    status, out, err = cli("gap", "a.h5", *words)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
