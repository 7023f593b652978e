"""One seed's flights against time: where the UAVs are, and what they do."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from models.units import Floats
from results.plots.flights import (
    FlownRun,
    Window,
    flight_entries,
    flights_of,
    run_title,
    uav_style,
    window_of,
)
from results.plots.style import Plot, Style, legend_of, styled

_LIMIT: Style = {"color": "0.5", "linewidth": 0.6, "linestyle": (0, (1, 2))}


def _against_time(
    flights: list[FlownRun],
    slots: Window,
    labels: Sequence[str],
    values_of: Callable[[FlownRun], Sequence[Floats]],
) -> Plot:
    """A panel for each label. Its values are [uav, start and then each slot]."""
    window = window_of(slots, flights)
    shown = slice(window.start, window.stop + 1)
    time_s, figure = flights[0].time_s[shown], Plot(4.2)
    panels, every = figure.subplots(len(labels), sharex=True), max(len(time_s) // 6, 1)
    for index, flight in enumerate(flights):
        marks: Style = {"markevery": (index * every // len(flights), every), "markersize": 3}
        for axes, values in zip(panels, values_of(flight), strict=True):
            for uav, own in enumerate(values):
                axes.plot(time_s, own[shown], **uav_style(flights, flight, uav) | marks)
    for axes, label in zip(panels, labels, strict=True):
        axes.set_ylabel(label)
        low, high = axes.get_ylim()
        if high - low < 0.2:  # Centimetres are no motion.
            axes.set_ylim(low - 1.0, high + 1.0)
    panels[0].set_title(run_title(flights))
    panels[-1].set(xlabel="Time (s)", xlim=time_s[[0, -1]])
    figure.align_ylabels()
    return figure


def _motion(flight: FlownRun) -> list[Floats]:
    steps_m = np.diff(flight.position_m, axis=1, prepend=flight.position_m[:, :1])
    velocity_mps = steps_m / flight.settings.time.slot_s
    return [np.linalg.norm(velocity_mps, axis=-1), velocity_mps[..., 2], flight.energy_kj()[1]]


def flight_profile(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    slots: Window = None,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """Speed, climb and battery against time. Without a battery, it shows the energy used.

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
    flights = flights_of(source, point, scheduler, seed, names)
    uav = flights[0].settings.uav
    labels = "Speed (m/s)", "Climb (m/s)", f"{flights[0].energy_kj()[0]} (kJ)"
    with styled():
        figure = _against_time(flights, slots, labels, _motion)
        speed, climb, battery = figure.axes
        speed.axhline(uav.max_speed_mps, **_LIMIT)
        for limit_mps in filter(None, (uav.max_climb_mps, -(uav.max_descent_mps or 0.0))):
            climb.axhline(limit_mps, **_LIMIT)
        speed.set_ylim(0, 1.08 * max(speed.dataLim.y1, 1.0))
        battery.set_ylim(0, 1.05 * battery.dataLim.y1)
        legend_of(figure, [*flight_entries(flights), ("Limit", _LIMIT)])
    return figure


def positions(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    slots: Window = None,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """Each UAV's three coordinates against time.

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
    flights = flights_of(source, point, scheduler, seed, names)
    labels = "East (m)", "North (m)", "Altitude (m)"
    with styled():
        figure = _against_time(
            flights, slots, labels, lambda flight: list(np.moveaxis(flight.position_m, -1, 0))
        )
        legend_of(figure, flight_entries(flights))
    return figure
