"""Campaigns: the file, failures, continuing, merging and precision."""

import json
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import settings_with, stored

import results
from models import InputError
from results.storage import layout
from schedulers import Decision, Scheduler
from simcore import Simulation, replay, run_campaign

SWEPT = {"sweep": {"ues.count": [2, 4], "time.slots": [3, 5]}}
PLAIN = "plugins.py:Plain"


def test_the_file_follows_format_1(study):
    with h5py.File(study.path) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("uavrelay-results", 1)
        assert {"versions", "command", "created"} <= set(file.attrs)
        assert list(file["points"]) == ["0000", "0001"]
        group = file["points/0001"]
        assert json.loads(group.attrs["sweep"]) == {"ues.max_power_dbm": 14}
        assert json.loads(group["scenario"][()])["uav"]["min_altitude_m"] == 31
        assert group["scheduler"].asstr()[()].tolist() == ["jmstp", "random", "cellular"]
        expected = {
            "ok": ("scheduler", "seed"),
            "mean_rate_bps_hz": ("scheduler", "seed", "ue"),
            "uav_start_m": ("seed", "axis"),
            "ue_position_m": ("seed", "slot", "ue", "axis"),
            "owner": ("scheduler", "seed", "slot", "subchannel"),
            "fading_access": ("seed", "slot", "ue", "subchannel"),
            "path_loss_direct_db": ("seed", "slot", "ue"),
        }
        assert {
            name: tuple(dim.keys()[0] for dim in group[name].dims) for name in expected
        } == expected
        for dataset in group.values():
            assert {"units", "description"} <= set(dataset.attrs)
            assert dataset.dtype.kind != "f" or dataset.dtype == np.float64
        run = Simulation(study.settings(1), "random", 7).run()
        for name, value in run.items():
            assert np.array_equal(group[name][1, 7], value)


@pytest.mark.parametrize(
    ("record", "has", "lacks"),
    [("summary", "energy_j", "owner"), ("slots", "owner", "fading_direct")],
)
def test_record_levels(record, has, lacks):
    done = run_campaign("paper", "a.h5", seeds=2, record=record)
    assert has in done.names()
    with pytest.raises(InputError, match="this needs --record"):
        done.read(lacks)
    assert results.audit(done).passed


def test_results_do_not_depend_on_workers_or_on_how_seeds_are_split(request):
    run_campaign(SWEPT, "one.h5", seeds=30, jobs=1, record="full")
    run_campaign(SWEPT, "three.h5", seeds=30, jobs=3, record="full")
    request.getfixturevalue("without_workers")
    run_campaign(SWEPT, "grown.h5", ["cellular"], seeds="5:9", record="full")
    run_campaign(SWEPT, "grown.h5", seeds=30, record="full")
    run_campaign(SWEPT, "a.h5", ["jmstp", "random"], seeds="12:30", record="full")
    run_campaign(SWEPT, "b.h5", ["jmstp", "random"], seeds="0:14", record="full")
    run_campaign(SWEPT, "c.h5", ["cellular"], seeds=30, record="full")
    results.merge(["a.h5", "b.h5", "c.h5"], "merged.h5")
    assert stored("one.h5") == stored("three.h5") == stored("grown.h5") == stored("merged.h5")
    assert all(path.suffix == ".h5" for path in Path().iterdir())


def test_a_run_in_pieces_is_the_run_in_one_piece(monkeypatch, plugins, without_workers):
    names, scenario = [PLAIN, "plugins.py:Raises"], {"ues": {"mobility": "gauss-markov"}}
    run_campaign(scenario, "whole.h5", names, seeds=2, record="full")
    monkeypatch.setattr(layout, "BLOCK_BYTES", 4000)
    run_campaign(scenario, "pieces.h5", names, seeds=2, record="full")
    assert results.audit(results.merge(["pieces.h5", "whole.h5"], "merged.h5")).findings == []
    assert stored("whole.h5") == stored("pieces.h5") == stored("merged.h5")


def test_only_what_is_missing_runs(cli, plugins, without_workers):
    command = ("run", "-o", "a.h5", "--scheduler", "plugins.py:Logs", "--json", "--seeds")
    for seeds, more in ((3, ()), (3, ()), (5, ()), (2, ("--scheduler", "cellular"))):
        outcome = cli(*command, seeds, *more)
    # Five runs, and three of them again each time that the campaign was continued.
    started = Path("started.log").read_text().split()
    assert (len(set(started)), len(started)) == (5, 5 + 3 * 3)
    assert [(row["runs"], row["not_run"]) for row in json.loads(outcome.out)] == [(5, 0), (2, 3)]
    assert results.load("a.h5").read("error")[1].tolist() == [
        "",
        "",
        "not run",
        "not run",
        "not run",
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (["--set", "ues.count=4"], "ues.count was 5 and is now 4"),
        (
            ["--set", "schedulers.jmstp.epsilon=0.5"],
            "schedulers.jmstp.epsilon was unset and is now 0.5",
        ),
        (["--sweep", "ues.count=2,3"], "the sweep of ues.count was unset and is now [2, 3]"),
        (["--record", "full"], 'the record level was "slots" and is now "full"'),
    ],
)
def test_another_scenario_is_refused_until_overwrite(cli, change, words):
    cli("run", "-o", "a.h5", "--seeds", 2)
    before = Path("a.h5").read_bytes()
    outcome = cli("run", "-o", "a.h5", "--seeds", 2, *change)
    assert (outcome.status, Path("a.h5").read_bytes()) == (2, before)
    assert words in outcome.err
    assert cli("run", "-o", "a.h5", "--seeds", 2, *change, "--overwrite").status == 0
    assert Path("a.h5").read_bytes() != before


def test_a_file_that_is_not_ours_is_not_replaced(cli):
    Path("a.h5").write_text("my thesis")
    assert cli("run", "-o", "a.h5", "--seeds", 1).status == 2
    assert [path.read_text() for path in Path().iterdir()] == ["my thesis"]


@pytest.mark.parametrize(
    ("name", "cause", "kind"),
    [
        (
            "Greedy",
            "UE power budget: UE 0 sends 0.10023745 W, and may send 0.050118723 W",
            "ConstraintError",
        ),
        ("Raises", "KeyError: 'no such luck'", "KeyError"),
    ],
)
def test_a_bad_run_fails_alone_and_can_be_replayed(cli, plugins, name, cause, kind):
    label = f"plugins.py:{name}"
    outcome = cli(
        "run", "-o", "my results.h5", "--seeds", 3, "--scheduler", label, "--record", "full"
    )
    assert outcome.status == 1
    assert f"scheduler {label}, seed 1, slot 2: {cause}" in outcome.err
    done = results.load("my results.h5")
    assert done.read("ok").tolist() == [[True, False, True]]
    for figure in ("sum_rate_bps_hz", "served_ues", "energy_j", "rate_bps_hz", "diag_slot_twice"):
        assert np.isnan(done.read(figure)[0, 1]).all()
    assert results.audit(done).passed
    assert "failed" in cli("summary", "my results.h5").out
    again = cli(*shlex.split(outcome.err.splitlines()[-1])[1:])
    assert again.status == 1
    assert "Traceback" in again.err
    assert kind in again.err.splitlines()[-1]


def test_a_dead_worker_is_replaced_and_a_deadly_run_is_failed(plugins, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    done = run_campaign(
        "paper", "a.h5", ["plugins.py:DiesOnce", "plugins.py:Exits", PLAIN], seeds=12, jobs=2
    )
    assert done.failures() == [
        (
            0,
            "plugins.py:Exits",
            1,
            "scheduler plugins.py:Exits, seed 1: it killed its worker on every try (exit status 3)",
        )
    ]
    once, deadly, plain = done.read("sum_rate_bps_hz")
    assert once.tolist() == plain.tolist()
    assert np.delete(deadly, 1).tolist() == np.delete(plain, 1).tolist()
    assert (done.read("diag_blas", scheduler=PLAIN) == 1).all()


def test_a_time_limit_fails_a_run_and_it_can_be_retried(plugins):
    arguments = "paper", "a.h5", ["plugins.py:Hangs"], 3
    (failure,) = run_campaign(*arguments, time_limit_s=2).failures()
    assert (failure.seed, failure.error.partition(": ")[2]) == (
        1,
        "it passed the time limit of 2 s",
    )
    Path("go-on").touch()
    assert run_campaign(*arguments).failures() == [failure]
    done = run_campaign(*arguments, retry_failed=True)
    assert done.read("error").tolist() == [["", "", ""]]
    assert results.audit(done).passed


def test_what_cannot_fit_is_refused_at_once(cli, monkeypatch):
    assert (
        "the limit is 100,000,000"
        in cli("run", "-o", "a.h5", "--seeds", 10**6, "--sweep", "ues.count=1:50").err
    )
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(10**9, 0, 10**8))
    outcome = cli("run", "-o", "a.h5", "--seeds", 10**5)
    assert (outcome.status, list(Path().iterdir())) == (2, [])
    assert "100 MB is free" in outcome.err


def test_merge_refuses_other_scenarios_conflicts_and_overwriting(cli):
    for name, more in (("a", ()), ("b", ()), ("c", ("--set", "uav.max_speed_mps=3"))):
        cli("run", "-o", f"{name}.h5", "--seeds", 2, *more)
    assert (
        "uav.max_speed_mps was 15.0 and is now 3.0"
        in cli("merge", "a.h5", "c.h5", "-o", "m.h5").err
    )
    assert "exists" in cli("merge", "a.h5", "b.h5", "-o", "c.h5").err
    with h5py.File("b.h5", "r+") as file:
        file["points/0000/weight"][1, 1, 4, 0] *= 2
    outcome = cli("merge", "a.h5", "b.h5", "-o", "m.h5")
    assert (outcome.status, Path("m.h5").exists()) == (2, False)
    assert "scheduler random, seed 1 has another weight" in outcome.err


def test_a_class_from_a_script_runs_and_its_change_is_noticed():
    def make(step_m):
        class Local(Scheduler):
            def schedule(self, state):
                return Decision.idle(state).replace(
                    uav_position_m=state.uav_position_m + np.array([step_m, 0, 0])
                )

        return Local

    assert run_campaign("paper", "a.h5", [make(2)], 2).read("mean_speed_mps") == pytest.approx(
        np.full((1, 2), 2)
    )
    assert len(run_campaign("paper", "a.h5", [make(2)], 3).seeds) == 3
    assert replay("a.h5", make(2), seed=1)["mean_speed_mps"] == pytest.approx(2)
    with pytest.raises(InputError, match="source of scheduler Local has changed"):
        run_campaign("paper", "a.h5", [make(3)], 4)


def test_stored_settings_give_the_same_run(study):
    assert study.settings(0).ues == settings_with({"ues.max_power_dbm": 8}).ues
    assert replay(study, "jmstp", 3, point=1)["pf_utility"] == study.read(
        "pf_utility", 1, "jmstp", 3
    )
