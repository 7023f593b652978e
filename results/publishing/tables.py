"""Tables for people to read, as plain text, Markdown, HTML or LaTeX. Cells are always text."""

import html
import math
import re
from typing import Any, NamedTuple

from results.analysis.metric_lookup import label_of
from results.analysis.metrics import METRICS
from results.analysis.statistics import Rows

_SUMMARY_METRICS = ("sum_rate_bps_hz", "sum_rate_bps", "jain_index", "pf_utility")
_P5_NOTE = (
    "The 5th percentile is over the UEs of all runs, and its interval is a bootstrap over seeds."
)
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
}


def one_line(value: Any) -> str:
    """Text without the control characters that would act on a terminal or break a row."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f]", " ", f"{value:g}" if isinstance(value, float) else str(value)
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


def _number(value: float, spec: str) -> str:
    return "-" if math.isnan(value) else format(value, spec)


class Table(NamedTuple):
    heads: list[str]
    cells: list[list[str]]
    notes: list[str]

    def text(self) -> str:
        """A head of the form "Name (unit)" takes two lines."""
        names = [re.sub(r" \([^()]*\)$", "", head) for head in self.heads]
        units = [head[len(name) + 1 :] for head, name in zip(self.heads, names, strict=True)]
        rows = [names, *([units] if any(units) else []), *self.cells]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join(lines + self.notes)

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
            return (
                "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
            )

        rows = "\n".join([row(self.heads, "th"), *(row(cells, "td") for cells in self.cells)])
        notes = "".join(f'<p class="note">{html.escape(note)}</p>' for note in self.notes)
        return f'<div class="table"><table>\n{rows}\n</table></div>\n{notes}'

    def latex(self) -> str:
        def escaped(text: str) -> str:
            return "".join(_LATEX.get(character, character) for character in text)

        def row(cells: list[str]) -> str:
            minus = (re.sub(r"^-(?=\d)", "$-$", escaped(cell)) for cell in cells)
            return " & ".join(minus) + r" \\"

        lines = [
            rf"\begin{{tabular}}{{{'l' * len(self.heads)}}}",
            r"\hline",
            row(self.heads),
            r"\hline",
        ]
        lines += [*map(row, self.cells), r"\hline", r"\end{tabular}"]
        return "\n".join(lines + [f"% {note}" for note in self.notes]) + "\n"


def table_of(rows: list[dict[str, Any]], notes: list[str]) -> Table:
    heads = list(dict.fromkeys(head for row in rows for head in row))
    cells = [[one_line(row.get(head, "-")) for head in heads] for row in rows]
    return Table([one_line(head) for head in heads], cells, [one_line(note) for note in notes])


def place_of(row: dict[str, Any]) -> dict[str, Any]:
    """A row's swept values, with its point if there is a sweep, and its scheduler."""
    swept = {key: value for key, value in row.items() if "." in key}
    return ({"point": row["point"]} if swept else {}) | swept | {"scheduler": row["scheduler"]}


def summary_table(rows: Rows, names: tuple[str, ...] = ()) -> Table:
    """The main figures, or just the named metrics. Counts of trouble show if there is any."""
    counts = {
        "failed": "failed",
        "not_run": "not run",
        "jain_index_undefined": "No Jain's index (runs)",
    }
    counts["solver_failures"] = "solver failures"
    shown = []
    for row in rows:
        cells = place_of(row) | {"runs": row["runs"]}
        cells |= {head: row[name] for name, head in counts.items() if any(r[name] for r in rows)}
        for name in (name for name in names or _SUMMARY_METRICS if name in row):
            cells[label_of(name)] = with_interval(row[name], row[f"{name}_ci95"])
        if not names:
            efficiency = "bits_per_joule" if "bits_per_joule" in row else "bits_per_joule_per_hz"
            cells["P5 UE rate (bit/s/Hz)"] = _number(row["p5_ue_rate_bps_hz"], ".2f")
            cells["Never served (of UEs)"] = _number(row["never_served_share"], ".1%")
            cells["Energy (J)"] = _number(row["energy_j"], ".0f")
            cells[f"Bits/joule ({METRICS[efficiency].unit})"] = _number(row[efficiency], ".3g")
        shown.append(cells)
    notes = ["Means over the runs that passed, ± the half-width of a 95% Student-t interval."]
    if "p5_ue_rate_bps_hz" in names:
        notes.append(_P5_NOTE)
    if any(row["jain_index_undefined"] for row in rows):
        notes.append("Jain's index is undefined, and left out, where no UE was ever served.")
    if missing := sum(row["not_run"] for row in rows):
        made = sum(row["runs"] + row["failed"] for row in rows)
        notes.append(f"Incomplete: {made:,} of {made + missing:,} runs are in.")
    return table_of(shown, notes)


def compare_table(rows: Rows) -> Table:
    shown = [
        place_of(row)
        | {"against": row["baseline"], "metric": label_of(row["metric"])}
        | {"difference": with_interval(row["difference"], row["ci95"]), "pairs": row["pairs"]}
        | ({"left out": row["left_out"]} if any(other["left_out"] for other in rows) else {})
        | {"verdict": row["verdict"]}
        for row in rows
    ]
    notes = ["Mean paired differences, ± the half-width of each one's own 95% interval."]
    if any(row["metric"] == "p5_ue_rate_bps_hz" for row in rows):
        notes.append(_P5_NOTE)
    return table_of(shown, notes)


def gap_table(rows: Rows) -> Table:
    reach = "reach_mean" in rows[0]
    shown = [
        place_of(row)
        | {"bound": row["bound"] + ("" if row["relaying"] else ", no relay")}
        | {name: _number(row[name], ".2%") for name in ("mean", "p5", "worst")}
        | {
            f"reach {name}": _number(row[f"reach_{name}"], ".1%")
            for name in ("mean", "p5", "worst")
            if reach
        }
        | {"slots": row["slots"], "empty": row["empty_slots"], "of": row["total_slots"]}
        | ({"runs left out": row["runs_left_out"]} if any(r["runs_left_out"] for r in rows) else {})
        for row in rows
    ]
    notes = [
        "Share of the bound at the scheduler's position and weights. Empty slots allow no link.",
        "Reach: the share of the bound over every position in reach, which is up to 1% loose."
        if reach
        else "This ignores the flight: a bad position can score 100%. Add --reach to judge it too.",
    ]
    if any(row["bound"] == "dual" for row in rows):
        notes.append("The dual bound lies above the optimum, so the true share is at least this.")
    return table_of(shown, notes)
