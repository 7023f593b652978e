"""Tables of the shares that schedulers reached of a bound."""

import math

from results.analysis.metrics import METRICS
from results.analysis.statistics import Rows
from results.publishing.tables import Table, number, place_of, table_of


def gap_table(rows: Rows) -> Table:
    reach = "reach_mean" in rows[0]
    shown = [
        place_of(row)
        | {"bound": row["bound"] + ("" if row["relaying"] else ", no relay")}
        | {name: number(row[name], ".2%") for name in ("mean", "p5", "worst")}
        | {
            f"reach {name}": number(row[f"reach_{name}"], ".1%")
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
        else "This ignores the flight: a bad position can score 100%. --reach and --run do not.",
    ]
    if any(row["bound"] == "dual" for row in rows):
        notes.append("The dual bound lies above the optimum, so the true share is at least this.")
    if any(row["bound"] == "loose" for row in rows):
        notes.append(
            "The bound is loose, as it leaves out the interference under reuse, or counts parts "
            "of updates: the true share may be far higher."
        )
    return table_of(shown, notes)


def _run_gap_notes(rows: Rows) -> list[str]:
    notes = [
        "Share of a bound on any flight and any decisions, with the run's fading known in advance. "
        "The true share is at least this, and more --boxes bring the bound closer."
    ]
    if any(row["goal"] == "pf_utility" for row in rows):
        notes.append("For PF utility, it is the ratio of the geometric means of 0.1 + a UE's rate.")
    if any(row["bound"] == "dual" for row in rows):
        notes.append("Each slot has the dual bound here, whose own slack no boxes cure.")
    if ignored := dict.fromkeys(what for row in rows for what in row["bound_ignores"]):
        notes.append(f"The bound may be far too high, as it leaves out: {'; '.join(ignored)}.")
    if any(row["empty_runs"] for row in rows):
        notes.append("In an empty run no scheduler could have gained anything, so it has no share.")
    if any(row["rough_runs"] for row in rows):
        notes.append("A rough run has only a first, looser bound.")
    return notes


def run_gap_table(rows: Rows) -> Table:
    counts = {"empty": "empty_runs", "failed or not run": "runs_left_out", "rough": "rough_runs"}
    shown = [
        place_of(row)
        | {"goal": METRICS[row["goal"]].title, "mean": number(row["run_mean"], ".1%")}
        | {"95% interval": "-" if math.isnan(row["run_ci95"]) else f"± {row['run_ci95']:.1%}"}
        | {name: number(row[f"run_{name}"], ".1%") for name in ("worst", "best")}
        | {"runs": row["runs"]}
        | {head: row[name] for head, name in counts.items() if any(each[name] for each in rows)}
        | {"of": row["total_runs"]}
        for row in rows
    ]
    return table_of(shown, _run_gap_notes(rows))
