"""The paper's algorithm without our search, and its swap phase as a block."""

from itertools import product

import numpy as np
import oracle
import pytest
from helpers import first_state, slots_of, weighted_state

from schedulers import ConstraintError, Decision, approved_swaps, evaluate, make_feasible
from schedulers.builtin.literal import JMSTPLiteral
from schedulers.registry import BUILT_IN, find, registered


def link_rates_of(state, decision):
    """[subchannel]: each link's rate, by the engine's rates of that link alone."""
    alone = np.where(np.eye(state.subchannel_count, dtype=bool), decision.owner, -1)
    return np.array([evaluate(state, decision.replace(owner=o)).rate_bps_hz.sum() for o in alone])


def feasible_swaps(state, decision):
    """Each pair of subchannels that two UEs could swap, powers and all, and what comes of it."""
    owner = decision.owner
    for pair in np.argwhere((owner[:, None] > owner) & (owner >= 0)):
        order = np.arange(len(owner))
        order[pair] = pair[::-1]
        names = "owner", "ue_power_w", "uav_power_w"
        swapped = decision.replace(**{name: getattr(decision, name)[order] for name in names})
        if evaluate(state, swapped).feasible:
            yield pair, swapped


@pytest.mark.parametrize("dbm", [17, 29])
def test_swaps_end_in_a_pairwise_stable_matching(dbm):
    changed = tried = 0
    changes = {"ues.max_power_dbm": dbm, "radio.subchannels": 6}
    for seed, is_even in product(range(40), (False, True)):
        # Under uneven weights a subchannel seldom approves a swap.
        state = first_state(changes, seed) if is_even else weighted_state(changes, seed)
        rng = np.random.default_rng(seed)
        drawn = Decision.idle(state).replace(
            owner=rng.integers(5, size=6), relay=rng.random(5) < 0.5
        )
        start = make_feasible(state, drawn)
        end = approved_swaps(state, start)
        assert sorted(end.owner) == sorted(start.owner)
        assert (evaluate(state, end).rate_bps_hz >= evaluate(state, start).rate_bps_hz - 1e-9).all()
        changed += (end.owner != start.owner).any()
        had = link_rates_of(state, end)
        for pair, swapped in feasible_swaps(state, end):
            gets = link_rates_of(state, swapped)
            ues_gain = gets[pair[::-1]] > had[pair]
            weights = state.weights[end.owner[pair]]
            subchannels_gain = weights[::-1] * gets[pair] > weights * had[pair]
            assert not (ues_gain.all() and subchannels_gain.all())
            tried += 1
    assert changed >= 3
    assert tried >= 100


def test_swaps_refuse_an_infeasible_decision():
    state = weighted_state({}, 0)
    with pytest.raises(ConstraintError, match="SNR floor"):
        approved_swaps(state, Decision.idle(state).replace(owner=[0] * 10))


def test_the_literal_start_has_equal_powers_and_the_best_weighted_rate():
    state = weighted_state({"ues.max_power_dbm": 29, "uav.max_power_w": 0}, 1)
    start = JMSTPLiteral().start(state)
    assert start.ue_power_w == pytest.approx(np.full(10, 10**-0.1 / 10))
    snr = state.snr_per_watt().direct * start.ue_power_w
    rate = (np.log2(1 + snr) + np.log2(1 + snr / state.ici_factor)) / 2
    worth = state.weights[:, None] * rate * (snr / state.ici_factor >= 300)
    assert start.owner.tolist() == worth.argmax(axis=0).tolist()


def test_the_literal_pair_keeps_its_start_and_falls_short_of_the_search():
    changes = {"ues.max_power_dbm": 17}
    for slot in slots_of("jmstp-literal", changes, range(3)):
        assert sorted(slot.decision.owner) == sorted(JMSTPLiteral().start(slot.state).owner)
    slots = slots_of("cellular-literal", changes | {"ues.count": 3, "radio.subchannels": 4}, [0])
    assert not any(slot.decision.relay.any() for slot in slots)
    optima = [oracle.optimum(slot.state, slot.state.uav_position_m, False) for slot in slots]
    assert 0 < sum(slot.objective for slot in slots) < 0.99 * sum(optima)


def test_a_package_keeps_a_name_that_became_a_built_in(monkeypatch):
    from importlib.metadata import EntryPoint

    theirs = [EntryPoint(name, "sample_plugins:Plain", "") for name in ("chaser", "jmstp")]
    monkeypatch.setattr("schedulers.registry.entry_points", lambda group: theirs)
    assert find("chaser").target == "sample_plugins:Plain"
    assert registered()["jmstp"] == BUILT_IN["jmstp"]
