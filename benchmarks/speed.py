"""Speed as ratios, measured side by side on one core with compilation warm: `make bench`.

The two sides of a ratio take turns, and the median of the turns is reported.
"""

import contextlib
import io
import os
import platform
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from against_release import first_run, release
from cliffs import cliffs
from timing import TURNS, report, seconds

import results
import scenarios
from schedulers import JMSTP, certify, upper_bound
from schedulers.builtin.jmstp_cvxpy import JMSTPCvxpy
from schedulers.builtin.lookahead import Lookahead
from simcore import Simulation, run_campaign
from simcore.warmup import ensure_compiled

IDLE = f"{Path(__file__).with_name('idle.py')}:Idle"
SUMMARY_DATASETS = (
    *("ok", "done", "sum_rate_bps_hz", "jain_index", "pf_utility", "served_ues", "relayed_ues"),
    *("mean_speed_mps", "energy_j", "solver_failures", "mean_rate_bps_hz"),
)


def slots_of(seeds, **changes):
    settings, slots = scenarios.load(set=changes).settings, []
    for seed in range(seeds):
        Simulation(settings, JMSTP(), seed, [slots.append]).run()
    return slots


def per_slot_us(scheduler, slots):
    """On states that are the same for every scheduler."""
    return lambda: 1e6 * seconds(lambda: [scheduler.schedule(s.state) for s in slots]) / len(slots)


def in_runs_us(cls, seeds, **changes):
    """On its own runs, for a scheduler that carries state from slot to slot."""
    settings = scenarios.load(set=changes).settings

    def measure():
        slots = []
        for seed in range(seeds):
            Simulation(settings, cls(), seed, [slots.append]).run()
        return 1e6 * statistics.fmean(slot.decision_time_s for slot in slots)

    return measure


def campaign_s(folder, scheduler, seeds, slots=10, record="slots"):
    """Everything, from starting the worker to the merged file."""
    scenario = scenarios.load(set={"time.slots": slots})
    options = {"record": record, "jobs": 1, "overwrite": True, "progress": False}
    return seconds(
        lambda: run_campaign(scenario, folder / "bench.h5", [scheduler], seeds, **options)
    )


def aimm_intervals_per_s(intervals=20_000):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        from AIMM_simulator import Sim

        peer = Sim(show_params=False)
        cell = peer.make_cell(n_subbands=10)
        for _ in range(5):
            peer.make_UE(reporting_interval=1.0).attach(cell)
        return intervals / seconds(lambda: peer.run(until=intervals))


def schedulers():
    low = {"ues.max_power_dbm": 11}
    small = slots_of(20, **low)
    reference = per_slot_us(JMSTPCvxpy(), small)
    reference()  # Its problems are built once, and that is not timed.
    report(
        "`jmstp-cvxpy` over `jmstp`, 11 dBm",
        reference,
        per_slot_us(JMSTP(), small * 20),
        "100 or more",
        "µs",
    )
    for dbm in (11, 17):
        power = {"ues.max_power_dbm": dbm}
        large = slots_of(5, **power, **{"ues.count": 50, "radio.subchannels": 100})
        sides = per_slot_us(JMSTP(), large), per_slot_us(JMSTP(), slots_of(200, **power))
        report(
            f"`jmstp`, N = 50, K = 100 over N = 5, K = 10, {dbm} dBm", *sides, "100 or less", "µs"
        )
    for dbm in (5, 11, 17, 23):
        changes = {"ues.max_power_dbm": dbm, "uav.max_speed_mps": 25}
        Simulation("paper", Lookahead()).run()
        sides = in_runs_us(Lookahead, 100, **changes), in_runs_us(JMSTP, 100, **changes)
        report(f"`lookahead` over `jmstp`, {dbm} dBm", *sides, "10 or less", "µs")


def large_cells(_):
    shares = []
    for dbm in (5, 11, 17, 23):
        changes = {"ues.max_power_dbm": dbm, "ues.count": 50, "time.slots": 6}
        wide, narrow = (
            slots_of(seeds, **changes, **{"radio.subchannels": k})
            for seeds, k in ((2, 1000), (10, 100))
        )
        sides = per_slot_us(JMSTP(), wide), per_slot_us(JMSTP(), narrow)
        report(
            f"`jmstp`, N = 50, K = 1,000 over K = 100, {dbm} dBm",
            *sides,
            "30 or less",
            "µs",
            turns=3,
        )
        shares += [
            s.objective / upper_bound(s.state, s.decision.uav_position_m) for s in wide[1::5]
        ]
    widest = slots_of(1, **{"ues.count": 50, "radio.subchannels": 4096, "time.slots": 3})
    print(
        f"| share of the dual bound at K = 1,000 | {statistics.fmean(shares):.2%} "
        f"({min(shares):.2%} to {max(shares):.2%}) | 99% or more | {len(shares)} slots |"
    )
    print(
        f"| one slot at K = 4,096 | | | {statistics.fmean(s.decision_time_s for s in widest):.2f} "
        "s |",
        flush=True,
    )


def crowded_cell(_):
    """On each side of the count at which the auction takes over."""
    for dbm in (11, 17):
        changes = {"ues.max_power_dbm": dbm, "ues.count": 500}
        sides = (
            per_slot_us(JMSTP(), slots_of(2, **changes, **{"radio.subchannels": k}))
            for k in (301, 273)
        )
        report(f"`jmstp`, N = 500, K = 301 over K = 273, {dbm} dBm", *sides, "1.5 or less", "µs")


def run_us(name, preset, changes, seeds):
    """A whole slot, with the engine's own steps."""
    settings = scenarios.load(preset, changes).settings
    Simulation(settings, name).step()

    def measure():
        simulations = [Simulation(settings, name, seed) for seed in range(seeds)]
        return (
            1e6
            * seconds(lambda: [each.run() for each in simulations])
            / (seeds * settings.time.slots)
        )

    return measure


def mission(_):
    sides = run_us("lookahead", "mission", {}, 20), run_us("lookahead", "paper", {}, 200)
    report("`lookahead`, `mission` over `paper`", *sides, "5 or less", "µs")


def fleets_and_cities(_):
    for name in ("lookahead", "jmstp"):
        for more, fewer in ((2, 1), (4, 2), (16, 4)):
            sides = (run_us(name, "fleet", {"uav.count": count}, 4) for count in (more, fewer))
            report(
                f"`{name}`, {more} UAVs over {fewer}",
                *sides,
                f"{1.5 * more / fewer:g} or less",
                "µs",
                turns=3,
            )
        # In a square of 700 m, these densities give 3,136 and 36 buildings.
        cities = ({"buildings_per_km2": density, "half_width_m": 349} for density in (6400, 73.4))
        sides = (run_us(name, "city", {"cell.buildings": city}, 4) for city in cities)
        report(f"`{name}`, 3,136 buildings over 36", *sides, "3 or less", "µs", turns=3)


def sweeps(folder):
    swept = {"ues.max_power_dbm": np.linspace(16.9, 17.1, 500)}
    options = {"jobs": 1, "overwrite": True, "progress": False}
    report(
        "500 points of 4 seeds over 2,000 seeds",
        lambda: seconds(
            lambda: run_campaign(
                scenarios.load(sweep=swept), folder / "sweep.h5", ["jmstp"], 4, **options
            )
        ),
        lambda: campaign_s(folder, "jmstp", 2000),
        "1.5 or less",
        "s",
    )
    words = [sys.executable, "-m", "uavrelay", "summary"]
    sides = [
        lambda name=name: seconds(
            lambda: subprocess.run([*words, folder / name], check=True, capture_output=True)
        )
        for name in ("sweep.h5", "bench.h5")
    ]
    report("the command `summary` on those two", *sides, "2 or less", "s", turns=3)


def campaigns(folder):
    for name, scheduler, seeds, target in (
        ("trivial plugin", IDLE, 20_000, 2),
        ("`jmstp`", "jmstp", 10_000, 1.3),
    ):

        def slots_per_s(scheduler=scheduler, seeds=seeds):
            return 10 * seeds / campaign_s(folder, scheduler, seeds)

        what = f"campaign of {seeds:,} runs, {name}, over AIMM"
        report(what, slots_per_s, aimm_intervals_per_s, f"{target} or more", "per s")


def scaling(folder):
    for what, less, more in (
        ("seeds", (5_000, 10), (50_000, 10)),
        ("slots", (1, 50_000), (1, 500_000)),
    ):
        sides = [lambda size=size: campaign_s(folder, IDLE, *size) for size in (more, less)]
        report(f"ten times the {what}", *sides, "11 or less", "s", turns=3)


def summary(folder):
    campaign_s(folder, "cellular", 100_000, slots=1, record="summary")

    def read():
        with h5py.File(folder / "bench.h5") as file:
            return [file["points/0000"][name][()] for name in SUMMARY_DATASETS]

    results.summary(folder / "bench.h5")
    sides = [
        lambda work=work: 1e3 * seconds(work)
        for work in (lambda: results.summary(folder / "bench.h5"), read)
    ]
    report("`summary` of 100,000 runs over h5py", *sides, "5 or less", "ms", turns=21)


def plain_times(folder):
    ensure_compiled("bounds")
    print()
    for name, changes in (
        ("5 dBm", {"ues.max_power_dbm": 5}),
        ("17 dBm", {}),
        ("23 dBm", {"ues.max_power_dbm": 23}),
        ("11 dBm, 0.01 W UAV", {"ues.max_power_dbm": 11, "uav.max_power_w": 0.01}),
    ):
        slots = slots_of(20, **changes)
        certify(slots[0].state)
        times_ms = [
            1e3 * seconds(lambda s=s: certify(s.state, s.decision.uav_position_m)) for s in slots
        ]
        print(
            f"certificate, {name}: mean {statistics.fmean(times_ms):.1f} ms, worst "
            f"{max(times_ms):.0f} ms"
        )
    command = [str(Path(sys.executable).with_name("uavrelay"))]
    one_seed = [*command, "run", "--seeds", "1", "--overwrite", "-o", str(folder / "one.h5")]

    def command_s(words):
        return seconds(lambda: subprocess.run(words, check=True, capture_output=True))

    for name, words in (("--help", [*command, "--help"]), ("warm one-seed run", one_seed)):
        print(f"{name}: {statistics.median(command_s(words) for _ in range(TURNS)):.2f} s")


def main():
    parts = {"schedulers": lambda _: schedulers()}
    parts |= {
        each.__name__: each
        for each in (
            release,
            cliffs,
            large_cells,
            crowded_cell,
            mission,
            sweeps,
            fleets_and_cities,
            campaigns,
            scaling,
            summary,
            plain_times,
        )
    }
    chosen = sys.argv[1:] or ["first_run", *parts]
    print(f"{platform.machine()}, Python {platform.python_version()}\n")
    print("| what | ratio (range) | target | medians |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        if "first_run" in chosen:
            first_run(Path(folder))
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        for name in filter(parts.__contains__, chosen):
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
