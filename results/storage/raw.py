"""HDF5 through h5py's low-level calls, which cost a tenth of the usual ones.

A sweep has some thirty datasets at each of its points, so this cost decides how fast it is.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5r, h5s, h5t

# The two attributes of HDF5's dimension scales.
_SCALES = h5py.vlen_dtype(h5py.ref_dtype)
_USERS = np.dtype([("dataset", h5py.ref_dtype), ("dimension", np.uint32)], align=True)
_TYPES = {
    name: (h5t.py_create(dtype, logical=True), h5t.py_create(dtype))
    for name, dtype in ((b"DIMENSION_LIST", _SCALES), (b"REFERENCE_LIST", _USERS))
}


_TEXT = h5py.string_dtype()
_type_of, _space_of = lru_cache(h5t.py_create), lru_cache(h5s.create_simple)


def _set(group: Any, dataset: str, name: bytes, values: np.ndarray) -> None:
    in_file, in_memory = _TYPES[name]
    space = _space_of(values.shape)
    h5a.create(group, name, in_file, space, obj_name=dataset.encode()).write(values, in_memory)


def attach_scales(group: h5py.Group, axes_of: Mapping[str, Sequence[str]]) -> None:
    """As h5py's ``attach_scale`` on each axis of each dataset, in a group that has none yet."""
    users: dict[str, list[tuple[Any, int]]] = {
        axis: [] for axes in axes_of.values() for axis in axes
    }
    scales = {
        axis: np.array([h5r.create(group.id, axis.encode(), h5r.OBJECT)], h5py.ref_dtype)
        for axis in users
    }
    for name, axes in axes_of.items():
        listed, own = np.empty(len(axes), _SCALES), h5r.create(group.id, name.encode(), h5r.OBJECT)
        for dimension, axis in enumerate(axes):
            listed[dimension] = scales[axis]
            users[axis].append((own, dimension))
        _set(group.id, name, b"DIMENSION_LIST", listed)
    for axis, of_scale in users.items():
        _set(group.id, axis, b"REFERENCE_LIST", np.array(of_scale, _USERS))


def write(group: h5py.Group, name: str, starts: Sequence[int] | None, values: np.ndarray) -> None:
    """Numbers, from these places on the first axes. Leading axes of length 1 may be left out.

    Without ``starts``, they must fill the whole dataset.
    """
    dataset, values = h5d.open(group.id, name.encode()), np.ascontiguousarray(values)
    in_file = h5s.ALL
    if starts is not None:
        in_file = dataset.get_space()
        rank = in_file.get_simple_extent_ndims()
        shape = (1,) * (rank - values.ndim) + values.shape
        in_file.select_hyperslab((*starts, *(0,) * (rank - len(starts))), shape)
    dataset.write(_space_of(values.shape), in_file, values, _type_of(values.dtype))


def read(group: h5py.Group, name: str, dtype: str) -> np.ndarray:
    """A whole dataset of numbers."""
    dataset = h5d.open(group.id, name.encode())
    values = np.empty(dataset.shape, dtype)
    dataset.read(h5s.ALL, h5s.ALL, values, _type_of(values.dtype))
    return values


def write_text(group: h5py.Group, name: str, text: str) -> None:
    """Into a dataset that holds one."""
    h5d.open(group.id, name.encode()).write(h5s.ALL, h5s.ALL, np.array(text, _TEXT))


def read_text(group: h5py.Group, name: str) -> Any:
    """From such a dataset, as bytes."""
    dataset = h5d.open(group.id, name.encode())
    text = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5s.ALL, h5s.ALL, text)
    return text[()]
