"""The properties of a map's features, under plain names, and which of them have been read."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from models.errors import InputError, suggestion
from scenarios.readers.units import LENGTH_NAMES, MISSING, unit_m
from scenarios.readers.unused import SAMPLE
from scenarios.schema import MapHints

Tags = dict[str, str]

# OpenStreetMap's tags stand in one of these. GDAL writes them as "key"=>"value", or as JSON.
_HOLDERS = ("tags", "other_tags", "all_tags")
_QUOTED = r'"((?:[^"\\]|\\.)*)"'
_PAIR = re.compile(rf"{_QUOTED}\s*(?:=>|:)\s*{_QUOTED}")


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Programs spell building:levels in several ways."""
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def _flattened(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in given.items():
        holds_tags = plain(name) in _HOLDERS
        if isinstance(value, dict):
            yield from (
                (key if holds_tags else f"{name}.{key}", each) for key, each in value.items()
            )
        elif holds_tags and isinstance(value, str) and (pairs := _PAIR.findall(value)):
            yield from ((key, re.sub(r"\\(.)", r"\1", text)) for key, text in pairs)
        else:
            yield name, value


class Properties:
    """Those of one file."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        self._samples: dict[str, list[str]] = {}
        self._read: set[str] = set()

    def tags(self, given: Mapping[str, Any]) -> Tags:
        """One feature's, as lower-case text by plain name, less the empty ones."""
        tags = {}
        for name, value in _flattened(given):
            if (key := plain(name)) not in self._names:
                self._names[key], self._samples[key] = name, []
            if (text := str(value).strip()).lower() not in MISSING:
                tags[key] = text.lower()
                if len(self._samples[key]) < SAMPLE:
                    self._samples[key].append(text)
        return tags

    def first(self, tags: Tags, keys: Iterable[str]) -> str | None:
        """The first of these that a feature has. It then counts as read."""
        if (key := next(filter(tags.__contains__, keys), None)) is not None:
            self._read.add(key)
        return key

    def text(self, tags: Tags, *keys: str) -> str:
        return tags.get(self.first(tags, keys) or "", "")

    def spelling(self, key: str) -> str | None:
        """None if no feature has it."""
        return self._names.get(key)

    def name(self, key: str) -> str:
        """As the file spells it, for a message."""
        return repr(self._names[key][:40])

    def chosen(self, path: Path, section: str, hints: MapHints) -> dict[str, tuple[str, ...]]:
        """By role, the property that the scenario names, or none at all."""
        for role, name in (hints.columns or {}).items():
            if name != "none" and plain(name) not in self._names:
                raise InputError(
                    f"{section}.columns.{role} = {name!r}: {path} has no such property; "
                    f"{suggestion(name, list(self._names.values())[:20])}"
                )
        return {
            role: (plain(name),) * (name != "none") for role, name in (hints.columns or {}).items()
        }

    def unused(self) -> dict[str, list[str]]:
        """Some texts of each that has a value and was not read."""
        samples = self._samples.items()
        return {
            self._names[key]: texts for key, texts in samples if texts and key not in self._read
        }


def declared_unit_m(section: str, hints: MapHints, *roles: str) -> float | None:
    """That of the first of these roles for which the scenario gives one."""
    for role in filter((hints.units or {}).__contains__, roles):
        if (size_m := unit_m(word := (hints.units or {})[role])) is None:
            usual = ", ".join(LENGTH_NAMES.values())
            raise InputError(
                f"{section}.units.{role}: the unit {word!r} is unknown; use one of {usual}"
            )
        return size_m
    return None


def last_word(key: str) -> str:
    """Of a name of several words. It may be a unit, as in height_ft."""
    return key.rpartition("_")[2] if "_" in key else ""
