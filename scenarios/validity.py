"""Where a scenario's loss models hold."""

import math

from models.errors import InputError
from models.radio.air_loss.table import AIR_MODELS, USERS_MODEL
from models.radio.direct_loss import DIRECT_MODELS, RMA_LOS_FARTHEST_M, DirectModel
from scenarios.key_types import MAX_LENGTH_M
from scenarios.schema import Settings


def check_range(what: str, value: float, limits: tuple[float, float], model: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"{what} {value:g}, but {model} holds from {limits[0]:g} to {limits[1]:g}")


def named(settings: Settings, key: str) -> str:
    return f'{key} = "{settings.value(key)}"'


def direct(settings: Settings) -> DirectModel:
    """A user's function holds everywhere, as the power law does."""
    return DIRECT_MODELS.get(settings.channel.direct, DIRECT_MODELS["power-law"])


def ground_range_m(settings: Settings) -> tuple[float, float]:
    """Of a UE from the BS."""
    channel = settings.channel
    nearest_m, farthest_m = direct(settings).ground_m
    if (channel.direct, channel.direct_los) == ("3gpp-rma", "always"):
        farthest_m = RMA_LOS_FARTHEST_M
    return nearest_m, farthest_m


def longest_backhaul_m(settings: Settings) -> float | None:
    return AIR_MODELS.get(settings.channel.backhaul, USERS_MODEL).farthest_m


def altitude_range_m(settings: Settings) -> tuple[float, float] | None:
    return AIR_MODELS.get(settings.channel.backhaul, USERS_MODEL).altitude_m


def reach_m(settings: Settings) -> float:
    """How far from the BS, on the ground plan, one UAV could get in a run."""
    uav, time = settings.uav, settings.time
    if uav.path:
        return max(math.hypot(*knot[1:3]) for knot in uav.path)
    if uav.has_free_start:
        return MAX_LENGTH_M
    start_m = math.hypot(*uav.start_m[:2]) if uav.start_m else settings.cell.radius_m
    return start_m + uav.max_speed_mps * time.slots * time.slot_s
