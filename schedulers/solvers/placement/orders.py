"""Short orders in which to visit places: the travelling salesman's problem, by 2-opt."""

import numpy as np

from models.units import Floats, Ints

# As the start or the end of a path, it is no distance from any place.
ANYWHERE_M = np.full(3, np.nan)
_MOST_STARTS, _PLACES_IN_ALL_STARTS = 12, 600


def legs_m(from_m: Floats, to_m: Floats) -> Floats:
    return np.fmax(np.linalg.norm(to_m - from_m, axis=-1), 0.0)


def _length_m(path_m: Floats) -> float:
    return float(legs_m(path_m[:-1], path_m[1:]).sum())


def _nearest_first(places_m: Floats, first: int) -> Ints:
    order = np.roll(np.arange(len(places_m)), -first)
    for at in range(1, len(order)):
        nearest = at + int(legs_m(places_m[order[at - 1]], places_m[order[at:]]).argmin())
        order[[at, nearest]] = order[[nearest, at]]
    return order


def _untangled(path_m: Floats) -> Ints:
    """Reverse stretches of a path while that shortens it. Both ends stay."""
    order, has_gained = np.arange(len(path_m)), True
    while has_gained:
        has_gained = False
        for first in range(1, len(order) - 2):
            before_m, first_m, later_m = (
                path_m[order[first - 1]],
                path_m[order[first]],
                path_m[order[first + 1 :]],
            )
            cut_m = legs_m(before_m, first_m) + legs_m(later_m[:-1], later_m[1:])
            gain_m = cut_m - legs_m(before_m, later_m[:-1]) - legs_m(first_m, later_m[1:])
            if gain_m.max() > 1e-6:
                end = first + 2 + int(gain_m.argmax())
                order[first:end], has_gained = order[first:end][::-1].copy(), True
    return order


def short_path(places_m: Floats, start_m: Floats, end_m: Floats) -> Ints:
    """The order of the places between a start and an end, either of which may be `ANYWHERE_M`."""
    count, found = len(places_m), [np.arange(len(places_m))]
    starts = min(count, _MOST_STARTS, 1 + _PLACES_IN_ALL_STARTS // (count or 1))
    for first in np.linspace(0, count, starts, endpoint=False).astype(int).tolist():
        order = _nearest_first(places_m, first)
        found.append(order[_untangled(np.vstack([start_m, places_m[order], end_m]))[1:-1] - 1])
    return min(found, key=lambda order: _length_m(np.vstack([start_m, places_m[order], end_m])))


def short_loop(places_m: Floats) -> Ints:
    """The order of the places on a closed tour."""
    if not len(places_m):
        return np.arange(0)
    return np.append(0, 1 + short_path(places_m[1:], places_m[0], places_m[0]))


def split_among(places_m: Floats, count: int) -> list[Ints]:
    """Stretches of one closed tour, with equal shares of the places and the longest loop short."""
    order = short_loop(places_m)

    def longest_m(parts: list[Ints]) -> float:
        return max(_length_m(places_m[np.append(part, part[:1])]) for part in parts)

    turns = range(0, len(order) or 1, 1 + len(order) // 200)
    return min((np.array_split(np.roll(order, -turn), count) for turn in turns), key=longest_m)


def nearest_parts(places_m: Floats, parts: list[Ints], starts_m: Floats) -> list[Ints]:
    """For each start one of these parts of the places, so that in all they are near."""
    from scipy.optimize import linear_sum_assignment

    away_m = [legs_m(starts_m[:, None], places_m[p]).sum(axis=1) / (len(p) or 1) for p in parts]
    return [parts[part] for part in linear_sum_assignment(np.transpose(away_m))[1]]
