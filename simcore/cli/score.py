"""The command that scores a scheduler."""

from pathlib import Path
from typing import Annotated

import typer

from models.errors import note
from simcore.cli import common
from simcore.cli.common import AsJson, Jobs, Options, Overwrite


def score(
    scheduler: Annotated[str, typer.Argument(help="A name or file.py:Class, or LABEL= before it.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the runs.")
    ] = Path("scores"),
    task: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Repeat for several; default: all.")
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="N|A:B", help="In place of each task's own seeds.")
    ] = None,
    option: Options = None,
    latex: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Also write the table as LaTeX.")
    ] = None,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run a scheduler on the standard tasks. It scores 0 at the baseline, and 100 at the rival.

    The tasks are edge, mission, city, fleet, shared-band, delay, max-min, collect and fresh. The
    first score takes some minutes. Later ones in the same folder run only the scheduler.
    """
    with common.interruptible():
        from results.publishing.scores import score_latex, score_table
        from results.storage.overwrite_guard import replacing_own
        from simcore.judging.score import Entrant, score_rows

        entrant = Entrant.of(scheduler, common.typed_values(option, "--option"))
        rows = score_rows(entrant, output, task or (), seeds, jobs, overwrite)
    common.show(rows, score_table(rows), as_json)
    if latex is not None:
        with replacing_own(latex, ".tex") as temporary:
            temporary.write_text(score_latex(rows), encoding="utf-8")
    for row in (row for row in rows if row["failed"]):
        run = "--scheduler", row["scheduler"], "--seed", row["failed_seed"]
        note("To see it fail: " + common.command_line("replay", row["file"], *run))
    if any(row["failed"] for row in rows):
        raise typer.Exit(1)
