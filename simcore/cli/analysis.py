"""Commands that read result files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.errors import InputError, note
from simcore.cli import common
from simcore.cli.common import (
    AsJson,
    Jobs,
    Names,
    Output,
    Points,
    ResultFile,
    ResultFiles,
    Schedulers,
    Slot,
)

if TYPE_CHECKING:
    from simcore.judging.run_gap import RunGap

Metrics = Annotated[
    list[str] | None,
    typer.Option(
        "--metric", metavar="NAME", help="A name, or file.py:function; repeat for several."
    ),
]
Baseline = Annotated[str | None, typer.Option(metavar="NAME", help="Compare with this scheduler.")]


def summary(files: ResultFiles, metric: Metrics = None, as_json: AsJson = False) -> None:
    """Means over seeds, with 95% intervals."""
    from results.analysis.statistics import metrics_in, summary_rows
    from results.publishing.tables import summary_table

    study = common.open_study(files, unfinished=True)
    chosen = metrics_in(study, metric or ())
    rows = summary_rows(study, chosen)
    common.show(rows, summary_table(rows, tuple(each.name for each in chosen)), as_json)
    common.note_starving(study, rows)
    for file in study.files if any(row["failed"] for row in rows) else ():
        common.report_failures(file)


def compare(
    files: ResultFiles, baseline: Baseline = None, metric: Metrics = None, as_json: AsJson = False
) -> None:
    """Paired differences between schedulers, with a verdict."""
    from results.analysis.statistics import compare_rows
    from results.publishing.tables import compare_table

    rows = compare_rows(common.open_study(files, unfinished=True), baseline, metric or ())
    common.show(rows, compare_table(rows), as_json)


def audit(file: ResultFile, as_json: AsJson = False) -> None:
    """Recompute a result file, and check every decision again."""
    from results.analysis.audit import audit as audited
    from results.publishing.labels import one_line

    found = audited(file)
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


def _show_run_gap(bounds: "RunGap", jobs: int | None, as_json: bool) -> None:
    from results.publishing.gaps import run_gap_table

    try:
        bounds.compute(jobs)
    except KeyboardInterrupt:
        left = "The bounds so far hold, but are looser" if bounds.has_any else "No bound was ready"
        note(f"Interrupted. {left}.")
        raise typer.Exit(130) from None
    finally:
        if bounds.has_any:
            rows = bounds.rows()
            common.show(rows, run_gap_table(rows), as_json)


def gap(
    file: ResultFile,
    sample: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Slots for each row; default: 1000 exact, 50 dual; a fifth with --reach. "
            "With --run, seeds at each point; default: 20.",
        ),
    ] = None,
    dual: Annotated[
        bool, typer.Option("--dual", help="Use the dual bound for small K too.")
    ] = False,
    reach: Annotated[
        bool, typer.Option("--reach", help="Also hold it to the best position in reach.")
    ] = False,
    run: Annotated[
        bool, typer.Option("--run", help="Bound whole runs, with any flight, in place of slots.")
    ] = False,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="For --run; default: the scenario's goal.")
    ] = None,
    boxes: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="For --run; more are slower and closer. Default: up to 8000."
        ),
    ] = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """The share of the optimum that each scheduler reached: of each slot, or of the whole run."""
    from models.errors import ConstraintError
    from results.publishing.gaps import gap_table
    from simcore.judging.optimality import check_options, gap_rows
    from simcore.judging.run_gap import RunGap

    check_options(run, {"dual": dual, "reach": reach}, metric=metric, boxes=boxes, jobs=jobs)
    results = common.open_study([file]).files[0]
    if run:
        return _show_run_gap(RunGap(results, sample, metric, boxes), jobs, as_json)
    try:
        rows = gap_rows(results, sample, dual, reach)
    except ConstraintError as error:
        raise InputError(
            f"{file} holds an infeasible decision ({error}); `audit` says where"
        ) from None
    common.show(rows, gap_table(rows), as_json)


def report(files: ResultFiles, output: Output) -> None:
    """Write one self-contained HTML page with the scenario, tables and plots."""
    from results import html_report

    html_report.report(common.open_study(files), output)


def export(
    files: ResultFiles,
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
            metavar="NAME",
            help="runs, ues, slots, ue-slots, uav-slots, subchannels, links, summary or compare.",
        ),
    ] = None,
    point: Points = None,
    scheduler: Schedulers = None,
    seed: Annotated[list[int] | None, typer.Option(metavar="S", help="Repeat for several.")] = None,
    slot: Slot = None,
    metric: Metrics = None,
    baseline: Baseline = None,
    name: Names = None,
) -> None:
    """Write results for another program; the suffix chooses the format."""
    from results.publishing import exports

    chosen = common.point_selection(point), scheduler or None, seed or None, slot or 0
    exports.export(
        common.open_study(files), output, table, *chosen,
        metrics=metric or (), baseline=baseline, names=common.given_names(name),
    )  # fmt: skip
