"""No-fly zones from a map or a fence file."""

import re
from collections import Counter
from pathlib import Path

from models.errors import InputError
from scenarios.readers import markup, text, unused
from scenarios.readers.airspace import fences
from scenarios.readers.airspace.limits import SECTION, AltitudeReader
from scenarios.readers.airspace.zones import Zone, Zones
from scenarios.readers.maps import areas
from scenarios.readers.maps.properties import Properties, Tags
from scenarios.readers.missions import items
from scenarios.readers.point_list import counted
from scenarios.schema import ZoneHints

_FORMATS = "no-fly zones are read from GeoJSON, ED-269, ED-318, KML, a plan or a fence file"
_OPEN = "no restriction"
_KINDS = {
    "prohibited": "prohibited",
    "req_authorisation": "authorisation",
    "req_authorization": "authorisation",
    "conditional": "conditional",
    "uspace": "u-space",
    "no_restriction": _OPEN,
}
_WHEN = re.compile("applicability|(start|end)_?(date|time)|^valid|schedule|^map_eff$")


def _kind(properties: Properties, tags: Tags) -> str:
    key = properties.first(tags, [k for k in ("restriction", "type") if tags.get(k) in _KINDS])
    return _KINDS[tags[key]] if key else ""


def _of_map(path: Path, found: areas.Map, hints: ZoneHints) -> Zones:
    properties, zones, others = Properties(), list[Zone](), Counter[str]()
    features = [(each, properties.tags(each.properties)) for each in found.features]
    limits = AltitudeReader(properties, properties.chosen(path, SECTION, hints), hints)
    has_times = False
    for feature, tags in features:
        place, kind = feature.place, _kind(properties, tags)
        outlines, radius_m = list(areas.polygons(feature)), None
        if feature.kind == "Point" and (radius_m := limits.radius_m(place, tags)) is not None:
            outlines = [[areas.ring(place, [feature.coordinates])]]
        try:
            heights, fault = limits.floor_and_top(tags), None
        except InputError as error:
            heights, fault = (None, None), f"{place}: {error}"
        has_times |= bool(properties.first(tags, filter(_WHEN.search, tags)))
        if not outlines:
            others["feature(s) with no polygon or radius_m"] += 1
        elif kind == _OPEN:
            others[f"zone(s) with {_OPEN}"] += len(outlines)
        elif kind in (hints.permitted or ()):
            others[f"zone(s) in {SECTION}.permitted"] += len(outlines)
        else:
            zones += [
                Zone(place, rings, radius_m, *heights, kind, fault=fault) for rings in outlines
            ]
    left_out = [counted(count, what) for what, count in others.items()]
    left_out += [*found.left_out, *limits.left_out()]
    if not zones and not any("zone" in what for what in others):
        raise _nothing_in(path)
    is_ed318 = any("layer_upper" in tags or "layer_lower" in tags for _, tags in features)
    if has_times or is_ed318 or found.format == "ED-269":
        left_out.append("times of validity, which are ignored: every zone holds all the time")
    has_heights = any(zone.floor or zone.top for zone in zones)
    how = f"{SECTION}.columns.top or .floor"
    left_out += unused.described(
        "property", properties.unused(), unused.ColumnChoice(unused.HEIGHT, how, not has_heights)
    )
    return Zones("ED-318" if is_ed318 else found.format, zones, [*limits.understood], left_out)


def _nothing_in(path: Path) -> InputError:
    return InputError(f"{path} has no polygon and no circle to keep out of")


def read_zones(path: Path, hints: ZoneHints) -> Zones:
    content = text.read_text(path)
    if items.WPL_MARK.search(content[:2000]):
        found = fences.of_items(items.parse_wpl(path, content))
    elif path.suffix.lower() == ".fen":
        found = fences.of_fen(path, content)
    elif not re.match(r"\s*\{", content):
        return _of_map(path, areas.of_text(path, content, _FORMATS), hints)
    elif {"geoFence", "mission"} & (document := markup.parse_json(path, content)).keys():
        found = fences.of_plan(path, document.get("geoFence") or {})
    else:
        return _of_map(path, areas.of_json(path, document, _FORMATS), hints)
    for name in hints.model_dump(exclude_none=True):
        raise InputError(f"{SECTION}.{name} does not apply to {path} ({found.format}); unset it")
    if not found.zones:
        raise _nothing_in(path)
    return found
