"""GPX, KML, GeoJSON, DJI Pilot and Excel files, and the formats that are only named."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pymap3d
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from user_files import BS, EAST_M, NORTH_M, geojson, read, route, ues_by_slot

from models import InputError

T0, T1 = "2024-05-13T10:00:00Z", "2024-05-13T12:00:10+02:00"
TWO_UES = np.array([[0, NORTH_M, 0], [EAST_M, 0, 0]])


def gpx(body):
    return f'<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def track(points, name=""):
    inner = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><ele>{z}</ele><time>{t}</time></trkpt>'
        for lat, lon, z, t in points
    )
    return f"<trk><name>{name}</name><trkseg>{inner}</trkseg></trk>"


def kml(*marks):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="g" xmlns:mis="m" xmlns:wpml="w"'
    return f"<kml {spaces}><Document>{''.join(marks)}</Document></kml>"


def line(coordinates, mode="relativeToGround", name=""):
    geometry = f"<altitudeMode>{mode}</altitudeMode><coordinates>{coordinates}</coordinates>"
    return f"<Placemark><name>{name}</name><LineString>{geometry}</LineString></Placemark>"


def point(coordinates, more=""):
    return f"<Placemark>{more}<Point><coordinates>{coordinates}</coordinates></Point></Placemark>"


def zipped(**files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name.replace("_", "."), text)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


LOGGED = [(45, 7, 450, T0), (45.001, 7, 460, T1)]
GX_TRACK = f"<Placemark><gx:Track><altitudeMode>absolute</altitudeMode><when>{T0}</when><when>{T1}</when><gx:coord>7 45 450</gx:coord><gx:coord>7 45.001 460</gx:coord></gx:Track></Placemark>"


@pytest.mark.parametrize(
    "content",
    [
        gpx(track(LOGGED)),
        gpx('<wpt lat="45" lon="8"/>' + track(LOGGED)).encode("utf-16"),
        kml(GX_TRACK),
        zipped(doc_kml=kml(GX_TRACK)),
        kml(
            *(
                point(f"{e},{n},{z}", f"<TimeStamp><when>{t}</when></TimeStamp>")
                for n, e, z, t in LOGGED
            )
        ),
        geojson(("LineString", [[7, 45, 450], [7, 45.001, 460]], {"coordTimes": [T0, T1]})),
        geojson(
            ("MultiLineString", [[[7, 45, 450, 1715594400]], [[7, 45.001, 460, 1715594410]]], None)
        ),
        geojson(*(("Point", [e, n, z], {"time": t, "lat": n}) for n, e, z, t in LOGGED)),
    ],
    ids=range(8),
)
def test_the_ground_level_counts_in_every_format(content):
    found = route(content, "a.txt", **BS, cell__ground_amsl_m=400)
    assert found == pytest.approx(np.array([[0, 0, 0, 50], [10, 0, NORTH_M, 60]]), abs=2e-3)


def pilot_1():
    def waypoint(at, speed, actions=""):
        own = (
            f"<mis:useWaylineSpeed>{not speed}</mis:useWaylineSpeed><mis:speed>{speed}</mis:speed>"
        )
        return point(
            at,
            f"<ExtendedData><mis:useWaylineAltitude>true</mis:useWaylineAltitude>{own}{actions}</ExtendedData>",
        )

    hover = '<mis:actions param="3000">Hovering</mis:actions><mis:actions param="9">GimbalPitch</mis:actions>'
    marks = waypoint("7,45,9", 0, hover) + waypoint("7,45.001,9", 10) + waypoint("7,45,9", 2)
    common = "<mis:altitude>50</mis:altitude><mis:autoFlightSpeed>5</mis:autoFlightSpeed>"
    return kml(
        f"<Folder>{marks}</Folder><Placemark><ExtendedData>{common}</ExtendedData></Placemark>"
    )


def pilot_2(mode, height):
    def waypoint(index, at, speed, more=""):
        values = {"index": index, "executeHeight": height, "waypointSpeed": speed}
        return point(at, "".join(f"<wpml:{k}>{v}</wpml:{k}>" for k, v in values.items()) + more)

    hover = "<wpml:actionGroup><wpml:hoverTime>3</wpml:hoverTime></wpml:actionGroup>"
    marks = waypoint(1, "7,45.001", 10) + waypoint(0, "7,45", 5, hover)
    config = "<wpml:missionConfig><wpml:finishAction>gotoFirstWaypoint</wpml:finishAction></wpml:missionConfig>"
    text = kml(
        f"{config}<Folder><wpml:executeHeightMode>{mode}</wpml:executeHeightMode>{marks}</Folder>"
    )
    return zipped(template_kml=kml(config), waylines_wpml=text)


@pytest.mark.parametrize(
    "content", [pilot_1(), pilot_2("relativeToStartPoint", 50), pilot_2("WGS84", 498)], ids=range(3)
)
def test_dji_pilot_missions_keep_their_speeds_and_stays(content):
    found = route(content, "a.kmz", **BS, cell__ground_amsl_m=400, cell__geoid_height_m=48)
    assert np.diff(found[:, 0]) == pytest.approx([3, NORTH_M / 5, NORTH_M / 10], abs=1e-3)
    assert set(found[:, 3]) == {50}


@pytest.mark.parametrize(
    "content",
    [
        gpx('<wpt lat="45.001" lon="7"><ele>412</ele></wpt><wpt lat="45" lon="7.001"/>'),
        kml(point("7,45.001,0"), line("7,45 7,46"), point(" 7.001, 45 ")),
        geojson(("Point", [7, 45.001, 412], {"name": "a"}), ("MultiPoint", [[7.001, 45]], {})),
        workbook(
            notes=[["nothing"]],
            ues=[["Survey"], [], ["Name", "Lat", "Lon"], ["a\nb", 45.001, 7], [None, 45, "7.001"]],
        ),
    ],
    ids=range(4),
)
def test_static_ues(content):
    assert ues_by_slot(content, "a.txt", **BS, time__slots=2)[1] == pytest.approx(TWO_UES, abs=2e-3)


def test_each_gpx_track_is_a_ue_on_a_common_clock():
    later = [(45, 7.001, 0, "2024-05-13T10:00:04Z"), (45, 7, 0, "2024-05-13T10:00:06Z")]
    text = gpx(track(LOGGED, "a") + track(later, "b"))
    expected = [[0, NORTH_M / 2, 0], [EAST_M / 2, 0, 0]]
    assert ues_by_slot(text, **BS)[5] == pytest.approx(np.array(expected), abs=2e-3)
    assert ues_by_slot(text, **BS, positions_file__part="b").shape[1] == 1


def test_a_part_is_chosen_by_name_or_number():
    text = kml(line("7,45,50 7,45.001,50", name="out"), line("7,45,70 7,45.001,70", name="back"))
    assert route(text, path_file__part="back")[0, 3] == route(text, path_file__part=2)[0, 3] == 70


BOMB = '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;&a;">]>'


@pytest.mark.parametrize(
    ("key", "content", "words"),
    [
        ("uav.path", kml(line("7,45,50"), line("7,45,70")), "choose one with path_file.part"),
        ("uav.path", kml(line("7,45,412", "clampToGround")), "set path_file.height_m"),
        ("uav.path", kml(line("7,45,450", "absolute")), "set cell.ground_amsl_m"),
        ("uav.path", kml(line("7,45,50 7,x,50")), "placemark 1, point 2: 'x' is not a number"),
        ("uav.path", kml(line("7,45,50 7,45.001")), "point 2 has no height"),
        ("uav.path", gpx(track([(45, 7, 9, "noon"), (45, 7, 9, "later")])), "its time is not written as"),
        ("uav.path", gpx(track([(45, 7, 9, T0), (45, 7, 9, "later")])), "point 2 has no time"),
        ("uav.path", geojson(("LineString", [[7, 45, 50]], {}), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}), "projected (EPSG::32632)"),
        ("uav.path", geojson(("LineString", [7, 45], {})), "is no GeoJSON geometry"),
        ("uav.path", kml(line("7,45,50"))[:-9], "line 1: not valid XML"),
        *((key, BOMB + f"<{root}>&b;</{root}>", "declares XML entities") for key in ["uav.path"] for root in ("gpx", "kml", "fcd-export")),
        ("ues.positions", kml(line("7,45 7,46")), "only lines without times"),
        ("ues.positions", gpx('<wpt lat="45" lon="7"/>' + track(LOGGED)), "1: 'points', 1 point, 2: 'tracks'"),
        ("ues.positions", workbook(a=[["x", "y"], [1, 2]], b=[["x", "y"], [3, 4]]), "positions_file.part"),
        ("ues.positions", workbook(a=[["x", "y"], [1, 2], [3, "?"]]), "sheet 'a', row 3"),
        ("ues.positions", pilot_1(), "goes into uav.path"),
        ("uav.path", b"ULog\x01\x12\x35\x00", "a PX4 ULog; run ulog2csv"),
        ("uav.path", b"\xa3\x95\x80\x80\x59FMT\x00", "an ArduPilot DataFlash log"),
        ("uav.path", "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47", "an NMEA log"),
        ("uav.path", "<TrainingCenterDatabase/>", "a Garmin TCX file"),
        ("ues.positions", b"\x00\x00\x27\x0a\x00\x00", "an ESRI shapefile"),
        ("ues.positions", "<routes/>", "run sumo --fcd-output"),
        ("ues.positions", '{"type": "Topology", "arcs": []}', "TopoJSON"),
        ("ues.positions", "[[1, 2], [3, 4]]", "JSON, but neither GeoJSON nor"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)  # fmt: skip
def test_refusals_name_the_format_or_the_key(key, content, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(key, content, "a.txt")


@given(
    st.tuples(st.floats(-80, 80), st.floats(-180, 180)),
    st.lists(
        st.tuples(st.floats(-300, 300), st.floats(-300, 300), st.floats(2, 200)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(["gpx", "kml", "geojson"]),
)
def test_any_line_reads_back(tmp_path_factory, bs, points_m, format):
    places = [
        (*map(float, pymap3d.enu2geodetic(x, y, 0, *bs, 0)[:2]), 400 + z) for x, y, z in points_m
    ]
    times = [f"2024-05-13T10:{2 * minute:02}:00Z" for minute in range(len(places))]
    text = {
        "gpx": gpx(track([(*place, time) for place, time in zip(places, times, strict=True)])),
        "kml": kml(line(" ".join(f"{e},{n},{z}" for n, e, z in places), "absolute")),
        "geojson": geojson(("LineString", [[e, n, z] for n, e, z in places], {"times": times})),
    }[format]
    changes = {"cell__bs_lat_lon": bs, "cell__ground_amsl_m": 400, "time__slots": 999}
    # With times, anything smaller is read as a receiver at rest.
    assume(format == "kml" or np.abs(np.subtract(points_m, (*points_m[0][:2], 0))).max() >= 5.1)
    found = route(text, tmp_path_factory.getbasetemp() / "drawn.txt", **changes)[:, 1:]
    apart_m = np.linalg.norm(found[:, None] - np.array(points_m), axis=2)
    assert (
        max(apart_m.min(axis=0).max(), apart_m.min(axis=1).max(), apart_m[0, 0], apart_m[-1, -1])
        < 1e-3
    )
