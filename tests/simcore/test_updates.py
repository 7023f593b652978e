"""Updates: ages, and that only a whole one counts."""

from itertools import product

import numpy as np
import pytest
from helpers import first_state, settings_with, slots_of
from hypothesis import given
from hypothesis import strategies as st
from stations import UPDATES, InTurn, rate_at

import results
import scenarios
from models import InputError
from schedulers import Decision, best_assignment, evaluate
from simcore import Simulation, gap, run_campaign

SEVEN = UPDATES | {"ues.positions": [[10 * ue, 0] for ue in range(7)], "time.slots": 70}


@pytest.mark.parametrize("scheduler", [InTurn, "max-weight"])
def test_seven_ues_served_in_turn_have_a_mean_age_of_four_slots(scheduler, without_workers):
    slow = SEVEN | {"time.slot_s": 2, "traffic.packet_bits": 1e7}
    file = run_campaign(scenarios.load(set=slow), "ages.h5", [scheduler], 1)
    ages = file.read("age_s")[0, 0] / 2
    assert ages[0].tolist() == [1] * 7
    assert (np.sort(ages[7:]) == np.arange(1, 8)).all()
    assert file.read("mean_age_s").item() == pytest.approx(2 * ages.mean())
    assert results.audit(file).passed
    assert gap(file, 5).bound.tolist() == ["loose"]


def test_the_first_round_is_younger_as_ages_start_at_0():
    first_round = np.minimum(np.arange(1, 8), np.arange(1, 8)[:, None]).mean()
    run = Simulation(settings_with(SEVEN), InTurn).run()
    assert run["mean_age_s"] == pytest.approx((first_round + 9 * 4) / 10)


def test_a_part_of_an_update_counts_for_nothing_in_the_engine_and_in_evaluate():
    two = UPDATES | {"ues.positions": [[0, 0], [600, 0]], "time.slots": 4}
    assert rate_at(np.hypot(600, 100)) == pytest.approx(4.8, abs=0.02)
    slots = slots_of(InTurn, two)
    assert [slot.rate_bps_hz.tolist() for slot in slots] == [[5, 0], [0, 0]] * 2
    for slot in slots:
        found = evaluate(slot.state, slot.decision)
        assert found.rate_bps_hz.tolist() == slot.rate_bps_hz.tolist()
        assert found.objective == slot.objective == slot.state.weights @ slot.rate_bps_hz
    assert slots[3].state.oldest_age_s.tolist() == [1, 3]


@pytest.mark.parametrize("name", ["jmstp", "max-weight", "chaser", "lookahead", "static"])
def test_a_ue_out_of_range_does_not_starve_the_others(name):
    two = UPDATES | {"ues.positions": [[0, 0], [600, 0]], "uav.max_speed_mps": 0}
    assert [slot.rate_bps_hz.tolist() for slot in slots_of(name, two)] == [[5, 0]] * 20


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_and_draws_the_uav_toward_it(direction):
    two = {"ues.positions": [[0, 0], [600, 0]], "uav.max_power_w": 0.1}
    slots = slots_of("max-weight", UPDATES | two | {"radio.direction": direction})
    assert any(slot.rate_bps_hz[1] for slot in slots)


def test_max_weight_serves_the_oldest_update():
    for slot in slots_of("max-weight", SEVEN | {"channel.fading": True})[1:]:
        assert slot.state.oldest_age_s[slot.decision.owner[0]] == slot.state.oldest_age_s.max()


@given(st.integers(0, 999), st.sampled_from(["uplink", "downlink"]), st.booleans())
def test_the_assignment_serves_no_parts_and_keeps_up_with_its_start(seed, direction, reuse):
    changes = {"traffic.model": "updates", "traffic.packet_bits": 14e6, "ues.max_power_dbm": 11}
    changes |= {"radio.subchannel_bandwidth_hz": 1e6, "radio.direction": direction}
    changes |= {"radio.reuse": True, "radio.relay": "base-station"} if reuse else {}
    state = first_state(changes | {"radio.subchannels": 5}, seed)
    other = best_assignment(state, Decision.idle(state))
    state = state.with_weights(np.random.default_rng(seed).uniform(0.1, 1, 5))
    found = best_assignment(state, other)
    served = np.isin(np.arange(5), found.server_owner)
    assert evaluate(state, found).rate_bps_hz.tolist() == (14 * served).tolist()
    assert evaluate(state, found).objective >= evaluate(state, other).objective


def test_the_assignment_is_near_the_best_of_all_owners():
    """Without fading a UE's best powers are even, so each count of subchannels has a plain rate."""
    shares = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        ground_m, weights = rng.uniform(0, 900, 4), rng.uniform(0.1, 1, 4)
        changes = {"ues.positions": np.c_[ground_m, np.zeros(4)].tolist(), "radio.subchannels": 4}
        state = first_state(UPDATES | changes | {"traffic.packet_bits": 8e6}).with_weights(weights)
        counts = np.array([each for each in product(range(5), repeat=4) if sum(each) <= 4])
        rates = counts * rate_at(np.hypot(ground_m, 100) * np.sqrt(counts.clip(1)))
        found = evaluate(state, best_assignment(state, Decision.idle(state))).objective
        shares.append(found / (8 * (rates >= 8) @ weights).max())
    assert max(shares) == pytest.approx(1)
    assert np.mean(shares) > 0.95


def test_what_cannot_deliver_or_certify_an_update_is_refused():
    with pytest.raises(InputError, match=r'within one slot, and radio.relay = "buffer"'):
        settings_with(UPDATES | {"cell.has_bs": True, "radio.relay": "buffer"})
    with pytest.raises(InputError, match="parts of updates"):
        Simulation(settings_with(UPDATES), "optimal")
