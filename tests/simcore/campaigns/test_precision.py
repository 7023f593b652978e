"""Adding seeds until an interval is narrow, and can be trusted."""

import numpy as np
import pytest
from helpers import stored
from scipy import stats

import results
from results.analysis.statistics import estimate
from simcore.campaigns.precision import more_seeds, need_of


def test_precision_adds_seeds_until_every_interval_is_narrow(cli, without_workers):
    command = "run", "--sweep", "ues.max_power_dbm=14,20", "--seeds", 5, "--record", "summary"
    assert "is met" in cli(*command, "--precision", "4%", "-o", "a.h5").err
    rates = np.concatenate([results.load("a.h5").read("sum_rate_bps_hz", p) for p in (0, 1)])
    shares = stats.t.ppf(0.975, rates.shape[1] - 1) * stats.sem(rates, axis=1) / rates.mean(axis=1)
    assert 0.025 < shares.max() <= 0.04
    before = stored("a.h5")
    cli(*command, "--precision", "4%", "-o", "a.h5")
    assert stored("a.h5") == before
    capped = cli(*command, "--precision", "0.1%", "--max-seeds", 20, "-o", "b.h5")
    assert "is NOT met with 20 seeds" in capped.err


@pytest.mark.parametrize(
    ("metric", "scheduler"), [("relayed_ues", "jmstp"), ("energy_j", "cellular")]
)
def test_no_spread_is_no_evidence(cli, without_workers, metric, scheduler):
    outcome = cli(
        *("run", "--scheduler", scheduler, "--seeds", 10, "--precision", "10%", "--metric", metric),
        *("--set", "ues.max_power_dbm=29", "--set", "uav.max_speed_mps=25", "--max-seeds", 200),
    )
    assert f"{metric} is the same in all runs of {scheduler}" in outcome.err
    assert "is NOT met with 200 seeds" in outcome.err


@pytest.mark.parametrize(
    ("usual", "rare", "chance", "target"),
    [(0, 0.1, 0.02, 0.1), (0, 1, 0.005, 0.5), (0, 1, 0.05, 0.9), (5, 4, 0.01, 0.01)],
)
def test_the_final_interval_covers_the_mean_of_a_rare_event(usual, rare, chance, target):
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        values = np.where(rng.random(100_000) < chance, rare, usual).astype(float)
        seeds, more = (), np.arange(10)
        while len(more) > len(seeds):
            seeds = more
            more = more_seeds(seeds, need_of(values[seeds], target).growth, len(values))
        mean, ci95, _ = estimate(values[seeds])
        covered.append(abs(mean - (usual + chance * (rare - usual))) <= ci95)
    assert np.mean(covered) >= 0.9
