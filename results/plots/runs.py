"""Figures of one run: the map, the allocation, and the map in motion."""

import os
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import MaxNLocator

from models.errors import InputError
from results.analysis.reading import Results, as_results
from results.plots.style import COLOURS, COLUMN_IN, add_legend, new_figure, styled
from results.publishing.tables import one_line
from results.storage.protecting import replacing_own

_MAX_FRAMES = 100
_MAX_LABELLED_UES = 20
_MAX_LABELLED_CELLS = 30
_NODES: dict[str, tuple[str, dict[str, Any]]] = {
    "bs": ("BS", {"marker": "^", "color": "black", "markersize": 7}),
    "uav": ("UAV", {"marker": "X", "color": COLOURS[1], "markersize": 7}),
    "direct": ("Direct UE", {"marker": "o", "color": COLOURS[2], "markersize": 4.5}),
    "relay": ("Relayed UE", {"marker": "s", "color": COLOURS[1], "markersize": 4.5}),
    "idle": (
        "Idle UE",
        {"marker": "o", "color": "0.35", "markersize": 4.5, "markerfacecolor": "w"},
    ),
}
_EDGES: dict[str, dict[str, Any]] = {
    "direct": {"color": COLOURS[2], "linestyle": "-", "linewidth": 0.7},
    "access": {"color": COLOURS[1], "linestyle": "--", "linewidth": 0.8},
    "backhaul": {"color": COLOURS[1], "linestyle": "--", "linewidth": 1.5},
}
_CELLS: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
_FLIGHT: dict[str, Any] = {"color": "0.25", "linewidth": 1.0}


class _Flight(NamedTuple):
    results: Results
    run: tuple[int, str, int]
    position_m: np.ndarray  # [start and then each slot, axis]
    relaying: np.ndarray  # [slot]
    extent_m: float


def _flight(source: Results | str, point: Any, scheduler: str | None, seed: int | None) -> _Flight:
    results = as_results(source)
    run = results.one_run(point, scheduler, seed)
    stored = results.read_many(["uav_start_m", "uav_position_m", "relay", "ue_position_m"], *run)
    position_m = np.vstack([stored["uav_start_m"], stored["uav_position_m"][0, 0]])
    farthest_m = max(
        np.abs(position_m[:, :2]).max(), np.abs(stored["ue_position_m"][..., :2]).max()
    )
    extent_m = 1.08 * max(results.scenario(run[0])["cell"]["radius_m"], farthest_m)
    return _Flight(results, run, position_m, stored["relay"][0, 0].any(axis=-1), extent_m)


def _title(run: tuple[int, str, int], more: str = "") -> str:
    return textwrap.fill(f"{one_line(run[1])}, seed {run[2]}{more}", 48)


def _draw_graph(axes: Axes, graph: nx.DiGraph) -> None:
    at = {name: (node["x_m"], node["y_m"]) for name, node in graph.nodes(data=True)}
    crowded = len(graph) > _MAX_LABELLED_UES + 2
    for start, end, link in graph.edges(data="link"):
        axes.plot(*zip(at[start], at[end], strict=True), **_EDGES[link])
    for name, node in reversed(list(graph.nodes(data=True))):
        kind = node.get("mode", node["kind"])
        faint: dict[str, Any] = (
            {"markersize": 1.5, "mew": 0.3, "zorder": 1} if crowded and kind == "idle" else {}
        )
        axes.plot(*at[name], **_NODES[kind][1] | faint)
        if node["kind"] == "ue" and not crowded:
            axes.annotate(name[2:], at[name], (3, 3), textcoords="offset points", fontsize=7)


def _draw_slot(figure: Figure, flight: _Flight, slot: int) -> None:
    graph = flight.results.graph(*flight.run, slot)
    plan, profile = figure.subplots(2, height_ratios=[3.4, 1])
    scenario, flown_m = flight.results.scenario(flight.run[0]), flight.position_m[: slot + 2]
    plan.add_patch(Circle((0, 0), scenario["cell"]["radius_m"], fill=False, color="0.6", lw=0.6))
    plan.plot(*flown_m[:, :2].T, marker=".", markevery=max(1, slot // 50), **_FLIGHT)
    _draw_graph(plan, graph)
    limits_m = (-flight.extent_m, flight.extent_m)
    plan.set(xlim=limits_m, ylim=limits_m, aspect="equal", xlabel="East (m)", ylabel="North (m)")
    plan.locator_params(nbins=6)
    plan.set_title(_title(flight.run, f", slot {slot}"))

    time_s = np.arange(len(flight.position_m)) * scenario["time"]["slot_s"]
    altitude_m, relaying = flight.position_m[:, 2], 1 + np.flatnonzero(flight.relaying[: slot + 1])
    profile.plot(time_s[: slot + 2], flown_m[:, 2], **_FLIGHT)
    relayed = _NODES["relay"][1] | {"markersize": 2.5, "linestyle": ""}
    profile.plot(time_s[relaying], altitude_m[relaying], **relayed)
    profile.set(xlim=(0, 1.02 * time_s[-1]), ylim=(0, 1.2 * altitude_m.max()))
    profile.set(xlabel="Time (s); squares mark slots with relaying", ylabel="Altitude (m)")
    handles = [Line2D([], [], linestyle="", **style) for _, style in _NODES.values()]
    labels = [label for label, _ in _NODES.values()]
    flight_line = Line2D([], [], marker=".", **_FLIGHT)
    figure.legend([*handles, flight_line], [*labels, "Flight"], loc="outside upper center", ncols=3)


def _map_figure() -> Figure:
    return Figure(figsize=(COLUMN_IN, 4.9), layout="constrained")


def flight_map(
    source: Results | str,
    point: Any = 0,
    scheduler: str | None = None,
    seed: int | None = None,
    slot: int | None = None,
) -> Figure:
    """The links and modes of a slot (default: the last), and the flight up to it."""
    flight = _flight(source, point, scheduler, seed)
    with styled():
        figure = _map_figure()
        _draw_slot(figure, flight, len(flight.relaying) - 1 if slot is None else slot)
    return figure


def animation(
    source: Results | str,
    path: str | os.PathLike[str],
    point: Any = 0,
    scheduler: str | None = None,
    seed: int | None = None,
) -> None:
    """Write the map as a GIF with a frame for each slot, or for 100 slots evenly spread."""
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name ends in .gif")
    flight = _flight(source, point, scheduler, seed)
    slots = len(flight.relaying)
    with styled(), replacing_own(Path(path)) as temporary:
        figure, writer = _map_figure(), PillowWriter(fps=2 if slots <= 30 else 5)
        writer.setup(figure, temporary, dpi=130)
        for slot in np.linspace(0, slots - 1, min(slots, _MAX_FRAMES)).round():
            figure.clear()
            _draw_slot(figure, flight, int(slot))
            writer.grab_frame()
        writer.finish()


def _numbered_cells(figure: Figure, axes: Axes, owner: np.ndarray, relayed: np.ndarray) -> None:
    shades = {"Unused": (255, 255, 255), "Direct": (188, 216, 238), "Relayed": (165, 66, 0)}
    axes.imshow(np.array(list(shades.values()), np.uint8)[((owner >= 0) * 1 + relayed).T], **_CELLS)
    size = 7 if max(owner.shape) <= 20 else 5
    for slot, k in np.argwhere(owner >= 0):
        ink = "white" if relayed[slot, k] else "black"
        axes.text(slot, k, owner[slot, k], ha="center", va="center", color=ink, fontsize=size)
    patches = [
        Patch(fc=tuple(np.divide(shade, 255)), ec="0.4", lw=0.5) for shade in shades.values()
    ]
    add_legend(figure, patches, list(shades))


def _shaded_cells(figure: Figure, axes: Axes, owner: np.ndarray, relayed: np.ndarray) -> None:
    """Where numbers would not fit, the shade tells the UE, and a dot the mode."""
    image = axes.imshow(np.ma.masked_less(owner.T, 0), cmap="viridis", vmin=0, **_CELLS)
    figure.colorbar(image, label="UE (blank: unused)", ticks=MaxNLocator(integer=True))
    dots = axes.plot(
        *np.nonzero(relayed), "o", mfc="white", mec="black", mew=0.3, ms=1.8, rasterized=True
    )
    add_legend(figure, dots, ["Relayed"])


def allocation(
    source: Results | str, point: Any = 0, scheduler: str | None = None, seed: int | None = None
) -> Figure:
    """Who holds each subchannel in each slot, and in which mode."""
    results = as_results(source)
    run = results.one_run(point, scheduler, seed)
    owner, relay = (array[0, 0] for array in results.read_many(["owner", "relay"], *run).values())
    relayed = (owner >= 0) & np.take_along_axis(relay, np.maximum(owner, 0), axis=1)
    numbered = max(owner.shape) <= _MAX_LABELLED_CELLS
    with styled():
        figure, axes = new_figure(2.9)
        (_numbered_cells if numbered else _shaded_cells)(figure, axes, owner, relayed)
        axes.grid(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(10 if numbered else 5, integer=True, min_n_ticks=1))
        axes.set(xlabel="Slot", ylabel="Subchannel")
        axes.set_title(_title(run, "; numbers are UEs" * numbered))
    return figure
