"""The floor, the top and the radius of a zone, as its properties give them."""

import math
import re

from models.errors import InputError
from scenarios.readers import units
from scenarios.readers.airspace.zones import Limit
from scenarios.readers.listing import Heights
from scenarios.readers.maps.properties import Properties, Tags, declared_unit_m, unit_in_name_m
from scenarios.schema import ZoneHints

SECTION = "no_fly_file"

# Ours, ED-318's, ED-269's, and those of tables that were made from them or from the FAA's.
_SIDES = {"floor": "lower", "top": "upper"}
_VALUES = ("{role}_m", "layer_{side}", "{side}limit", "{side}_limit", "{side}_val", "{side}")
_UNITS = ("layer_uom", "{side}_uom", "{side}unit", "uomdimensions", "uom", "unit", "units")
_REFERENCES = (
    *("layer_{side}reference", "{side}verticalreference", "{side}reference"),
    *("{side}_code", "{side}_ref"),
)
_ABOVE = {
    **dict.fromkeys(("agl", "gnd", "sfc", "asfc", "ground"), Heights.GROUND),
    **dict.fromkeys(("amsl", "msl", "asl", "std"), Heights.SEA),
    **dict.fromkeys(("wgs84", "w84"), Heights.ELLIPSOID),
}
_WORDS_M = {
    **dict.fromkeys(("gnd", "sfc", "surface", "ground"), 0.0),
    **dict.fromkeys(("unl", "unltd", "unlimited", "inf", "infinity"), math.inf),
}
_FLIGHT_LEVEL_M = 30.48


class Limits:
    """Reads them for one file. A height counts only if something states its unit."""

    def __init__(
        self, properties: Properties, chosen: dict[str, tuple[str, ...]], hints: ZoneHints
    ) -> None:
        self._properties, self._chosen, self._hints = properties, chosen, hints
        self._values, self._units, self._references = (
            {r: [name.format(role=r, side=side) for name in names] for r, side in _SIDES.items()}
            for names in (_VALUES, _UNITS, _REFERENCES)
        )
        self._declared_m = {
            role: declared_unit_m(SECTION, hints, role, *_SIDES) for role in _SIDES
        } | {"radius": declared_unit_m(SECTION, hints, "radius")}
        self.understood: dict[str, None] = {}

    def _stated_unit_m(self, tags: Tags, role: str, key: str) -> float | None:
        if size_m := self._declared_m[role] or unit_in_name_m(key):
            return size_m
        word = self._properties.text(tags, *self._units[role])
        if word and word != "fl" and units.unit_m(word) is None:
            raise InputError(f"the unit {word[:20]!r} is unknown; set {SECTION}.units.{role}")
        is_metric = key.startswith("layer_") or role in self._chosen
        return (
            _FLIGHT_LEVEL_M if word == "fl" else units.unit_m(word) or (1.0 if is_metric else None)
        )

    def _above(self, tags: Tags, role: str, key: str, word: str) -> Heights:
        word = word or self._properties.text(tags, *self._references[role])
        if self._hints.heights:
            return Heights(self._hints.heights)
        if word and word not in _ABOVE:
            raise InputError(f"the reference {word[:20]!r} is unknown; set {SECTION}.heights")
        if not word and key not in ("floor_m", "top_m"):
            self.understood[f"heights taken as above the ground ({SECTION}.heights sets it)"] = None
        return _ABOVE.get(word, Heights.GROUND)

    def _limit(self, tags: Tags, role: str, key: str) -> Limit | None:
        text = tags[key]
        if text in _WORDS_M:
            return Limit(_WORDS_M[text])
        if level := re.fullmatch(r"fl ?(\d{1,3})", text):
            return Limit(_FLIGHT_LEVEL_M * int(level[1]), Heights.SEA)
        length_text, word = re.findall(rf"(?s)^(.*?)\s*({'|'.join(_ABOVE)}|)$", text)[0]
        length = units.as_length(length_text)
        size_m = (length and length.unit_m) or self._stated_unit_m(tags, role, key)
        if size_m is None:
            return None
        if length is None:
            raise InputError(f"{self._properties.name(key)} is {text[:40]!r}, which is no height")
        above = Heights.SEA if size_m == _FLIGHT_LEVEL_M else self._above(tags, role, key, word)
        return Limit(length.number * size_m, above)

    def _first(self, tags: Tags, role: str, *more_keys: str) -> Limit | None:
        for key in filter(
            tags.__contains__, self._chosen.get(role, (*self._values[role], *more_keys))
        ):
            if limit := self._limit(tags, role, key):
                self._properties.first(tags, [key])
                return limit
        return None

    def floor_and_top(self, tags: Tags) -> tuple[Limit | None, Limit | None]:
        """With a floor, a ceiling is a zone's top. Alone, a flight must stay under it."""
        if floor := self._first(tags, "floor", "floor"):
            return floor, self._first(tags, "top", "ceiling")
        top = self._first(tags, "top")
        is_grid = {"ceiling", "unit"} <= tags.keys() and not {"floor", "top"} & self._chosen.keys()
        if top is None and is_grid and (floor := self._first(tags, "floor", "ceiling")):
            self.understood["closed above each 'CEILING', as in the FAA's facility maps"] = None
        return floor, top

    def radius_m(self, place: str, tags: Tags) -> float | None:
        keys = self._chosen.get("radius", ("extent_radius", "radius_m", "radius"))
        if (key := self._properties.first(tags, keys)) is None:
            return None
        if (length := units.as_length(tags[key])) is None:
            raise InputError(
                f"{place}, {self._properties.name(key)}: {tags[key][:40]!r} is not a number"
            )
        self._properties.first(tags, ["extent_subtype"])
        # ED-269 gives a radius in the unit of its heights, and ED-318 in metres.
        word = self._properties.text(tags, "radius_unit", "radius_uom", "uomdimensions")
        if word and units.unit_m(word) is None and not self._declared_m["radius"]:
            raise InputError(
                f"{place}: the unit {word[:20]!r} is unknown; set {SECTION}.units.radius"
            )
        sizes_m = length.unit_m, self._declared_m["radius"], unit_in_name_m(key)
        stated_m = None if key == "extent_radius" else units.unit_m(word)
        return length.number * next(filter(None, (*sizes_m, stated_m, 1.0)))
