"""What every view from above has: its square, the cell, and the marks of BS, UEs and start."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Circle, Rectangle
from matplotlib.path import Path

from models.units import Floats
from results.plots.style import COLOURS, Style
from results.plots.zones import draw_zones, path_of, zone_entries
from scenarios.schema import Settings
from scenarios.worlds.maps import city_of, grid_of

BS: Style = {"marker": "^", "color": "black", "markersize": 7}
# On a map it stands on a mast, so that a start or an end at the same place stays in sight.
_MAST = Path([(0, 0), (0, 0.5), (0.3, 0.5), (0, 1), (-0.3, 0.5), (0, 0.5), (0, 0)], closed=True)
UE: Style = {"marker": "o", "color": "0.4", "markersize": 4, "mec": "white", "mew": 0.4}
TRACK: Style = {"color": "0.6", "linewidth": 0.4, "zorder": 2.5}  # of a UE
START: Style = {"marker": "*", "mec": "black", "mfc": "gold", "mew": 0.5, "markersize": 11}
LINKS: dict[str, Style] = {
    "direct": {"color": COLOURS[2], "linestyle": "-", "linewidth": 0.7},
    "access": {"color": COLOURS[1], "linestyle": "--", "linewidth": 0.8},
    "backhaul": {"color": COLOURS[1], "linestyle": "--", "linewidth": 1.5},
}
_END: Style = {
    "marker": "o",
    "mec": "0.25",
    "mfc": "none",
    "mew": 0.8,
    "markersize": 13,
    "linestyle": "",
}
_BUILDING: Style = {"marker": "s", "color": "0.6", "markersize": 7, "linestyle": ""}
_MAP_EDGE: Style = {"color": "0.4", "linewidth": 0.6, "linestyle": "-."}
_LABEL: Style = {"ha": "center", "va": "center", "zorder": 4.5, "clip_on": True}
_LABEL["bbox"] = {"boxstyle": "round,pad=0.08", "fc": "white", "lw": 0}
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1.1, 0), (-1.1, 0), (0, 1.2), (0, -1.2)])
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


class Labels:
    """Short texts beside places on a map, as clear of some lines as they can be.

    One that would lie on a taken place or on another text is left out. Places are [..., axis].
    """

    def __init__(self, axes: Axes, size_m: float, taken_m: Floats, lines_m: Floats) -> None:
        self._axes, self._size_m, self._taken_m = axes, size_m, taken_m[:, :2]
        self._lines_m = lines_m[..., :2].reshape(-1, 2)

    def add(self, text: str, at_m: Floats, colour: str = "black", size: float = 7) -> None:
        half_m = self._size_m * np.array([0.6 + 0.25 * len(text), 0.9])
        middles_m = at_m[:2] + _SIDES * half_m

        def room(others_m: Floats) -> Floats:
            return (np.abs(middles_m[:, None] - others_m) / half_m).max(axis=2).min(axis=1)

        is_free = room(self._taken_m) > 0.95
        if is_free.any():
            middle_m = middles_m[(is_free * (1.0 + room(self._lines_m).clip(max=1.0))).argmax()]
            self._axes.text(middle_m[0], middle_m[1], text, color=colour, size=size, **_LABEL)
            self._taken_m = np.vstack([self._taken_m, middle_m])


def draw_bs(axes: Axes) -> None:
    axes.plot(0, 0, marker=_MAST, markersize=30, color="black", mew=0.7, zorder=4.6)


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
