"""MAVLink's numbers for commands and frames, and which commands cannot change a route."""

import re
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
    JUMP_TAG = 600
    DO_JUMP_TAG = 601


class SpeedType(IntEnum):
    AIR = 0
    GROUND = 1
    CLIMB = 2
    DESCENT = 3


ABOVE_SEA, ABOVE_HOME, ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)

# Payloads, headings, and marks that only matter when a mission is broken off.
_HARMLESS = re.compile(
    "CAMERA|DIGICAM|CAM_TRIGG|IMAGE_|VIDEO_|CONTROL_VIDEO|TRIGGER_CONTROL|OBLIQUE_SURVEY|GIMBAL"
    "|MOUNT|_ROI|_SERVO|_RELAY|SET_ACTUATOR|GRIPPER|SPRAYER|WINCH|ILLUMINATOR|CONDITION_YAW|FENCE"
    "|RALLY|LAND_START|RETURN_PATH_START|VTOL_TRANSITION|RESUME_REPEAT_DIST|GUIDED_LIMITS"
    "|LOGGING_|MESSAGE_INTERVAL|PLAY_TUNE"
)


def name_of(command: int) -> str | None:
    from pymavlink.dialects.v20.all import enums

    entry = enums["MAV_CMD"].get(command)
    return None if entry is None or entry.name.endswith("ENUM_END") else str(entry.name)


def is_harmless(command: int) -> bool:
    return bool(_HARMLESS.search(name_of(command) or ""))
