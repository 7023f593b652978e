"""Tables for one column of a paper: a row for each scheduler, under a line for each point."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

from results.analysis.metric_lookup import label_of
from results.analysis.statistics import Rows
from results.publishing import tables
from results.publishing.labels import one_line, readable, value_label

_HEAD_CHARACTERS, _TITLE_CHARACTERS = 13, 52
_MAX_DECIMALS = 9
_STRUT = r"\rule{0pt}{2.4ex}"  # Room under a rule.
_ESCAPES = {c: "\\" + c for c in "&%$#_{}"} | {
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
_ESCAPES |= {
    letter: "$\\" + spell(unicodedata.name(letter).split()[-1]).replace("amda", "ambda") + "$"
    for letters, spell in (("αβγδεζηθικλμνξπρστυφχψω", str.lower), ("ΓΔΘΛΞΠΣΦΨΩ", str.title))
    for letter in letters
}
_MARKS = {r"\dagger": "Not resolved: the interval includes 0.", r"\ddagger": "Unpaired."}


class _Entry(NamedTuple):
    mean: float = math.nan
    ci95: float = math.nan
    marks: tuple[str, ...] = ()
    instead: str = "--"  # what stands in place of a NaN


# By the line above them, by scheduler, by metric.
Groups = dict[str, dict[str, dict[str, _Entry]]]


def _escaped(text: str) -> str:
    escaped = "".join(_ESCAPES.get(character, character) for character in one_line(text))
    return re.sub(r"(?<!\S)-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", escaped))


def _centred(text: str) -> str:
    return rf"\multicolumn{{2}}{{c@{{\quad}}}}{{{text}}}"


def _decimals(cells: list[_Entry]) -> int:
    """One number for a column: two digits of its widest interval, and one of its narrowest."""
    widths = [cell.ci95 for cell in cells if cell.ci95 > 1e-9 * abs(cell.mean)]
    if not widths:
        largest = max((abs(cell.mean) for cell in cells if abs(cell.mean) > 0), default=1.0)
        return min(max(2 - math.floor(math.log10(largest)), 0), _MAX_DECIMALS)
    widest, narrowest = (-math.floor(math.log10(width)) for width in (max(widths), min(widths)))
    return min(max(min(max(narrowest, widest + 1), widest + 2), 0), _MAX_DECIMALS)


def _interval(cell: _Entry, decimals: int) -> str:
    if math.isnan(cell.ci95):
        return "--"
    # An interval that rounded to 0 would claim too much.
    ci95 = max(cell.ci95, 10.0**-decimals) if cell.ci95 > 1e-9 * abs(cell.mean) else cell.ci95
    return f"{ci95:.{decimals}f}"


def _figures(cells: list[_Entry]) -> list[str]:
    """One column, with its decimal points in line."""
    decimals = _decimals(cells)
    intervals = [_interval(cell, decimals) for cell in cells]
    longest, texts = max(map(len, intervals)), []
    for cell, interval in zip(cells, intervals, strict=True):
        gap = rf"\phantom{{{'0' * (longest - len(interval))}}}" * (len(interval) < longest)
        marks = r"\rlap{$^{" + "".join(cell.marks) + "}$}" if cell.marks else ""
        text = f"{_escaped(f'{cell.mean:z.{decimals}f}')} & {gap}{interval}{marks}"
        texts.append(_centred(cell.instead) if math.isnan(cell.mean) else text)
    return texts


def _head_lines(metrics: list[str]) -> list[str]:
    columns = [[_STRUT + "Scheduler"]]
    for metric in metrics:
        title, bracket, unit = readable(label_of(metric))[0].partition(" (")
        columns.append(textwrap.wrap(title, _HEAD_CHARACTERS) + [f"({unit}"] * bool(bracket))
    return [
        " & ".join([first, *(_centred(_escaped(text)) for text in others)])
        for first, *others in zip_longest(*columns, fillvalue="")
    ]


def _tabular(groups: Groups, metrics: list[str], notes: list[str]) -> str:
    rows = [row for group in groups.values() for row in group.values()]
    figures = zip(*(_figures([row.get(m, _Entry()) for row in rows]) for m in metrics), strict=True)
    marks = {mark for row in rows for cell in row.values() for mark in cell.marks}

    def spanning(text: str) -> str:
        return rf"\multicolumn{{{1 + 2 * len(metrics)}}}{{@{{}}l}}{{{_STRUT}{text}}} \\"

    columns = "@{}l" + r"@{\quad}r@{\,$\pm$\,}l" * len(metrics) + r"@{\quad}"
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
    lines += [line + r" \\" for line in _head_lines(metrics)]
    for title, group in groups.items():
        lines.append(r"\hline")
        for part in textwrap.wrap(title, _TITLE_CHARACTERS):
            lines.append(spanning(rf"\textit{{{_escaped(part)}}}"))
        lines += [" & ".join([_escaped(name), *next(figures)]) + r" \\" for name in group]
    lines.append(r"\hline")
    if marks:
        meanings = " ".join(f"$^{mark}${text}" for mark, text in _MARKS.items() if mark in marks)
        lines.append(spanning(rf"\footnotesize {meanings}"))
    return "\n".join([*lines, r"\end{tabular}", *(f"% {one_line(note)}" for note in notes), ""])


def plain(table: tables.Table, columns: str, title: str) -> str:
    """A table of texts, with its title under it."""
    heads, *rows = (" & ".join(map(_escaped, row)) + r" \\" for row in [table.heads, *table.cells])
    lines = [rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\hline", _STRUT + heads, r"\hline"]
    lines += [*rows, r"\hline"]
    for part in textwrap.wrap(title, _TITLE_CHARACTERS):
        lines.append(
            rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\footnotesize {_escaped(part)}}} \\"
        )
    return "\n".join([*lines, r"\end{tabular}", *(f"% {one_line(n)}" for n in table.notes), ""])


def _title(row: Mapping[str, Any], *more: str) -> str:
    return ", ".join([*(value_label(key, row[key]) for key in row if "." in key), *more])


def _cell(metric: str, mean: float, ci95: float, *marks: str) -> _Entry:
    factor = readable(label_of(metric))[1]
    return _Entry(factor * mean, factor * ci95, marks)


def _span(counts: list[int]) -> str:
    return f"{min(counts)}" + f" to {max(counts)}" * (max(counts) > min(counts))


def summary(rows: Rows, metrics: list[str], names: Mapping[str, str]) -> str:
    metrics = metrics or tables.with_goals_first(rows, tables.main_figures(rows))
    groups: Groups = {}
    for row in rows:
        cells = {m: _cell(m, row[m], row[f"{m}_ci95"]) for m in metrics if m in row}
        for metric in (metric for metric in cells if f"{metric}_over" in row):
            bound = f"$>$ {row[f'{metric}_over']:.5g} ({row['unfinished']} unfinished)"
            cells[metric] = _Entry(instead=bound)
        groups.setdefault(_title(row), {})[names[row["scheduler"]]] = cells
    notes = [f"{_span([row['runs'] for row in rows])} runs in each row."]
    if failed := sum(row["failed"] for row in rows):
        notes.append(f"{failed:,} failed runs are left out.")
    return _tabular(groups, metrics, tables.summary_notes(rows, tuple(metrics)) + notes)


def comparison(rows: Rows, names: Mapping[str, str]) -> str:
    groups: Groups = {}
    for row in rows:
        title = _title(row, f"difference from {names[row['baseline']]}")
        applies = row["verdict"] == "not resolved", not row["paired"]
        marks = (mark for mark, given in zip(_MARKS, applies, strict=True) if given)
        group = groups.setdefault(title[0].upper() + title[1:], {})
        cells = group.setdefault(names[row["scheduler"]], {})
        cells[row["metric"]] = _cell(row["metric"], row["difference"], row["ci95"], *marks)
        if "unfinished" in row:
            cells[row["metric"]] = _Entry(instead=tables.unfinished_in(row))
    notes = tables.compare_notes(rows)
    if pairs := [row["pairs"] for row in rows if row["paired"]]:
        notes.append(f"{_span(pairs)} pairs in each cell.")
    return _tabular(groups, list(dict.fromkeys(row["metric"] for row in rows)), notes)
