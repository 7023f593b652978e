"""A scenario's radio, and its loss models: built-in formulas, or the tables of users' functions."""

import math
from functools import partial

import numpy as np

from models.errors import InputError
from models.radio import link_tables, table_fit
from models.radio.air_loss.table import AIR_MODELS, USERS_MODEL, formula_of
from models.radio.air_loss.terms import Air, free_space_at_1m
from models.radio.air_maps import AirMap
from models.radio.direct_loss import DIRECT_MODELS, DirectModel, Geometry, Loss
from models.radio.ici import CONSTANT_ICI, FlownIci
from models.radio.network import Radio
from models.units import LIGHT_SPEED_MPS, Floats, dbm_to_w, from_db, frozen
from scenarios.schema import Settings
from scenarios.worlds.ues import Extent


def _direct_row(name: str) -> DirectModel:
    if name not in DIRECT_MODELS:
        raise InputError(
            f'channel.direct = "{name}" was added to DIRECT_MODELS by a script; '
            "add that row here too, or give the loss as a function"
        )
    return DIRECT_MODELS[name]


def _tabulated_loss(tables: list[Floats], at: Geometry) -> Loss:
    rise_m = at.bs_height_m - at.ue_height_m
    losses_db = [table_fit.look_up_db(table, at.ground_m, rise_m) for table in tables]
    return Loss(losses_db[0], losses_db[-1])


def _fixed_loss(loss_db: Floats, _: Geometry) -> Loss:
    return Loss(loss_db, loss_db)


def direct_model(settings: Settings) -> DirectModel:
    if not settings.cell.has_bs:
        return DirectModel(partial(_fixed_loss, np.full(settings.ues.count, math.inf)))
    if settings.channel.gain_map:
        from scenarios.worlds.maps import grid_of

        if (gridded := grid_of(settings)) and len(gain_db := gridded[1]):
            return DirectModel(partial(_fixed_loss, -gain_db))
    if (part := settings.parts.get("channel.direct")) is None:
        return _direct_row(settings.channel.direct)
    return DirectModel(partial(_tabulated_loss, link_tables.tables_in(part)), "by_sight" in part)


def _air_link(settings: Settings, key: str) -> tuple[int, Floats]:
    """Its model's formula, and the numbers for that."""
    if (part := settings.parts.get(key)) is not None:
        return formula_of(USERS_MODEL), link_tables.stack_of(part)
    model = AIR_MODELS[settings.value(key)]
    numbers = [settings.value(each) if isinstance(each, str) else each for each in model.numbers]
    return formula_of(model), np.array(numbers, np.float64)


def _air(settings: Settings) -> Air:
    radio, channel = settings.radio, settings.channel
    access_formula, access = _air_link(settings, "channel.access")
    backhaul_formula, backhaul = _air_link(settings, "channel.backhaul")
    return Air(
        frequency_ghz=radio.frequency_hz / 1e9,
        free_space_at_1m=free_space_at_1m(radio.frequency_hz),
        los_a=channel.los_a or 0.0,
        los_b=channel.los_b or 0.0,
        los_excess=from_db(channel.los_excess_db or 0.0),
        nlos_excess=from_db(channel.nlos_excess_db or 0.0),
        average_in_db=channel.averaging == "db",
        access_formula=access_formula,
        backhaul_formula=backhaul_formula,
        numbers=frozen(np.concatenate([access, backhaul])),
        first_of_backhaul=len(access),
    )


def _flown_ici(settings: Settings) -> FlownIci:
    radio, slot_s = settings.radio, settings.time.slot_s
    if radio.ici_model != "doppler-flown":
        return CONSTANT_ICI
    return FlownIci(
        leak_over_noise=from_db(radio.ici_signal_dbm - radio.noise_dbm),
        offset_per_m=radio.frequency_hz / (LIGHT_SPEED_MPS * radio.ici_spacing_hz * slot_s),
        subcarriers=float(radio.ici_subcarriers),
        longest_m=settings.uav.max_speed_mps * slot_s,
    )


def radio_of(settings: Settings, air_map: AirMap | None) -> Radio:
    radio = settings.radio
    return Radio(
        noise_w=dbm_to_w(radio.noise_dbm),
        ici_factor=1.0 + from_db(radio.ici_dbm - radio.noise_dbm),
        flown_ici=_flown_ici(settings),
        direct_floor=radio.direct_snr_floor,
        access_floor=radio.access_snr_floor,
        backhaul_floor=radio.backhaul_snr_floor if radio.has_backhaul else 0.0,
        has_bs=settings.cell.has_bs,
        has_reuse=radio.reuse,
        is_downlink=radio.direction == "downlink",
        has_backhaul=radio.has_backhaul,
        air=_air(settings),
        air_map=air_map,
    )


def ue_extent(settings: Settings) -> Extent:
    """Where the direct model holds, and every table that has the UEs at one end."""
    model = DIRECT_MODELS.get(settings.channel.direct)
    extents = [Extent() if model is None else Extent(model.ground_m, model.ue_height_m)]
    extents += [Extent(*part["ues"]) for part in settings.parts.values() if "ues" in part]
    ends_m = np.array(extents)
    return Extent(*zip(ends_m[..., 0].max(axis=0), ends_m[..., 1].min(axis=0), strict=True))
