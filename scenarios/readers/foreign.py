"""Formats that are not read, so that a refusal can name them and say what to do."""

import re
from collections.abc import Collection
from pathlib import Path

_AS_CSV, _AS_GEOJSON = "save it as CSV", "save it as GeoJSON in WGS 84"
_BY_MAVLOGDUMP = "turn its positions into CSV with pymavlink's mavlogdump.py"
_DJI_RECORD = "a DJI flight record; export it as CSV, with Airdata for instance"

_BY_FIRST_BYTES = {
    rb"PK\x03\x04": f"a spreadsheet or zip archive; unpack it, or {_AS_CSV}",
    rb"\xd0\xcf\x11\xe0": f"an Excel 97 workbook; {_AS_CSV} or .xlsx",
    rb"\x89HDF": "an HDF5 file, not text",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!": "compressed; unpack it first",
    rb"ULog\x01": "a PX4 ULog; run ulog2csv on it, and name its vehicle_global_position file",
    rb"\xa3\x95\x80": f"an ArduPilot DataFlash log; {_BY_MAVLOGDUMP}",
    rb"\x00[\x04-\x07].{6}[\xfd\xfe]": f"a MAVLink telemetry log; {_BY_MAVLOGDUMP}",
    rb"\x00\x00\x27\x0a": f"an ESRI shapefile; {_AS_GEOJSON}",
    rb"SQLite format 3": f"a GeoPackage or another SQLite database; {_AS_GEOJSON}",
    rb"PAR1": f"a Parquet file; {_AS_CSV}",
    rb"MATLAB \d": f"a MATLAB file; {_AS_CSV}",
    rb"\x93NUMPY": f"a NumPy array; {_AS_CSV}",
    rb"\x80[\x02-\x05]": f"a Python pickle; {_AS_CSV}",
    rb".{8}\.FIT": "a Garmin FIT file; save it as GPX",
    rb"lchm": "a Litchi mission in its own format; export it as CSV",
    rb"#ROSBAG|\x89MCAP": f"a ROS bag; export its positions, and {_AS_CSV}",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "an image",
}
_BY_TEXT = {
    r"^\$G[A-Z]{4},": "an NMEA log; save it as GPX, with GPSBabel for instance",
    r"^FMT, ?128,": f"an ArduPilot text log; {_BY_MAVLOGDUMP}",
    r"^\d\d:\d\d:\d\d,\d+ --> ": "a subtitle (SRT) file; export the flight as CSV",
    r"^B\d{13}[NS]\d{8}[EW]": "an IGC flight log; save it as GPX",
    r"\AGeolife trajectory": "a GeoLife track; save it as CSV, with one column for date and time",
    r"\Aversion https://git-lfs": "a Git LFS pointer; fetch the file itself",
    r"\A\s*\"?(MULTI)?(POINT|LINESTRING|POLYGON) ?Z? ?\(": f"WKT geometry; {_AS_GEOJSON}",
    r"\A%YAML|\A---\s*$": f"YAML; {_AS_CSV}",
}
_BY_SUFFIX = {
    ".movements": "a BonnMotion file; turn it into ns-2 movement with bm NSFile",
    ".tlog": f"a MAVLink telemetry log; {_BY_MAVLOGDUMP}",
    ".toml": "TOML; a list of positions goes into the scenario itself",
    ".yaml": f"YAML; {_AS_CSV}",
    ".yml": f"YAML; {_AS_CSV}",
}
_BY_JSON_KEY = {
    "arcs": f"TopoJSON; {_AS_GEOJSON}",
    "spatialReference": f"Esri JSON; {_AS_GEOJSON}",
    "osm3s": f"Overpass JSON; {_AS_GEOJSON}",
    "plannedHomePosition": "an old QGroundControl mission; open it there, and save it as a plan",
}
_BY_XML_ROOT = {
    "TrainingCenterDatabase": "a Garmin TCX file; save it as GPX",
    "osm": f"OpenStreetMap XML; {_AS_GEOJSON}",
    "html": "a web page; fetch the file itself",
    "Workbook": f"an Excel 2003 XML workbook; {_AS_CSV} or .xlsx",
    **{
        root: f"SUMO's <{root}> file, which has no positions in time; run sumo --fcd-output"
        for root in ("net", "routes", "tripinfos", "configuration", "additional", "netstate")
    },
}


def by_first_bytes(data: bytes) -> str | None:
    kinds = (kind for sign, kind in _BY_FIRST_BYTES.items() if re.match(sign, data, re.DOTALL))
    return next(kinds, None)


def binary(path: Path) -> str:
    if "FlightRecord" in path.name or re.fullmatch(r"FLY\d+\.DAT", path.name, re.IGNORECASE):
        return _DJI_RECORD
    return _BY_SUFFIX.get(path.suffix.lower(), "not a text file")


def by_text(path: Path, start: str) -> str | None:
    kinds = (kind for sign, kind in _BY_TEXT.items() if re.search(sign, start, re.MULTILINE))
    return next(kinds, _BY_SUFFIX.get(path.suffix.lower()))


def by_xml_root(root: str) -> str:
    return _BY_XML_ROOT.get(root, f"XML with the root <{root:.40}>, and no GPX, KML or SUMO FCD")


def is_json(start: str) -> bool:
    return bool(re.match(r'\{|\[\s*[\[{"]|\[[-\d\s.,]*\]\s*$', start))


def by_json_keys(keys: Collection[str]) -> str:
    kinds = (kind for key, kind in _BY_JSON_KEY.items() if key in keys)
    return next(kinds, f"JSON, but neither GeoJSON nor a QGroundControl plan; {_AS_CSV}")
