"""One seed's runs as a result file has them, and the look of each UAV's flight."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError
from models.radio.network import NOBODY
from models.units import Floats, Ints
from results.analysis import links
from results.analysis.result_file import ResultFile
from results.analysis.study import Piece, Study, as_study, worlds_agree
from results.plots.style import COLOURS, DASHES, Style, line_style, scheduler_styles
from results.publishing.labels import shown_names
from results.storage.layout import BUFFER, QUEUES, UPDATES
from scenarios.schema import Settings

Window = str | tuple[int, int] | None
_MAX_FLIGHTS = 5


class Backlog(NamedTuple):
    """What waits at the end of each slot."""

    title: str
    unit: str
    values: Floats  # [slot, ue]


class RunLinks(NamedTuple):
    owner: Ints  # [slot, server, subchannel]
    power_w: Floats  # the same, of the first hops
    via: Ints  # [slot, ue]: its UAV, or -1


@dataclass(frozen=True, eq=False)
class FlownRun:
    file: ResultFile
    run: tuple[int, str, int]
    settings: Settings
    name: str
    style: Style
    position_m: Floats  # [uav, start and then each slot, axis]

    @property
    def slots(self) -> int:
        return int(self.position_m.shape[1]) - 1

    @property
    def time_s(self) -> Floats:
        """Of the positions."""
        return np.arange(self.slots + 1, dtype=float) * self.settings.time.slot_s

    def read(self, name: str) -> np.ndarray:
        """A dataset, [slot, ...]."""
        return self.file.read(name, *self.run)[0, 0]

    @cached_property
    def ues_m(self) -> Floats:
        """[slot, ue, axis]"""
        return self.file.read("ue_position_m", *self.run)[0]

    def links_in(self, window: slice) -> RunLinks:
        stored = self.file.read_many(links.names_for_links(self.file.names(self.run[0])), *self.run)
        arrays = {name: values[0, 0, window] for name, values in stored.items()}
        return RunLinks(*links.server_links(arrays, len(self.position_m)), links.via_in(arrays))

    @cached_property
    def route(self) -> Ints:
        """[slot, ue]: its server, or `NOBODY`."""
        owner, _, via = self.links_in(slice(None))
        route = np.full(via.shape, NOBODY)
        slot, server, _ = used = np.nonzero(owner != NOBODY)
        route[slot, owner[used]] = server
        return route

    def slots_in_the_air(self) -> int:
        """With volumes, the UAVs land once the run has finished."""
        has_volumes = self.settings.traffic.model == "volume"
        time_s = self.read("finish_time_s") if has_volumes else math.nan
        return self.slots if math.isnan(time_s) else round(time_s / self.settings.time.slot_s)

    def energy_kj(self) -> tuple[str, Floats]:
        """Its name, and [uav, start and then each slot]: what is left, or else what is used."""
        in_slot_j = self.read("flight_energy_j").reshape(self.slots, -1)
        used_j = np.pad(in_slot_j, ((1, 0), (0, 0))).cumsum(axis=0).T
        if battery_j := self.settings.uav.battery_j:
            return "Battery", (battery_j - used_j) / 1e3
        return "Energy used", used_j / 1e3

    def backlog(self) -> Backlog | None:
        """Ages, queues, or with full buffers the data on the UAVs."""
        scenario = self.file.scenario(self.run[0])
        if UPDATES.holds_in(scenario):
            return Backlog("Age", "s", self.read("age_s"))
        if QUEUES.holds_in(scenario):
            return Backlog("Data waiting", "Mbit", 1e-6 * self.read("queue_bits"))
        if BUFFER.holds_in(scenario):
            held = self.settings.time.slot_s * self.read("buffered_bps_hz")
            return Backlog("Data on the UAV", "bit/Hz", held)
        return None


def window_of(given: Window, flights: list[FlownRun]) -> slice:
    """By default, up to the last landing. Either end of "A:B" may be left out."""
    slots = flights[0].slots
    if given is None:
        return slice(0, max(flight.slots_in_the_air() for flight in flights))
    text = ":".join(map(str, given)) if isinstance(given, tuple) else str(given)
    if ends := re.fullmatch(r"\s*(\d{0,9}):(\d{0,9})\s*", text):
        first, end = int(ends[1] or 0), int(ends[2] or slots)
        if first < end <= slots:
            return slice(first, end)
    raise InputError(f"slots = {given!r:.60}: give A:B for the slots A to B-1, within 0:{slots}")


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
        look = shown[label], styles[label]
        flights.append(FlownRun(file, run, file.settings(run[0]), *look, position_m))
    first, *others = (Piece(f.file, *f.run[:2], f.file.seeds == seed) for f in flights)
    for other in (other for other in others if not worlds_agree(first, other)):
        raise InputError(
            f"{first.file.path} and {other.file.path} are of different worlds; show one at a time"
        )
    return flights


def uav_style(flights: list[FlownRun], flight: FlownRun, uav: int) -> Style:
    """Of one scheduler, each UAV has a colour. Of several, the colour is the scheduler's."""
    if len(flights) == 1 and len(flight.position_m) > 1:
        return line_style(uav) | {"linestyle": "-" if uav < len(COLOURS) else "--"}
    return flight.style | {"linestyle": DASHES[uav % len(DASHES)]}


def flight_entries(flights: list[FlownRun], with_dashes: bool = True) -> list[tuple[str, Style]]:
    """What `uav_style` means, for a legend."""
    first, uavs = flights[0], range(len(flights[0].position_m))
    if len(flights) == 1 and uavs[1:]:
        return [(f"UAV {uav}", uav_style(flights, first, uav)) for uav in uavs]
    entries = [(flight.name, uav_style(flights, flight, 0)) for flight in flights]
    dashes = (uav_style(flights, first, uav)["linestyle"] for uav in uavs)
    of_uavs = [
        (f"UAV {uav}", {"color": "0.4", "linestyle": dash}) for uav, dash in enumerate(dashes)
    ]
    return entries + (of_uavs if with_dashes and 1 < len(uavs) <= len(DASHES) else [])


def run_title(flights: list[FlownRun]) -> str:
    """The scheduler is named if no legend does so."""
    first = flights[0]
    is_unnamed = len(flights) == 1 and len(first.position_m) > 1
    return f"{first.name}, seed {first.run[2]}" if is_unnamed else f"Seed {first.run[2]}"
