"""What reuse costs, and what it brings: the tables and the picture of docs/shared-band.md.

Run it from the project's folder, with `speed`, `quality` or `wins` to make only that part.
"""

import contextlib
import io
import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import report, seconds

import results
import scenarios
from results.plots.style import Plot, add_legend, line_style, styled
from results.publishing.tables import table_of
from schedulers import Decision, best_assignment, certify, evaluate, upper_bound
from simcore import Simulation, run_campaign

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
DIRECTIONS = ("uplink", "downlink")
TURNS = 15
FULL_POWER = f"{ROOT}/examples/full_power.py:FullPower"


def _loaded(*arguments, **options):
    with contextlib.redirect_stderr(io.StringIO()):
        return scenarios.load(*arguments, **options)


def _slot_ms(preset, changes, seeds=4):
    settings = _loaded(preset, {"time.slots": 10} | changes).settings
    Simulation(settings, "jmstp").run()

    def measure():
        runs = [Simulation(settings, "jmstp", seed) for seed in range(seeds)]
        return 100 * seconds(lambda: [run.run() for run in runs]) / seeds

    return measure


def speed():
    stations = {"uav.count": 4, "ues.count": 20, "radio.relay": "base-station", "radio.reuse": True}
    cells = [("`shared-band`", "shared-band", {})]
    for floor in (300, 0):
        floors = {"radio.access_snr_floor": floor, "radio.direct_snr_floor": floor}
        cells.append((f"the paper's cell, floors of {floor}", "paper", stations | floors))
    print("| what | ratio (range) | target | medians |\n|---|---|---|---|")
    for (name, preset, keys), direction in itertools.product(cells, DIRECTIONS):
        keys = keys | {"radio.direction": direction}
        reuse, without = _slot_ms(preset, keys), _slot_ms(preset, keys | {"radio.reuse": False})
        report(f"{name}, {direction}: with reuse over without", reuse, without, 10, "ms", TURNS)
        wide = _slot_ms(preset, keys | {"radio.subchannels": 100})
        report(f"{name}, {direction}: K = 100 over K = 10", wide, reuse, 30, "ms", 3)


def _objective(state):
    return evaluate(state, best_assignment(state, Decision.idle(state))).objective


def _small_slots():
    import oracle
    from helpers import small_shared_slot

    for direction, floor in itertools.product(DIRECTIONS, (0, 10, 300)):
        states = [small_shared_slot(direction, floor, seed) for seed in range(1000, 1200)]
        pairs = [(_objective(state), oracle.optimum_on_a_grid(state)) for state in states]
        shares = np.minimum([found / best for found, best in pairs if best > 0], 1)
        figures = {"mean": f"{shares.mean():.2%}", "worst": f"{shares.min():.1%}"}
        yield {"direction": direction, "floor": floor, "slots": len(shares)} | figures


def _bounds():
    weak = {"ues.max_power_dbm": 11, "cell.bs_max_power_w": 0.1}
    packets = {"traffic.model": "poisson", "traffic.packet_bits": 9e4, "traffic.packets_per_s": 15}
    cases = {
        "one UAV": {},
        "one UAV, packets": packets | {"radio.subchannel_bandwidth_hz": 180e3},
        "three UAVs": {"uav.count": 3},
    }
    for (name, keys), direction in itertools.product(cases.items(), DIRECTIONS):
        slots, settings = [], _loaded(set=weak | keys | {"radio.direction": direction}).settings
        for seed in range(20):
            Simulation(settings, "jmstp", seed, [slots.append]).run()
        states = [slot.state for slot in slots[1::2]]
        found, bounds = (np.array([*map(each, states)]) for each in (_objective, upper_bound))
        gaps = [] if "uav.count" in keys else [certify(state).gap for state in states]
        yield {
            "slots": f"{name}, {direction}",
            "best_assignment over the bound": f"{np.mean((found / bounds)[bounds > 0]):.2%}",
            "certified gap": f"{np.mean(gaps):.4%}" if gaps else "",
        }


def quality():
    for rows in (_small_slots, _bounds):
        print(table_of(list(rows()), []).markdown(), flush=True)


def wins():
    counts, metrics = [1, 2, 3, 4, 6, 8], ["sum_rate_bps_hz", "p5_ue_rate_bps_hz"]
    names = {"centroid": "power control", FULL_POWER: "full power"}
    scenario = _loaded("shared-band", sweep={"radio.reuse": [True, False], "uav.count": counts})
    with tempfile.TemporaryDirectory() as folder:
        done = run_campaign(scenario, Path(folder) / "wins.h5", [*names], 50, record="summary")
        rows = results.summary(done, metrics=metrics)
        gains = results.compare(done, FULL_POWER, ["pf_utility"])
    shown = [metric + ending for metric in metrics for ending in ("", "_ci95")]
    print(
        rows.replace(names)[["radio.reuse", "uav.count", "scheduler", *shown]].round(2).to_string()
    )
    print(
        gains[gains["scheduler"] == "centroid"][["radio.reuse", "uav.count", "difference", "ci95"]]
    )
    with styled():
        figure = Plot(4.2)
        for axes, metric in zip(figure.subplots(2, sharex=True), metrics, strict=True):
            lines, handles = itertools.product((True, False), names), {}
            for index, (reuse, label) in enumerate(lines):
                own = rows[(rows["radio.reuse"] == reuse) & (rows["scheduler"] == label)]
                name = f"{'Reuse' if reuse else 'No reuse'}, {names[label]}"
                bars = own[metric], own[f"{metric}_ci95"]
                handles[name] = axes.errorbar(counts, *bars, **line_style(index))
            title = "Sum rate" if metric == metrics[0] else "5th-percentile UE rate"
            axes.set(ylabel=f"{title} (bit/s/Hz)", ylim=(0, None))
        axes.set_xlabel("Number of UAVs")
        add_legend(figure, list(handles.values()), list(handles))
        figure.savefig(ROOT / "docs/figures/reuse.png", dpi=150)


if __name__ == "__main__":
    for part in (speed, quality, wins):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
