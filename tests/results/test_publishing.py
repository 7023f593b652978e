"""Output that goes straight into a paper, a terminal or a notebook."""

import inspect
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import results
import scenarios
from models import InputError
from results import plots
from schedulers import JMSTP, ConstraintError, Decision, Scheduler
from simcore import convergence_traces, replay, run_campaign

pytestmark = pytest.mark.usefixtures("without_workers")
POWER = "ues.max_power_dbm"
IEEE = r"""\documentclass[journal]{IEEEtran}\begin{document}\newsavebox\bx
\sbox\bx{\small\input{a}}\typeout{WIDTH \the\wd\bx}\usebox\bx\end{document}"""


def swept(sweep, labels=("jmstp", "random", "cellular"), name="a.h5", **changes):
    return run_campaign(
        scenarios.load("paper", {"time.slots": 3} | changes, sweep), name, labels, 4
    )


def has_ieeetran():
    found = shutil.which("kpsewhich") and subprocess.run(["kpsewhich", "IEEEtran.cls"], check=False)
    return bool(found) and found.returncode == 0


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def look(line):
    return line.get_color(), line.get_marker()


@pytest.mark.skipif(not has_ieeetran(), reason="needs LaTeX with IEEEtran")
def test_the_default_table_fits_a_column():
    done = swept(
        {POWER: [5, 11, 17, 23]}, {"lookahead": "jmstp", "λ_1 & Ω": "random", "c": "cellular"}
    )
    results.export(done, "a.tex")
    Path("paper.tex").write_text(IEEE)
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    log = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"WIDTH ([\d.]+)pt", log)[1]) <= 252


def latex_numbers(path="a.tex"):
    lines = Path(path).read_text().replace("$-$", "-").splitlines()
    rows = [line for line in lines if " & " in line and "multicolumn" not in line]
    return [re.findall(r"-?[\d.]+", re.sub(r"\\phantom\{0+\}", "", row)) for row in rows]


def test_a_latex_table_has_the_metrics_asked_for_with_equal_decimals(cli, study):
    flags = ["--metric", "pf_utility", "--metric", "energy_j", "--baseline", "random"]
    assert cli("export", study.path, "-o", "a.tex", *flags, "--name", "jmstp=Ours").status == 0
    columns = list(zip(*latex_numbers(), strict=True))
    assert [len({len(n.partition(".")[2]) for n in column}) for column in columns] == [1] * 4
    for column, name in zip(columns[::2], ("pf_utility", "energy_j"), strict=True):
        means = np.array([study.read(name, point).mean(axis=1) for point in (0, 1)])
        expected = (means[:, [0, 2]] - means[:, [1]]).ravel()
        half_step = 0.5 * 10.0 ** -len(column[0].partition(".")[2])
        assert list(map(float, column)) == pytest.approx(expected, abs=half_step)
    assert "\nOurs & " in Path("a.tex").read_text()


def test_rates_are_shown_in_megabits(cli):
    done = swept({}, ["jmstp"], **{"radio.subchannel_bandwidth_hz": 1e6, POWER: 23})
    mean = done.read("sum_rate_bps_hz").mean()
    results.export(done, "a.tex")
    text = cli("summary", "a.h5", "--metric", "sum_rate_bps").out
    assert "(Mbit/s)" in text
    shown = [re.search(r"([\d.]+) ±", text)[1], latex_numbers()[0][0]]
    shown.append(plots.metric(done, "sum_rate_bps").axes[0].lines[0].get_ydata()[0])
    assert list(map(float, shown)) == pytest.approx([mean] * 3, abs=0.5)


def test_a_scheduler_looks_the_same_in_every_figure():
    first = swept({POWER: [5, 11]}, {"jmstp": "jmstp", "mine": "random"})
    second = swept({POWER: [5, 11]}, {"mine": "random", "cellular": "cellular"}, "b.h5")
    jmstp, mine = map(look, plots.metric(first).axes[0].lines)
    assert jmstp[0] != mine[0] and jmstp[1] != mine[1]
    assert look(plots.cdf(second).axes[0].lines[0]) == mine
    assert mine in map(look, plots.flight_map(first, 1, "mine").axes[0].lines)


def test_a_second_key_is_dashes_or_panels():
    done = swept({"ues.count": [2, 3, 4], POWER: [5, 11]})
    lines = plots.metric(done, scheduler=["jmstp", "random"]).axes[0].lines
    assert len({look(line) for line in lines[::2]}) == 1
    assert len({line.get_linestyle() for line in lines[:2]}) == 1
    assert len({(look(line), line.get_linestyle()) for line in lines}) == 6
    panels = plots.metric(done).axes
    assert [axes.get_title("left") for axes in panels] == [f"Number of UEs: {n}" for n in (2, 3, 4)]
    assert panels[1].lines[2].get_ydata()[1] == pytest.approx(
        done.read("sum_rate_bps_hz", 3)[2].mean()
    )


def test_keys_that_change_together_share_the_axis():
    listed = [{"ues.count": n, "radio.subchannels": 2 * n} for n in (2, 3)]
    (axes,) = plots.metric(
        run_campaign(scenarios.load("paper", points=listed), "a.h5", seeds=2)
    ).axes
    assert [text.get_text() for text in axes.get_xticklabels()] == ["2 / 4", "3 / 6"]


def test_names_are_shown_and_notes_are_not(capsys):
    Path("code").mkdir()
    Path("code/mine.py").write_text("from schedulers import JMSTP\nclass Mine(JMSTP): pass")
    done = swept({POWER: [-40, 11]}, ["code/mine.py:Mine", "jmstp"])
    figure = plots.metric(done, "jain_index", names={"jmstp": "Paper"})
    assert legend(figure) == ["Mine", "Paper"]
    assert figure.notes[0] in capsys.readouterr().err
    assert not any(figure.axes[0].get_title(side) for side in ("left", "center", "right"))
    results.report(done, "a.html")
    assert f"intervals. {figure.notes[0]}</figcaption>" in Path("a.html").read_text()
    (axes,) = plots.metric(done, point=1).axes
    assert [text.get_text() for text in axes.get_xticklabels()] == ["Mine", "jmstp"]
    assert len(axes.texts) == 2


def test_a_figure_is_adjusted_and_saved_as_eps(cli, study):
    figure = plots.adjust(plots.metric(study), title="T", xlabel="X", ylabel="Y", log_y=True)
    plots.save(figure, "a.eps")
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale()) == ("X", "Y", "log")
    ticks = "".join(text.get_text() for text in axes.get_yticklabels(which="both"))
    assert ticks and "$" not in ticks
    assert axes.collections[0].get_alpha() < 1
    assert b"/FontType 3" not in Path("a.eps").read_bytes()
    assert cli("plot", study.path, "-o", "a.png", "--size", "7x2", "--title", "T").status == 0
    with Image.open("a.png") as image:
        assert image.size == (2100, 600)


@pytest.mark.parametrize(
    "flags",
    [
        "--size 7",
        "--size nanx2",
        "--name nobody=A",
        "--name jmstp=random",
        "--kind map --log-x",
        "--kind 3d --log-y",
    ],
)
def test_a_bad_look_is_refused(cli, study, flags):
    assert cli("plot", study.path, "-o", "a.png", *flags.split()).status == 2


def test_a_large_cell_shows_how_many_subchannels_each_ue_holds():
    done = swept({}, ["cellular"], **{"ues.count": 12, "radio.subchannels": 40})
    by_distance = np.argsort(np.linalg.norm(done.read("ue_position_m")[0, 0], axis=1))
    owner = done.read("owner")[0, 0]
    texts = plots.allocation(done).axes[0].texts
    for (slot, row), count in ((text.get_position(), int(text.get_text())) for text in texts):
        assert count == (owner[slot] == by_distance[row]).sum()
    assert sum(int(text.get_text()) for text in texts) == (owner >= 0).sum() > 0


def test_a_notebook_shows_figures_and_results(study):
    assert plots.cdf(study)._repr_png_().startswith(b"\x89PNG")
    assert study._repr_html_().count("<td>jmstp</td>") == 2


class Hovers(JMSTP):
    def move(self, state, decision):
        return decision


def test_a_subclass_has_convergence_traces(study):
    traces = convergence_traces(study, Hovers, seed=1)
    for trace in traces.values():
        assert trace[2::3] == pytest.approx(trace[1::3])
    assert len(plots.convergence(traces).axes[0].lines) == 4
    with pytest.raises(InputError, match="no form of JMS-T-P"):
        convergence_traces(study, "cellular")


class Leaps(Scheduler):
    def schedule(self, state):
        return (
            Decision.idle(state).replace(uav_position_m=[4321, 0, 100])
            if state.slot
            else Decision.idle(state)
        )


def test_a_replay_shows_the_refused_decision_and_its_state(cli):
    source = "from schedulers import Decision, Scheduler\n" + inspect.getsource(Leaps)
    Path("leaps.py").write_text(source)
    run_campaign("paper", "a.h5", ["L=leaps.py:Leaps"], 1)
    state, decision = cli("replay", "a.h5", "--scheduler", "L", "--seed", 0).err.split(
        "The decision:"
    )
    assert re.search(r"The state in slot 1:.*reach_m +15\n", state, re.DOTALL)
    assert re.search(r"uav_position_m +\[4321 +0 +100\]", decision)
    with pytest.raises(ConstraintError) as raised:
        replay("a.h5", "L", 0)
    assert (raised.value.state.slot, raised.value.decision.uav_position_m[0]) == (1, 4321)
