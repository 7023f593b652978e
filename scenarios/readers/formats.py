"""Telling a file's format from its content, and choosing the part of it that is meant."""

from dataclasses import replace
from typing import Any

from models.errors import InputError
from scenarios.readers import foreign, markup, text
from scenarios.readers.maps import geojson, kml
from scenarios.readers.missions import dji, items, mavlink
from scenarios.readers.point_list import Contents, PointList, Request, counted, some_of
from scenarios.readers.tables import table, workbook
from scenarios.readers.traces import ns2, sumo

_SIGNS_WITHIN = 20_000  # characters


def _check_is_for_flight(request: Request, format: str) -> str:
    if not request.for_flight:
        raise InputError(
            f"{request.path} is a {format}, which goes into uav.path and not ues.positions"
        )
    return format


def _from_xml(request: Request, content: str) -> Contents:
    tag = markup.xml_root_tag(request.path, content)
    if tag == "gpx":
        from scenarios.readers.maps.gpx import read_gpx

        return read_gpx(request, content)
    if tag == "fcd-export":
        return sumo.read_fcd(request, content)
    if tag not in kml.ROOTS:
        raise InputError(f"{request.path} is {foreign.by_xml_root(request.path, tag)}")
    root = markup.xml_tree(request.path, content)
    if not dji.is_mission(root):
        return kml.read_kml(request, root)
    _check_is_for_flight(request, "DJI Pilot mission")
    return dji.read_dji(request, root)


def _from_json(request: Request, document: Any) -> Contents:
    fields = document if isinstance(document, dict) else {}
    if fields.get("type") in geojson.TYPES:
        return geojson.read_geojson(request, fields)
    if "mission" not in fields and request.path.suffix.lower() != ".plan":
        raise InputError(f"{request.path} is {foreign.by_json_keys(request.path, fields)}")
    format = _check_is_for_flight(request, "QGroundControl plan")
    return mavlink.flown(request, format, items.parse_plan(request.path, document))


def _from_text(request: Request, content: str) -> Contents:
    path, start = request.path, content[:_SIGNS_WITHIN].lstrip()
    if start.startswith("<"):
        return _from_xml(request, content)
    if foreign.is_json(start) or path.suffix.lower() in (".plan", ".geojson"):
        return _from_json(request, markup.parse_json(path, content))
    if items.WPL_MARK.search(start[:2000]):
        format = _check_is_for_flight(request, "MAVLink waypoint file")
        return mavlink.flown(request, format, items.parse_wpl(path, content))
    if path.suffix.lower() == ".waypoints":
        raise InputError(f"{path}, line 1: a waypoint file starts with 'QGC WPL 110'")
    if ns2.MARK.search(start):
        return ns2.read_ns2(request, content)
    if kind := foreign.by_text(path, start):
        raise InputError(f"{path} is {kind}")
    return table.read_csv(request, content)


def _contents(request: Request) -> Contents:
    data = text.read_bytes(request.path)
    if "xl/workbook.xml" in text.archive_names(request.path, data):
        return workbook.read_workbook(request, data)
    content = text.as_text(request.path, data)
    del data
    return _from_text(request, content)


def _chosen(request: Request, parts: list[PointList], usual: int | None) -> PointList:
    wanted, key = request.hints.part, f"{request.section}.part"
    if wanted is None and usual:
        return parts[usual - 1]
    named = [part for part in parts if part.name == str(wanted)]
    if len(named) == 1:
        part = named[0]
    elif isinstance(wanted, int) and 1 <= wanted <= len(parts):
        part = parts[wanted - 1]
    elif wanted is None and len(parts) == 1:
        return parts[0]
    else:
        listed = [
            f"{number}: "
            f"{f'{part.name[:40]!r}, ' if part.name else ''}{counted(len(part), 'point(s)')}"
            for number, part in enumerate(parts, 1)
        ]
        cause = (
            f"choose one with {key}" if wanted is None else f"{key} = {wanted!r} is not one of them"
        )
        raise InputError(
            f"{request.path} has {counted(len(parts), 'part(s)')} ({some_of(listed, 6)}); {cause}"
        )
    part = part.saying(f"the part {part.name[:40]!r}" if part.name else f"part {wanted}")
    return part.leaving_out(counted(len(parts) - 1, "other part(s)")) if parts[1:] else part


def read(request: Request) -> Contents:
    """The file, with the one part that is meant."""
    contents = _contents(request)
    for hint in {"columns", "units", "heights"} - set(contents.takes):
        if getattr(request.hints, hint):
            raise InputError(
                f"{request.section}.{hint} does not apply to {request.path} ({contents.format}); "
                "unset it"
            )
    parts = contents.parts
    if request.for_flight:
        movers = (mover.with_columns(id=None) for part in parts for mover in part.by_mover())
        parts = list(movers)
    part = _chosen(request, parts, contents.usual_part)
    return contents._replace(parts=[replace(part, left_out=(*part.left_out, *contents.left_out))])
