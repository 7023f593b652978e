"""Tables for people to read, as plain text, Markdown or HTML. Cells are always text."""

import html
import math
import re
import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

from results.analysis.metric_lookup import label_of
from results.analysis.metrics import METRICS, OF_DELIVERY
from results.analysis.statistics import Rows
from results.publishing import terminal
from results.publishing.labels import one_line, readable
from results.storage.layout import UNKNOWN_TO_RELEASES

_SUMMARY_METRICS = ("sum_rate_bps_hz", "sum_rate_bps", "jain_index", "pf_utility", *OF_DELIVERY)
_WITH_QUEUED = "mean_delay_with_queued_s"
_P5_NOTE = (
    "The 5th percentile is over the UEs of all runs, and its interval is a bootstrap over seeds."
)


def with_interval(mean: float, ci95: float) -> str:
    """A mean and its interval, to two significant digits of the interval."""
    if math.isnan(mean):
        return "-"
    if not ci95 > 1e-9 * abs(mean):
        return f"{mean:.5g}" + ("" if math.isnan(ci95) else " ± 0")
    digits = max(1 - math.floor(math.log10(ci95)), 0)
    if digits > 7:
        return f"{mean:.2g} ± {ci95:.1g}"
    return f"{mean:z.{digits}f} ± {ci95:.{digits}f}"


def number(value: float, spec: str) -> str:
    return "-" if math.isnan(value) else format(value, spec)


class Table(NamedTuple):
    heads: list[str]
    cells: list[list[str]]
    notes: list[str]

    def text(self) -> str:
        notes = [textwrap.fill(note, terminal.COLUMNS) for note in self.notes]
        return "\n".join([terminal.laid_out(self.heads, self.cells), *notes])

    def markdown(self) -> str:
        def row(cells: list[str]) -> str:
            return (
                "| " + " | ".join(re.sub(r"([\\|<*`\[])", r"\\\1", cell) for cell in cells) + " |"
            )

        rule = "|" + "---|" * len(self.heads)
        return (
            "\n".join([row(self.heads), rule, *map(row, self.cells), "", *self.notes]).rstrip()
            + "\n"
        )

    def html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            # Only a figure with its interval must stay on one line.
            starts = (f'<{tag} class="figure">' if " ± " in cell else f"<{tag}>" for cell in cells)
            texts = (f"{html.escape(cell)}</{tag}>" for cell in cells)
            return "<tr>" + "".join(map(str.__add__, starts, texts)) + "</tr>"

        rows = "\n".join([row(self.heads, "th"), *(row(cells, "td") for cells in self.cells)])
        notes = "".join(f'<p class="note">{html.escape(note)}</p>' for note in self.notes)
        return f'<div class="table"><table>\n{rows}\n</table></div>\n{notes}'


def table_of(rows: list[dict[str, Any]], notes: list[str]) -> Table:
    heads = list(dict.fromkeys(head for row in rows for head in row))
    cells = [[one_line(row.get(head, "-")) for head in heads] for row in rows]
    return Table([one_line(head) for head in heads], cells, [one_line(note) for note in notes])


def place_of(row: dict[str, Any]) -> dict[str, Any]:
    """A row's swept values, with its point if there is a sweep, and its scheduler."""
    swept = {key: value for key, value in row.items() if "." in key}
    return ({"point": row["point"]} if swept else {}) | swept | {"scheduler": row["scheduler"]}


def with_goals_first(rows: Rows, names: Iterable[str]) -> list[str]:
    """Without a figure that is missing from all rows, as a release made their runs."""
    found = dict.fromkeys([*(row["goal"] for row in rows if "goal" in row), *names])
    return [
        name
        for name in found
        if name not in UNKNOWN_TO_RELEASES
        or not all(math.isnan(r.get(name, math.nan)) for r in rows)
    ]


def _figure(row: dict[str, Any], name: str, factor: float) -> str:
    if f"{name}_over" in row:
        return f"> {row[f'{name}_over']:.5g}"
    return with_interval(factor * row[name], factor * row[f"{name}_ci95"])


def summary_table(rows: Rows, names: tuple[str, ...] = ()) -> Table:
    """The main figures, or just the named metrics. Counts of trouble show if there is any."""
    counts = {
        "failed": "failed",
        "not_run": "not run",
        "unfinished": "unfinished",
        "jain_index_undefined": "No Jain's index (runs)",
        "solver_failures": "solver failures",
    }
    counts = {name: head for name, head in counts.items() if any(row.get(name) for row in rows)}
    after_goal = "jain_index_undefined" if "goal" in rows[0] else ""
    shown, figures = [], names or with_goals_first(rows, _SUMMARY_METRICS)
    for row in rows:
        cells = place_of(row) | {"runs": row["runs"]}
        cells |= {head: row.get(name, "-") for name, head in counts.items() if name != after_goal}
        for name in filter(row.__contains__, figures):
            head, factor = readable(label_of(name))
            cells[head] = _figure(row, name, factor)
        cells |= {counts[after_goal]: row[after_goal]} if after_goal in counts else {}
        if not names:
            efficiency = "bits_per_joule" if "bits_per_joule" in row else "bits_per_joule_per_hz"
            cells["P5 UE rate (bit/s/Hz)"] = number(row["p5_ue_rate_bps_hz"], ".2f")
            if "never_served_share" not in figures:
                cells["Never served (of UEs)"] = number(row["never_served_share"], ".1%")
            if "energy_j" not in figures:
                cells["Energy (J)"] = number(row["energy_j"], ".0f")
            head, factor = readable(f"Bits/joule ({METRICS[efficiency].unit})")
            cells[head] = number(factor * row[efficiency], ".3g")
        shown.append(cells)
    return table_of(shown, summary_notes(rows, names))


def summary_notes(rows: Rows, names: tuple[str, ...]) -> list[str]:
    notes = ["Means over the runs that passed, ± the half-width of a 95% Student-t interval."]
    if "p5_ue_rate_bps_hz" in names:
        notes.append(_P5_NOTE)
    if any(row["jain_index_undefined"] for row in rows):
        notes.append("Jain's index is undefined, and left out, where no UE was ever served.")
    if any("mean_delay_s" in row for row in rows) and not names:
        notes.append(
            "Delays are of delivered packets; read them with the shares dropped and queued."
        )
    if _WITH_QUEUED in (names or with_goals_first(rows, [_WITH_QUEUED])):
        notes.append('"With queued" also counts the packets still waiting, each at its age.')
        if unknown := sum(row.get(f"{_WITH_QUEUED}_unknown", 0) for row in rows):
            notes[-1] += f" It leaves out {unknown:,} runs without any, or from uavrelay 0.2.0."
    if any(row.get("unfinished") for row in rows):
        notes.append(
            'With unfinished runs there is no mean, and ">" gives what was spent by the end. If '
            "all UEs get in range, more time.slots help."
        )
    if missing := sum(row["not_run"] for row in rows):
        made = sum(row["runs"] + row["failed"] for row in rows)
        notes.append(f"Incomplete: {made:,} of {made + missing:,} runs are in.")
    return notes


def unfinished_in(row: dict[str, Any]) -> str:
    """Of a row of a comparison."""
    return f"{row['unfinished']} and {row['baseline_unfinished']} unfinished"


def compare_table(rows: Rows) -> Table:
    shown, leaves_out = [], any(row["left_out"] for row in rows)
    for row in rows:
        metric, factor = readable(label_of(row["metric"]))
        cells = place_of(row) | {"against": row["baseline"], "metric": metric}
        cells["difference"] = with_interval(factor * row["difference"], factor * row["ci95"])
        if "unfinished" in row:
            cells["difference"] = unfinished_in(row)
        cells["pairs"] = row["pairs"] if row["paired"] else "unpaired"
        cells |= {"left out": row["left_out"]} if leaves_out else {}
        shown.append(cells | {"verdict": row["verdict"]})
    return table_of(shown, compare_notes(rows))


def compare_notes(rows: Rows) -> list[str]:
    notes = ["Mean paired differences, ± the half-width of each one's own 95% interval."]
    if not all(row["paired"] for row in rows):
        notes.append("Unpaired: the seeds or the worlds differ, and the interval is Welch's.")
    if any("unfinished" in row for row in rows):
        notes.append("Where runs are unfinished, the verdict is on which finishes more often.")
    if any(row["metric"] == "p5_ue_rate_bps_hz" for row in rows):
        notes.append(_P5_NOTE)
    return notes
