"""Alpha-fair weights, priorities, a budget for each UE, and a plugin's own weights."""

import itertools

import numpy as np
import pytest
from helpers import PAPER_READY, first_state, settings_with, slots_of, weighted_state
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import results
import scenarios
from models import InputError
from schedulers import (
    JMSTP,
    Decision,
    best_assignment,
    certify,
    evaluate,
    fairest_assignment,
    make_feasible,
    upper_bound,
)
from simcore import Simulation, gap, run_campaign

UNEVEN = {
    "fairness.alpha": 2,
    "ues.priority": [1, 2, 3, 4, 0.5],
    "ues.max_power_dbm": [5, 20, 11, 14, 8],
}


def every_assignment(state):
    ues, subchannels = state.ue_count, state.subchannel_count
    for owner in itertools.product(range(-1, ues), repeat=subchannels):
        for relay in itertools.product([False, True], repeat=ues):
            yield evaluate(
                state, make_feasible(state, Decision.idle(state).replace(owner=owner, relay=relay))
            )


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 3, 50])
def test_weights_follow_their_definition(alpha):
    slots = slots_of("jmstp", UNEVEN | {"fairness.alpha": alpha})
    rates = np.array([slot.rate_bps_hz for slot in slots])
    for number, slot in enumerate(slots):
        mean = rates[:number].sum(axis=0) / max(number, 1)
        expected = np.array(UNEVEN["ues.priority"]) / (0.1 + mean) ** alpha
        assert slot.state.weights == pytest.approx(expected, rel=1e-9, abs=0)
    assert rates.sum() > 0


def test_every_built_in_keeps_each_ues_budget_and_the_file_audits(without_workers):
    scenario = scenarios.load(set=UNEVEN | {"time.slots": 4})
    done = run_campaign(scenario, "a.h5", list(PAPER_READY), 2)
    assert results.audit(done)[2:] == (0, [])
    owner, power_w = done.read("owner"), done.read("ue_power_w")
    most_w = [(power_w * (owner == ue)).sum(axis=-1).max() for ue in range(5)]
    assert most_w == pytest.approx(10 ** (np.array(UNEVEN["ues.max_power_dbm"]) / 10 - 3), rel=2e-6)
    shares = gap(done).set_index("scheduler")
    assert shares["worst"].max() <= 1
    assert shares.loc[["jmstp", "optimal", "cellular"], "mean"].min() > 0.99


def test_a_ues_own_budget_is_what_is_checked():
    state = first_state(UNEVEN)
    decision = Decision.idle(state)
    decision.owner[0], decision.ue_power_w[0] = 0, 0.01
    assert "UE 0 sends 0.01 W, and may send 0.0031622777 W" in evaluate(state, decision).violation
    assert first_state().ue_max_power_w == pytest.approx(0.0501187)
    assert settings_with({"ues.max_power_w": [0.001] * 5}).ues.max_power_dbm == pytest.approx(
        [0] * 5
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_with_uneven_budgets_equals_enumeration(seed):
    state = weighted_state(
        {"ues.count": 3, "radio.subchannels": 3, "ues.max_power_dbm": [5, 20, 11]}, seed
    )
    best = max(each.objective for each in every_assignment(state))
    assert certify(state).objective == pytest.approx(best, rel=2e-5)
    assert best <= min(upper_bound(state, exact=exact) for exact in (True, False))


@given(
    st.integers(0, 1000), st.lists(st.sampled_from([0, 1e-9, 1, 7, 1e9]), min_size=5, max_size=5)
)
def test_the_blocks_follow_any_weights(seed, weights):
    state = first_state({"ues.max_power_dbm": 11, "radio.subchannels": 5}, seed)
    aimed = state.with_weights(weights)
    decision = best_assignment(aimed, JMSTP().schedule(aimed))
    found = evaluate(state, decision)
    assert found.feasible
    assert evaluate(aimed, decision).objective == pytest.approx(found.rate_bps_hz @ weights)
    best = certify(aimed, decision.uav_position_m)
    assert 0.9 * best.objective <= found.rate_bps_hz @ weights <= best.bound * (1 + 1e-9)
    assert state.weights.tolist() == [10] * 5


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_the_scale_of_the_weights_changes_nothing(scale):
    state = weighted_state({"ues.max_power_dbm": 11}, 2)
    plain, scaled = JMSTP(), JMSTP()
    decisions = plain.schedule(state), scaled.schedule(state.with_weights(state.weights * scale))
    assert decisions[0].owner.tolist() == decisions[1].owner.tolist()
    assert scaled.trace / scale == pytest.approx(plain.trace)


@pytest.mark.parametrize("weights", [[1, 2], [1, 1, 1, 1, -1], [np.nan] * 5])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights are 5 numbers"):
        first_state().with_weights(weights)


@pytest.mark.parametrize("alpha", [0, 0.5, 2, 4])
def test_the_fairest_assignment_is_near_enumeration(alpha):
    shares, linear = [], []
    for seed in range(6):
        changes = {"ues.count": 2, "radio.subchannels": 4, "ues.priority": [1, 2]}
        state, earned = first_state(changes | {"fairness.alpha": alpha}, seed), np.array([9.0, 14])

        def gain(found, earned=earned):
            return (
                ((earned + found.rate_bps_hz) ** (1 - alpha) - earned ** (1 - alpha))
                @ [1, 2]
                / (1 - alpha)
            )

        best, idle = max(map(gain, every_assignment(state))), Decision.idle(state)
        shares.append(gain(evaluate(state, fairest_assignment(state, idle, earned))) / best)
        linear.append(gain(evaluate(state, best_assignment(state, idle))) / best)
    assert np.mean(shares) >= 0.99
    assert np.mean(shares) >= np.mean(linear)


def mean_rates(scheduler, changes):
    settings = settings_with({"uav.max_speed_mps": 25, "ues.max_power_dbm": 11} | changes)
    return np.array(
        [Simulation(settings, scheduler, seed).run()["mean_rate_bps_hz"] for seed in range(40)]
    )


def surely_positive(differences):
    return stats.ttest_1samp(differences, 0).confidence_interval().low > 0


@pytest.mark.parametrize("scheduler", ["jmstp", "lookahead"])
def test_alpha_trades_the_sum_for_the_least_and_priority_buys_rate(scheduler):
    # At a power at which every UE can be reached: no weight raises a least rate of 0.
    usual = {"ues.max_power_dbm": 17}
    greedy, plain, fair = (mean_rates(scheduler, usual | {"fairness.alpha": a}) for a in (0, 1, 4))
    assert surely_positive(greedy.sum(axis=1) - plain.sum(axis=1))
    assert surely_positive(fair.min(axis=1) - plain.min(axis=1))
    favoured = mean_rates(scheduler, usual | {"ues.priority": [5, 1, 1, 1, 1]})
    assert surely_positive(favoured[:, 0] - plain[:, 0])


@pytest.mark.parametrize("alpha", [0.5, 2])
def test_lookahead_plans_for_the_utility_that_is_asked_for(alpha):
    def utility(scheduler, planned_alpha):
        rates = mean_rates(scheduler, {"fairness.alpha": planned_alpha})
        return ((0.1 + rates) ** (1 - alpha)).sum(axis=1) / (1 - alpha)

    own = utility("lookahead", alpha)
    assert surely_positive(own - utility("jmstp", alpha))
    assert own.mean() > utility("lookahead", 1).mean()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ues.priority": [1, 2]}, "has 2 values, for 5 UEs"),
        ({"ues.max_power_dbm": [1, 2, 3, 4, 500]}, r"ues.max_power_dbm\[4\] = 500"),
        ({"ues.priority": 0}, "ues.priority = 0: should be greater"),
        ({"fairness.alpha": -1}, "fairness.alpha = -1"),
        ({"fairness.alpha": 50, "fairness.weight_offset_bps_hz": 1e-9}, "weights of 1e450"),
    ],
)
def test_bad_objectives_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        settings_with(changes)
