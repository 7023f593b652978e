"""Commands that make result files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.errors import note, note_all
from simcore.cli import common
from simcore.cli.common import (
    AllowMixed,
    AsJson,
    Changes,
    Jobs,
    Output,
    Overwrite,
    ScenarioName,
    Seeds,
)

if TYPE_CHECKING:
    from results.analysis.study import Study


def _draw(study: "Study", path: Path) -> None:
    from results import plots
    from results.plots.flights import runs_to_show

    shown = None if study.points[1:] else runs_to_show(study)
    plots.save(plots.flight_map(study, 0, *shown) if shown else plots.metric(study), path)


def run(
    scenario: ScenarioName = "paper",
    output: Output = Path("results.h5"),
    scheduler: Annotated[
        list[str] | None,
        typer.Option(metavar="[LABEL=]NAME", help="A name or file.py:Class; repeat for several."),
    ] = None,
    seeds: Seeds = None,
    set_: Changes = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2|A:B:STEP", help="Sweep a key; a range includes B."),
    ] = None,
    record: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="summary, slots (default) or full.")
    ] = None,
    jobs: Jobs = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    overwrite: Overwrite = False,
    redo: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Replace this scheduler's runs, and keep the rest."),
    ] = None,
    allow_mixed: AllowMixed = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run failed runs again.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Fail a run that takes longer.")
    ] = None,
    precision: Annotated[
        str | None,
        typer.Option(metavar="1%", help="Add seeds until every 95% interval is the mean ± this."),
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For --precision; default: sum rate, or a set goal."),
    ] = None,
    max_seeds: Annotated[int, typer.Option(metavar="N", help="The cap for --precision.")] = 100_000,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Draw one seed's flights there; of a sweep, the goal."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a campaign, or continue one, and print its summary."""
    with common.interruptible():
        import scenarios
        from results.analysis.statistics import summary_rows
        from results.analysis.study import Study
        from results.publishing.tables import summary_table
        from scenarios.keys import once_each
        from scenarios.values import assignments
        from simcore.campaigns.campaign import run_campaign

        if plot is not None:
            from results.plots.style import check_suffix

            check_suffix(plot)
        changes = common.typed_values(set_, "--set")
        flags = {"campaign.seeds": seeds, "campaign.record": record}
        changes |= {key: value for key, value in flags.items() if value is not None}
        results = run_campaign(
            scenarios.load(
                scenario, changes, once_each(assignments(sweep or [], "--sweep"), "swept")
            ),
            output,
            scheduler or None,
            jobs=jobs,
            cluster=cluster,
            overwrite=overwrite,
            redo=redo or (),
            allow_mixed=allow_mixed,
            retry_failed=retry_failed,
            time_limit_s=time_limit,
            precision=precision,
            metric=metric,
            max_seeds=max_seeds,
        )
    rows = summary_rows(study := Study([results]))
    common.show(rows, summary_table(rows), as_json)
    common.note_starving(study, rows)
    if plot is not None:
        _draw(study, plot)
    if any(row["failed"] for row in rows) and common.report_failures(results):
        raise typer.Exit(1)


def merge(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Result files of one scenario.")
    ],
    output: Output,
    overwrite: Overwrite = False,
    allow_mixed: AllowMixed = False,
) -> None:
    """Join result files over seeds, schedulers or points."""
    from results import merged_files

    merged = merged_files.merge(files, output, overwrite, allow_mixed)
    note_all(merged.caveats())
    done = [merged.read("done", point) for point in range(len(merged.points))]
    made, total = sum(int(each.sum()) for each in done), sum(each.size for each in done)
    gaps = f"; {total - made:,} more are in none of the files, and are marked as not run"
    note(f"{output} has {made:,} runs" + gaps * (made < total) + ".")


def paper(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")
    ],
    seeds: Annotated[
        str | None, typer.Option(metavar="N", help="Seeds at each point; default: 500.")
    ] = None,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    allow_mixed: AllowMixed = False,
    as_json: AsJson = False,
) -> None:
    """Rerun the paper's figures, and test each of its claims."""
    with common.interruptible():
        from simcore.paper import reproduce

        verdicts, table, sensitivity, files = reproduce(
            output, seeds=seeds, jobs=jobs, overwrite=overwrite, allow_mixed=allow_mixed
        )
    if as_json:
        common.print_json(
            [
                each._asdict()
                | {"verdict": each.verdict}
                | {
                    "tests": [
                        {
                            "case": t.case,
                            **t.effect._asdict(),
                            "holds": t.shown,
                            "dropped": t.dropped,
                        }
                        for t in each.tests
                    ]
                }
                for each in verdicts
            ]
        )
    else:
        for source, claim, verdict, effect in table.cells:
            print(f"{claim} ({source})\n    {verdict}\n    {effect}")
        print(*table.notes, "", sensitivity.text(), sep="\n")
    if sum(common.report_failures(results) for results in files):
        raise typer.Exit(1)
