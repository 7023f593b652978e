"""Reading a user's file in a test. In keys, __ stands for the dot."""

from pathlib import Path

import numpy as np
from helpers import settings_with

from scenarios.worlds.site import Site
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
    world, found = World(Site(settings), 0), []
    for slot in range(settings.time.slots):
        world.advance_to(slot)
        found.append(world.ue_position_m)
    return np.array(found)


def at_times(knots, times_s):
    return np.array([np.interp(times_s, knots[:, 0], axis) for axis in knots.T[1:]]).T
