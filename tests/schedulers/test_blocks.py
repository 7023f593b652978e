"""The building blocks against general solvers and plain definitions."""

from itertools import combinations

import numpy as np
import oracle
import pytest
from helpers import first_state, reference_state, slots_of, weighted_state
from hypothesis import example, given
from hypothesis import strategies as st

import schedulers as blocks
from schedulers import ConstraintError, Decision, evaluate

seeds = st.integers(0, 10_000)


def floors(value):
    return {f"radio.{link}_snr_floor": value for link in ("direct", "access", "backhaul")}


def random_assignment(state, seed, relay_share=0.5):
    rng = np.random.default_rng(seed)
    owner = rng.integers(state.ue_count, size=state.subchannel_count)
    return Decision.idle(state).replace(owner=owner, relay=rng.random(state.ue_count) < relay_share)


def oracle_powers(state, decision):
    snr = oracle.snr_of(state, decision.uav_position_m)
    return oracle.best_powers(state, snr, decision.owner, decision.relay)


@given(
    seeds, st.sampled_from([5, 11, 17, 23]), st.sampled_from([0.02, 0.3]), st.sampled_from([1, 300])
)
def test_powers_match_a_general_solver(seed, dbm, uav_w, floor):
    state = weighted_state(
        {"ues.max_power_dbm": dbm, "uav.max_power_w": uav_w} | floors(floor), seed
    )
    decision = blocks.make_feasible(state, random_assignment(state, seed))
    expected = oracle_powers(state, decision)
    assert evaluate(state, blocks.optimal_powers(state, decision)).objective == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("floor", [0, 0.01])
def test_powers_where_the_rate_is_not_concave(floor):
    changes = {
        "ues.max_power_dbm": -17,
        "uav.max_power_w": 5e-5,
        "ues.count": 2,
        "radio.subchannels": 4,
    }
    for seed in range(8):
        state = weighted_state(changes | floors(floor), seed)
        decision = blocks.make_feasible(state, random_assignment(state, seed, relay_share=1))
        expected = oracle_powers(state, decision)
        assert expected > 0
        assert evaluate(state, decision).objective == pytest.approx(expected, rel=1e-6)


def test_make_feasible_only_drops_links_and_only_if_needed():
    dropped = []

    @given(seeds, st.floats(-10, 25), st.sampled_from([0, 0.005, 0.3]))
    @example(0, 40, 30)
    def check(seed, dbm, uav_w):
        state = weighted_state({"ues.max_power_dbm": dbm, "uav.max_power_w": uav_w}, seed)
        asked = random_assignment(state, seed)
        kept = blocks.make_feasible(state, asked)
        assert evaluate(state, kept).feasible
        assert ((kept.owner == asked.owner) | (kept.owner == -1)).all()
        dropped.append((kept.owner != asked.owner).any())
        if dropped[-1]:
            with pytest.raises(ConstraintError, match="do not fit"):
                blocks.optimal_powers(state, asked)

    check()
    assert 10 <= sum(dropped) < len(dropped)


def test_make_feasible_drops_the_costliest_link():
    # With 5 mW, UE 0 covers its three best floors, but not the one with a fading power of 0.3 too.
    state = reference_state({"ues.max_power_dbm": 10 * np.log10(5)})
    assert blocks.make_feasible(
        state, Decision.idle(state).replace(owner=[0] * 4)
    ).owner.tolist() == [0, -1, 0, 0]


@pytest.mark.parametrize(
    "block",
    [blocks.make_feasible, blocks.optimal_powers, blocks.best_assignment, blocks.best_position],
)
def test_blocks_refuse_owners_out_of_range(block):
    state = first_state()
    with pytest.raises(ConstraintError, match="owner"):
        block(state, Decision.idle(state).replace(owner=[99] * 10))


@given(seeds, st.tuples(*[st.floats(-500, 500)] * 3))
def test_clip_move_is_feasible_and_gets_nearer(seed, target_m):
    state = first_state({"uav.max_speed_mps": 120, "uav.max_altitude_m": 210}, seed)
    moved_m = blocks.clip_move(state, target_m)
    allowed_m = np.array([*target_m[:2], np.clip(target_m[2], 31, 210)])
    assert evaluate(state, Decision.idle(state).replace(uav_position_m=moved_m)).feasible
    left_m = max(np.linalg.norm(allowed_m - state.uav_position_m) - 120, 0)
    assert np.linalg.norm(allowed_m - moved_m) == pytest.approx(left_m, abs=1e-9)


def test_link_rates():
    state = reference_state()
    direct, access, backhaul = oracle.snr_of(state, [70, 90, 120])
    s, x, y = direct * 10**-1.6, access * 10**-1.6, backhaul * 0.3
    found = blocks.link_rates(state)
    assert found[0] == pytest.approx(oracle.link_rate(False, s, 0) * (s / oracle.C >= 300))
    assert found[1] == pytest.approx(oracle.link_rate(True, x, y) * (x >= 300))


def test_best_position_leaves_no_better_point_at_its_altitude():
    gains, offsets_m = [], np.mgrid[-25:26:2.0, -25:26:2.0, 0:1].reshape(3, -1).T
    for seed in range(12):
        state = weighted_state({"ues.max_power_dbm": 11, "uav.max_speed_mps": 25}, seed)
        start = blocks.best_assignment(state, Decision.idle(state))
        moved = blocks.best_position(state, start, epsilon=1e-6)
        reached = evaluate(state, moved).objective
        grid = (
            start.replace(uav_position_m=state.uav_position_m + offset_m) for offset_m in offsets_m
        )
        searched = max(evaluate(state, decision).objective for decision in grid)
        assert reached >= searched * (1 - 1e-4)
        gains.append(np.array([reached, searched]) / evaluate(state, start).objective)
    # The grid must gain too: one with no feasible point would be no rival.
    assert np.mean(gains, axis=0).min() > 1.003


def swap_blocking_pairs(state, decision):
    """Definition 2 of the paper, with each UE taking its powers along."""
    snr, owner = oracle.snr_of(state, decision.uav_position_m), decision.owner

    def utility(now, on):
        ue = owner[now]
        via = decision.relay[ue]
        x = decision.ue_power_w[now] * snr[int(via)][ue, on]
        y = decision.uav_power_w[now] * snr[2][on]
        allowed = on == now or (min(x, y) >= 300 if via else x / oracle.C >= 300)
        return state.weights[ue] * oracle.link_rate(via, x, y) if allowed else -np.inf

    for k, j in combinations(np.flatnonzero(owner >= 0), 2):
        ues = utility(k, j) - utility(k, k), utility(j, k) - utility(j, j)
        subchannels = utility(j, k) - utility(k, k), utility(k, j) - utility(j, j)
        if owner[k] != owner[j] and min(*ues, *subchannels) >= 0 and max(ues) > 1e-9:
            yield k, j


def test_msma_leaves_no_swap_blocking_pair():
    blocked_starts = 0
    for slot in slots_of("jmstp", {"ues.max_power_dbm": 23}, range(20)):
        state = slot.state
        assert not list(
            swap_blocking_pairs(state, blocks.best_assignment(state, Decision.idle(state)))
        )
        # The searched start leaves the swap phase little to do, so it gets a random one too.
        start = blocks.make_feasible(state, random_assignment(state, state.slot, relay_share=0))
        blocked_starts += any(swap_blocking_pairs(state, start))
        swapped = blocks.approved_swaps(state, start)
        assert not list(swap_blocking_pairs(state, swapped))
        assert evaluate(state, swapped).objective >= evaluate(state, start).objective
    assert blocked_starts > 5
