"""EUROCAE ED-269, the older format of Europe's UAS zones, as GeoJSON would have its volumes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from models.errors import InputError
from scenarios.readers.maps.geojson import Feature, geometries


def _volumes(zone: dict[str, Any]) -> Any:
    """A list, if the zone is valid."""
    geometry = zone.get("geometry")
    is_one = isinstance(geometry, dict) and "horizontalProjection" in geometry
    return [geometry] if is_one else geometry


def zones_in(document: Any) -> list[Any]:
    """None unless it is ED-269. States wrap the list of zones in different ways."""
    lists = [*document.values(), [document]] if isinstance(document, dict) else [document]
    for zones in lists:
        first = zones[0] if zones and isinstance(zones, list) else None
        if isinstance(first, dict) and isinstance(_volumes(first), list):
            return list(zones)
    return []


def features_of(path: Path, zones: list[Any]) -> Iterator[Feature]:
    for number, zone in enumerate(zones, 1):
        place = f"{path}, zone {number}"
        try:
            for volume in _volumes(zone):
                shape, given = dict(volume["horizontalProjection"]), zone | volume
                del given["geometry"], given["horizontalProjection"]
                if str(shape.get("type")).lower() == "circle":
                    given["radius"] = shape["radius"]
                    shape = {"type": "Point", "coordinates": shape["center"]}
                yield from geometries(place, shape, given)
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{place} is no ED-269 zone: {cause}") from None
