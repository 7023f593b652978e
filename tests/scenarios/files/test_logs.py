"""Flight logs: their units, heights, ground time and jitter."""

import re

import numpy as np
import pytest
from helpers import settings_with
from hypothesis import given
from hypothesis import strategies as st
from user_files import BS, NORTH_M, at_times, read, route, table

from models import InputError

NORTHWARD = np.array([[0, 0, 0, 50], [10, 0, NORTH_M, 60]])


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        ("OSD.flyTime [s],OSD.latitude,OSD.longitude,OSD.height [ft],OSD.altitude [ft]\n3,45,7,164.042,900\n13,45.001,7,196.850,933", {}),
        ("timestamp,lat,lon,alt,fix_type,s_variance_m_s\n2000000,450000000,70000000,450000,3,1\n12000000,450010000,70000000,460000,3,1", {"cell__ground_amsl_m": 400}),
        ("time_boot_ms,lat,lon,alt,relative_alt,hdg\n500,450000000,70000000,450000,50000,0\n10500,450010000,70000000,460000,60000,0", {}),
        ("TIMEUS,LAT,LNG,RELALT\n5000000,45,7,50\n15000000,45.001,7,60", {}),
        ("timestamp,lat,lon,height\n1715594400000,45,7,50\n1715594410000,45.001,7,60", {}),
        ("time,lat,lon,altitude\n0,45,7,450\n10,45.001,7,460", {"cell__ground_amsl_m": 400}),
        ("time,lat,lon,altitude\n0,45,7,50\n10,45.001,7,60", {"cell__ground_amsl_m": 400}),
        ("time,lat,lon,altitude\n0,45,7,50\n10,45.001,7,60", {"cell__ground_amsl_m": 31, "path_file__heights": "ground"}),
        ("time,lat,lon,hae\n0,45,7,498\n10,45.001,7,508", {"cell__ground_amsl_m": 400, "cell__geoid_height_m": 48}),
        ("time,lat,lon,z\n0,0,0,0\n1,45,7,50\n1,45.000001,7,50\n11,45.001,7,60", {}),
        ("date,time,lat,lon,z\n2024-05-13,23:59:55,45,7,50\n2024-05-14,00:00:05,45.001,7,60", {}),
        ("7 45 x 5000 0\n7 45.001 y 6000 10000", {"path_file__columns": ["longitude", "latitude", "-", "z", "time"], "path_file__units": {"z": "cm", "time": "ms"}}),
        ("a,b,c,d\n0,45,7,50\n10,45.001,7,60", {"path_file__columns": {"time": "a", "latitude": 2, "longitude": "c", "z": "d"}}),
        ("timestamp,x,y,z,xy_valid,dist\n1000000,0,0,-9,1,50\n11000000,111.132,0,-9,1,60", {"path_file__columns__z": "dist"}),
        ("time_boot_ms,lat,lon,alt,relative_alt,hdg\n500,450000000,70000000,450000,9,0\n10500,450010000,70000000,460000,9,0", {"path_file__columns__z": "alt", "cell__ground_amsl_m": 400}),
        ("timestamp,x,y,z,xy_valid\n1000000,0,0,-50,1\n11000000,111.132,0,-60,1", {}),
    ],
)  # fmt: skip
def test_one_flight_as_loggers_write_it(text, changes):
    assert route(text, **BS, **changes) == pytest.approx(NORTHWARD, abs=2e-3)


def sortie(ground_m, rest_s=5, top_m=40, start_s=0):
    """Rests, climbs at 4 m/s, flies north for 10 s, sinks, and rests."""
    climb = [*range(0, top_m, 4)]
    heights = [0] * rest_s + climb + [top_m] * 11 + climb[::-1] + [0] * rest_s
    north = np.clip(np.arange(len(heights)) - rest_s - len(climb), 0, 10) * 1e-4
    return [
        (start_s + t, 45 + n, 7, ground_m + z)
        for t, (n, z) in enumerate(zip(north, heights, strict=True))
    ]


def test_the_ground_of_a_log_is_where_it_starts(capsys):
    knots = route(table("time,lat,lon,amsl", sortie(412)), **BS)
    assert (knots[:, 3].max(), knots[-1, 0]) == (40, 29.5)
    assert "the ground at 412 m (where it starts" in capsys.readouterr().err


def test_the_longest_flight_is_flown_unless_the_start_is_given(capsys):
    text = table(
        "time,lat,lon,z",
        sortie(0, 8, 20)
        + [(t, 45.002 - (n - 45) - 0.001, e, z) for t, n, e, z in sortie(0, 8, 40, 37)],
    )
    assert route(text)[:, 3].max() == 40
    assert "1 other flight (path_file.start_s" in capsys.readouterr().err
    assert route(text, path_file__start_s=0)[:, 3].max() == 20
    assert route(text, path_file__start_s=14)[0, 3] == 20


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (table("time,lat,lon,altitude", sortie(120)), {}, 'set path_file.heights to "sea"'),
        ("time,lat,lon,alt\n0,45,7,650\n9,45.001,7,650", {}, "may be above sea level"),
        ("time,x,y,z\n0,0,0,0\n9,5,0,0.4", {}, "never leaves the ground"),
        (table("time,lat,lon,amsl", [(t, 45, 7, 400 + t // 3) for t in range(9)]), {}, "never leaves the ground"),
        ("time,x,y,z\n0,0,0,40\n9,5,0,-30", {}, "line 3 is at -30 m, under the flat ground"),
        ("time,x,y,z\n0,0,0,0\n9,0,0,40\n19,0,0,20\n29,0,0,40\n39,0,0,0", {"uav__min_altitude_m": 31}, "line 4 is at 20 m, below"),
        ("time,x,y,z\n0,0,0,0\n9,0,0,20", {"channel__backhaul": "3gpp-uma"}, 'below 22.5 m, where channel.backhaul = "3gpp-uma"'),
        ("time,x,y,z\n0,0,0,50\n50000,0,0,50", {}, "set path_file.units.time"),
        ("time,x,y,z (yd)\n0,0,0,50", {}, "the unit 'yd' is unknown; set path_file.units.z"),
        ("time,x,y,z\n0,0,0,50\n0,80,0,50\n1,1,0,50", {}, "line 3: its time is not after the one before, and it is 80 m"),
        ("time,x,y,z\n01/02/2024 23:59:59,0,0,50\n02/02/2024 00:00:01,0,0,50", {}, "the day or the month"),
        ("time,uav_id,x,y,z\n0,a,0,0,50\n0,b,9,0,50\n1,a,1,0,50", {}, "2 parts (1: 'a', 2 points, 2: 'b', 1 point); choose one with path_file.part"),
        ("x,y,z\n0,0,50", {"path_file__columns__z": "hight"}, "has no such column"),
        ("x,y,z\n0,0,50", {"path_file__columns__hight": "z"}, 'unknown role "hight"'),
        ("x,y,z\n0,0,50", {"path_file__columns__z": 2.5}, "path_file.columns.z = 2.5: should be a name"),
        ("x,y,z\n0,0,50", {"path_file__heights": "see"}, "did you mean 'sea'"),
        ("x,y,z\n0,0,50", {"positions_file__part": 1}, "has no effect, as ues.positions names no file"),
        ("QGC WPL 110\n0 0 3 16 0 0 0 0 45 7 50 1", {"path_file__heights": "sea"}, "does not apply"),
    ],
)  # fmt: skip
def test_doubt_is_refused(text, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        route(text, **changes)


def test_jitter_is_followed_within_the_top_speed_and_a_fast_flight_is_not(capsys):
    times_s = np.arange(300) / 10
    true_m = np.column_stack([12 * times_s, 0 * times_s, 50 + 0 * times_s])
    logged_m = true_m + np.random.default_rng(1).normal(0, 0.5, true_m.shape)
    text = table("time,x,y,z", np.column_stack([times_s, logged_m]))
    knots = route(text)
    assert np.linalg.norm(np.diff(knots[:, 1:], axis=0), axis=1).max() <= 1.5 + 1e-9
    assert np.linalg.norm(at_times(knots, times_s) - true_m, axis=1).max() < 3
    assert "smoothed as jitter" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"needs 1\d\.\d+ m/s") as refusal:
        route(text, uav__max_speed_mps=10)
    route(text, uav__max_speed_mps=float(re.search(r"needs (\S+)", str(refusal.value))[1]))


def test_a_list_in_the_scenario_has_no_jitter():
    with pytest.raises(InputError, match=r"uav.path\[1\] needs 16 m/s"):
        settings_with({"uav.path": [[0, 0, 0, 50], [1, 16, 0, 50]]})


@given(
    st.lists(
        st.tuples(st.integers(1, 20), st.floats(-8, 8), st.floats(2, 8), st.floats(-0.3, 0.3)),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(
        [
            ("time", 1, 0),
            ("time (ms)", 1e3, 0),
            ("time_us", 1e6, 7),
            ("timestamp", 1e3, 1.7e9),
            ("timestamp", 1e6, 1.7e9),
            ("timestamp", 1e6, 3),
            ("time", 1e3, 0),
        ]
    ),
    st.sampled_from([("z", 1), ("altitude(feet)", 0.3048), ("down", -1)]),
)
def test_any_log_reads_back(tmp_path_factory, legs, clock, height):
    steps = np.array([(0, 0, 0, 0), *((dt, dt * vx, dt * vy, dt * vz) for dt, vx, vy, vz in legs)])
    knots = steps.cumsum(axis=0) + np.array([0, 0, 0, 50])
    rows = [(round((t + clock[2]) * clock[1]), x, y, z / height[1]) for t, x, y, z in knots]
    path = tmp_path_factory.getbasetemp() / "drawn.csv"
    try:
        found = route(table(f"{clock[0]},x,y,{height[0]}", rows), path)
    except InputError as error:
        # Bare milliseconds may be refused as unclear, but never misread.
        assert clock == ("time", 1e3, 0) and "units.time" in str(error)
    else:
        assert found == pytest.approx(knots, abs=1e-5)


def test_a_flat_line_is_flown_at_a_given_height():
    assert read("uav.path", "x,y\n0,0\n30,0", "a.csv", path_file__height_m=70).uav.path == [
        [0, 0, 0, 70],
        [2, 30, 0, 70],
    ]
