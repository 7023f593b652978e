"""The bound on a whole run: it holds, and it is close where that can be known."""

import math
from itertools import pairwise, product

import cvxpy as cp
import numpy as np
import oracle
import pytest
from helpers import settings_with, slots_of
from hypothesis import given
from hypothesis import strategies as st

import scenarios
from models.radio import fading
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.world import World
from schedulers.run_bound import bound, known_run
from schedulers.run_bound.bound import bound_run
from schedulers.run_bound.cover import Cover
from schedulers.solvers.bounds.chains import best_chains, best_through
from schedulers.solvers.conic import SolverFailure
from simcore.judging import known_runs

GOALS = {
    "pf_utility": lambda rates: np.log(0.1 + rates).sum(axis=-1),
    "sum_rate_bps_hz": lambda rates: rates.sum(axis=-1),
    "min_rate_bps_hz": lambda rates: rates.min(axis=-1),
}
TINY = {"ues.count": 2, "ues.max_power_dbm": 8, "uav.max_speed_mps": 40, "time.slots": 2}
LOW_FLOORS = {f"radio.{link}_snr_floor": 10 for link in ("direct", "access", "backhaul")}


def run_of(changes, seed):
    return known_runs.known_run(World(Deployment(settings_with(changes)), seed))


def states_of(changes, seed):
    return [slot.state for slot in slots_of("cellular", changes, [seed])]


def all_rates(state, at_m):
    """[decision, ue]: for every owner and mode, with each budget in equal parts."""
    snr, found = oracle.snr_of(state, at_m), [np.zeros(state.ue_count)]
    for owner in map(np.array, product(range(-1, state.ue_count), repeat=state.subchannel_count)):
        for relay in map(np.array, product((False, True), repeat=state.ue_count)):
            used, via = owner >= 0, relay[owner] & (owner >= 0)
            own_w = used * state.ue_max_power_w / (owner == owner[:, None]).sum(axis=1)
            uav_w, k = via * state.uav_max_power_w / max(via.sum(), 1), np.arange(len(owner))
            direct, access, backhaul = state.snr_floors
            relayed = (own_w * snr[1][owner, k] >= access) & (uav_w * snr[2] >= backhaul)
            if np.where(via, relayed, own_w * snr[0][owner, k] >= direct * oracle.C)[used].all():
                found.append(oracle.rates(snr, owner, relay, own_w, uav_w))
    return np.unique(found, axis=0)


def enumerated(changes, seed):
    """[run, ue]: the mean rates of two slots, for each of 27 moves in each, and every decision."""
    first, second = states_of(changes, seed)
    moves = np.array(list(product((-1, 0, 1), repeat=3)))
    moves_m = first.reach_m * moves / np.maximum(np.linalg.norm(moves, axis=1), 1)[:, None]
    found = []
    for at_m in (at_m for at_m in first.uav_position_m + moves_m if at_m[2] >= 31):
        later = np.vstack([all_rates(second, to_m) for to_m in at_m + moves_m if to_m[2] >= 31])
        found.append((all_rates(first, at_m)[:, None] + later).reshape(-1, first.ue_count) / 2)
    return np.vstack(found)


@pytest.mark.parametrize(("subchannels", "seed"), [(1, 0), (1, 1), (1, 2), (2, 3)])
def test_no_enumerated_run_passes_it_and_the_sum_rate_comes_near(subchannels, seed):
    changes = TINY | {"radio.subchannels": subchannels} | (LOW_FLOORS if seed % 2 else {})
    rates, run = enumerated(changes, seed), run_of(changes, seed)
    for goal, boxes in product(GOALS, (1, 20, 400)):
        assert GOALS[goal](rates).max() <= bound_run(run, goal, boxes)
    if seed % 2:  # The enumeration's coarse moves can miss the place at which a high floor is met.
        assert bound_run(run, "sum_rate_bps_hz", 400) <= 1.05 * rates.sum(axis=1).max()


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", range(3))
def test_without_a_flight_it_is_the_best_sharing_of_the_slots(goal, seed):
    changes = LOW_FLOORS | {"ues.count": 3, "radio.subchannels": 1, "uav.max_speed_mps": 0}
    offers = [all_rates(state, state.uav_position_m) for state in states_of(changes, seed)]
    shares = [cp.Variable(len(each), nonneg=True) for each in offers]
    rates = sum(share @ each for share, each in zip(shares, offers, strict=True)) / len(offers)
    value = dict(
        zip(GOALS, (cp.sum(cp.log(0.1 + rates)), cp.sum(rates), cp.min(rates)), strict=True)
    )
    best = cp.Problem(cp.Maximize(value[goal]), [cp.sum(s) == 1 for s in shares]).solve(cp.CLARABEL)
    assert best - 1e-6 <= bound_run(run_of(changes, seed), goal, 100) <= best + 0.01 * max(best, 3)


def test_one_uav_of_max_min_cannot_pass_the_published_limit():
    settings = scenarios.load("max-min", {"time.slots": 6}).settings
    run = known_runs.known_run(World(Deployment(settings), 0))
    assert bound_run(run, "min_rate_bps_hz", 60) == pytest.approx(math.log2(1001) / 6, rel=1e-3)


@given(st.integers(0, 10_000), st.floats(0, 4))
def test_the_best_chains_are_those_of_an_enumeration(seed, reach_m):
    rng = np.random.default_rng(seed)
    boxes_m = [np.sort(rng.uniform(0, 9, (size, 2, 3)), axis=1) for size in rng.integers(1, 5, 3)]
    values = [rng.random(len(some)) for some in boxes_m]
    through = [np.full(len(own), -math.inf) for own in values]
    for chain in product(*(range(len(own)) for own in values)):
        pairs = pairwise(some[at] for some, at in zip(boxes_m, chain, strict=True))
        gaps_m = (np.maximum(np.maximum(a[0] - b[1], b[0] - a[1]), 0) for a, b in pairs)
        if all(np.linalg.norm(gap_m) <= reach_m for gap_m in gaps_m):
            total = sum(own[at] for own, at in zip(values, chain, strict=True))
            for slot, at in enumerate(chain):
                through[slot][at] = max(through[slot][at], total)
    for found, expected in zip(best_through(boxes_m, values, reach_m), through, strict=True):
        np.testing.assert_allclose(found, expected)
    chains = best_chains(boxes_m, values, reach_m)
    assert chains.most == pytest.approx(through[0].max())
    if chains.most > -math.inf:
        assert sum(map(np.take, values, chains.best())) == pytest.approx(chains.most)


@pytest.mark.parametrize(
    "limits", [{}, {"uav.end_m": "start"}, {"uav.start_m": "free"}, {"uav.max_altitude_m": 200}]
)
def test_every_flight_is_in_a_chain_of_boxes(limits):
    changes = {"ues.max_power_dbm": 8, "time.slots": 4, "uav.max_speed_mps": 30} | limits
    world, rng = World(Deployment(settings_with(changes)), 0), np.random.default_rng(0)
    cover = Cover(known_runs.known_run(world), np.ones(5))
    cover.halve_until(600)
    assert len(cover) > 50
    steps_m = rng.normal(size=(500, 4, 3)) + 9 * rng.normal(size=(500, 1, 3))
    steps_m *= 30 / np.linalg.norm(steps_m, axis=2, keepdims=True)
    if "uav.end_m" in limits:
        steps_m[:, 2:] = -steps_m[:, 1::-1]
    starts_m = rng.uniform(-7e4, 7e4, (500, 1, 3)) if "uav.start_m" in limits else world.starts_m
    flights_m = starts_m + steps_m.cumsum(axis=1)
    flights_m[..., 2] = flights_m[..., 2].clip(31, limits.get("uav.max_altitude_m"))
    for flight_m in flights_m[:, :, None]:
        pairs = zip(flight_m, cover._corners_m, strict=True)
        holds = [((each_m[:, 0] <= at) & (at <= each_m[:, 1])).all(axis=1) for at, each_m in pairs]
        assert (
            best_chains(cover._corners_m, [1.0 * each for each in holds], cover._reach_m).most == 4
        )


def test_it_rests_on_no_search_and_on_no_solver_of_the_weights(monkeypatch):
    changes = {"ues.max_power_dbm": 11, "time.slots": 3}
    rates = np.mean([slot.rate_bps_hz for slot in slots_of("optimal", changes)], axis=0)

    def fail(*_):
        raise SolverFailure

    monkeypatch.setattr(known_run, "assigned", lambda context, schedule: schedule)
    monkeypatch.setattr(bound.RateGoal, "best_weights", fail)
    for goal, value in GOALS.items():
        assert value(rates) <= bound_run(run_of(changes, 0), goal, 30) < math.inf


def test_more_boxes_bring_it_closer():
    run = run_of({"ues.max_power_dbm": 11, "uav.max_speed_mps": 25, "radio.subchannels": 5}, 0)
    few, some, many = (bound_run(run, "pf_utility", boxes) for boxes in (10, 100, 1000))
    assert few > some > many


@given(st.integers(0, 10_000), st.floats(0, 30), st.floats(0, 1000))
def test_the_highest_fading_over_a_range_of_k_is_that_of_a_grid(seed, least_k, more_k):
    scatter = np.random.default_rng(seed).normal(size=(20, 2)) @ [1, 1j]
    grid = np.linspace(least_k**0.25, (least_k + more_k) ** 0.25, 500) ** 4
    most = np.max([fading.fading_power(scatter, k) for k in grid], axis=0)
    found = fading.highest_power(scatter, least_k, least_k + more_k)
    assert (most <= found * (1 + 1e-9) + 1e-12).all()
    np.testing.assert_allclose(found, most, rtol=1e-3, atol=1e-9)
