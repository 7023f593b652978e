"""No-fly zones as a file has them, in degrees and with heights from the ground or the sea."""

from typing import NamedTuple

from models.units import Floats
from scenarios.readers.point_list import Heights


class Limit(NamedTuple):
    height_m: float
    above: Heights = Heights.GROUND


class Zone(NamedTuple):
    place: str
    rings: list[Floats]
    """[point, 2] of latitude and longitude: the outline and its holes, or a circle's centre."""
    radius_m: float | None = None
    floor: Limit | None = None
    top: Limit | None = None
    kind: str = ""
    """Of restriction, if the file says."""
    is_inclusion: bool = False
    fault: str | None = None
    """Why its heights cannot be read. That only matters if the UAV could get there."""


class Zones(NamedTuple):
    format: str
    zones: list[Zone]
    understood: list[str]
    left_out: list[str]
