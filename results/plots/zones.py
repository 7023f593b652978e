"""No-fly zones from above, with their heights."""

from itertools import compress

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from models.space.solids import Solids
from models.units import Bools, Floats
from results.plots.style import Style
from scenarios.schema import Settings
from scenarios.worlds.airspace import zone_solids

ZONE: Style = {"marker": "s", "mec": "#A03030", "mfc": "#F6DADA", "markersize": 7, "linestyle": ""}
_RAISED_ZONE: Style = {"color": ZONE["mec"], "linestyle": "--", "linewidth": 0.6}
_RAISED_FILL = "#FDF2F2"
_ZONE_LABEL: Style = {
    "ha": "center",
    "va": "center",
    "fontsize": 5.5,
    "color": ZONE["mec"],
    "clip_on": True,
    "zorder": 6.5,
}
_DISC_CORNERS, _MOST_LABELLED_ZONES = 128, 10
# Half the width and the height of a letter, as shares of the cell's radius.
_HALF_LETTER = np.array([0.016, 0.035])


def path_of(outline: shapely.Geometry) -> Path:
    """Normalised, a polygon's holes turn the other way round than its outline, and stay empty."""
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(outline)))
    paths = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
    return Path.make_compound_path(*paths)


def _label_at(outline: shapely.Geometry, half_m: Floats, taken_m: Floats) -> Floats:
    """The free place nearest to its middle, or else the freest.

    ``taken_m`` is [label, centre or half size, axis].
    """
    middle_m = shapely.get_coordinates(shapely.point_on_surface(outline))
    low_m, high_m = np.reshape(outline.bounds, (2, 2))
    grid_m = np.stack(np.meshgrid(*np.linspace(low_m, high_m, 21)[2:-2].T), axis=-1).reshape(-1, 2)
    places_m = np.vstack([middle_m, grid_m[shapely.contains_xy(outline, grid_m)]])
    apart = (abs(places_m[:, None] - taken_m[:, 0]) / (half_m + taken_m[:, 1])).max(axis=2)
    room = np.minimum(apart.min(axis=1), 1.0)
    return places_m[np.lexsort((np.linalg.norm(places_m - middle_m, axis=1), -room))[0]]


def _label_zones(axes: Axes, zones: Solids, outlines: np.ndarray, radius_m: float) -> None:
    """With their heights, if few are in or near the cell."""
    near = shapely.intersection(outlines, shapely.box(*1.05 * radius_m * np.array([-1, -1, 1, 1])))
    has_heights = (zones.floor_m > 0) | (zones.top_m < np.inf)
    labelled = np.flatnonzero(has_heights & (shapely.area(near) > 0))
    if len(labelled) > _MOST_LABELLED_ZONES:
        return
    taken_m = [(np.zeros(2), radius_m * _HALF_LETTER * (3, 1.5))]  # by the BS
    for zone in sorted(labelled, key=lambda zone: near[zone].area):
        floor_m, top_m = zones.floor_m[zone], zones.top_m[zone]
        text = f"from {floor_m:.4g} " * int(floor_m > 0) + f"to {top_m:.4g} " * int(top_m < np.inf)
        half_m = radius_m * _HALF_LETTER * (len(text) + 1, 1)
        at_m = _label_at(near[zone], half_m, np.array(taken_m))
        axes.text(at_m[0], at_m[1], f"{text}m", **_ZONE_LABEL)
        taken_m.append((at_m, half_m))


def draw_zones(axes: Axes, settings: Settings, *, in_detail: bool) -> None:
    """EPS has no see-through colours, so a raised or a wide zone is filled behind all else."""
    zones, radius_m = zone_solids(settings.uav.no_fly or []), settings.cell.radius_m
    outlines, cell = zones.outlines(_DISC_CORNERS), shapely.Point(0, 0).buffer(radius_m)
    is_wide = shapely.area(shapely.intersection(outlines, cell)) > cell.area / 2
    is_raised, paths = zones.floor_m > 0, list(map(path_of, outlines))
    edge: Style = {"facecolors": "none", "edgecolors": ZONE["mec"], "lw": 0.6, "zorder": 0.65}
    layers: list[tuple[Bools, Style]] = [
        (is_raised, {"facecolors": _RAISED_FILL, "lw": 0, "zorder": 0.1}),
        (~is_raised & is_wide, {"facecolors": ZONE["mfc"], "lw": 0, "zorder": 0.2}),
        (~is_raised & ~is_wide, {"facecolors": ZONE["mfc"], "lw": 0, "zorder": 0.6}),
        (is_raised, edge | {"linestyle": "--"}),
        (~is_raised, edge),
    ]
    for which, style in layers:
        axes.add_collection(PathCollection(list(compress(paths, which)), **style), autolim=False)
    if in_detail:
        _label_zones(axes, zones, outlines, radius_m)


def zone_entries(settings: Settings) -> list[tuple[str, Style]]:
    """For a legend."""
    are_raised = sorted({"floor_m" in zone for zone in settings.uav.no_fly or []})
    entries = ("No-fly zone", ZONE), ("Raised zone", _RAISED_ZONE)
    return [entries[is_raised] for is_raised in are_raised]
