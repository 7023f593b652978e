"""Path loss of the direct link, from a UE to the BS.

A model is a function from `Geometry` to `Loss`, and one row of `DIRECT_MODELS`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from models.radio.air_loss.tr_36777 import rounded_free_space_db, street_los_probability
from models.units import Floats

ANY = (0.0, math.inf)


class Geometry(NamedTuple):
    """What a model may depend on. Arrays are [ue]."""

    ground_m: Floats
    distance_m: Floats
    ue_height_m: Floats
    bs_height_m: float
    frequency_ghz: float
    exponent: float


class Loss(NamedTuple):
    """Median loss and the shadowing's standard deviation, with LoS and without."""

    los_db: Floats
    nlos_db: Floats
    p_los: Floats | float = 1.0
    los_shadowing_db: Floats | float = 0.0
    nlos_shadowing_db: Floats | float = 0.0


class DirectModel(NamedTuple):
    """A model, and the ranges in which it holds."""

    loss: Callable[[Geometry], Loss]
    has_los_state: bool = False
    ground_m: tuple[float, float] = ANY
    ue_height_m: tuple[float, float] = ANY
    bs_height_m: tuple[float, float] = ANY
    frequency_hz: tuple[float, float] = ANY
    decorrelation_m: tuple[float, float] | None = None  # of the shadowing, with LoS and without


def _power_law(at: Geometry) -> Loss:
    loss_db = 10.0 * at.exponent * np.log10(at.distance_m)
    return Loss(loss_db, loss_db)


def _urban_los_db(at: Geometry, base_db: float, near_slope: float) -> Floats:
    """The two-slope LoS law of UMa and UMi, continuous at the breakpoint."""
    breakpoint_m = 4.0 * (at.bs_height_m - 1.0) * (at.ue_height_m - 1.0) * at.frequency_ghz / 0.3
    lg_break = np.log10(np.hypot(breakpoint_m, at.bs_height_m - at.ue_height_m))
    lg_d = np.log10(at.distance_m)
    far_db = 40.0 * lg_d - (40.0 - near_slope) * lg_break
    by_distance_db = np.where(at.ground_m <= breakpoint_m, near_slope * lg_d, far_db)
    return base_db + by_distance_db + 20.0 * math.log10(at.frequency_ghz)


def _urban_p_los(at: Geometry, decay_m: float) -> Floats:
    return np.array([street_los_probability(r, 18.0, decay_m) for r in at.ground_m])


def _uma(at: Geometry) -> Loss:
    los_db = _urban_los_db(at, 28.0, 22.0)
    nlos_db = 13.54 + 39.08 * np.log10(at.distance_m) + 20.0 * math.log10(at.frequency_ghz)
    nlos_db -= 0.6 * (at.ue_height_m - 1.5)
    return Loss(los_db, np.maximum(los_db, nlos_db), _urban_p_los(at, 63.0), 4.0, 6.0)


def _umi(at: Geometry) -> Loss:
    los_db = _urban_los_db(at, 32.4, 21.0)
    nlos_db = 22.4 + 35.3 * np.log10(at.distance_m) + 21.3 * math.log10(at.frequency_ghz)
    nlos_db -= 0.3 * (at.ue_height_m - 1.5)
    return Loss(los_db, np.maximum(los_db, nlos_db), _urban_p_los(at, 36.0), 4.0, 7.82)


def _rma(at: Geometry) -> Loss:
    building_m, street_m = 5.0, 20.0
    lg_bs = math.log10(at.bs_height_m)
    breakpoint_m = 2.0 * math.pi * at.bs_height_m * at.ue_height_m * at.frequency_ghz / 0.3
    past = at.ground_m > breakpoint_m
    near_m = np.where(past, breakpoint_m, at.distance_m)
    los_db = (
        rounded_free_space_db(at.frequency_ghz)
        + (20.0 + min(0.03 * building_m**1.72, 10.0)) * np.log10(near_m)
        - min(0.044 * building_m**1.72, 14.77)
        + 0.002 * near_m * math.log10(building_m)
        + 40.0 * np.log10(at.distance_m / near_m)
    )
    nlos_db = (
        161.04
        - 7.1 * math.log10(street_m)
        + 7.5 * math.log10(building_m)
        - (24.37 - 3.7 * (building_m / at.bs_height_m) ** 2) * lg_bs
        + (43.42 - 3.1 * lg_bs) * (np.log10(at.distance_m) - 3.0)
        + 20.0 * math.log10(at.frequency_ghz)
        - (3.2 * np.log10(11.75 * at.ue_height_m) ** 2 - 4.97)
    )
    p_los = np.minimum(np.exp(-(at.ground_m - 10.0) / 1000.0), 1.0)
    return Loss(los_db, np.maximum(los_db, nlos_db), p_los, np.where(past, 6.0, 4.0), 8.0)


DIRECT_MODELS = {
    "power-law": DirectModel(_power_law),
    "3gpp-uma": DirectModel(_uma, True, (10, 5000), (1.5, 13), (10, 150), (0.5e9, 100e9), (37, 50)),
    "3gpp-umi": DirectModel(
        _umi, True, (10, 5000), (1.5, 22.5), (10, 150), (0.5e9, 100e9), (10, 13)
    ),
    "3gpp-rma": DirectModel(_rma, True, (10, 5000), (1, 10), (10, 150), (0.5e9, 30e9), (37, 120)),
}
RMA_LOS_FARTHEST_M = 10_000
_OWN_MODELS = dict(DIRECT_MODELS)


def added_models() -> dict[str, DirectModel]:
    """The rows that a script has added or replaced, which a new process would not have."""
    return {name: row for name, row in DIRECT_MODELS.items() if row is not _OWN_MODELS.get(name)}


def geometry(
    ue_position_m: Floats, bs_height_m: float, frequency_hz: float, exponent: float
) -> Geometry:
    """The geometry of UEs at [ue, axis]. Distances under 1 m count as 1 m."""
    x_m, y_m, height_m = ue_position_m.T
    ground_m = np.hypot(x_m, y_m)
    distance_m = np.maximum(np.hypot(ground_m, bs_height_m - height_m), 1.0)
    return Geometry(ground_m, distance_m, height_m, bs_height_m, frequency_hz / 1e9, exponent)


def realised_loss_db(loss: Loss, los_draw: Floats, shadowing_draw: Floats) -> Floats:
    """The loss of each UE, given its uniform draw for LoS and its normal draw for shadowing."""
    return np.where(
        los_draw < loss.p_los,
        loss.los_db + shadowing_draw * loss.los_shadowing_db,
        loss.nlos_db + shadowing_draw * loss.nlos_shadowing_db,
    )
