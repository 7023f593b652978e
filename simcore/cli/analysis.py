"""Commands that read result files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.errors import InputError, suggestion
from simcore.cli import common
from simcore.cli.common import AsJson, Output, Points, ResultFile, Schedulers

if TYPE_CHECKING:
    from results.analysis.reading import Results

_KINDS = ("metric", "cdf", "map", "allocation", "convergence", "animation")

Metrics = Annotated[
    list[str] | None,
    typer.Option(
        "--metric", metavar="NAME", help="A name, or file.py:function; repeat for several."
    ),
]
Seed = Annotated[int | None, typer.Option(metavar="S", help="One run's seed; default: the first.")]
Slot = Annotated[int | None, typer.Option(metavar="T", help="One slot, counted from 0.")]


def _load(file: ResultFile, unfinished: bool = False) -> "Results":
    from results.analysis.reading import load

    results = load(file, unfinished)
    common.note_caveats(results)
    return results


def summary(file: ResultFile, metric: Metrics = None, as_json: AsJson = False) -> None:
    """Means over seeds, with 95% intervals."""
    from results.analysis.metric_lookup import metrics_named
    from results.analysis.statistics import summary_rows
    from results.publishing.tables import summary_table

    results = _load(file, unfinished=True)
    chosen = metrics_named(metric or (), results.scenario())
    rows = summary_rows(results, chosen)
    common.show(rows, summary_table(rows, tuple(each.name for each in chosen)), as_json)
    common.report_failures(results)


def compare(
    file: ResultFile,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: all pairs.")
    ] = None,
    metric: Metrics = None,
    as_json: AsJson = False,
) -> None:
    """Paired differences between schedulers, with a verdict."""
    from results.analysis.statistics import compare_rows
    from results.publishing.tables import compare_table

    rows = compare_rows(_load(file, unfinished=True), baseline, metric or ())
    common.show(rows, compare_table(rows), as_json)


def audit(file: ResultFile, as_json: AsJson = False) -> None:
    """Recompute a result file, and check every decision again."""
    from results.analysis import auditing
    from results.publishing.tables import one_line

    found = auditing.audit(_load(file))
    if as_json:
        common.print_json({"passed": found.passed, **found._asdict()})
    else:
        print(*map(one_line, found.findings), sep="\n", end="\n" * (not found.passed))
        scope = "every decision, rate, weight, energy and figure"
        if found.record == "summary":
            scope = "only the figures that follow from the mean rates, as no slots are recorded"
        failed = f" ({found.failed_runs:,} of them recorded as failed)" * (found.failed_runs > 0)
        outcome = "passed" if found.passed else "FAILED"
        print(f"Audit {outcome}: {found.runs:,} runs{failed}; checked {scope}.")
    if not found.passed:
        raise typer.Exit(1)


def gap(
    file: ResultFile,
    sample: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Slots for each row; default: 1000 exact, 50 dual; a fifth with --reach.",
        ),
    ] = None,
    dual: Annotated[
        bool, typer.Option("--dual", help="Use the dual bound for small K too.")
    ] = False,
    reach: Annotated[
        bool, typer.Option("--reach", help="Also hold it to the best position in reach.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """The share of each slot's optimum that each scheduler reached."""
    from models.slot.check import ConstraintError
    from results.publishing.tables import gap_table
    from simcore.judging.optimality import gap_rows

    try:
        rows = gap_rows(_load(file), sample, dual, reach)
    except ConstraintError as error:
        raise InputError(
            f"{file} holds an infeasible decision ({error}); `audit` says where"
        ) from None
    common.show(rows, gap_table(rows), as_json)


def plot(
    file: ResultFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PATH", help="A .png, .pdf, .svg or .gif.")
    ],
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help=", ".join(_KINDS) + ".")
    ] = None,
    metric: Annotated[
        str, typer.Option(metavar="NAME", help="The y axis of a metric plot.")
    ] = "sum_rate_bps_hz",
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="KEY", help="Its x axis; default: the last swept key."),
    ] = None,
    point: Points = None,
    scheduler: Schedulers = None,
    seed: Seed = None,
    slot: Slot = None,
) -> None:
    """Draw a figure, one IEEE column wide."""
    from results import plots

    kind = kind or ("animation" if output.suffix.lower() == ".gif" else "metric")
    if kind not in _KINDS:
        raise InputError(f"unknown kind of plot '{kind}'; {suggestion(kind, _KINDS)}")
    results, points = _load(file), common.point_selection(point)
    if kind == "metric":
        return plots.save(plots.metric(results, metric, x, points, scheduler or None), output)
    if kind == "cdf":
        return plots.save(plots.cdf(results, points or 0, scheduler or None), output)
    if scheduler and len(scheduler) > 1:
        raise InputError(f"a {kind} plot shows one run; choose one of {', '.join(scheduler)}")
    run = results.one_run(points or 0, scheduler[0] if scheduler else None, seed)
    if kind == "animation":
        plots.animation(results, output, *run)
    elif kind == "convergence":
        from simcore.judging.replaying import traces

        plots.save(plots.convergence(traces(results, run, slot)), output)
    else:
        plots.save(
            plots.flight_map(results, *run, slot)
            if kind == "map"
            else plots.allocation(results, *run),
            output,
        )


def report(file: ResultFile, output: Output) -> None:
    """Write one self-contained HTML page with the scenario, tables and plots."""
    from results import reporting

    reporting.report(_load(file), output)


def export(
    file: ResultFile,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A .csv, .mat, .tex, .graphml, .waypoints or .geojson.",
        ),
    ],
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="runs, ues, slots, ue-slots, subchannels, summary or compare."
        ),
    ] = None,
    point: Points = None,
    scheduler: Schedulers = None,
    seed: Annotated[list[int] | None, typer.Option(metavar="S", help="Repeat for several.")] = None,
    slot: Slot = None,
) -> None:
    """Write results for another program; the suffix chooses the format."""
    from results.publishing import exporting

    points = common.point_selection(point)
    exporting.export(_load(file), output, table, points, scheduler or None, seed or None, slot or 0)
