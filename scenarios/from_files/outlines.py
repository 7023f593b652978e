"""Outlines from a map as polygons, and mending those that cross themselves."""

from collections.abc import Sequence

import numpy as np
import shapely

from models.errors import InputError
from models.units import Floats, Ints
from scenarios.from_files.cell_frame import rounded
from scenarios.readers import geo
from scenarios.readers.point_list import LatLon, counted


def in_metres(
    outlines: Sequence[Sequence[Floats]], places: Sequence[str], origin: LatLon
) -> np.ndarray:
    """A polygon for each, from its rings in degrees."""
    rings = [(number, ring) for number, each in enumerate(outlines) for ring in each]
    for number, ring in rings:
        if len(ring) < 3:
            raise InputError(f"{places[number]} has a ring of {len(ring)} points")
    of_rings = np.array([number for number, _ in rings])
    of_points = np.repeat(np.arange(len(rings)), [len(ring) for _, ring in rings])
    points_m = geo.to_metres(
        np.vstack([ring for _, ring in rings]), origin, lambda row: places[of_rings[of_points[row]]]
    )
    return shapely.polygons(shapely.linearrings(points_m, indices=of_points), indices=of_rings)


def pieces_of(shapes: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The valid polygons that they consist of, each with the number of its shape."""
    shapes, is_broken = shapes.copy(), ~shapely.is_valid(shapes)
    shapes[is_broken] = shapely.make_valid(shapes[is_broken])
    pieces, source = shapely.get_parts(shapes, return_index=True)
    pieces, piece = shapely.get_parts(pieces, return_index=True)
    has_area = shapely.area(pieces) > 0.0
    return pieces[has_area], source[piece][has_area]


def mended(count: int) -> list[str]:
    return [f"{counted(count, 'outline(s)')} that cross themselves or have no area, mended"] * bool(
        count
    )


def where(points_m: Floats, origin: LatLon) -> list[str]:
    """The extent, and the place of the BS."""
    spans = [
        f"{axis} {rounded(m.min())} to {rounded(m.max())} m"
        for axis, m in zip("xy", points_m.T, strict=True)
        if len(m)
    ]
    return [
        *[", ".join(spans)] * bool(spans),
        f"BS at {origin[0]:.6f}, {origin[1]:.6f} (cell.bs_lat_lon)",
    ]
