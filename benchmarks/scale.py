"""Memory, speed-up and kills of real campaigns, through the command: `make bench-scale`."""

import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import psutil

import results
import scenarios
from models import InputError
from simcore import Simulation

COMMAND = [str(Path(sys.executable).with_name("uavrelay")), "run", "--scheduler", "jmstp"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
PACKETS = {
    "traffic.model": "poisson",
    "traffic.packet_bits": 1e4,
    "traffic.packets_per_s": 200,
    "radio.subchannel_bandwidth_hz": 1e6,
}
OVERLOAD = [
    f"--set={key}={value}"
    for key, value in (
        PACKETS
        | {
            "radio.subchannel_bandwidth_hz": 1e4,
            "traffic.packets_per_s": 100,
            "ues.count": 2,
            "radio.subchannels": 2,
        }
    ).items()
]
BARE_RUNS = """
import scenarios, schedulers, simcore
settings = scenarios.load().settings
for seed in range(5000):
    simcore.Simulation(settings, schedulers.JMSTP(), seed).run()
"""


def measure(output, *words):
    """The peak resident memory in MB of all processes together and of the main one."""
    peak_all = peak_main = 0
    process = psutil.Popen([*COMMAND, "-o", output, "--overwrite", *map(str, words)], **QUIET)
    while process.poll() is None:
        try:
            sizes = [each.memory_info().rss for each in (process, *process.children())]
        except psutil.Error:
            continue
        peak_all, peak_main = max(peak_all, sum(sizes)), max(peak_main, sizes[0])
        time.sleep(0.05)
    assert process.returncode == 0
    return peak_all / 1e6, peak_main / 1e6


def memory(output):
    sizes = {
        "runs": [("--seeds", count) for count in (10_000, 100_000)],
        "slots": [("--seeds", 1, "--set", f"time.slots={count}") for count in (100_000, 1_000_000)],
    }
    sizes["slots, in overload"] = [(*words, *OVERLOAD) for words in sizes["slots"]]
    for what, pair in sizes.items():
        less, more = (measure(output, *words) for words in pair)
        for whose, a, b in zip(("all processes", "main process"), less, more, strict=True):
            print(
                f"ten times the {what}, {whose}: {a:.0f} MB to {b:.0f} MB ({b / a - 1:+.1%})",
                flush=True,
            )


def packets(_):
    """The queues' own time for a million packets: a run, less its decisions."""
    for slot_s in (1, 0.1, 0.01):
        changes, slots = PACKETS | {"time.slot_s": slot_s, "time.slots": round(1000 / slot_s)}, []
        seconds = []
        for more in ({}, {"traffic.model": "full-buffer"}):
            slots.clear()
            simulation = Simulation(
                scenarios.load(set=changes | more),
                "cellular",
                0,
                [lambda slot, times=slots: times.append(slot.decision_time_s)],
            )
            started = time.perf_counter()
            simulation.run()
            seconds.append(time.perf_counter() - started - sum(slots))
        print(f"{len(slots):,} slots: {seconds[0] - seconds[1]:.2f} s more than with full buffers")


def bare_runs_s(processes):
    """The same runs in independent processes that store nothing: what the machine itself allows."""
    started = time.perf_counter()
    running = [subprocess.Popen([sys.executable, "-c", BARE_RUNS]) for _ in range(processes)]
    assert [each.wait() for each in running] == [0] * processes
    return time.perf_counter() - started


def speed_up(output, turns=3):
    for _ in range(turns):
        words = [*COMMAND, "-o", output, "--seeds", "45000", "--jobs"]
        seconds = []
        for jobs in "12":
            output.unlink(missing_ok=True)
            started = time.perf_counter()
            subprocess.run([*words, jobs], check=True, **QUIET)
            seconds.append(time.perf_counter() - started)
        one, two = seconds
        ceiling = 2 * bare_runs_s(1) / bare_runs_s(2)
        print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times", end="; ")
        print(f"independent processes: {ceiling:.2f} times", flush=True)


def runs_in(output):
    try:
        return int(results.load(output).read("done").sum())
    except InputError:
        return 0


def kills(output, seeds=15_000):
    """Stop a campaign at random moments until it finishes, and compare it with an unbroken one."""
    rng, broken = random.Random(0), output.with_name("broken.h5")
    stops = lost = left_behind = kept = 0
    while True:
        process = psutil.Popen([*COMMAND, "-o", broken, "--seeds", str(seeds)], **QUIET)
        try:
            assert process.wait(rng.uniform(0.5, 9.0)) == 0
            break
        except psutil.TimeoutExpired:
            workers = process.children()
        process.send_signal(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
        process.wait()
        survivors = psutil.wait_procs(workers, timeout=1)[1]
        left_behind += sum(each.status() != psutil.STATUS_ZOMBIE for each in survivors)
        stops, lost, kept = stops + 1, lost + max(kept - runs_in(broken), 0), runs_in(broken)
    measure(output, "--seeds", seeds)
    with h5py.File(output) as calm, h5py.File(broken) as other:
        first, second = calm["points/0000"], other["points/0000"]
        same = all(
            np.array_equal(first[name], second[name]) for name in first if name != "decision_time_s"
        )
    print(
        f"{stops} kills: {lost} saved runs lost, {left_behind} workers left behind, "
        f"identical: {same}"
    )


if __name__ == "__main__":
    parts = {"memory": memory, "speed-up": speed_up, "kills": kills, "packets": packets}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder) / "scale.h5")
