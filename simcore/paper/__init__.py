"""Reproducing the paper: its experiments, its figures, and a verdict on each of its claims."""

from pathlib import Path
from typing import Any, NamedTuple

from results.analysis.result_file import ResultFile
from results.plots import save
from results.publishing.tables import Table
from results.storage.overwrite_guard import replacing_own
from simcore.campaigns.campaign import run_campaign
from simcore.paper import claims, figures, sensitivity
from simcore.paper.criteria import Verdict

EXPERIMENTS = ("power", "speed", "speed-battery", "clusters")


class Reproduction(NamedTuple):
    verdicts: list[Verdict]
    claims: Table
    sensitivity: Table
    files: list[ResultFile]


def reproduce(folder: Path, **options: Any) -> Reproduction:
    """Run the presets with `run_campaign`'s options, and write the figures and the claims."""
    files = {
        name: run_campaign(f"paper-{name}", folder / f"{name}.h5", **options)
        for name in EXPERIMENTS
    }
    for name, figure in figures.draw_all(files).items():
        for suffix in (".png", ".pdf"):
            save(figure, folder / f"{name}{suffix}")
    variants = sensitivity.run_all(folder / "sensitivity", **options)
    judged, varied = claims.judge_all(files), sensitivity.judge_all(variants)
    tables = claims.table(judged, len(files["power"].seeds)), sensitivity.table(varied)
    with replacing_own(folder / "claims.md") as temporary:
        temporary.write_text("\n".join(table.markdown() for table in tables), encoding="utf-8")
    return Reproduction(judged + varied, *tables, [*files.values(), *variants.values()])
