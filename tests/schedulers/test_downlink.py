"""The blocks and the bounds in the downlink, where all UEs draw on a few budgets."""

from itertools import product

import cvxpy as cp
import numpy as np
import oracle
import pytest
from helpers import slots_of, small_shared_slot, weighted_state

from models import ConstraintError
from models.slot.common_state import context_of
from schedulers import (
    Decision,
    Scheduler,
    best_assignment,
    certify,
    certify_reach,
    evaluate,
    fairest_assignment,
    make_feasible,
    optimal_powers,
    upper_bound,
)
from schedulers.allocation import links_of
from schedulers.solvers.bounds.downlink_subsets import bound_by_subsets

DOWNLINK = {"radio.direction": "downlink", "cell.bs_max_power_w": 0.1, "uav.max_power_w": 0.03}
PROTOCOLS = ("amplify", "decode", "base-station")


def by_a_convex_solver(state, decision):
    """The best objective for a decoding relay or a station, with the decision's links."""
    k = np.flatnonzero(decision.owner >= 0)
    ue, (direct, access, backhaul) = decision.owner[k], state.snr_per_watt()
    bs_w, uav_w = state.server_budgets_w
    of_bs, of_uav, rates, limits = *cp.Variable((2, len(k)), nonneg=True), [], []
    for at, (n, c) in enumerate(zip(ue, k, strict=True)):
        hops = [(of_bs[at], bs_w * direct[n, c]), (of_bs[at], bs_w * direct[n, c] / oracle.C)]
        if decision.relay[n]:
            hops = [(of_uav[at], uav_w * access[n, c]), (of_bs[at], bs_w * backhaul[c])]
            hops[1] = hops[0] if state.relay_protocol == "base-station" else hops[1]
        nats = [cp.log(share + 1 / snr) + np.log(snr) for share, snr in hops]
        limits += [share >= 300 / snr for share, snr in hops]
        decodes = decision.relay[n] and state.relay_protocol == "decode"
        rates.append(state.weights[n] * (cp.minimum(*nats) if decodes else sum(nats)) / np.log(4))
    problem = cp.Problem(cp.Maximize(sum(rates)), [*limits, sum(of_bs) <= 1, sum(of_uav) <= 1])
    problem.solve(cp.CLARABEL)
    assert problem.status == cp.OPTIMAL
    return problem.value


@pytest.mark.parametrize(("relay", "seed"), [*product(PROTOCOLS[1:], range(6))])
def test_the_powers_are_those_of_a_convex_solver(relay, seed):
    state = weighted_state(DOWNLINK | {"radio.relay": relay, "cell.bs_max_power_w": 0.4}, seed)
    rng = np.random.default_rng(seed)
    wished = Decision.idle(state).replace(owner=rng.integers(5, size=10), relay=rng.random(5) < 0.5)
    decision = make_feasible(state, wished)
    wanted = by_a_convex_solver(state, decision)
    assert evaluate(state, decision).objective == pytest.approx(wanted, 1e-5)


def by_enumeration(state):
    best, idle = 0.0, Decision.idle(state)
    for owner in product(range(-1, state.ue_count), repeat=state.subchannel_count):
        for relay in product(*[(False, True)[: 1 + (ue in owner)] for ue in range(state.ue_count)]):
            try:
                powered = optimal_powers(state, idle.replace(owner=owner, relay=relay))
            except ConstraintError:
                continue
            best = max(best, evaluate(state, powered).objective)
    return best


@pytest.mark.parametrize("relay", PROTOCOLS)
def test_the_certificate_is_the_best_of_all_assignments_and_the_search_is_near_it(relay):
    small, shares = {"radio.relay": relay, "ues.count": 3, "radio.subchannels": 3}, []
    for seed in range(8):
        state = weighted_state(DOWNLINK | small, seed)
        best, certificate = by_enumeration(state), certify(state)
        assert certificate.objective == pytest.approx(best, 1e-4)
        assert best <= certificate.bound <= best * (1 + 1e-4)
        assert best <= upper_bound(state, exact=False)
        found = evaluate(state, best_assignment(state, Decision.idle(state))).objective
        shares += [found / best] if best else []
    assert np.mean(shares) >= 0.99


def test_stations_reach_the_best_on_a_grid_and_stay_under_the_bound():
    shares = []
    for floor, seed in product((0, 300), range(15)):
        state = small_shared_slot("downlink", floor, seed, reuse=False)
        best = oracle.optimum_on_a_grid(state)
        found = evaluate(state, best_assignment(state, Decision.idle(state))).objective
        assert max(best, found) <= upper_bound(state)
        shares += [min(found / best, 1)] if best else []
    assert np.mean(shares) >= 0.99


@pytest.mark.parametrize("relay", PROTOCOLS)
def test_the_gap_closes_at_the_papers_size(relay):
    states = [weighted_state(DOWNLINK | {"radio.relay": relay}, seed) for seed in range(20)]
    assert max(certify(state).gap for state in states) < 1e-4


def test_a_fleets_bound_holds_and_is_near():
    states = [weighted_state(DOWNLINK | {"uav.count": 3}, seed) for seed in range(8)]
    found = [evaluate(s, best_assignment(s, Decision.idle(s))).objective for s in states]
    shares = np.divide(found, [*map(upper_bound, states)])
    assert shares.max() <= 1
    assert shares.mean() > 0.97


def test_the_bound_over_the_reach_covers_every_position_tried():
    state = weighted_state(DOWNLINK | {"radio.subchannels": 4}, 2)
    ways = np.random.default_rng(0).normal(size=(20, 3))
    places_m = state.uav_position_m + 15 * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    best = max(certify(state, at_m).objective for at_m in places_m)
    assert best <= certify_reach(state).bound <= 1.05 * best


def test_a_ferry_carries_as_much_down_as_up():
    """Without ICI, and with the UAV starting above the source, the two are mirror images."""
    plain = {"radio.relay": "buffer", "radio.subchannels": 1, "channel.fading": False}
    plain |= {"channel.access": "free-space", "channel.backhaul": "free-space"}
    plain |= {"channel.reference_gain_db": -60, "radio.ici_dbm": -300, "cell.bs_height_m": 0}
    plain |= {"ues.positions": [[900, 0]], "ues.max_power_w": 0.1, "cell.bs_max_power_w": 0.1}
    plain |= {"uav.max_power_w": 0.1, "uav.max_speed_mps": 50, "time.slots": 40}
    plain |= {"radio.access_snr_floor": 0, "radio.backhaul_snr_floor": 0, "uav.min_altitude_m": 100}
    up, down = (
        sum(slot.rate_bps_hz[0] for slot in slots_of("ferry", plain | changes))
        for changes in (
            {"uav.start_m": [900, 0, 100]},
            {"uav.start_m": [0, 0, 100], "radio.direction": "downlink"},
        )
    )
    assert down == pytest.approx(up, 0.01)
    assert up > 20


@pytest.mark.parametrize("earned", [0.1, 5, 100, [0.1, 50, 3, 20, 1]])
def test_a_bent_utility_gets_more_than_from_turns_on_the_subchannels(earned):
    earned = np.broadcast_to(earned, 5).astype(float)
    for seed in range(4):
        state = weighted_state({"radio.direction": "downlink", "radio.subchannels": 40}, seed)
        idle, even = Decision.idle(state), state.with_weights(np.ones(5))
        turns = make_feasible(even, idle.replace(owner=np.arange(40) % 5))
        ours, theirs = (
            np.log(earned + evaluate(state, each).rate_bps_hz).sum()
            for each in (fairest_assignment(state, idle, earned), turns)
        )
        assert ours > theirs


class Idle(Scheduler):
    def schedule(self, state):
        return Decision.idle(state)


def with_queues(changes, seed):
    packets = {"traffic.model": "poisson", "traffic.packet_bits": 2e4, "traffic.packets_per_s": 30}
    packets |= {"radio.subchannel_bandwidth_hz": 180e3, "radio.direction": "downlink"}
    return slots_of(Idle, packets | changes | {"time.slots": 3}, seeds=[seed])[-1].state


@pytest.mark.parametrize("seed", [34, 56, 91, 137])
def test_a_budget_that_covers_few_floors_goes_to_the_best_links(seed):
    """In these slots the best takes a cheaper link for one UE, or two UEs in place of one."""
    weak = {"radio.relay": "decode", "cell.bs_max_power_w": 0.01, "uav.max_power_w": 0.01}
    state = with_queues(weak, seed)
    found = evaluate(state, best_assignment(state, Decision.idle(state))).objective
    assert found >= 0.99 * upper_bound(state)


@pytest.mark.parametrize("relay", PROTOCOLS)
def test_the_bound_by_subsets_covers_every_assignment(relay):
    small = DOWNLINK | {"radio.relay": relay, "ues.count": 3, "radio.subchannels": 3}
    for state in (make(small, seed) for make in (with_queues, weighted_state) for seed in range(3)):
        context, best = context_of(state), by_enumeration(state)
        bound, _ = bound_by_subsets(links_of(context, context.idle()), context.idle())
        assert best <= bound * (1 + 1e-6)


def test_the_gap_closes_where_the_queues_just_about_fit():
    floors = {f"radio.{link}_snr_floor": 10 for link in ("direct", "access", "backhaul")}
    for seed in range(4):
        state = with_queues(floors | {"ues.count": 10, "cell.bs_max_power_w": 0.1}, seed)
        weights = np.random.default_rng(seed).uniform(0.3, 1, 10)
        assert certify(state.with_weights(weights)).gap < 0.002
