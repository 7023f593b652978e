"""Is `lookahead` anywhere behind another built-in? It takes about five minutes on two cores.

Scenarios are drawn by the rule below. The measure is the geometric mean of 0.1 + a UE's mean rate,
paired by seed. It exits with 1 if `lookahead` is anywhere more than 1% behind, beyond the 95%
interval. An argument sets the rule's seed: tune `lookahead` on others than the default, 0.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import scenarios
from models import InputError
from results.analysis.statistics import estimate
from results.publishing.tables import table_of
from schedulers.registry import BUILT_IN
from simcore import Simulation

SCENARIOS, ALLOWED_LOSS = 32, 0.01
SEEDS, SEEDS_OF_THE_SLOW = 60, 10
SLOW = ("optimal", "jmstp-cvxpy")
# Besides the drawn ones: far UEs with all the direct links that they ask for, but poor ones.
NO_FLOORS = {f"radio.{link}_snr_floor": 0 for link in ("direct", "access", "backhaul")}
WIDE_CELL = NO_FLOORS | {"cell.radius_m": 600, "ues.max_power_dbm": 11}


def drawn_scenario(rng):
    def one_of(*values):
        return values[rng.integers(len(values))]

    slots = one_of(5, 10, 10, 30)
    changes = dict.fromkeys(NO_FLOORS, one_of(0, 3, 30, 300, 300)) | {
        "cell.radius_m": one_of(100, 200, 200, 400, 600, 1000),
        "ues.count": one_of(2, 5, 5, 8, 15),
        "ues.max_power_dbm": one_of(5, 11, 17, 23),
        "ues.placement": one_of("uniform", "uniform", "ring", "clusters"),
        "ues.mobility": one_of("static", "static", "gauss-markov"),
        "radio.subchannels": one_of(3, 6, 10, 10, 24),
        "uav.max_speed_mps": one_of(5, 15, 25, 50),
        "uav.max_power_w": one_of(0.03, 0.3, 0.3, 1),
        "uav.battery_j": one_of(None, None, 175 * slots),
        "channel.environment": one_of("paper", "paper", "suburban", "urban", "dense-urban"),
        "channel.rician_k_db": one_of(5, 15),
        "channel.coherence_slots": one_of(1, 1, 5),
        "time.slots": slots,
    }
    if rng.random() < 0.25:
        changes |= {
            "channel.direct": "3gpp-uma",
            "channel.backhaul": "3gpp-uma",
            "ues.height_m": 1.5,
        }
    return changes


def log_means(settings, name, seeds):
    runs = (Simulation(settings, name, seed).run() for seed in range(seeds))
    return np.array([run["pf_utility"] for run in runs]) / settings.ues.count


def ratios(changes):
    """By rival: `lookahead` over it, as the low end of the interval, the mean and the high end."""
    settings, found = scenarios.load(set=changes).settings, {}
    own = log_means(settings, "lookahead", SEEDS)
    for name in set(BUILT_IN) - {"lookahead", "ferry", "whole-run"}:
        try:
            other = log_means(settings, name, SEEDS_OF_THE_SLOW if name in SLOW else SEEDS)
        except InputError as refusal:
            assert "cannot run this scenario" in str(refusal)
            continue
        mean, ci95, _ = estimate(own[: len(other)] - other)
        found[name] = np.exp([mean - ci95, mean, mean + ci95])
    return found


def main(rule_seed=0):
    rng, rows, behind = np.random.default_rng(int(rule_seed)), [], 0
    drawn = [WIDE_CELL, *(drawn_scenario(rng) for _ in range(SCENARIOS))]
    with ProcessPoolExecutor() as pool:
        for changes, found in zip(drawn, pool.map(ratios, drawn), strict=True):
            rival = min(found, key=lambda name: found[name][1])
            low, mean, high = found[rival]
            behind += any(high < 1 - ALLOWED_LOSS for *_, high in found.values())
            rows.append(
                {
                    "scenario": " ".join(str(value) for value in changes.values()),
                    "closest rival": rival,
                    "lookahead over it": f"{mean:.3f} ({low:.3f} to {high:.3f})",
                    "over jmstp": f"{found['jmstp'][1]:.3f}",
                }
            )
    print(table_of(rows, [f"More than 1% behind, beyond the interval: {behind}."]).markdown())
    return int(behind > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
