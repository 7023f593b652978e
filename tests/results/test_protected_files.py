"""No command destroys a user's file, or what they have added to one of ours."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import interrupted

import results
from results.storage import unfinished
from results.storage.atomic import WriteError
from simcore import run_campaign

SUFFIXES = {
    "export": [".csv", ".mat", ".tex", ".graphml", ".waypoints", ".geojson"],
    "plot": [".png", ".pdf", ".svg", ".gif"],
    "report": [".html"],
}
WRITERS = [(name, suffix) for name, suffixes in SUFFIXES.items() for suffix in suffixes]
THEIRS = {
    ".csv": b"x,y\n1,2\n",
    ".tex": b"\\documentclass{IEEEtran}",
    ".pdf": b"%PDF-1.5\n%\xd0\xd4\xc5\xd8\n",
    ".waypoints": b"QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t1\t2\t3\t1\n",
    ".html": b"<!doctype html><title>My home page</title>",
}
SHORT = {"time": {"slots": 2}, "cell": {"bs_lat_lon": [48, 11]}}


@pytest.fixture
def result():
    return run_campaign(SHORT, "a.h5", seeds=2)


def grow(seeds=3):
    return run_campaign(SHORT, "a.h5", seeds=seeds)


@pytest.mark.parametrize(("name", "suffix"), WRITERS)
def test_a_command_replaces_its_own_output_and_nothing_else(cli, result, name, suffix):
    path = Path(f"out{suffix}")
    assert [cli(name, "a.h5", "-o", path).status for _ in range(2)] == [0, 0]
    for content in (THEIRS.get(suffix, b"my thesis"), Path("a.h5").read_bytes()):
        path.write_bytes(content)
        outcome = cli(name, "a.h5", "-o", path)
        assert (outcome.status, path.read_bytes()) == (2, content)
        assert f"{path} exists, and is not" in outcome.err


@pytest.mark.parametrize("target", ["b.h5", "mine.py", "link.html"])
def test_a_report_replaces_no_file_of_another_kind(cli, result, target):
    shutil.copy("a.h5", "b.h5")
    Path("mine.py").write_text("x = 1")
    Path("link.html").symlink_to("mine.py")
    before = Path(target).read_bytes()
    assert (cli("report", "a.h5", "-o", target).status, Path(target).read_bytes()) == (2, before)


def test_an_export_that_became_an_input_is_safe_even_when_moved(cli, result):
    cli("export", "a.h5", "-o", "route.waypoints")
    flown = "--set", "uav.path=route.waypoints", "--set", "uav.max_speed_mps=20"
    assert cli("run", "-o", "b.h5", "--seeds", 1, *flown).status == 0
    shutil.copy("route.waypoints", "moved.waypoints")
    for name in ("route.waypoints", "moved.waypoints"):
        assert "is an input of this scenario" in cli("export", "b.h5", "-o", name).err


@pytest.mark.parametrize("words", [("run", "s.toml"), ("merge", "a.h5")])
@pytest.mark.parametrize("target", ["s.toml", "other.h5"])
def test_overwrite_is_for_result_files_only(cli, result, words, target):
    Path("s.toml").write_text("[campaign]\nseeds = 1")
    with h5py.File("other.h5", "w") as file:
        file["measurements"] = [1, 2]
    before = Path(target).read_bytes()
    for flags in ((), ("--overwrite",)):
        outcome = cli(*words, "-o", target, *flags)
        assert (outcome.status, Path(target).read_bytes()) == (2, before)
        assert "--overwrite" not in outcome.err


def test_a_truncated_result_can_be_overwritten(cli, result):
    Path("a.h5").write_bytes(Path("a.h5").read_bytes()[:3000])
    assert "replace it with --overwrite" in cli("run", "-o", "a.h5", "--seeds", 1).err
    assert cli("run", "-o", "a.h5", "--seeds", 1, "--overwrite").status == 0


@pytest.mark.parametrize("merging", [False, True])
def test_a_users_additions_and_permissions_survive(result, merging):
    with h5py.File("a.h5", "r+") as file:
        point = file["points/0000"]
        file.attrs["lab book"], point.attrs["figure"] = "page 7", np.float32(3)
        point["energy_j"].attrs["checked"] = True
        file["notes/fit"], file["shortcut"] = [1.5, 2.5], h5py.SoftLink("/notes/fit")
        point["mine"] = np.ones((2, 5))
        for axis, name in enumerate(("seed", "ue")):
            point["mine"].dims[axis].attach_scale(point[name])
    os.chmod("a.h5", 0o600)
    if merging:
        run_campaign(SHORT, "b.h5", seeds="2:3")
        results.merge(["a.h5", "b.h5"], "a.h5", overwrite=True)
    else:
        grow()
    with h5py.File("a.h5") as file:
        point = file["points/0000"]
        assert (file.attrs["lab book"], point["energy_j"].attrs["checked"]) == ("page 7", True)
        assert point.attrs["figure"].dtype == np.float32
        assert file["shortcut"][()].tolist() == [1.5, 2.5]
        assert [dimension.keys() for dimension in point["mine"].dims] == [[], ["ue"]]
    assert os.name != "posix" or os.stat("a.h5").st_mode & 0o777 == 0o600
    assert results.audit("a.h5")[1:] == (9, 0, [])


def test_a_file_that_is_open_for_writing_is_called_that(cli, result):
    hold = "import h5py; f = h5py.File('a.h5', 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as holder:
        holder.stdout.readline()
        outcomes = [cli("summary", "a.h5"), cli("run", "-o", "a.h5", "--overwrite")]
        holder.communicate(b"\n")
    with h5py.File("a.h5", "r+"):
        outcomes.append(cli("run", "-o", "a.h5"))
    for outcome in outcomes:
        assert outcome.err.endswith(
            "is open for writing elsewhere; close it there, and try again\n"
        )


def test_a_file_that_is_put_in_the_way_of_a_campaign_stays(monkeypatch, result):
    merge = unfinished.Store.merge

    def overtaken(self, asked):
        shutil.copy("a.h5", "b.h5")
        merge(self, asked)

    monkeypatch.setattr(unfinished.Store, "merge", overtaken)
    with pytest.raises(WriteError, match="moved or replaced while the campaign ran"):
        run_campaign("paper", "b.h5", seeds=1)
    assert Path("b.h5").read_bytes() == Path("a.h5").read_bytes()


def test_a_kill_between_the_merge_and_the_clearing_up_is_no_stray_folder(cli):
    with interrupted():
        grow()
    shutil.copytree("a.h5.parts", "kept")
    grow()
    Path("kept").rename("a.h5.parts")
    assert len(grow(4).seeds) == 4


@pytest.mark.parametrize("way", ["external storage", "external link", "virtual dataset"])
def test_a_result_that_leads_to_other_files_is_refused(cli, result, way):
    Path("secret").write_bytes(bytes(48))
    with h5py.File("secret.h5", "w") as file:
        file["data"] = np.zeros((3, 2))
    with h5py.File("a.h5", "r+") as file:
        point = file["points/0000"]
        del point["energy_j"]
        if way == "external storage":
            point.create_dataset("energy_j", (3, 2), "f8", external=[("secret", 0, 48)])
        elif way == "external link":
            point["energy_j"] = h5py.ExternalLink("secret.h5", "data")
        else:
            virtual = h5py.VirtualLayout((3, 2), "f8")
            virtual[:] = h5py.VirtualSource("secret.h5", "data", (3, 2))
            point.create_virtual_dataset("energy_j", virtual)
    for words in (["summary"], ["export", "-o", "a.csv"], ["merge", "-o", "b.h5"]):
        outcome = cli(words[0], "a.h5", *words[1:])
        assert (outcome.status, way in outcome.err) == (2, True)
    assert not {"a.csv", "b.h5"} & set(os.listdir())
