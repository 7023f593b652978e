"""Dotted scenario keys: finding them, checking their values, and saying what is wrong."""

import json
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from models.errors import InputError, close_match, suggestion
from models.units import dbm_to_w, from_db, w_to_dbm
from scenarios.key_types import LEAST_DBM
from scenarios.schema import FLOOR_KEYS, POWER_KEYS, ROLES, Section, choices, sections

Model = TypeVar("Model", bound=Section)

_MOST_FLOOR_DB = 150
_USUAL_UNIT = {
    key.removesuffix("_dbm") + "_w" if key.endswith("_dbm") else key[:-2] + "_dbm": key
    for key in POWER_KEYS
} | {f"{key}_db": key for key in FLOOR_KEYS}


def shown(value: Any) -> str:
    """A value as a user would write it, cut to fit a message."""
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 80 else text[:77] + "..."


@cache
def _known_keys() -> list[str]:
    fixed = [f"{name}.{key}" for name, model in sections().items() for key in model.model_fields]
    return fixed + list(_USUAL_UNIT)


def check_known(key: str, value: Any) -> None:
    """Refuse a key that does not exist, naming the nearest that does."""
    if key in _known_keys() or (key.startswith("schedulers.") and key.count(".") >= 2):
        return
    if key.startswith("schedulers."):
        raise InputError(f"{key} = {shown(value)}: an option is schedulers.LABEL.OPTION")
    section, _, name = key.rpartition(".")
    if section in ROLES:
        if name not in ROLES[section]:
            raise InputError(
                f"{section} has the unknown role {shown(name)}; {suggestion(name, ROLES[section])}"
            )
        if value == 0:
            raise InputError(f"{key} = {shown(value)}: columns are counted from 1")
        return
    by_ending = [known for known in _known_keys() if known.endswith("." + name)]
    # Several tables may have the name, so the one that is nearest to the given table comes first.
    by_ending = get_close_matches(key.lower(), by_ending, 1, 0.0)
    siblings = [
        known.partition(".")[2] for known in _known_keys() if known.startswith(section + ".")
    ]
    sibling = close_match(name, siblings)
    nearest = f"{section}.{sibling}" if sibling else next(iter(by_ending), None)
    if nearest is None and not siblings:
        nearest = next(iter(get_close_matches(key, _known_keys(), 1, 0.8)), None)
    hint = (
        f"[{section}] has {', '.join(siblings)}"
        if siblings
        else f"the tables are {', '.join(sections())}"
    )
    raise InputError(
        f"unknown key {key} = {shown(value)}; "
        + (f"did you mean '{nearest}'?" if nearest else hint)
    )


def _field(key: str) -> FieldInfo | None:
    section, _, name = key.partition(".")
    return sections()[section].model_fields.get(name) if section in sections() else None


def default_of(key: str) -> Any:
    return field.default if (field := _field(key)) else None


def can_be_unset(key: str) -> bool:
    return _field(key) is not None and default_of(key) is None


def once_each(pairs: Iterable[tuple[str, Any]], verb: str) -> dict[str, Any]:
    """These keys and values, unless a key comes twice: a dict would drop the first in silence."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(
                f"{key} is {verb} twice, as {shown(found[key])} and as {shown(value)}; give it once"
            )
        found[key] = value
    return found


def _dotted(tables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, table in tables.items():
        if not isinstance(table, Mapping) or "." in name:
            yield name, table
            continue
        for key, value in table.items():
            if name == "schedulers" and isinstance(value, Mapping):
                options = value or {"use": key}
                yield from ((f"schedulers.{key}.{option}", options[option]) for option in options)
            else:
                yield f"{name}.{key}", value


def by_role(flat: Mapping[str, Any]) -> dict[str, Any]:
    """With a key for each of a file's columns and units. A list names the columns in order."""

    def entries(key: str, value: Any) -> Iterable[tuple[str, Any]]:
        if key in ROLES and isinstance(value, Mapping):
            return ((f"{key}.{role}", entry) for role, entry in value.items())
        if key in ROLES and key.endswith(".columns") and isinstance(value, list | tuple):
            return (
                (f"{key}.{role}", at) for at, role in enumerate(value, 1) if role not in ("", "-")
            )
        return [(key, value)]

    return once_each((entry for item in flat.items() for entry in entries(*item)), "set")


def flattened(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys for nested tables. A scheduler's option keeps its value, even a table."""
    return once_each(_dotted(tables), "set")


def nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for key, value in flat.items():
        section, _, name = key.partition(".")
        table = tables.setdefault(section, {})
        if section == "schedulers":
            label, _, name = name.rpartition(".")
            table = table.setdefault(label, {})
        elif key.rpartition(".")[0] in ROLES:
            name, _, role = name.partition(".")
            value = (table[name] if isinstance(table.get(name), dict) else {}) | {role: value}
        table[name] = value
    return tables


def _other_unit(key: str, value: Any) -> float:
    unit = key.rpartition("_")[2]
    ranges = {"w": (0, dbm_to_w(100)), "dbm": (LEAST_DBM, 100), "db": (LEAST_DBM, _MOST_FLOOR_DB)}
    least, most = ranges[unit]
    if type(value) not in (int, float) or not least <= value <= most:
        raise InputError(f"{key} = {shown(value)}: should be a number from {least} to {most:g}")
    if unit == "w":
        return w_to_dbm(value) if value > dbm_to_w(LEAST_DBM) else LEAST_DBM
    return dbm_to_w(value) if unit == "dbm" else from_db(value)


def quantity_of(key: str) -> str:
    """For a key that has two units."""
    return "floor" if key in FLOOR_KEYS else "power"


def in_usual_units(layer: Mapping[str, Any]) -> dict[str, Any]:
    """The same keys, with every power and floor in the unit that the schema uses."""
    converted = dict(layer)
    for given, usual in _USUAL_UNIT.items():
        if given not in layer:
            continue
        value = converted.pop(given)
        if usual in layer:
            both = f"{given} = {shown(value)} and {usual} = {shown(layer[usual])}"
            raise InputError(f"{both} set the same {quantity_of(usual)}; keep one of them")
        listed = isinstance(value, list) and usual == "ues.max_power_dbm"
        converted[usual] = (
            [_other_unit(given, v) for v in value] if listed else _other_unit(given, value)
        )
    return converted


def validated(model: type[Model], tables: Mapping[str, Any], *within: str) -> Model:
    """Build a section, or raise one message about the first value that it cannot take."""
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        first = error.errors()[0]
    place = (*within, *first["loc"])
    key = f"{place[0]}.{place[1]}" + "".join(f"[{i}]" for i in place[2:] if isinstance(i, int))
    key += f".{place[2]}" if key in ROLES and place[2:] else ""
    value = first["input"]
    if first["type"] == "literal_error":
        reason = "unknown name; " + suggestion(value, choices(str(place[0]), str(place[1])))
    elif first["type"] == "missing":
        key, reason = key.rpartition("[")[0], "has too few numbers"
    else:
        reason = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
        reason = reason.replace("Tuple", "List").replace("tuple", "list")
        reason = reason.replace(" after validation", "").partition(", unable")[0]
    raise InputError(f"{key} = {shown(value)}: {reason[0].lower()}{reason[1:]}")
