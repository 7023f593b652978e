"""A scenario before anything runs: its UEs, their tracks, and the route."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from models.motion.route import positions_at
from models.units import Floats
from results.plots import plans
from results.plots.style import COLOURS, Plot, Style, legend_of, styled
from scenarios.loading import as_now
from scenarios.worlds.site import Site
from scenarios.worlds.world import World

_MOST_SLOTS, _MOST_POSITIONS = 20_000, 400_000
_TRACK: Style = {"color": COLOURS[2], "linewidth": 0.6}
_FLOWN: Style = {"color": COLOURS[1], "linewidth": 1.2}
_LATER: Style = {"color": COLOURS[1], "linewidth": 0.7, "linestyle": ":"}


def _tracks_m(world: World, figure: Plot) -> Floats:
    """[ue, slot, 2], thinned to what a figure can show."""
    site, tracks_m = world.site, [world.ue_position_m[:, :2]]
    slots = min(site.settings.time.slots, _MOST_SLOTS) if site.crowd.moves else 1
    if 1 < slots < site.settings.time.slots:
        figure.add_note(f"The UEs' tracks are drawn for the first {slots:,} slots.")
    step = 1 + slots * site.settings.ues.count // _MOST_POSITIONS
    walk = site.crowd.walk(world.seed, world.ue_position_m) if slots > 1 else iter(())
    for slot, at_m in zip(range(1, slots), walk, strict=False):
        if slot % step == 0 or slot == slots - 1:
            tracks_m.append(at_m[:, :2].copy())
    return np.stack(tracks_m, axis=1)


def _draw_route(plan: Axes, side: Axes, knots: Floats, run_s: float) -> list[tuple[str, Style]]:
    end = [run_s, *positions_at(knots, run_s)]
    pieces = [("Route", _FLOWN, np.vstack([knots[knots[:, 0] < run_s], end]))]
    if knots[-1, 0] > run_s:
        pieces.append(("After the run", _LATER, np.vstack([end, knots[knots[:, 0] > run_s]])))
    for _, style, piece in pieces:
        plan.plot(piece[:, 1], piece[:, 2], **style)
        side.plot(piece[:, 0], piece[:, 3], **style)
    return [(name, style) for name, style, _ in pieces]


def scenario_map(scenario: Any, point: int = 0, seed: int | None = None) -> Plot:
    """The world of one seed (default: the first), for anything that `scenarios.load` takes."""
    scenario = as_now(scenario)
    settings, routes = scenario.points[point].settings, scenario.readings[point].whole_routes
    world = World(Site(settings), int(scenario.seeds[0]) if seed is None else seed)
    with styled():
        figure = Plot(4.9 if routes else 3.8)
        heights = [3.4, 1] if routes else [3.4]
        grid = figure.add_gridspec(len(heights), height_ratios=heights)
        plan, tracks_m = figure.add_subplot(grid[0]), _tracks_m(world, figure)
        starts_m = world.uav_start_m.reshape(-1, 3)
        plans.draw_cell(plan, settings, starts_m)
        entries: list[tuple[str, Style]] = [
            (name, style | {"linestyle": ""})
            for name, style in (("BS", plans.BS), ("UE", plans.UE), ("UAV's start", plans.START))
        ]
        shown_m = [np.zeros(2), starts_m[:, :2], tracks_m.reshape(-1, 2)]
        if tracks_m.shape[1] > 1:
            plan.add_collection(LineCollection(list(tracks_m), **_TRACK))
            entries.append(("UE's track", _TRACK))
        if routes:
            side, run_s = figure.add_subplot(grid[1]), settings.time.slots * settings.time.slot_s
            entries += dict(
                each for knots in routes for each in _draw_route(plan, side, knots, run_s)
            ).items()
            highest_m = max(knots[:, 3].max() for knots in routes)
            side.set(
                xlabel="Time (s)", ylabel="Altitude (m)", xlim=(0, None), ylim=(0, 1.2 * highest_m)
            )
            shown_m += [knots[:, 1:3] for knots in routes]
        ends_m = (alone.uav.end_m for alone in settings.each_uav())
        shown_m += [np.array(end_m[:2]) for end_m in ends_m if isinstance(end_m, tuple)]
        if settings.ues.positions is None:
            shown_m.append(0.96 * settings.cell.radius_m * np.array([[-1, -1], [1, 1]]))
        for at_m, (_, style) in zip(
            [np.zeros(2), tracks_m[:, 0].T, starts_m[:, :2].T], entries, strict=False
        ):
            plan.plot(*at_m, zorder=3, **style)
        plans.Square.around(np.vstack(shown_m)).show_in(plan)
        plan.set(xlabel="East (m)", ylabel="North (m)", title=f"Seed {world.seed}")
        plan.locator_params(nbins=6)
        legend_of(figure, entries + plans.cell_entries(settings))
    return figure
