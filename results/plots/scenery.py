"""What a view in three dimensions shows besides the flights: its extent, buildings and zones."""

from typing import NamedTuple

import numpy as np
import shapely

from models.space.solids import Solids
from models.units import Floats
from results.plots.plans import Square
from scenarios.schema import Settings
from scenarios.worlds.airspace import zone_solids
from scenarios.worlds.maps import city_of

_DISC_CORNERS = 32


class Block(NamedTuple):
    """An upright solid, cut to the view."""

    outline: shapely.Polygon
    floor_m: float
    top_m: float

    def walls_m(self) -> Floats:
        """[wall, corner, axis]: each goes along the floor, and back along the top."""
        rings_m = [shapely.get_coordinates(ring) for ring in shapely.get_rings(self.outline)]
        ground_m = np.vstack([np.stack([r[:-1], r[1:], r[1:], r[:-1]], axis=1) for r in rings_m])
        heights_m = np.array([self.floor_m] * 2 + [self.top_m] * 2)[:, None]
        return np.dstack([ground_m, np.broadcast_to(heights_m, (len(ground_m), 4, 1))])


class Scenery(NamedTuple):
    extent_m: Floats  # [low or high, axis]
    buildings: list[Block]
    zones: list[Block]


def _blocks(solids: Solids, extent_m: Floats) -> list[Block]:
    cut = shapely.intersection(
        solids.outlines(_DISC_CORNERS), shapely.box(*extent_m[:, :2].ravel())
    )
    parts, solid = shapely.get_parts(cut, return_index=True)
    floors_m, tops_m = (
        each[solid].clip(*extent_m[:, 2]) for each in (solids.floor_m, solids.top_m)
    )
    blocks = map(Block, parts, floors_m.tolist(), tops_m.tolist())
    return [each for each in blocks if each.outline.area > 0.0 and each.top_m > each.floor_m]


def scenery_about(settings: Settings, places_m: Floats) -> Scenery:
    """A square of ground with these places, [..., axis], and the BS."""
    city, places_m = city_of(settings), places_m.reshape(-1, 3)
    if settings.cell.has_bs:
        places_m = np.vstack([places_m, [0.0, 0.0, settings.cell.bs_height_m]])
    centre_m, half_m = Square.around(places_m)
    extent_m = np.array([[*(centre_m - half_m), 0.0], [*(centre_m + half_m), np.inf]])
    buildings = _blocks(city.solids, extent_m) if city else []
    extent_m[1, 2] = 1.1 * max([places_m[:, 2].max(), *(each.top_m for each in buildings)])
    zones = _blocks(zone_solids(settings.uav.no_fly), extent_m) if settings.uav.no_fly else []
    return Scenery(extent_m, buildings, zones)
