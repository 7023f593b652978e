"""Tables and figures of several files, and when their runs are paired."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import stats

import results
from models import InputError
from results import plots
from simcore import run_campaign

pytestmark = pytest.mark.usefixtures("without_workers")
RATE = "sum_rate_bps_hz"


def made(name, labels, seeds, dbm=11):
    return run_campaign({"time": {"slots": 3}, "ues": {"max_power_dbm": dbm}}, name, labels, seeds)


def test_parts_of_a_campaign_read_as_the_whole():
    parts = [
        made("a.h5", ["jmstp"], 4),
        made("b.h5", ["jmstp"], "3:6"),
        made("c.h5", ["random"], 6),
    ]
    whole = made("whole.h5", ["jmstp", "random"], 6)
    for table in (results.summary, results.compare):
        assert table(parts).equals(table(whole))


@pytest.mark.parametrize(("seeds", "dbm"), [("6:15", 11), ("5:14", 11), (6, 14)])
def test_other_seeds_or_worlds_get_welchs_interval(cli, seeds, dbm):
    files = [made("a.h5", ["jmstp"], 6), made("b.h5", ["random"], seeds, dbm)]
    (row,) = results.compare(files, metrics=RATE).itertuples()
    welch = stats.ttest_ind(*(file.read(RATE)[0] for file in files), equal_var=False)
    assert (row.paired, row.pairs) == (False, 0)
    assert row.difference + np.array([-1, 1]) * row.ci95 == pytest.approx(
        welch.confidence_interval()
    )
    outcome = cli("compare", "a.h5", "b.h5")
    assert "unpaired" in outcome.out
    assert ("ues.max_power" in outcome.err) == (dbm != 11)


@pytest.mark.parametrize("key", ["radio.reuse", "radio.direction", "cell.has_bs"])
def test_who_sends_on_which_band_changes_no_world_and_so_is_paired(key):
    stations = {"radio.relay": "base-station", "time.slots": 2, "ues.mobility": "gauss-markov"}
    other = {"radio.reuse": True, "radio.direction": "downlink", "cell.has_bs": False}[key]
    files = [
        run_campaign(stations | changes, name, ["round-robin"], 4, record="full")
        for name, changes in (("a.h5", {}), ("b.h5", {key: other}))
    ]
    for name in ("ue_position_m", "fading_direct", "fading_access", "fading_backhaul"):
        assert np.array_equal(*(file.read(name) for file in files))
    (row,) = results.compare(files, metrics=RATE).itertuples()
    paired = stats.ttest_rel(*(file.read(RATE)[0] for file in files))
    assert (row.paired, row.pairs) == (True, 4)
    assert row.difference + row.ci95 == pytest.approx(paired.confidence_interval().high)


def test_each_keys_words_keep_their_own_order():
    swept = {"channel.fading": [True, False], "ues.within_cell": [False, True]}
    done = run_campaign({"time.slots": 1, "sweep": swept}, "a.h5", ["cellular"], 1)
    assert list(results.summary(done).point) == [0, 1, 2, 3]


def test_shared_seeds_are_paired_unless_the_recorded_worlds_differ():
    first, second = made("a.h5", ["jmstp"], 6), made("b.h5", ["random"], "2:7")
    (row,) = results.compare([first, second], metrics=RATE).itertuples()
    paired = stats.ttest_rel(first.read(RATE)[0, 2:], second.read(RATE)[0, :4])
    assert (row.paired, row.pairs, row.left_out) == (True, 4, 3)
    assert row.difference + row.ci95 == pytest.approx(paired.confidence_interval().high)
    with h5py.File("b.h5", "r+") as file:
        file["points/0000/uav_start_m"][0, 0] += 1
    assert not results.compare(["a.h5", "b.h5"]).paired.any()
    with pytest.raises(InputError, match="different worlds"):
        plots.flight_map(["a.h5", "b.h5"], 0, ["jmstp", "random"], 2)


def test_one_label_with_two_behaviours_is_shown_apart(cli):
    files = [made("old.h5", {"x": "jmstp"}, 3), made("new.h5", {"x": "random"}, 3)]
    summary = results.summary(files)
    assert summary.scheduler.tolist() == ["x (old)", "x (new)"]
    assert summary[RATE].tolist() == pytest.approx([file.read(RATE).mean() for file in files])
    for command, output in (("plot", "a.png"), ("report", "a.html"), ("export", "a.tex")):
        assert cli(command, "old.h5", "new.h5", "-o", output).status == 0
    assert "x (new)" in Path("a.html").read_text()
    assert "merge them first" in cli("export", "old.h5", "new.h5", "-o", "a.mat").err
