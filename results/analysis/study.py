"""One or more result files, as the series of runs that tables and figures show.

A label is one series if its files have one scenario and one behaviour behind it, so that they are
parts of one campaign. Otherwise it is a series for each file, and says which file in brackets.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError
from models.units import Ints
from results.analysis import metrics
from results.analysis.result_file import ResultFile, as_file
from results.analysis.selection import Axes
from results.storage import points
from results.storage.layout import UNKNOWN_TO_RELEASES, Arrays, is_unknown
from results.storage.provenance import is_same_source, known_labels

# From a file, its point and some of its labels: arrays [scheduler, seed, ...].
Read = Callable[[ResultFile, int, list[str]], Arrays]
# These change nothing that a seed draws.
_SAME_WORLD = (
    *("radio.reuse", "radio.direction", "cell.has_bs", "cell.bs_max_power_w"),
    *("goal.metric", "ues.min_rate_bps_hz", "traffic.volume_bits"),
)


class Piece(NamedTuple):
    """Some runs of one scheduler at one point of one file."""

    file: ResultFile
    point: int
    label: str
    kept: Any  # an index into the seed axis

    @property
    def seeds(self) -> Ints:
        return self.file.seeds[self.kept]


class Sample(NamedTuple):
    """A series at one point. Its arrays are [seed, ...]."""

    pieces: list[Piece]
    seeds: Ints
    arrays: Arrays


def _joined(pieces: list[Piece], parts: list[Arrays]) -> Sample:
    if len(pieces) == 1:
        return Sample(pieces, pieces[0].seeds, parts[0])
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Sample(pieces, np.concatenate([piece.seeds for piece in pieces]), arrays)


def _shared_values(first: Piece, second: Piece, name: str) -> tuple[np.ndarray, np.ndarray]:
    seeds = np.intersect1d(first.seeds, second.seeds)
    if not len(seeds):
        return np.empty(0), np.empty(0)
    own, other = (each.file.read(name, each.point, each.label, seeds) for each in (first, second))
    return own, other


def worlds_agree(first: Piece, second: Piece) -> bool:
    """Whether a seed is the same world in both: by their scenarios, and by what they recorded."""
    if first.file is second.file:
        return True
    own, other = (each.file.header.comparable(each.point, ()) for each in (first, second))
    if any(points.changes(own, other, but=_SAME_WORLD)):
        return False
    recorded = "summary" not in (first.file.record, second.file.record)
    return not recorded or np.allclose(*_shared_values(first, second, "uav_start_m"))


def _done(file: ResultFile, point: int, label: str) -> Piece:
    return Piece(file, point, label, file.read("done", point, label)[0])


def _is_one_series(first: ResultFile, label: str, second: ResultFile, other_label: str) -> bool:
    old = first.header.relabelled({label: label})
    new = second.header.relabelled({other_label: label})
    sources = old.schedulers[label], new.schedulers[label]
    if old.conflict(new.at_level(old.record)) or not is_same_source(*sources):
        return False
    for other_point, point in enumerate(old.grown_by(new).numbers_of(new)):
        if point < len(old.sweeps):
            pieces = _done(first, point, label), _done(second, other_point, other_label)
            if not np.allclose(*_shared_values(*pieces, "mean_rate_bps_hz"), equal_nan=True):
                return False
    return True


def _file_names(files: list[ResultFile]) -> list[str]:
    stems = [file.path.stem for file in files]
    return [
        stem if stems.count(stem) == 1 else str(f.path)
        for f, stem in zip(files, stems, strict=True)
    ]


class Study(Axes):
    def __init__(self, files: list[ResultFile]) -> None:
        self.files, self.path = files, Path(" and ".join(str(file.path) for file in files))
        self._series = self._find_series()
        self.schedulers = list(self._series)
        keys = list(dict.fromkeys(key for file in files for key in file.points[0]))
        numbers: dict[str, int] = {}
        self.points: list[dict[str, Any]] = []
        # By file, its own number for each of the study's points that it has.
        self._own_points: list[dict[int, int]] = []
        for file in files:
            self._own_points.append({})
            for own, sweep in enumerate(file.points):
                whole = {k: sweep[k] if k in sweep else _fixed_value(file, own, k) for k in keys}
                number = numbers.setdefault(points.mark(whole), len(self.points))
                if number == len(self.points) or file is files[0]:
                    number = len(self.points)
                    self.points.append(whole)
                self._own_points[-1][number] = own

    def _point_order(self) -> list[int]:
        return points.in_order(self.points)

    def _find_series(self) -> dict[str, list[tuple[int, str]]]:
        """By name, the number of each file that has a part of it, and its label there."""
        found: list[tuple[str, list[tuple[int, str]]]] = []
        known: dict[str, Any] = {}
        for number, file in enumerate(self.files):
            for label, name in known_labels(file.header.schedulers, known).items():
                known.setdefault(name, file.header.schedulers[label])
                for other_name, parts in found:
                    if other_name == name and all(
                        _is_one_series(self.files[at], own, file, label) for at, own in parts
                    ):
                        parts.append((number, label))
                        break
                else:
                    found.append((name, [(number, label)]))
        names, files = [name for name, _ in found], _file_names(self.files)
        return {
            name if names.count(name) == 1 else f"{name} ({files[parts[0][0]]})": parts
            for name, parts in found
        }

    def scenarios(self, point: Any = 0) -> list[dict[str, Any]]:
        """A point's settings, in each file that has it."""
        number = self.one_point(point)
        files = zip(self.files, self._own_points, strict=True)
        return [file.scenario(own[number]) for file, own in files if number in own]

    def scenario(self, point: Any = 0) -> dict[str, Any]:
        return self.scenarios(point)[0]

    def _has_values(self, name: str, points: list[int]) -> bool:
        files = zip(self.files, self._own_points, strict=True)
        stored = (file.read(name, own[at]) for file, own in files for at in points if at in own)
        return not all(is_unknown(name, values) for values in stored)

    def main_figures(self, point: Any = None) -> list[str]:
        """Those that tables and plots show unasked, with the goal first."""
        points = self.select_points(point)
        names = metrics.main_figures([each for at in points for each in self.scenarios(at)])
        return [n for n in names if n not in UNKNOWN_TO_RELEASES or self._has_values(n, points)]

    def pieces(self, point: int, series: str) -> list[Piece]:
        """In one file, all seeds, so that those not run are counted. In several, each run once."""
        pieces: list[Piece] = []
        for number, label in self._series[series]:
            file, own = self.files[number], self._own_points[number].get(point)
            if own is not None and len(self.files) == 1:
                pieces.append(Piece(file, own, label, slice(None)))
            elif own is not None:
                piece = _done(file, own, label)
                for earlier in pieces:
                    piece.kept[np.isin(file.seeds, earlier.seeds)] = False
                pieces += [piece] if piece.kept.any() else []
        return pieces

    def samples(self, point: int, read: Read, scheduler: Any = None) -> dict[str, Sample]:
        """By series that has the point, its part of what ``read`` gives."""
        pieces = {name: self.pieces(point, name) for name in self.select_schedulers(scheduler)}
        parts: dict[tuple[ResultFile, str], Arrays] = {}
        for file in self.files:
            if own := [each for some in pieces.values() for each in some if each.file is file]:
                stored = read(file, own[0].point, [each.label for each in own])
                for row, piece in enumerate(own):
                    parts[file, piece.label] = {n: a[row, piece.kept] for n, a in stored.items()}
        return {
            name: _joined(some, [parts[each.file, each.label] for each in some])
            for name, some in pieces.items()
            if some
        }

    def one_run(
        self, point: Any = 0, scheduler: str | None = None, seed: int | None = None
    ) -> tuple[ResultFile, tuple[int, str, int]]:
        """The file that has a run, and the run's point, label and seed there."""
        (series,) = self.select_schedulers(self.schedulers[0] if scheduler is None else scheduler)
        pieces = self.pieces(self.one_point(point), series)
        if not pieces:
            raise InputError(f"{self.path} has no run of {series} at point {point}")
        piece = next((each for each in pieces if seed in each.seeds), pieces[0])
        seed = int(piece.seeds[0]) if seed is None else seed
        return piece.file, piece.file.one_run(piece.point, piece.label, seed)

    def caveats(self) -> list[str]:
        """What a reader of these figures should be told."""
        first, *others = self.files
        found = [caveat for file in self.files for caveat in file.caveats()]
        for file in others:
            differences = first.header.unexplained(file.header, [0], (), self.points[0])
            if changes := list(dict.fromkeys(differences)):
                more = f"; and {len(changes) - 3} more" * (len(changes) > 3)
                found.append(f"From {first.path} to {file.path}, {'; '.join(changes[:3])}{more}.")
        return found


def _fixed_value(file: ResultFile, point: int, key: str) -> Any:
    """Of a key that another file sweeps."""
    section, _, name = key.partition(".")
    table = file.scenario(point)[section]
    if section == "schedulers":
        label, _, name = name.rpartition(".")
        table = table.get(label, {})
    return table.get(name)


def as_study(source: Any) -> Study:
    """From a result file or its path, or a list of those."""
    if isinstance(source, Study):
        return source
    sources = [source] if isinstance(source, ResultFile | str | os.PathLike) else list(source)
    if not sources:
        raise InputError("there is no result file to read")
    return Study(list(dict.fromkeys(map(as_file, sources))))
