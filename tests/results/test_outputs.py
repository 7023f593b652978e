"""Figures, exports and the report."""

import csv
import html
import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import io, stats

import results
from results import plots
from simcore import run_campaign

HOSTILE = ['=1+2,"x"', "<script>document.title='run'</script>", r"_a$\frac{b}%&#^~$"]


@pytest.fixture
def labelled():
    return run_campaign("paper", "<b>.h5", dict.fromkeys(HOSTILE, "cellular"), seeds=2)


def test_a_metric_plot_shows_the_means_and_their_intervals(study):
    (axes,) = plots.metric(study, "pf_utility", scheduler="random").axes
    values = [study.read("pf_utility", point, "random")[0] for point in (0, 1)]
    assert axes.lines[0].get_xydata() == pytest.approx(
        np.array([[8, values[0].mean()], [14, values[1].mean()]])
    )
    top = stats.ttest_1samp(values[1], 0).confidence_interval().high
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(top)
    assert axes.get_xlabel() == "UE power (dBm)"


def test_a_cdf_shows_every_ue_in_styles_that_survive_greyscale(study):
    lines = plots.cdf(study, 1).axes[0].lines
    assert lines[0].get_xdata()[1:].tolist() == sorted(
        study.read("mean_rate_bps_hz", 1, "jmstp").ravel()
    )
    assert lines[0].get_ydata()[[0, -1]].tolist() == [0, 1]
    assert (
        len({line.get_marker() for line in lines})
        == len({line.get_linestyle() for line in lines})
        == 3
    )


def test_the_allocation_shows_the_owners(study):
    shown = {
        text.get_position(): int(text.get_text())
        for text in plots.allocation(study, 1, "jmstp", 2).axes[0].texts
    }
    owner = study.read("owner", 1, "jmstp", 2)[0, 0]
    assert shown == {place: ue for place, ue in np.ndenumerate(owner) if ue >= 0}


def test_a_large_allocation_shows_the_owners_as_shades():
    done = run_campaign({"radio": {"subchannels": 40}}, "a.h5", ["jmstp"], seeds=1)
    shown = plots.allocation(done).axes[0].images[0].get_array()
    assert np.array_equal(shown.filled(-1).T, done.read("owner")[0, 0])


@pytest.mark.parametrize(
    "kind", ["metric", "cdf", "map", "3d", "rates", "allocation", "convergence"]
)
def test_every_kind_is_one_column_wide(cli, study, kind):
    for suffix in ("png", "pdf", "svg"):
        assert (
            cli(
                "plot",
                study.path,
                "--kind",
                kind,
                "--point",
                "ues.max_power_dbm=8",
                "-o",
                f"a.{suffix}",
            ).status
            == 0
        )
    with Image.open("a.png") as image:
        assert image.width == 3.5 * 300
    assert b"/Type3" not in Path("a.pdf").read_bytes()
    assert ElementTree.parse("a.svg").getroot().get("width") == "252pt"


def test_the_animation_has_a_frame_for_each_slot(cli, study):
    assert cli("plot", study.path, "-o", "a.gif").status == 0
    with Image.open("a.gif") as image:
        assert image.n_frames == 10


@pytest.mark.parametrize(
    "words",
    [
        ("plot", "-o", "a.bmp"),
        ("plot", "-o", "a.png", "--kind", "pie"),
        ("plot", "-o", "a.png", "--metric", "speed"),
        ("plot", "-o", "a.png", "--x", "ues.count"),
        ("plot", "-o", "a.png", "--kind", "map", "--slot", "10"),
        ("plot", "-o", "a.png", "--kind", "convergence", "--scheduler", "cellular"),
        ("export", "-o", "a.xls"),
        ("export", "-o", "a.csv", "--table", "all"),
        ("export", "-o", "a.graphml", "--seed", "1", "--seed", "2"),
    ],
)
def test_bad_requests_write_nothing(cli, study, words):
    assert cli(words[0], study.path, *words[1:]).status == 2
    assert list(Path().iterdir()) == []


def test_nothing_replaces_the_result_file(cli, labelled):
    assert cli("report", labelled.path, "-o", labelled.path).status == 2
    assert results.audit(labelled).passed


def test_exports_read_back(study):
    results.export(study, "a.csv", "slots", scheduler=["jmstp", "random"])
    expected = study.slots(scheduler=["jmstp", "random"])
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), expected, check_dtype=False)
    results.export(study, "a.mat")
    point = io.loadmat("a.mat", simplify_cells=True)["points"][1]
    assert np.array_equal(point["rate_bps_hz"], study.read("rate_bps_hz", 1))
    assert point["scheduler"].tolist() == study.schedulers
    results.export(study, "a.graphml", point=1, seed=2, slot=3)
    edges = nx.read_graphml("a.graphml").edges(data="rate_bps_hz")
    assert list(edges) == list(study.graph(1, "jmstp", 2, 3).edges(data="rate_bps_hz"))


def test_labels_stay_text(labelled):
    results.export(labelled, "a.csv", "summary")
    with open("a.csv", newline="") as file:
        assert [row["scheduler"] for row in csv.DictReader(file)] == [
            "'" + HOSTILE[0],
            *HOSTILE[1:],
        ]
    figure = plots.cdf(labelled)
    plots.save(figure, "a.png")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == HOSTILE
    results.export(labelled, "a.tex")
    assert (
        r"\_a\$\textbackslash{}frac\{b\}\%\&\#\textasciicircum{}\textasciitilde{}\$ &"
        in Path("a.tex").read_text()
    )
    results.report(labelled, "a.html")
    assert "<script" not in Path("a.html").read_text()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_report_in_a_browser(labelled, tmp_path):
    results.report(labelled, "a.html")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    words = [
        "chromium",
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "a.html").as_uri(),
    ]
    page = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>uavrelay: &lt;b&gt;.h5</title>" in page
    assert f"<td>{html.escape(HOSTILE[1], quote=False)}</td>" in page
    assert page.count("src=") == page.count('src="data:image/png') == 6
