"""Flights as a result file has them, and their speed, climb and battery against time."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError
from results.analysis.result_file import ResultFile
from results.analysis.study import Piece, Study, as_study, worlds_agree
from results.plots.style import Plot, Style, legend_of, scheduler_styles, styled
from results.publishing.labels import shown_names

_MAX_FLIGHTS = 5
_LIMIT: Style = {"color": "0.5", "linewidth": 0.6, "linestyle": (0, (1, 2))}


class FlownRun(NamedTuple):
    file: ResultFile
    run: tuple[int, str, int]
    name: str
    style: Style
    position_m: np.ndarray  # [uav, start and then each slot, axis]
    relaying: np.ndarray  # [uav, slot]


def runs_to_show(study: Study) -> tuple[list[str], int] | None:
    """Some schedulers and a seed, at the first point of the first file, if it has any flights."""
    file = study.files[0]
    if file.record == "summary" or not (ok := file.read("ok")).any():
        return None
    place = int(ok.sum(axis=0).argmax())
    # The first file's schedulers are the study's first.
    labels = [study.schedulers[row] for row in np.flatnonzero(ok[:, place])]
    return labels[:_MAX_FLIGHTS], int(file.seeds[place])


def flights_of(
    source: Any, point: Any, scheduler: Any, seed: int | None, names: Mapping[str, str] | None
) -> list[FlownRun]:
    study = as_study(source)
    shown, styles = shown_names(study.schedulers, names), scheduler_styles(study.schedulers)
    flights: list[FlownRun] = []
    for label in study.select_schedulers(scheduler or study.schedulers[0]):
        file, run = study.one_run(point, label, seed)
        seed, position_m = run[2], file.flown_m(*run)
        via = file.read("via", *run) if len(position_m) > 1 else file.read("relay", *run) - 1
        relaying = np.array([(via[0, 0] == uav).any(axis=-1) for uav in range(len(position_m))])
        flights.append(FlownRun(file, run, shown[label], styles[label], position_m, relaying))
    first, *others = (Piece(f.file, *f.run[:2], f.file.seeds == seed) for f in flights)
    for other in (other for other in others if not worlds_agree(first, other)):
        raise InputError(
            f"{first.file.path} and {other.file.path} are of different worlds; a map has one"
        )
    return flights


def flight_profile(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """Speed, climb and battery against time. Without a battery, it shows the energy used.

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
    settings = flights[0].file.settings(flights[0].run[0])
    uav, slot_s = settings.uav, settings.time.slot_s
    time_s = np.arange(settings.time.slots + 1) * slot_s
    with styled():
        figure = Plot(4.2)
        speed, climb, battery = figure.subplots(3, sharex=True)
        for index, flight in enumerate(flights):
            flown_m = flight.position_m.swapaxes(0, 1)
            velocity_mps = np.diff(flown_m, axis=0, prepend=flown_m[:1]) / slot_s
            used_j = flight.file.read("flight_energy_j", *flight.run).reshape(len(time_s) - 1, -1)
            used_kj = np.vstack([0.0 * used_j[0], used_j]).cumsum(axis=0) / 1e3
            style: Style = flight.style | {"markevery": (0.04 * index, 0.2), "markersize": 2.5}
            speed.plot(time_s, np.linalg.norm(velocity_mps, axis=-1), **style)
            climb.plot(time_s, velocity_mps[..., 2], **style)
            battery.plot(
                time_s, uav.battery_j / 1e3 - used_kj if uav.battery_j else used_kj, **style
            )
        speed.axhline(uav.max_speed_mps, **_LIMIT)
        for limit_mps in filter(None, (uav.max_climb_mps, -(uav.max_descent_mps or 0.0))):
            climb.axhline(limit_mps, **_LIMIT)
        speed.set(ylabel="Speed (m/s)", ylim=(0, None), title=f"Seed {flights[0].run[2]}")
        climb.set(ylabel="Climb (m/s)")
        battery.set(xlabel="Time (s)", xlim=(0, time_s[-1]), ylim=(0, None))
        battery.set_ylabel("Battery (kJ)" if uav.battery_j else "Energy used (kJ)")
        figure.align_ylabels()
        legend_of(figure, [*((flight.name, flight.style) for flight in flights), ("Limit", _LIMIT)])
    return figure
