"""Formats that are not read, so that a refusal can name them and say what to do."""

import os
import re
import shlex
import subprocess
from collections.abc import Collection
from itertools import count
from pathlib import Path

# In a command, <file> stands for the user's file, and <.csv> for a new one beside it.
_AS_CSV = "save it as CSV"
_AS_GEOJSON = "convert it with GDAL: `ogr2ogr -t_srs EPSG:4326 <.geojson> <file>`"
_FROM_TELEMETRY, _FROM_DATAFLASH = (
    f"convert it with pymavlink: `mavlogdump.py --format csv --types {message} <file> > <.csv>`"
    for message in ("GLOBAL_POSITION_INT", "POS")
)
_TRACKS = "nuketypes,waypoints,routes"
_FROM_NMEA, _FROM_FIT, _FROM_TCX, _FROM_IGC = (
    f"convert it with GPSBabel: `gpsbabel -i {kind} -f <file> -x {kept} -o gpx -F <.gpx>`"
    for kind, kept in (
        ("nmea,date=20000101", _TRACKS),  # The date only serves a log that has none.
        ("garmin_fit", _TRACKS),
        ("gtrnctr", _TRACKS),
        ("igc", f"{_TRACKS} -x track,name=GNSSALTTRK"),
    )
)
_FROM_ULOG = (
    "run ulog2csv of pyulog, and name the CSV file that it writes: "
    "`ulog2csv -m vehicle_global_position <file>`; a flight indoors has only vehicle_local_position"
)
_FROM_PBF = "convert it with Osmium: `osmium cat <file> -o <.osm>`"
_DJI_RECORD = "a DJI flight record; export it as CSV, with Airdata for instance"

_BY_FIRST_BYTES = {
    rb"PK\x03\x04": f"a spreadsheet or zip archive; unpack it, or {_AS_CSV}",
    rb"\xd0\xcf\x11\xe0": f"an Excel 97 workbook; {_AS_CSV} or .xlsx",
    rb"\x89HDF": "an HDF5 file, not text",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!": "compressed; unpack it first",
    rb"ULog\x01": f"a PX4 ULog; {_FROM_ULOG}",
    rb"\x00\x00\x00.\n\tOSMHeader": f"OpenStreetMap PBF; {_FROM_PBF}",
    rb"fgb\x03": f"a FlatGeobuf file; {_AS_GEOJSON}",
    rb"\xa3\x95\x80": f"an ArduPilot DataFlash log; {_FROM_DATAFLASH}",
    rb"\x00[\x04-\x07].{6}[\xfd\xfe]": f"a MAVLink telemetry log; {_FROM_TELEMETRY}",
    rb"\x00\x00\x27\x0a": f"an ESRI shapefile; {_AS_GEOJSON}",
    rb"SQLite format 3": f"a GeoPackage; {_AS_GEOJSON}, and then a layer's name if it has several",
    rb"PAR1": f"a Parquet file; {_AS_CSV}",
    rb"MATLAB \d": f"a MATLAB file; {_AS_CSV}",
    rb"\x93NUMPY": f"a NumPy array; {_AS_CSV}",
    rb"\x80[\x02-\x05]": f"a Python pickle; {_AS_CSV}",
    rb".{8}\.FIT": f"a Garmin FIT file; {_FROM_FIT}",
    rb"lchm": "a Litchi mission in its own format; export it as CSV",
    rb"#ROSBAG|\x89MCAP": f"a ROS bag; export its positions, and {_AS_CSV}",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "an image",
}
_BY_TEXT = {
    r"^\$G[A-Z]{4},": f"an NMEA log; {_FROM_NMEA}",
    r"^FMT, ?128,": f"an ArduPilot text log; {_FROM_DATAFLASH}",
    r"^\d\d:\d\d:\d\d,\d+ --> ": "a subtitle (SRT) file; export the flight as CSV",
    r"^B\d{13}[NS]\d{8}[EW]": f"an IGC flight log; {_FROM_IGC}",
    r"\AGeolife trajectory": "a GeoLife track; save it as CSV, with one column for date and time",
    r"\Aversion https://git-lfs": "a Git LFS pointer; fetch the file itself",
    r"\A\s*\"?(MULTI)?(POINT|LINESTRING|POLYGON) ?Z? ?\(": "WKT geometry; save it as GeoJSON",
    r"\A%YAML|\A---\s*$": f"YAML; {_AS_CSV}",
}
_BY_SUFFIX = {
    ".movements": "a BonnMotion file; turn it into ns-2 movement with bm NSFile",
    ".tlog": f"a MAVLink telemetry log; {_FROM_TELEMETRY}",
    ".toml": "TOML; a list of positions goes into the scenario itself",
    ".yaml": f"YAML; {_AS_CSV}",
    ".yml": f"YAML; {_AS_CSV}",
}
_BY_JSON_KEY = {
    "arcs": "TopoJSON; convert it with GDAL: `ogr2ogr <.geojson> <file>`",
    "spatialReference": f"Esri JSON; {_AS_GEOJSON}",
    "osm3s": "Overpass JSON; ask Overpass for [out:xml], or export it as GeoJSON",
    "UASZoneList": "ED-269 airspace, which goes into uav.no_fly",
    "plannedHomePosition": "an old QGroundControl mission; open it there, and save it as a plan",
}
_BY_XML_ROOT = {
    "TrainingCenterDatabase": f"a Garmin TCX file; {_FROM_TCX}",
    "osm": "OpenStreetMap XML, which goes into cell.buildings",
    "FeatureCollection": f"GML; {_AS_GEOJSON}",
    "html": "a web page; fetch the file itself",
    "Workbook": f"an Excel 2003 XML workbook; {_AS_CSV} or .xlsx",
    **{
        root: f"SUMO's <{root}> file, which has no positions in time; run sumo --fcd-output"
        for root in ("net", "routes", "tripinfos", "configuration", "additional", "netstate")
    },
}


def _quoted(path: Path) -> str:
    """As one word for the user's shell, which no program takes for an option."""
    word = str(path) if path.is_absolute() or str(path)[0] != "-" else os.path.join(".", path)
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)


def _for_file(path: Path, text: str) -> str:
    def name(found: re.Match[str]) -> str:
        if found[1] == "file":
            return _quoted(path)
        names = (path.with_name(f"{path.stem}-{number}{found[1]}") for number in count(1))
        return _quoted(next(each for each in names if not os.path.lexists(each)))

    return re.sub(r"<(file|\.\w+)>", name, text)


def projected(path: Path, system: str) -> str:
    return f"projected ({system}); {_for_file(path, _AS_GEOJSON)}"


def by_first_bytes(path: Path, data: bytes) -> str | None:
    kinds = (kind for sign, kind in _BY_FIRST_BYTES.items() if re.match(sign, data, re.DOTALL))
    return _for_file(path, next(kinds, "")) or None


def binary(path: Path) -> str:
    if "FlightRecord" in path.name or re.fullmatch(r"FLY\d+\.DAT", path.name, re.IGNORECASE):
        return _DJI_RECORD
    return _for_file(path, _BY_SUFFIX.get(path.suffix.lower(), "not a text file"))


def by_text(path: Path, start: str) -> str | None:
    kinds = (kind for sign, kind in _BY_TEXT.items() if re.search(sign, start, re.MULTILINE))
    return _for_file(path, next(kinds, _BY_SUFFIX.get(path.suffix.lower(), ""))) or None


def by_xml_root(path: Path, root: str) -> str:
    if root in _BY_XML_ROOT:
        return _for_file(path, _BY_XML_ROOT[root])
    return f"XML with the root <{root:.40}>, which this key does not take"


def is_json(start: str) -> bool:
    return bool(re.match(r'\{|\[\s*[\[{"]|\[[-\d\s.,]*\]\s*$', start))


def by_json_keys(path: Path, keys: Collection[str]) -> str:
    kinds = (kind for key, kind in _BY_JSON_KEY.items() if key in keys)
    return _for_file(path, next(kinds, "JSON, but neither GeoJSON nor a QGroundControl plan"))
