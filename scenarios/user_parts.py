"""A user's own functions in a scenario: checked, tabulated, and made part of its identity."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from models.errors import InputError
from models.plugins.fingerprints import digest
from models.plugins.functions import UserFunction, names_function, short_name
from models.radio import link_tables
from models.radio.link_tables import Part
from models.radio.table_fit import Case, Domain
from models.units import Floats
from scenarios.key_types import MAX_LENGTH_M
from scenarios.keys import shown
from scenarios.schema import RULES_KEY, Settings
from scenarios.worlds.propagation import ue_extent
from scenarios.worlds.streams import Stream, generator
from scenarios.worlds.ues import Extent, UePopulation, listed_positions_m

# The keys that take a function, and its arguments.
FUNCTION_KEYS = {
    "channel.direct": ("link",),
    "channel.access": ("link",),
    "channel.backhaul": ("link",),
    "ues.placement": ("rng", "settings"),
    "ues.mobility": ("rng", "start_m", "settings"),
    RULES_KEY: ("state", "decision"),
}
_TRIED_SEEDS, _TRIED_SLOTS = 3, 1000
# Other seeds may take the UEs farther than those tried, and the tables leave room for it.
_ROOM = 4.0


def label(given: Any) -> str:
    """What stands for a function in the settings. No built-in model has such a name."""
    return short_name(given) + ("" if isinstance(given, str) else "()")


def _given(flat: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Each function with its key, and with the name of its part, which counts the rules."""
    for key in FUNCTION_KEYS:
        if key != RULES_KEY and names_function(flat.get(key)):
            yield key, key, flat[key]
    for number, rule in enumerate(flat.get(RULES_KEY, ())):
        if not names_function(rule):
            raise InputError(f"{RULES_KEY} has {shown(rule)}: write a rule as file.py:name")
        yield RULES_KEY, f"{RULES_KEY}[{number}]", rule


def _tried_positions_m(settings: Settings, seed: int) -> Floats:
    crowd = UePopulation(settings, ue_extent(settings))
    start_m = crowd.start_m(seed, generator(seed, Stream.LAYOUT))
    later = islice(crowd.walk(seed, start_m), min(settings.time.slots - 1, _TRIED_SLOTS))
    walked = (
        [np.hstack([at_m, start_m[:, at_m.shape[1] :]]) for at_m in later] if crowd.moves else []
    )
    return np.vstack([start_m, *walked])


def _functions_of_ues(settings: Settings) -> list[str]:
    return [str(own) for key in FUNCTION_KEYS if "ues." in key and (own := settings.function(key))]


def _crowd_extent(settings: Settings) -> Extent:
    """Where the UEs will be. A user's functions are tried out, and must be repeatable."""
    ues, radius_m, own = settings.ues, settings.cell.radius_m, _functions_of_ues(settings)
    positions_m = (
        listed_positions_m(settings) if ues.positions else np.array([[radius_m, 0.0, ues.height_m]])
    )
    if own:
        tried_m = [_tried_positions_m(settings, seed) for seed in range(_TRIED_SEEDS)]
        if not np.array_equal(tried_m[0], _tried_positions_m(settings, 0)):
            raise InputError(
                f"{' or '.join(own)} gives other positions each time for one seed; draw from its "
                "argument rng only"
            )
        positions_m = np.vstack(tried_m)
    farthest_m = max(float(np.hypot(positions_m[:, 0], positions_m[:, 1]).max()), radius_m)
    low_m, high_m = float(positions_m[:, 2].min()), float(positions_m[:, 2].max())
    if own:
        farthest_m *= _ROOM
        low_m, high_m = (0.0, 2.0 * high_m) if high_m > low_m else (low_m, high_m)
    return Extent((0.0, farthest_m), (low_m, high_m))


def _flight_extent(members: list[Settings]) -> Extent:
    settings, uav, time = members[0], members[0].uav, members[0].time
    if uav.has_free_start:
        altitudes_m = uav.min_altitude_m or 0.0, uav.max_altitude_m or MAX_LENGTH_M
        return Extent((0.0, MAX_LENGTH_M), altitudes_m)
    starts_m = [
        each.uav.start_m or (settings.cell.radius_m, 0.0, uav.start_altitude_m[1])
        for each in members
    ]
    flown_m = 0.0 if uav.path else min(uav.max_speed_mps * time.slots * time.slot_s, MAX_LENGTH_M)
    places_m = np.array(
        [knot[1:] for each in members for knot in each.uav.path] if uav.path else starts_m
    )
    farthest_m = float(np.hypot(places_m[:, 0], places_m[:, 1]).max()) + flown_m
    highest_m = min(float(places_m[:, 2].max()) + flown_m, uav.max_altitude_m or math.inf)
    return Extent((0.0, farthest_m), (uav.min_altitude_m or 0.0, highest_m))


def _links_between(lower: Extent, upper: Extent) -> Domain:
    rise_m = upper.height_m[0] - lower.height_m[1], upper.height_m[1] - lower.height_m[0]
    return Domain((0.0, max(lower.ground_m[1] + upper.ground_m[1], 1.0)), rise_m)


def _may_climb(settings: Settings) -> bool:
    return bool(_functions_of_ues(settings)) or "ues.positions" in settings.parts


def _ue_heights_m(settings: Settings, ues: Extent) -> list[float]:
    """For a function that needs a table for each."""
    if ues.height_m[0] == ues.height_m[1]:
        return [ues.height_m[0]]
    heights_m = np.unique(listed_positions_m(settings)[:, 2]).tolist()
    may_climb = _may_climb(settings)
    if may_climb or len(heights_m) > link_tables.MOST_HEIGHTS:
        cause = "are not fixed in advance" if may_climb else f"take {len(heights_m)} values"
        raise InputError(
            f"it reads a height, and so needs a table for each height of the UEs. Those lie from "
            f"{ues.height_m[0]:g} to {ues.height_m[1]:g} m, and {cause}; give the UEs one height, "
            f"or list their places with up to {link_tables.MOST_HEIGHTS} heights"
        )
    return heights_m


def _tables(function: UserFunction, settings: Settings, lower: Extent, upper: Extent) -> Part:
    """Of a loss function, between these two ends."""
    kind, (lowest_m, highest_m) = function.kind.removeprefix("channel."), lower.height_m
    case = Case(kind, settings.radio.frequency_hz, settings.cell.bs_height_m, lowest_m)
    domain = _links_between(lower, upper)
    if kind != "access" or not link_tables.reads_ue_height(function.call, case, domain, highest_m):
        return link_tables.tabulated(function.call, [(case, domain)])
    heights_m = _ue_heights_m(settings, lower)
    layers = [
        (case._replace(ue_height_m=at_m), _links_between(Extent(lower[0], (at_m, at_m)), upper))
        for at_m in heights_m
    ]
    return link_tables.tabulated(function.call, layers) | {"ue_heights_m": heights_m}


class UserParts:
    """For the points of one scenario. Each function is loaded once, and each table made once."""

    def __init__(self) -> None:
        self._functions: dict[tuple[str, Any], UserFunction] = {}
        self._tables: dict[tuple[object, ...], Part] = {}

    def functions(self, flat: Mapping[str, Any]) -> dict[str, UserFunction]:
        """Those among these keys' values, by the name of their part."""
        found = {}
        for key, part, given in _given(flat):
            known_by = key, given if isinstance(given, str) else id(given)
            if known_by not in self._functions:
                self._functions[known_by] = UserFunction(key, given, FUNCTION_KEYS[key])
            found[part] = self._functions[known_by]
        return found

    def _table(
        self, function: UserFunction, settings: Settings, lower: Extent, upper: Extent
    ) -> Part:
        heights_m = frozenset(listed_positions_m(settings)[:, 2].tolist())
        radio = settings.radio.frequency_hz, settings.cell.bs_height_m
        known_by = function, radio, lower, upper, heights_m, _may_climb(settings)
        if known_by not in self._tables:
            try:
                self._tables[known_by] = _tables(function, settings, lower, upper)
            except InputError as error:
                raise InputError(f"{function}: {error}") from error.__cause__
        part = self._tables[known_by]
        return {"logic": digest(part["table"]), "source": function.logic} | part

    def attached(self, settings: Settings, functions: Mapping[str, UserFunction]) -> Settings:
        """Resolved settings, with the tables of the losses and with the other functions."""
        if not functions:
            return settings
        called = {part: each for part, each in functions.items() if "channel." not in part}
        parts: dict[str, dict[str, Any]] = settings.parts | {
            part: {"name": each.name, "logic": each.plugin.logic, "location": each.plugin.location}
            for part, each in called.items()
        }
        settings = settings.with_parts(parts, called)
        ues, uav = _crowd_extent(settings), _flight_extent(settings.each_uav())
        bs = Extent((0.0, 0.0), (settings.cell.bs_height_m, settings.cell.bs_height_m))
        ends = {
            "channel.direct": (ues, bs),
            "channel.access": (ues, uav),
            "channel.backhaul": (bs, uav),
        }
        for key in (key for key in ends if key in functions):
            parts[key] = self._table(functions[key], settings, *ends[key])
            parts[key] |= {"ues": [list(ends_m) for ends_m in ues]} if ends[key][0] is ues else {}
        return settings.with_parts(parts, called)


def reloaded(settings: Settings) -> Settings:
    """A result file's settings, with the functions loaded from where they were. This runs code."""
    functions = {}
    for part, about in settings.parts.items():
        key = part.partition("[")[0]
        if "table" in about:
            continue
        if about["location"] is None:
            raise InputError(
                f"{key} {about['name']} was a function in a script; there, make the run with "
                "simcore.Simulation(scenario, scheduler, seed).run()"
            )
        functions[part] = UserFunction(key, about["location"], FUNCTION_KEYS[key])
    return settings.with_parts(settings.parts, functions)
