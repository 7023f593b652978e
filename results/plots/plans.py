"""What every view from above has: its square, the cell, and the marks of BS, UEs and start."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Circle, Rectangle

from results.plots.style import COLOURS, Style
from results.plots.zones import draw_zones, path_of, zone_entries
from scenarios.schema import Settings
from scenarios.worlds.maps import city_of, grid_of

BS: Style = {"marker": "^", "color": "black", "markersize": 7}
UE: Style = {"marker": "o", "color": "0.55", "markersize": 3, "mew": 0}
START: Style = {"marker": "*", "mec": "black", "mfc": "gold", "mew": 0.5, "markersize": 9}
LINKS: dict[str, Style] = {
    "direct": {"color": COLOURS[2], "linestyle": "-", "linewidth": 0.7},
    "access": {"color": COLOURS[1], "linestyle": "--", "linewidth": 0.8},
    "backhaul": {"color": COLOURS[1], "linestyle": "--", "linewidth": 1.5},
}
_END: Style = {
    "marker": "o",
    "mec": "0.25",
    "mfc": "none",
    "mew": 1.2,
    "markersize": 12,
    "linestyle": "",
}
_BUILDING: Style = {"marker": "s", "color": "0.6", "markersize": 7, "linestyle": ""}
_MAP_EDGE: Style = {"color": "0.4", "linewidth": 0.6, "linestyle": "-."}
BLOCKED: Style = {"color": "#B0109A", "linestyle": (0, (1, 1.2)), "linewidth": 1.1}


class Square(NamedTuple):
    centre_m: np.ndarray
    half_m: float

    @classmethod
    def around(cls, points_m: np.ndarray) -> "Square":
        low_m, high_m = points_m[:, :2].min(axis=0), points_m[:, :2].max(axis=0)
        return cls((low_m + high_m) / 2, max(0.56 * float((high_m - low_m).max()), 10.0))

    def outline_in(self, axes: Axes) -> None:
        corner_m, side_m = tuple(self.centre_m - self.half_m), 2 * self.half_m
        axes.add_patch(Rectangle(corner_m, side_m, side_m, fill=False, lw=0.6))

    def show_in(self, axes: Axes) -> None:
        x_m, y_m = np.add.outer(self.centre_m, [-self.half_m, self.half_m])
        axes.set(xlim=x_m, ylim=y_m, aspect="equal")


def _draw_buildings(axes: Axes, settings: Settings) -> None:
    """The taller, the darker."""
    if city := city_of(settings):
        shades = 0.86 - 0.5 * np.minimum(
            city.solids.top_m / np.percentile(city.solids.top_m, 98), 1.0
        )
        paths = list(map(path_of, city.solids.footprints))
        axes.add_collection(
            PathCollection(paths, facecolors=np.tile(shades[:, None], 3), lw=0, zorder=0.55),
            autolim=False,
        )
        axes.grid(False)
    if gridded := grid_of(settings):
        x_m, y_m = gridded[0].x_m, gridded[0].y_m
        axes.plot(x_m[[0, -1, -1, 0, 0]], y_m[[0, 0, -1, -1, 0]], **_MAP_EDGE)


def draw_cell(
    axes: Axes, settings: Settings, starts_m: np.ndarray, *, in_detail: bool = True
) -> None:
    """Its edge, its buildings and no-fly zones, and where the flight must end.

    ``starts_m`` are [uav, axis], or [run, uav, axis].
    """
    axes.add_patch(Circle((0, 0), settings.cell.radius_m, fill=False, color="0.6", lw=0.6))
    _draw_buildings(axes, settings)
    if settings.uav.no_fly:
        draw_zones(axes, settings, in_detail=in_detail)
    for uav, alone in enumerate(settings.each_uav()):
        if in_detail and (end_m := alone.uav.end_m):
            ends_m = np.reshape(starts_m[..., uav, :] if end_m == "start" else end_m, (-1, 3))
            axes.plot(*np.unique(ends_m, axis=0).T[:2], **_END, zorder=3.5)


def ue_style(settings: Settings) -> Style:
    """Among buildings, a grey dot would be lost."""
    return (
        UE | {"color": "black", "mec": "white", "mew": 0.5, "markersize": 4.5}
        if settings.cell.buildings
        else UE
    )


def cell_entries(settings: Settings) -> list[tuple[str, Style]]:
    """What `draw_cell` adds to a legend."""
    entries = (
        ("End point", _END, settings.uav.end_m),
        *((name, style, True) for name, style in zone_entries(settings)),
        ("Building (dark: tall)", _BUILDING, settings.cell.buildings),
        ("Edge of the gain map", _MAP_EDGE, settings.channel.gain_map),
    )
    return [(name, style) for name, style, is_there in entries if is_there]
