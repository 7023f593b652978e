"""Between latitude and longitude (WGS 84) and metres east and north of the BS."""

from collections.abc import Sequence

import numpy as np
import pymap3d

from models.errors import InputError
from models.units import Floats
from scenarios.schema import MAX_LENGTH_M

LatLon = tuple[float, float]


def check_degrees(lat_lon: Floats, places: Sequence[str]) -> None:
    for (latitude, longitude), place in zip(lat_lon, places, strict=True):
        if abs(latitude) > 90 or abs(longitude) > 180:
            swapped = abs(latitude) <= 180 and abs(longitude) <= 90
            cause = "; they look swapped" if swapped else ", in degrees"
            pair = f"latitude {latitude:g} and longitude {longitude:g}"
            raise InputError(f"{place}: {pair} are out of range{cause}")


def centroid(lat_lon: Floats) -> LatLon:
    """The mean position, taken in space so that it holds across the date line too."""
    mean_m = np.mean(pymap3d.geodetic2ecef(lat_lon[:, 0], lat_lon[:, 1], 0.0), axis=1)
    latitude, longitude, _ = pymap3d.ecef2geodetic(*mean_m)
    return round(float(latitude), 10), round(float(longitude), 10)


def _east_north_up_m(lat_lon: Floats, origin: LatLon) -> Floats:
    return np.column_stack(pymap3d.geodetic2enu(lat_lon[:, 0], lat_lon[:, 1], 0.0, *origin, 0.0))


def to_metres(lat_lon: Floats, origin: LatLon, places: Sequence[str] | None) -> Floats:
    """East and north of ``origin``. With ``places``, a far point is refused, and named by them.

    Without, a far point is kept, at its true distance, for the caller to drop.
    """
    offset_m = _east_north_up_m(lat_lon, origin)
    distance_m = np.linalg.norm(offset_m, axis=1)
    far = distance_m > MAX_LENGTH_M
    if places is not None and far.any():
        row = int(np.argmax(distance_m))
        swapped = lat_lon[row : row + 1, ::-1]
        mended = abs(swapped[0, 0]) <= 90 and (
            np.linalg.norm(_east_north_up_m(swapped, origin)) <= MAX_LENGTH_M
        )
        cause = "latitude and longitude look swapped" if mended else "check it and cell.bs_lat_lon"
        raise InputError(
            f"{places[row]}: {lat_lon[row, 0]:g}, {lat_lon[row, 1]:g} is "
            f"{distance_m[row] / 1e3:,.0f} km from the BS at {origin[0]:g}, {origin[1]:g}; {cause}"
        )
    offset_m[far, 0], offset_m[far, 1] = distance_m[far], 0.0
    # To the micrometre, so that the same file gives the same scenario on another machine.
    return offset_m[:, :2].round(6)


def to_degrees(position_m: Floats, origin: LatLon) -> Floats:
    """Latitude and longitude of points given as east and north."""
    latitude, longitude, _ = pymap3d.enu2geodetic(*position_m[:, :2].T, 0.0, *origin, 0.0)
    return np.column_stack([latitude, longitude])
