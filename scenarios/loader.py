"""Loading a scenario: a file or preset, changes to it, and the points of its sweep."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError, note, suggestion
from models.space.cities import CITIES
from models.units import Ints
from scenarios.consistency import Resolver
from scenarios.doubts import Given, doubts_about
from scenarios.from_files.files import Reading
from scenarios.keys import (
    by_role,
    can_be_unset,
    check_known,
    default_of,
    flattened,
    in_usual_units,
    nested,
    shown,
    validated,
)
from scenarios.readers.text import read_text
from scenarios.schema import FILE_KEYS, MAX_UAVS, RULES_KEY, Campaign, Settings
from scenarios.sweeps import Axis, Step, all_points, grid_axes, listed_axis
from scenarios.user_parts import FUNCTION_KEYS
from scenarios.values import labelled, parse_seeds, plain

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


@dataclass(frozen=True, eq=False)
class Scenario:
    """A validated scenario. Without a sweep it has one point."""

    points: list[Point] = field(repr=False)
    """Each has its `sweep`, the swept values, and its `settings`."""
    schedulers: list[str]
    """The labels of those that a campaign runs by default."""
    seeds: Ints
    """The seeds that it runs by default."""
    record: str
    """How much it stores by default."""
    _fixed: dict[str, Any] = field(repr=False)
    _grid: dict[str, Axis] = field(repr=False)
    _listed: Axis = field(repr=False)
    inputs: tuple[Path, ...] = field(default=(), repr=False)
    """The user's files that it was read from."""
    readings: Sequence[Reading] = field(default=(), repr=False)
    """For each point, what was understood of those files."""
    _asked: frozenset[str] = field(default=frozenset(), repr=False)
    _doubts: Sequence[str] = field(default=(), repr=False)

    @property
    def notes(self) -> list[str]:
        """A line for each file, from the first point that reads it; and one for each doubt."""
        first: dict[Any, str] = {}
        for reading in self.readings:
            first |= {about: text for about, text in reading.notes.items() if about not in first}
        return [*first.values(), *self._doubts]

    @property
    def has_functions(self) -> bool:
        """Whether any point has a user's function."""
        return any(point.settings.parts.keys() - {*FILE_KEYS} for point in self.points)

    @property
    def settings(self) -> Settings:
        """The settings of the only point."""
        if len(self.points) > 1:
            keys = ", ".join(self.points[0].sweep)
            raise InputError(
                f"the scenario sweeps {keys}; choose one of .points[i].settings, or give each "
                "swept key one value with set="
            )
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


def _registered(scheduler: Any, folder: Path, layer: dict[str, Any]) -> Any:
    """A listed scheduler's label. Where that is not what finds it from here, ``use`` says."""
    label, name = labelled(scheduler)
    if (anchored := _anchored_code(name, folder)) != name or label is not None:
        layer.setdefault(f"schedulers.{label or name}.use", anchored)
    return label or name


def _layer(flat: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Checked keys in their usual units, with file names made relative to ``folder``."""
    layer: dict[str, Any] = {}
    for key, given in by_role(flat).items():
        value = plain(given)
        check_known(key, value)
        if value == "none" and can_be_unset(key):
            value = None
        elif (
            key in FILE_KEYS
            and isinstance(value, str)
            and not (key == "cell.buildings" and value in CITIES)
        ):
            value = _in_folder(folder, value)
        elif key == "uav.path" and isinstance(value, list):
            value = [_in_folder(folder, each) if isinstance(each, str) else each for each in value]
        elif key == RULES_KEY:
            rules = value.split(",") if isinstance(value, str) else value
            value = [
                _anchored_code(r, folder) for r in (rules if isinstance(rules, list) else [rules])
            ]
        elif key in FUNCTION_KEYS or (key.startswith("schedulers.") and key.endswith(".use")):
            value = _anchored_code(value, folder)
        elif key == "campaign.schedulers" and isinstance(value, str | list):
            value = value.split(",") if isinstance(value, str) else value
            value = [_registered(name, folder, layer) for name in value]
        layer[key] = value
    return in_usual_units(layer)


def _points(steps: Iterable[Step], count_is_asked: bool) -> tuple[list[Point], list[Reading]]:
    resolver, points, readings = Resolver(), [], []
    for sweep, flat in steps:
        settings, reading = resolver.resolve(flat)
        if count_is_asked and int(flat.get("ues.count", settings.ues.count)) != settings.ues.count:
            raise InputError(
                f"ues.count = {flat['ues.count']} has no effect: ues.positions or "
                f"ues.cluster_sizes gives {settings.ues.count} UEs"
            )
        points.append(Point(sweep, settings))
        readings.append(reading)
    return points, readings


def _without_defaults(flat: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in flat.items() if value != default_of(key)}


def fixed_keys(scenario: Scenario) -> dict[str, Any]:
    """What was set for all of its points, before anything was read or worked out."""
    varied = {*scenario._grid, *(key for step in scenario._listed for key in step.changes)}
    return {
        key: value
        for key, value in _without_defaults(scenario._fixed).items()
        if key not in varied and not key.startswith(("campaign.", "schedulers."))
    }


def _campaign_in(flat: Mapping[str, Any]) -> Campaign:
    return validated(Campaign, nested(flat).get("campaign", {}), "campaign")


def load(
    source: "str | os.PathLike[str] | Mapping[str, Any] | Scenario" = "paper",
    set: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    points: Sequence[Mapping[str, Any]] | None = None,
) -> Scenario:
    """Load and validate a scenario, or raise `models.InputError`.

    Args:
        source: A TOML file, a preset's name, a dict laid out like a file, or a `Scenario`.
        set: Values by dotted key, such as `{"ues.count": 8}`. They take a key out of the sweep.
        sweep: Lists or ranges by dotted key. Several keys make a grid.
        points: A list of dicts of dotted keys, in place of the source's own. Each is crossed with
            the sweep.

    Returns:
        A `Scenario`.
    """
    if isinstance(source, Scenario):
        fixed, grid, listed = dict(source._fixed), dict(source._grid), source._listed
        asked = source._asked
    else:
        tables, folder = (
            (dict(source), Path()) if isinstance(source, Mapping) else _read_toml(source)
        )
        in_folder = partial(_layer, folder=folder)
        grid = grid_axes(tables.pop("sweep", {}), in_folder)
        listed = listed_axis(tables.pop("points", []), in_folder)
        fixed = in_folder(flattened(tables))
        asked = frozenset(() if folder == _PRESETS else {*_without_defaults(fixed), *grid})
    from_here = partial(_layer, folder=Path())
    changes, more_grid = from_here(flattened(set or {})), grid_axes(sweep or {}, from_here)
    listed = listed if points is None else listed_axis(points, from_here)
    listed_keys = {key for step in listed for key in step.changes}
    for key in changes:
        if key in more_grid or key in listed_keys:
            other = "swept" if key in more_grid else "in points"
            raise InputError(f"{key} is both set and {other}; keep one of them")
        grid.pop(key, None)
    fixed |= changes
    grid |= more_grid
    campaign = _campaign_in(fixed)
    physical = {k: v for k, v in fixed.items() if k == RULES_KEY or not k.startswith("campaign.")}
    steps = list(all_points(physical, listed, grid))
    resolved, readings = _points(steps, "ues.count" in {*changes, *grid, *listed_keys})
    named = [step.changes.get(key) for step in steps for key in FILE_KEYS]
    named += [each for value in named if isinstance(value, list) for each in value[:MAX_UAVS]]
    inputs = tuple(dict.fromkeys(path.absolute() for path in named if isinstance(path, Path)))
    seeds = parse_seeds(campaign.seeds)
    asked |= {*changes, *more_grid, *listed_keys}
    given = [Given(s.changes, point.settings) for s, point in zip(steps, resolved, strict=True)]
    scenario = Scenario(
        resolved, campaign.schedulers, seeds, campaign.record, fixed, grid, listed, inputs, readings
    )
    scenario = replace(scenario, _asked=asked, _doubts=doubts_about(given, asked))
    for text in scenario.notes:
        if not isinstance(source, Scenario) or text not in source.notes:
            note(text)
    return scenario


def as_now(source: Any, seeds: Any = None, record: str | None = None) -> Scenario:
    """`load`, but a scenario keeps its points, unless a user's function in it may have changed."""
    given = {"campaign.seeds": seeds, "campaign.record": record}
    changes = {key: value for key, value in given.items() if value is not None}
    if not isinstance(source, Scenario) or source.has_functions:
        return load(source, set=changes)
    fixed = source._fixed | _layer(changes, Path())
    campaign = _campaign_in(fixed)
    return replace(source, seeds=parse_seeds(campaign.seeds), record=campaign.record, _fixed=fixed)


def single_point(source: Any, set: Mapping[str, Any] | None = None) -> Settings:
    """The settings of anything that `load` takes, provided that it has no sweep."""
    if not isinstance(source, Settings):
        return (load(source, set) if set else as_now(source)).settings
    if set:
        raise InputError(f"set = {shown(set)} needs a scenario; finished Settings cannot change")
    return source
