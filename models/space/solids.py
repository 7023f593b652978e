"""Upright solids as shapely has them, and their indexed form for compiled code."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from models.space import prisms
from models.space.prisms import Prisms
from models.units import Floats, Ints, frozen

# More cells have fewer prisms each, but a segment passes more of them.
_CELLS_PER_PRISM = 1.0
_MITRE_LIMIT = 3.0


class Solids(NamedTuple):
    """Each is a polygon; or a disc, which is a point with a radius."""

    footprints: np.ndarray
    top_m: Floats
    radius_m: Floats

    @classmethod
    def of(cls, rows: Sequence[tuple[shapely.Geometry, float, float]]) -> "Solids":
        footprints = np.array([row[0] for row in rows], dtype=object)
        return cls(footprints, *np.array([row[1:] for row in rows], dtype=float).reshape(-1, 2).T)

    def joined(self, other: "Solids") -> "Solids":
        return Solids(*map(np.concatenate, zip(self, other, strict=True)))

    def where(self, chosen: np.ndarray) -> "Solids":
        return Solids(*(each[chosen] for each in self))

    def grown(self, margin_m: float) -> "Solids":
        """On all sides, with sharp corners. A negative margin shrinks them."""
        is_disc = self.radius_m > 0
        polygons = shapely.buffer(
            self.footprints, margin_m, join_style="mitre", mitre_limit=_MITRE_LIMIT
        )
        radius_m = np.where(is_disc, np.maximum(self.radius_m + margin_m, 1e-12), 0.0)
        return Solids(np.where(is_disc, self.footprints, polygons), self.top_m + margin_m, radius_m)

    def outlines(self, corners: int) -> np.ndarray:
        """As polygons only. A disc becomes the one with this many corners that lies around it."""
        outer_m = self.radius_m / math.cos(math.pi / corners)
        around = shapely.buffer(self.footprints, outer_m, quad_segs=corners // 4)
        return np.where(self.radius_m > 0, around, self.footprints)

    def indexed(self) -> Prisms:
        box_m = np.nan_to_num(shapely.bounds(self.footprints)).reshape(-1, 4)
        box_m += self.radius_m[:, None] * [-1, -1, 1, 1]
        top_m = np.where(shapely.is_empty(self.footprints), -np.inf, self.top_m)
        bounds_m = np.column_stack([box_m, top_m, self.radius_m])
        highest_m = float(top_m.max(initial=-np.inf))
        fields: list[Any] = [bounds_m, *_edges(self.footprints), highest_m, *_grid(box_m, top_m)]
        return Prisms._make(frozen(np.ascontiguousarray(f)) if np.ndim(f) else f for f in fields)


def _edges(footprints: np.ndarray) -> tuple[Ints, Floats]:
    parts, prism_of_part = shapely.get_parts(footprints, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points_m, ring = shapely.get_coordinates(rings, return_index=True)
    goes_on = ring[1:] == ring[:-1]
    prism = prism_of_part[part_of_ring[ring[1:][goes_on]]]
    first_edge = np.searchsorted(prism, np.arange(len(footprints) + 1)).astype(np.int64)
    return first_edge, np.hstack([points_m[:-1], points_m[1:]])[goes_on]


def _grid(box_m: Floats, top_m: Floats) -> tuple[float, float, float, Floats, Ints, Ints]:
    """It spans the prisms' centres, so that one vast prism does not make it coarse."""
    centres_m = (box_m[:, :2] + box_m[:, 2:]) / 2 if len(box_m) else np.zeros((1, 2))
    corner_m, sides_m = centres_m.min(axis=0), np.ptp(centres_m, axis=0)
    cell_m = max(float(sides_m.max()) / math.sqrt(_CELLS_PER_PRISM * len(centres_m)), 1.0)
    shape = (sides_m // cell_m + 1).astype(int)
    # A hair wider than the boxes, against rounding at a cell's border.
    spans = (box_m.reshape(-1, 2, 2) + np.array([[-1e-6], [1e-6]]) - corner_m) / cell_m
    spans = spans.clip(0, shape - 1).astype(int)
    pairs = [
        (column * shape[1] + row, prism)
        for prism, ((west, south), (east, north)) in enumerate(spans.tolist())
        for column in range(west, east + 1)
        for row in range(south, north + 1)
    ]
    cells, listed = np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2).T
    cell_top_m = np.full(shape.prod(), -np.inf)
    np.maximum.at(cell_top_m, cells, top_m[listed])
    first_listed = np.searchsorted(cells, np.arange(shape.prod() + 1)).astype(np.int64)
    return (
        float(corner_m[0]),
        float(corner_m[1]),
        cell_m,
        cell_top_m.reshape(shape),
        first_listed,
        listed,
    )


def met_by(indexed: Prisms, starts_m: Floats, ends_m: Floats) -> Ints:
    """For each segment, a prism that it passes through, or -1. The ends broadcast."""
    starts_m, ends_m = np.broadcast_arrays(starts_m, ends_m)
    found = np.empty(starts_m.shape[:-1], np.int64)
    starts_m, ends_m = (
        np.array(at_m, float, order="C").reshape(-1, 3) for at_m in (starts_m, ends_m)
    )
    prisms.all_met(indexed, starts_m, ends_m, found.reshape(-1))
    return found
