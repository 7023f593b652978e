"""HDF5 through h5py's low-level calls, which cost a tenth of the usual ones.

A sweep has some thirty datasets at each of its points, so this cost decides how fast it is.
"""

from collections.abc import Mapping, Sequence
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


def _set(group: Any, dataset: str, name: bytes, values: np.ndarray) -> None:
    in_file, in_memory = _TYPES[name]
    space = h5s.create_simple(values.shape)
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


def write(group: h5py.Group, name: str, starts: Sequence[int], values: np.ndarray) -> None:
    """Numbers, from these places on the first axes. Leading axes of length 1 may be left out."""
    dataset = h5d.open(group.id, name.encode())
    space = dataset.get_space()
    rank = space.get_simple_extent_ndims()
    shape = (1,) * (rank - values.ndim) + values.shape
    space.select_hyperslab((*starts, *(0,) * (rank - len(starts))), shape)
    dataset.write(h5s.create_simple(shape), space, np.ascontiguousarray(values))


def read(group: h5py.Group, name: str) -> np.ndarray:
    """A whole dataset of numbers."""
    dataset = h5d.open(group.id, name.encode())
    values = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5s.ALL, h5s.ALL, values)
    return values
