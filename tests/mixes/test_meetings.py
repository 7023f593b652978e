"""Particular features that meet, each with the value that is right."""

import numpy as np
import pytest
from helpers import first_state, settings_with

from schedulers import (
    JMSTP,
    Decision,
    best_assignment,
    evaluate,
    link_rates,
    optimal_powers,
    upper_bound,
)
from simcore import Simulation, gap, run_campaign

ROUTE_OVER_A_CITY = {
    "cell.buildings": "urban",
    "ues.max_power_dbm": 7,
    "uav.path": [[0, -100, 50, 120], [10, -20, 90, 120]],
}
NO_RELAY_FLOORS = {"radio.access_snr_floor": 0, "radio.backhaul_snr_floor": 0}
BUFFERED_PACKETS = {
    "radio.relay": "buffer",
    "radio.subchannel_bandwidth_hz": 180e3,
    "traffic.model": "poisson",
    "traffic.packet_bits": 90_000,
    "time.slots": 30,
    "ues.max_power_dbm": 14,
}


def figures(changes, scheduler, seeds, name="sum_rate_bps_hz"):
    settings = settings_with(changes)
    return np.array([Simulation(settings, scheduler, seed).run()[name] for seed in range(seeds)])


def test_jmstp_on_a_route_plans_with_the_buildings():
    class Unchanged(JMSTP):
        pass

    changes = ROUTE_OVER_A_CITY | NO_RELAY_FLOORS
    own = figures(changes, "jmstp", 20)
    assert own == pytest.approx(figures(changes, Unchanged, 20))
    assert own.mean() == pytest.approx(44.3, abs=0.05)


@pytest.mark.parametrize("name", ["jmstp", "random", "max-weight"])
def test_links_that_buildings_block_are_not_taken_for_feasible(name):
    assert figures(ROUTE_OVER_A_CITY, name, 20).mean() > 0


@pytest.mark.parametrize("name", ["jmstp", "lookahead"])
def test_a_buffer_that_may_stay_idle_is_no_loss_under_a_deadline(name):
    changes = BUFFERED_PACKETS | {"traffic.packets_per_s": 100, "traffic.deadline_s": 3}
    own, direct = (figures(changes, each, 12, "pf_utility") for each in (name, "cellular"))
    assert own.mean() >= direct.mean()


def test_a_buffer_and_ues_with_nothing_to_send():
    """A scheduler that never relays has the same run on any relay."""
    changes = BUFFERED_PACKETS | {"traffic.packets_per_s": 2}
    assert figures(changes, "jmstp-literal", 20).mean() > 0
    unbuffered = figures(changes | {"radio.relay": "decode"}, "cellular-literal", 4)
    assert figures(changes, "cellular-literal", 4) == pytest.approx(unbuffered)


def test_a_direct_link_without_data_gets_the_power_of_its_floor():
    changes = BUFFERED_PACKETS | {"traffic.packets_per_s": 2, "ues.positions": [[40, 0]]}
    state = first_state(changes)
    decision = Decision.idle(state)
    decision.owner[0] = 0
    floor_w = 300 * state.ici_factor / state.snr_per_watt().direct[0, 0]
    assert optimal_powers(state, decision).ue_power_w[0] == pytest.approx(floor_w)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("more", [{}, {"radio.relay": "decode"}, {"uav.count": 2}])
def test_the_weight_of_a_ue_without_a_link_changes_no_bound_and_no_decision(exact, more):
    state = first_state({"ues.positions": [[60, 0], [0, 110], [9000, 0]]} | more)
    assert not any(rates[..., 2, :].any() for rates in link_rates(state))
    exact &= "uav.count" not in more
    found = []
    for weight in (0.0, 1.0, 1e20):
        weighted = state.with_weights([1e-20, 3e-20, weight])
        best = best_assignment(weighted, Decision.idle(weighted))
        found.append([upper_bound(weighted, exact=exact), evaluate(weighted, best).objective])
    assert np.array(found[1:]) / found[0] == pytest.approx(np.ones((2, 2)), rel=1e-9)
    assert 0.9 * found[0][0] < found[0][1] <= found[0][0]


def test_the_gap_near_max_min_fairness(without_workers):
    scenario = {"fairness.alpha": 20, "ues.max_power_dbm": 8}
    assert gap(run_campaign(scenario, "a.h5", ["jmstp"], 10))["mean"].item() > 0.85


def test_lookahead_takes_turns_where_a_deadline_leaves_no_second_chance():
    """In each of 7 slots, 3 of the 7 UEs can send their 1 bit/s/Hz. So each can have 3 turns."""
    changes = BUFFERED_PACKETS | {"radio.relay": "amplify", "traffic.model": "periodic"}
    changes |= {"traffic.packets_per_s": 2, "traffic.deadline_s": 2, "radio.direct_snr_floor": 1}
    changes |= {"ues.count": 7, "radio.subchannels": 3, "time.slots": 8}
    rates = figures(changes, "lookahead", 4, "mean_rate_bps_hz")
    assert rates == pytest.approx(np.full((4, 7), 3 / 8))
