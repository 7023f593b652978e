"""`whole-run` against the published figures and the baselines: the tables of docs/whole-run.md.

Run it from the project's folder, with `published`, `layouts`, `times` or `picture` to
make only that part.
"""

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.patches import Circle, Polygon

import results
import scenarios
from results.analysis.statistics import estimate
from results.publishing.tables import table_of, with_interval
from simcore import Simulation, run_campaign

ROOT = Path(__file__).parents[1]
DESCENT = f"{ROOT}/examples/block_descent.py:BlockDescent"
TWO_UAVS = {"uav.count": 2, "time.slots": 90}
MUCH, ENERGY = {"traffic.volume_bits": 200e6, "time.slots": 900}, {"goal.metric": "energy_j"}
TWO_SOURCES = {"ues.positions": [[2000, 20], [2000, -20]], "cell.radius_m": 2001}


def _loaded(preset, changes):
    with contextlib.redirect_stderr(io.StringIO()):
        return scenarios.load(preset, changes)


def _figures(preset, changes, schedulers, seeds, metric=None):
    """[point, scheduler, seed] of the goal. Every file must pass the audit."""
    scenario = _loaded(preset, changes)
    with tempfile.TemporaryDirectory() as folder:
        file = run_campaign(scenario, Path(folder) / "runs.h5", schedulers, seeds)
        assert results.audit(file).passed
        runs, metric = file.runs(), metric or scenario.points[0].settings.goal.metric
        if failures := runs.solver_failures.sum():
            print(f"{preset} {changes}: {failures:.0f} problems on which the solver failed")
        by_scheduler = [
            each[metric].to_numpy()
            for _, each in runs.groupby("scheduler", sort=False, observed=True)
        ]
    return np.reshape(by_scheduler, (len(schedulers), -1, seeds)).swapaxes(0, 1)


def _mean(values):
    return with_interval(*estimate(values)[:2])


def _show(rows):
    print(table_of(rows, []).markdown(), flush=True)


def published():
    for title, preset, changes, rivals, seeds, metric in [
        ("max-min, 1 UAV", "max-min", {}, ["tour", DESCENT], 1, None),
        ("max-min, 2 UAVs", "max-min", TWO_UAVS, ["tour", DESCENT], 1, None),
        ("collect 50 Mbit, s", "collect", {}, ["tour"], 1, None),
        ("collect 200 Mbit, s", "collect", MUCH, ["tour"], 1, None),
        ("collect 50 Mbit, J", "collect", ENERGY, ["tour"], 1, None),
        ("collect 200 Mbit, J", "collect", MUCH | ENERGY, ["tour"], 1, None),
        ("delay", "delay", {}, ["chaser", "tour", "lookahead", "max-weight"], 6, None),
        ("ferry", "ferry", {}, ["ferry"], 1, "sum_rate_bps_hz"),
        ("two sources, sum", "ferry", TWO_SOURCES, ["ferry"], 1, "sum_rate_bps_hz"),
        ("two sources, lower", "ferry", TWO_SOURCES, ["ferry"], 1, "min_rate_bps_hz"),
    ]:
        (found,) = _figures(preset, changes, ["whole-run", *rivals], seeds, metric)
        pairs = zip(["whole-run", *rivals], found.mean(axis=1), strict=True)
        print(
            title,
            *(f"| {name.rpartition(':')[2]} {value:.5g}" for name, value in pairs),
            flush=True,
        )


def layouts():
    """The UEs are drawn anew for each of 20 seeds."""
    drawn, rows = {"ues.positions": "none"}, []
    spread = drawn | {"ues.count": 3, "cell.radius_m": 800, "time.slots": 600}
    for title, preset, changes, rivals, sign in [
        ("`max-min`", "max-min", drawn | {"ues.count": 6}, ["tour", DESCENT], 1),
        (
            "`max-min`, two UAVs",
            "max-min",
            drawn | {"ues.count": 6} | TWO_UAVS,
            ["tour", DESCENT],
            1,
        ),
        ("`collect`, s", "collect", spread, ["tour", "max-weight"], -1),
        ("`collect`, J", "collect", spread | ENERGY, ["tour", "max-weight"], -1),
        ("`fresh`", "fresh", {}, ["tour", "max-weight"], -1),
        ("`delay`", "delay", {}, ["tour", "chaser"], -1),
    ]:
        ((ours, *theirs),) = _figures(preset, changes, ["whole-run", *rivals], 20)
        for rival, other in zip(rivals, theirs, strict=True):
            gains = sign * (ours - other)
            row = {"problem": title, "whole-run": _mean(ours), "rival": rival.rpartition(":")[2]}
            row |= {"its figure": _mean(other), "gain": _mean(gains)}
            rows.append(row | {"ahead": int((gains > 0).sum()), "behind": int((gains < 0).sum())})
    _show(rows)


def _planning_s(preset, changes, seed):
    settings = _loaded(preset, changes).settings
    started_s = time.perf_counter()
    Simulation(settings, "whole-run", seed)
    return time.perf_counter() - started_s


def times():
    """Of the first plan, on one core: the median and the longest of three layouts."""
    rows, drawn = [], {"ues.positions": "none", "ues.count": 6}
    for title, preset, changes in [
        ("`max-min`", "max-min", drawn),
        ("`max-min`, two UAVs", "max-min", drawn | {"uav.count": 2}),
        ("`paper` at 8 dBm", "paper", {"ues.max_power_dbm": 8}),
        ("the same, two UAVs", "paper", {"ues.max_power_dbm": 8, "uav.count": 2}),
        ("`mission`", "mission", {"uav.battery_j": "none"}),
        ("`delay`", "delay", {}),
        ("`fresh`", "fresh", {}),
    ]:
        _planning_s(preset, changes | {"time.slots": 20}, 99)
        short, long = (
            [_planning_s(preset, changes | {"time.slots": slots}, seed) for seed in range(3)]
            for slots in (200, 2000)
        )
        row = {"scenario": title, "200 slots, s": f"{np.median(short):.1f} ({max(short):.1f})"}
        rows.append(row | {"2,000 over 200": f"{np.median(long) / np.median(short):.1f}"})
    _show(rows)


def _draw(axes, title, preset, changes):
    slots, settings = [], _loaded(preset, changes).settings
    simulation = Simulation(settings, "whole-run", 0, [slots.append])
    end = simulation.run().get("finish_time_s", settings.time.slots)
    flown_m = np.array([slot.decision.uav_position_m for slot in slots[: int(end)]])
    for path_m in flown_m.reshape(len(flown_m), -1, 3).swapaxes(0, 1):
        (line,) = axes.plot(*path_m[:, :2].T, ".-", linewidth=0.7, markersize=2.5)
        axes.plot(*path_m[0, :2], "o", color=line.get_color(), markerfacecolor="white", zorder=4)
    axes.plot(*slots[0].state.ue_position_m[:, :2].T, "k^", markersize=5, zorder=1)
    if settings.cell.has_bs:
        axes.plot(0, 0, "ks", markersize=5, zorder=1)
    for zone in slots[0].state.no_fly:
        polygon_m = zone.get("polygon_m")
        patch = Polygon(polygon_m) if polygon_m else Circle(zone["centre_m"], zone["radius_m"])
        axes.add_patch(patch).set(color="0.85", zorder=0)
    axes.set(title=title, aspect="equal", adjustable="datalim")


def picture():
    figure, grid = pyplot.subplots(2, 3, figsize=(11, 7), layout="constrained")
    for axes, problem in zip(grid.flat, [
        ("max-min", "max-min", {}),
        ("max-min, two UAVs", "max-min", TWO_UAVS),
        ("collect, soonest", "collect", {}),
        ("collect 200 Mbit, least energy", "collect", MUCH | ENERGY),
        ("fresh", "fresh", {}),
        ("mission", "mission", {}),
    ], strict=True):  # fmt: skip
        _draw(axes, *problem)
    figure.supxlabel("x (m)")
    figure.supylabel("y (m)")
    figure.savefig(ROOT / "docs/figures/whole-run.png", dpi=100)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (published, layouts, times, picture)}
    for name in sys.argv[1:] or parts:
        parts[name]()
