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
POWERS = {"centroid": "power control", f"{ROOT}/examples/full_power.py:FullPower": "full power"}
CHANNELS = {"al-hourani": "Far UAVs are out of sight", "free-space": "Free space"}
RATES = {"sum_rate_bps_hz": "Sum rate", "p5_ue_rate_bps_hz": "5th-percentile UE rate"}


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


def _mean_and_worst(shares):
    return {"slots": len(shares), "mean": f"{np.mean(shares):.2%}", "worst": f"{min(shares):.1%}"}


def _small_slots():
    import oracle
    from helpers import small_shared_slot

    for direction, floor in itertools.product(DIRECTIONS, (0, 10, 300)):
        states = [small_shared_slot(direction, floor, seed) for seed in range(1000, 1200)]
        pairs = [(_objective(state), oracle.optimum_on_a_grid(state)) for state in states]
        shares = np.minimum([found / best for found, best in pairs if best > 0], 1)
        yield {"direction": direction, "floor": floor} | _mean_and_worst(shares)


def _from_a_drawn_start(state, rng):
    decision = Decision.idle(state)
    route = rng.integers(1 + state.uav_count, size=state.ue_count)
    for server in np.unique(route):
        ues = np.flatnonzero(route == server)
        decision.server_owner[server] = rng.choice(ues, state.subchannel_count)
    return evaluate(state, best_assignment(state, decision)).objective


def _larger_slots():
    """There is no enumeration, so the rival is the best of many starts."""
    cell = {"cell.has_bs": True, "cell.radius_m": 400, "radio.direct_snr_floor": 1}
    for ues, direction in itertools.product((5, 20), DIRECTIONS):
        changes, shares = cell | {"ues.count": ues, "radio.direction": direction}, []
        settings = _loaded("shared-band", changes).settings
        for seed in range(1000, 1100):
            rng = np.random.default_rng(seed)
            state = Simulation(settings, "centroid", seed).next_state()
            state = state.with_weights(rng.uniform(0.3, 1, ues))
            found, rivals = _objective(state), [_from_a_drawn_start(state, rng) for _ in range(30)]
            shares.append(found / max(found, *rivals))
        yield {"direction": direction, "UEs": ues} | _mean_and_worst(shares)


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
            "widest": f"{max(gaps):.3%}" if gaps else "",
        }


def quality():
    for rows in (_small_slots, _larger_slots, _bounds):
        print(table_of(list(rows()), []).markdown(), flush=True)


def _draw_curves(axes, rows, metric):
    """It returns the legend's entries."""
    handles = {}
    for index, (reuse, label) in enumerate(itertools.product((True, False), POWERS)):
        own = rows[(rows["radio.reuse"] == reuse) & (rows["scheduler"] == label)]
        name = f"{'Reuse' if reuse else 'No reuse'}, {POWERS[label]}"
        bars = own["uav.count"], own[metric], own[f"{metric}_ci95"]
        handles[name] = axes.errorbar(*bars, **line_style(index))
    return handles


def wins():
    counts = [1, 2, 3, 4, 6, 8]
    sweep = {"channel.access": [*CHANNELS], "radio.reuse": [True, False], "uav.count": counts}
    with tempfile.TemporaryDirectory() as folder:
        scenario, path = _loaded("shared-band", sweep=sweep), Path(folder) / "wins.h5"
        done = run_campaign(scenario, path, [*POWERS], 50, record="summary")
        rows = results.summary(done, metrics=[*RATES, "pf_utility"])
    shown = [metric + ending for metric in (*RATES, "pf_utility") for ending in ("", "_ci95")]
    print(rows.replace(POWERS)[[*sweep, "scheduler", *shown]].round(2).to_string())
    with styled():
        figure = Plot(4.8)
        figure.set_figwidth(7.2)
        grid = figure.subplots(2, 2, sharex=True, sharey="row")
        for (row, metric), (column, channel) in itertools.product(
            enumerate(RATES), enumerate(CHANNELS)
        ):
            handles = _draw_curves(
                grid[row, column], rows[rows["channel.access"] == channel], metric
            )
            grid[0, column].set_title(CHANNELS[channel])
            grid[1, column].set(xlabel="Number of UAVs", xticks=counts)
        for axes, title in zip(grid[:, 0], RATES.values(), strict=True):
            axes.set(ylabel=f"{title} (bit/s/Hz)", ylim=(0, None))
        add_legend(figure, list(handles.values()), list(handles))
        figure.savefig(ROOT / "docs/figures/reuse.png", dpi=150)


if __name__ == "__main__":
    for part in (speed, quality, wins):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
