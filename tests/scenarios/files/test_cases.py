"""Small files that a release read wrongly or refused, with values worked out by hand."""

import numpy as np
import pytest
import shapely
from user_files import CASES, read, route, ues_by_slot

from models import InputError
from scenarios.worlds.airspace import zone_solids
from scenarios.worlds.maps import city_of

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


AT_52 = {"cell__bs_lat_lon": [52.1, 5.2]}
NONE = np.inf


def said_by(capsys, words):
    said = capsys.readouterr().err
    assert all(each in said for each in words), said


def spans(solids):
    """For each: from and to on x, and its floor and its top."""
    x_m = shapely.bounds(solids.footprints)[:, ::2] + solids.radius_m[:, None] * [-1, 1]
    return np.column_stack([x_m, solids.floor_m.clip(0), solids.top_m])


@pytest.mark.parametrize(
    ("name", "changes", "expected", "words"),
    [
        ("heights-feet.geojson", {}, [(40, 70, 29.99), (90, 120, 49.99)], ["'HEIGHT' in ft"]),
        ("heights-bare-feet.geojson", {"buildings_file__units__height": "ft"}, [(40, 70, 29.99), (90, 120, 49.99), (140, 170, 10.06)], []),
        ("heights-bare-feet.geojson", {"buildings_file__units__height": "m"}, [(40, 70, 98.4), (90, 120, 164), (140, 170, 33)], ["3 heights kept though the storeys do not fit"]),
        ("heights-gdal.geojson", {}, [(40, 70, 42), (90, 120, 18)], ["'roof:shape'"]),
        ("heights-french.geojson", {}, [(40, 70, 10), (90, 120, 10)], ["'hauteur' (such as '61') looks like a height, which buildings_file.columns.height"]),
        ("heights-french.geojson", {"buildings_file__columns__height": "hauteur"}, [(40, 70, 27.5), (90, 120, 61)], ["the property 'nom'."]),
        ("osm-parts.geojson", {}, [(40, 60, 80), (60, 100, 12)], ["1 outline replaced"]),
        ("osm-levels.geojson", {}, [(40, 70, 36), (90, 120, 18), (140, 170, 27)], ["open storeys beneath filled"]),
        ("map.osm", {}, [(40, 70, 24)], []),
    ],
)  # fmt: skip
def test_buildings(name, changes, expected, words, capsys):
    solids = city_of(read("cell.buildings", CASES / name, None, **AT_52, **changes)).solids
    assert spans(solids)[:, [0, 1, 3]] == pytest.approx(np.array(expected), abs=0.025)
    said_by(capsys, words)


@pytest.mark.parametrize(
    ("name", "expected", "words"),
    [
        ("zones-ed318.json", [(40, 70, 0, 60), (90, 120, 120, 300), (-125, -75, 0, 100)], ["1 zone with no restriction", "times of validity"]),
        ("zones-ed269.json", [(40, 70, 0, 91.44)], ["times of validity"]),
        ("zones-ceiling.geojson", [(40, 70, 60.96, NONE), (90, 120, 0, NONE)], ["closed above"]),
        ("zones-national.geojson", [(40, 70, 0, NONE)], ["1 zone over 10 km"]),
        ("zones.kml", [(40, 70, 0, NONE)], []),
        ("fence.waypoints", [(40, 70, 0, NONE)], []),
    ],
)  # fmt: skip
def test_zones(name, expected, words, capsys):
    solids = zone_solids(read("uav.no_fly", CASES / name, None, **AT_52).uav.no_fly)
    assert spans(solids) == pytest.approx(np.array(expected), abs=0.025)
    said_by(capsys, words)


@pytest.mark.parametrize(
    ("name", "changes", "start", "end", "words"),
    [
        ("after-landing.waypoints", {}, (0, 0), (4, 60, 0), ["on the ground, after LAND"]),
        ("land-and-go.waypoints", {}, (0, 0), (4, 60, 0), ["path_file.part = 2"]),
        ("land-and-go.waypoints", {"path_file__part": 2}, (60, 0), (6, 150, 0), []),
        ("rally-land.waypoints", {}, (0, 0), (4, 60, 0), ["the flight to a rally point"]),
        ("nested-jumps.waypoints", {}, (0, 0), (22, 90, 0), []),
        ("mavlogdump.csv", {}, (0, 0), (10, 0, 50), []),
        ("no-fix.csv", {}, (0, 0), (7, 0, 35), ["2 rows without a fix"]),
        ("late-row.csv", {}, (0, 0), (10, 50, 0), ["1 row out of order"]),
        ("one-nan.csv", {}, (0, 0), (10, 0, 50), ["1 row without a position"]),
    ],
)
def test_flights(name, changes, start, end, words, capsys):
    knots = route(CASES / name, **AT_52, **changes)
    assert knots[[0, -1]] == pytest.approx(np.array([(0, *start, 50), (*end, 50)]), abs=0.025)
    said_by(capsys, words)


@pytest.mark.parametrize(
    ("name", "count", "first_y_m", "last_y_m", "words"),
    [
        ("stale-first-fix.csv", 1, 102, 110, ["2 first or last rows far from the track"]),
        ("tracked-at.csv", 1, 100, 121, ["time from 'tracked_at'", "15 s"]),
        ("id-case.csv", 3, 0, 0, ["differ only in case", "'anna' and 'Anna'"]),
    ],
)
def test_traces(name, count, first_y_m, last_y_m, words, capsys):
    at_m = ues_by_slot(CASES / name, **AT_52)
    assert (at_m.shape[1], *at_m[[0, -1], 0, 1]) == pytest.approx(
        (count, first_y_m, last_y_m), abs=0.025
    )
    said_by(capsys, words)


@pytest.mark.parametrize(
    ("key", "name", "words"),
    [
        ("cell.buildings", "heights-bare-feet.geojson", "look like feet; set buildings_file.units.height"),
        ("uav.path", "fence.waypoints", "a fence, which goes into uav.no_fly"),
        ("uav.no_fly", "after-landing.waypoints", "no polygon and no circle"),
        ("channel.access", "heights-feet.geojson", "takes a model's name.*cell.buildings"),
    ],
)  # fmt: skip
def test_what_stays_refused(key, name, words):
    with pytest.raises(InputError, match=words):
        read(key, (CASES / name).read_text(), name, **AT_52)
