"""Tables for people to read, as plain text, Markdown or HTML. Cells are always text."""

import html
import math
import re
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from results.analysis.metric_lookup import label_of
from results.analysis.metrics import MAIN, OF_DELIVERY, USUAL_GOAL, telling
from results.analysis.statistics import Rows
from results.publishing import terminal
from results.publishing.labels import one_line, readable
from results.storage.layout import UNKNOWN_TO_RELEASES

# Figures that are shown without an interval: the head, and the format.
_BRIEF = {
    "p5_ue_rate_bps_hz": ("P5 UE rate (bit/s/Hz)", ".2f"),
    "never_served_share": ("Never served (of UEs)", ".1%"),
    "energy_j": ("Energy (J)", ".0f"),
    "bits_per_joule": ("Bits/joule (bit/J)", ".3g"),
    "bits_per_joule_per_hz": ("Bits/joule (bit/J/Hz)", ".3g"),
}
_COUNTS = {
    "failed": "failed",
    "not_run": "not run",
    "unfinished": "unfinished",
    "solver_failures": "solver failures",
}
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
    if digits > 6:
        known = math.ceil(math.log10(abs(mean) / ci95 + 1.0)) + 1
        return f"{mean:.{min(max(known, 2), 7)}g} ± {ci95:.1g}"
    return f"{mean:z.{digits}f} ± {ci95:.{digits}f}"


def number(value: float, spec: str) -> str:
    return "-" if math.isnan(value) else format(value, spec)


class Table(NamedTuple):
    heads: list[str]
    cells: list[list[str]]
    notes: list[str]

    def text(self) -> str:
        """In parts only where a terminal is too narrow for it."""
        columns = terminal.width()
        notes = [textwrap.fill(note, min(columns, terminal.TEXT_COLUMNS)) for note in self.notes]
        return "\n".join([terminal.laid_out(self.heads, self.cells, columns), *notes])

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


def _goals(rows: Rows) -> list[str]:
    return [row["goal"] for row in rows if "goal" in row]


def with_goals_first(rows: Rows, names: Iterable[str]) -> list[str]:
    """Without a figure that says nothing, or that all rows lack, as a release made their runs."""
    found = telling(dict.fromkeys([*_goals(rows), *names]), _goals(rows), rows[0])
    return [
        name
        for name in found
        if name not in UNKNOWN_TO_RELEASES
        or not all(math.isnan(r.get(name, math.nan)) for r in rows)
    ]


def _figure(row: dict[str, Any], name: str) -> tuple[str, str]:
    """Its head and its cell."""
    head, factor = readable(label_of(name))
    if f"{name}_over" in row:
        return head, f"> {row[f'{name}_over']:.5g}"
    return head, with_interval(factor * row[name], factor * row[f"{name}_ci95"])


def _brief_figure(row: dict[str, Any], name: str) -> tuple[str, str]:
    head, spec = _BRIEF[name]
    head, factor = readable(head)
    return head, number(factor * row[name], spec)


def _has_bandwidth(rows: Rows) -> bool:
    return all("sum_rate_bps" in row for row in rows)


def main_figures(rows: Rows) -> list[str]:
    """Those that the rows have. With a bandwidth, the sum rate is in bit/s."""
    delivery = (name for name in OF_DELIVERY if any(name in row for row in rows))
    return ["sum_rate_bps" if _has_bandwidth(rows) else MAIN[0], *MAIN[1:], *delivery]


def _usual_figures(rows: Rows) -> list[dict[str, str]]:
    """[row]: by head, the goal first. With a bandwidth, rates are in bit/s only."""
    efficiency = "bits_per_joule" if _has_bandwidth(rows) else "bits_per_joule_per_hz"
    first = () if _goals(rows) else (USUAL_GOAL,)
    main = with_goals_first(rows, [*first, *main_figures(rows)])
    brief = with_goals_first(
        rows, ["p5_ue_rate_bps_hz", "never_served_share", "energy_j", efficiency]
    )
    return [
        dict(_figure(row, name) for name in main if name in row)
        | dict(_brief_figure(row, name) for name in brief if name not in main and name in row)
        for row in rows
    ]


def _constant_columns(figures: list[dict[str, str]]) -> dict[str, str]:
    """Those after the first that are the same in several rows, and so compare nothing."""
    first, *others = figures
    return {
        head: cell
        for head, cell in list(first.items())[1:]
        if others and all(row.get(head) == cell for row in others)
    }


def summary_table(rows: Rows, names: tuple[str, ...] = ()) -> Table:
    """The main figures, or just the named metrics. Counts of trouble show if there is any."""
    notes = summary_notes(rows, names)
    if names:
        figures = [dict(_figure(row, name) for name in names if name in row) for row in rows]
    else:
        figures = _usual_figures(rows)
    if constant := {} if names else _constant_columns(figures):
        listed = (f"{head} {cell.removesuffix(' ± 0')}" for head, cell in constant.items())
        notes.append(f"In every row: {'; '.join(listed)}.")
    counts = {name: head for name, head in _COUNTS.items() if any(row.get(name) for row in rows)}
    shown = [
        place_of(row)
        | {"runs": row["runs"]}
        | {head: row.get(name, "-") for name, head in counts.items()}
        | {head: cell for head, cell in own.items() if head not in constant}
        for row, own in zip(rows, figures, strict=True)
    ]
    return table_of(shown, notes)


def summary_notes(rows: Rows, names: tuple[str, ...]) -> list[str]:
    notes = ["Means over the runs that passed, ± the half-width of a 95% Student-t interval."]
    if "p5_ue_rate_bps_hz" in names:
        notes.append(_P5_NOTE)
    undefined = sum(row["jain_index_undefined"] for row in rows)
    if undefined and "jain_index" in (names or with_goals_first(rows, ["jain_index"])):
        notes.append(f"Jain's index is undefined in {undefined:,} run(s) that served nobody.")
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


def _with_usual_goal_first(rows: Rows) -> Iterator[dict[str, Any]]:
    """Within each pair of schedulers whose metrics are in the paper's order."""
    for _, group in groupby(rows, itemgetter("point", "scheduler", "baseline")):
        pair = list(group)
        is_usual = tuple(row["metric"] for row in pair[: len(MAIN)]) == MAIN
        yield from sorted(pair, key=lambda row: is_usual and row["metric"] != USUAL_GOAL)


def compare_table(rows: Rows) -> Table:
    shown, leaves_out = [], any(row["left_out"] for row in rows)
    ordered = list(_with_usual_goal_first(rows))
    differing = {row["metric"] for row in rows if row["difference"] != 0.0 or row["ci95"] > 0.0}
    tied = dict.fromkeys(
        r["metric"] for r in rows if r["metric"] not in {ordered[0]["metric"], *differing}
    )
    for row in (row for row in ordered if row["metric"] not in tied):
        metric, factor = readable(label_of(row["metric"]))
        cells = place_of(row) | {"against": row["baseline"], "metric": metric}
        cells["difference"] = with_interval(factor * row["difference"], factor * row["ci95"])
        if "unfinished" in row:
            cells["difference"] = unfinished_in(row)
        cells["pairs"] = row["pairs"] if row["paired"] else "unpaired"
        cells |= {"left out": row["left_out"]} if leaves_out else {}
        shown.append(cells | {"verdict": row["verdict"]})
    ties = [f"No pair differs in: {'; '.join(map(label_of, tied))}."] * bool(tied)
    return table_of(shown, compare_notes(rows) + ties)


def compare_notes(rows: Rows) -> list[str]:
    notes = ["Mean paired differences, ± the half-width of each one's own 95% interval."]
    if not all(row["paired"] for row in rows):
        notes.append("Unpaired: the seeds or the worlds differ, and the interval is Welch's.")
    if any("unfinished" in row for row in rows):
        notes.append("Where runs are unfinished, the verdict is on which finishes more often.")
    if any(row["metric"] == "p5_ue_rate_bps_hz" for row in rows):
        notes.append(_P5_NOTE)
    return notes
