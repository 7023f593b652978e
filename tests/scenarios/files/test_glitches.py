"""Logs and traces with isolated faults, and columns that are known only by their values."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from user_files import BS, NORTH_M, at_times, geojson, read, route, table, ues_by_slot

from models import InputError

ROWS = 24
HEADER = "time,lat,lon,z"
# By name: what a glitch does to a row of time, latitude, longitude and height.
GLITCHES = {
    "spike": lambda t, lat, lon, z: (t, lat + 0.03, lon, z),
    "small spike": lambda t, lat, lon, z: (t, lat, lon + 0.001, z),
    "null island": lambda t, lat, lon, z: (t, 0, 0, z),
    "out of range": lambda t, lat, lon, z: (t, 214.7483647, 214.7483647, z),
    "NaN": lambda t, lat, lon, z: (t, "nan", lon, z),
    "garbled": lambda t, lat, lon, z: (t, lat, "7.0$GP", z),
    "no time": lambda t, lat, lon, z: ("", lat, lon, z),
    "barometer": lambda t, lat, lon, z: (t, lat, lon, -40),
}


def northward(unit=1, start_s=0, rows=ROWS):
    """At 5.5566 m/s, a row a second."""
    return [((start_s + t) * unit, round(45 + t * 5e-5, 7), 7, 50) for t in range(rows)]


def assert_is_northward(knots):
    assert knots[:, 2] - knots[0, 2] == pytest.approx(knots[:, 0] * NORTH_M / 20, abs=0.01)
    assert knots[:, [1, 3]] == pytest.approx(np.tile([0, 50], (len(knots), 1)), abs=0.01)


@given(
    st.sampled_from([(1, 0), (1000, 0), (1000, 60), (10**6, 60), (1, 1_700_000_000), (1000, 1_700_000_000)]),
    st.dictionaries(st.integers(0, ROWS - 1), st.sampled_from(list(GLITCHES)), min_size=1, max_size=2),
    st.none() | st.integers(1, ROWS - 3),
)  # fmt: skip
def test_glitches_change_neither_the_flight_nor_its_unit_of_time(
    tmp_path_factory, clock, glitches, late
):
    rows = northward(*clock)
    for row, name in glitches.items():
        rows[row] = GLITCHES[name](*rows[row])
    if late:
        rows.insert(late + 1, rows.pop(late))
    knots = route(table(HEADER, rows), tmp_path_factory.getbasetemp() / "drawn.csv", **BS)
    assert_is_northward(knots)
    assert len(knots) == ROWS - len(glitches)


def replaced(rows, **by_row):
    return [by_row.get(f"at_{number}", row) for number, row in enumerate(rows)]


UNIX = northward(1000, 1_700_000_000)


@pytest.mark.parametrize(
    ("rows", "count", "words"),
    [
        (northward(1 / 86_400, 45_425 * 86_400), ROWS, "time from 'time' in day"),
        ([(-50_000, 45.02, 7, 50), *northward(), (90_000, 45, 7, 50)], ROWS, "1 row with a time outside the log"),
        ([(t, lat, lon, -14 if 9 < t < 14 else z) for t, lat, lon, z in northward()], ROWS - 4, "4 rows where the position spikes"),
        (northward()[::-1], ROWS, "from the last to the first"),
        (sorted(northward() * 3, reverse=True), ROWS, "from the last to the first"),
        (replaced(UNIX, at_0=(0, *UNIX[0][1:])), ROWS - 1, "1 row with a time outside the log"),
        (replaced(northward(1, 500), at_9=(0, 45.00045, 7, 50)), ROWS - 1, "1 row with a time outside the log"),
        ([(t, 45.3, 7, 50) for t in range(-9, 0)] + northward(), ROWS, "9 first or last rows far"),
        ([(t, 45.3, 7, 50) for t in range(-30, 0)] + northward(), ROWS, "30 first or last rows far"),
    ],
)  # fmt: skip
def test_each_repair_is_counted(rows, count, words, capsys):
    knots = route(table(HEADER, rows), **BS)
    assert_is_northward(knots)
    assert len(knots) == count and words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (northward() + northward(rows=7), "line 26: its time is not after"),
        (northward() + [(t, lat + 0.01, *rest) for t, lat, *rest in northward(1, ROWS)], "line 26 needs"),
        ([(t, "nan" if t % 2 else lat, *rest) for t, lat, *rest in northward()], "'nan', which is not a number"),
        ([(t, lat, lon, min(50, abs(t - 12) * 9 - 40)) for t, lat, lon, _ in northward()], "under the flat ground"),
        ([(t, 45, 7, max(-30, 5 * t - 60)) for t in range(ROWS)], "under the flat ground"),
    ],
)  # fmt: skip
def test_what_is_not_isolated_is_refused(rows, words):
    with pytest.raises(InputError, match=re.escape(words)):
        route(table(HEADER, rows), **BS)


def test_a_barometer_may_dip_at_take_off_and_drift_by_the_landing(capsys):
    heights = [0, 0, -12, -13, 0, 1, 11, 21, 21, 11, 1, -9, *[-14] * 9]
    knots = route(table("time,x,y,z", [(t, 0, 0, z) for t, z in enumerate(heights)]))
    assert knots[:, [0, 3]].tolist() == [[0, 1], [1, 11], [2, 21], [3, 21], [4, 11], [5, 1]]
    assert "11 points under the ground" in capsys.readouterr().err


@pytest.mark.parametrize("rows", [range(300, 310), range(5), range(300, 600)])
def test_a_long_glitch_leaves_the_milliseconds_of_a_walk(rows, capsys):
    walk = [(100 * row, 0.14 * row, 200 * (row in rows)) for row in range(600)]
    read("ues.positions", table("time,x,y", walk), "a.csv")
    assert "from 'time' in ms" in capsys.readouterr().err


@pytest.mark.parametrize("row", [0, 1, 14, 39])
@pytest.mark.parametrize("off_m", [0, 6, 12])
def test_a_spike_too_small_to_repair_leaves_the_milliseconds_of_a_drive(row, off_m, capsys):
    drive = [(200 * each, each, off_m * (each == row)) for each in range(40)]
    read("ues.positions", table("time,x,y", drive), "a.csv")
    assert "from 'time' in ms" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["alt", "ALT", "relative_alt"])
@pytest.mark.parametrize("prefix", ["", "GLOBAL_POSITION_INT."])
def test_either_altitude_of_a_telemetry_log_may_be_chosen(prefix, name):
    names = (prefix + each for each in ("time_boot_ms", "lat", "lon", "alt", "relative_alt", "hdg"))
    heights_mm = [0] * 5 + [*range(0, 50_001, 5000)]
    rows = [(1000 * t, 450_000_000, 70_000_000, z + 12_000, z, 0) for t, z in enumerate(heights_mm)]
    knots = route(table(",".join(names), rows), **BS, path_file__columns={"z": prefix + name})
    assert knots[-1, 3] == 50


@pytest.mark.parametrize(
    "track",
    [
        [(row / 10, min(row // 10, 10) * (row // 10)) for row in range(300)],  # a fix in each tenth row
        [(t, 0 if t < 300 else t - 275) for t in range(330)],  # a long rest, and a late first step
    ],
)  # fmt: skip
def test_repeated_fixes_are_no_glitch(track, capsys):
    rows = [(t, 45 + 2 * y_m / NORTH_M / 1e3, 7) for t, y_m in track]
    read("ues.positions", table("time,lat,lon", rows), "a.csv", **BS, time__slots=400)
    assert "Left out: nothing" in capsys.readouterr().err


def test_a_false_first_height_does_not_set_the_ground():
    heights = [391, *[400] * 20, *range(400, 451, 5)]
    knots = route(table("time,x,y,amsl", [(t, 0, 0, z) for t, z in enumerate(heights)]))
    assert knots[-1].tolist() == pytest.approx([9.8, 0, 0, 50])


def test_scattered_sites_stay_apart_though_they_were_entered_in_turn():
    places_m = np.random.default_rng(0).uniform(-99, 99, (20, 2))
    rows = [(f"2024-05-13 10:{row:02}:00", *at_m) for row, at_m in enumerate(places_m)]
    assert read("ues.positions", table("created,x,y", rows), "a.csv").ues.count == 20


def test_a_dash_that_the_uav_can_fly_is_no_spike():
    text = table("time,x,y,z", [(t, 90 * (t == 5), 0, 50) for t in range(12)])
    assert (route(text, uav__max_speed_mps=90)[:, 1].max(), route(text)[:, 1].max()) == (90, 0)


@pytest.mark.parametrize(
    ("name", "without", "with_one", "start_s"),
    [("fix_type", 1, 3, 3), ("gps_fix", 0, 1, 3), ("fix", 1, 4, 0), ("fix_type", 1, 1, 0), ("valid", "false", "true", 3), ("fix", -1, 0, 3), ("fix", 2, 0, 0), ("fix_type", 2, 1, 0), ("status", 0, 1, 0)],
)  # fmt: skip
def test_columns_that_tell_of_a_fix(name, without, with_one, start_s):
    rows = [(*row, without if row[0] < 3 else with_one) for row in northward()]
    assert route(table(f"{HEADER},{name}", rows), **BS)[0, 2] == pytest.approx(
        start_s * NORTH_M / 20, abs=0.01
    )


def test_each_ue_is_repaired_alone_and_a_lasting_jump_is_named(capsys):
    rows = [
        (t, ue, 900 * (t == 4) if ue == "a" else 500 * (t > 5), 9) for t in range(12) for ue in "ab"
    ]
    x_m = ues_by_slot(table("time,id,x,y", rows), time__slots=12)[..., 0]
    assert x_m.T.tolist() == [[0] * 12, [0] * 6 + [500] * 6]
    said = capsys.readouterr().err
    assert "1 row where the position spikes" in said
    assert "1 jump that no UE could make, kept, first at a.csv, line 15" in said


def test_tracks_on_maps_are_repaired_as_tables_are():
    rows = replaced(
        northward(), at_7=(7, 45.2, 7, 50), at_3=(3, np.nan, 7, 50), at_18=(18, 45.0009, 7, np.nan)
    )
    stamps = [f"2024-05-13T10:00:{t:02}Z" if t != 12 else None for t, *_ in rows]
    line = geojson(("LineString", [[lon, lat, z] for _, lat, lon, z in rows], {"zeiten": stamps}))
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><ele>{z}</ele>{f"<time>{stamp}</time>" if stamp else ""}</trkpt>'
        for (_, lat, lon, z), stamp in zip(rows, stamps, strict=True)
    )
    for text in (line, f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>"):
        knots = route(text, "a.txt", **BS, cell__ground_amsl_m=0)
        assert len(knots) == ROWS - 4
        assert at_times(knots, [7])[0] == pytest.approx([0, 0.35 * NORTH_M, 50], abs=0.01)


@pytest.mark.parametrize(
    ("name", "cell", "count", "words"),
    [
        ("時刻", "2024-05-13 10:00:{:02}", 1, "time from '時刻'"),
        ("erfasst", "17000000{:02}", 1, "time from 'erfasst'"),
        ("created", "2024-05-1{} 10:00:00", 6, "looks like a time, which positions_file.columns.time"),
        ("zeit", "{}0", 6, "'zeit' (such as '50') looks like a time"),
        ("osm_id", "17000000{:02}", 6, "Left out: the column 'osm_id'."),
        ("высота", "{}0.5", 6, "looks like a"),
    ],
)  # fmt: skip
def test_a_column_is_known_by_its_values(name, cell, count, words, capsys):
    text = table(f"{name},x,y", [(cell.format(row), 9 * row, 5) for row in range(6)])
    assert read("ues.positions", text, "a.csv").ues.count == count
    assert words in capsys.readouterr().err


def test_a_route_without_heights_is_told_which_column_may_have_them():
    with pytest.raises(
        InputError, match=r"'korkeus' .* like a height, which path_file\.columns\.z"
    ):
        route("x,y,korkeus\n0,0,60\n9,0,50")
