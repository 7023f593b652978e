"""The two promises, on files and a plugin that uavrelay 0.1.0 made."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_alike, stored, zero_some_bytes

import results
from models import InputError
from simcore import check_scheduler, replay, run_campaign

RELEASE = Path(__file__).parents[1] / "data" / "release-0.1.0"
SMALL = {"time": {"slots": 4}, "radio": {"subchannels": 4}, "ues": {"max_power_dbm": 11}}
DOPPLER = SMALL | {"channel": {"doppler_hz": 0.2}}
NAMES = ["jmstp", "released_plugin:Chaser"]


@pytest.fixture(autouse=True)
def released(in_temporary_folder, without_workers):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)


def edit_plugin(old, new):
    path = Path("released_plugin.py")
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(("name", "runs"), [("finished.h5", 6), ("doppler.h5", 2)])
def test_a_released_file_passes_the_audit(name, runs):
    assert results.audit(name)[1:] == (runs, 0, [])
    figures = replay(name, "jmstp", 1)
    assert figures["pf_utility"] == pytest.approx(results.load(name).read("pf_utility")[0, 1])


@pytest.mark.parametrize(("name", "reused"), [("finished.h5", 6), ("unfinished.h5", 24)])
def test_a_released_campaign_continues(name, reused, capsys):
    assert results.load(name).read("ok").sum() == reused
    edit_plugin("import numpy", "# A comment.\nimport numpy")
    run_campaign(SMALL, name, NAMES, 14)
    assert f"Reusing {reused} runs" in capsys.readouterr().err
    run_campaign(SMALL, "fresh.h5", NAMES, 14)
    assert_alike(name, "fresh.h5")


@pytest.mark.parametrize("name", ["finished.h5", "unfinished.h5"])
def test_an_edited_plugin_does_not_continue_a_released_campaign(name):
    edit_plugin("0.7", "0.6")
    with pytest.raises(InputError, match="behind scheduler released_plugin:Chaser has changed"):
        run_campaign(SMALL, name, NAMES, 14)


def test_a_damaged_released_shard_is_redone(capsys):
    shard = max(Path("unfinished.h5.parts").glob("*/*.h5"), key=lambda path: path.stat().st_size)
    with h5py.File(shard) as file:
        records = max((file[n] for n in file if n != "index"), key=len)
        start = records.id.get_offset() + 100
    zero_some_bytes(shard, start)
    run_campaign(SMALL, "unfinished.h5", NAMES, 12)
    assert f"{shard.name} is damaged" in capsys.readouterr().err
    run_campaign(SMALL, "fresh.h5", NAMES, 12)
    assert stored("unfinished.h5") == stored("fresh.h5")


def test_a_released_doppler_file_continues_with_its_own_fading(capsys):
    before = results.load("doppler.h5").read("fading_direct")
    for seeds in (3, 4):
        done = run_campaign(DOPPLER, "doppler.h5", ["jmstp"], seeds, record="full")
        assert "the Doppler fading of uavrelay 0.1.0" in capsys.readouterr().err
    assert np.array_equal(done.read("fading_direct")[:2], before)
    assert results.audit(done).passed
    corrected = run_campaign(DOPPLER, "new.h5", ["jmstp"], "4:6", record="full")
    assert corrected.scenario()["channel"]["doppler_version"] == 2
    with pytest.raises(InputError, match="doppler_version was 1 and is now 2"):
        results.merge(["doppler.h5", "new.h5"], "both.h5")


def test_a_released_file_merges_with_a_new_one_and_is_left_alone_when_whole():
    before = Path("finished.h5").read_bytes()
    run_campaign(SMALL, "finished.h5", NAMES, 3)
    assert Path("finished.h5").read_bytes() == before
    run_campaign(SMALL, "more.h5", NAMES, "3:5")
    assert results.audit(results.merge(["finished.h5", "more.h5"], "all.h5"))[1:] == (10, 0, [])


def test_a_released_plugin_still_passes_the_check():
    report = check_scheduler("released_plugin:Chaser")
    assert report.passed, report
