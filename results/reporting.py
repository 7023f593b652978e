"""One self-contained HTML page about a result file."""

import base64
import html
import io
import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from models.errors import InputError
from results import plots
from results.analysis import statistics
from results.analysis.metrics import METRICS
from results.analysis.reading import Results, as_results
from results.plots.style import styled
from results.publishing import tables
from results.storage.header import seeds_text
from results.storage.protecting import replacing_own

_MAX_FAILURES = 20
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }}
h2 {{ margin-top: 2rem; }}
.table {{ overflow: auto; max-height: 40rem; }}
table {{ border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums;
        overflow-wrap: normal; }}
th, td {{ text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #ddd; }}
th {{ position: sticky; top: 0; background: #f3f3f3; }}
td {{ white-space: nowrap; }}
.note, figcaption {{ color: #555; font-size: 13px; }}
.figures {{ display: flex; flex-wrap: wrap; gap: 1.5rem; }}
figure {{ margin: 0; width: 24rem; max-width: 100%; }}
img {{ width: 100%; }}
</style></head>
<body><h1>{title}</h1>
{body}
</body></html>
"""


def _embedded(caption: str, figure: Figure) -> str:
    image = io.BytesIO()
    with styled():
        figure.savefig(image, format="png", dpi=200)
    data, text = base64.b64encode(image.getvalue()).decode(), html.escape(caption)
    picture = f'<img alt="{text}" src="data:image/png;base64,{data}">'
    return f"<figure>{picture}<figcaption>{text}</figcaption></figure>"


def _figures(results: Results) -> Iterator[str]:
    try:
        for name in statistics.COMPARED:
            yield _embedded(
                f"{METRICS[name].title}, with 95% intervals", plots.metric(results, name)
            )
    except InputError as too_many:
        yield f'<p class="note">No plot against the sweep: {html.escape(str(too_many))}.</p>'
    where = " at point 0" * (len(results.points) > 1)
    yield _embedded(f"Distribution of the UEs' mean rates{where}", plots.cdf(results))
    passed = np.argwhere(results.read("ok"))
    if results.record != "summary" and len(passed):
        run = 0, results.schedulers[passed[0, 0]], int(results.seeds[passed[0, 1]])
        yield _embedded(f"The flight of one run{where}", plots.flight_map(results, *run))
        yield _embedded("The allocation in that run", plots.allocation(results, *run))


def _settings_table(results: Results) -> tables.Table:
    rows = []
    for section, values in results.scenario().items():
        for name, value in values.items() if section != "parts" else ():
            text = json.dumps(value, ensure_ascii=False)
            if value is not None:
                rows.append(
                    {"key": f"{section}.{name}", "value": text[:100] + "..." * (len(text) > 100)}
                )
    return tables.table_of(
        rows, ["At point 0; the summary shows what is swept."] * (len(results.points) > 1)
    )


def report(source: Results | str | os.PathLike[str], path: str | os.PathLike[str]) -> None:
    """Write a page with the scenario, tables and plots. It loads nothing and runs no script."""
    results, path = as_results(source), Path(path)
    summary = tables.summary_table(statistics.summary_rows(results))
    sections = {"Summary": summary._replace(notes=summary.notes + results.caveats()).html()}
    if failures := results.failures(limit=_MAX_FAILURES):
        rows = [failure._asdict() for failure in failures]
        sections["Failed runs"] = tables.table_of(
            rows, [f"At most {_MAX_FAILURES} are listed."]
        ).html()
    sections["Figures"] = f'<div class="figures">{"".join(_figures(results))}</div>'
    if len(results.schedulers) > 1:
        sections["Paired comparison"] = tables.compare_table(
            statistics.compare_rows(results)
        ).html()
    sections["Scenario"] = _settings_table(results).html()
    facts = {"seeds": seeds_text(results.seeds), **results.provenance}
    sections["Provenance"] = tables.table_of(
        [{"key": k, "value": v} for k, v in facts.items()], []
    ).html()
    body = "\n".join(f"<h2>{heading}</h2>\n{content}" for heading, content in sections.items())
    with replacing_own(path, ".html") as temporary:
        title = html.escape(f"uavrelay: {results.path.name}")
        temporary.write_text(
            _PAGE.format(title=title, body=body), encoding="utf-8", errors="replace"
        )
