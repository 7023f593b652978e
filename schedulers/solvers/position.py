"""Trajectory optimisation (the paper's TO): the best position for a given assignment and powers.

    maximise    the sum over relayed links of w R(position)
    subject to  the access and backhaul floors, the reach, and the altitude limits.

Horizontal and altitude steps take turns, on the true objective. At one altitude every floor
confines the UAV to a disc around its node, so the horizontal step is gradient ascent, projected
onto an intersection of discs. The altitude step is a pattern search. The result is a local optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import inlined, kernel, merged, subroutine
from models.radio.rates import (
    BUFFER,
    Coding,
    LinkModel,
    coding_of,
    rate_bps_hz,
    relay_growth,
    usable_part,
)
from models.slot.problem import (
    NOBODY,
    Choice,
    Problem,
    System,
    access_gain,
    backhaul_gain,
    planar_m,
)
from models.units import Floats, Ints

_PROBE_M = 1e-3  # the step of the finite differences
_FINEST_STEP_M = 0.02  # finer steps gain nothing that shows in a rate
_SETTLED = 1e-5  # the ascent ends when a step gains under this share
_EDGE_M = 1e-9  # rounding, by which a point on a disc's edge still counts as inside
_MAX_STEPS = 30

Point = tuple[float, float]


class Relayed(NamedTuple):
    """The relayed links, and their nodes: node 0 is the BS, the others are the relayed UEs."""

    node_m: Floats  # [node, axis]
    ue: Ints  # [node]: its number; for the BS, the number of UEs
    least_gain: Floats  # [node]: the gain before fading at which its weakest link meets its floor
    gain: Floats  # [node]: scratch
    node: Ints  # [link]: the UE's node
    access: Floats  # [link]: power times fading
    backhaul: Floats  # [link]
    weight: Floats  # [link]
    usable_bps_hz: Floats  # [node]
    coding: Coding


@merged
def _relayed(problem: Problem, link: LinkModel | None, choice: Choice) -> Relayed:
    system, size = problem.system, len(choice.owner)
    node_m, least_gain = np.zeros((size + 1, 3)), np.zeros(size + 1)
    node = np.empty(size, np.int64)
    access = np.empty(size)
    backhaul = np.empty(size)
    weight = np.empty(size)
    of_node = np.empty(size + 1, np.int64)
    of_node[0] = len(choice.relay)
    nodes, count, usable_bps_hz, coding = 1, 0, np.empty(size + 1), coding_of(link)
    for ue in range(len(choice.relay)):
        first = count
        for k in range(size if choice.relay[ue] else 0):
            if choice.owner[k] == ue:
                node[count], weight[count] = nodes, problem.weights[ue]
                access[count] = choice.ue_power_w[k] * problem.fading_access[ue, k]
                backhaul[count] = choice.uav_power_w[k] * problem.fading_backhaul[k]
                if system.access_floor > 0.0 and access[count] > 0.0:
                    least_gain[nodes] = max(least_gain[nodes], system.access_floor / access[count])
                if system.backhaul_floor > 0.0 and backhaul[count] > 0.0:
                    least_gain[0] = max(least_gain[0], system.backhaul_floor / backhaul[count])
                count += 1
        if count > first:
            for axis in range(3):
                node_m[nodes, axis] = problem.ue_position_m[ue, axis]
            usable_bps_hz[nodes] = usable_part(link, int(coding.protocol != BUFFER), ue, math.inf)
            of_node[nodes], nodes = ue, nodes + 1
    return Relayed(
        node_m,
        of_node,
        least_gain,
        np.empty(nodes),
        node[:count],
        access,
        backhaul,
        weight,
        usable_bps_hz,
        coding,
    )


@subroutine
def _gain(system: System, node_m: Floats, node: int, x_m: float, y_m: float, z_m: float) -> float:
    if node == 0:
        return backhaul_gain(system, x_m, y_m, z_m)
    return access_gain(system, node_m[node], x_m, y_m, z_m)


@inlined
def _value_at_gains(relayed: Relayed) -> float:
    gain, value = relayed.gain, 0.0
    left_bps_hz = 0.0
    for i in range(len(relayed.node)):
        node = relayed.node[i]
        if i == 0 or node != relayed.node[i - 1]:
            left_bps_hz = relayed.usable_bps_hz[node]
        growth = relay_growth(
            relayed.coding, relayed.access[i] * gain[node], relayed.backhaul[i] * gain[0]
        )
        rate = min(rate_bps_hz(growth), left_bps_hz)
        value, left_bps_hz = value + relayed.weight[i] * rate, left_bps_hz - rate
    return value


@inlined
def _meets_floors(relayed: Relayed) -> bool:
    for node in range(len(relayed.gain)):
        if relayed.gain[node] < relayed.least_gain[node] * (1.0 - 1e-10):
            return False
    return True


@subroutine
def _value(system: System, relayed: Relayed, x_m: float, y_m: float, z_m: float) -> float:
    """The relayed links' weighted rate. It leaves each node's gain in the scratch array."""
    for node in range(len(relayed.gain)):
        relayed.gain[node] = _gain(system, relayed.node_m, node, x_m, y_m, z_m)
    return _value_at_gains(relayed)


@inlined
def _feasible_value(system: System, relayed: Relayed, x_m: float, y_m: float, z_m: float) -> float:
    value = _value(system, relayed, x_m, y_m, z_m)
    return value if _meets_floors(relayed) else -math.inf


@kernel
def values_at(problem: Problem, link: LinkModel | None, choice: Choice, gains: Floats) -> Floats:
    """The same for each row of mean gains, [position, UEs and then the BS]; -inf under a floor."""
    relayed, values = _relayed(problem, link, choice), np.empty(len(gains))
    for at in range(len(gains)):
        for node in range(len(relayed.gain)):
            relayed.gain[node] = gains[at, relayed.ue[node]]
        values[at] = _value_at_gains(relayed) if _meets_floors(relayed) else -math.inf
    return values


@subroutine
def _floor_radius_m(
    system: System, relayed: Relayed, node: int, at_m: Floats, span_m: float
) -> float:
    """How far from a node, on the ground, its floors hold; infinite if beyond ``span_m`` more."""
    x_m, y_m, need = relayed.node_m[node, 0], relayed.node_m[node, 1], relayed.least_gain[node]
    near_m = planar_m(at_m[0] - x_m, at_m[1] - y_m)
    far_m = near_m + span_m
    short = _gain(system, relayed.node_m, node, x_m + far_m, y_m, at_m[2]) - need
    if short >= 0.0:
        return math.inf
    spare = _gain(system, relayed.node_m, node, x_m + near_m, y_m, at_m[2]) - need
    # Regula falsi, which leans toward the near end: that is the one that is known to hold.
    for _ in range(_MAX_STEPS):
        if spare <= 1e-5 * need:
            break
        trial_m = near_m + (far_m - near_m) * spare / (spare - short)
        margin = _gain(system, relayed.node_m, node, x_m + trial_m, y_m, at_m[2]) - need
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
            along = 0.5 + 0.5 * (radius_m**2 - discs[j, 2] ** 2) / apart_m2
            across = math.sqrt(radius_m**2 / apart_m2 - along * along)  # NaN if they do not cross
            for side in (across, -across):
                corner = cx_m + along * dx_m - side * dy_m, cy_m + along * dy_m + side * dx_m
                corner_m = planar_m(x_m - corner[0], y_m - corner[1])
                if corner_m < best_m and _inside(discs, corner[0], corner[1]):
                    best, best_m = corner, corner_m
    return best


@inlined
def _allowed_discs(problem: Problem, relayed: Relayed, at_m: Floats, discs: Floats) -> int:
    """Fill in the discs of reach and of the floors at this altitude, and return their count."""
    start_m = problem.uav_position_m
    discs[0, 0], discs[0, 1] = start_m[0], start_m[1]
    discs[0, 2] = math.sqrt(max(problem.reach_m**2 - (at_m[2] - start_m[2]) ** 2, 0.0))
    count = 1
    for node in range(len(relayed.gain)):
        radius_m = _floor_radius_m(problem.system, relayed, node, at_m, 2.0 * discs[0, 2])
        if radius_m < math.inf:
            discs[count, 0], discs[count, 1] = relayed.node_m[node, 0], relayed.node_m[node, 1]
            discs[count, 2] = radius_m
            count += 1
    return count


@subroutine
def _horizontal_step(
    system: System, relayed: Relayed, discs: Floats, at_m: Floats, value: float
) -> float:
    step_m, z_m = 8.0 * discs[0, 2], at_m[2]
    for _ in range(_MAX_STEPS):
        here, before = (at_m[0], at_m[1]), value
        east = _value(system, relayed, here[0] + _PROBE_M, here[1], z_m) - value
        north = _value(system, relayed, here[0], here[1] + _PROBE_M, z_m) - value
        slope, taken_m = planar_m(east, north), 0.0
        # Shorten the step until it gains, and further for as long as that gains more.
        while slope > 0.0 and step_m > _FINEST_STEP_M:
            stride = step_m / slope
            x_m, y_m = _project(discs, here[0] + stride * east, here[1] + stride * north, here)
            if planar_m(x_m - here[0], y_m - here[1]) < _FINEST_STEP_M:
                break
            trial = _feasible_value(system, relayed, x_m, y_m, z_m)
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
def _altitude_step(problem: Problem, relayed: Relayed, at_m: Floats, value: float) -> float:
    system, start_m = problem.system, problem.uav_position_m
    flown_m = planar_m(at_m[0] - start_m[0], at_m[1] - start_m[1])
    left_m = math.sqrt(max(problem.reach_m**2 - flown_m**2, 0.0))
    lowest_m = max(start_m[2] - left_m, system.min_altitude_m)
    highest_m = min(start_m[2] + left_m, system.max_altitude_m)
    step_m = highest_m - lowest_m
    while step_m > _FINEST_STEP_M:
        before = value
        for z_m in (max(at_m[2] - step_m, lowest_m), min(at_m[2] + step_m, highest_m)):
            if z_m != at_m[2]:
                trial = _feasible_value(system, relayed, at_m[0], at_m[1], z_m)
                if trial > value:
                    value, at_m[2] = trial, z_m
        if value == before:
            step_m *= 0.3
    return value


@merged
def improve_position(
    problem: Problem, link: LinkModel | None, choice: Choice, objective: float, epsilon: float
) -> float:
    """Move a feasible choice's UAV until a turn gains under ``epsilon`` of the objective.

    Returns the new objective. With nobody relayed, the UAV stays where it is.
    """
    carries = False
    for ue in choice.owner:
        carries |= ue != NOBODY and choice.relay[ue]
    if not carries or problem.reach_m == 0.0:
        return objective
    relayed, at_m = _relayed(problem, link, choice), choice.uav_position_m
    discs = np.empty((len(relayed.gain) + 1, 3))
    value = _value(problem.system, relayed, at_m[0], at_m[1], at_m[2])
    for _ in range(_MAX_STEPS):
        before = value
        count = _allowed_discs(problem, relayed, at_m, discs)
        value = _horizontal_step(problem.system, relayed, discs[:count], at_m, value)
        value = _altitude_step(problem, relayed, at_m, value)
        objective += value - before
        if value - before <= epsilon * (objective - value + before):
            break
    return objective
