"""A scenario's loss models: built-in formulas, or the tables of a user's functions."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from models.errors import InputError
from models.radio import table_fit
from models.radio.air import ACCESS_MODELS, BACKHAUL_MODELS, TABULATED, Air
from models.radio.direct_loss import DIRECT_MODELS, DirectModel, Geometry, Loss
from models.units import LIGHT_SPEED_MPS, Floats, from_db, frozen
from scenarios.schema import Settings
from scenarios.worlds.ues import Extent

Row = TypeVar("Row")


def _table(settings: Settings, key: str) -> Floats | None:
    part = settings.parts.get(key)
    return None if part is None else table_fit.from_text(part["table"])


def _row(settings: Settings, key: str, rows: Mapping[str, Row]) -> Row:
    if (name := settings.value(key)) not in rows:
        raise InputError(
            f'{key} = "{name}" was added to {key.partition(".")[2].upper()}_MODELS by a script; '
            "add that row here too, or give the loss as a function"
        )
    return rows[name]


def _tabulated_loss(table: Floats, at: Geometry) -> Loss:
    loss_db = table_fit.look_up_db(table, at.ground_m, at.bs_height_m - at.ue_height_m)
    return Loss(loss_db, loss_db)


def _fixed_loss(loss_db: Floats, _: Geometry) -> Loss:
    return Loss(loss_db, loss_db)


def direct_model(settings: Settings) -> DirectModel:
    if settings.channel.gain_map:
        from scenarios.worlds.maps import grid_of

        if (gridded := grid_of(settings)) and len(gain_db := gridded[1]):
            return DirectModel(partial(_fixed_loss, -gain_db))
    table = _table(settings, "channel.direct")
    if table is None:
        return _row(settings, "channel.direct", DIRECT_MODELS)
    return DirectModel(partial(_tabulated_loss, table))


def _air_link(
    settings: Settings, key: str, rows: Mapping[str, tuple[int, float]]
) -> tuple[int, Floats]:
    """Its model's code, and its table, which is empty for a formula."""
    table = _table(settings, key)
    return (_row(settings, key, rows)[0], np.empty(0)) if table is None else (TABULATED, table)


def air_model(settings: Settings) -> Air:
    radio, channel = settings.radio, settings.channel
    access_model, access = _air_link(settings, "channel.access", ACCESS_MODELS)
    backhaul_model, backhaul = _air_link(settings, "channel.backhaul", BACKHAUL_MODELS)
    return Air(
        frequency_ghz=radio.frequency_hz / 1e9,
        free_space_at_1m=(4.0 * math.pi * radio.frequency_hz / LIGHT_SPEED_MPS) ** 2,
        los_a=channel.los_a or 0.0,
        los_b=channel.los_b or 0.0,
        los_excess=from_db(channel.los_excess_db or 0.0),
        nlos_excess=from_db(channel.nlos_excess_db or 0.0),
        average_in_db=channel.averaging == "db",
        access_model=access_model,
        backhaul_model=backhaul_model,
        tables=frozen(np.concatenate([access, backhaul])),
        backhaul_table_at=len(access),
    )


def ue_extent(settings: Settings) -> Extent:
    """Where the direct model holds, and every table that has the UEs at one end."""
    model = DIRECT_MODELS.get(settings.channel.direct)
    extents = [Extent() if model is None else Extent(model.ground_m, model.ue_height_m)]
    extents += [Extent(*part["ues"]) for part in settings.parts.values() if "ues" in part]
    ends_m = np.array(extents)
    return Extent(*zip(ends_m[..., 0].max(axis=0), ends_m[..., 1].min(axis=0), strict=True))
