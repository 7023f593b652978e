"""The map of one seed: one flight with a slot's links, several flights, or the map in motion."""

import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes

from models.errors import InputError
from results.plots.flights import FlownRun, flights_of
from results.plots.plans import (
    BLOCKED,
    BS,
    LINKS,
    START,
    Square,
    cell_entries,
    draw_cell,
    ue_style,
)
from results.plots.style import (
    COLOURS,
    Plot,
    Style,
    legend_of,
    styled,
)
from results.storage.layout import FREE_START
from results.storage.overwrite_guard import replacing_own

_HEIGHT_IN = 4.9
_MAX_FRAMES = 100
_MAX_LABELLED_UES = 20
# The map zooms in on what takes less than this share of the cell's width.
_ZOOMED_BELOW = 0.6
_INSET_BELOW = 0.25
_NODES: dict[str, tuple[str, Style]] = {
    "bs": ("BS", BS),
    "direct": ("Direct UE", {"marker": "o", "color": COLOURS[2], "markersize": 4.5}),
    "relay": ("Relayed UE", {"marker": "s", "color": COLOURS[1], "markersize": 4.5}),
    "idle": (
        "Idle UE",
        {"marker": "o", "color": "0.35", "markersize": 4.5, "markerfacecolor": "w"},
    ),
}


def _is_for_coverage(flights: list[FlownRun]) -> bool:
    return flights[0].file.scenario(flights[0].run[0])["goal"]["metric"] == "never_served_share"


def _ring(flights: list[FlownRun], number: int) -> Style:
    """Round each UE that a flight has served. Each flight's is wider than the one before."""
    colour, size = flights[number].style["color"], 7 + 3.5 * number
    return {"marker": "o", "mec": colour, "mfc": "none", "markersize": size, "linestyle": ""}


def _views(flights: list[FlownRun]) -> tuple[Square, Square]:
    """The whole cell, and the part of it that the map shows."""
    file, run = flights[0][:2]
    radius_m = file.scenario(run[0])["cell"]["radius_m"]
    # Flights that start apart have no common part of the cell to zoom in on.
    are_together = len(flights) > 1 and not FREE_START.holds_in(file.scenario(run[0]))
    flown_m = np.vstack([flight.position_m.reshape(-1, 3) for flight in flights])
    both_m = np.vstack([flown_m, file.read("ue_position_m", *run)[0].reshape(-1, 3)])
    whole = Square(np.zeros(2), 1.08 * max(radius_m, np.abs(both_m[:, :2]).max()))
    parts = map(
        Square.around,
        [both_m, flown_m] if are_together and not _is_for_coverage(flights) else [both_m],
    )
    return whole, next((p for p in parts if p.half_m < _ZOOMED_BELOW * whole.half_m), whole)


def _label_ues(axes: Axes, at: Mapping[str, tuple[float, float]], size_m: float) -> None:
    """Only those whose number would lie on no other UE or number."""
    taken_m = list(map(np.array, at.values()))
    for name, place in at.items():
        text_m = np.add(place, size_m)
        if all(np.abs(text_m - other_m).max() > 0.9 * size_m for other_m in taken_m):
            axes.annotate(name[2:], place, (3, 3), textcoords="offset points", fontsize=7)
            taken_m.append(text_m)


def _draw_graph(
    axes: Axes, graph: nx.DiGraph, text_m: float | None, plain_ue: Style | None = None
) -> None:
    at = {name: (node["x_m"], node["y_m"]) for name, node in graph.nodes(data=True)}
    ues = {name: place for name, place in at.items() if name.startswith("ue")}
    if "bs" in at:
        axes.plot(*at["bs"], **_NODES["bs"][1], zorder=3)
    if plain_ue:
        axes.plot(*zip(*ues.values(), strict=True), linestyle="", **plain_ue)
        return
    crowded = len(ues) > _MAX_LABELLED_UES
    for start, end, edge in graph.edges(data=True):
        link = edge["link"]
        faint: Style = {"linewidth": 0.3} if crowded and link != "backhaul" else {}
        axes.plot(
            *zip(at[start], at[end], strict=True),
            **(LINKS[link] if edge.get("in_sight", True) else BLOCKED) | faint,
        )
    for name, place in ues.items():
        mode = graph.nodes[name]["mode"]
        small: Style = {"markersize": 1.5 if mode == "idle" else 3, "mew": 0.3} if crowded else {}
        axes.plot(*place, **_NODES[mode][1] | small)
    if text_m and not crowded:
        _label_ues(axes, ues, text_m)


def _draw_inset(axes: Axes, graph: nx.DiGraph, cluster: Square, shown: np.ndarray) -> None:
    """The UEs enlarged, in the corner farthest from what is ``shown``, in the map's -1 to 1."""
    corners = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)])
    clearance = np.abs(corners[:, None] - shown).max(axis=-1).min(axis=-1)
    left, bottom = np.where(corners[clearance.argmax()] < 0, 0.02, (0.6, 0.56))
    inset = axes.inset_axes((left, bottom, 0.38, 0.38))
    cluster = cluster._replace(half_m=1.4 * cluster.half_m)
    _draw_graph(inset, graph, 0.16 * cluster.half_m)
    cluster.show_in(inset)
    inset.set(xticks=[], yticks=[])
    inset.set_title("The box, enlarged", fontsize=7, pad=2)
    cluster.outline_in(axes)


def _end_style(flight: FlownRun) -> Style:
    return flight.style | {"markersize": 6.5, "linewidth": 1.3}


def _draw_plan(axes: Axes, flights: list[FlownRun], slot: int, view: Square, is_main: bool) -> None:
    file, run = flights[0][:2]
    settings = file.settings(run[0])
    starts_m = np.array([flight.position_m[:, 0] for flight in flights])
    draw_cell(axes, settings, starts_m, in_detail=is_main)
    graph, with_links = file.graph(*run, slot), is_main and len(flights) == 1
    ues_m = np.array([(n["x_m"], n["y_m"]) for n in graph.nodes.values() if n["kind"] == "ue"])
    cluster = Square.around(ues_m)
    is_tight = with_links and len(ues_m) > 2 and cluster.half_m < _INSET_BELOW * view.half_m
    _draw_graph(
        axes,
        graph,
        None if is_tight else 0.06 * view.half_m,
        None if with_links else ue_style(settings),
    )
    if is_tight:
        shown_m = np.vstack([ues_m, np.zeros(2), *flights[0].position_m[..., :2]])
        _draw_inset(axes, graph, cluster, (shown_m - view.centre_m) / view.half_m)
    if is_main:
        axes.plot(
            *np.unique(starts_m, axis=0).reshape(-1, 3)[:, :2].T, **START, linestyle="", zorder=4
        )
    for number, flight in enumerate(flights) if is_main and _is_for_coverage(flights) else ():
        is_served = flight.file.read("rate_bps_hz", *flight.run)[0, 0, : slot + 1].any(axis=0)
        axes.plot(*ues_m[is_served].T, **_ring(flights, number))
    for flight in flights:
        style = _end_style(flight) if is_main else flight.style | {"marker": "", "linewidth": 0.6}
        axes.plot(*flight.position_m[:, : slot + 2, :2].T, markevery=[-1], zorder=5, **style)
    view.show_in(axes)


def _draw_altitudes(axes: Axes, flights: list[FlownRun], slot: int) -> None:
    file, run = flights[0][:2]
    time_s = np.arange(flights[0].position_m.shape[1]) * file.scenario(run[0])["time"]["slot_s"]
    for flight in flights:
        for position_m, relaying in zip(flight.position_m, flight.relaying, strict=True):
            marked = (1 + np.flatnonzero(relaying[: slot + 1])).tolist()
            style: Style = flight.style | {"markersize": 2.5, "markevery": marked}
            axes.plot(time_s[: slot + 2], position_m[: slot + 2, 2], **style)
    highest_m = max(flight.position_m[..., 2].max() for flight in flights)
    axes.set(xlim=(0, 1.02 * time_s[-1]), ylim=(0, 1.2 * highest_m))
    work = "relaying" if file.settings(run[0]).radio.has_backhaul else "links"
    axes.set(xlabel=f"Time (s); marks are slots with {work}", ylabel="Altitude (m)")


def _draw_slot(figure: Plot, flights: list[FlownRun], slot: int) -> None:
    whole, view = _views(flights)
    grid = figure.add_gridspec(2, 2, height_ratios=[3.4, 1], width_ratios=[2.6, 1])
    plan = figure.add_subplot(grid[0, :])
    _draw_plan(plan, flights, slot, view, is_main=True)
    plan.set(xlabel="East (m)", ylabel="North (m)")
    plan.locator_params(nbins=6)
    plan.set_title(textwrap.fill(f"Seed {flights[0].run[2]}, slot {slot}", 48))
    _draw_altitudes(figure.add_subplot(grid[1, :] if view is whole else grid[1, 0]), flights, slot)
    if view is not whole:
        overview = figure.add_subplot(grid[1, 1], xticks=[], yticks=[], xlabel="Whole cell")
        _draw_plan(overview, flights, slot, whole, is_main=False)
        view.outline_in(overview)
    settings = flights[0].file.settings(flights[0].run[0])
    marks = (
        list(_NODES.values()) if len(flights) == 1 else [_NODES["bs"], ("UE", ue_style(settings))]
    )
    if not settings.cell.has_bs:
        marks = [mark for mark in marks if mark not in (_NODES["bs"], _NODES["direct"])]
    if not settings.radio.has_backhaul:
        marks = [("UE of a UAV", mark[1]) if mark is _NODES["relay"] else mark for mark in marks]
    entries = [
        (
            f"{flight.name} (now)"
            if slot + 1 < len(flight.relaying[0])
            else f"{flight.name} (end)",
            _end_style(flight),
        )
        for flight in flights
    ]
    entries += [(name, style | {"linestyle": ""}) for name, style in [("Start", START), *marks]]
    entries += (
        [("Link out of sight", BLOCKED)] if settings.cell.buildings and len(flights) == 1 else []
    )
    if _is_for_coverage(flights):
        entries += [(f"Served by {f.name}", _ring(flights, at)) for at, f in enumerate(flights)]
    legend_of(figure, entries + cell_entries(settings))


def flight_map(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    slot: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """The flights up to a slot (default: the last). For one scheduler, that slot's links too.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        seed: The run's seed. By default, the file's first.
        slot: A slot's number, from 0.
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    flights = flights_of(source, point, scheduler, seed, names)
    with styled():
        figure = Plot(_HEIGHT_IN)
        _draw_slot(figure, flights, len(flights[0].relaying[0]) - 1 if slot is None else slot)
    return figure


def animation(
    source: Any,
    path: str | os.PathLike[str],
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
) -> None:
    """Write the map as a GIF with a frame for each slot, or for 100 slots evenly spread.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        path: The .gif file to write.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        seed: The run's seed. By default, the file's first.
        names: By label, other names for the schedulers in the legend.
    """
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name ends in .gif")
    flights = flights_of(source, point, scheduler, seed, names)
    slots = len(flights[0].relaying[0])
    with styled(), replacing_own(Path(path)) as temporary:
        figure, writer = Plot(_HEIGHT_IN), PillowWriter(fps=2 if slots <= 30 else 5)
        writer.setup(figure, temporary, dpi=130)
        for slot in np.linspace(0, slots - 1, min(slots, _MAX_FRAMES)).round():
            figure.clear()
            _draw_slot(figure, flights, int(slot))
            figure.set_figheight(_HEIGHT_IN)
            writer.grab_frame()
        writer.finish()
