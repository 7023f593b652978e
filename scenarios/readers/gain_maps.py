"""A gain map: an HDF5 file of mean gains on a grid of UAV positions."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError, suggestion
from models.radio.air_maps import EMPTY_DB, NO_SIGNAL_DB, GainGrid
from models.units import Floats
from scenarios.key_types import MAX_LENGTH_M
from scenarios.readers import unused
from scenarios.schema import MAX_UES

_MOST_VALUES = 20_000_000
_AXES = ("x_m", "y_m", "z_m")
_DATASETS = (*_AXES, "ue_position_m", "access_gain_db", "backhaul_gain_db", "direct_gain_db")
_ATTRIBUTES = ("frequency_hz", "bs_height_m")


class GainMap(NamedTuple):
    grid: GainGrid
    ue_position_m: Floats
    has_backhaul: bool
    direct_gain_db: Floats  # empty if the file has none
    attributes: dict[str, float]
    without_signal: int
    left_out: list[str]


def _array(file: Any, name: str, shape: tuple[int | None, ...], axes: str) -> Floats:
    if name not in file:
        raise ValueError(f"it has no dataset {name}; {suggestion(name, list(file))}")
    dataset = file[name]
    if getattr(dataset, "shape", None) is None or dataset.dtype.kind not in "iuf":
        raise ValueError(f"{name} is no array of real numbers")
    fits = len(dataset.shape) == len(shape) and all(
        n > 0 and m in (n, None) for n, m in zip(dataset.shape, shape, strict=True)
    )
    if not fits:
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise ValueError(f"{name} has the shape {dataset.shape}, and must be [{axes}] = ({wanted})")
    if dataset.size > _MOST_VALUES:
        raise ValueError(f"{name} has {dataset.size:,} values, and the limit is {_MOST_VALUES:,}")
    return np.array(dataset[()], dtype=np.float64, order="C")


def _places_m(file: Any, name: str, shape: tuple[int | None, ...], axes: str) -> Floats:
    places_m = _array(file, name, shape, axes)
    if not (is_near := np.abs(places_m) <= MAX_LENGTH_M).all():
        raise ValueError(
            f"{name} has {places_m[~is_near][0]:g}, which is no place in m from the BS"
        )
    return places_m


def _axis_m(file: Any, name: str) -> Floats:
    axis_m = _places_m(file, name, (None,), name[0])
    if (np.diff(axis_m) <= 0.0).any() or (name != "z_m" and len(axis_m) < 2):
        raise ValueError(
            f"{name} must rise from each value to the next, and is {axis_m.tolist()!r:.60}"
        )
    return axis_m


def _gain_db(file: Any, name: str, shape: tuple[int, ...], axes: str) -> Floats:
    gain_db = _array(file, name, shape, axes)
    if (highest_db := gain_db[~np.isnan(gain_db)].max(initial=-math.inf)) >= 0.0:
        raise ValueError(
            f"{name} reaches {highest_db:g}; a gain in dB is below 0, unlike a loss or a ratio"
        )
    return np.fmax(gain_db, NO_SIGNAL_DB)


def _contents(file: Any) -> GainMap:
    axes_m = [_axis_m(file, name) for name in _AXES]
    ues_m = _places_m(file, "ue_position_m", (None, 3), "ue, axis")
    if len(ues_m) > MAX_UES or ues_m[:, 2].min() < 0.0:
        raise ValueError(f"ue_position_m must have at most {MAX_UES:,} UEs, none below the ground")
    shape = tuple(map(len, axes_m))
    access_db = _gain_db(file, "access_gain_db", (len(ues_m), *shape), "ue, x, y, z")
    has_backhaul = "backhaul_gain_db" in file
    backhaul_db = (
        _gain_db(file, "backhaul_gain_db", shape, "x, y, z")
        if has_backhaul
        else np.full(shape, EMPTY_DB)
    )
    gain_db = np.concatenate([access_db, backhaul_db[None]])
    direct_db = (
        _gain_db(file, "direct_gain_db", (len(ues_m),), "ue")
        if "direct_gain_db" in file
        else np.empty(0)
    )
    attributes = {
        name: float(np.asarray(file.attrs[name]).item())
        for name in _ATTRIBUTES
        if name in file.attrs
    }
    silent = int((gain_db == NO_SIGNAL_DB).sum() + (direct_db == NO_SIGNAL_DB).sum())
    left_out = unused.described("dataset", {n: () for n in file if n not in _DATASETS})
    left_out += unused.described("attribute", {n: () for n in file.attrs if n not in _ATTRIBUTES})
    gain_db[gain_db == NO_SIGNAL_DB] = EMPTY_DB
    grid = GainGrid._make([*axes_m, gain_db])
    return GainMap(grid, ues_m, has_backhaul, direct_db, attributes, silent, left_out)


def read_gain_map(path: Path) -> GainMap:
    import h5py

    if not path.is_file():
        raise InputError(f"channel.gain_map: there is no file {path}")
    try:
        with h5py.File(path, "r", locking=False) as file:
            return _contents(file)
    except (OSError, KeyError, RuntimeError, TypeError):
        raise InputError(f"{path} is no HDF5 file, or it is damaged") from None
    except ValueError as error:
        raise InputError(f"{path} is no gain map: {error}") from None
