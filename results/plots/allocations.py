"""Who holds the subchannels in one run, slot by slot."""

import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from models.errors import InputError
from models.radio.network import DIRECT, FIRST_UAV
from models.radio.rates import PROTOCOLS
from results.plots.flights import Window, flights_of, window_of
from results.plots.style import Plot, add_legend, new_figure, styled

_MAX_NUMBERED_CELLS = 30
_MAX_SHADED_UES = 10
_CELLS: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
# For no link, one with the BS, and one with a UAV. A mode without a word is not in the legend.
_SHADES = (255, 255, 255), (188, 216, 238), (165, 66, 0)


class _Words(NamedTuple):
    unused: str
    direct: str
    with_uav: str


def _show_modes(figure: Figure, axes: Axes, mode: np.ndarray, words: _Words) -> None:
    """``mode`` is [slot, row], and counts through the shades."""
    axes.imshow(np.array(_SHADES, np.uint8)[mode.T], **_CELLS)
    patches = [Patch(fc=tuple(np.divide(rgb, 255)), ec="0.4", lw=0.5) for rgb in _SHADES]
    shown = [at for at, word in enumerate(words) if word]
    add_legend(figure, [patches[at] for at in shown], [words[at] for at in shown])


def _words(scenario: Mapping[str, Any]) -> _Words:
    relays = PROTOCOLS[scenario["radio"]["relay"]].has_backhaul
    direct = "Direct" if scenario["cell"]["has_bs"] else ""
    return _Words("Unused", direct, "Relayed" if relays else "With a UAV")


def _numbers_fit(figure: Figure, slots: int, rows: int) -> bool:
    """If they do, the figure grows to hold them."""
    fit = slots <= _MAX_NUMBERED_CELLS and rows <= 2 * _MAX_NUMBERED_CELLS
    if fit:
        figure.set_figheight(max(figure.get_figheight(), 1 + rows / 13))
    return fit


def _numbered_cells(
    figure: Figure, axes: Axes, owner: np.ndarray, relayed: np.ndarray, words: _Words
) -> None:
    _show_modes(figure, axes, (owner >= 0) * 1 + relayed, words)
    size = 7 if max(owner.shape) <= 20 else 5
    for slot, k in np.argwhere(owner >= 0):
        ink = "white" if relayed[slot, k] else "black"
        axes.text(slot, k, owner[slot, k], ha="center", va="center", color=ink, fontsize=size)


def _shaded_cells(figure: Figure, axes: Axes, owner: np.ndarray) -> None:
    """Where numbers would not fit, the shade tells the UE."""
    ues = max(owner.max() + 1, 1)
    shades = colormaps["viridis"].resampled(ues).with_extremes(bad="white")  # EPS has no blanks.
    image = axes.imshow(np.ma.masked_less(owner.T, 0), shades, vmin=-0.5, vmax=ues - 0.5, **_CELLS)
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(image, label="UE (blank: unused)", ticks=ticks)


def _mark_relayed(figure: Figure, axes: Axes, relayed: np.ndarray, words: _Words) -> None:
    dots = axes.plot(
        *np.nonzero(relayed), "o", mfc="white", mec="black", mew=0.3, ms=1.8, rasterized=True
    )
    add_legend(figure, dots, [words.with_uav])


def _rows_of_servers(figure: Figure, axes: Axes, owner: np.ndarray, words: _Words) -> None:
    """Under reuse, each has subchannels of its own. ``owner`` is [slot, server, subchannel]."""
    slots, servers, subchannels = owner.shape
    shown = np.arange(DIRECT if words.direct else FIRST_UAV, servers)
    cells, of_uav = owner[:, shown].reshape(slots, -1), np.repeat(shown != DIRECT, subchannels)
    if _numbers_fit(figure, *cells.shape):
        _numbered_cells(figure, axes, cells, (cells >= 0) & of_uav, words)
    else:
        _shaded_cells(figure, axes, cells)
    edges = subchannels * np.arange(len(shown)) - 0.5
    names = ["BS" if server == DIRECT else f"UAV {server - FIRST_UAV}" for server in shown]
    axes.set_yticks(edges + subchannels / 2, names)
    axes.set_ylabel("Each server's subchannels, upward")
    for edge in edges[1:]:
        axes.axhline(edge, color="black", lw=0.8)


def _rows_of_ues(
    figure: Figure,
    axes: Axes,
    owner: np.ndarray,
    relay: np.ndarray,
    distance_m: np.ndarray,
    words: _Words,
) -> None:
    """Among many UEs no shade tells one. So each has a row, with its count of subchannels."""
    held = np.array([np.bincount(row[row >= 0], minlength=relay.shape[1]) for row in owner])
    are_few = len(distance_m) <= _MAX_SHADED_UES
    order = np.arange(len(distance_m)) if are_few else np.argsort(distance_m)
    held, relay = held[:, order], relay[:, order]
    _show_modes(figure, axes, (held > 0) * (1 + relay), words._replace(unused="Idle"))
    if owner.shape[1] > 1 and _numbers_fit(figure, *held.shape):
        for slot, row in np.argwhere(held):
            ink = "white" if relay[slot, row] else "black"
            axes.text(slot, row, held[slot, row], ha="center", va="center_baseline", c=ink, size=6)
    if are_few:
        axes.set(yticks=order, ylabel="UE")
        return
    rows = np.unique(np.linspace(0, len(order) - 1, 8).round().astype(int))
    axes.set_yticks(rows, [f"{distance_m[order[row]]:.0f}" for row in rows])
    axes.set_ylabel(f"UEs in order of distance from the {'BS' if words.direct else 'centre'} (m)")


def _count_from(axes: Axes, window: slice) -> None:
    """The cells were drawn from slot 0."""
    slots = window.stop - window.start
    locator = MaxNLocator(
        10 if slots <= 15 else 6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1
    )
    ticks = np.unique(np.round(locator.tick_values(window.start, window.stop - 0.9))).astype(int)
    ticks = ticks[(window.start <= ticks) & (ticks < window.stop)]
    axes.set_xticks(ticks - window.start, map(str, ticks))


def allocation(
    source: Any,
    point: Any = 0,
    scheduler: str | None = None,
    seed: int | None = None,
    *,
    slots: Window = None,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """Who holds each subchannel in each slot, and in which mode. Among many UEs: how many each.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label.
        seed: The run's seed. By default, the file's first.
        slots: Only the slots from A to B-1, as "A:B" or (A, B).
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    flight, *others = flights_of(source, point, scheduler, seed, names)
    if others:
        raise InputError(f"an allocation shows one run; choose one of {', '.join(scheduler or ())}")
    window, scenario = window_of(slots, [flight]), flight.file.scenario(flight.run[0])
    by_server, _, via = flight.links_in(window)
    owner, relay = by_server.max(axis=1), via >= 0
    relayed = (owner >= 0) & np.take_along_axis(relay, np.maximum(owner, 0), axis=1)
    words, numbers = _words(scenario), "UEs"
    with styled():
        figure, axes = new_figure(2.9)
        axes.set(xlabel="Slot", ylabel="Subchannel")
        bins = 10 if owner.shape[1] <= _MAX_NUMBERED_CELLS else 5
        axes.yaxis.set_major_locator(MaxNLocator(bins, integer=True, min_n_ticks=1))
        has_rows = owner.shape[1] > 1  # One subchannel is best shown by UE.
        if scenario["radio"]["reuse"] and (words.direct or scenario["uav"]["count"] > 1):
            _rows_of_servers(figure, axes, by_server, words)
        elif has_rows and max(owner.shape) <= _MAX_NUMBERED_CELLS:
            _numbered_cells(figure, axes, owner, relayed, words)
        elif has_rows and relay.shape[1] <= _MAX_SHADED_UES:
            _shaded_cells(figure, axes, owner)
            if words.direct:
                _mark_relayed(figure, axes, relayed, words)
        else:
            first_m = flight.ues_m[0]
            _rows_of_ues(figure, axes, owner, relay, np.hypot(*first_m[:, :2].T), words)
            numbers = "subchannels held"
        axes.grid(False)
        _count_from(axes, window)
        title = f"{flight.name}, seed {flight.run[2]}"
        axes.set_title(
            textwrap.fill(f"{title}; numbers are {numbers}" if axes.texts else title, 56)
        )
    return figure
