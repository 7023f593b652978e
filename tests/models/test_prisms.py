"""The exact test of a segment against prisms, compared with shapely's own geometry."""

import numpy as np
import pytest
import shapely
from oracle import passes_through

from models.space.solids import Solids, met_by

RING = shapely.Polygon(
    [(0, 0), (30, 0), (30, 30), (0, 30)], [[(10, 10), (20, 10), (20, 20), (10, 20)]]
)


@pytest.mark.parametrize(
    ("start", "end", "is_met"),
    [
        ((-5, -5, 5), (35, 35, 5), True),  # through the corners
        ((-5, 5, 21), (35, 5, 21), False),
        ((-5, 5, 19), (5, 5, 23), False),  # over the edge of the roof
        ((-5, 5, 15), (5, 5, 23), True),
        ((15, 15, 0), (15, 15, 90), False),  # up from the yard
        ((5, 5, 90), (5, 5, 19), True),
        ((12, 12, 1), (18, 19, 1), False),
        ((5, 5, 1), (5, 5, 1), True),
        ((96, -9, 1), (96, 9, 900), True),
        ((94, -9, 1), (94, 9, 1), False),
    ],
)
def test_by_hand(start, end, is_met):
    prisms = Solids.of(
        [(RING, 20, 0, -np.inf), (shapely.Point(100, 0), np.inf, 5, -np.inf)]
    ).indexed()
    assert (met_by(prisms, np.array(start), np.array(end)) >= 0) == is_met


@pytest.mark.parametrize("count", [1, 12, 150])
def test_against_shapely(count):
    rng = np.random.default_rng(count)

    def star(centre_m):
        turns = np.sort(rng.uniform(0, 2 * np.pi, 7))
        corners_m = centre_m + rng.uniform(3, 200 / count**0.5, (7, 1)) * np.column_stack(
            [np.cos(turns), np.sin(turns)]
        )
        return shapely.Polygon(corners_m).buffer(0)

    rows = [(star(at_m), rng.uniform(5, 60), 0) for at_m in rng.uniform(-150, 150, (count, 2))]
    rows = [(*row, row[1] / 2 if number % 2 else -np.inf) for number, row in enumerate(rows)]
    starts_m, ends_m = rng.uniform((-250, -250, 0), (250, 250, 80), (2, 400, 3))
    ends_m[:40, 0], ends_m[20:60, 1] = starts_m[:40, 0], starts_m[20:60, 1]
    found = met_by(Solids.of(rows).indexed(), starts_m, ends_m) >= 0
    expected = [
        any(passes_through(a, b, shape, top_m, floor_m) for shape, top_m, _, floor_m in rows)
        for a, b in zip(starts_m, ends_m, strict=True)
    ]
    assert found.tolist() == expected
    assert 0 < sum(expected) < 400
