"""Trajectory optimisation (the paper's TO): the best position for a given assignment and powers.

    maximise    the sum over relayed links of w R(position)
    subject to  the access and backhaul floors, the reach, and the altitude limits.

Horizontal and altitude steps take turns, on the true objective. At one altitude every floor
confines the UAV to a disc around its node, so the horizontal step is gradient ascent, projected
onto an intersection of discs. The altitude step is a pattern search. The result is a local optimum.

Under reuse a UAV's place changes its interference too, and in the downlink that of the others. So
there the objective and the floors are those of all links.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel, merged, subroutine
from models.motion.uav_mover import Ball
from models.radio.gain import Gains, gains_at, ici_factor_at, mean_gain
from models.radio.network import ACCESS, BACKHAUL, FIRST_UAV, NOBODY, Network
from models.radio.rates import Coding, coding_of, rate_bps_hz, relay_growth, useful_part
from models.slot.bands import is_reused
from models.slot.check import meets_floors
from models.slot.links import SENT, add_rates
from models.slot.problem import ONLY_BAND, Problem, Schedule
from models.space.vectors import Vector, planar_m, vector
from models.units import Floats, Ints

_PROBE_M = 1e-3  # the step of the finite differences
_FINEST_STEP_M = 0.02  # finer steps gain nothing that shows in a rate
_SETTLED = 1e-5  # the ascent ends when a step gains under this share
_EDGE_M = 1e-9  # rounding, by which a point on a disc's edge still counts as inside
_MAX_STEPS = 30

Point = tuple[float, float]


class Crowd(NamedTuple):
    """All links of a slot in which they interfere. Without one, numba compiles none of this."""

    problem: Problem
    schedule: Schedule
    served: Ints  # the UEs that have a link
    gains: Gains  # scratch, like the rates
    rates: Floats  # as those of `Carried`


def crowd_in(problem: Problem, schedule: Schedule) -> Crowd | None:
    if not is_reused(schedule):
        return None
    gains = gains_at(problem.network, schedule.uav_position_m)
    served = np.flatnonzero(np.bincount(schedule.owner.ravel() - NOBODY)[1:])
    return Crowd(problem, schedule, served, gains, np.empty((3, len(schedule.route))))


class Relayed(NamedTuple):
    """One UAV's links, and their ends on the ground: first the BS, and then its UEs."""

    node: Ints  # [end]
    least_gain: Floats  # [end]: the gain before fading at which its weakest link meets its floor
    gain: Floats  # [end]: scratch
    usable_bps_hz: Floats  # [end]
    end: Ints  # [link]: its UE's
    access: Floats  # [link]: power times fading
    backhaul: Floats  # [link]
    weight: Floats  # [link]
    coding: Coding
    ici_factor: float  # as it is where the search starts
    server: int
    crowd: Crowd | None


@merged
def _relayed(problem: Problem, schedule: Schedule, uav: int, crowd: Crowd | None) -> Relayed:
    network, server, coding = problem.network, FIRST_UAV + uav, coding_of(problem.link)
    radio, band = network.radio, server if len(schedule.owner) > 1 else ONLY_BAND
    fading, power_w = network.fading[server], schedule.power_w[band]
    bs, size = len(schedule.route), schedule.owner.shape[1]
    node, end = np.empty(size + 1, np.int64), np.empty(size, np.int64)
    least_gain, usable_bps_hz = np.zeros(size + 1), np.empty(size + 1)
    access, backhaul, weight = np.empty(size), np.empty(size), np.empty(size)
    node[0], ends, count = bs, 1, 0
    for ue in range(len(schedule.route)):
        first = count
        for k in range(size if schedule.route[ue] == server else 0):
            if schedule.owner[band, k] == ue:
                end[count], weight[count] = ends, problem.weights[ue]
                access[count] = power_w[ACCESS, k] * fading[ue, k]
                backhaul[count] = power_w[BACKHAUL, k] * fading[bs, k]
                if radio.access_floor > 0.0 and access[count] > 0.0:
                    least_gain[ends] = max(least_gain[ends], radio.access_floor / access[count])
                if radio.backhaul_floor > 0.0 and backhaul[count] > 0.0:
                    least_gain[0] = max(least_gain[0], radio.backhaul_floor / backhaul[count])
                count += 1
        if count > first:
            usable_bps_hz[ends] = useful_part(problem.link, server, ue, math.inf)
            node[ends], ends = ue, ends + 1
    ici_factor = ici_factor_at(network, uav, vector(schedule.uav_position_m[uav]))
    return Relayed(
        node,
        least_gain,
        np.empty(ends),
        usable_bps_hz,
        end[:count],
        access,
        backhaul,
        weight,
        coding,
        ici_factor,
        server,
        crowd,
    )


@inlined
def _gain(
    network: Network, relayed: Relayed, end: int, x_m: float, y_m: float, z_m: float
) -> float:
    return mean_gain(network, relayed.node[end], (x_m, y_m, z_m), relayed.ici_factor)


@inlined
def _meets_floors(relayed: Relayed, crowd: Crowd | None) -> bool:
    """At the position that was last valued."""
    if crowd is not None:
        return meets_floors(crowd.problem, crowd.gains, crowd.schedule, 1.0 - 2e-9)
    for end in range(len(relayed.gain)):
        if relayed.gain[end] < relayed.least_gain[end] * (1.0 - 1e-10):
            return False
    return True


@inlined
def _value_of_all(network: Network, relayed: Relayed, crowd: Crowd, at: Vector) -> float:
    problem, schedule, served, gains, rates = crowd
    for ue in served:
        gains.mean[relayed.server, ue] = mean_gain(network, ue, at, relayed.ici_factor)
    rates[:], value = 0.0, 0.0
    add_rates(problem, gains, schedule, network.fading, rates)
    for ue, route in enumerate(schedule.route):
        value += problem.weights[ue] * useful_part(problem.link, route, ue, rates[SENT, ue])
    return value


@inlined
def _value_in(network: Network, relayed: Relayed, crowd: Crowd | None, at: Vector) -> float:
    if crowd is not None:
        return _value_of_all(network, relayed, crowd, at)
    x_m, y_m, z_m = at
    gain, value, left_bps_hz = relayed.gain, 0.0, 0.0
    for end in range(len(gain)):
        gain[end] = _gain(network, relayed, end, x_m, y_m, z_m)
    for i, end in enumerate(relayed.end):
        if i == 0 or end != relayed.end[i - 1]:
            left_bps_hz = relayed.usable_bps_hz[end]
        access, backhaul = relayed.access[i] * gain[end], relayed.backhaul[i] * gain[0]
        rate = min(rate_bps_hz(relay_growth(relayed.coding, access, backhaul)), left_bps_hz)
        value, left_bps_hz = value + relayed.weight[i] * rate, left_bps_hz - rate
    return value


@subroutine
def _value(network: Network, relayed: Relayed, x_m: float, y_m: float, z_m: float) -> float:
    """The weighted rate of the links that the UAV affects. It leaves their gains in the scratch."""
    return _value_in(network, relayed, relayed.crowd, (x_m, y_m, z_m))


@inlined
def _feasible_value(
    network: Network, relayed: Relayed, x_m: float, y_m: float, z_m: float
) -> float:
    value = _value(network, relayed, x_m, y_m, z_m)
    return value if _meets_floors(relayed, relayed.crowd) else -math.inf


@kernel
def values_at(
    problem: Problem, schedule: Schedule, uav: int, positions_m: Floats, crowd: Crowd | None
) -> Floats:
    """That weighted rate of one UAV's links at each position; -inf under a floor."""
    relayed, values = _relayed(problem, schedule, uav, crowd), np.empty(len(positions_m))
    for at in range(len(positions_m)):
        x_m, y_m, z_m = vector(positions_m[at])
        values[at] = _feasible_value(problem.network, relayed, x_m, y_m, z_m)
    return values


@subroutine
def _floor_radius_m(
    network: Network, relayed: Relayed, end: int, at_m: Floats, span_m: float
) -> float:
    """How far from an end, on the ground, its floors hold; infinite if beyond ``span_m`` more."""
    (x_m, y_m, _), need = vector(network.ground_m[relayed.node[end]]), relayed.least_gain[end]
    near_m = planar_m(at_m[0] - x_m, at_m[1] - y_m)
    far_m = near_m + span_m
    short = _gain(network, relayed, end, x_m + far_m, y_m, at_m[2]) - need
    if short >= 0.0:
        return math.inf
    spare = _gain(network, relayed, end, x_m + near_m, y_m, at_m[2]) - need
    # Regula falsi, which leans toward the near end: that is the one that is known to hold.
    for _ in range(_MAX_STEPS):
        if spare <= 1e-5 * need:
            break
        trial_m = near_m + (far_m - near_m) * spare / (spare - short)
        margin = _gain(network, relayed, end, x_m + trial_m, y_m, at_m[2]) - need
        if margin >= 0.0:
            near_m, spare, short = trial_m, margin, 0.5 * short
        else:
            far_m, short, spare = trial_m, margin, 0.5 * spare
    return near_m


@inlined
def _inside(discs: Floats, x_m: float, y_m: float) -> bool:
    for i in range(len(discs)):
        if (x_m - discs[i, 0]) ** 2 + (y_m - discs[i, 1]) ** 2 > (discs[i, 2] + _EDGE_M) ** 2:
            return False
    return True


@subroutine
def _project(discs: Floats, x_m: float, y_m: float, known: Point) -> Point:
    """The nearest point that is in all discs [x, y, radius]; ``known`` is one that is.

    It lies on the edge of a disc that excludes (x, y), alone or where another edge crosses it.
    """
    if _inside(discs, x_m, y_m):
        return x_m, y_m
    best, best_m = known, planar_m(x_m - known[0], y_m - known[1])
    for i in range(len(discs)):
        cx_m, cy_m, radius_m = discs[i, 0], discs[i, 1], discs[i, 2]
        away_m = planar_m(x_m - cx_m, y_m - cy_m)
        if away_m <= radius_m:
            continue
        edge = cx_m + (x_m - cx_m) * radius_m / away_m, cy_m + (y_m - cy_m) * radius_m / away_m
        if _inside(discs, edge[0], edge[1]):
            return edge
        for j in range(len(discs)):
            dx_m, dy_m = discs[j, 0] - cx_m, discs[j, 1] - cy_m
            apart_m2 = dx_m * dx_m + dy_m * dy_m
            if apart_m2 == 0.0:
                continue
            along = 0.5 + 0.5 * (radius_m**2 - discs[j, 2] ** 2) / apart_m2
            across_squared = radius_m**2 / apart_m2 - along * along
            if not across_squared >= 0.0:
                continue  # The edges do not cross.
            across = math.sqrt(across_squared)
            for side in (across, -across):
                corner = cx_m + along * dx_m - side * dy_m, cy_m + along * dy_m + side * dx_m
                corner_m = planar_m(x_m - corner[0], y_m - corner[1])
                if corner_m < best_m and _inside(discs, corner[0], corner[1]):
                    best, best_m = corner, corner_m
    return best


@inlined
def _allowed_discs(
    network: Network, ball: Ball, relayed: Relayed, at_m: Floats, discs: Floats
) -> int:
    """Fill in the discs of reach and of the floors at this altitude, and return their count."""
    start_m = ball.centre
    discs[0, 0], discs[0, 1] = start_m[0], start_m[1]
    discs[0, 2] = math.sqrt(max(ball.radius_m**2 - (at_m[2] - start_m[2]) ** 2, 0.0))
    count = 1
    for end in range(len(relayed.gain)):
        radius_m = _floor_radius_m(network, relayed, end, at_m, 2.0 * discs[0, 2])
        if radius_m < math.inf:
            discs[count, 0], discs[count, 1] = vector(network.ground_m[relayed.node[end]])[:2]
            discs[count, 2] = radius_m
            count += 1
    return count


@subroutine
def _horizontal_step(
    network: Network, relayed: Relayed, discs: Floats, at_m: Floats, value: float
) -> float:
    step_m, z_m = 8.0 * discs[0, 2], at_m[2]
    for _ in range(_MAX_STEPS):
        here, before = (at_m[0], at_m[1]), value
        east = _value(network, relayed, here[0] + _PROBE_M, here[1], z_m) - value
        north = _value(network, relayed, here[0], here[1] + _PROBE_M, z_m) - value
        slope, taken_m = planar_m(east, north), 0.0
        # Shorten the step until it gains, and further for as long as that gains more.
        while slope > 0.0 and step_m > _FINEST_STEP_M:
            stride = step_m / slope
            x_m, y_m = _project(discs, here[0] + stride * east, here[1] + stride * north, here)
            if planar_m(x_m - here[0], y_m - here[1]) < _FINEST_STEP_M:
                break
            trial = _feasible_value(network, relayed, x_m, y_m, z_m)
            if trial > value:
                value, at_m[0], at_m[1], taken_m = trial, x_m, y_m, step_m
            elif taken_m > 0.0:
                break
            step_m *= 0.4
        if value - before <= _SETTLED * value:
            break
        step_m = 2.0 * taken_m
    return value


@subroutine
def _altitude_step(
    network: Network, ball: Ball, relayed: Relayed, at_m: Floats, value: float
) -> float:
    start_m = ball.centre
    flown_m = planar_m(at_m[0] - start_m[0], at_m[1] - start_m[1])
    left_m = math.sqrt(max(ball.radius_m**2 - flown_m**2, 0.0))
    lowest_m = max(start_m[2] - left_m, ball.lowest_m)
    highest_m = min(start_m[2] + left_m, ball.highest_m)
    step_m = highest_m - lowest_m
    while step_m > _FINEST_STEP_M:
        before = value
        for z_m in (max(at_m[2] - step_m, lowest_m), min(at_m[2] + step_m, highest_m)):
            if z_m != at_m[2]:
                trial = _feasible_value(network, relayed, at_m[0], at_m[1], z_m)
                if trial > value:
                    value, at_m[2] = trial, z_m
        if not value > before:
            step_m *= 0.3
    return value


@merged
def improve_position(
    problem: Problem,
    schedule: Schedule,
    uav: int,
    ball: Ball,
    objective: float,
    epsilon: float,
    crowd: Crowd | None,
) -> float:
    """Move one UAV of a feasible schedule until a turn gains under ``epsilon`` of the objective.

    Returns the new objective. With nobody relayed, it stays where it is.
    """
    is_in_use = False
    for route in schedule.route:
        is_in_use |= route == FIRST_UAV + uav
    if not is_in_use or ball.radius_m == 0.0:
        return objective
    network, at_m = problem.network, schedule.uav_position_m[uav]
    relayed = _relayed(problem, schedule, uav, crowd)
    discs = np.empty((len(relayed.gain) + 1, 3))
    value = _value(network, relayed, at_m[0], at_m[1], at_m[2])
    for _ in range(_MAX_STEPS):
        before = value
        count = _allowed_discs(network, ball, relayed, at_m, discs)
        value = _horizontal_step(network, relayed, discs[:count], at_m, value)
        value = _altitude_step(network, ball, relayed, at_m, value)
        objective += value - before
        if value - before <= epsilon * (objective - value + before):
            break
    if crowd is not None:  # The next UAV must find this one's gains as they now are.
        _value(network, relayed, at_m[0], at_m[1], at_m[2])
    return objective
