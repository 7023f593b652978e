"""A scenario before anything runs: its UEs, their tracks, and the route."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap

from models.errors import InputError
from models.motion.tracks import positions_at
from models.radio.gain import mean_gains_from
from models.units import Floats, frozen
from results.plots import plans
from results.plots.style import COLOURS, Plot, Style, legend_of, styled
from scenarios.key_types import MAX_LENGTH_M
from scenarios.loader import as_now
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World

_MOST_SLOTS, _MOST_POSITIONS = 20_000, 400_000
_PIXELS = 400
_COVERAGE = LinearSegmentedColormap.from_list(
    "coverage", ["#6F93C4", "#C9DDF0", "#FFF6C8", "#FFD36B"]
)
_VIEWPOINT: Style = {"marker": "+", "color": "black", "markersize": 13, "linestyle": ""}
_TRACK: Style = {"color": COLOURS[2], "linewidth": 0.6}
_FLOWN: Style = {"color": COLOURS[1], "linewidth": 1.2}
_LATER: Style = {"color": COLOURS[1], "linewidth": 0.7, "linestyle": ":"}


def _tracks_m(world: World, figure: Plot) -> Floats:
    """[ue, slot, 2], thinned to what a figure can show."""
    deployment, tracks_m = world.deployment, [world.ue_position_m[:, :2]]
    slots = min(deployment.settings.time.slots, _MOST_SLOTS) if deployment.ues.moves else 1
    if 1 < slots < deployment.settings.time.slots:
        figure.add_note(f"The UEs' tracks are drawn for the first {slots:,} slots.")
    step = 1 + slots * deployment.settings.ues.count // _MOST_POSITIONS
    walk = deployment.ues.walk(world.seed, world.ue_position_m) if slots > 1 else iter(())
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


def _draw_coverage(
    figure: Plot, plan: Axes, world: World, view: plans.Square, from_m: Floats
) -> None:
    """The mean SNR between the UAV and a UE at each place, with the sender's whole budget."""
    settings, network = world.deployment.settings, SlotSteps(world).next_slot().problem.network
    along_m = view.half_m * ((2 * np.arange(_PIXELS) + 1) / _PIXELS - 1)
    ground_m = view.centre_m + np.stack(np.meshgrid(along_m, along_m), axis=-1).reshape(-1, 2)
    ues_m = np.column_stack([ground_m, np.full(len(ground_m), settings.ues.height_m)])
    everywhere = network._replace(ground_m=frozen(np.vstack([ues_m, network.ground_m[-1]])))
    gains = mean_gains_from(everywhere, np.array([from_m]))[0, :-1]
    is_downlink, of_ues_w = network.radio.is_downlink, network.budget_w[: settings.ues.count]
    snr_db = 10.0 * np.log10(
        gains * (network.budget_w[-1] if is_downlink else of_ues_w.max()) + 1e-30
    )
    (west_m, east_m), (south_m, north_m) = np.add.outer(view.centre_m, [-view.half_m, view.half_m])
    image = plan.imshow(
        snr_db.reshape(_PIXELS, -1),
        _COVERAGE,
        origin="lower",
        extent=(west_m, east_m, south_m, north_m),
        zorder=0.3,
    )
    label = "Mean SNR (dB) {} a UAV at ({:.0f}, {:.0f}, {:.0f}) m".format(
        "from" if is_downlink else "at", *from_m
    )
    figure.colorbar(
        image, ax=plan, location="bottom", label=label, shrink=0.85, aspect=30, pad=0.02
    )
    figure.set_figheight(figure.get_figheight() + 0.6)
    plan.plot(*from_m[:2], **_VIEWPOINT, zorder=4)


def _viewpoint_m(world: World, given: Any) -> Floats | None:
    settings = world.deployment.settings
    if given is None:
        return (
            world.starts_m[0] if world.deployment.city and not settings.channel.gain_map else None
        )
    if settings.channel.gain_map:
        raise InputError("channel.gain_map has gains for its own UEs only, so there is no coverage")
    try:
        at_m = np.array(given.split(",") if isinstance(given, str) else given, dtype=float).reshape(
            3
        )
    except (TypeError, ValueError):
        at_m = np.full(3, np.nan)
    if not (np.abs(at_m).max() <= MAX_LENGTH_M and at_m[2] > 0.0):
        raise InputError(
            f"coverage is drawn from a place x,y,z above the ground; got {given!r:.60}"
        )
    return at_m


def scenario_map(
    scenario: Any, point: int = 0, seed: int | None = None, *, coverage_from_m: Any = None
) -> Plot:
    """The world of one seed (default: the first), for anything that `scenarios.load` takes.

    The ground is coloured by its coverage from a UAV at ``coverage_from_m``, [axis]. Among
    buildings, that is by default the UAV's start.

    Args:
        scenario: Anything that `scenarios.load` takes.
        point: The number of a point of the sweep.
        seed: The seed. By default, the scenario's first.
        coverage_from_m: A position of the UAV, [axis] in m.

    Returns:
        A matplotlib figure.
    """
    scenario = as_now(scenario)
    settings, routes = scenario.points[point].settings, scenario.readings[point].whole_routes
    world = World(Deployment(settings), int(scenario.seeds[0]) if seed is None else seed)
    with styled():
        figure = Plot(4.9 if routes else 3.8)
        heights = [3.4, 1] if routes else [3.4]
        grid = figure.add_gridspec(len(heights), height_ratios=heights)
        plan, tracks_m = figure.add_subplot(grid[0]), _tracks_m(world, figure)
        starts_m = world.starts_m
        plans.draw_cell(plan, settings, starts_m)
        marks = [
            ("UE", plans.ue_style(settings), tracks_m[:, 0].T),
            ("UAV's start", plans.START, starts_m[:, :2].T),
        ]
        entries: list[tuple[str, Style]] = [
            (name, style | {"linestyle": ""}) for name, style, _ in marks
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
        if settings.cell.has_bs:
            plans.draw_bs(plan)
            entries.insert(0, ("BS", plans.BS | {"linestyle": ""}))
        for _, style, at_m in marks:
            plan.plot(*at_m, zorder=3, linestyle="", **style)
        from_m = _viewpoint_m(world, coverage_from_m)
        view = plans.Square.around(np.vstack(shown_m if from_m is None else [*shown_m, from_m[:2]]))
        if from_m is not None:
            _draw_coverage(figure, plan, World(world.deployment, world.seed), view, from_m)
            entries.append(("Seen from", _VIEWPOINT))
        view.show_in(plan)
        plan.set(xlabel="East (m)", ylabel="North (m)", title=f"Seed {world.seed}")
        plan.locator_params(nbins=6)
        legend_of(figure, entries + plans.cell_entries(settings))
    return figure
