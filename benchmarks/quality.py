"""How good each scheduler is: tables of the manual. It takes a quarter of an hour.

Name functions of this file as arguments, to make only their tables.
`lookahead` was tuned on seeds from 10,000 on, and is measured here on seeds from 0.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import results
import scenarios
from models.slot.common_state import context_of, schedule_of
from results.analysis.statistics import estimate
from results.plots.style import COLOURS, add_legend, line_style, new_figure, styled
from results.publishing.tables import table_of, with_interval
from schedulers import JMSTP, certify_reach
from schedulers.allocation import links_of
from schedulers.registry import BUILT_IN
from schedulers.solvers import steps
from schedulers.solvers.alternation import needs_search
from schedulers.solvers.assignment.search import unpriced
from simcore import Simulation, gap, run_campaign

SEEDS = 500
FAST = {"uav.max_speed_mps": 25}
AGAINST_JMSTP = {
    **{f"{dbm} dBm": {"ues.max_power_dbm": dbm} for dbm in (5, 11, 17, 23)},
    "17 dBm, 100 slots": {"time.slots": 100},
    "17 dBm, 1700 J battery": {"uav.battery_j": 1700},
    "5 dBm, 1700 J battery": {"uav.battery_j": 1700, "ues.max_power_dbm": 5},
    "17 dBm, N = 20, K = 50": {"ues.count": 20, "radio.subchannels": 50},
}


def campaign(path, changes, schedulers, seeds=SEEDS, **options):
    return run_campaign(
        scenarios.load(set=FAST | changes), path, schedulers, seeds, overwrite=True, **options
    )


def mean_of(values):
    return with_interval(*estimate(values)[:2])


def all_schedulers(path):
    done = campaign(
        path,
        {"ues.max_power_dbm": 11},
        [n for n in BUILT_IN if n not in ("ferry", "max-weight", "whole-run")],
    )
    titles = {
        "pf_utility": "PF utility",
        "sum_rate_bps_hz": "sum rate",
        "jain_index": "Jain's index",
    }
    for row, share in zip(results.summary(done).to_dict("records"), gap(done)["mean"], strict=True):
        time_ms = 1e3 * done.read("decision_time_s", scheduler=row["scheduler"]).mean()
        figures = {
            title: with_interval(row[name], row[f"{name}_ci95"]) for name, title in titles.items()
        }
        yield {
            "scheduler": row["scheduler"],
            **figures,
            "share of bound": f"{share:.2%}",
            "ms per slot": f"{time_ms:.2g}",
        }


def shares(path):
    for dbm in (5, 11, 17, 23):
        row = {"UE power": f"{dbm} dBm"}
        for size, changes, seeds in (
            ("", {}, 100),
            (", N = 50, K = 100", {"ues.count": 50, "radio.subchannels": 100}, 10),
        ):
            done = campaign(
                path, changes | {"ues.max_power_dbm": dbm}, ["jmstp", "cellular"], seeds
            )
            row |= {
                f"{each.scheduler}{size}": f"{each.mean:.2%}" for each in gap(done).itertuples()
            }
        yield row


def lookahead(path):
    for case, changes in AGAINST_JMSTP.items():
        done = campaign(path, changes, ["lookahead", "jmstp"], record="summary")
        mean, ci95, _ = estimate(
            -np.diff(done.read("pf_utility"), axis=0)[0] / done.scenario()["ues"]["count"]
        )
        yield {
            "case": case,
            "ratio": f"{np.exp(mean):.3f}",
            "95% interval": f"{np.exp(mean - ci95):.3f} to {np.exp(mean + ci95):.3f}",
        }


def headline(path):
    for dbm in (5, 11):
        names = ["lookahead", "chaser", "jmstp"]
        done = campaign(path, {"ues.max_power_dbm": dbm}, names, record="summary")
        rates, speeds_mps = done.read("mean_rate_bps_hz"), done.read("mean_speed_mps")
        for number, row in enumerate(results.summary(done).to_dict("records")):
            logs = {
                offset: np.log((offset + rates[number]) / (offset + rates[-1])).mean()
                for offset in (0.01, 0.1, 1)
            }
            yield {
                "UE power": f"{dbm} dBm",
                "scheduler": row["scheduler"],
                "never served": with_interval(
                    100 * row["never_served_share"], 100 * row["never_served_share_ci95"]
                ),
                "5th percentile": f"{row['p5_ue_rate_bps_hz']:.2f}",
                "sum rate": with_interval(row["sum_rate_bps_hz"], row["sum_rate_bps_hz_ci95"]),
                "never moves": f"{np.mean(speeds_mps[number] == 0):.0%}",
                "over jmstp": ", ".join(f"{np.exp(log):.2f}" for log in logs.values()),
            }


def literal(path):
    names = ["jmstp", "jmstp-literal", "cellular", "cellular-literal"]
    sweep = {"ues.max_power_dbm": [5, 11, 17, 23]}
    done = run_campaign(
        scenarios.load(set=FAST, sweep=sweep), path, names, SEEDS, record="summary", overwrite=True
    )
    for point, swept in enumerate(done.points):
        means = map(estimate, done.read("sum_rate_bps_hz", point))
        figures = {name: with_interval(*mean[:2]) for name, mean in zip(names, means, strict=True)}
        yield {"UE power": f"{swept['ues.max_power_dbm']} dBm"} | figures


def swaps(_):
    counts = []

    class Counting(JMSTP):
        def match(self, state, decision):
            # The block gives no count, so the solver behind it is asked as well.
            schedule = schedule_of(state, decision)
            links = links_of(context_of(state), schedule)
            if needs_search(self._matched_at_m.copy(), schedule.uav_position_m):
                counts.append(steps.search(links, schedule, unpriced())[1])
            else:
                counts.append(steps.swap(links, schedule)[0])
            return super().match(state, decision)

    for dbm in (5, 11, 17, 23):
        settings = scenarios.load(set=FAST | {"ues.max_power_dbm": dbm}).settings
        for seed in range(100):
            Simulation(settings, Counting, seed).run()
    yield {"swap phases in jmstp": len(counts), "swaps made": sum(counts)}


def reach(path):
    for dbm in (5, 11, 17):
        done = campaign(path, {"ues.max_power_dbm": dbm}, ["jmstp"], 100)
        (row,) = gap(done, sample=100, reach=True).to_dict("records")
        states = [list(done.playback(seed=seed))[seed % 10].state for seed in range(100)]
        started_s = time.perf_counter()
        gaps = [certify_reach(state).gap for state in states]
        yield {
            "UE power": f"{dbm} dBm",
            **{name: f"{row[name]:.1%}" for name in ("mean", "reach_mean", "reach_p5")},
            "s per certificate": f"{(time.perf_counter() - started_s) / len(states):.3f}",
            "widest gap": f"{max(gaps):.2%}",
        }


def mission(path):
    """The preset against the same minute with none of its limits, on the same seeds."""
    limits = (
        "max_climb_mps",
        "max_descent_mps",
        "max_acceleration_mps2",
        "end_m",
        "no_fly",
        "battery_j",
    )
    names, free = ["lookahead", "chaser", "jmstp"], {f"uav.{key}": "none" for key in limits}
    for dbm, slot_s, seeds in ((5, 1, 200), (11, 1, 200), (5, 0.1, 30), (11, 0.1, 30)):
        changes = {
            "ues.max_power_dbm": dbm,
            "time.slot_s": slot_s,
            "time.slots": round(60 / slot_s),
        }
        limited, unlimited = (
            run_campaign(
                scenarios.load("mission", changes | more),
                path,
                names,
                seeds,
                overwrite=True,
                record="summary",
            ).read("pf_utility")
            for more in ({}, free)
        )
        for row, name in enumerate(names):
            yield {
                "UE power, slot": f"{dbm} dBm, {slot_s} s",
                "scheduler": name,
                "PF utility": mean_of(limited[row]),
                "lookahead's lead": mean_of(limited[0] - limited[row]) if row else "",
                "cost of the limits": mean_of(unlimited[row] - limited[row]),
            }


def most_packets_per_s(changes):
    """The highest load, in steps of 2%, of which max-weight delivers 98% in long runs."""
    load = 40.0
    while True:
        settings = scenarios.load(
            "uploads", changes | {"traffic.packets_per_s": load, "time.slots": 6000}
        ).settings
        left = np.mean(
            [
                Simulation(settings, "max-weight", seed).run()["queued_share"]
                for seed in range(10_000, 10_003)
            ]
        )
        if left <= 0.02:
            return load
        load *= min(1.05 - left, 0.98)


def delays(path):
    """The preset uploads, with UEs at fixed places, since the load that it carries needs them."""
    names = ["max-weight", "jmstp", "round-robin"]
    places = {"ues.positions": [[50, 0], [0, 90], [-130, 0], [0, -160], [130, 130]]}
    most = most_packets_per_s(places)
    scenario = scenarios.load("uploads", places | {"traffic.packets_per_s": 0.8 * most})
    done = run_campaign(scenario, path, names, 100, overwrite=True, record="summary")
    p95_ms, mean_ms = 1e3 * done.read("p95_delay_s"), 1e3 * done.read("mean_delay_s")
    for row, name in enumerate(names):
        yield {
            f"at {0.8 * most:.2f} files a second": name,
            "mean delay (ms)": mean_of(mean_ms[row]),
            "95th percentile (ms)": mean_of(p95_ms[row]),
            "above max-weight": mean_of(p95_ms[row] - p95_ms[0]) if row else "",
        }


def ferrying(_):
    """It also draws docs/figures/ferry.png, in the published units, which are twice ours."""
    durations_s = [20, 40, 60, 80, 100, 140, 200]
    static = {"uav.start_m": [1000, 0, 100], "uav.max_speed_mps": 0}
    with styled():
        figure, axes = new_figure()
        lines = []
        for index, (name, changes) in enumerate({"ferry": {}, "static": static}.items()):
            runs = (
                Simulation(scenarios.load("ferry", changes | {"time.slots": t}), "ferry").run()
                for t in durations_s
            )
            rates = [run["sum_rate_bps_hz"] for run in runs]
            lines += axes.plot(durations_s, 2 * np.array(rates), **line_style(index))
            yield {"flight": name} | {
                f"{t} s": f"{rate:.3f}" for t, rate in zip(durations_s, rates, strict=True)
            }
        lines += axes.plot(100, 3.0, "*", color=COLOURS[2], markersize=8)
        axes.set(xlabel="Length of the run (s)", ylabel="Twice our rate (bit/s/Hz)", ylim=(0, None))
        add_legend(figure, lines, ["Mobile: ferry", "Static, midway", "Published"])
        figure.savefig(Path(__file__).parents[1] / "docs/figures/ferry.png", dpi=150)


def city(path):
    """The preset; and with CITY_GEOJSON set, those buildings around a BS at their centre."""
    blind = {"schedulers.blind.use": "lookahead", "schedulers.blind.use_map": False}
    places = {"preset": {}}
    if file := os.environ.get("CITY_GEOJSON"):
        places["file"] = {"cell.buildings": file, "cell.bs_height_m": 50}
    names = ["lookahead", "blind", "chaser", "jmstp", "cellular"]
    for place, changes in places.items():
        for channel, more in {
            "buildings": {},
            "dense-urban curve": {"cell.buildings": "none"},
            "paper's curve": {
                "cell.buildings": "none",
                "channel.los_a": 9.6,
                "channel.los_b": 0.28,
            },
        }.items():
            scenario = scenarios.load("city", blind | changes | more)
            done = run_campaign(scenario, path, names, 100, overwrite=True, record="summary")
            ours, *others = done.read("pf_utility")
            leads = {
                f"over {name}": mean_of(ours - other)
                for name, other in zip(names[1:], others, strict=True)
            }
            jmstp_gain = mean_of(others[-2] - others[-1])
            yield {
                "city": place,
                "loss by": channel,
                "lookahead": mean_of(ours),
                **leads,
                "jmstp over cellular": jmstp_gain,
            }


if __name__ == "__main__":
    tables = (
        all_schedulers,
        literal,
        swaps,
        headline,
        lookahead,
        shares,
        reach,
        mission,
        delays,
        ferrying,
        city,
    )
    with tempfile.TemporaryDirectory() as folder:
        for rows in (each for each in tables if each.__name__ in sys.argv or not sys.argv[1:]):
            print(table_of(list(rows(Path(folder) / "quality.h5")), []).markdown(), flush=True)
