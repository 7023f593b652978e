"""The shares of the bound on a whole run, its time, and its own slack: the table of docs/gap.md.

The slack is at most what separates the bound from the best run that a search with hindsight finds.
It takes about a quarter of an hour on two cores.
"""

import math
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import scenarios
from models.slot.check import assess_links
from models.slot.objective import UTILITY_OFFSET_BPS_HZ
from results.analysis.statistics import estimate
from results.publishing.tables import table_of, with_interval
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.allocation import assigned
from schedulers.solvers.links import SUM_RATE
from simcore import gap, run_campaign
from simcore.cores import usable_cores
from simcore.judging.known_runs import known_run

SEEDS, SCHEDULERS = 20, ["lookahead", "whole-run", "chaser", "jmstp"]
TRIALS, FIRST_TEMPERATURE = 12_000, 0.03


def _flown(start_m, targets_m, reach_m, lowest_m):
    flight_m = [start_m]
    for target_m in targets_m:
        step_m = np.append(target_m[:2], max(target_m[2], lowest_m)) - flight_m[-1]
        flight_m.append(flight_m[-1] + step_m * reach_m / max(math.hypot(*step_m), reach_m))
    return np.array(flight_m[1:])


def _reassigned(slots, flight_m, schedules, rates, changed):
    """Each of these slots in turn does the most for the run's PF utility, given all the others."""
    schedules, rates = list(schedules), rates.copy()
    for at in changed:
        earned = len(slots) * UTILITY_OFFSET_BPS_HZ + rates.sum(axis=0) - rates[at]
        context, goal = (
            slots[at].with_weights(1 / earned),
            SUM_RATE._replace(earned=earned, alpha=1.0),
        )
        schedules[at] = assigned(context, schedules[at].moved_to(flight_m[at : at + 1]), goal)
        rates[at] = assess_links(context.problem, schedules[at]).rate_bps_hz
    return np.log(UTILITY_OFFSET_BPS_HZ + rates.mean(axis=0)).sum(), flight_m, schedules, rates


def with_hindsight(settings, seed, flight_m):
    """The PF utility that annealing reaches from a flight, by the engine's own steps and check."""
    world = World(Deployment(settings), seed)
    slots, rng = known_run(world).slots, np.random.default_rng(seed)
    count, limits = len(slots), (settings.uav.max_speed_mps, settings.uav.min_altitude_m)
    idle, nothing = [each.idle() for each in slots], np.zeros((count, settings.ues.count))
    best = now = _reassigned(slots, flight_m, idle, nothing, [*range(count)] * 3)
    for trial in range(TRIALS):
        first, last = sorted(rng.integers(count, size=2))
        targets_m = now[1].copy()
        targets_m[first : last + 1] += rng.normal(0, 10 ** rng.uniform(0, 1.5), 3)
        flight_m = _flown(world.starts_m[0], targets_m, *limits)
        moved = np.flatnonzero(np.abs(flight_m - now[1]).max(axis=1) > 0)
        found = _reassigned(slots, flight_m, *now[2:], [*moved, rng.integers(count)])
        if found[0] > now[0] - FIRST_TEMPERATURE * (1 - trial / TRIALS) * rng.exponential():
            now, best = found, max(best, found, key=lambda each: each[0])
    steps = SlotSteps(World(world.deployment, seed))
    for schedule in best[2]:
        steps.close(steps.next_slot(), schedule)
    return steps.figures()["pf_utility"]


def _row(power_dbm, folder):
    scenario = scenarios.load(set={"ues.max_power_dbm": power_dbm, "uav.max_speed_mps": 25})
    file = run_campaign(scenario, Path(folder) / f"{power_dbm}.h5", SCHEDULERS, SEEDS)
    started_s = time.perf_counter()
    shares = gap(file, run=True)
    each_s = (time.perf_counter() - started_s) * usable_cores() / SEEDS
    with ProcessPoolExecutor(usable_cores()) as pool:
        found = [
            list(pool.map(with_hindsight, [scenario.settings] * SEEDS, range(SEEDS), flights_m))
            for flights_m in file.read("uav_position_m", 0, SCHEDULERS[:2])
        ]
    reached = np.exp((np.max(found, axis=0) - shares.bounds[0]) / scenario.settings.ues.count)
    assert reached.max() <= 1.0
    return (
        {"UE power": f"{power_dbm} dBm"}
        | {row.scheduler: with_interval(row.run_mean, row.run_ci95) for row in shares.itertuples()}
        | {
            "with hindsight": with_interval(*estimate(reached)[:2]),
            "s for a bound": f"{each_s:.1f}",
        }
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(table_of([_row(power_dbm, folder) for power_dbm in (5, 11, 17)], []).markdown())
