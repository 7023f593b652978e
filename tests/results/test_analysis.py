"""Frames, statistics and the audit."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import results
from models import InputError
from results.analysis.statistics import fifth_percentile

FIXTURE = Path(__file__).parents[1] / "data" / "format-1.h5"


def raw(study, name, point=1):
    with h5py.File(study.path) as file:
        return file[f"points/{point:04d}/{name}"][()]


def test_stored_rates_follow_from_the_stored_fading(study):
    fading = [raw(study, f"fading_{link}")[3, 6] for link in ("direct", "access", "backhaul")]
    snr = oracle.snr_per_watt(
        raw(study, "ue_position_m")[3, 6], raw(study, "uav_position_m")[0, 3, 6], *fading
    )
    decision = [
        raw(study, name)[0, 3, 6] for name in ("owner", "relay", "ue_power_w", "uav_power_w")
    ]
    assert raw(study, "rate_bps_hz")[0, 3, 6] == pytest.approx(oracle.rates(snr, *decision))


def test_frames_put_each_value_in_its_row(study):
    place = "`ues.max_power_dbm` == 14 and scheduler == 'random' and seed == 5"
    assert study.runs().query(place).energy_j.item() == raw(study, "energy_j")[1, 5]
    assert (
        study.ues().query(f"{place} and ue == 2").mean_rate_bps.item()
        == 180e3 * raw(study, "mean_rate_bps_hz")[1, 5, 2]
    )
    slot = study.slots().query(f"{place} and slot == 4")
    assert slot.uav_y_m.item() == raw(study, "uav_position_m")[1, 5, 4, 1]
    assert slot.sum_rate_bps_hz.item() == pytest.approx(raw(study, "rate_bps_hz")[1, 5, 4].sum())
    ue = study.ue_slots().query(f"{place} and slot == 4 and ue == 3")
    assert (ue.weight.item(), ue.x_m.item()) == (
        raw(study, "weight")[1, 5, 4, 3],
        raw(study, "ue_position_m")[5, 4, 3, 0],
    )
    assert (
        study.subchannels().query(f"{place} and slot == 4").owner.tolist()
        == raw(study, "owner")[1, 5, 4].tolist()
    )


def test_selection(study):
    chosen = study.runs({"ues.max_power_dbm": 14}, ["cellular", "jmstp"], [7, 2, 3])
    assert chosen.seed.tolist() == [7, 2, 3] * 2
    assert (
        chosen.pf_utility.tolist()
        == raw(study, "pf_utility")[[2, 0]][:, [7, 2, 3]].ravel().tolist()
    )
    for selection, words in (
        ({"point": 2}, "no point 2"),
        ({"scheduler": "jmspt"}, "'jmstp'"),
        ({"seed": 12}, "no seed 12"),
    ):
        with pytest.raises(InputError, match=words):
            study.runs(**selection)


def test_plain_xarray_opens_the_file(study):
    xarray = pytest.importorskip("xarray")
    with xarray.open_dataset(study.path, group="points/0001") as plain, study.xarray(1) as ours:
        assert plain.rate_bps_hz.sel(scheduler="random", seed=5).dims == ("slot", "ue")
        assert plain.ok.values.all()
        assert np.array_equal(
            ours.uav_position_m.sel(axis="z"), raw(study, "uav_position_m")[..., 2]
        )


def test_a_slot_as_a_graph(study):
    seed, slot, ue = np.argwhere(raw(study, "relay")[0])[0]
    graph, held = study.graph(1, "jmstp", seed, slot), raw(study, "owner")[0, seed, slot] == ue
    edge = graph.edges[f"ue{ue}", "uav"]
    assert edge["subchannels"] == np.flatnonzero(held).tolist()
    assert edge["power_w"] == pytest.approx(raw(study, "ue_power_w")[0, seed, slot, held].sum())
    assert graph.in_degree("bs", "rate_bps_hz") == pytest.approx(
        raw(study, "rate_bps_hz")[0, seed, slot].sum()
    )


def test_summary_against_scipy(study):
    row = results.summary(study).query("point == 0 and scheduler == 'cellular'").iloc[0]
    rates, means = raw(study, "sum_rate_bps_hz", 0)[2], raw(study, "mean_rate_bps_hz", 0)[2]
    low, high = stats.ttest_1samp(rates, 0).confidence_interval()
    assert (row.sum_rate_bps_hz, row.sum_rate_bps_hz_ci95) == pytest.approx(
        ((low + high) / 2, (high - low) / 2)
    )
    assert row.never_served_share == pytest.approx(np.mean(means == 0))
    assert row.bits_per_joule == pytest.approx(np.mean(rates * 180e3 * 10 / 1684.84), rel=1e-5)
    assert results.summary(study).p5_ue_rate_bps_hz[3] == pytest.approx(
        np.percentile(raw(study, "mean_rate_bps_hz")[0], 5)
    )


@given(st.integers(1, 20_000), st.floats(0, 1), st.booleans())
def test_fifth_percentile(size, zero_share, periodic):
    values = np.random.default_rng(size).exponential(size=size)
    values[:: size // 2000 + 1] *= 1e-3 if periodic else 1
    values[: int(zero_share * size)] = 0
    assert fifth_percentile(values) == pytest.approx(np.percentile(values, 5))


def test_compare_is_a_paired_t_test(study):
    table = results.compare(study, "cellular", ["pf_utility", "energy_j", "mean_speed_mps"]).query(
        "point == 1"
    )
    utility = raw(study, "pf_utility")
    low, high = stats.ttest_rel(utility[0], utility[2]).confidence_interval()
    assert table[["difference", "ci95"]].iloc[0].tolist() == pytest.approx(
        [(low + high) / 2, (high - low) / 2]
    )
    assert table.verdict.tolist() == ["better", "better", "higher", "worse", "better", "higher"]


def test_undefined_values_are_counted_and_equals_are_not_resolved(cli):
    outcome = cli("run", "-o", "a.h5", "--seeds", 3, "--set", "ues.max_power_dbm=-90")
    assert "undefined" in outcome.out
    row = json.loads(cli("summary", "a.h5", "--json").out)[0]
    assert (row["jain_index"], row["jain_index_undefined"], row["never_served_share"]) == (
        None,
        3,
        1,
    )
    rows = json.loads(cli("compare", "a.h5", "--json").out)
    assert {(row["verdict"], row["left_out"]) for row in rows} == {
        ("not resolved", 0),
        ("not resolved", 3),
    }


OWN = (
    "sum_rate_bps_hz",
    "jain_index",
    "pf_utility",
    "served_ues",
    "relayed_ues",
    "mean_speed_mps",
    "energy_j",
    "ok",
)
OWN += (
    "mean_rate_bps_hz",
    "sum_rate_bps",
    "uav_position_m",
    "owner",
    "ue_power_w",
    "uav_power_w",
    "relay",
    "done",
)
OWN += ("rate_bps_hz", "weight", "flight_energy_j")
SHARED = (
    "uav_start_m",
    "ue_position_m",
    "fading_direct",
    "fading_access",
    "fading_backhaul",
    "path_loss_direct_db",
)


@pytest.mark.parametrize("name", OWN + SHARED)
def test_the_audit_names_one_altered_value(cli, study, name):
    shutil.copy(study.path, "a.h5")
    with h5py.File("a.h5", "r+") as file:
        dataset = file[f"points/0001/{name}"]
        at = ((1, 7, 2, 1) if name in OWN else (7, 2, 1, 1))[: dataset.ndim]
        value = dataset[at]
        dataset[at] = {"b": not value, "i": (value + 1) % 5, "f": value * (1 - 1e-4) + 1e-7}[
            dataset.dtype.kind
        ]
    outcome = cli("audit", "a.h5")
    assert outcome.status == 1
    assert outcome.out.startswith(
        f"point 1, scheduler {'random' if name in OWN else 'jmstp'}, seed 7"
    )


def test_the_audit_names_the_slot_and_the_ue(cli, study):
    assert cli("audit", study.path).status == 0
    shutil.copy(study.path, "a.h5")
    with h5py.File("a.h5", "r+") as file:
        file["points/0000/rate_bps_hz"][2, 3, 4, 1] = 99
    assert cli("audit", "a.h5").out.startswith(
        "point 0, scheduler cellular, seed 3, slot 4, ue 1: rate_bps_hz is 99.0"
    )


@pytest.mark.parametrize("command", ["summary", "compare", "audit", "gap"])
def test_files_that_cannot_be_read_say_why(cli, command):
    Path("cut.h5").write_bytes(FIXTURE.read_bytes()[:30_000])
    Path("empty.h5").touch()
    Path("text.h5").write_text("hello, world")
    h5py.File("foreign.h5", "w").close()
    for name in ("newer.h5", "holed.h5"):
        shutil.copy(FIXTURE, name)
    with h5py.File("newer.h5", "r+") as newer, h5py.File("holed.h5", "r+") as holed:
        newer.attrs["format_version"] = 2
        del holed["points/0001/seed"], holed["points/0000/scenario"]
    expected = {
        "cut": "truncated",
        "empty": "truncated",
        "text": "not HDF5",
        "foreign": "another program",
    }
    for name, words in (
        expected | {"newer": "newer", "holed": "damaged", "absent": "No such file"}
    ).items():
        outcome = cli(command, f"{name}.h5")
        assert outcome.status == 2
        assert words in outcome.err


def test_a_format_1_file_opens_whole():
    old = results.load(FIXTURE)
    assert results.audit(old)[1:] == (8, 0, [])
    sizes = [
        len(frame()) for frame in (old.runs, old.ues, old.slots, old.ue_slots, old.subchannels)
    ]
    assert sizes == [8, 24, 24, 72, 96]
    assert results.summary(old).sum_rate_bps_hz[0] == pytest.approx(
        raw(old, "sum_rate_bps_hz", 0)[0].mean()
    )
