"""The two promises, on files and plugins that uavrelay 0.2.0 made."""

import runpy
import shutil
from pathlib import Path

import pytest
from helpers import assert_alike

import results
from models import InputError
from simcore import check_scheduler, replay, run_campaign

RELEASE = Path(__file__).parents[1] / "data" / "release-0.2.0"
CAMPAIGNS = runpy.run_path(RELEASE / "campaigns.py")
SOUND = CAMPAIGNS["FINISHED"] | CAMPAIGNS["UNFINISHED"]


@pytest.fixture(autouse=True)
def released(in_temporary_folder, without_workers):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("name", CAMPAIGNS["FINISHED"])
def test_a_released_file_passes_the_audit_and_replays(name):
    file = results.load(name)
    runs = len(file.points) * len(file.schedulers) * len(file.seeds)
    assert (results.audit(name)[1:], file.caveats()) == ((runs, 0, []), [])
    for row, label in enumerate(file.schedulers):
        stored = file.read("pf_utility")[row, 1]
        assert replay(name, label, 1)["pf_utility"] == pytest.approx(stored)


@pytest.mark.parametrize("name", SOUND)
def test_a_released_campaign_continues(name, capsys):
    scenario, schedulers, seeds = SOUND[name]
    reused = len(results.load(name).points) * len(schedulers) * seeds
    run_campaign(scenario, name, schedulers, seeds + 1)
    assert f"Reusing {reused} runs" in capsys.readouterr().err
    run_campaign(scenario, "fresh.h5", schedulers, seeds + 1)
    assert_alike(name, "fresh.h5")


@pytest.mark.parametrize("name", ["Backlogged", "Patient", "Spread"])
def test_a_released_plugin_still_passes_the_check(name):
    report = check_scheduler(f"released_plugins:{name}")
    assert {case.outcome for case in report.cases} == {"ok"}, report


def test_spoiled_runs_are_named_until_the_advice_mends_them(cli):
    scenario, schedulers, seeds = CAMPAIGNS["SPOILED"]["route.h5"]
    advice = "--redo jmstp --redo random --redo max-weight"
    results.merge(["route.h5"], "merged.h5")
    for words in (["summary", "route.h5"], ["audit", "route.h5"], ["summary", "merged.h5"]):
        done = cli(*words)
        assert (done.status, done.err.count(advice), "cellular" in done.err) == (0, 1, False)
    with pytest.raises(InputError, match="--redo jmstp"):
        run_campaign(scenario, "route.h5", schedulers, seeds + 1)
    mended = run_campaign(scenario, "route.h5", schedulers, seeds, redo=schedulers[:3])
    assert mended.caveats() == run_campaign(scenario, "fresh.h5", schedulers, seeds).caveats() == []
    assert_alike("route.h5", "fresh.h5")


def test_a_released_sweep_grows_by_points_of_its_own_study_only():
    scenario, schedulers, seeds = SOUND["fleets.h5"]
    third = scenario | {"sweep": {"uav.count": [3]}}
    for key, value in (("ues.count", 12), ("cell.buildings", "urban"), ("uav.end_m", "start")):
        with pytest.raises(InputError, match=f"{key} was"):
            run_campaign(third | {key: value}, "fleets.h5", schedulers, seeds)
    assert len(run_campaign(third, "fleets.h5", schedulers, seeds).points) == 3


def test_a_released_gain_map_keeps_its_rule_for_empty_cells(capsys):
    scenario, schedulers, seeds = CAMPAIGNS["WITH_EMPTY_CELLS"]
    assert results.audit("mapped.h5")[1:] == (4, 0, [])
    stored = results.load("mapped.h5").read("pf_utility")
    continued = run_campaign(scenario, "mapped.h5", schedulers, seeds + 1)
    said = capsys.readouterr().err
    assert "Reusing 4 runs" in said and "A new file gets the corrected rule" in said
    assert results.audit(continued)[1:] == (6, 0, [])
    assert (
        run_campaign(scenario, "new.h5", schedulers, seeds).read("pf_utility").sum() > stored.sum()
    )


def test_runs_whose_search_has_changed_pass_the_audit_and_name_their_redo():
    scenario, schedulers, seeds = CAMPAIGNS["SEARCHED_OTHERWISE"]["planned.h5"]
    assert results.audit("planned.h5")[1:] == (6, 0, [])
    with pytest.raises(InputError, match="--redo lookahead") as refusal:
        run_campaign(scenario, "planned.h5", schedulers, seeds + 1)
    assert "chaser" not in str(refusal.value)
    run_campaign(scenario, "planned.h5", schedulers, seeds + 1, redo=["lookahead"])
    run_campaign(scenario, "fresh.h5", schedulers, seeds + 1)
    assert_alike("planned.h5", "fresh.h5")
