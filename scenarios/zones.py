"""The form of a no-fly zone in a scenario."""

import math
from typing import Any

from models.errors import suggestion

_KEYS = ("centre_m", "radius_m", "polygon_m", "holes_m", "floor_m", "top_m")
_FARTHEST_M = 200_000
MOST_CORNERS_OF_ONE = 20_000


def positive_m(key: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value <= _FARTHEST_M:
        raise ValueError(f"{key} is {value!r:.40}, and should be a positive length in m")
    return float(value)


def _point_m(key: str, value: Any) -> list[float]:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    if not (is_pair and all(type(v) in (int, float) and abs(v) <= _FARTHEST_M for v in value)):
        raise ValueError(f"{key} has {value!r:.40}, which is no [x, y] in m")
    return [float(each) for each in value]


def _ring_m(key: str, value: Any) -> list[list[float]]:
    # A ring may name its first corner again at its end.
    if isinstance(value, list | tuple) and len(value) > MOST_CORNERS_OF_ONE + 1:
        raise ValueError(
            f"{key} has {len(value):,} corners, and the limit is {MOST_CORNERS_OF_ONE:,}"
        )
    ring_m = [_point_m(key, point) for point in value] if isinstance(value, list | tuple) else []
    if len({tuple(point) for point in ring_m}) < 3:
        raise ValueError(f"{key} needs three or more corners")
    return ring_m


def checked_polygon(given: dict[str, Any]) -> dict[str, Any]:
    import shapely

    shape: dict[str, Any] = {"polygon_m": _ring_m("polygon_m", given["polygon_m"])}
    if holes := given.get("holes_m"):
        shape["holes_m"] = [
            _ring_m("holes_m", ring) for ring in (holes if isinstance(holes, list) else [holes])
        ]
    polygon = shapely.Polygon(shape["polygon_m"], shape.get("holes_m"))
    if not polygon.is_valid:
        raise ValueError(
            f"its outline crosses itself or has no area ({shapely.is_valid_reason(polygon)})"
        )
    return shape


def table_with(given: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    """Without the keys that are None."""
    if not isinstance(given, dict):
        raise ValueError(f"should be a table with some of {', '.join(keys)}")
    for key in given.keys() - set(keys):
        raise ValueError(f"has the unknown key {key!r:.40}; {suggestion(key, keys)}")
    return {k: v for k, v in given.items() if v is not None}


def _heights_m(floor_m: Any, top_m: Any) -> dict[str, float]:
    """Without a floor on the ground, and without an endless top."""
    floor = {} if floor_m == 0 else {"floor_m": positive_m("floor_m", floor_m)}
    top = {} if top_m == math.inf else {"top_m": positive_m("top_m", top_m)}
    if floor_m >= top_m:
        raise ValueError(f"floor_m is {floor_m:g}, and should be below top_m, {top_m:g}")
    return floor | top


def checked_zone(given: Any) -> dict[str, Any]:
    """A circle or a polygon, with floats. It raises `ValueError` for anything else."""
    zone = table_with(given, _KEYS)
    heights = _heights_m(zone.pop("floor_m", 0), zone.pop("top_m", math.inf))
    if zone.keys() == {"centre_m", "radius_m"}:
        return {
            "centre_m": _point_m("centre_m", zone["centre_m"]),
            "radius_m": positive_m("radius_m", zone["radius_m"]),
        } | heights
    if zone.keys() - {"holes_m"} != {"polygon_m"}:
        raise ValueError("should have centre_m and radius_m, or polygon_m")
    return checked_polygon(zone) | heights
