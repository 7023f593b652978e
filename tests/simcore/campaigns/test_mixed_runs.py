"""One label never holds runs of two behaviours, unless the user asks and the file says so."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import command, copy_of_project, interrupted, stored, zero_some_bytes
from hypothesis import given
from hypothesis import strategies as st

import results
from models import InputError
from models.plugins.fingerprints import logic_of_text
from results.storage import layout, unfinished
from simcore import run_campaign
from simcore.campaigns.spot_checks import spread

READS = """
from pathlib import Path
from schedulers import Decision, Scheduler

class Reads(Scheduler):
    '''Steps along the axis that its data file names.'''

    def schedule(self, state):
        decision = Decision.idle(state)
        decision.uav_position_m[int(Path("axis.txt").read_text())] += 1
        return decision

class Rewrites(Reads):
    def schedule(self, state):
        if abs(state.ue_position_m[0, 0] - 92.85) < 0.01:
            Path("axis.txt").write_text("1")
        return super().schedule(state)
"""
RUN = "run", "-o", "a.h5", "--scheduler", "reads.py:Reads", "--seeds"


@pytest.fixture(autouse=True)
def reads(in_temporary_folder, without_workers):
    Path("reads.py").write_text(READS)
    Path("axis.txt").write_text("0")


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def shards():
    return sorted(Path("a.h5.parts").glob("*/*.h5"))


def test_an_edit_of_our_own_code_continues_only_if_the_numbers_stay():
    copy_of_project()
    run = "run", "--scheduler", "cellular", "--set", "ues.max_power_dbm=8", "-o"

    def codes(name):
        return results.load(name).provenance["uavrelay_code"].split()

    assert command(*run, "a.h5", "--seeds", 2).returncode == 0
    edit("schedulers/builtin/cellular.py", "No relaying", "Without relaying")
    assert "Reusing 2 runs from a.h5" in command(*run, "a.h5", "--seeds", 3).stderr
    assert len(codes("a.h5")) == 1

    edit("schedulers/builtin/cellular.py", "relaying=False", "relaying=bool(0)")
    assert command(*run, "b.h5", "--seeds", "3:4").returncode == 0
    with pytest.raises(InputError, match="uavrelay's own code differs"):
        results.merge(["a.h5", "b.h5"], "both.h5")
    assert command(*run, "a.h5", "--seeds", 3).returncode == 0
    assert codes("a.h5")[1:] == codes("b.h5")
    assert results.merge(["a.h5", "b.h5"], "both.h5").caveats() == []

    before = Path("a.h5").read_bytes()
    edit("scenarios/worlds/world.py", "0.1 * self.direct_loss_db", "0.101 * self.direct_loss_db")
    for words in (run, ("run", "--scheduler", "random", *run[3:])):
        refused = command(*words, "a.h5", "--seeds", 4)
        assert (refused.returncode, Path("a.h5").read_bytes()) == (2, before)
        assert "behind scheduler cellular has changed" in refused.stderr


@pytest.mark.parametrize("seeds", [2, 4])
def test_a_changed_data_file_is_refused_even_if_nothing_is_missing(cli, seeds):
    cli(*RUN, 2)
    Path("axis.txt").write_text("1")
    outcome = cli(*RUN, seeds)
    assert (outcome.status, len(results.load("a.h5").seeds)) == (2, 2)
    assert "had uav_position_m = " in outcome.err
    assert "--allow-mixed" in outcome.err


def test_comments_and_docstrings_continue_and_other_edits_do_not(cli):
    cli(*RUN, 2)
    edit("reads.py", "Steps along", "Goes along")
    edit("reads.py", "+= 1", "+= (1)  # a metre")
    assert "Reusing 2 runs from a.h5; 2 were run again and agree." in cli(*RUN, 3).err
    edit("reads.py", "(1)", "1 + (state.slot > 99)")
    assert "the source of scheduler reads.py:Reads has changed" in cli(*RUN, 4).err


@given(
    st.lists(
        st.sampled_from(["1", "1.0", "'1'", "True", "None", "0", "x", "-1"]),
        min_size=2,
        max_size=2,
        unique=True,
    )
)
def test_the_logic_of_a_text_tells_all_constants_apart(values):
    assert len({logic_of_text(f"y = f({value})") for value in values}) == 2


@pytest.mark.parametrize("change", [("axis.txt", "0", "1"), ("reads.py", "+= 1", "+= 2")])
def test_mixing_can_be_allowed_and_the_file_remembers(cli, change):
    cli(*RUN, 2)
    edit(*change)
    assert cli(*RUN, 4, "--allow-mixed").status == 0
    assert cli(*RUN, 5).status == 0
    results.merge(["a.h5"], "b.h5")
    results.report("b.h5", "b.html")
    for said in (cli("summary", "a.h5").err, cli("audit", "b.h5").err, Path("b.html").read_text()):
        assert "reads.py:Reads may be of more than one behaviour (--allow-mixed)" in said
    cli(*RUN, 2, "--overwrite")
    assert cli("summary", "a.h5").err == ""


def test_an_interrupted_overwrite_is_not_mixed_with_either_side():
    arguments = "paper", "a.h5", ["reads.py:Reads"]
    run_campaign(*arguments, 2)
    Path("axis.txt").write_text("1")
    with interrupted():
        run_campaign(*arguments, 1, overwrite=True)
    for axis in "01":
        Path("axis.txt").write_text(axis)
        with pytest.raises(InputError, match="does not continue"):
            run_campaign(*arguments, 3)
    Path("axis.txt").write_text("2")
    done = run_campaign(*arguments, 3, overwrite=True)
    steps_m = np.diff(done.read("uav_position_m")[0], axis=1)
    assert steps_m == pytest.approx(np.broadcast_to([0, 0, 1], steps_m.shape))


def test_data_that_changes_during_a_campaign_is_reported(cli):
    outcome = cli(*RUN[:4], "reads.py:Rewrites", "--seeds", 100)
    for said in (outcome.err, cli("summary", "a.h5").err):
        assert "its data changed meanwhile" in said


def test_a_stray_folder_is_not_blended_with_another_file(cli):
    with interrupted():
        run_campaign({"ues": {"max_power_dbm": 5}}, "a.h5", seeds=4)
    truth = cli("run", "-o", "b.h5", "--seeds", 2, "--json").out
    Path("b.h5").rename("a.h5")
    outcome = cli("summary", "a.h5", "--json")
    assert (outcome.out, "a.h5.parts is stray" in outcome.err) == (truth, True)
    assert "was not begun on this a.h5" in cli("run", "-o", "a.h5", "--seeds", 3).err
    assert shards()


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_text("")])
def test_shards_say_whose_they_are_when_the_manifest_is_lost(cli, harm):
    with interrupted():
        run_campaign("paper", "a.h5", seeds=3)
    harm(Path("a.h5.parts/0000/campaign.json"))
    assert "has lost its campaign.json" in cli("summary", "a.h5").err
    other = cli("run", "-o", "a.h5", "--seeds", 3, "--set", "ues.max_power_dbm=5")
    assert (other.status, "shards are of another command" in other.err) == (2, True)
    assert "Reusing 9 runs" in cli("run", "-o", "a.h5", "--seeds", 4).err
    run_campaign("paper", "calm.h5", seeds=4)
    assert stored("a.h5") == stored("calm.h5")


def test_a_shard_of_another_campaign_is_not_adopted(capsys):
    for name, power_dbm in (("a.h5", 17), ("b.h5", 5)):
        with interrupted():
            run_campaign({"ues": {"max_power_dbm": power_dbm}}, name, seeds=2)
    shutil.copy(next(Path("b.h5.parts").glob("*/*.h5")), shards()[0].with_name("000000007.h5"))
    run_campaign("paper", "a.h5", seeds=2)
    assert "000000007.h5 belongs to another campaign" in capsys.readouterr().err
    run_campaign("paper", "calm.h5", seeds=2)
    assert stored("a.h5") == stored("calm.h5")


@pytest.mark.parametrize("harm", [zero_some_bytes, Path.unlink, lambda p: p.write_bytes(b"")])
@pytest.mark.parametrize("block_bytes", [4000, 100_000], ids=["runs in pieces", "whole runs"])
def test_the_runs_of_a_damaged_shard_are_redone(monkeypatch, harm, block_bytes):
    arguments = ["cellular"], 20 if block_bytes > 4000 else 2
    run_campaign("paper", "calm.h5", *arguments, record="full")
    monkeypatch.setattr(layout, "BLOCK_BYTES", block_bytes)
    with interrupted():
        run_campaign("paper", "a.h5", *arguments, record="full")
    harm(shards()[0])
    run_campaign("paper", "a.h5", *arguments, record="full")
    assert stored("a.h5") == stored("calm.h5")


def test_a_shard_that_is_damaged_during_the_campaign_is_redone(monkeypatch):
    merge, harms = unfinished.Store.merge, [zero_some_bytes]

    def harmed_once(self, asked):
        if harms:
            harms.pop()(shards()[0])
        merge(self, asked)

    monkeypatch.setattr(unfinished.Store, "merge", harmed_once)
    assert results.audit(run_campaign("paper", "a.h5", seeds=3))[1:] == (9, 0, [])


def test_merge_refuses_an_edited_plugin_unless_told(cli):
    cli(*RUN, 2)
    Path("a.h5").rename("b.h5")
    edit("reads.py", "+= 1", "+= 2")
    cli(*RUN, "2:4")
    assert "has changed" in cli("merge", "a.h5", "b.h5", "-o", "c.h5").err
    assert cli("merge", "a.h5", "b.h5", "-o", "c.h5", "--allow-mixed").status == 0
    with h5py.File("c.h5") as file:
        assert json.loads(file["scheduler_sources"][()])["reads.py:Reads"]["allow_mixed"]


@given(st.lists(st.lists(st.booleans(), min_size=5, max_size=5), min_size=1, max_size=12))
def test_a_sample_is_of_distinct_stored_runs_and_has_both_ends(passed):
    passed = np.array(passed)
    picks, everything = spread(passed, 3), [tuple(at) for at in np.argwhere(passed).tolist()]
    assert len(set(picks)) == len(picks) >= min(3, len(everything))
    assert set(everything[:1] + everything[-1:]) == set(picks[:2])
    assert set(picks) <= set(everything)
