"""The limits of a flight, as compiled code reads them. A step is one slot's movement, in metres."""

import math
from typing import NamedTuple

from models.jit import inlined, subroutine
from models.motion.airframe import Rotor, flight_power_w, power_3d_w
from models.space.prisms import NONE, Prisms, met
from models.space.vectors import Vector, length, level_length
from models.units import Floats, Ints

# How far a path keeps above the top of a zone, and under its floor.
LEVEL_CLEARANCE_M = 0.05


class Agility(NamedTuple):
    """Speeds and the acceleration, as lengths in one slot."""

    step_m: float
    climb_m: float
    descent_m: float
    change_m: float  # by which a step may differ from the one before


class Sights(NamedTuple):
    """All corners within a radius of the BS, and which of them see each other.

    No prism within that radius has a floor.
    """

    radius_m: float
    lowest_top_m: float  # of those above the lowest altitude
    corner_m: Floats  # [corner, x or y]
    top_m: Floats  # [corner]: of its prism
    clear_from_m: Floats  # [corner, corner]: the lowest level at which nothing is between them


class Airways(NamedTuple):
    """For the prisms of an `Envelope`."""

    level_m: Floats  # [prism]: the height at which it is flown over; infinite if there is none
    first_corner: Ints  # [prism + 1]
    corner_m: Floats  # [corner, x or y]
    corner_zone: Ints  # [corner]
    sights: Sights
    bands_m: Floats  # [band, low or high]: the heights between one zone's floor and the next
    top_level_m: float  # the highest of the finite levels
    bend_m: float  # the length that takes as long as a bend


class Envelope(NamedTuple):
    agility: Agility
    lowest_m: float
    highest_m: float
    zones: Prisms
    airways: Airways
    rotor: Rotor
    climbing_costs: bool  # the "3d" energy model
    slot_s: float


@inlined
def longest_step_m(agility: Agility, direction: Vector) -> float:
    """In a direction of length 1."""
    vertical_m = agility.climb_m if direction[2] > 0.0 else agility.descent_m
    return min(agility.step_m, vertical_m / abs(direction[2])) if direction[2] else agility.step_m


@inlined
def stopping_step_m(agility: Agility, left_m: float, slots: float) -> float:
    """The longest step after which braking goes no farther than ``left_m`` within these slots."""
    steps = math.floor(0.5 + math.sqrt(0.25 + 2.0 * left_m / agility.change_m))
    count = max(min(float(steps), slots), 1.0)
    return left_m / count + 0.5 * agility.change_m * (count - 1.0)


@inlined
def is_clear(envelope: Envelope, start: Vector, end: Vector) -> bool:
    return met(envelope.zones, start, end) == NONE


@subroutine
def step_energy_j(envelope: Envelope, step: Vector) -> float:
    rotor, slot_s = envelope.rotor, envelope.slot_s
    if envelope.climbing_costs:
        return power_3d_w(rotor, level_length(step) / slot_s, step[2] / slot_s) * slot_s
    return flight_power_w(rotor, length(step) / slot_s) * slot_s
