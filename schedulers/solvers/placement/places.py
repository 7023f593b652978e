"""The best place for a UAV to hover, by a value that may jump.

Many places are tried, and a compass search refines the best. Floors make a value jump at the edge
of each UE's range, so the places include those where two such edges cross. Some best place for
covering UEs is always among these.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from models.motion.routing.diversions import is_outside
from models.radio.gain import mean_gains_from
from models.slot.context import SlotContext
from models.space.vectors import as_vector
from models.units import Floats, Ints, frozen
from schedulers.solvers.placement.mean_rates import relayed_rates

# From places [place, axis], how good each is.
Value = Callable[[Floats], Floats]

_ALTITUDES, _GRID = 6, 21
# Past this many UEs, only some give places to try.
_MOST_UES = 64
# Ranges, and the altitude with the longest, are sought up to this.
_FARTHEST_M = 20_000.0
# An edge is taken this share inside the range, so that rounding leaves its UE covered.
_INSIDE = 1e-7
_LEAST_STEP_M, _MOST_STEPS = 0.05, 300
_COMPASS = np.array([step for step in product((0, -1, 1), repeat=3) if any(step)], float)


class Places:
    """For the UAVs of one slot, which all have the same airspace."""

    def __init__(self, context: SlotContext, subchannels: int) -> None:
        self._network, self._uav = context.problem.network, context.mover.uavs[0]
        self._rate_terms = self._network, context.constants.coding, subchannels
        self._ues = np.arange(len(self._network.direct_loss))
        self._nodes_m = self._network.ground_m[: None if context.radio.has_backhaul else -1, :2]
        self._span_m = max(float(np.ptp(self._nodes_m, axis=0).max()), 10.0)

    def rates(self, places_m: Floats, ues: Ints | None = None) -> Floats:
        """[place, ue]"""
        return relayed_rates(*self._rate_terms, places_m, self._ues if ues is None else ues)

    def _altitudes_m(self, most_m: float, count: int) -> Floats:
        lowest_m = max(self._uav.lowest_m, 1.0)
        highest_m = min(self._uav.highest_m, max(most_m, lowest_m))
        return np.unique(np.geomspace(lowest_m, highest_m, count).clip(lowest_m, highest_m))

    def _ranges_m(self, ue: int, altitudes_m: Floats) -> Floats:
        """[altitude]: how far from a UE, on the ground, its access still meets the floor."""
        network, bs = self._network, len(self._ues)
        alone = network._replace(ground_m=frozen(network.ground_m[[ue, bs]]))
        budget_w = network.budget_w[-1 if network.radio.is_downlink else ue]
        places_m = np.column_stack(
            [np.tile(network.ground_m[ue, :2], (len(altitudes_m), 1)), altitudes_m]
        )
        range_m, step_m = np.zeros(len(altitudes_m)), _FARTHEST_M
        while (step_m := step_m / 2) > 1e-5:
            places_m[:, 0] = network.ground_m[ue, 0] + range_m + step_m
            snr = mean_gains_from(alone, places_m)[:, 0] * budget_w
            range_m += step_m * (snr >= network.radio.access_floor)
        return range_m

    def _widest_altitude_m(self) -> float:
        """At which the first UE's range is longest."""
        altitudes_m = self._altitudes_m(_FARTHEST_M, 64)
        best = int(self._ranges_m(0, altitudes_m).argmax())
        around_m = altitudes_m[max(best - 1, 0) : best + 2]
        altitudes_m = np.linspace(around_m[0], around_m[-1], 64)
        return float(altitudes_m[self._ranges_m(0, altitudes_m).argmax()])

    def _crossings_m(self, ues: Ints, altitudes_m: Floats) -> list[Floats]:
        """For each altitude, [point, 2]."""
        ranges_m = np.array([self._ranges_m(ue, altitudes_m) for ue in ues]) * (1.0 - _INSIDE)
        return [_crossings_m(self._nodes_m[ues], radii_m) for radii_m in ranges_m.T]

    def over_all_ues(self) -> Floats:
        """[place, axis]: a grid, the places above the UEs, and those where their ranges end."""
        radio = self._network.radio
        ues = self._ues[:: math.ceil(len(self._ues) / _MOST_UES)]
        sides_m = np.linspace(self._nodes_m.min(axis=0), self._nodes_m.max(axis=0), _GRID).T
        ground_m = np.vstack([self._nodes_m[ues], np.reshape(np.meshgrid(*sides_m), (2, -1)).T])
        altitudes_m = self._altitudes_m(self._span_m, _ALTITUDES)
        places_m = [_at_altitudes(ground_m, altitudes_m)]
        if radio.access_floor > 0.0 and radio.air_map is None:
            altitudes_m = np.union1d(altitudes_m, self._widest_altitude_m())
            crossings_m = self._crossings_m(ues, altitudes_m)
            places_m += map(_at_altitudes, crossings_m, altitudes_m[:, None])
            places_m.append(_at_altitudes(self._nodes_m[ues], altitudes_m))
        return np.vstack(places_m)

    def around_ue(self, ue: int) -> Floats:
        """[place, axis]: on the way to the BS, and in rings for where a zone is in the way."""
        at_m = self._nodes_m[ue]
        inward = np.linspace(1.0, 0.0, 11 if self._network.radio.has_backhaul else 1)
        rings_m = np.multiply.outer([20.0, 60.0, 200.0, 600.0], _COMPASS[_COMPASS[:, 2] == 0, :2])
        ground_m = np.vstack([np.outer(inward, at_m), at_m + rings_m.reshape(-1, 2)])
        return _at_altitudes(ground_m, self._altitudes_m(self._span_m, _ALTITUDES))

    def _first_allowed(self, places_m: Floats, values: Floats, above: float) -> int | None:
        mission = self._uav.mission
        for place in np.argsort(-values, kind="stable")[: np.count_nonzero(values > above)]:
            if mission is None or is_outside(mission.airspace.roomy, as_vector(places_m[place])):
                return int(place)
        return None

    def best(self, value_of: Value, places_m: Floats, values: Floats) -> Floats | None:
        """[axis]: from places with these values. None if the UAV may be at none of them."""
        if (place := self._first_allowed(places_m, values, -math.inf)) is None:
            return None
        best_m, most, step_m = places_m[place], values[place], self._span_m / _GRID
        for _ in range(_MOST_STEPS):
            if step_m < _LEAST_STEP_M:
                break
            places_m = best_m + step_m * _COMPASS
            places_m[:, 2] = places_m[:, 2].clip(self._uav.lowest_m, self._uav.highest_m)
            values = value_of(places_m)
            if (place := self._first_allowed(places_m, values, most + 1e-12 * abs(most))) is None:
                step_m /= 2.0
            else:
                best_m, most = places_m[place], values[place]
        return best_m


def _at_altitudes(ground_m: Floats, altitudes_m: Floats) -> Floats:
    return np.column_stack(
        [np.tile(ground_m, (len(altitudes_m), 1)), np.repeat(altitudes_m, len(ground_m))]
    )


def _crossings_m(centres_m: Floats, radii_m: Floats) -> Floats:
    """[point, 2]: where any two circles cross."""
    one, other = np.triu_indices(len(radii_m), 1)
    offset_m = centres_m[other] - centres_m[one]
    apart_m2 = np.square(offset_m).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = 0.5 + 0.5 * (radii_m[one] ** 2 - radii_m[other] ** 2) / apart_m2
        aside_m = (
            np.sqrt(radii_m[one] ** 2 / apart_m2 - along**2)[:, None] * offset_m[:, ::-1] * [1, -1]
        )
        middle_m = centres_m[one] + along[:, None] * offset_m
        points_m = np.vstack([middle_m + aside_m, middle_m - aside_m])
    return points_m[np.isfinite(points_m).all(axis=1)]
