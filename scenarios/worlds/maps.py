"""A scenario's buildings and gain map, from the tables in which its settings keep them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from models import packed
from models.radio.air_maps import (
    EMPTY_DB,
    NO_GRID,
    NO_SIGNAL_DB,
    AirMap,
    GainGrid,
)
from models.space.prisms import NONE, Prisms
from models.space.solids import Solids, met_by
from models.units import Bools, Floats, frozen
from scenarios.schema import Settings

BUILDINGS, GAIN_MAP = "cell.buildings", "channel.gain_map"
# A row of the buildings' table is a corner: its building, its ring, x, y, and the height.
_COLUMNS = 5


class City(NamedTuple):
    solids: Solids
    prisms: Prisms

    def is_clear(self, starts_m: Any, ends_m: Any) -> Bools:
        """Whether no building is between two places, [..., axis]. The ends broadcast."""
        return met_by(self.prisms, np.asarray(starts_m), np.asarray(ends_m)) == NONE


def buildings_part(polygons: np.ndarray, heights_m: Sequence[float] | Floats) -> dict[str, Any]:
    rings, building = shapely.get_rings(polygons, return_index=True)
    corners_m, ring = shapely.get_coordinates(rings, return_index=True)
    return packed.as_part(
        np.column_stack([building[ring], ring, corners_m, np.asarray(heights_m)[building[ring]]])
    )


@lru_cache(maxsize=2)
def _city(table: str) -> City:
    rows = packed.from_text(table, _COLUMNS)
    building, ring = rows[:, :2].astype(int).T
    of_rings = building[np.unique(ring, return_index=True)[1]]
    polygons = shapely.polygons(shapely.linearrings(rows[:, 2:4], indices=ring), indices=of_rings)
    solids = Solids.standing(polygons, rows[np.unique(building, return_index=True)[1], 4])
    return City(solids, solids.indexed())


def city_of(settings: Settings) -> City | None:
    part = settings.parts.get(BUILDINGS)
    return _city(part["table"]) if part else None


def grid_part(grid: GainGrid, direct_gain_db: Floats) -> dict[str, Any]:
    values = np.concatenate([*grid[:3], grid.gain_db.ravel(), direct_gain_db])
    return packed.as_part(values[:, None]) | {"shape": list(grid.gain_db.shape)}


@lru_cache(maxsize=2)
def _grid(table: str, shape: tuple[int, ...]) -> tuple[GainGrid, Floats]:
    sizes = [*shape[1:], int(np.prod(shape))]
    *axes_m, gain_db, direct_db = (
        frozen(each.copy()) for each in np.split(packed.from_text(table, 1)[:, 0], np.cumsum(sizes))
    )
    return GainGrid._make([*axes_m, gain_db.reshape(shape)]), direct_db


def grid_of(settings: Settings) -> tuple[GainGrid, Floats] | None:
    """The grid; and the direct links' gains in dB, which are empty if the map has none."""
    part = settings.parts.get(GAIN_MAP)
    return _grid(part["table"], tuple(part["shape"])) if part else None


def with_empty_cells_interpolated(settings: Settings) -> Settings:
    """With the table that uavrelay 0.2.0 made of the same gain map."""
    if (gridded := grid_of(settings)) is None:
        return settings
    grid, direct_db = gridded
    gain_db = np.where(grid.gain_db == EMPTY_DB, NO_SIGNAL_DB, grid.gain_db)
    return settings.with_part(GAIN_MAP, grid_part(grid._replace(gain_db=gain_db), direct_db))


def air_map_of(settings: Settings) -> AirMap:
    """Where a scenario has both, the grid gives the gains."""
    city, gridded = city_of(settings), grid_of(settings)
    prisms = city.prisms if city else Solids.of([]).indexed()
    return AirMap(bool(gridded), prisms, gridded[0] if gridded else NO_GRID)
