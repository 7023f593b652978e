"""How high a building is, by its properties and by OpenStreetMap's Simple 3D Buildings."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from models.errors import InputError
from scenarios.readers import units
from scenarios.readers.maps.properties import Properties, Tags, declared_unit_m, last_word
from scenarios.readers.point_list import counted, some_of
from scenarios.schema import MapHints

SECTION = "buildings_file"

_HEIGHTS = (
    *("height_m", "height", "building_height", "est_height", "height_ft", "height_feet"),
    "top_of_the_solid",
)
_LEVELS = ("building_levels", "levels", "num_floors", "floors")
_UNITS = ("height_unit", "height_units", "height_uom", "units", "unit", "uom")
_UNIT_NAMES = units.LENGTH_NAMES | {None: f"m, as no unit is given ({SECTION}.units.height)"}
_TALLEST_M, _MOST_LEVELS = 1000.0, 200.0
# What a storey may measure. In feet, a low one is beyond this.
_STOREY_M = (2.0, 7.5)
# A hall has one tall storey, so it takes this many buildings of one storey to show feet.
_FEWEST_HALLS = 5
# A church has few storeys for its height, so it takes this many others, or else all.
_FEWEST_OTHERS = 3


class Height(NamedTuple):
    whole_m: float | None = None
    levels: float | None = None  # with those of the roof
    roof_m: float = 0.0  # on top of the levels
    has_unit: bool = True

    def in_metres(self, storey_m: float) -> float | None:
        return self.whole_m or (self.levels and self.levels * storey_m + self.roof_m)


class BuildingHeights:
    """Reads them for one file."""

    def __init__(self, path: Path, properties: Properties, hints: MapHints) -> None:
        self._path, self._properties = path, properties
        chosen = properties.chosen(path, SECTION, hints)
        self._height_keys = chosen.get("height", _HEIGHTS)
        self._level_keys = chosen.get("levels", _LEVELS)
        self._ground_keys = chosen.get("ground", ())
        self._declared_m = declared_unit_m(SECTION, hints, "height")
        self._sources: dict[tuple[str, float | None], None] = {}  # a property and its unit
        self._unread: list[str] = []
        self._counts: Counter[str] = Counter()

    def _listed(self, text: str, *, by_commas: bool) -> list[str]:
        """The items of "3;12" or "3-12". In "2,5" and "2,0", the comma marks decimals."""
        separator = r";|(?<=\d)\s*-" + "|," * (by_commas and not re.fullmatch(r"\d+,[05]", text))
        items = [item.strip() for item in re.split(separator, text)]
        self._counts["list(s) of values, read as the highest"] += len(items) > 1
        return items

    def _unit_m(self, tags: Tags, key: str) -> float | None:
        stating = [name for name in _UNITS if units.unit_m(tags.get(name, ""))]
        stated_m = units.unit_m(self._properties.text(tags, *stating))
        return units.unit_m(last_word(key)) or stated_m or self._declared_m

    def _ground(self, tags: Tags) -> float | None:
        """The level that a building's height counts from, in the unit of that height."""
        if not self._ground_keys:
            return 0.0
        return units.as_number(self._properties.text(tags, *self._ground_keys))

    def _length_m(
        self, tags: Tags, keys: Sequence[str], ground: float | None = 0.0
    ) -> tuple[float | None, bool]:
        """And whether its unit is known."""
        for key in filter(tags.__contains__, keys):
            self._properties.first(tags, [key])
            texts = self._listed(tags[key].removesuffix(" agl"), by_commas=False)
            lengths = [*map(units.as_length, texts)]
            if lengths[-1] and None not in lengths and ground is not None:
                size_m = lengths[-1].unit_m or self._unit_m(tags, key)
                length_m = max(n * (own_m or size_m or 1.0) for n, own_m in filter(None, lengths))
                length_m -= ground * (size_m or 1.0)
                if length_m == 0.0 and keys is not self._height_keys:
                    break
                if 0.0 < length_m <= _TALLEST_M:
                    self._sources[key, size_m] = None
                    return length_m, size_m is not None
            self._unread.append(f"{key} {tags[key][:20]!r}")
        return None, True

    def _levels(self, tags: Tags, keys: Sequence[str]) -> float | None:
        for key in filter(tags.__contains__, keys):
            self._properties.first(tags, [key])
            numbers = [*map(units.as_number, self._listed(tags[key], by_commas=True))]
            levels = max((each or 0.0 for each in numbers), default=0.0)
            if None not in numbers and 0.0 <= levels <= _MOST_LEVELS:
                return levels or None
            self._unread.append(f"{key} {tags[key][:20]!r}")
        return None

    def of(self, tags: Tags) -> Height:
        whole_m, has_unit = self._length_m(tags, self._height_keys, self._ground(tags))
        levels, roof_m = self._levels(tags, self._level_keys), None
        if levels and not whole_m:
            roof_m = self._length_m(tags, ["roof_height"])[0]
        if levels and not roof_m:
            levels += self._levels(tags, ["roof_levels"]) or 0.0
        lowest = self._properties.text(tags, "min_height", "building_min_level", "min_level")
        self._counts["raised building(s), with the open storeys beneath filled"] += bool(
            re.match(r"[\d.,]*[1-9]", lowest)
        )
        return Height(whole_m, levels, roof_m or 0.0, has_unit)

    def _check_not_feet(self, both: list[tuple[str, float, float]], bare: int) -> None:
        """Of the ``bare`` heights, which have no unit, ``both`` are those with storeys."""
        telling = [each for each in both if each[2] > 1] or both * (len(both) >= _FEWEST_HALLS)
        usual_m = median(height / levels for _, height, levels in telling) if telling else 0.0
        if usual_m > _STOREY_M[1] and len(both) >= min(_FEWEST_OTHERS, bare):
            place, height, levels = next(e for e in telling if e[1] / e[2] >= usual_m)
            raise InputError(
                f"{place} is {height:g} high with {levels:g} storeys. At {usual_m:.0f} a storey, "
                f'the heights look like feet; set {SECTION}.units.height to "ft", or else to "m"'
            )

    def checked(self, heights: Sequence[tuple[str, Height]]) -> tuple[list[str], list[str]]:
        """Holds heights against storeys. Returns what was understood, and what was left out."""
        both = [
            (at, h.whole_m, h.levels, h.has_unit) for at, h in heights if h.whole_m and h.levels
        ]
        bare = sum(not height.has_unit for _, height in heights)
        self._check_not_feet([each[:3] for each in both if not each[3]], bare)
        odd = [at for at, m, levels, _ in both if not _STOREY_M[0] <= m / levels <= _STOREY_M[1]]
        sources = [f"{self._properties.name(key)} in {_UNIT_NAMES[m]}" for key, m in self._sources]
        sources += [f"less {self._properties.name(key)}" for key in self._ground_keys]
        understood = [f"heights from {', '.join(sources)}"] * bool(sources)
        understood += [counted(count, what) for what, count in self._counts.items() if count]
        if odd:
            understood.append(
                f"{counted(len(odd), 'height(s)')} kept though the storeys do not fit, first at "
                + odd[0].removeprefix(f"{self._path}, ")
            )
        unread = f"{counted(len(self._unread), 'value(s)')} that could not be a height: "
        return understood, [unread + some_of(list(dict.fromkeys(self._unread)))] * bool(
            self._unread
        )
