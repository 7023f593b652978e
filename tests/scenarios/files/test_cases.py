"""Small files that release 0.1.0 read wrongly or refused, with values worked out by hand."""

import numpy as np
import pytest
from user_files import CASES, read, route, ues_by_slot

from models import InputError

AT_10 = {"uav__max_speed_mps": 10}


@pytest.mark.parametrize(
    ("name", "changes", "times_s", "heights_m"),
    [
        ("dji-log.csv", {}, [0, 20, 60], [45.72, 45.72, 60.96]),
        ("dji-log.csv", {"cell__ground_amsl_m": 20}, [0, 20, 60], [45.72, 45.72, 60.96]),
        ("px4-global.csv", {"cell__ground_amsl_m": 180}, [0, 10, 20], [50, 50, 60]),
        ("litchi-mission.csv", {}, [0, 5, 30.02], [60] * 3),
        ("low.waypoints", {}, [0, 6.68], [20, 15]),
        ("zero-altitude.waypoints", {}, [0, 6.67], [50, 50]),
        ("loiter-to-alt.waypoints", {}, [0, 6.80], [50, 70]),
        ("absolute-frame.waypoints", {"cell__ground_amsl_m": 0}, [0, 6.67], [50, 50]),
        ("wpl120.waypoints", {}, [0, 6.67], [50, 50]),
        ("relative-home.waypoints", {}, [0, 6.67], [100, 100]),
        ("jump-tag.waypoints", AT_10, [0, 10, 20, 30, 40, 50, 64.14], [100] * 7),
        ("condition-delay.waypoints", AT_10, [0, 10], [100, 100]),
        ("climb-speed.waypoints", AT_10, [0, 50], [50, 150]),
        ("set-home.waypoints", AT_10, [0, 10, 24.14], [100] * 3),
        ("flight.geojson", {}, [0, 6.67], [50, 50]),
        ("from-ground.csv", {"uav__min_altitude_m": 31}, [0, 3.8, 13.8, 19.5], [31, 50, 50, 31]),
        ("from-ground.csv", {}, [0, 9.79, 19.79, 34.49], [1, 50, 50, 1]),
    ],
)
def test_routes(name, changes, times_s, heights_m):
    knots = route(CASES / name, **changes)
    assert knots[:, 0] == pytest.approx(times_s, abs=0.006)
    assert knots[:, 3] == pytest.approx(heights_m)


@pytest.mark.parametrize(
    ("key", "name", "changes", "words"),
    [
        ("uav.path", "px4-global.csv", {}, "230 m above sea level.*cell.ground_amsl_m"),
        ("uav.path", "px4-local.csv", {}, "z points down.*path_file.columns"),
        ("uav.path", "low.waypoints", {"uav__min_altitude_m": 31}, "item 2 is at 15 m, below"),
        (
            "uav.path",
            "absolute-frame.waypoints",
            {},
            "50 m is taken as above sea level.*home at 180 m.*cell.ground_amsl_m",
        ),
        ("ues.positions", "gis-degrees.csv", {}, "look like degrees; set positions_file.units.x"),
    ],
)
def test_refusals_name_the_key_that_settles_them(key, name, changes, words):
    with pytest.raises(InputError, match=words):
        read(key, CASES / name, None, **changes)


def test_the_keys_settle_them():
    ned = {"x": "y", "y": "x", "down": "z"}
    assert route(CASES / "px4-local.csv", path_file__columns=ned).tolist() == [
        [0, 0, 0, 50],
        [10, 0, 40, 50],
    ]
    a, b, c = ues_by_slot(CASES / "gis-degrees.csv", positions_file__units__x="deg")[0]
    assert all(170 < np.linalg.norm(apart) < 220 for apart in (a - b, b - c, c - a))


def test_ues():
    moving = ues_by_slot(CASES / "ue-trace.csv")[:3, :, :2].tolist()
    assert moving == [[[50, 0], [0, 80]], [[51, 0], [0, 81]], [[52, 0], [0, 82]]]
    assert ues_by_slot(CASES / "points.gpx")[0, :, 1] == pytest.approx([-50.04, 50.04], abs=0.005)
    assert (
        pytest.approx(np.array([[-50.04, 50.04]]), abs=0.005)
        == ues_by_slot(CASES / "sparse.csv")[:2, :, 1].T
    )


def test_a_route_sets_its_own_floor_and_the_run_passes(cli):
    assert read("uav.path", CASES / "low.waypoints", None).uav.min_altitude_m == 15
    assert read("uav.path", CASES / "wpl120.waypoints", None).uav.min_altitude_m == 31
    # This one climbs through the BS's antenna.
    done = cli(
        "run",
        "--set",
        f"uav.path={CASES / 'from-ground.csv'}",
        "--set",
        "time.slots=36",
        "--seeds",
        2,
    )
    assert done.status == 0
    assert "Left out: the first 1.21 s and the last 0.3 s, on the ground" in done.err
    assert cli("audit", "results.h5").status == 0


def test_one_line_says_what_was_understood(cli):
    done = cli(
        "run",
        "--set",
        f"uav.path={CASES / 'dji-log.csv'}",
        "--seeds",
        1,
        "--sweep",
        "ues.count=2,3",
    )
    [line] = [line for line in done.err.splitlines() if "dji-log.csv" in line]
    wanted = "Airdata log", "'time(millisecond)' in ms", "(feet)' in ft", "above the ground", "60 s"
    wanted += "y -44.48 to 44.48 m", "Left out: the columns 'datetime(utc)'", "time.slots = 60"
    assert [words for words in wanted if words not in line] == []


@pytest.mark.parametrize(("slots", "is_said"), [(59, True), (60, False)])
def test_a_run_shorter_than_its_route_is_said(slots, is_said, capsys):
    route(CASES / "long-route.csv", time__slots=slots)
    assert ("time.slots" in capsys.readouterr().err) == is_said
