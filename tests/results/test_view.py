"""The interactive page: its data, and its behaviour in a browser."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely

import results
import scenarios
from results.viewer import contents
from simcore import run_campaign

pytest.importorskip("plotly")
pytestmark = pytest.mark.usefixtures("without_workers")

HOSTILE = "</script><img src=x onerror=\"document.title='run'\">$data"
COURTYARD = {
    "polygon_m": [[20, 20], [90, 20], [90, 50], [50, 50], [50, 90], [20, 90]],
    "height_m": 30,
}
MIXED = {
    "uav.count": 2,
    "ues.max_power_dbm": 8,
    "ues.mobility": "gauss-markov",
    "uav.no_fly": [{"centre_m": [-60, -60], "radius_m": 20, "top_m": 70}],
    "uav.battery_j": 9000,
    "traffic.model": "poisson",
    "traffic.packet_bits": 9e4,
    "traffic.packets_per_s": 12,
    "radio.subchannel_bandwidth_hz": 180e3,
    "time.slots": 20,
}


def made(changes=MIXED):
    schedulers = {"centroid": "centroid", HOSTILE: "jmstp"}
    return run_campaign(scenarios.load(set=changes), "<b>.h5", schedulers, 2)


def data_in(page):
    return json.loads(re.search(r'"application/json">(.*?)</script>', page.html)[1])


def test_the_data_is_that_of_the_file():
    file = made()
    data = data_in(results.view(file, seed=1, slots="4:9"))
    assert np.allclose(data["ues"], file.read("ue_position_m", seed=1)[0, 4:9], atol=0.05)
    for run, label in zip(data["runs"], file.schedulers, strict=True):
        stored = {
            n: file.read(n, 0, label, 1)[0, 0, 4:9] for n in ("owner", "rate_bps_hz", "queue_bits")
        }
        assert run["name"] == label
        assert np.allclose(run["positions"], file.flown_m(0, label, 1)[:, 4:10], atol=0.05)
        assert np.array_equal(np.max(run["owners"], axis=1), stored["owner"])
        assert np.allclose(run["rates"], stored["rate_bps_hz"].T, atol=0.01)
        assert np.allclose(run["backlog"]["values"], stored["queue_bits"].T / 1e6, atol=0.01)
        used_j = file.read("flight_energy_j", 0, label, 1)[0, 0, :9].sum(axis=0)
        assert np.array(run["energy"]["values"])[:, -1] == pytest.approx(9 - used_j / 1e3, abs=1e-3)


def test_a_buildings_triangles_cover_its_roof_and_its_walls():
    file = run_campaign({"cell": {"buildings": [COURTYARD]}}, "a.h5", ["cellular"], 1)
    mesh = data_in(results.view(file))["buildings"]
    a, b, c = np.transpose([mesh[axis] for axis in "xyz"])[[mesh[corner] for corner in "ijk"]]
    outline = shapely.Polygon(COURTYARD["polygon_m"])
    area_m2 = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    assert area_m2 == pytest.approx(outline.area + 30 * outline.length)


def test_a_failed_run_is_named_and_left_out(cli, plugins):
    run_campaign("paper", "a.h5", ["plugins.py:Raises", "cellular"], 2)
    status, _, err = cli("view", "a.h5", "--seed", 1, "-o", "a.html")
    assert (status, "Left out: scheduler plugins.py:Raises" in err) == (0, True)
    assert '"notes">Left out: scheduler plugins.py:Raises' in Path("a.html").read_text("utf-8")
    assert cli("view", "a.h5", "-o", "a.html").err == ""


def test_bad_requests_get_one_line_and_write_nothing(cli, study, monkeypatch):
    def refusal(*words):
        status, _, err = cli("view", *words)
        assert (status, len(err.splitlines()), list(Path().glob("a.*"))) == (2, 1, [])
        return err

    run_campaign("paper", "short.h5", seeds=1, record="summary")
    Path("own.html").write_text("my own page")
    assert "--record slots" in refusal("short.h5", "-o", "a.html")
    assert "no seed 99" in refusal(study.path, "-o", "a.html", "--seed", 99)
    assert "ends in .html" in refusal(study.path, "-o", "a.png")
    assert "write elsewhere" in refusal(study.path, "-o", "own.html")
    monkeypatch.setattr(contents, "_MOST_NUMBERS", 100)
    assert "--slots" in refusal(study.path, "-o", "a.html")
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert '".[view]"' in refusal(study.path, "-o", "a.html")


@pytest.fixture
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        started = driver.chromium.launch(
            executable_path=chromium, args=["--enable-unsafe-swiftshader"]
        )
        page = started.new_page(offline=True, viewport={"width": 1000, "height": 800})
        page.set_default_timeout(120_000)
        yield page
        started.close()


def test_in_a_notebooks_frame_it_turns_follows_the_slider_and_plays(browser):
    file, trouble = made(), []
    Path("cell.html").write_text(results.view(file)._repr_html_(), encoding="utf-8")
    browser.on("pageerror", trouble.append)
    browser.on("request", lambda asked: asked.url.startswith("file:") or trouble.append(asked))
    browser.goto(Path("cell.html").absolute().as_uri())
    page = browser.frames[1]

    def shown(slot):
        page.wait_for_selector(f'#time:text-matches("^Slot {slot},")')
        trace = page.evaluate("byId('scene').data.find((each) => each.name === 'UAV')")
        return np.transpose([trace[axis] for axis in "xyz"])

    def eye():
        return page.evaluate("byId('scene').layout.scene.camera.eye")

    assert shown(0) == pytest.approx(file.read("uav_position_m")[0, 0, 0], abs=0.05)
    before = eye()
    browser.mouse.move(250, 400)
    browser.mouse.down()
    for x in (280, 330):
        browser.mouse.move(x, 400, steps=3)
        page.evaluate(
            "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )
    browser.mouse.up()
    turned = eye()
    page.select_option("#scheduler", index=1)
    page.fill("#slot", "17")
    assert shown(17) == pytest.approx(file.read("uav_position_m")[1, 0, 17], abs=0.05)
    assert before != turned == eye()
    owners = np.array(page.evaluate("byId('allocation').data[0].text"))
    stored = file.read("owner")[1, 0, 17]
    assert ["".join(column) for column in owners.T] == [
        str(ue) * (ue >= 0) for ue in stored.tolist()
    ]
    page.click("#play")
    shown(19)
    assert page.inner_text("#play") == "Play"
    assert page.locator("option").all_text_contents() == file.schedulers
    assert (page.title(), page.locator("img[src=x]").count()) == ("uavrelay: <b>.h5, seed 0", 0)
    assert trouble == []
