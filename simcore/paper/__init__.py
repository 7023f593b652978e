"""Reproducing the paper: its experiments, its figures, and a verdict on each of its claims."""

from pathlib import Path

from results.files import replacing
from results.plots import save
from results.reading import Results
from results.tables import Table
from simcore.campaign import run_campaign
from simcore.paper import claims, figures

EXPERIMENTS = ("power", "speed", "speed-battery", "clusters")


def reproduce(
    folder: Path, seeds: str | None, jobs: int | None, overwrite: bool
) -> tuple[list[claims.Verdict], Table, dict[str, Results]]:
    """Run the presets, continuing earlier runs, and write the figures and the table of claims."""
    files = {
        name: run_campaign(
            f"paper-{name}", folder / f"{name}.h5", seeds=seeds, jobs=jobs, overwrite=overwrite
        )
        for name in EXPERIMENTS
    }
    for name, figure in figures.draw_all(files).items():
        for suffix in (".png", ".pdf"):
            save(figure, folder / f"{name}{suffix}")
    verdicts = claims.judge_all(files)
    table = claims.table(verdicts, len(files["power"].seeds))
    with replacing(folder / "claims.md") as temporary:
        temporary.write_text(table.markdown(), encoding="utf-8")
    return verdicts, table, files
