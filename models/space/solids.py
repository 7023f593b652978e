"""Upright solids as shapely has them, and their indexed form for compiled code."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from models.space import prisms
from models.space.prisms import Prisms
from models.units import Floats, Ints, frozen

# The grid suits this many prisms around the BS, and spans at least this many cells each way.
_NEAREST, _LEAST_SPAN = 256, 64
# Cells grow until they list no more prisms than this for each one, besides a few vast ones.
_LISTINGS_PER_PRISM, _SPARE_LISTINGS = 16, 100_000
_MITRE_LIMIT = 3.0


class Solids(NamedTuple):
    """Each is a polygon; or a disc, which is a point with a radius."""

    footprints: np.ndarray
    top_m: Floats
    radius_m: Floats
    floor_m: Floats  # -inf for one that stands on the ground

    @classmethod
    def of(cls, rows: Sequence[tuple[shapely.Geometry, float, float, float]]) -> "Solids":
        footprints = np.array([row[0] for row in rows], dtype=object)
        return cls(footprints, *np.array([row[1:] for row in rows], dtype=float).reshape(-1, 3).T)

    @classmethod
    def standing(cls, polygons: np.ndarray, top_m: Floats) -> "Solids":
        return cls(polygons, top_m, np.zeros(len(top_m)), np.full(len(top_m), -np.inf))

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
        footprints = np.where(is_disc, self.footprints, polygons)
        return Solids(footprints, self.top_m + margin_m, radius_m, self.floor_m - margin_m)

    def outlines(self, corners: int) -> np.ndarray:
        """As polygons only. A disc becomes the one with this many corners that lies around it."""
        outer_m = self.radius_m / math.cos(math.pi / corners)
        around = shapely.buffer(self.footprints, outer_m, quad_segs=corners // 4)
        return np.where(self.radius_m > 0, around, self.footprints)

    def indexed(self) -> Prisms:
        box_m = np.nan_to_num(shapely.bounds(self.footprints)).reshape(-1, 4)
        box_m += self.radius_m[:, None] * [-1, -1, 1, 1]
        top_m = np.where(shapely.is_empty(self.footprints), -np.inf, self.top_m)
        bounds_m = np.column_stack([box_m, top_m, self.radius_m, self.floor_m])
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


def _cells(box_m: Floats) -> tuple[Floats, float, Ints, Ints]:
    """The grid's corner, cell size and shape; and each box's cells, [box, low or high, axis].

    A cell has about one of the prisms near the BS. Far or vast ones do not make it coarser.
    """
    some_m = box_m if len(box_m) else np.zeros((1, 4))
    centres_m, sizes_m = (some_m[:, :2] + some_m[:, 2:]) / 2, some_m[:, 2:] - some_m[:, :2]
    near = np.argsort(np.hypot(*centres_m.T))[: min(len(some_m) // 2 + 1, _NEAREST)]
    spacing_m = np.ptp(centres_m[near], axis=0).max() / math.sqrt(len(near))
    cell_m = float(max(spacing_m, np.median(sizes_m[near]), 1.0))
    middle_m, span = np.median(centres_m[near], axis=0), max(math.isqrt(len(box_m)), _LEAST_SPAN)
    while True:
        within_m = centres_m.clip(middle_m - span * cell_m, middle_m + span * cell_m)
        corner_m, shape = within_m.min(axis=0), (np.ptp(within_m, axis=0) // cell_m + 1).astype(int)
        # A hair wider than the boxes, against rounding at a cell's border.
        spans = (box_m.reshape(-1, 2, 2) + np.array([[-1e-6], [1e-6]]) - corner_m) / cell_m
        spans = spans.clip(0, shape - 1).astype(np.int64)
        listings = (spans[:, 1] - spans[:, 0] + 1).prod(axis=1).sum()
        if listings <= _LISTINGS_PER_PRISM * len(box_m) + _SPARE_LISTINGS:
            return corner_m, cell_m, shape, spans
        cell_m *= 2.0


def _grid(box_m: Floats, top_m: Floats) -> tuple[float, float, float, Floats, Ints, Ints]:
    corner_m, cell_m, shape, spans = _cells(box_m)
    columns, rows = (spans[:, 1] - spans[:, 0] + 1).T
    listed = np.repeat(np.arange(len(box_m), dtype=np.int64), columns * rows)
    column, row = np.divmod(np.arange(len(listed)) - np.searchsorted(listed, listed), rows[listed])
    cells = (spans[listed, 0, 0] + column) * shape[1] + spans[listed, 0, 1] + row
    order = np.argsort(cells, kind="stable")
    cells, listed = cells[order], listed[order]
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
