"""One seed's flights in three dimensions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from results.plots import plans
from results.plots.flights import flight_entries, flights_of, run_title, uav_style
from results.plots.paths import marked_slots
from results.plots.scenery import Block, scenery_about
from results.plots.style import Plot, Style, legend_of, styled, tint
from results.plots.zones import ZONE

# The height of the drawn box, as a share of its width, is that of the truth within these.
_HEIGHTS = 0.4, 0.9
_MOST_TRACK_POINTS = 500


def _draw_buildings(axes: Axes3D, buildings: list[Block]) -> None:
    walls_m = [wall_m for each in buildings for wall_m in each.walls_m()]
    roofs_m = [np.insert(each.outline.exterior.coords, 2, each.top_m, axis=1) for each in buildings]
    shades = ["0.78"] * len(walls_m) + ["0.92"] * len(roofs_m)
    faces = Poly3DCollection(walls_m + roofs_m, fc=shades, ec="0.62", lw=0.1, zorder=1)
    axes.add_collection(faces, autolim=False)


def _draw_zones(axes: Axes3D, zones: list[Block]) -> None:
    """As cages, since EPS has no see-through colours."""
    walls_m = np.vstack([each.walls_m() for each in zones])
    for corners, colour in (
        ([1, 2], tint(ZONE["mec"], 0.35)),
        ([0, 1], ZONE["mec"]),
        ([2, 3], ZONE["mec"]),
    ):
        edges = Line3DCollection(walls_m[:, corners], color=colour, lw=0.5, zorder=2)
        axes.add_collection(edges, autolim=False)


def flight_3d(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """The flights over the UEs, buildings and zones, each with its track on the ground.

    Turn it with `figure.axes[0].view_init`. Flights are drawn in front of the buildings, and what
    reaches past the UEs and the flights is cut off.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        seed: The run's seed. By default, the file's first.
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    flights = flights_of(source, point, scheduler, seed, names)
    settings, tracks_m = flights[0].settings, flights[0].ues_m
    tracks_m, ues_m = tracks_m[:: 1 + len(tracks_m) // _MOST_TRACK_POINTS], tracks_m[-1]
    flown_m = np.array([flight.position_m for flight in flights])
    scenery = scenery_about(settings, np.vstack([ues_m, *tracks_m, flown_m.reshape(-1, 3)]))
    marked, every = marked_slots(flights)
    marks = [("Start", plans.START, np.unique(flown_m[:, :, 0].reshape(-1, 3), axis=0))]
    marks.append(("UE", plans.ue_style(settings), ues_m))
    with styled():
        figure = Plot(3.1)
        axes = figure.add_subplot(projection="3d", computed_zorder=False)
        if scenery.buildings:
            _draw_buildings(axes, scenery.buildings)
        if scenery.zones:
            _draw_zones(axes, scenery.zones)
        if settings.cell.has_bs:
            axes.plot([0, 0], [0, 0], [0, settings.cell.bs_height_m], c="black", lw=0.8, zorder=3)
            marks.append(("BS", plans.BS, np.array([[0, 0, settings.cell.bs_height_m]])))
        for track_m in tracks_m.swapaxes(0, 1) if np.ptp(tracks_m, axis=0).any() else ():
            axes.plot(*track_m.T, **plans.TRACK)
        for flight in flights:
            for uav, path_m in enumerate(flight.position_m):
                style: Style = uav_style(flights, flight, uav) | {"markevery": marked, "zorder": 5}
                pale: Style = {"color": tint(style["color"], 0.4), "linewidth": 0.5, "zorder": 3}
                axes.plot(*path_m[:, :2].T, 0.0, **pale)
                for x_m, y_m, z_m in path_m[[0, -1]]:
                    axes.plot([x_m] * 2, [y_m] * 2, [0.0, z_m], **pale, linestyle=":")
                axes.plot(*path_m.T, **style)
        for _, style, at_m in marks:
            axes.plot(*at_m.T, **style, linestyle="", zorder=4)
        sides_m = np.ptp(scenery.extent_m, axis=0)
        axes.set(**dict(zip(("xlim", "ylim", "zlim"), scenery.extent_m.T, strict=True)))
        axes.set_box_aspect((1, 1, np.clip(sides_m[2] / sides_m[0], *_HEIGHTS)), zoom=0.9)
        for axis, label in ((axes.xaxis, "East"), (axes.yaxis, "North"), (axes.zaxis, "Altitude")):
            axis.set_label_text(f"{label} (m)")
            axis.set_pane_color("white")
            axis.labelpad = -3
        axes.locator_params(nbins=4)
        axes.tick_params(pad=-1)
        axes.set_title(f"{run_title(flights)}; {every}", y=0.97)
        entries = [(name, style | {"linestyle": ""}) for name, style, _ in marks]
        zones = [("No-fly zone", ZONE | {"mfc": "none"})] * bool(scenery.zones)
        legend_of(figure, flight_entries(flights) + entries + zones)
    return figure
