"""OpenStreetMap's XML: its closed ways and multipolygons, as GeoJSON would have them."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import shapely

from scenarios.readers.maps.geojson import Feature
from scenarios.readers.markup import xml_events
from scenarios.readers.point_list import as_numbers

# A corner is a node's id, or its longitude and latitude.
Corner = str | list[float]


def _corner(place: str, node: Element) -> Corner:
    """With `out geom`, Overpass writes the place into each reference."""
    if node.get("lat") is None:
        return node.get("ref", "")
    return as_numbers(place, [node.get("lon"), node.get("lat")])


class _Map:
    def __init__(self, path: Path, text: str) -> None:
        self.nodes: dict[str, Corner] = {}
        self.ways: dict[str, list[Corner]] = {}
        # Each with its tags, and its ways, by their ids or their corners.
        self.tagged: list[tuple[str, dict[str, str], list[str | list[Corner]]]] = []
        for element in xml_events(path, text, "end"):
            if element.tag in ("node", "way", "relation"):
                if element.get("action") != "delete" and element.get("visible") != "false":
                    self._add(f"{path}, {element.tag} {element.get('id', '')[:20]}", element)
                element.clear()

    def _add(self, place: str, element: Element) -> None:
        def corners(way: Element) -> list[Corner]:
            return [_corner(place, node) for node in way.iter("nd")]

        tags = {tag.get("k", ""): tag.get("v", "") for tag in element.iter("tag")}
        if element.tag == "node":
            self.nodes[element.get("id", "")] = _corner(place, element)
        elif element.tag == "way":
            self.ways[element.get("id", "")] = way = corners(element)
            self.tagged += [(place, tags, [way])] * bool(tags)
        elif tags.get("type") == "multipolygon":
            members = [m for m in element.iter("member") if m.get("type") == "way"]
            self.tagged.append((place, tags, [corners(m) or m.get("ref", "") for m in members]))

    def line(self, way: str | list[Corner]) -> list[Corner] | None:
        """None if the file lacks some of it."""
        corners = self.ways.get(way, [""]) if isinstance(way, str) else way
        points = [self.nodes.get(each, "") if isinstance(each, str) else each for each in corners]
        return None if len(points) < 2 or any(isinstance(each, str) for each in points) else points


def features_of(path: Path, text: str) -> Iterator[Feature]:
    """What is no area, or is cut off by the edge of the extract, has no kind."""
    found = _Map(path, text)
    for place, tags, ways in found.tagged:
        lines = [found.line(way) for way in ways]
        if None in lines or not lines:
            yield Feature(place, "", [], tags)
        elif len(lines) == 1:
            yield Feature(place, "LineString", lines[0] or [], tags)
        else:
            area = shapely.build_area(shapely.multilinestrings([*map(shapely.linestrings, lines)]))
            rings = (shapely.get_rings(part) for part in shapely.get_parts(area))
            polygons = [[shapely.get_coordinates(ring).tolist() for ring in each] for each in rings]
            yield Feature(place, "MultiPolygon" * bool(polygons), polygons, tags)
