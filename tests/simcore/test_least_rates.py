"""Least rates, against the best that any scheduler could do with all fading known in advance."""

import cvxpy as cp
import h5py
import numpy as np
import pytest
from helpers import settings_with, slots_of
from stations import STATION, InTurn, rate_at

import results
import scenarios
from simcore import Simulation, run_campaign

GROUND_M = np.array([0, 150, 400, 900])
FADING = STATION | {"channel.fading": True, "channel.rician_k_db": 0, "uav.max_speed_mps": 0}
FADING |= {"ues.positions": np.c_[GROUND_M, 0 * GROUND_M].tolist(), "time.slots": 300}


def best_value(slots, least, alpha):
    """With time shared freely in each slot. No fixed weights that meet the rates can pass it."""
    rates = np.log2(1 + 0.1 * np.array([slot.state.snr_per_watt().access[:, 0] for slot in slots]))
    share = cp.Variable(rates.shape, nonneg=True)
    mean = cp.sum(cp.multiply(share, rates), axis=0) / len(slots)
    aim = cp.geo_mean(0.1 + mean) if alpha else cp.sum(mean)
    cp.Problem(cp.Maximize(aim), [cp.sum(share, axis=1) <= 1, mean >= least]).solve(cp.CLARABEL)
    return value(mean.value, alpha)


def value(rates, alpha):
    return np.exp(np.log(0.1 + rates).mean()) if alpha else rates.sum()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("alpha", "least", "most_lost"),
    [(1, [0, 0, 0, 1.3], 0.02), (0, [1, 1, 1, 1], 0.02), (1, [0, 0, 2.2, 1.5], 0.05)],
)
def test_jmstp_meets_them_to_2_percent_and_loses_little(alpha, least, most_lost, seed):
    """The last case takes most of the time from the others, and misses the aim of 2%."""
    scenario = FADING | {"fairness.alpha": alpha}
    usual = Simulation(settings_with(scenario), "jmstp", seed).run()["mean_rate_bps_hz"]
    assert usual[-1] < 0.9 * least[-1]
    slots = slots_of("jmstp", scenario | {"ues.min_rate_bps_hz": least}, [seed])
    rates = np.mean([slot.rate_bps_hz for slot in slots], axis=0)
    assert (rates >= 0.98 * np.array(least)).all()
    assert value(rates, alpha) >= (1 - most_lost) * best_value(slots, least, alpha)


def test_only_a_ue_that_is_behind_gains_weight():
    two = STATION | {"ues.positions": [[0, 0], [0, 0]], "ues.min_rate_bps_hz": [0, 8]}
    states = [slot.state for slot in slots_of(InTurn, two)]
    factors = np.array([state.weights * (0.1 + state.mean_rate_bps_hz) for state in states])
    assert factors[:, 0] == pytest.approx(1)
    assert factors[0, 1] == pytest.approx(1)
    assert (np.diff(factors[::2, 1]) > 0).all()
    assert factors == pytest.approx(np.array([state.priority for state in states]))


@pytest.mark.parametrize("record", ["summary", "slots"])
def test_the_unmet_share_counts_those_over_2_percent_short(record, without_workers):
    least = (rate_at(100) / 4 / np.array([0.5, 0.979, 0.981, 2])).tolist()
    scenario = scenarios.load(
        set=STATION | {"ues.positions": [[0, 0]] * 4, "ues.min_rate_bps_hz": least}
    )
    assert run_campaign(scenario, "least.h5", [InTurn], 1, record=record).read("unmet_share") == 0.5
    assert results.audit("least.h5").passed
    with h5py.File("least.h5", "r+") as file:
        file["points/0000/unmet_share"][0, 0] = 0.25
    assert not results.audit("least.h5").passed


@pytest.mark.parametrize("name", ["jmstp", "lookahead"])
def test_a_ue_out_of_reach_takes_nothing_from_the_others(name):
    near = {
        "ues.positions": [[60, 0], [0, 90], [30_000, 0]],
        "uav.max_speed_mps": 0,
        "time.slots": 200,
    }
    usual, asked = (
        Simulation(settings_with(near | more), name).run()["mean_rate_bps_hz"]
        for more in ({}, {"ues.min_rate_bps_hz": [0, 0, 1]})
    )
    assert value(asked[:2], alpha=1) == pytest.approx(value(usual[:2], alpha=1), rel=0.01)
