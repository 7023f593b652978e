"""The UEs on a map, with who served them: in one slot, or over a whole run."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from models.radio.network import DIRECT, FIRST_UAV
from results.plots.flights import FlownRun, uav_style
from results.plots.plans import BLOCKED, LINKS
from results.plots.style import COLOURS, Style, tint

Entries = list[tuple[str, Style]]
MOST_LABELLED_UES = 20
# A run's links are drawn for so many slots at most, evenly spread, and about so many in all.
_MOST_SLOTS, _MOST_LINKS = 60, 200
# By 1 if the BS served it, plus 2 if a UAV did.
_UES: list[Style] = [
    {"marker": "o", "color": "0.35", "markerfacecolor": "w"},
    {"marker": "o", "color": COLOURS[2]},
    {"marker": "s", "color": COLOURS[1]},
    {"marker": "s", "color": COLOURS[1], "fillstyle": "right", "markerfacecoloralt": COLOURS[2]},
]


def _draw_ues(axes: Axes, flight: FlownRun, slots: slice, names: list[str]) -> Entries:
    route, ues_m = flight.route[slots], flight.ues_m[slots][-1]
    kind = (route == DIRECT).any(axis=0) + 2 * (route >= FIRST_UAV).any(axis=0)
    if len(route) == flight.slots > 1:  # Links that delivered nothing have not served a UE.
        kind *= flight.read("mean_rate_bps_hz") > 0.0
    size: Style = {"markersize": 4.5 if len(kind) <= MOST_LABELLED_UES else 2.5, "mew": 0.5}
    size |= {"linestyle": "", "zorder": 4.2}
    styles = {at: _UES[at] | size for at in np.unique(kind)}
    for at, style in styles.items():
        axes.plot(*ues_m[kind == at, :2].T, **style)
    return [(names[at], style) for at, style in styles.items()]


def draw_slot(axes: Axes, flight: FlownRun, slot: int) -> Entries:
    """Its links, and the UEs. It returns what a legend needs."""
    graph, is_blocked = flight.file.graph(*flight.run, slot), False
    at = {name: (node["x_m"], node["y_m"]) for name, node in graph.nodes(data=True)}
    for start, end, edge in graph.edges(data=True):
        style = LINKS[edge["link"]] if edge.get("in_sight", True) else BLOCKED
        is_blocked |= style is BLOCKED
        if flight.settings.ues.count > MOST_LABELLED_UES and edge["link"] != "backhaul":
            style = style | {"linewidth": 0.3}
        axes.plot(*zip(at[start], at[end], strict=True), **style)
    of_uav = "Relayed UE" if flight.settings.radio.has_backhaul else "UE of a UAV"
    entries = _draw_ues(axes, flight, slice(slot, slot + 1), ["Idle UE", "Direct UE", of_uav])
    return entries + [("Link out of sight", BLOCKED)] * is_blocked


def draw_run(axes: Axes, flight: FlownRun) -> Entries:
    """A line from where a UAV was to each UE that it served there, and the UEs."""
    ues_m, route = flight.ues_m, flight.route
    busy = np.flatnonzero((route >= FIRST_UAV).any(axis=1))
    every = max(len(busy) / _MOST_SLOTS, np.count_nonzero(route >= FIRST_UAV) / _MOST_LINKS, 1.0)
    slots = busy[np.linspace(0, len(busy) - 1, math.ceil(len(busy) / every)).astype(int)]
    for uav, path_m in enumerate(flight.position_m[:, 1:]):
        at, ue = np.nonzero(route[slots] == FIRST_UAV + uav)
        ends_m = np.stack([path_m[slots[at], :2], ues_m[slots[at], ue, :2]], axis=1)
        colour = tint(uav_style([flight], flight, uav)["color"], 0.35)
        axes.add_collection(LineCollection(list(ends_m), color=colour, lw=0.35, zorder=2))
    names = ["UE never served", "UE of the BS", "UE of a UAV", "UE of both"]
    entries = _draw_ues(axes, flight, slice(None), names)
    return entries + [("UAV's link", {"color": "0.65", "linewidth": 0.5})] * bool(len(busy))
