"""Tables and plots lead with the goal, and hide neither an unfinished run nor a starved UE."""

import json
import math
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, settings_with
from stations import STATION, VOLUME, Hover

import results
import scenarios
from results import plots
from schedulers import Decision
from simcore import Simulation, run_campaign


class Lazy(Hover):
    """In about half of its runs it does nothing, at the speed that takes least power."""

    def before_run(self, state):
        self.works = state.rng.random() < 0.5

    def schedule(self, state):
        cruising_m = state.uav_position_m + np.array([10, 0, 0])
        return (
            super().schedule(state)
            if self.works
            else Decision.idle(state).replace(uav_position_m=cruising_m)
        )


@pytest.fixture(params=["finish_time_s", "energy_j"])
def goal(request, without_workers):
    scenario = scenarios.load(set=VOLUME | {"goal.metric": request.param, "time.slots": 12})
    run_campaign(scenario, "runs.h5", [Lazy, Hover], 20)
    return request.param


def test_unfinished_runs_are_counted_and_never_averaged_away(goal, cli):
    count = int(np.isnan(results.load("runs.h5").read("finish_time_s")[0]).sum())
    assert 0 < count < 20
    lazy, hover = json.loads(cli("summary", "runs.h5", "--json").out)
    assert (lazy["unfinished"], lazy["finish_time_s"]) == (count, None)
    assert (hover["unfinished"], hover["finish_time_s"]) == (0, 11)
    heads, *_ = (text := cli("summary", "runs.h5").out).splitlines()
    assert heads.split()[2:4] == ["unfinished", "Finish" if goal == "finish_time_s" else "Flight"]
    assert f"> {11 + count / 20:g}" in text
    results.export("runs.h5", "table.tex")
    assert f"{count} unfinished" in Path("table.tex").read_text()


def test_finishing_comes_first_in_a_comparison_and_a_plot(goal, cli):
    energy_j = results.load("runs.h5").read("energy_j").mean(axis=1)
    assert energy_j[0] < energy_j[1]
    first = results.compare("runs.h5").iloc[0]
    assert (first.metric, first.verdict, first.baseline_unfinished) == (goal, "worse", 0)
    assert math.isnan(first.difference)
    assert f"{first.unfinished:.0f} and 0 unfinished" in cli("compare", "runs.h5").out
    figure = plots.metric("runs.h5")
    assert figure.axes[0].get_ylabel() in ("Finish time (s)", "Flight energy (J)")
    assert "unfinished" in [text.get_text() for text in figure.axes[0].texts]
    assert f"{first.unfinished:.0f} runs are unfinished" in figure.notes[0]


def test_the_default_goal_keeps_the_papers_order(without_workers):
    file = run_campaign("paper", "paper.h5", ["jmstp", "cellular"], 2)
    assert results.compare(file).metric.tolist() == ["sum_rate_bps_hz", "jain_index", "pf_utility"]
    assert plots.metric(file).axes[0].get_ylabel() == "Sum rate (bit/s/Hz)"


@pytest.mark.parametrize(
    ("preset", "head"),
    [
        ("max-min", "Lowest"),
        ("collect", "Finish"),
        ("fresh", "Mean"),
        ("coverage", "Share"),
        ("delay", "Share"),
    ],
)
def test_one_command_gives_a_table_and_a_picture(preset, head, cli, without_workers):
    short = [] if preset == "collect" else ["--set", "time.slots=12"]
    done = cli("run", preset, "-o", "runs.h5", "--seeds", 1, "--plot", "runs.png", *short)
    assert (done.status, done.err.count("no effect")) == (0, 0)
    assert done.out.partition("runs")[2].lstrip().startswith(head)
    assert Path("runs.png").stat().st_size > 10_000
    assert results.audit("runs.h5").passed
    assert "after" in scenarios.presets()[preset].read_text().lower().split()


def test_a_report_shows_the_ages_and_a_bad_picture_is_refused_before_the_runs(cli, without_workers):
    assert cli("run", "fresh", "-o", "runs.h5", "--plot", "runs.txt").status == 2
    assert not Path("runs.h5").exists()
    sweep = ["--sweep", "time.slots=5,8", "--seeds", 2, "--plot", "sweep.png"]
    assert cli("run", "fresh", "-o", "runs.h5", *sweep).status == 0
    results.report("runs.h5", "runs.html")
    page = Path("runs.html").read_text()
    assert page.index('alt="Mean age') < page.index('alt="The ages')
    assert 'alt="Sum rate' not in page


def test_a_starved_ue_shows_in_the_delay_with_queued_packets():
    """Periodic packets of a UE that is never served have waited half of the run, on average."""
    changes = STATION | {"ues.positions": [[0, 0], [9000, 0]], "radio.access_snr_floor": 10}
    changes |= {"traffic.model": "periodic", "traffic.packet_bits": 100, "time.slots": 100}
    run = Simulation(settings_with(changes | {"traffic.packets_per_s": 50}), Hover).run()
    assert run["mean_delay_s"] == pytest.approx(1.5, abs=0.02)
    assert run["mean_delay_with_queued_s"] == pytest.approx((1.49 + 50) / 2, abs=0.02)


def test_released_runs_have_no_delay_with_queued_packets_and_say_so(cli, without_workers):
    shutil.copy(ROOT / "tests" / "data" / "release-0.2.0" / "packets.h5", "old.h5")
    old = results.load("old.h5")
    assert np.isnan(old.read("mean_delay_with_queued_s")).all()
    assert "With queued" not in cli("summary", "old.h5").out
    assert "mean_delay_with_queued_s" not in results.compare(old).metric.tolist()
    results.merge(["old.h5"], "copy.h5")
    assert results.audit("copy.h5").passed
    assert "mean_delay_with_queued_s" not in results.compare("copy.h5").metric.tolist()


def test_a_released_file_that_grows_says_which_runs_lack_it(cli, without_workers):
    shutil.copytree(ROOT / "tests" / "data" / "release-0.2.0", ".", dirs_exist_ok=True)
    shutil.copy("packets.h5", "old.h5")
    scenario, schedulers, seeds = runpy.run_path("campaigns.py")["FINISHED"]["packets.h5"]
    run_campaign(scenario, "old.h5", schedulers, seeds + 1)
    assert results.audit("old.h5").passed
    said = " ".join(cli("summary", "old.h5").out.split())
    assert f"leaves out {seeds * len(schedulers)} runs" in said
    run_campaign(scenario, "new.h5", schedulers, "2:4")
    assert results.audit(results.merge(["old.h5", "new.h5"], "all.h5")).passed


def test_a_precision_is_not_met_by_the_runs_that_finished(goal, capsys):
    scenario = scenarios.load(set=VOLUME | {"goal.metric": goal, "time.slots": 12})
    assert len(run_campaign(scenario, "lazy.h5", [Lazy], 10, precision="50%").seeds) == 10
    assert "is NOT met with 10 seeds: Lazy at point 0 has unfinished" in capsys.readouterr().err
    assert math.isnan(results.summary("lazy.h5")[goal][0])


def test_runs_that_deliver_the_same_volumes_tie_on_rates(without_workers):
    file = run_campaign("collect", "collect.h5", seeds=2, record="summary")
    found = results.compare(file, metrics=["sum_rate_bps_hz", "pf_utility", "jain_index"])
    assert set(found.verdict) == {"not resolved"}


def test_points_may_differ_in_their_traffic_and_goal(cli, without_workers):
    updates = {"traffic.model": "updates", "traffic.packet_bits": 1e6, "goal.metric": "mean_age_s"}
    points = [{"time.slots": 3}, updates | {"ues.min_rate_bps_hz": 1}]
    run_campaign(scenarios.load(dict(STATION), points=points), "mixed.h5", [Hover], 2)
    assert plots.metric("mixed.h5", point=1).axes[0].get_ylabel() == "Mean age (s)"
    assert cli("summary", "mixed.h5", "--metric", "mean_age_s").status == 0
    results.export("mixed.h5", "mixed.tex")
    assert "unmet" in Path("mixed.tex").read_text()
