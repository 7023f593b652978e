"""Loading a scenario: a file or preset, changes to it, and the points of its sweep."""

import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError, suggestion
from models.units import Ints
from scenarios.keys import (
    can_be_unset,
    check_known,
    flattened,
    in_usual_units,
    nested,
    once_each,
    shown,
    validated,
)
from scenarios.readers.text import read_text
from scenarios.resolving import Resolver
from scenarios.schema import FILE_KEYS, RULES_KEY, Campaign, Settings
from scenarios.user_parts import FUNCTION_KEYS, label
from scenarios.values import MAX_POINTS, parse_seeds, plain, sweep_values

_PRESETS = Path(__file__).parent / "presets"
_TOML_HINTS = {
    r"\\": "write paths with / or in single quotes",
    r"=\s*-?\d+,\d": "write decimals with a point",
    "[\u201c\u201d\u2018\u2019]": "use straight quotes",
}


class Point(NamedTuple):
    """One point of a sweep: the swept keys' values, and all settings."""

    sweep: dict[str, Any]
    settings: Settings


class _Axis(NamedTuple):
    """A swept key as it was written, and for each value the change that it makes."""

    key: str
    values: list[Any]
    changes: list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Scenario:
    """A validated scenario. Without a sweep it has one point."""

    points: list[Point] = field(repr=False)
    schedulers: list[str]
    seeds: Ints
    record: str
    _fixed: dict[str, Any] = field(repr=False)
    _axes: dict[str, _Axis] = field(repr=False)
    inputs: tuple[Path, ...] = field(default=(), repr=False)
    """The user's files that it was read from."""

    @property
    def has_functions(self) -> bool:
        return any(point.settings.parts for point in self.points)

    @property
    def settings(self) -> Settings:
        """The settings of the only point."""
        if len(self.points) > 1:
            keys = ", ".join(self.points[0].sweep)
            raise InputError(f"the scenario sweeps {keys}; choose one of .points[i].settings")
        return self.points[0].settings


def presets() -> dict[str, Path]:
    """The bundled scenarios, by name."""
    return {path.stem: path for path in sorted(_PRESETS.glob("*.toml"))}


def _read_toml(source: str | os.PathLike[str]) -> tuple[dict[str, Any], Path]:
    path = Path(source)
    if not os.path.isfile(path):
        if str(source) in presets():
            path = presets()[str(source)]
        elif not path.suffix and len(path.parts) == 1 and not os.path.lexists(path):
            raise InputError(
                f"no scenario file or preset '{source}'; {suggestion(source, presets())}"
            )
    text = read_text(path)
    try:
        return tomllib.loads(text), path.parent
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        line = text.split("\n")[int(place[1]) - 1].strip()
        hint = "".join(f"; {hint}" for sign, hint in _TOML_HINTS.items() if re.search(sign, line))
        cause = str(error)[: place.start()].lower()
        raise InputError(f"{path}, line {place[1]}: {cause} in {line[:80]!r}{hint}") from None


def _in_folder(folder: Path, name: str) -> Path:
    path = folder / os.path.expanduser(name)
    return path if os.path.exists(path) else folder / os.path.expanduser(name.replace("\\", "/"))


def _anchored_code(name: Any, folder: Path) -> Any:
    if isinstance(name, str) and re.search(r"\.py:\w+$", name) and folder != Path():
        return str(_in_folder(folder, name))
    return name


def _layer(flat: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Checked keys in their usual units, with file names made relative to ``folder``."""
    layer: dict[str, Any] = {}
    for key, given in flat.items():
        value = plain(given)
        check_known(key, value)
        if value == "none" and can_be_unset(key):
            value = None
        elif key in FILE_KEYS and isinstance(value, str):
            value = _in_folder(folder, value)
        elif key == RULES_KEY:
            rules = value.split(",") if isinstance(value, str) else value
            value = [
                _anchored_code(r, folder) for r in (rules if isinstance(rules, list) else [rules])
            ]
        elif key in FUNCTION_KEYS or (key.startswith("schedulers.") and key.endswith(".use")):
            value = _anchored_code(value, folder)
        elif key == "campaign.schedulers" and isinstance(value, str | list):
            value = value.split(",") if isinstance(value, str) else value
            for name in value:
                if (anchored := _anchored_code(name, folder)) != name:
                    layer.setdefault(f"schedulers.{name}.use", anchored)
        layer[key] = value
    return in_usual_units(layer)


def _flat_sweep(table: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that has no quotes; undo that."""
    if not isinstance(table, Mapping):
        raise InputError(f"sweep = {shown(table)}: should be a table of keys and their values")
    for key, values in table.items():
        if isinstance(values, Mapping) and not {"from", "to"} & set(values):
            yield from _flat_sweep(values, f"{prefix}{key}.")
        else:
            yield prefix + key, values


def _axes(sweep: Any, folder: Path) -> dict[str, _Axis]:
    """The swept keys, each under its name in the schema."""
    axes: dict[str, _Axis] = {}
    for key, given in once_each(_flat_sweep(sweep), "swept").items():
        check_known(key, given)
        if key.startswith("campaign."):
            raise InputError(f"{key} cannot be swept: it holds for the whole campaign")
        values = sweep_values(key, given)
        changes = [_layer({key: value}, folder) for value in values]
        (usual,) = changes[0]
        if usual in axes:
            raise InputError(f"{key} and {axes[usual].key} sweep the same power; keep one of them")
        if any(map(callable, values)):
            values = sweep_values(key, [label(v) if callable(v) else v for v in values])
        axes[usual] = _Axis(key, values, changes)
    return axes


def _points(fixed: dict[str, Any], axes: list[_Axis], count_is_asked: bool) -> list[Point]:
    size = math.prod(len(axis.values) for axis in axes)
    if size > MAX_POINTS:
        keys = ", ".join(axis.key for axis in axes)
        raise InputError(f"the sweep of {keys} has {size:,} points; the limit is {MAX_POINTS:,}")
    resolver, points = Resolver(), []
    for steps in itertools.product(*(zip(axis.values, axis.changes, strict=True) for axis in axes)):
        flat = dict(fixed)
        for _, change in steps:
            flat |= change
        settings = resolver.resolve(flat)
        if count_is_asked and int(flat["ues.count"]) != settings.ues.count:
            raise InputError(
                f"ues.count = {flat['ues.count']} has no effect: ues.positions or "
                f"ues.cluster_sizes gives {settings.ues.count} UEs"
            )
        sweep = {axis.key: value for axis, (value, _) in zip(axes, steps, strict=True)}
        points.append(Point(sweep, settings))
    return points


def load(
    source: "str | os.PathLike[str] | Mapping[str, Any] | Scenario" = "paper",
    set: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
) -> Scenario:
    """Load and validate a scenario, or raise `models.InputError`.

    ``source`` is a TOML file, a preset's name, a dict laid out like a file, or a scenario.
    ``set`` maps dotted keys to values, and takes them out of the source's sweep.
    ``sweep`` maps dotted keys to lists or ranges.
    """
    if isinstance(source, Scenario):
        fixed, axes = dict(source._fixed), dict(source._axes)
    else:
        tables, folder = (
            (dict(source), Path()) if isinstance(source, Mapping) else _read_toml(source)
        )
        axes = _axes(tables.pop("sweep", {}), folder)
        fixed = _layer(flattened(tables), folder)
    changes, more_axes = _layer(flattened(set or {}), Path()), _axes(sweep or {}, Path())
    for key in changes:
        if key in more_axes:
            raise InputError(f"{key} is both set and swept; keep one of them")
        axes.pop(key, None)
    fixed |= changes
    axes |= more_axes
    campaign = validated(Campaign, nested(fixed).get("campaign", {}), "campaign")
    physical = {
        key: value
        for key, value in fixed.items()
        if key == RULES_KEY or not key.startswith("campaign.")
    }
    points = _points(physical, list(axes.values()), "ues.count" in changes | axes)
    seeds = parse_seeds(campaign.seeds)
    layers = [physical, *(change for axis in axes.values() for change in axis.changes)]
    named = (layer.get(key) for layer in layers for key in FILE_KEYS)
    inputs = tuple(dict.fromkeys(path.absolute() for path in named if isinstance(path, Path)))
    return Scenario(points, campaign.schedulers, seeds, campaign.record, fixed, axes, inputs)


def as_now(source: Any, changes: Mapping[str, Any] | None = None) -> Scenario:
    """`load`, but a scenario is taken as it is, unless a user's function in it may have changed."""
    is_current = isinstance(source, Scenario) and not changes and not source.has_functions
    return source if is_current else load(source, set=changes)


def single_point(source: Any) -> Settings:
    """The settings of anything that `load` takes, provided that it has no sweep."""
    return source if isinstance(source, Settings) else as_now(source).settings
