"""The flight limits that one key of a scenario sets, in the order in which they apply."""

from collections.abc import Callable
from typing import Any

from models.motion.flight import FlightLimit, FlightSpec
from models.motion.limits.battery import Battery
from models.motion.limits.fixed_path import FixedPath

# Each is made from the key's value, if that is set.
FLIGHT_LIMITS: dict[str, Callable[[Any, FlightSpec], FlightLimit]] = {
    "uav.battery_j": Battery,
    "uav.path": FixedPath,
}
