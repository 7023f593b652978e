"""Reading a user's file in a test. In keys, __ stands for the dot."""

import json
from pathlib import Path

import numpy as np
from helpers import settings_with

from scenarios.worlds.deployment import Deployment
from scenarios.worlds.world import World

CASES = Path(__file__).parent / "data" / "user-files"
# A thousandth of a degree at 45 degrees north, in metres, on WGS 84.
NORTH_M, EAST_M = 111.132, 78.847
BS = {"cell__bs_lat_lon": [45, 7]}


def read(key, content, name, **changes):
    if not isinstance(content, Path):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    path = content if isinstance(content, Path) else name
    return settings_with({key: path, "time.slots": 99} | changes)


def route(content, name="a.csv", **changes):
    """[knot, 4]"""
    return np.array(read("uav.path", content, name, **changes).uav.path)


def ues_by_slot(content, name="a.csv", **changes):
    """[slot, ue, axis], as the engine's world has them."""
    settings = read("ues.positions", content, name, **changes)
    world, found = World(Deployment(settings), 0), []
    for slot in range(settings.time.slots):
        world.advance_to(slot)
        found.append(world.ue_position_m)
    return np.array(found)


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def geojson(*features, **more):
    """Each is a kind, coordinates and properties, and may have more members of its geometry."""
    listed = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at, **dict(*rest)}, "properties": given}
        for kind, at, given, *rest in features
    ]  # fmt: skip
    return json.dumps({"type": "FeatureCollection", "features": listed, **more})


def box(west_m, east_m, south_m=0, north_m=30):
    """A ring in degrees, near the BS at 45 north and 7 east."""
    corners_m = [(west_m, south_m), (east_m, south_m), (east_m, north_m), (west_m, north_m)]
    return [[7 + x / EAST_M / 1e3, 45 + y / NORTH_M / 1e3] for x, y in [*corners_m, corners_m[0]]]


def at_times(knots, times_s):
    return np.array([np.interp(times_s, knots[:, 0], axis) for axis in knots.T[1:]]).T
