"""One self-contained HTML page about one result file or several."""

import base64
import contextlib
import html
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from models.errors import InputError
from results import plots
from results.analysis import statistics
from results.analysis.metrics import METRICS
from results.analysis.result_file import ResultFile
from results.analysis.study import Study, as_study
from results.plots.flights import runs_to_show
from results.plots.style import Plot
from results.publishing import tables
from results.storage.header import seeds_text
from results.storage.layout import BUFFER, PACKETS, QUEUES, UPDATES
from results.storage.overwrite_guard import replacing_own
from results.storage.shared_values import is_large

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
.table {{ overflow-x: auto; }}
table {{ border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums;
        overflow-wrap: break-word; }}
th, td {{ text-align: left; padding: .25rem .45rem; border-bottom: 1px solid #ddd; }}
th {{ vertical-align: bottom; background: #f3f3f3; }}
td.figure {{ white-space: nowrap; }}
.long td + td {{ overflow-wrap: anywhere; }}
@media print {{ table {{ font-size: 8px; }} th, td {{ padding: .1rem .2rem; }} }}
.note, figcaption {{ color: #555; font-size: 13px; }}
.figures {{ display: flex; flex-wrap: wrap; gap: 1.5rem; }}
figure {{ margin: 0; width: 24rem; max-width: 100%; }}
img {{ width: 100%; }}
</style></head>
<body><h1>{title}</h1>
{body}
</body></html>
"""


def _embedded(caption: str, figure: Plot) -> str:
    data = base64.b64encode(figure.png(dpi=200)).decode()
    text = html.escape(" ".join([f"{caption}.", *figure.notes]))
    picture = f'<img alt="{text}" src="data:image/png;base64,{data}">'
    return f"<figure>{picture}<figcaption>{text}</figcaption></figure>"


def _figures(study: Study) -> Iterator[str]:
    try:
        for name in study.main_figures():
            yield _embedded(f"{METRICS[name].title}, with 95% intervals", plots.metric(study, name))
    except InputError as too_many:
        yield f'<p class="note">No plot against the sweep: {html.escape(str(too_many))}.</p>'
    where = " at point 0" * (len(study.points) > 1)
    yield _embedded(f"Distribution of the UEs' mean rates{where}", plots.cdf(study))
    file = study.files[0]
    has_packets = all(map(PACKETS.holds_in, study.scenarios(0)))
    if has_packets:
        yield _embedded(f"Distribution of the packets' delays{where}", plots.delay_cdf(study))
    if shown := runs_to_show(study):
        labels, seed = shown
        yield _embedded(f"The flights of one seed{where}", plots.flight_map(study, 0, labels, seed))
        if any(each.holds_in(file.scenario(0)) for each in (QUEUES, BUFFER, UPDATES)):
            what = "ages" if UPDATES.holds_in(file.scenario(0)) else "data waiting"
            yield _embedded(f"The {what} in them", plots.queues(study, 0, labels, seed))
        if all(scenario["radio"]["reuse"] for scenario in study.scenarios(0)) and all(
            each.record != "summary" for each in study.files
        ):
            yield _embedded(f"Distribution of the links' SINRs{where}", plots.sinr_cdf(study))
        if file.settings(0).is_limited:
            yield _embedded(
                "Their speed, climb and battery", plots.flight_profile(study, 0, labels, seed)
            )
        yield _embedded(
            "The allocation in one of them", plots.allocation(study, 0, labels[0], seed)
        )


def _listing(values: Mapping[str, Any], notes: list[str]) -> str:
    table = tables.table_of([{"key": key, "value": value} for key, value in values.items()], notes)
    return f'<div class="long">{table.html()}</div>'


def _about(file: ResultFile) -> dict[str, str]:
    sections = {}
    if failures := file.failures(limit=_MAX_FAILURES):
        rows = [failure._asdict() for failure in failures]
        table = tables.table_of(rows, [f"At most {_MAX_FAILURES} are listed."])
        sections["Failed runs"] = f'<div class="long">{table.html()}</div>'
    settings = {
        f"{section}.{name}": f"{len(value):,} rows"
        if is_large(value)
        else json.dumps(value, ensure_ascii=False)
        for section, values in file.scenario().items()
        for name, value in values.items()
        if section != "parts" and value is not None
    }
    notes = ["At its first point; the summary shows what is swept."] * (len(file.points) > 1)
    sections["Scenario"] = _listing(settings, notes)
    sections["Provenance"] = _listing({"seeds": seeds_text(file.seeds), **file.provenance}, [])
    return sections


def report(source: Any, path: str | os.PathLike[str]) -> None:
    """Write a page with the scenario, tables and plots. It loads nothing and runs no script.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        path: The .html file to write.
    """
    study, path = as_study(source), Path(path)
    summary = tables.summary_table(statistics.summary_rows(study))
    sections = [("Summary", summary._replace(notes=summary.notes + study.caveats()).html())]
    sections.append(("Figures", f'<div class="figures">{"".join(_figures(study))}</div>'))
    with contextlib.suppress(InputError):  # There may be no two schedulers at one point.
        sections.append(("Comparison", tables.compare_table(statistics.compare_rows(study)).html()))
    for file in study.files:
        which = f" of {file.path.name}" * (len(study.files) > 1)
        sections += [(heading + which, content) for heading, content in _about(file).items()]
    body = "\n".join(f"<h2>{html.escape(heading)}</h2>\n{content}" for heading, content in sections)
    with replacing_own(path, ".html") as temporary:
        title = html.escape("uavrelay: " + ", ".join(file.path.name for file in study.files))
        temporary.write_text(
            _PAGE.format(title=title, body=body), encoding="utf-8", errors="replace"
        )
