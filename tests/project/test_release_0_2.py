"""The two promises, on files and plugins that uavrelay 0.2.0 made."""

import runpy
import shutil
from pathlib import Path

import pytest
from helpers import assert_alike

import results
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
