"""A scheduler's scores as a table, to read or for a paper."""

import math
from collections.abc import Mapping
from typing import Any

from results.analysis.metrics import METRICS
from results.analysis.statistics import Rows
from results.publishing import latex
from results.publishing.tables import Table, number, table_of, with_interval
from results.storage.provenance import short_names


def _title(rows: Rows, name: str) -> str:
    first = rows[0]
    options = ", ".join(f"{key} = {value}" for key, value in first["options"].items())
    seeds = next(filter(None, (row["other_seeds"] for row in rows)), None)
    return (
        name
        + f" with {options}" * bool(options)
        + f", on version {first['version']} of the tasks of uavrelay {first['uavrelay']}"
        + f", but with the seeds {seeds}" * bool(seeds)
        + "."
    )


def _value(row: Mapping[str, Any]) -> str:
    if row["status"] == "ok":
        return with_interval(row["value"], row["ci95"])
    return "refused" if row["status"] == "refused" else f"{row[row['status']]} {row['status']}"


def _score(row: Mapping[str, Any]) -> str:
    interval = "" if math.isnan(row["score_ci95"]) else f" ± {row['score_ci95']:.1f}"
    return number(row["score"], "z.1f") + interval


def _notes(rows: Rows) -> list[str]:
    notes = [
        "The score is 0 at the baseline (cellular, or static without a BS) and 100 at the better "
        "rival, on the same seeds. ± is the half-width of a 95% interval."
    ]
    if any(row["unfinished"] for row in rows):
        notes.append("Unfinished runs did not collect all data in time, and leave no score.")
    notes += [
        f"A failed run leaves {r['task']} no score: {r['reason']}" for r in rows if r["failed"]
    ]
    if any(row["status"] == "ok" and math.isnan(row["score"]) for row in rows):
        notes.append("There is no score where the rival does not beat the baseline on these seeds.")
    refused: dict[str, list[str]] = {}
    for row in (row for row in rows if row["status"] == "refused"):
        refused.setdefault(row["reason"], []).append(row["task"])
    return notes + [f"It refuses {', '.join(tasks)}: {why}." for why, tasks in refused.items()]


def score_table(rows: Rows) -> Table:
    shown = [
        {"task": row["task"], "goal": row["goal"], "value": _value(row), "score": _score(row)}
        | {"seeds": row["seeds"], "baseline": number(row["baseline_value"], ".4g")}
        | {"rival": number(row["rival_value"], ".4g") + f" ({row['rival']})" * bool(row["rival"])}
        for row in rows
    ]
    return table_of(shown, [_title(rows, rows[0]["scheduler"]), *_notes(rows)])


def score_latex(rows: Rows) -> str:
    (name,) = short_names([rows[0]["scheduler"]]).values()
    heads = ["Task", "Goal", "Value", "Score"]
    cells = [[row["task"], METRICS[row["goal"]].label, _value(row), _score(row)] for row in rows]
    return latex.plain(Table(heads, cells, _notes(rows)), "llrr", _title(rows, name))
