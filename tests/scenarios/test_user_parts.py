"""A user's own loss, placement, mobility and rules, from a file and from a script."""

import copy
import json
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from helpers import command, python, settings_with, slots_of, stored, weighted_state

import results
import scenarios
from models import ConstraintError, InputError
from scenarios.schema import MODEL_KEYS
from scenarios.worlds.ues import MOBILITIES, PLACEMENTS
from schedulers import JMSTP, certify, certify_reach, evaluate
from simcore import Simulation, gap, replay, run_campaign

ALL_PARTS = """
[channel]
direct = "mine.py:direct"
access = "mine.py:air"
backhaul = "mine.py:air"
[ues]
placement = "mine.py:along_a_road"
mobility = "mine.py:drive_east"
max_power_dbm = 8
[campaign]
rules = ["mine.py:under_400_m"]
schedulers = ["jmstp", "lookahead"]
seeds = 3
record = "full"
"""


def papers_air_loss(link):
    p_los = 1 / (1 + 9.6 * np.exp(-0.28 * (link.elevation_deg - 9.6)))
    free_space = (4 * np.pi * link.frequency_hz * link.distance_m / 299_792_458) ** 2
    return 10 * np.log10(free_space * (p_los * 10**0.1 + (1 - p_los) * 100))


def by_height(link):
    height_m = link.distance_m * np.sin(np.radians(link.elevation_deg))
    return 20 + (46 - 7 * np.log10(height_m)) * np.log10(link.distance_m)


PAPERS = {
    "channel.direct": lambda link: 40 * np.log10(link.distance_m),
    "channel.access": papers_air_loss,
    "channel.backhaul": papers_air_loss,
}


@pytest.fixture
def project(cli):
    Path("study").mkdir()
    assert cli("new-model", "study/mine.py").status == 0
    Path("study/all.toml").write_text(ALL_PARTS)


def test_the_tables_of_models_have_the_names_that_scenarios_take():
    assert (*PLACEMENTS, *MOBILITIES) == (*MODEL_KEYS["ues.placement"], *MODEL_KEYS["ues.mobility"])


@pytest.mark.parametrize("seed", range(4))
def test_the_papers_model_as_functions_is_solved_as_the_papers_model(seed):
    low = {"ues.max_power_dbm": 11, "uav.max_speed_mps": 25}
    built_in, own = weighted_state(low, seed), weighted_state(low | PAPERS, seed)
    for theirs, ours in zip(own.snr_per_watt(), built_in.snr_per_watt(), strict=True):
        assert np.abs(10 * np.log10(theirs / ours)).max() <= 0.01
    assert certify(own).objective == pytest.approx(certify(built_in).objective, rel=1e-3)
    reached = [evaluate(state, JMSTP().schedule(state)).objective for state in (own, built_in)]
    assert reached[0] == pytest.approx(reached[1], rel=0.01)
    assert certify_reach(own).bound == pytest.approx(certify_reach(built_in).bound, rel=0.012)


@pytest.mark.parametrize("loss", [papers_air_loss, by_height])
def test_no_position_beats_the_bound_over_a_table(loss):
    changes = {"channel.access": loss, "channel.backhaul": loss, "ues.max_power_dbm": 8}
    rng = np.random.default_rng(0)
    for seed in range(3):
        state = weighted_state(changes | {"radio.subchannels": 4, "uav.max_speed_mps": 40}, seed)
        found, steps = certify_reach(state), rng.normal(size=(60, 3))
        steps *= 40 * rng.random((60, 1)) ** 0.2 / np.linalg.norm(steps, axis=1, keepdims=True)
        best = max(certify(state, state.uav_position_m + step).objective for step in steps)
        assert 0 < best <= found.bound <= 1.01 * found.objective


def test_every_part_runs_on_workers_and_is_then_read_without_its_code(cli, project, capsys):
    assert command("run", "study/all.toml", "-o", "a.h5", "--jobs", 2).returncode == 0
    done = results.load("a.h5")
    ues_m = done.read("ue_position_m")
    assert (ues_m[..., 1] == 120).all()
    steps_m = np.diff(ues_m[..., 0], axis=1) % 400
    assert 5 <= steps_m.min() <= steps_m.max() <= 15
    expected_db = 15.3 + 37.6 * np.log10(np.linalg.norm(ues_m - [0, 0, 30], axis=-1))
    assert done.read("path_loss_direct_db") == pytest.approx(expected_db, abs=0.01)
    assert replay(done, "lookahead", 2)["pf_utility"] == done.read("pf_utility")[1, 2]
    run_campaign("study/all.toml", "here.h5")
    assert stored("here.h5") == stored("a.h5")

    Path("study/mine.py").write_text("raise SystemExit('this must not run')")
    assert results.audit(done)[1:] == (6, 0, [])
    assert gap(done, sample=4, reach=True)["mean"].between(0.8, 1).all()
    for kind in ("map", "convergence", "cdf"):
        assert cli("plot", "a.h5", "--kind", kind, "-o", "a.png").status == 0
    assert cli("report", "a.h5", "-o", "a.html").status == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("37.6", "36.6", "the function for channel.direct has changed"),
        ("> 400", "> 500", "the function for campaign.rules[0] has changed"),
        ("Who leaves", "Whoever leaves", "Reusing 6 runs"),
    ],
)
def test_a_part_is_part_of_the_files_identity(cli, project, monkeypatch, old, new, message):
    cli("run", "study/all.toml", "-o", "a.h5")
    monkeypatch.chdir("study")
    Path("mine.py").write_text(Path("mine.py").read_text().replace(old, new))
    assert message in cli("run", "all.toml", "-o", "../a.h5", "--seeds", 4).err


def test_functions_from_a_script_run_as_they_are_now():
    done = python("""
        import numpy as np, uavrelay
        X_M, LOSS_DB = 50, 70
        scenario = uavrelay.load_scenario({
            "ues": {"placement": lambda rng, settings: np.full((5, 2), X_M)},
            "channel": {"direct": lambda link: LOSS_DB},
        })
        for X_M, LOSS_DB in ((60, 75), (70, 80)):
            options = {"jobs": 1, "record": "full", "overwrite": True}
            done = uavrelay.run_campaign(scenario, "a.h5", seeds=1, **options)
            print(done.read("ue_position_m").max(), done.read("path_loss_direct_db").max().round(3))
    """)
    assert done.stdout.split() == ["60.0", "75.0", "70.0", "80.0"], done.stderr
    assert results.audit("a.h5").passed


def test_functions_can_be_swept_and_leave_the_other_draws_alone():
    sweep = {"channel.access": ["al-hourani", papers_air_loss, by_height]}
    done = run_campaign(scenarios.load(sweep=sweep), "a.h5", ["cellular"], 2, record="full")
    assert [p["channel.access"] for p in done.points] == [
        "al-hourani",
        "papers_air_loss()",
        "by_height()",
    ]
    assert np.array_equal(done.read("fading_access", 0), done.read("fading_access", 2))
    placed = settings_with({"ues.placement": lambda rng, _: rng.random((5, 2))})
    starts_m = [
        Simulation(each, "cellular", 3).world.uav_start_m
        for each in (copy.deepcopy(placed), "paper")
    ]
    assert np.array_equal(*starts_m)


def no_relaying(state, decision):
    decision.owner[:] = -1
    return f"UE {decision.relay.argmax()} is relayed" if decision.relay.any() else None


def test_a_rule_fails_the_runs_that_break_it_and_changes_no_other():
    changes = {"ues.max_power_dbm": 8, "campaign.rules": [no_relaying]}
    done = run_campaign(scenarios.load(set=changes), "a.h5", ["jmstp", "cellular"], 4)
    relays = [
        any(s.decision.relay.any() for s in slots_of("jmstp", {"ues.max_power_dbm": 8}, [seed]))
        for seed in range(4)
    ]
    assert done.failed().tolist() == [relays, [False] * 4]
    assert "rule no_relaying: UE" in done.failures()[0].error
    assert (done.read("sum_rate_bps_hz", scheduler="cellular") > 0).any()
    assert results.audit(done).passed
    with pytest.raises(ConstraintError, match="rule no_relaying"):
        Simulation(scenarios.load(set=changes), "jmstp", relays.index(True)).run()


def stops_early(rng, start_m, settings):
    yield start_m


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channel.access": "mine.py"}, "name the function too"),
        ({"channel.access": "study/mine.py:ari"}, "did you mean 'air'"),
        ({"channel.access": "nothing.py:air"}, "there is no file"),
        ({"channel.access": "study/mine.py:along_a_road"}, r"must take the arguments \(link\)"),
        (
            {"channel.backhaul": lambda link: -link.ground_m / 9},
            "channel.backhaul <lambda>: its loss falls",
        ),
        ({"ues.placement": lambda rng, _: np.zeros((4, 2))}, r"shape \(4, 2\); with ues.count = 5"),
        ({"ues.placement": lambda rng, _: np.full((5, 2), np.nan)}, "it puts UE 0 at"),
        (
            {"ues.placement": lambda *_: np.random.default_rng().random((5, 2))},
            "other positions each time",
        ),
        ({"ues.placement": lambda *_: 1 / 0}, "seed 0: ZeroDivisionError"),
        ({"ues.placement": lambda *_: [[0, 0]], "ues.positions": [[1, 1]]}, "both place the UEs"),
        (
            {
                "ues.placement": lambda *_: np.ones((5, 2)),
                "channel.direct": "3gpp-uma",
                "ues.height_m": 2,
            },
            "from 10 to 5000 m",
        ),
        ({"ues.mobility": stops_early}, "slot 2: it yields no more positions"),
        ({"campaign.rules": ["strict"]}, "write a rule as file.py:name"),
        ({"campaign.rules": [lambda state, decision: True]}, "must return None or a message"),
        ({"campaign.rules": [lambda state, decision: state.nope]}, "raises AttributeError"),
        ({"channel.access": papers_air_loss, "campaign.schedulers": ["jmstp-cvxpy"]}, "cannot run"),
    ],
)
def test_a_bad_part_is_refused_before_anything_runs(project, changes, message):
    with pytest.raises(InputError, match=message):
        run_campaign(scenarios.load(set=changes), "a.h5", seeds=1)
    assert not list(Path().glob("a.h5*"))


def test_ues_that_leave_the_tables_range_stop_the_campaign():
    def rarely_far(rng, settings):
        return np.full((5, 2), 5000 if rng.random() < 0.02 else 50)

    scenario = scenarios.load(set=PAPERS | {"ues.placement": rarely_far, "time.slots": 1})
    with pytest.raises(InputError, match=r"rarely_far, seed \d+: it puts UE 0 at \[5000"):
        run_campaign(scenario, "a.h5", ["cellular"], 300)


def longest_silence(rates):
    return max((len(list(slots)) for rate, slots in groupby(rates) if rate == 0), default=0)


def test_the_new_models_metric_works_on_the_command_line(cli, project, study):
    outcome = cli("summary", study.path, "--metric", "study/mine.py:longest_wait", "--json")
    expected = [
        np.mean([max(map(longest_silence, run.T)) for run in runs])
        for point in (0, 1)
        for runs in study.read("rate_bps_hz", point)
    ]
    assert [row["longest_wait"] for row in json.loads(outcome.out)] == pytest.approx(expected)
    assert len(set(expected)) > 1


@pytest.mark.parametrize(
    "starts_m",
    [[[0, 0, 401]], [[0, 0, 99], [50, 0, 401]], [[0, 20 * n, 399 + n] for n in range(3)]],
)
def test_the_new_models_rule_holds_each_uav_of_a_fleet(project, starts_m):
    changes = {"campaign.rules": ["study/mine.py:under_400_m"], "time.slots": 1}
    with pytest.raises(ConstraintError, match="a UAV is at 401 m"):
        Simulation(settings_with(changes | {"uav.start_m": starts_m}), "cellular").run()
    lower = {"uav.start_m": np.subtract(starts_m, [0, 0, 2]).tolist()}
    assert Simulation(settings_with(changes | lower), "cellular").run()["sum_rate_bps_hz"] > 0
