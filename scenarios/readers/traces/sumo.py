"""SUMO's floating car data (FCD): where each vehicle and person is in each time step."""

import re
from array import array

import numpy as np

from models.errors import InputError
from scenarios.readers import geo, unused
from scenarios.readers.markup import xml_events
from scenarios.readers.point_list import Contents, Request, as_numbers, counted, numbered

_MOVERS, _READ = ("vehicle", "person"), ("id", "x", "y", "z")
# SUMO repeats its options in a comment at the top.
_IN_DEGREES = re.compile(r'<fcd-output\.geo\s+value="(true|1)"')
_CLOCK_S = (1, 60, 3600, 86_400)


def _time_s(place: str, text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds."""
    parts = as_numbers(place, text.split(":", len(_CLOCK_S) - 1))
    return sum(part * unit_s for part, unit_s in zip(parts[::-1], _CLOCK_S, strict=False))


def _in_degrees(request: Request, text: str) -> bool | None:
    units = request.hints.units or {}
    if not (units.keys() <= {"x", "y"} and set(units.values()) in (set(), {"m"}, {"deg"})):
        raise InputError(f'{request.section}.units: SUMO FCD takes only x = "m" or x = "deg"')
    return "deg" in units.values() if units else bool(_IN_DEGREES.search(text, 0, 100_000)) or None


def read_fcd(request: Request, text: str) -> Contents:
    numbers, names, others, attributes = array("d"), [], 0, dict[str, str]()
    for step in (each for each in xml_events(request.path, text, "end") if each.tag == "timestep"):
        place = f"{request.path}, time step {step.get('time', '')[:20]!r}"
        time_s = _time_s(place, step.get("time", ""))
        for mover in (each for each in step if each.tag in _MOVERS):
            if (name := mover.get("id")) is None:
                raise InputError(f"{place}: a {mover.tag} has no id")
            numbers.extend([time_s, *as_numbers(place, [mover.get("x"), mover.get("y")])])
            names.append(name if mover.tag == "vehicle" else f"person {name}")
            attributes |= mover.attrib
        others += sum(each.tag not in _MOVERS for each in step)
        step.clear()
    if not names:
        raise InputError(f"{request.path} is SUMO FCD with no vehicle and no person")
    rows, in_degrees = np.frombuffer(numbers).reshape(-1, 3), _in_degrees(request, text)
    ground = rows[:, :0:-1] if in_degrees else rows[:, 1:]
    point_list = numbered(
        f"{request.path}, record", ground, bool(in_degrees), columns={"time": rows[:, 0]}
    )
    if in_degrees:
        geo.check_degrees(point_list)
    elif in_degrees is None:
        geo.check_not_degrees(point_list, request.section)
    point_list = point_list.with_ids(names).saying(
        f"x and y in {'deg' if in_degrees else 'm'}, time in s"
    )
    left_out = ["z, which is the road's elevation"] * ("z" in attributes)
    left_out += unused.described("attribute", {n: () for n in attributes if n not in _READ})
    left_out += [counted(others, "record(s) of neither a vehicle nor a person")] * bool(others)
    return Contents("SUMO FCD", [point_list], left_out, takes=("units",), is_measured=False)
