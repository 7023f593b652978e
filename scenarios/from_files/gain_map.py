"""A gain map as a part of a scenario: it gives the UEs, and says where the UAV may fly."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from models.errors import InputError
from scenarios.from_files.cell_frame import note_on, rounded
from scenarios.readers.gain_maps import GainMap
from scenarios.readers.point_list import counted
from scenarios.schema import Settings
from scenarios.validity import check_range, named

_MADE_FOR = {"frequency_hz": "radio.frequency_hz", "bs_height_m": "cell.bs_height_m"}


def _check_fits(path: Path, found: GainMap, settings: Settings) -> None:
    for name, value in found.attributes.items():
        if not math.isclose(value, settings.value(key := _MADE_FOR[name]), rel_tol=1e-6):
            raise InputError(
                f"{path} was made for {key} = {value:g}, and the scenario has "
                f"{settings.value(key):g}"
            )
    if settings.radio.has_backhaul and not found.has_backhaul:
        raise InputError(
            f"{path} has no dataset backhaul_gain_db, which {named(settings, 'radio.relay')} "
            f"needs; left out: {'; '.join(found.left_out) or 'nothing'}"
        )
    ues, channel = settings.ues, settings.channel
    if ues.positions is not None or ues.placement != "uniform" or ues.mobility != "static":
        raise InputError(
            f"{path} holds for its own UEs only; leave out ues.positions, ues.placement and "
            "ues.mobility"
        )
    replaced = {"channel.access": "al-hourani", "channel.backhaul": "al-hourani"}
    for key, default in (
        replaced | ({"channel.direct": "power-law"} if len(found.direct_gain_db) else {})
    ).items():
        if getattr(channel, key.partition(".")[2]) != default:
            raise InputError(
                f"{named(settings, key)} and {path} both give that link's loss; keep one"
            )


def _altitudes(path: Path, found: GainMap, settings: Settings) -> dict[str, Any]:
    uav, (low_m, high_m) = settings.uav, found.grid.z_m[[0, -1]].tolist()
    lowest_m = uav.min_altitude_m or max(low_m, 1.0)
    highest_m = high_m if uav.max_altitude_m is None else uav.max_altitude_m
    for key, value_m in (("uav.min_altitude_m", lowest_m), ("uav.max_altitude_m", highest_m)):
        check_range(f"{key} =", value_m, (low_m, high_m), str(path))
    start_m = tuple(np.clip(uav.start_altitude_m, lowest_m, highest_m).tolist())
    return {"min_altitude_m": lowest_m, "max_altitude_m": highest_m, "start_altitude_m": start_m}


def with_gain_map(path: Path, found: GainMap, settings: Settings) -> tuple[Settings, str]:
    """The settings, but for the map's table; and the line that says how it was read."""
    _check_fits(path, found, settings)
    grid, size = found.grid, " x ".join(map(str, found.grid.gain_db.shape[1:]))
    said = [
        f"a gain map of {counted(len(found.ue_position_m), 'UE(s)')}"
        f"{' and the BS' * found.has_backhaul}, on {size} positions",
        "the UAV stays within "
        + ", ".join(
            f"{axis} {rounded(m[0])} to {rounded(m[-1])} m"
            for axis, m in zip("xyz", grid[:3], strict=True)
        ),
        f"gains up to {grid.gain_db.max():.1f} dB, {found.without_signal:,} without a signal",
    ]
    if settings.cell.has_bs:
        source = "the map" if len(found.direct_gain_db) else named(settings, "channel.direct")
        said.append(f"direct links from {source}")
    settings = settings.changed("uav", **_altitudes(path, found, settings)).changed(
        "channel", gain_map=f"{size} positions from a file"
    )
    settings = settings.changed("ues", positions=found.ue_position_m.tolist())
    return settings, note_on(path, said, found.left_out)
