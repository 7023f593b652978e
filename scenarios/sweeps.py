"""The points of a study: a grid of swept keys, crossed with a list of points that are no grid."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from models.errors import InputError
from scenarios.keys import check_known, default_of, flattened, once_each, quantity_of, shown
from scenarios.user_parts import label
from scenarios.values import MAX_POINTS, plain, sweep_values

# From dotted keys as a user wrote them, to the same changes in the schema's names and units.
Layer = Callable[[Mapping[str, Any]], dict[str, Any]]


class Step(NamedTuple):
    """One value of a swept key, or one listed point."""

    shown: dict[str, Any]  # as it was written
    changes: dict[str, Any]


Axis = list[Step]


def _check_sweepable(key: str, value: Any) -> None:
    check_known(key, value)
    if key.startswith("campaign."):
        raise InputError(f"{key} cannot be swept: it holds for the whole campaign")


def _step(values: Mapping[str, Any], layer: Layer) -> Step:
    return Step(
        {k: label(v) if callable(v) else plain(v) for k, v in values.items()}, layer(values)
    )


def _flat_sweep(table: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that has no quotes; undo that."""
    if not isinstance(table, Mapping):
        raise InputError(f"sweep = {shown(table)}: should be a table of keys and their values")
    for key, values in table.items():
        if isinstance(values, Mapping) and not {"from", "to"} & set(values):
            yield from _flat_sweep(values, f"{prefix}{key}.")
        else:
            yield prefix + key, values


def grid_axes(sweep: Any, layer: Layer) -> dict[str, Axis]:
    """The swept keys, each under its name in the schema."""
    axes: dict[str, Axis] = {}
    for key, given in once_each(_flat_sweep(sweep), "swept").items():
        _check_sweepable(key, given)
        axis = [_step({key: value}, layer) for value in sweep_values(key, given)]
        sweep_values(key, [step.shown[key] for step in axis])  # Two functions may share a name.
        (usual,) = axis[0].changes
        if usual in axes:
            (other,) = axes[usual][0].shown
            raise InputError(
                f"{key} and {other} sweep the same {quantity_of(usual)}; keep one of them"
            )
        axes[usual] = axis
    return axes


def listed_axis(tables: Any, layer: Layer) -> Axis:
    is_list = isinstance(tables, list | tuple) and all(isinstance(each, Mapping) for each in tables)
    if not is_list:
        raise InputError(f"points = {shown(tables)}: should be a list of tables, as [[points]] is")
    flat = [flattened(table) for table in tables]
    for key, value in itertools.chain.from_iterable(each.items() for each in flat):
        _check_sweepable(key, value)
    return [_step(each, layer) for each in flat]


def _completed(listed: Axis, fixed: Mapping[str, Any]) -> Axis:
    """Every listed point shows every key: one that it leaves out has the scenario's own value."""
    keys = list(dict.fromkeys(key for step in listed for key in step.changes))
    steps, seen = [], set()
    for step in listed:
        values = {key: fixed.get(key, default_of(key)) for key in keys} | step.changes
        values = {k: label(v) if callable(v) else plain(v) for k, v in values.items()}
        values |= {key: value for key, value in step.shown.items() if key in keys}
        if (mark := repr(values)) in seen:
            raise InputError(f"points has the point {shown(values)} twice")
        seen.add(mark)
        steps.append(Step(values, step.changes))
    return steps


def all_points(fixed: Mapping[str, Any], listed: Axis, grid: Mapping[str, Axis]) -> Iterator[Step]:
    """Each with all of its keys. The listed points vary slowest, and the last swept key fastest."""
    for key in (key for step in listed for key in step.changes if key in grid):
        raise InputError(f"{key} is both in points and swept; keep one of them")
    axes = [_completed(listed, fixed), *grid.values()] if listed else list(grid.values())
    if (size := math.prod(map(len, axes))) > MAX_POINTS:
        keys = ", ".join(key for axis in axes for key in axis[0].shown)
        raise InputError(f"the sweep of {keys} has {size:,} points; the limit is {MAX_POINTS:,}")
    for steps in itertools.product(*axes):
        point = Step({}, dict(fixed))
        for step in steps:
            point.shown.update(step.shown)
            point.changes.update(step.changes)
        yield point
