"""What the UEs get in one seed's runs, and what waits, against time. Each run has a panel."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from models.errors import InputError
from results.plots.flights import FlownRun, Window, flights_of, window_of
from results.plots.style import Plot, Style, legend_of, styled, tint

# Past these, a stack could not be read, and shades show the rates.
_MOST_STACKED, _MOST_STEPS = 10, 30
_MOST_SHADES = 500  # along the time: more would be narrower than a printed dot
_MOST_OF_ONE: Style = {"color": "black", "linewidth": 0.6, "linestyle": (0, (2, 1))}
_AREA: Style = {"color": "0.75", "linewidth": 6, "solid_capstyle": "butt"}
_SHADES = LinearSegmentedColormap.from_list("rates", ["white", "#FDC27A", "#C43C6E", "#1C1044"])


def _panels(runs: list[FlownRun], window: slice, label: str) -> tuple[Plot, list[Axes]]:
    figure = Plot(max(0.9 + 0.85 * len(runs), 2.4))
    panels = figure.subplots(len(runs), sharex=True, sharey=True, squeeze=False)[:, 0]
    panels[-1].set(xlabel="Time (s)", xlim=runs[0].time_s[[window.start, window.stop]])
    if runs[1:]:
        figure.supylabel(label)
        panels[0].set_title(f"Seed {runs[0].run[2]}", pad=2)
        for axes, run in zip(panels, runs, strict=True):
            name = textwrap.fill(run.name, 20 if run is runs[0] else 56)
            axes.set_title(name, loc="left", fontsize=7, pad=2)
    else:
        title = textwrap.fill(f"{runs[0].name}, seed {runs[0].run[2]}", 56)
        panels[0].set(ylabel=label, title=title)
    return figure, list(panels)


def queues(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    slots: Window = None,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """The data waiting in all queues, and in the longest. With full buffers, that on the UAV.

    With updates, it shows the mean and the highest age.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        seed: The run's seed. By default, the file's first.
        slots: Only the slots from A to B-1, as "A:B" or (A, B).
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    runs = flights_of(source, point, scheduler, seed, names)
    window, backlogs = window_of(slots, runs), [run.backlog() for run in runs]
    if not (first := backlogs[0]):
        raise InputError(
            'nothing waits here: traffic.model is "full-buffer", and radio.relay is not "buffer"'
        )
    # Values are for the ends of slots, so the window's start is the end of the slot before it.
    ends = slice(max(window.start - 1, 0), window.stop)
    time_s, are_ages = runs[0].time_s[1:][ends], first.unit == "s"
    with styled():
        figure, panels = _panels(runs, window, f"{first.title} ({first.unit})")
        for axes, run, backlog in zip(panels, runs, filter(None, backlogs), strict=True):
            values, colour = backlog.values[ends], run.style["color"]
            of_all = values.mean(axis=1) if are_ages else values.sum(axis=1)
            axes.fill_between(time_s, of_all, color=tint(colour, 0.3), lw=0)
            axes.plot(time_s, of_all, color=tint(colour, 0.6), linewidth=0.6)
            axes.plot(time_s, values.max(axis=1), **_MOST_OF_ONE, marker="o" * (len(time_s) == 1))
        panels[0].set_ylim(0, None)
        title = "Mean of the UEs" if are_ages else "All UEs"
        legend_of(figure, [(title, _AREA), ("Most of one UE", _MOST_OF_ONE)])
    return figure


def _top_shade(rates_bps_hz: np.ndarray) -> float:
    """A few very high rates would leave all others pale."""
    served = rates_bps_hz[rates_bps_hz > 0.0]
    return float(np.quantile(served, 0.99)) if served.size else 1.0


def rates(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    slots: Window = None,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """Each UE's rate in each slot: stacked for a few UEs and slots, and otherwise as shades.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        seed: The run's seed. By default, the file's first.
        slots: Only the slots from A to B-1, as "A:B" or (A, B).
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    runs = flights_of(source, point, scheduler, seed, names)
    window = window_of(slots, runs)
    rates_bps_hz = np.array([run.read("rate_bps_hz")[window].T for run in runs])
    edges_s, (_, ues, steps) = runs[0].time_s[window.start : window.stop + 1], rates_bps_hz.shape
    is_stacked = ues == 1 or (ues <= _MOST_STACKED and steps <= _MOST_STEPS)
    with styled():
        figure, panels = _panels(runs, window, "Stacked rates (bit/s/Hz)" if is_stacked else "UE")
        if is_stacked:
            colours = [colormaps["tab10"](ue) for ue in range(ues)]
            for axes, own in zip(panels, rates_bps_hz, strict=True):
                held = np.column_stack([own, own[:, -1]])
                axes.stackplot(edges_s, held, step="post", colors=colours, ec="white", lw=0.3)
            legend_of(figure, [(f"UE {ue}", _AREA | {"color": c}) for ue, c in enumerate(colours)])
            return figure
        if steps > _MOST_SHADES:
            firsts = np.linspace(0, steps, _MOST_SHADES, endpoint=False).astype(int)
            rates_bps_hz = np.add.reduceat(rates_bps_hz, firsts, 2) / np.diff(firsts, append=steps)
            figure.add_note(f"Each shade is the mean of about {steps / _MOST_SHADES:.2g} slots.")
        extent, highest = (edges_s[0], edges_s[-1], -0.5, ues - 0.5), _top_shade(rates_bps_hz)
        for axes, own in zip(panels, rates_bps_hz, strict=True):
            image = axes.imshow(
                own, _SHADES, vmin=0, vmax=highest, extent=extent, origin="lower", aspect="auto"
            )
            image.set_interpolation("nearest")
            axes.grid(False)
        panels[0].yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        beyond = "max" if rates_bps_hz.max() > 1.001 * highest else "neither"
        figure.colorbar(image, ax=panels, label="Rate (bit/s/Hz)", aspect=30, extend=beyond)
    return figure
