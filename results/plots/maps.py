"""The map of one seed: one flight with its links, several flights, or the map in motion."""

import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes

from models.errors import InputError
from models.radio.network import FIRST_UAV
from models.units import Floats
from results.plots import plans, service
from results.plots.flights import FlownRun, flight_entries, flights_of, run_title, uav_style
from results.plots.paths import draw_paths, marked_slots
from results.plots.plans import Labels, Square
from results.plots.sizes import SPARE
from results.plots.style import Plot, Style, legend_of, styled
from results.storage.overwrite_guard import replacing_own

_HEIGHT_IN = 4.9
_MAX_FRAMES, _MOST_MARKED_LINES = 100, 5
# The map zooms in on what takes less than this share of the cell's width.
_ZOOMED_BELOW = 0.6
# UEs or flights that take less than this share of the map's width are also shown enlarged,
# if a corner has room to do so by this factor.
_ENLARGED_BELOW, _LEAST_ENLARGEMENT = 0.18, 1.7


class _Map:
    """Up to the end of a slot, with that slot's links. Without a slot, those of the whole run."""

    def __init__(self, flights: list[FlownRun], slot: int | None) -> None:
        first, slots = flights[0], flights[0].slots
        if slot is not None and slot not in range(slots):
            raise InputError(f"there is no slot {slot}; the slots are 0 to {slots - 1}")
        self._flights, self._slot, self._settings = flights, slot, first.settings
        self._last = slots - 1 if slot is None else slot
        self._tracks_m = first.ues_m
        self._ues_m = self._tracks_m[self._last]
        self._flown_m = np.array([flight.position_m for flight in flights])
        self._any_moves = bool(np.ptp(self._flown_m[..., :2], axis=2).max() > 1.0)
        places_m = [self._flown_m.reshape(-1, 3), self._tracks_m.reshape(-1, 3)]
        places_m += [np.zeros((1, 3))] * self._settings.cell.has_bs
        part = Square.around(np.vstack(places_m))
        farthest_m = max(self._settings.cell.radius_m, np.abs(np.vstack(places_m)[:, :2]).max())
        whole = Square(np.zeros(2), 1.1 * farthest_m)
        self._view = part if part.half_m < _ZOOMED_BELOW * whole.half_m else whole

    def _draw_ues(self, axes: Axes) -> service.Entries:
        flight, *others = self._flights
        if not others and self._slot is None:
            return service.draw_run(axes, flight)
        if not others:
            return service.draw_slot(axes, flight, self._last)
        style: Style = plans.ue_style(self._settings) | {"linestyle": ""}
        axes.plot(*self._ues_m[:, :2].T, **style, zorder=5.5)
        entries, are_served = [("UE", style)], self._settings.goal.metric == "never_served_share"
        for flight in self._flights:
            # Rings are for the rarer kind. Each flight's are wider than those before.
            is_ringed = flight.read("rate_bps_hz")[: self._last + 1].any(axis=0) == are_served
            ring: Style = {"marker": "o", "mec": flight.style["color"], "mfc": "none", "mew": 0.6}
            ring |= {"markersize": 5.5 + 2.5 * (len(entries) - 1), "linestyle": ""}
            if is_ringed.any():
                axes.plot(*self._ues_m[is_ringed, :2].T, **ring, zorder=3)
                entries.append((f"{'Served' if are_served else 'Missed'} by {flight.name}", ring))
        return entries

    def _draw_plan(self, axes: Axes, view: Square, text_share: float) -> service.Entries:
        """A text is this share of half the view's width."""
        starts_m = self._flown_m[:, :, 0]
        plans.draw_cell(axes, self._settings, starts_m)
        if self._settings.cell.has_bs:
            plans.draw_bs(axes)
        tracks_m = self._tracks_m[: self._last + 1 : 1 + self._last // 500]
        if np.ptp(tracks_m, axis=0).any():
            axes.plot(tracks_m[..., 0], tracks_m[..., 1], **plans.TRACK)
        entries = self._draw_ues(axes)
        start: Style = plans.START | {"linestyle": ""}
        axes.plot(*np.unique(starts_m.reshape(-1, 3), axis=0)[:, :2].T, **start, zorder=4)
        ends_m = self._flown_m[:, :, [0, self._last + 1]].reshape(-1, 3)
        size_m = text_share * view.half_m
        mast_m = [[0.0, size_m * height, 0.0] for height in (0, 2) if self._settings.cell.has_bs]
        taken_m = np.vstack([self._ues_m, ends_m, *mast_m])
        labels = Labels(axes, size_m, taken_m, self._flown_m[:, :, : self._last + 2])
        are_apart = len(self._ues_m) < 3 or not self._is_small(self._ues_m, view)
        if are_apart and not self._flights[1:] and len(self._ues_m) <= service.MOST_LABELLED_UES:
            for ue, at_m in enumerate(self._ues_m):
                labels.add(str(ue), at_m)
        draw_paths(axes, self._flights, self._last, view, labels)
        view.show_in(axes)
        bs = [("BS", plans.BS | {"linestyle": ""})] * self._settings.cell.has_bs
        return [("Start", start), *bs, *entries, *plans.cell_entries(self._settings)]

    @staticmethod
    def _is_small(places_m: Floats, view: Square) -> bool:
        return Square.around(places_m).half_m < _ENLARGED_BELOW * view.half_m

    def _small_part(self) -> tuple[str, Square] | None:
        """The UEs, or else the flights, if they are hard to make out."""
        parts = [("UEs", self._ues_m)] * (len(self._ues_m) > 2)
        parts += [("Flights", self._flown_m.reshape(-1, 3))] * self._any_moves
        for name, places_m in parts:
            if self._is_small(places_m, self._view):
                part = Square.around(places_m)
                return f"{name}, enlarged", part._replace(half_m=1.2 * part.half_m)
        return None

    def _draw_enlarged(self, plan: Axes, title: str, part: Square) -> None:
        """In the corner that is farthest from all that is shown."""
        shown_m = np.vstack([self._ues_m, np.zeros(3), self._flown_m.reshape(-1, 3)])[:, :2]
        corners = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)])
        shown = (shown_m - self._view.centre_m) / self._view.half_m
        clearance = np.abs(corners[:, None] - shown).max(axis=-1).min(axis=-1)
        side = min(0.5 * clearance.max() - 0.1, 0.4)
        if side < max(0.2, _LEAST_ENLARGEMENT * part.half_m / self._view.half_m):
            return
        left, bottom = np.where(corners[clearance.argmax()] < 0, 0.02, (0.98 - side, 0.94 - side))
        inset = plan.inset_axes((left, bottom, side, side), xticks=[], yticks=[], zorder=9)
        self._draw_plan(inset, part, 0.06 / side)
        inset.set_title(title, fontsize=7, pad=2)
        part.outline_in(plan)

    def _draw_altitudes(self, axes: Axes) -> None:
        flights, shown, slots = self._flights, slice(self._last + 2), self._flights[0].slots
        has_marks = self._flown_m[..., 0, 0].size <= _MOST_MARKED_LINES
        for flight in flights:
            for uav, path_m in enumerate(flight.position_m):
                is_serving = (flight.route[: self._last + 1] == FIRST_UAV + uav).any(axis=1)
                marked = 1 + np.flatnonzero(is_serving & has_marks)[:: 1 + slots // 60]
                style = uav_style(flights, flight, uav) | {"markevery": marked.tolist()}
                axes.plot(flight.time_s[shown], path_m[shown, 2], **style, lw=0.8, markersize=2.5)
        axes.set_xlim(0, 1.02 * flights[0].time_s[-1])
        axes.set_ylim(0, 1.2 * self._flown_m[..., 2].max())
        work = "relaying" if self._settings.radio.has_backhaul else "links"
        axes.set_xlabel("Time (s)" + f"; marks are slots with {work}" * has_marks)
        axes.set_ylabel("Altitude (m)")

    def draw(self, figure: Plot) -> None:
        has_altitudes = np.ptp(self._flown_m[..., 2]) > 0.01
        grid = figure.add_gridspec(1 + has_altitudes, height_ratios=[3.4, 1][: 1 + has_altitudes])
        plan = figure.add_subplot(grid[0], xlabel="East (m)", ylabel="North (m)")
        entries = self._draw_plan(plan, self._view, 0.06)
        if small := self._small_part():
            self._draw_enlarged(plan, *small)
        plan.locator_params(nbins=6)
        title = run_title(self._flights) + f", slot {self._slot}" * (self._slot is not None)
        if has_altitudes:
            self._draw_altitudes(figure.add_subplot(grid[1], gid=SPARE))
        else:
            title += f"; at {self._flown_m[0, 0, 0, 2]:.0f} m"
        figure.set_figheight(_HEIGHT_IN - 1.05 * (not has_altitudes))
        title += f"; {marked_slots(self._flights)[1]}" * self._any_moves
        plan.set_title(textwrap.fill(title, 56))
        legend_of(figure, flight_entries(self._flights, with_dashes=False) + entries)


def flight_map(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    slot: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """The flights, and who was served. With a slot, only so far, and with that slot's links.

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
        _Map(flights, slot).draw(figure)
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
    slots = flights[0].slots
    with styled(), replacing_own(Path(path)) as temporary:
        figure, writer = Plot(_HEIGHT_IN), PillowWriter(fps=2 if slots <= 30 else 5)
        writer.setup(figure, temporary, dpi=130)
        for slot in np.linspace(0, slots - 1, min(slots, _MAX_FRAMES)).round():
            figure.clear()
            _Map(flights, int(slot)).draw(figure)
            figure.set_figheight(_HEIGHT_IN)
            writer.grab_frame()
        writer.finish()
