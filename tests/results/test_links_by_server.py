"""Result files with reuse or the downlink, and all that reads them."""

import json
import shutil

import h5py
import numpy as np
import pytest
from helpers import ROOT

import results
import scenarios
from results import plots
from simcore import run_campaign

STATIONS = {"radio.relay": "base-station", "radio.access_snr_floor": 1, "radio.direct_snr_floor": 1}
CASES = {
    "relays down": {"radio.direction": "downlink", "cell.bs_max_power_w": 0.1, "uav.count": 2},
    "reuse up": STATIONS | {"radio.reuse": True, "cell.radius_m": 500},
    "UAVs alone": STATIONS
    | {"radio.reuse": True, "radio.direction": "downlink", "cell.has_bs": False}
    | {"uav.count": 3, "cell.radius_m": 700, "ues.count": 9},
}


@pytest.fixture(scope="module", params=CASES)
def done(request, tmp_path_factory):
    changes = CASES[request.param] | {"time.slots": 3, "radio.subchannels": 4}
    scenario = scenarios.load(set=changes | {"cell.bs_lat_lon": [-37.81, 144.96]})
    path = tmp_path_factory.mktemp("links") / "links.h5"
    return run_campaign(scenario, path, ["jmstp", "round-robin"], 3, record="full", jobs=1)


def test_the_datasets_are_those_that_are_true(done):
    names, scenario = set(done.names()), done.scenario()
    owner, power_w = done.read("server_owner"), done.read("server_power_w")
    assert owner.shape == power_w.shape == (2, 3, 3, 1 + scenario["uav"]["count"], 4)
    assert ((owner == -1) == (power_w == 0)).all()
    assert "ue_power_w" not in names
    assert ("owner" in names) != scenario["radio"]["reuse"]
    assert ((owner >= 0).sum(axis=3).max() > 1) == scenario["radio"]["reuse"]
    assert (owner[:, :, :, 0] >= 0).any() == scenario["cell"]["has_bs"]


def test_the_audit_passes_and_finds_a_changed_power_or_owner(done):
    assert results.audit(done).passed
    for name, change in (("server_power_w", lambda w: 0.9 * w), ("server_owner", lambda ue: -1)):
        shutil.copy(done.path, "changed.h5")
        with h5py.File("changed.h5", "r+") as file:
            at = tuple(np.argwhere(done.read("server_owner") >= 0)[0])
            file["points/0000"][name][at] = change(file["points/0000"][name][at])
        assert len(results.audit("changed.h5").findings) == 1


def test_the_graph_points_the_way_of_the_data_and_adds_up_each_senders_power(done):
    graph, radio = done.graph(slot=1), done.scenario()["radio"]
    assert ("bs" in graph) == done.scenario()["cell"]["has_bs"]
    ends = {edge[0 if radio["direction"] == "uplink" else 1] for edge in graph.edges}
    assert {f"ue{ue}" for ue in np.flatnonzero(done.read("rate_bps_hz")[0, 0, 1])} <= ends
    first_w, second_w = (
        done.read(name)[0, 0, 1].sum() for name in ("server_power_w", "uav_power_w")
    )
    assert graph.size("power_w") == pytest.approx(first_w + second_w)
    if radio["relay"] == "amplify":
        assert graph.out_degree("bs", "power_w") == pytest.approx(first_w)


def test_the_frame_of_links_is_the_same_in_any_file(done, study):
    assert np.array_equal(done.links()["server_owner"], done.read("server_owner").ravel())
    used = (
        study.links(0)
        .query("server_owner >= 0")
        .sort_values(["scheduler", "seed", "slot", "subchannel"])
    )
    plain = (
        study.subchannels(0)
        .query("owner >= 0")
        .sort_values(["scheduler", "seed", "slot", "subchannel"])
    )
    assert np.array_equal(used[["server_owner", "server_power_w"]], plain[["owner", "ue_power_w"]])


def test_the_curve_of_sinrs_gives_the_stored_rates():
    changes = CASES["UAVs alone"] | {"time.slots": 2, "radio.subchannels": 3}
    done = run_campaign(scenarios.load(set=changes), "sinr.h5", ["centroid"], 2, jobs=1)
    sinrs_db = plots.sinr_cdf(done).axes[0].lines[0].get_xdata()[1:]
    assert len(sinrs_db) == (done.read("server_owner") >= 0).sum()
    assert np.log2(1 + 10 ** (sinrs_db / 10)).sum() == pytest.approx(
        done.read("rate_bps_hz").sum(), 1e-5
    )


@pytest.mark.parametrize("slots", [3, 31])
def test_under_reuse_the_allocation_shows_each_servers_links_however_many_ues_there_are(slots):
    done = run_campaign(
        scenarios.load("shared-band", {"time.slots": slots}), "a.h5", ["round-robin"], 1, jobs=1
    )
    axes, owner = plots.allocation(done).axes[0], done.read("server_owner")[0, 0, :, 1:]
    assert [label.get_text() for label in axes.get_yticklabels()] == [f"UAV {m}" for m in range(4)]
    shown = np.full((slots, 40), -1) if axes.texts else axes.images[0].get_array().filled(-1).T
    for text in axes.texts:
        shown[text.get_position()] = int(text.get_text())
    assert np.array_equal(shown, owner.reshape(slots, 40))


def test_the_commands_take_it(done, cli):
    for kind in ("sinr", "map", "allocation"):
        assert (
            cli("plot", done.path, "--kind", kind, "--scheduler", "jmstp", "-o", "a.png").status
            == 0
        )
    for words in (["a.csv", "--table", "links"], ["a.mat"], ["a.graphml"], ["a.geojson"]):
        assert cli("export", done.path, "-o", *words).status == 0
    with open("a.geojson") as file:
        kinds = {each["properties"]["kind"] for each in json.load(file)["features"]}
    assert ("bs" in kinds) == done.scenario()["cell"]["has_bs"]
    gap = cli("gap", done.path, "--sample", 2)
    assert ("is loose" in " ".join(gap.out.split())) == done.scenario()["radio"]["reuse"]


def test_the_example_without_power_control_spends_even_shares():
    scenario = scenarios.load("shared-band", {"time.slots": 2}, {"radio.reuse": [True, False]})
    done = run_campaign(
        scenario, "full.h5", [f"{ROOT}/examples/full_power.py:FullPower"], 2, jobs=1
    )
    for point in range(2):
        power_w = done.read("server_power_w", point)
        assert done.read("ok", point).all()
        assert ((power_w == power_w.max(axis=-1, keepdims=True)) | (power_w == 0)).all()
        assert power_w.sum(axis=-1).max() == pytest.approx(0.1)
