"""MAVLink's numbers for commands and frames, and which commands cannot change a route."""

from enum import IntEnum


class Command(IntEnum):
    """Those that bear on the route, and are followed."""

    WAYPOINT = 16
    LOITER_UNLIM = 17
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    LOITER_TO_ALT = 31
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    NAV_DELAY = 93
    CONDITION_DELAY = 112
    CONDITION_DISTANCE = 114
    DO_JUMP = 177
    DO_CHANGE_SPEED = 178
    DO_SET_HOME = 179
    DO_RALLY_LAND = 190
    JUMP_TAG = 600
    DO_JUMP_TAG = 601


class Fence(IntEnum):
    """The items of a fence file."""

    RETURN_POINT = 5000
    POLYGON_INCLUSION = 5001
    POLYGON_EXCLUSION = 5002
    CIRCLE_INCLUSION = 5003
    CIRCLE_EXCLUSION = 5004
    HOME_CIRCLE_INCLUSION = 5005


class SpeedType(IntEnum):
    AIR = 0
    GROUND = 1
    CLIMB = 2
    DESCENT = 3


ABOVE_SEA, ABOVE_HOME, ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)

# By number, so that a command which MAVLink adds later is not taken for one of them.
_KEEP_THE_ROUTE = frozenset((
    *(80, 115, 195, 196, 197, 198, 201),  # where it looks
    *(204, 205, 220, 1000, 1001, 42501, 42502, 42503, 42505, 60002, 60010),  # gimbals
    *(200, 202, 203, 206, 214, 260, 521, 522, 527, 529, 530, 531, 532, 534),  # cameras
    *(2000, 2001, 2002, 2003, 2004, 2005, 2010, 2020, 2021, *range(2500, 2506)),  # and their images
    *(181, 182, 183, 184, 187, 211, 216, 405, 406, 42600),  # other payloads
    *(510, 511, 2510, 2511),  # messages and logs
    *(188, 189, 207, 215, 222, 5100, *Fence),  # what only counts when a mission is broken off
    3000,  # a VTOL's transition
))  # fmt: skip


def name_of(command: int) -> str | None:
    from pymavlink.dialects.v20.all import enums

    entry = enums["MAV_CMD"].get(command)
    return None if entry is None or entry.name.endswith("ENUM_END") else str(entry.name)


def is_harmless(command: int) -> bool:
    return command in _KEEP_THE_ROUTE
