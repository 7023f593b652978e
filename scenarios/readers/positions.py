"""Listed positions, from a scenario or a CSV file, brought into the cell's coordinates."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from models.errors import InputError
from models.units import Floats
from scenarios.readers import geo
from scenarios.readers.csv_table import read_table


class Listed(NamedTuple):
    """Points as they were given, and how a message names each."""

    ground: Floats
    in_degrees: bool
    columns: dict[str, Floats]
    places: list[str]

    def ground_m(self, origin: geo.LatLon | None, drop_far: bool = False) -> Floats:
        if not self.in_degrees or origin is None:
            return self.ground
        if drop_far:
            ground_m = geo.to_metres(self.ground, origin, None)
            if np.hypot(*ground_m.T).min() <= geo.MAX_LENGTH_M:
                return ground_m
        return geo.to_metres(self.ground, origin, self.places)


def read_listed(path: Path, extra_names: Mapping[str, Sequence[str]]) -> Listed:
    columns, lines = read_table(path, extra_names)
    places = [f"{path}, line {line}" for line in lines]
    if "latitude" in columns:
        lat_lon = np.column_stack([columns["latitude"], columns["longitude"]])
        geo.check_degrees(lat_lon, places)
        return Listed(lat_lon, True, columns, places)
    ground_m = np.column_stack([columns["x"], columns["y"]])
    for point_m, place in zip(ground_m, places, strict=True):
        if np.abs(point_m).max() > geo.MAX_LENGTH_M:
            raise InputError(
                f"{place}: x {point_m[0]:g}, y {point_m[1]:g} is over 100 km away; "
                "x and y are metres east and north of the BS"
            )
    return Listed(ground_m, False, columns, places)


def read_ues(path: Path) -> Listed:
    return read_listed(path, {"z": ("z", "height", "pos z", "z pos", "position z", "ue z")})


def inline_ues(positions: list[list[float]], height_m: float) -> Listed:
    points_m = np.array([[*point, height_m][:3] for point in positions])
    places = [f"ues.positions[{index}]" for index in range(len(positions))]
    return Listed(points_m[:, :2], False, {"z": points_m[:, 2]}, places)
