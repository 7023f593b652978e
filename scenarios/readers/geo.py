"""Between latitude and longitude (WGS 84) and metres east and north of the BS."""

from collections.abc import Callable

import numpy as np
import pymap3d

from models.errors import InputError
from models.units import Floats
from scenarios.key_types import MAX_LENGTH_M
from scenarios.readers.point_list import LatLon, PointList

DEGREE_M = 111_200.0
# To the micrometre, so that the same file gives the same scenario on another machine.
_DECIMALS = 6


def wrapped(longitudes: Floats) -> Floats:
    return (longitudes + 180) % 360 - 180


def check_degrees(point_list: PointList, hint: str = "") -> None:
    wrong = ~(np.abs(point_list.ground) <= (90, 180)).all(axis=1)
    if wrong.any():
        row = int(wrong.argmax())
        latitude, longitude = point_list.ground[row]
        swapped = abs(latitude) <= 180 and abs(longitude) <= 90
        cause = "; they look swapped" if swapped else f", in degrees{hint}"
        if not hint and min(abs(latitude), abs(longitude)) > 360:
            cause += "; if they are projected, save the file in WGS 84 (EPSG:4326)"
        pair = f"latitude {latitude:g} and longitude {longitude:g}"
        raise InputError(f"{point_list.place(row)}: {pair} are out of range{cause}")


def check_not_degrees(point_list: PointList, section: str) -> None:
    """GIS programs call longitude x and latitude y. As metres, such points would all be one."""
    ground = point_list.ground
    extent = np.ptp(ground, axis=0).max()
    in_range = (np.abs(ground) <= 180).all() and np.abs(ground).max() > 1
    if in_range and 0 < extent < 1 and np.abs(ground - ground.round(3)).max() > 1e-9:
        raise InputError(
            f"{point_list.place(0)}: x {ground[0, 0]:g}, y {ground[0, 1]:g} and the other points "
            f"lie within {extent:.2g} of each other, and look like degrees; set "
            f'{section}.units.x = "deg" '
            'if x is the longitude, or else "m"'
        )


def rough_m(point_list: PointList) -> Floats:
    """[point, 2]: metres from the first point, to about 1%, before the BS is known."""
    offset = point_list.ground - point_list.ground[0]
    if not point_list.in_degrees:
        return offset
    offset[:, 1] = wrapped(offset[:, 1]) * np.cos(np.radians(np.median(point_list.ground[:, 0])))
    return offset * DEGREE_M


def centroid(lat_lon: Floats) -> LatLon:
    """The mean position, taken in space so that it holds across the date line too."""
    mean_m = np.mean(pymap3d.geodetic2ecef(lat_lon[:, 0], lat_lon[:, 1], 0.0), axis=1)
    latitude, longitude, _ = pymap3d.ecef2geodetic(*mean_m)
    return round(float(latitude), 10), round(float(longitude), 10)


def _east_north_up_m(lat_lon: Floats, origin: LatLon) -> Floats:
    return np.column_stack(pymap3d.geodetic2enu(lat_lon[:, 0], lat_lon[:, 1], 0.0, *origin, 0.0))


def east_north_m(lat_lon: Floats, origin: LatLon) -> Floats:
    return _east_north_up_m(lat_lon, origin)[:, :2].round(_DECIMALS)


def to_metres(lat_lon: Floats, origin: LatLon, place: Callable[[int], str] | None) -> Floats:
    """East and north of ``origin``. With ``place``, a far point is refused, and named by it.

    Without, a far point is kept, at its true distance, for the caller to drop.
    """
    offset_m = _east_north_up_m(lat_lon, origin)
    distance_m = np.linalg.norm(offset_m, axis=1)
    far = distance_m > MAX_LENGTH_M
    if place is not None and far.any():
        row = int(np.argmax(distance_m))
        swapped = lat_lon[row : row + 1, ::-1]
        mended = abs(swapped[0, 0]) <= 90 and (
            np.linalg.norm(_east_north_up_m(swapped, origin)) <= MAX_LENGTH_M
        )
        cause = "latitude and longitude look swapped" if mended else "check it and cell.bs_lat_lon"
        raise InputError(
            f"{place(row)}: {lat_lon[row, 0]:g}, {lat_lon[row, 1]:g} is "
            f"{distance_m[row] / 1e3:,.0f} km from the BS at {origin[0]:g}, {origin[1]:g}; {cause}"
        )
    offset_m[far, 0], offset_m[far, 1] = distance_m[far], 0.0
    return offset_m[:, :2].round(_DECIMALS)


def to_degrees(position_m: Floats, origin: LatLon) -> Floats:
    """Latitude and longitude of points given as east and north."""
    latitude, longitude, _ = pymap3d.enu2geodetic(*position_m[:, :2].T, 0.0, *origin, 0.0)
    return np.column_stack([latitude, longitude])


def legs_m(place_m: Floats) -> Floats:
    """The distance from each of [row, axis] to the next."""
    return np.linalg.norm(np.diff(place_m, axis=0), axis=1)
