"""Results for other programs: CSV, MATLAB, LaTeX, GraphML, waypoints and GeoJSON."""

import contextlib
import json
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from models.errors import InputError, note, suggestion
from results.analysis import frames, statistics
from results.analysis.metric_lookup import Metric
from results.analysis.result_file import ResultFile
from results.analysis.study import Study, as_study
from results.publishing import latex
from results.publishing.labels import one_line, shown_names
from results.storage import layout
from results.storage.overwrite_guard import replacing_own

_SUFFIXES = (".csv", ".mat", ".tex", ".graphml", ".waypoints", ".geojson")
_STATISTICS = ("summary", "compare")
_TABLES = (*frames.KINDS, *_STATISTICS)
_CSV_BYTES_AT_ONCE = 20_000_000
_MAT_BYTES = 2**31 - 2**24
_MAT_NAME_LENGTH = 63


class _Selection(NamedTuple):
    point: Any
    scheduler: Any
    seed: Any

    def one_run(self, results: ResultFile) -> tuple[int, str, int]:
        for name, value in zip(self._fields, self, strict=True):
            if isinstance(value, list) and len(value) != 1 and name != "point":
                raise InputError(f"this format holds one run; choose one {name}, not {value}")
        label, seed = (v[0] if isinstance(v, list) else v for v in (self.scheduler, self.seed))
        return results.one_run(0 if self.point is None else self.point, label, seed)


def _statistics_rows(
    study: Study, table: str, chosen: _Selection, metrics: list[Metric], baseline: str | None
) -> statistics.Rows:
    if chosen.seed is not None:
        raise InputError(f"the {table} table is over all seeds; leave out the seed {chosen.seed}")
    if table == "compare":
        rows = statistics.compare_rows(study, baseline, metrics)
    else:
        rows = statistics.summary_rows(study, metrics)
    points, labels = study.select_points(chosen.point), study.select_schedulers(chosen.scheduler)
    rows = [row for row in rows if row["point"] in points and row["scheduler"] in labels]
    if not rows:
        raise InputError(f"the {table} table has no row for {', '.join(labels)} at those points")
    return rows


def _frames(results: ResultFile, table: str, chosen: _Selection) -> Iterator[pd.DataFrame]:
    """The table in parts of bounded size."""
    seeds = results.seeds if chosen.seed is None else np.atleast_1d(chosen.seed)
    for point in results.select_points(chosen.point):
        level = "slots" if "slot" in frames.KINDS[table] else "summary"
        step = max(1, _CSV_BYTES_AT_ONCE // layout.run_bytes(results.scenario(point), level))
        for label in results.select_schedulers(chosen.scheduler):
            for start in range(0, len(seeds), step):
                yield frames.frame(results, table, point, label, seeds[start : start + step])


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops that."""
    risky = isinstance(cell, str) and (
        cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
    )
    return "'" + cell if risky else cell


def _write_csv(path: Path, columns: list[str], parts: Iterable[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, part in enumerate(parts):
            for name in part.select_dtypes(exclude=["number", "bool"]):
                part[name] = part[name].map(_inert)
            part.reindex(columns=columns).to_csv(file, index=False, header=number == 0)


def _write_frames(results: ResultFile, path: Path, table: str, chosen: _Selection) -> None:
    # Points may have different diagnostics, and one header must serve them all.
    samples = _frames(results, table, chosen._replace(seed=results.seeds[0]))
    columns = list(dict.fromkeys(name for sample in samples for name in sample))
    _write_csv(path, columns, _frames(results, table, chosen))


def _mat_names(names: list[str]) -> dict[str, str]:
    """MATLAB's names are short and ASCII. A Greek letter is spelled out, and no two coincide."""

    def spelled(letter: re.Match[str]) -> str:
        return unicodedata.name(letter[0], "_").split()[-1].lower().replace("-", "_")

    fields: dict[str, str] = {}
    taken = set(names)
    for name in names:
        plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
        wanted = field = re.sub(r"[^\x00-\x7f]", spelled, plain)[:_MAT_NAME_LENGTH]
        number = 1
        while field != name and field in taken:
            number += 1
            field = f"{wanted[: _MAT_NAME_LENGTH - len(str(number)) - 1]}_{number}"
        if field != name:
            note(f"MATLAB cannot take the name {name}, so it is written as {field}.")
        fields[name] = field
        taken.add(field)
    return fields


def _write_mat(results: ResultFile, path: Path, chosen: _Selection) -> None:
    """One cell array, ``points``, of structs whose fields are the datasets, in the file's order."""
    from scipy.io import savemat

    labels = results.select_schedulers(chosen.scheduler)
    indices = results.select_points(chosen.point)
    seeds = results.seeds if chosen.seed is None else np.atleast_1d(chosen.seed)
    size = (
        sum(layout.run_bytes(results.scenario(i), results.record) for i in indices)
        * len(labels)
        * len(seeds)
    )
    if size > _MAT_BYTES:
        raise InputError(f"{size / 1e9:.1f} GB is past a .mat file's 2 GB; select less")
    points = np.empty(len(indices), dtype=object)
    fields = _mat_names(list(dict.fromkeys(name for i in indices for name in results.names(i))))
    for place, index in enumerate(indices):
        arrays = results.read_many(results.names(index), index, labels, chosen.seed)
        points[place] = {fields[name]: array for name, array in arrays.items()} | {
            "scheduler": np.array(labels, dtype=object),
            "seed": seeds,
            "sweep": json.dumps(results.points[index]),
            "scenario": json.dumps(results.scenario(index)),
        }
    savemat(path, {"points": points}, long_field_names=True, do_compression=True)


def _write_graphml(results: ResultFile, path: Path, chosen: _Selection, slot: int) -> None:
    import networkx as nx

    graph = results.graph(*chosen.one_run(results), slot)
    graph.graph["scheduler"] = one_line(graph.graph["scheduler"])
    for *_, edge in graph.edges(data=True):
        edge.update({name: " ".join(map(repr, edge[name])) for name in ("subchannels", "powers_w")})
    nx.write_graphml(graph, path)


def _write_runs(results: ResultFile, path: Path, table: str, chosen: _Selection, slot: int) -> None:
    suffix = path.suffix.lower()
    if suffix == ".csv":
        _write_frames(results, path, table, chosen)
    elif suffix == ".mat":
        _write_mat(results, path, chosen)
    elif suffix == ".graphml":
        _write_graphml(results, path, chosen, slot)
    else:
        from results.publishing import flights

        path.write_text(flights.geojson(results, chosen.one_run(results)), encoding="utf-8")


def _write_missions(
    results: ResultFile, path: Path, chosen: _Selection, inputs: dict[str, str]
) -> None:
    """A fleet gets a file for each UAV, with its number in the name."""
    from results.publishing import flights

    run = chosen.one_run(results)
    count = results.scenario(run[0])["uav"]["count"]
    paths = (
        [path.with_stem(f"{path.stem}-uav{uav}") for uav in range(count)] if count > 1 else [path]
    )
    with contextlib.ExitStack() as files:
        for uav, each in enumerate(paths):
            temporary = files.enter_context(replacing_own(each, inputs=inputs))
            temporary.write_text(flights.waypoint_file(results, run, uav), encoding="utf-8")
    if count > 1:
        note(f"A mission for each UAV: {paths[0]} to {paths[-1].name}.")


def _table_for(suffix: str, table: str | None, metrics: Any, baseline: str | None) -> str:
    if suffix not in _SUFFIXES:
        raise InputError(
            f"the format goes by the suffix, one of {', '.join(_SUFFIXES)}; not '{suffix}'"
        )
    if table is not None and table not in _TABLES:
        raise InputError(f"unknown table '{table}'; {suggestion(table, _TABLES)}")
    usual = "summary" if metrics or suffix == ".tex" else "runs"
    table = table or (usual if baseline is None else "compare")
    if suffix == ".tex" and table in frames.KINDS:
        raise InputError(f"a LaTeX table is summary or compare, not {table}")
    if suffix not in (".csv", ".tex"):
        table = suffix
    if baseline is not None and table != "compare":
        raise InputError(f"a baseline is for the table compare, in .csv or .tex; not for {table}")
    if metrics and table not in _STATISTICS:
        raise InputError(f"metrics are for summary or compare, in .csv or .tex; not for {table}")
    return table


def export(
    source: Any,
    path: str | os.PathLike[str],
    table: str | None = None,
    point: Any = None,
    scheduler: Any = None,
    seed: Any = None,
    slot: int = 0,
    *,
    metrics: Any = (),
    baseline: str | None = None,
    names: Mapping[str, str] | None = None,
) -> None:
    """Write results in the format that the suffix of ``path`` names.

    ``table`` is for .csv (default: runs) and .tex (default: summary). The tables summary and
    compare take several files and ``metrics``; a ``baseline`` chooses compare, and ``names``
    renames schedulers in LaTeX. The formats .graphml, .waypoints and .geojson hold one run, by
    default the first. A fleet's .waypoints become NAME-uav0.waypoints and so on.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        path: The file to write.
        table: Which table goes into a .csv or .tex file.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        seed: A seed, or a list of seeds.
        slot: The slot for .graphml.
        metrics: Further metrics: names, or functions of a run.
        baseline: The label of the scheduler that the others are compared with.
        names: By label, other names for the schedulers in LaTeX.
    """
    study, path, chosen = as_study(source), Path(path), _Selection(point, scheduler, seed)
    suffix = path.suffix.lower()
    table = _table_for(suffix, table, metrics, baseline)
    if names and suffix != ".tex":
        raise InputError(f"schedulers are renamed in .tex only; {path.name} keeps their labels")
    if table not in _STATISTICS and len(study.files) > 1:
        raise InputError(f"{path.name} would hold runs, which come from one file; merge them first")
    inputs = {name: mark for file in study.files for name, mark in file.header.inputs.items()}
    if suffix == ".waypoints":
        return _write_missions(study.files[0], path, chosen, inputs)
    with replacing_own(path, inputs=inputs) as temporary:
        if table not in _STATISTICS:
            return _write_runs(study.files[0], temporary, table, chosen, slot)
        wanted = statistics.metrics_in(study, metrics)
        rows = _statistics_rows(study, table, chosen, wanted, baseline)
        if suffix == ".csv":
            frame = statistics.as_frame(rows)
            return _write_csv(temporary, list(frame), [frame])
        shown = shown_names(study.schedulers, names)
        if table == "compare":
            text = latex.comparison(rows, shown)
        else:
            text = latex.summary(rows, [metric.name for metric in wanted], shown)
        temporary.write_text(text, encoding="utf-8")
