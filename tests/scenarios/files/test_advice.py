"""Each command that a refusal advises is run with the real tool, and its output is read."""

import json
import os
import re
import shlex
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
from pymavlink.dialects.v20 import common
from user_files import CASES, NORTH_M, at_times, read

from models import InputError
from scenarios.worlds.maps import city_of

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
# Seconds, latitude and height of a flight along 7 degrees east, over ground at 400 m.
FLIGHT = [(t, 45 + t * 1e-4, 50 + t) for t in range(11)]
AT_45 = {"cell__bs_lat_lon": [45, 7], "cell__ground_amsl_m": 400}
AT_52 = {"cell__bs_lat_lon": [52.1, 5.2]}


def run(command):
    if not shutil.which(tool := command.split()[0], path=PATH):
        pytest.skip(f"{tool} is not installed")
    subprocess.run(
        command, shell=True, check=True, capture_output=True, env=os.environ | {"PATH": PATH}
    )


def as_advised(key, name, **changes):
    with pytest.raises(InputError) as refusal:
        read(key, Path(name), None, **changes)
    before = set(Path().iterdir())
    run(re.search("`(.*)`", str(refusal.value))[1])
    (made,) = set(Path().iterdir()) - before
    return read(key, made, None, **changes)


def telemetry():
    link = common.MAVLink(None, 1, 1)
    messages = [
        (t, message)
        for t, lat, z in FLIGHT
        for message in (
            link.heartbeat_encode(2, 3, 0, 0, 4),
            link.global_position_int_encode(1000 * t + 60_000, round(lat * 1e7), 70_000_000, 1000 * (400 + z), 1000 * z, 0, 0, 0, 0),
        )
    ]  # fmt: skip
    return b"".join(
        struct.pack(">Q", (1_700_000_000 + t) * 10**6) + m.pack(link) for t, m in messages
    )


FORMATS = [
    (128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"),
    (130, 31, "POS", "QLLfff", "TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt"),
]


def dataflash():
    heads = [
        struct.pack("<BBB4s16s64s", 128, *row[:2], *map(str.encode, row[2:])) for row in FORMATS
    ]
    rows = [struct.pack("<BQiifff", 130, (60 + t) * 10**6, round(lat * 1e7), 70_000_000, 400 + z, z, z) for t, lat, z in FLIGHT]  # fmt: skip
    return b"".join(b"\xa3\x95" + each for each in heads + rows)


def dataflash_text():
    rows = [("FMT", *row) for row in FORMATS]
    rows += [("POS", (60 + t) * 10**6, lat, 7.0, 400 + z, z, z) for t, lat, z in FLIGHT]
    return "".join(", ".join(map(str, row)) + "\n" for row in rows).encode()


def ulog():
    fields = b"uint64_t timestamp;double lat;double lon;float alt;float eph;float epv;"
    records = [
        (b"F", b"vehicle_global_position:" + fields),
        (b"A", b"\0\0\0vehicle_global_position"),
    ]
    records += [(b"D", struct.pack("<HQddfff", 0, (60 + t) * 10**6, lat, 7, 400 + z, 1, 1)) for t, lat, z in FLIGHT]  # fmt: skip
    body = b"".join(struct.pack("<H", len(data)) + kind + data for kind, data in records)
    return b"ULog\x01\x12\x35\x00" + bytes(8) + body


def assert_is_the_flight(settings, within_m=0.02):
    """Up to its last second, whose height GPSBabel loses in NMEA."""
    found_m = at_times(np.array(settings.uav.path), [0, 9])
    assert found_m == pytest.approx(np.array([[0, 0, 50], [0, 0.9 * NORTH_M, 59]]), abs=within_m)


@pytest.mark.parametrize(
    ("name", "make"),
    [("-my flight; $1.tlog", telemetry), ("a.bin", dataflash), ("a.log", dataflash_text), ("a.ulg", ulog)],
)  # fmt: skip
def test_logs_of_autopilots(name, make):
    Path(name).write_bytes(make())
    assert_is_the_flight(as_advised("uav.path", name, **AT_45))


@pytest.mark.parametrize("kind", ["nmea", "garmin_fit", "gtrnctr", "igc"])
def test_logs_of_receivers(kind):
    points = "".join(f'<trkpt lat="{lat}" lon="7"><ele>{400 + z}</ele><time>2024-05-13T10:00:{t:02}Z</time><fix>3d</fix></trkpt>' for t, lat, z in FLIGHT)  # fmt: skip
    Path("a.gpx").write_text(f'<gpx version="1.0"><trk><trkseg>{points}</trkseg></trk></gpx>')
    run(f"gpsbabel -i gpx -f a.gpx -o {kind} -F a.log")
    assert_is_the_flight(as_advised("uav.path", "a.log", **AT_45), within_m=1)
    assert as_advised("ues.positions", "a.log", **AT_45).ues.count == 1


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.fgb", "a.gml", "a.geojson"])
def test_projected_maps(name):
    run(f"ogr2ogr -t_srs EPSG:32631 {name} {shlex.quote(str(CASES / 'heights-feet.geojson'))}")
    solids = city_of(as_advised("cell.buildings", name, **AT_52)).solids
    assert sorted(solids.top_m) == pytest.approx([29.99, 49.99], abs=0.01)
    assert shapely.total_bounds(solids.footprints) == pytest.approx([40, 0, 120, 30], abs=0.02)


SQUARE = [[5.2005838, 52.1], [5.2005838, 52.1002696], [5.2010217, 52.1002696], [5.2010217, 52.1], [5.2005838, 52.1]]  # fmt: skip


@pytest.mark.parametrize(
    "document",
    [
        {"type": "Topology", "objects": {"a": {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[0]], "properties": {"height": 24}}]}}, "arcs": [SQUARE]},
        {"geometryType": "esriGeometryPolygon", "spatialReference": {"wkid": 4326}, "fields": [{"name": "height", "type": "esriFieldTypeDouble"}], "features": [{"attributes": {"height": 24}, "geometry": {"rings": [SQUARE]}}]},
    ],
)  # fmt: skip
def test_other_json(document):
    Path("a.json").write_text(json.dumps(document))
    assert city_of(as_advised("cell.buildings", "a.json", **AT_52)).solids.top_m.tolist() == [24]


def test_openstreetmap_in_its_binary_form():
    run(f"osmium cat {shlex.quote(str(CASES / 'map.osm'))} -o a.osm.pbf")
    assert city_of(as_advised("cell.buildings", "a.osm.pbf", **AT_52)).solids.top_m.tolist() == [24]
