"""A campaign: every scheduler, at every sweep point, for every seed, into one result file."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import scenarios
from models.errors import InputError, note, suggestion
from models.radio.fading import FADING_VERSION
from results.analysis.metrics import main_figures
from results.loader import Results, load
from results.storage.atomic import WriteError, real_path
from results.storage.header import Header
from results.storage.locks import locked
from results.storage.overwrite_guard import checksum, note_odd_suffix
from results.storage.points import as_given
from results.storage.provenance import known_labels
from results.storage.resume import Consent, earlier_header, open_store
from scenarios.loader import as_now, fixed_keys
from scenarios.schema import Settings
from scenarios.user_parts import label
from scenarios.values import MAX_SEEDS
from schedulers.registry import is_built_in
from simcore.campaigns import cluster as dask_cluster
from simcore.campaigns import pool
from simcore.campaigns.missing_runs import Filler, Options
from simcore.campaigns.precision import parse_precision, precision_metric
from simcore.campaigns.worker import WorkerError
from simcore.candidates import Candidate, candidates_for
from simcore.cores import check_jobs, usable_cores

MAX_RUNS = 100_000_000
# Built-in schedulers get through this many link-slots sooner than a worker starts.
_TINY_CAMPAIGN = 20_000


def _stored_doppler_version(earlier: Header | None) -> int | None:
    versions = (each["channel"]["doppler_version"] for each in earlier.scenarios) if earlier else ()
    return next(filter(None, versions), None)


def _under_known_labels(candidates: list[Candidate], earlier: Header | None) -> list[Candidate]:
    """A plugin file that the results know by another path keeps the label that it has there."""
    known = known_labels(
        {e.label: e.source for e in candidates}, earlier.schedulers if earlier else {}
    )
    return [each._replace(label=known[each.label], alias=each.label) for each in candidates]


def _redone(redo: str | Sequence[str], candidates: list[Candidate]) -> list[str]:
    labels = {name: each.label for each in candidates for name in (each.alias or "", each.label)}
    names = [redo] if isinstance(redo, str) else list(redo)
    for name in names:
        if name not in labels:
            raise InputError(
                f"--redo {name}: this command runs no such scheduler; {suggestion(name, labels)}"
            )
    return [labels[name] for name in names]


def _with_doppler_version(points: list[Settings], earlier: Header | None) -> list[Settings]:
    """Where the scenario leaves the version open, a file that is continued keeps its own."""

    def is_open(settings: Settings) -> bool:
        return settings.channel.doppler_hz is not None and settings.channel.doppler_version is None

    if not any(map(is_open, points)):
        return points
    version = _stored_doppler_version(earlier) or FADING_VERSION
    if version < FADING_VERSION:
        note(
            "The results have the Doppler fading of uavrelay 0.1.0, which does not average out "
            "over time, and continue with it. A new file gets the corrected fading."
        )
    return [s.changed("channel", doppler_version=version) if is_open(s) else s for s in points]


def _with_stored_gain_maps(points: list[Settings], earlier: Header | None) -> list[Settings]:
    """A file that is continued keeps its own rule for a gain map's empty cells."""
    key, scenarios = "channel.gain_map", earlier.scenarios if earlier else ()
    stored = {each["parts"][key]["logic"] for each in scenarios if key in each["parts"]}
    if not stored:
        return points
    from scenarios.worlds.maps import with_empty_cells_interpolated

    older: dict[str | None, dict[str, Any]] = {}
    for logic, settings in {s.parts[key]["logic"]: s for s in points if key in s.parts}.items():
        if logic not in stored:
            part = with_empty_cells_interpolated(settings).parts[key]
            older |= {logic: part} if part["logic"] in stored else {}
    if older:
        note(
            "In these results a gain map's empty cells weaken their neighbours, as in uavrelay "
            "0.2.0, and they continue so. A new file gets the corrected rule."
        )
    found = ((s, older.get(s.parts.get(key, {}).get("logic"))) for s in points)
    return [settings.with_part(key, part) if part else settings for settings, part in found]


def _use(candidate: Candidate, tables: Mapping[str, Any]) -> str:
    """What a scenario file would need to name, for this label."""
    name = candidate.alias or candidate.label
    unnamed = name if ":" in name else candidate.plugin.location or name
    return str(tables.get(name, {}).get("use", unnamed))


def _by_content(value: Any, checksums: Mapping[str, str]) -> Any:
    """A file counts by what is in it, wherever it lies, and a function by its name."""
    if isinstance(value, Path):
        return f"sha256 {checksums.get(str(real_path(value)))}"
    if isinstance(value, list):
        return [_by_content(each, checksums) for each in value]
    return label(value) if callable(value) else value


def _header(
    scenario: scenarios.Scenario, points: list[Settings], candidates: list[Candidate]
) -> Header:
    stored = []
    for settings in points:
        given = settings.schedulers
        tables = {e.label: {"use": _use(e, given), **e.options(settings)} for e in candidates}
        stored.append(settings.as_tables() | {"schedulers": tables})
    sources = {candidate.label: candidate.source for candidate in candidates}
    sweeps = [point.sweep for point in scenario.points]
    inputs = {str(real_path(path)): checksum(path) for path in scenario.inputs if path.is_file()}
    fixed = {key: as_given(_by_content(v, inputs)) for key, v in fixed_keys(scenario).items()}
    header = Header(scenario.record, scenario.seeds, sources, sweeps, stored, inputs, fixed)
    # As it will be read back, so that the two compare equal.
    return Header.from_json(header.to_json())


def _check_size(points: int, schedulers: int, seeds: int) -> None:
    if points * schedulers * seeds > MAX_RUNS:
        raise InputError(
            f"{points:,} points, {schedulers} schedulers and {seeds:,} seeds make "
            f"{points * schedulers * seeds:,} runs; the limit is {MAX_RUNS:,}"
        )


@contextlib.contextmanager
def _executor(jobs: int | None, cluster: str | None, in_process: bool) -> Iterator[pool.Executor]:
    if cluster is not None:
        with dask_cluster.connected(cluster) as executor:
            yield executor
        return
    local = pool.InProcess() if in_process else pool.WorkerPool(jobs or usable_cores())
    try:
        yield local
    finally:
        local.rest()


def _is_tiny(scenario: scenarios.Scenario, candidates: list[Candidate]) -> bool:
    quick = all(is_built_in(each.cls) and not each.cls.is_slow for each in candidates)
    per_seed = sum(s.ues.count * s.radio.subchannels * s.time.slots for _, s in scenario.points)
    return quick and per_seed * len(scenario.seeds) * len(candidates) <= _TINY_CAMPAIGN


def run_campaign(
    scenario: Any = "paper",
    output: str | os.PathLike[str] = "results.h5",
    schedulers: Sequence[Any] | Mapping[str, Any] | None = None,
    seeds: Any = None,
    *,
    record: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    redo: str | Sequence[str] = (),
    allow_mixed: bool = False,
    retry_failed: bool = False,
    time_limit_s: float | None = None,
    precision: float | str | None = None,
    metric: Any = None,
    max_seeds: int = 100_000,
    progress: bool | None = None,
) -> Results:
    """Run what is missing from ``output``, and return it loaded. See `Results.failures` too.

    ``scenario`` is anything that `scenarios.load` takes. ``schedulers`` are names or classes, or
    a dict of them by label; they, ``seeds`` and ``record`` default to the scenario's own. The
    other arguments are the flags of ``uavrelay run``.

    Args:
        scenario: Anything that `scenarios.load` takes.
        output: The HDF5 file to write or continue.
        schedulers: Names or classes, or a dict of those by label. By default, the scenario's.
        seeds: A count from 0, a range "A:B", or a list. By default, the scenario's.
        record: How much to store: "summary", "slots" or "full".
        jobs: The number of worker processes. By default, one for each core.
        cluster: The address of a Dask scheduler to run on.
        overwrite: Whether to replace an existing result file.
        redo: Labels whose stored runs are to be replaced.
        allow_mixed: Whether to accept runs that other code has made.
        retry_failed: Whether to run failed runs again.
        time_limit_s: A run that takes longer, in s, is recorded as failed.
        precision: Add seeds until the 95% interval is within this share of the mean.
        metric: The metric that the precision is for. By default the sum rate, or the scenario's
            goal if it has set another than the usual one.
        max_seeds: The most seeds that the precision may take.
        progress: Whether to show a progress bar. By default, on a terminal.

    Returns:
        The `Results`.
    """
    scenario = as_now(scenario, seeds, record)
    check_jobs(jobs)
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"the time limit is {time_limit_s} s, and must be positive")
    if isinstance(schedulers, str | type):
        schedulers = [schedulers]
    points = [point.settings for point in scenario.points]
    candidates = candidates_for(scenario.schedulers if schedulers is None else schedulers, points)
    _check_size(len(points), len(candidates), len(scenario.seeds))
    path = real_path(output)
    note_odd_suffix(output)
    earlier = earlier_header(path, overwrite)
    candidates = _under_known_labels(candidates, earlier)
    points = _with_stored_gain_maps(_with_doppler_version(points, earlier), earlier)
    asked = _header(scenario, points, candidates)
    target = None if precision is None else parse_precision(precision)
    if target is not None:
        metric = main_figures(asked.scenarios)[0] if metric is None else metric
        metric = precision_metric(metric, asked.scenarios[0])
        if not 2 <= max_seeds <= MAX_SEEDS:
            raise InputError(f"max_seeds = {max_seeds}: should be from 2 to {MAX_SEEDS:,}")
        max_seeds = min(max_seeds, MAX_RUNS // (len(points) * len(candidates)))
        asked = replace(asked, seeds=asked.seeds[:max_seeds])

    in_process = _is_tiny(scenario, candidates) and (jobs, time_limit_s, target) == (
        None,
        None,
        None,
    )
    consent = Consent(overwrite, _redone(redo, candidates), allow_mixed)
    options = Options(consent, retry_failed, time_limit_s, progress)
    with locked(path):
        store = open_store(path, asked, consent)
        try:
            with (
                _executor(jobs, cluster, in_process) as executor,
                contextlib.closing(
                    Filler(asked, points, candidates, store, executor, options)
                ) as filler,
            ):
                filler.recheck_stored(asked)
                filler.complete(asked)
                if target is not None:
                    asked = filler.refine(asked, metric, target, max_seeds)
                filler.finish(asked)
        except (WriteError, WorkerError) as error:
            raise type(error)(
                f"{error}. Finished runs are kept, and the same command continues"
            ) from error
    return load(output)
