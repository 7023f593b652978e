"""`score`, mostly on short forms of its tasks."""

import hashlib
import json
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import WITH_LEAST_EFFORT, interrupted

import results
import scenarios
from results.analysis.statistics import way_along
from scenarios.loader import fixed_keys
from simcore import engine, run_campaign, score
from simcore.judging import score_tasks
from simcore.judging.score_tasks import TASKS, ScoreTask

PLAIN = "plugins.py:Plain"
SHORT = {
    "edge": ScoreTask("hotspot", "cellular", 3, {"time.slots": 4, "ues.count": 3}),
    "collect": ScoreTask("collect", "static", 1, {"traffic.volume_bits": 2e7, "time.slots": 90}),
}


@pytest.fixture
def short(monkeypatch, without_workers, plugins):
    for name in list(TASKS):
        monkeypatch.delitem(TASKS, name)
    for name, task in SHORT.items():
        monkeypatch.setitem(TASKS, name, task)


@pytest.fixture
def runs(monkeypatch):
    """The class of each scheduler that starts a run on a task."""
    made, start = [], engine.Engine.__init__

    def noted(self, world, scheduler, *more, **named):
        made.append(type(scheduler).__name__)
        start(self, world, scheduler, *more, **named)

    monkeypatch.setattr(engine.Engine, "__init__", noted)
    return made


def test_a_change_to_a_task_takes_a_new_version():
    loaded = {name: scenarios.load(task.preset, task.changes) for name, task in TASKS.items()}
    told = {name: [fixed_keys(loaded[name]), *task[1:3]] for name, task in TASKS.items()}
    digest = hashlib.sha256(json.dumps([told, score_tasks.RIVALS], sort_keys=True).encode())
    assert (score_tasks.VERSION, digest.hexdigest()[:12]) == (1, "9c12061d385d")
    for name, task in TASKS.items():
        assert task.baseline == ("cellular" if loaded[name].settings.cell.has_bs else "static")


def test_the_score_is_the_way_from_the_baseline_to_the_better_rival(short, cli):
    edge, collect = json.loads(cli("score", "chaser", "--json").out)
    for row, best in ((edge, max), (collect, min)):
        file = results.load(row["file"])
        mean = dict(zip(file.schedulers, file.metric(row["goal"]).mean(axis=1), strict=True))
        start, end = mean[row["baseline"]], best(mean["lookahead"], mean["whole-run"])
        assert row["value"] == pytest.approx(mean["chaser"])
        assert row["score"] == pytest.approx(100 * (mean["chaser"] - start) / (end - start))
        for name, expected in ((row["baseline"], 0), (row["rival"], 100)):
            assert score(name, tasks=row["task"]).score.tolist() == [expected]
        assert results.audit(file).passed
    assert f"{edge['score']:.1f} ± {edge['score_ci95']:.1f}" in cli("score", "chaser").out


def test_the_interval_covers_the_true_score_95_times_in_100():
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 9, (2000, 1, 8)) + rng.normal([[6], [0], [10]], 1, (2000, 3, 8))
    found = np.array([way_along(*sample)[:2] for sample in samples])
    assert 0.93 < np.mean(np.abs(found[:, 0] - 0.6) <= found[:, 1]) < 0.97
    assert found[:, 1].mean() < 0.2  # Without the pairs it would be about 1.


def test_after_an_edit_only_the_plugin_runs_again(short, runs):
    before = score(PLAIN, tasks="edge")
    source = Path("plugins.py").read_text()
    Path("plugins.py").write_text(source.replace("climb_m: float = 0.0", "climb_m: float = -9.0"))
    runs.clear()
    after = score(f"./{PLAIN}", tasks="edge")
    assert runs == ["Plain"] * 3
    assert after.rival_value.equals(before.rival_value)
    assert after.value[0] != before.value[0]
    assert score(PLAIN, tasks="edge", options={"climb_m": 0.0}).value.equals(before.value)
    fewer, more = (score(PLAIN, tasks="edge", seeds=seeds) for seeds in (2, 4))
    values = results.load("scores/edge.h5").metric("pf_utility", 0, [PLAIN, "cellular"])
    assert [fewer.value[0], fewer.baseline_value[0]] == pytest.approx(values[:, :2].mean(axis=1))
    assert (more.seeds[0], more.other_seeds[0], before.other_seeds[0]) == (4, "0:4", None)


def test_refused_tasks_are_shown_and_cost_no_run(cli, plugins):
    status, out, _ = cli("score", "plugins.py:RefusesAll")
    assert (status, out.count(" refused "), Path("scores").exists()) == (0, 9, False)
    assert "it is made for 17 UEs" in out
    assert set(TASKS) <= set(cli("score", "--help").out.replace(",", " ").replace(".", " ").split())


def test_a_failed_or_unfinished_run_leaves_no_score(short, cli):
    Path("idle.py").write_text(
        "from schedulers import Decision, Scheduler\n"
        "class Idle(Scheduler):\n"
        "    def schedule(self, state):\n"
        "        assert state.slot_count > 4 or state.rng.random() < 0.9\n"
        "        return Decision.idle(state)\n"
    )
    status, out, err = cli("score", "idle.py:Idle", "--json", "--seeds", 4)
    edge, collect = json.loads(out)
    assert 0 < edge["failed"] < 4
    assert (status, edge["status"], collect["status"]) == (1, "failed", "unfinished")
    assert [row[key] for row in (edge, collect) for key in ("value", "score")] == [None] * 4
    assert "AssertionError" in edge["reason"]
    assert cli(*err.partition("To see it fail: uavrelay ")[2].split()).status == 1


def test_a_rival_with_other_options_is_not_taken_for_the_real_one(short, cli):
    weak = scenarios.load("hotspot", SHORT["edge"].changes | WITH_LEAST_EFFORT)
    run_campaign(weak, "scores/edge.h5", ["cellular", "lookahead", "whole-run"], 3)
    status, _, err = cli("score", PLAIN, "--task", "edge")
    assert (status, "--overwrite" in err, "starts" in err, "--redo" in err) == (
        2,
        True,
        True,
        False,
    )
    assert not math.isnan(score(PLAIN, tasks="edge", overwrite=True).score[0])


def test_an_interrupted_score_is_finished_before_another(short, cli):
    with interrupted():
        score(PLAIN, tasks="edge", seeds=1)
    status, _, err = cli("score", "chaser", "--task", "edge", "--seeds", 1)
    assert (status, f"interrupted score of {PLAIN}. Score that one again" in err) == (2, True)
    for name in (PLAIN, "chaser"):
        assert score(name, tasks="edge", seeds=1).status[0] == "ok"


def test_the_latex_table_keeps_a_label_as_text(short, cli):
    Path("hotspot").write_text("A file of the preset's name is not read.")
    option = "--option", "altitude_m=60"
    cli("score", "my_$1%=chaser", "--task", "edge", "--seeds", 2, "--latex", "t.tex", *option)
    table = Path("t.tex").read_text(encoding="utf-8")
    assert r"my\_\$1\% with altitude\_m = 60, on version 1" in table
    assert "0:2" in table
    if shutil.which("pdflatex"):
        Path("p.tex").write_text(r"\documentclass{article}\begin{document}\input{t}\end{document}")
        subprocess.run(["pdflatex", "-halt-on-error", "p"], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["chaser", "--task", "egde"], "did you mean 'edge'"),
        (["chasr"], "did you mean 'chaser'"),
        (["chaser", "--option", "hight=3"], "hight"),
        (["chaser", "--seeds", "0"], "0"),
        (["chaser", "-o", "table.tex"], "names a file"),
        (["lookahead=chaser"], "the label lookahead is kept"),
        (["whole-run", "--option", "starts=2"], "mine=whole-run"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, words, cause):
    status, out, err = cli("score", *words)
    assert (status, out, len(err.splitlines()), Path("scores").exists()) == (2, "", 1, False)
    assert cause in err
