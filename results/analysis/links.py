"""The links of a stored run by server, whichever datasets its file has for them."""

from collections.abc import Collection

import numpy as np

from models.radio.network import FIRST_UAV
from models.slot.bands import by_server
from models.units import Floats, Ints
from results.storage.layout import Arrays


def names_for_links(stored: Collection[str]) -> list[str]:
    """The datasets, of those that are stored, that the functions below need."""
    has_both = "server_owner" in stored
    names = ["server_owner", "server_power_w"] if has_both else ["owner", "ue_power_w"]
    return [*names, "via" if "via" in stored else "relay", "uav_power_w"]


def via_in(arrays: Arrays) -> Ints:
    """[..., ue]: its UAV, or -1."""
    return (arrays["via"] if "via" in arrays else arrays["relay"] - 1).astype(np.int64)


def server_links(arrays: Arrays, uavs: int) -> tuple[Ints, Floats]:
    """[..., server, subchannel]: the owners, and the powers of the first hops."""
    if "server_owner" in arrays:
        return arrays["server_owner"], arrays["server_power_w"]
    route = via_in(arrays) + FIRST_UAV
    return by_server(route, arrays["owner"], arrays["ue_power_w"], FIRST_UAV + uavs)
