"""The floor, the top and the radius of a zone, as its properties give them."""

import math
import re
from functools import lru_cache

from models.errors import InputError
from scenarios.readers import units
from scenarios.readers.airspace.zones import Limit
from scenarios.readers.maps.properties import Properties, Tags, declared_unit_m, last_word
from scenarios.readers.point_list import Heights, counted, some_of
from scenarios.schema import ZoneHints

SECTION = "no_fly_file"

# Ours, ED-318's, ED-269's, the FAA's, openAIP's, and those of tables that were made from them.
_SIDES = {"floor": "lower", "top": "upper"}
_VALUES = (
    *("{role}_m", "layer_{side}", "{side}limit", "{side}_limit"),
    *("{side}limit_value", "{side}_limit_altitude", "{side}_val", "{side}", "{role}_of_the_solid"),
)
_UNITS = ("{side}_uom", "{side}unit", "layer_uom", "uomdimensions", "uom")
_REFERENCES = ("{side}verticalreference", "{side}reference", "{side}_code", "{side}_ref")
# The endings of properties that stand beside a value, as upper_uom does beside upper_val.
_UNIT_ENDINGS = ("_unit", "_uom", "unit")
_REFERENCE_ENDINGS = ("_reference", "_ref", "_code", "_referencedatum", "reference")
# These may be about something else, so they count only if they hold a unit.
_VAGUE_UNITS = ("unit", "units")
_OPENAIP_UNITS = {0: "m", 1: "ft", 6: "fl"}
_OPENAIP_REFERENCES = {0: "agl", 1: "amsl", 2: "std"}
_ABOVE = {
    **dict.fromkeys(("agl", "gnd", "sfc", "asfc", "ground"), Heights.GROUND),
    **dict.fromkeys(("amsl", "msl", "asl", "alt", "std"), Heights.SEA),
    **dict.fromkeys(("wgs84", "w84"), Heights.ELLIPSOID),
}
_WORDS_M = {
    **dict.fromkeys(("gnd", "sfc", "surface", "ground"), 0.0),
    **dict.fromkeys(("unl", "unltd", "unlimited", "inf", "infinity"), math.inf),
}
_NO_LIMIT = re.compile(r"-999[89](\.0*)?")  # as the FAA writes it
_THOUSANDS_OF_FEET = re.compile(r"^(\d\d?)[,. ](\d{3})(?=\s*(ft|feet|'))")
_AVIATION_UNITS_M = {"fl": 30.48, "nm": 1852.0}
_FLIGHT_LEVEL_M = _AVIATION_UNITS_M["fl"]
_UNIT_NAMES = units.LENGTH_NAMES | {_AVIATION_UNITS_M["nm"]: "NM"}


def _unit_m(word: str) -> float | None:
    return _AVIATION_UNITS_M.get(word) or units.unit_m(word)


def _decoded(key: str, word: str, openaip_codes: dict[int, str]) -> str:
    code = units.as_number(word) if key.endswith("limit_value") else None
    return next((name for each, name in openaip_codes.items() if each == code), word)


@lru_cache(maxsize=256)
def _beside(key: str, endings: tuple[str, ...]) -> list[str]:
    return [stem + end for stem in (key, key.rpartition("_")[0]) if stem for end in endings]


class AltitudeReader:
    """Reads them for one file. What the file states goes before what the scenario declares."""

    def __init__(
        self, properties: Properties, chosen: dict[str, tuple[str, ...]], hints: ZoneHints
    ) -> None:
        self._properties, self._chosen, self._hints = properties, chosen, hints
        self._values, self._units, self._references = (
            {r: [name.format(role=r, side=side) for name in names] for r, side in _SIDES.items()}
            for names in (_VALUES, _UNITS, _REFERENCES)
        )
        self._units["radius"] = ["uomdimensions", "uom"]
        self._declared_m = {
            role: declared_unit_m(SECTION, hints, role, *_SIDES) for role in _SIDES
        } | {"radius": declared_unit_m(SECTION, hints, "radius")}
        self.understood: dict[str, None] = {}
        self._unread: list[str] = []

    def _unit_word(self, tags: Tags, role: str, key: str) -> str:
        vague = (name for name in _VAGUE_UNITS if _unit_m(tags.get(name, "")))
        word = self._properties.text(tags, *_beside(key, _UNIT_ENDINGS), *self._units[role], *vague)
        return _decoded(key, word, _OPENAIP_UNITS)

    def _size_m(self, tags: Tags, role: str, key: str, written_m: float | None) -> float | None:
        """Of a value's unit, if anything gives one."""
        declared_m = self._declared_m[role]
        stated_m = written_m or _unit_m(last_word(key))
        if not stated_m and (word := self._unit_word(tags, role, key)):
            stated_m = _unit_m(word)
            if not (stated_m or declared_m):
                raise InputError(f"the unit {word[:20]!r} is unknown; set {SECTION}.units.{role}")
        if stated_m and declared_m and stated_m != declared_m:
            self.understood[f"the file's own units go before {SECTION}.units"] = None
        return stated_m or declared_m

    def _reference_word(self, tags: Tags, role: str, key: str) -> str:
        if key in ("floor_m", "top_m"):
            return ""
        names = *_beside(key, _REFERENCE_ENDINGS), *self._references[role]
        word = self._properties.text(tags, *names)
        return _decoded(key, word, _OPENAIP_REFERENCES)

    def _above(self, key: str, word: str) -> Heights:
        declared = self._hints.heights and Heights(self._hints.heights)
        if word in _ABOVE:
            if declared and declared is not _ABOVE[word]:
                self.understood[f"the file's own references go before {SECTION}.heights"] = None
            return _ABOVE[word]
        if word and not declared:
            raise InputError(f"the reference {word[:20]!r} is unknown; set {SECTION}.heights")
        if not declared and key not in ("floor_m", "top_m"):
            self.understood[f"heights taken as above the ground ({SECTION}.heights sets it)"] = None
        return declared or Heights.GROUND

    def _limit(self, tags: Tags, role: str, key: str) -> Limit | None:
        """None if nothing gives its unit."""
        text = _THOUSANDS_OF_FEET.sub(r"\1\2", tags[key])
        if text in _WORDS_M:
            return Limit(_WORDS_M[text])
        if _NO_LIMIT.fullmatch(text):
            return Limit(math.inf if role == "top" else 0.0)
        if level := re.fullmatch(r"fl ?(\d{1,3})", text):
            return Limit(_FLIGHT_LEVEL_M * int(level[1]), Heights.SEA)
        length_text, word = re.findall(rf"(?s)^(.*?)\s*({'|'.join(_ABOVE)}|)$", text)[0]
        length = units.as_length(length_text)
        if (size_m := self._size_m(tags, role, key, length and length.unit_m)) is None:
            if not (key.startswith("layer_") or role in self._chosen):
                return Limit(0.0) if role == "floor" and units.as_number(text) == 0 else None
            size_m = 1.0
            if role in self._chosen:
                self.understood[f"heights taken as metres ({SECTION}.units sets it)"] = None
        if length is None:
            raise InputError(f"{self._properties.name(key)} is {text[:40]!r}, which is no height")
        word = word or self._reference_word(tags, role, key)
        if _WORDS_M.get(word) == math.inf:
            return Limit(math.inf)
        above = Heights.SEA if size_m == _FLIGHT_LEVEL_M else self._above(key, word)
        return Limit(length.number * size_m, above)

    def _first(self, tags: Tags, role: str, *more_keys: str) -> Limit | None:
        keys = [k for k in self._chosen.get(role, (*self._values[role], *more_keys)) if k in tags]
        for key in keys:
            if limit := self._limit(tags, role, key):
                self._properties.first(tags, [key])
                return limit
        self._unread += [f"{self._properties.name(key)} {tags[key][:20]!r}" for key in keys[:1]]
        return None

    def _is_facility_map(self, tags: Tags) -> bool:
        is_the_faas = self._properties.spelling("ceiling") == "CEILING" or "map_eff" in tags
        is_chosen = bool({"floor", "top"} & self._chosen.keys())
        return is_the_faas and "unit" in tags and not is_chosen

    def floor_and_top(self, tags: Tags) -> tuple[Limit | None, Limit | None]:
        """Where floors are given, a ceiling is a zone's top. In a facility map, it is its floor."""
        floor = self._first(tags, "floor", "floor")
        has_floors = floor or self._properties.spelling("floor")
        top = self._first(tags, "top", *["ceiling"] * bool(has_floors))
        if not (has_floors or top) and self._is_facility_map(tags):
            self.understood["closed above each 'CEILING', as in the FAA's facility maps"] = None
            return self._first(tags, "floor", "ceiling"), None
        if floor and top and floor.height_m == top.height_m == 0.0:
            self._unread.append("0 to 0")
            return None, None
        return floor, top

    def left_out(self) -> list[str]:
        what = f"{counted(len(self._unread), 'limit(s)')} with no clear unit or meaning"
        shown = some_of(list(dict.fromkeys(self._unread)))
        return [f"{what}, past which the zone stays closed: {shown}"] * bool(self._unread)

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
        written_m = 1.0 if key == "extent_radius" else length.unit_m
        try:
            size_m = self._size_m(tags, "radius", key, written_m)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if size_m is None or size_m == _FLIGHT_LEVEL_M:
            self.understood[f"radii taken as metres ({SECTION}.units.radius sets it)"] = None
            return length.number
        self.understood[f"radii in {_UNIT_NAMES[size_m]}"] = None
        return length.number * size_m
