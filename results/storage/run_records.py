"""What a scheduler records before a run: arrays of any shape, as the datasets ``run_diag_NAME``.

Runs may differ in that shape. So each such dataset has axes of its own, which grow to fit the
largest run, and the others are filled up with NaN.
"""

from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from models.units import Floats
from results.storage import layout
from results.storage.layout import RUN_DIAGNOSTIC, Arrays, Dataset

_CHUNK_VALUES = 4096


def padded(values: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    widths = [(0, wanted - size) for size, wanted in zip(values.shape, shape, strict=True)]
    return np.pad(values, widths, constant_values=np.nan) if values.ndim else values


def name_among(name: str, rank: int, ranks: Mapping[str, int]) -> str:
    """Another name, if this one is taken by arrays with another number of axes."""
    return name if ranks.get(name, rank) == rank else name_among(f"{name}_{rank}d", rank, ranks)


def stacked(of_runs: Sequence[Mapping[str, float | Floats]]) -> Arrays:
    """[run, ...] by dataset."""
    found: dict[str, dict[int, np.ndarray]] = {}
    ranks: dict[str, int] = {}
    for run, recorded in enumerate(of_runs):
        for given, value in recorded.items():
            name = name_among(RUN_DIAGNOSTIC + given, np.ndim(value), ranks)
            ranks[name], found.setdefault(name, {})[run] = np.ndim(value), np.asarray(value)
    arrays = {}
    for name, values in found.items():
        shape = [*map(max, zip(*(value.shape for value in values.values()), strict=True))]
        arrays[name] = np.full((len(of_runs), *shape), np.nan)
        for run, value in values.items():
            arrays[name][run] = padded(value, shape)
    return arrays


def datasets_in(group: h5py.Group) -> list[Dataset]:
    names = sorted(name for name in group if name.startswith(RUN_DIAGNOSTIC))
    return [layout.run_diagnostic(name, group[name].ndim - 2) for name in names]


def _create(group: h5py.Group, dataset: Dataset, shape: tuple[int, ...]) -> None:
    runs, growing = (len(group["scheduler"]), len(group["seed"])), (None,) * len(shape)
    own = [max(size, 1) for size in shape]
    seeds = min(max(_CHUNK_VALUES // int(np.prod(own)), 1), runs[1])
    stored = group.create_dataset(
        dataset.name,
        runs + shape,
        "f8",
        maxshape=runs + growing,
        chunks=(1, seeds, *own),
        fillvalue=np.nan,
    )
    stored.attrs.update(units=dataset.units, description=dataset.description)
    for axis, size in zip(dataset.axes[2:], shape, strict=True):
        scale = group.create_dataset(axis, data=np.arange(size), maxshape=(None,))
        scale.make_scale(axis)
        scale.attrs.update(units="1", description=f"An index of {dataset.name}")
    if len(group) <= layout.MOST_SCALED:
        for dimension, axis in zip(stored.dims, dataset.axes, strict=True):
            dimension.attach_scale(group[axis])


def _grow(group: h5py.Group, dataset: Dataset, shape: tuple[int, ...]) -> None:
    for number, (axis, size) in enumerate(zip(dataset.axes[2:], shape, strict=True), 2):
        if size > len(group[axis]):
            group[dataset.name].resize(size, number)
            group[axis].resize(size, 0)
            group[axis][:] = np.arange(size)


def write(group: h5py.Group, ranks: dict[str, int], runs: tuple[int, slice], data: Arrays) -> None:
    """All that some runs have recorded. ``ranks`` are those of the group's datasets, by name."""
    unrecorded = set(ranks)
    for given, values in data.items():
        if np.isnan(values).all():
            continue
        rank, shape = values.ndim - 1, values.shape[1:]
        dataset = layout.run_diagnostic(name_among(given, rank, ranks), rank)
        if dataset.name not in ranks:
            _create(group, dataset, shape)
            ranks[dataset.name] = rank
        _grow(group, dataset, shape)
        stored = group[dataset.name]
        values = padded(values, (len(values), *stored.shape[2:]))
        # After renaming, two arrays with different runs may be for one dataset.
        is_first = dataset.name in unrecorded
        stored[runs] = values if is_first else np.where(np.isnan(values), stored[runs], values)
        unrecorded.discard(dataset.name)
    for name in unrecorded:  # What an earlier try of these runs recorded must not stay.
        group[name][runs] = np.nan
