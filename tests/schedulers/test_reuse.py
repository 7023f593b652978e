"""The blocks and the schedulers where servers share the subchannels."""

from itertools import product

import numpy as np
import oracle
import pytest
from helpers import first_state, slots_of, small_shared_slot
from hypothesis import given
from hypothesis import strategies as st

from models import ConstraintError
from schedulers import (
    JMSTP,
    Decision,
    approved_swaps,
    best_assignment,
    best_position,
    certify,
    evaluate,
    link_sinrs,
    make_feasible,
    optimal_powers,
    upper_bound,
)

DIRECTIONS = ("uplink", "downlink")
WIDE_APART = {
    "cell.has_bs": False,
    "cell.radius_m": 600,
    "uav.start_m": [[-300, 0, 120], [300, 0, 120], [0, 400, 120]],
    "radio.relay": "base-station",
    "radio.reuse": True,
    "radio.subchannels": 4,
    "radio.access_snr_floor": 2,
    "time.slots": 4,
}
CROWDED = WIDE_APART | {"ues.count": 8}
PACKETS = {"traffic.model": "periodic", "traffic.packet_bits": 1e5, "traffic.packets_per_s": 2}
PACKETS |= {"radio.subchannel_bandwidth_hz": 1e5}


def best(state):
    return best_assignment(state, Decision.idle(state))


def reuses(decision):
    return bool(((decision.server_owner >= 0).sum(axis=0) > 1).any())


def drawn_links(state, seed):
    rng, decision = np.random.default_rng(seed), Decision.idle(state)
    route = state.server_snr_per_watt().sum(axis=2).argmax(axis=0)
    for server in np.unique(route):
        decision.server_owner[server] = rng.choice(
            np.flatnonzero(route == server), state.subchannel_count
        )
    return decision


@pytest.mark.parametrize(("direction", "floor"), [*product(DIRECTIONS, (0, 10, 300))])
def test_small_slots_reach_the_best_on_a_grid(direction, floor):
    shares, reused = [], 0
    for seed in range(15):
        state = small_shared_slot(direction, floor, seed)
        decision, on_a_grid = best(state), oracle.optimum_on_a_grid(state)
        found, reused = evaluate(state, decision).objective, reused + reuses(decision)
        assert max(found, on_a_grid) <= upper_bound(state)
        shares += [min(found / on_a_grid, 1)] if on_a_grid else []
    assert np.mean(shares) >= 0.99
    assert reused >= 2


@pytest.mark.parametrize(("direction", "floor"), [*product(DIRECTIONS, (0, 3))])
def test_powers_for_given_owners_reach_the_best_on_a_fine_grid(direction, floor):
    shares, levels = [], np.append(0, np.geomspace(1e-5, 1, 40))
    for seed in range(60):
        state = small_shared_slot(direction, floor, seed)
        if state.subchannel_count == 1 and reuses(wished := drawn_links(state, seed)):
            owner, gain = wished.server_owner[:, 0], state.server_snr_per_watt()[..., 0]
            budgets_w = state.server_budgets_w if state.is_downlink else state.ue_budgets_w[owner]
            grid = np.meshgrid(*np.outer(budgets_w, levels), indexing="ij", sparse=True)
            sinrs, rates = oracle.station_links(gain, owner, grid, state.is_downlink)
            worths = (
                np.where(sinrs[s] >= floor, rates[s], -np.inf) * state.weights[owner[s]]
                for s in rates
            )
            if (on_a_grid := sum(worths).max()) > 0:
                powered = optimal_powers(state, wished)
                assert np.array_equal(powered.server_owner, wished.server_owner)
                shares.append(min(evaluate(state, powered).objective / on_a_grid, 1))
    assert len(shares) >= 10
    assert np.mean(shares) >= 0.99


@given(st.integers(0, 40), st.sampled_from(DIRECTIONS), st.sampled_from([0, 10, 300]))
def test_allowing_reuse_never_lowers_a_slot(seed, direction, floor):
    states = [small_shared_slot(direction, floor, seed, reuse) for reuse in (False, True)]
    for decide in (best, JMSTP().schedule):
        without, allowed = (evaluate(state, decide(state)).objective for state in states)
        assert allowed >= without * (1 - 1e-9)


@given(st.integers(0, 20), st.sampled_from(DIRECTIONS), st.sampled_from([0, 2, 30]), st.booleans())
def test_each_block_gives_a_feasible_decision_that_is_no_worse(seed, direction, floor, capped):
    changes = CROWDED | {"radio.direction": direction, "radio.access_snr_floor": floor}
    modem = {"radio.link_margin_db": 3, "radio.max_efficiency_bps_hz": 4} if capped else {}
    state = first_state(changes | modem, seed)
    decision = make_feasible(state, drawn_links(state, seed))
    objective = evaluate(state, decision).objective
    assert objective >= 0
    for block in (best_position, approved_swaps, optimal_powers, best_assignment):
        decision, before = block(state, decision), objective
        objective = evaluate(state, decision).objective
        assert objective >= before * (1 - 1e-8), block.__name__


def test_floors_that_exclude_each_other_are_refused_or_dropped():
    changes = {"uav.start_m": [[-20, 0, 120], [20, 0, 120]], "ues.positions": [[-9, 0], [9, 0]]}
    state = first_state(
        WIDE_APART | changes | {"radio.subchannels": 1, "radio.access_snr_floor": 9}
    )
    wished = Decision.idle(state).replace(server_owner=[[-1], [0], [1]])
    with pytest.raises(ConstraintError, match="do not fit"):
        optimal_powers(state, wished)
    assert np.count_nonzero(evaluate(state, make_feasible(state, wished)).rate_bps_hz) == 1


def test_a_uav_keeps_away_from_the_ue_that_it_disturbs():
    """Alone, it would stay straight above its own UE."""
    changes = {"uav.start_m": [[-60, 0, 31], [60, 0, 31]], "ues.positions": [[-60, 0], [60, 0]]}
    changes |= {"radio.subchannels": 1, "radio.direction": "downlink", "radio.access_snr_floor": 0}
    state = first_state(
        WIDE_APART | changes | {"channel.access": "free-space", "channel.fading": False}
    )
    both = Decision.idle(state).replace(
        server_owner=[[-1], [0], [1]], server_power_w=[[0], [0.3], [0.3]]
    )
    moved_m = best_position(state, both, epsilon=1e-6).uav_position_m
    # With little noise the SINR is (h^2 + (120 + x)^2) / (h^2 + x^2), which is highest here.
    best_m = np.sqrt(60**2 + 31**2) - 60
    assert moved_m[:, 0] == pytest.approx([-60 - best_m, 60 + best_m], abs=0.3)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_light_load_is_delivered_whole_on_fewer_subchannels_than_ues(direction):
    changes = WIDE_APART | PACKETS | {"radio.direction": direction, "radio.subchannels": 1}
    changes |= {"ues.positions": [[-300, 30], [300, 30], [0, 430]]}
    for slot in slots_of("max-weight", changes)[1:]:
        assert slot.rate_bps_hz == pytest.approx([2, 2, 2])


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize(
    "name", ["jmstp", "lookahead", "centroid", "max-weight", "round-robin", "random"]
)
def test_the_built_ins_reuse_subchannels_and_keep_the_floor(name, direction):
    slots = slots_of(name, CROWDED | {"radio.direction": direction}, seeds=(0, 1))
    assert any(reuses(slot.decision) for slot in slots)
    assert np.nanmin([link_sinrs(slot.state, slot.decision) for slot in slots]) >= 2 * (1 - 1e-6)


def test_there_is_no_certificate():
    with pytest.raises(ValueError, match="knows no interference"):
        certify(small_shared_slot("uplink", 0, 0))


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_without_relaying_only_the_bs_serves_whatever_the_start(direction):
    state = first_state(CROWDED | {"cell.has_bs": True, "radio.direction": direction})
    start = best(state)
    assert reuses(start)
    assert (best_assignment(state, start, relaying=False).server_owner[1:] == -1).all()


@pytest.mark.parametrize("owners", [[[0, -1], [1, 1]], [[0, -1], [-1, 1]], [[0, -1], [-1, -1]]])
def test_a_server_without_power_loses_its_links_and_given_powers_do_not_matter(owners):
    changes = {"radio.direction": "downlink", "uav.max_power_w": 0, "radio.subchannels": 2}
    changes |= {"radio.relay": "base-station", "radio.reuse": True, "ues.positions": [[9, 0]] * 2}
    state = first_state(changes)
    wished = Decision.idle(state).replace(
        server_owner=owners, server_power_w=np.full((2, 2), np.nan)
    )
    decision = make_feasible(state, wished)
    assert decision.server_owner.tolist() == [[0, -1], [-1, -1]]
    assert evaluate(state, decision).feasible


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_ue_is_handed_to_an_idle_server_that_it_hears_less_well(direction):
    """Each can then have the cap of 2 bit/s/Hz on all 30 subchannels."""
    changes = {"uav.start_m": [[0, 0, 50], [500, 0, 50]], "ues.positions": [[0, 0], [240, 0]]}
    changes |= {"channel.access": "free-space", "channel.fading": False, "radio.subchannels": 30}
    changes |= {"radio.max_efficiency_bps_hz": 2, "radio.direction": direction}
    state = first_state(WIDE_APART | changes).with_weights([0.5, 1])
    assert evaluate(state, best(state)).rate_bps_hz == pytest.approx([60, 60], 1e-3)
