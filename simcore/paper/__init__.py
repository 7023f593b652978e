"""Reproducing the paper: its experiments, its figures, and a verdict on each of its claims."""

from pathlib import Path
from typing import Any

from results.plots import save
from results.protecting import replacing_own
from results.reading import Results
from results.tables import Table
from simcore.campaign import run_campaign
from simcore.paper import claims, figures

EXPERIMENTS = ("power", "speed", "speed-battery", "clusters")


def reproduce(
    folder: Path, **options: Any
) -> tuple[list[claims.Verdict], Table, dict[str, Results]]:
    """Run the presets with `run_campaign`'s options, and write the figures and the claims."""
    files = {
        name: run_campaign(f"paper-{name}", folder / f"{name}.h5", **options)
        for name in EXPERIMENTS
    }
    for name, figure in figures.draw_all(files).items():
        for suffix in (".png", ".pdf"):
            save(figure, folder / f"{name}{suffix}")
    verdicts = claims.judge_all(files)
    table = claims.table(verdicts, len(files["power"].seeds))
    with replacing_own(folder / "claims.md") as temporary:
        temporary.write_text(table.markdown(), encoding="utf-8")
    return verdicts, table, files
