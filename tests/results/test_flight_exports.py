"""Exported flights, as other programs and our own readers take them."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymavlink import mavwp
from user_files import at_times, route, ues_by_slot

import results
from simcore import run_campaign

BS = [-37.81, 144.96]


def flown(path, folder=Path(), slot_s=1, **cell):
    scenario = {
        "uav": {"path": path},
        "cell": {"bs_lat_lon": BS, **cell},
        "time": {"slot_s": slot_s},
    }
    return run_campaign(scenario, folder / "a.h5", ["cellular"], seeds=1, overwrite=True)


@pytest.mark.parametrize("name", ["a.waypoints", "a.geojson"])
def test_an_exported_flight_is_flown_again(study, name):
    results.export(study, name, scheduler="jmstp", seed=1)
    again_m = at_times(route(Path(name), cell__bs_lat_lon=BS), np.arange(1, 11))
    assert again_m == pytest.approx(study.read("uav_position_m", 0, "jmstp", 1)[0, 0], abs=0.01)


def test_pymavlink_finds_a_take_off_and_the_speeds_apart(capsys):
    path = [[0, 30, 0, 50], [1, 42, 0, 53], [2.5, 42, 0, 53], [3, 42, 0, 51]]
    results.export(flown(path, slot_s=0.5, ground_amsl_m=31), "a.waypoints")
    loader = mavwp.MAVWPLoader()
    home, takeoff, *items = (loader.wp(at) for at in range(loader.load("a.waypoints")))
    assert (home.frame, home.z, takeoff.command, takeoff.frame, takeoff.z) == (0, 31, 22, 3, 50)
    assert (
        (home.x, home.y)
        == (takeoff.x, takeoff.y)
        == pytest.approx((BS[0], BS[1] + 30 / 88_060), abs=1e-7)
    )
    speeds = {(item.param1, round(item.param2, 2)) for item in items if item.command == 178}
    assert speeds == {(1, 12), (2, 3), (3, 4)}
    assert [item.param1 for item in items if item.command == 93] == [1.5]
    assert "Rounded: " in capsys.readouterr().err


STEP_M = st.sampled_from([0, 0, 4e-4, -2e-3, 0.3, -2.5, 4])


@settings(max_examples=15)
@given(
    st.lists(st.tuples(STEP_M, STEP_M, STEP_M), min_size=1, max_size=10),
    st.sampled_from([0.5, 1, 2.25]),
)
def test_any_flight_reads_back(tmp_path_factory, steps_m, slot_s):
    folder = tmp_path_factory.mktemp("export")
    points_m = np.cumsum([(120, -80, 60), *steps_m], axis=0)
    knots = np.column_stack([np.arange(len(points_m)) * slot_s, points_m])
    found = flown(knots.tolist(), folder, slot_s, ground_amsl_m=200, geoid_height_m=-20)
    for path in (folder / "a.waypoints", folder / "a.geojson"):
        results.export(found, path)
        assert at_times(route(path, cell__bs_lat_lon=BS), knots[:, 0]) == pytest.approx(
            points_m, abs=2e-3
        )


def test_geojson_is_longitude_first(study):
    results.export(study, "a.geojson")
    line = json.loads(Path("a.geojson").read_text())["features"][0]["geometry"]
    east_m, north_m, up_m = study.read("uav_start_m")[0]
    assert (line["type"], len(line["coordinates"])) == ("LineString", 11)
    assert line["coordinates"][0] == pytest.approx(
        [144.96 + east_m / 88_060, -37.81 + north_m / 110_993, up_m], abs=2e-6
    )


def test_geojson_heights_are_above_the_ellipsoid_if_the_ground_is_known():
    found = flown([[30, 0, 50]], ground_amsl_m=31, geoid_height_m=5)
    results.export(found, "a.geojson")
    line, bs, ue, *_ = (
        f["geometry"]["coordinates"] for f in json.loads(Path("a.geojson").read_text())["features"]
    )
    assert (line[0][2], bs[2], ue[2]) == (86, 66, 36)
    # The export says where its BS is, so no key is needed.
    assert ues_by_slot(Path("a.geojson"))[0] == pytest.approx(
        found.read("ue_position_m")[0, 0], abs=1e-3
    )
