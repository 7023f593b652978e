"""What each built-in scheduler is meant to do."""

import cvxpy as cp
import numpy as np
import oracle
import pytest
from helpers import first_state, settings_with, slots_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linear_sum_assignment

from models import InputError
from schedulers import JMSTP, Decision, best_assignment, evaluate, link_rates
from schedulers.builtin import cvxpy_surrogates
from schedulers.builtin.jmstp_cvxpy import JMSTPCvxpy, horizontal_step
from simcore import Simulation

LOW = {"ues.max_power_dbm": 11, "uav.max_speed_mps": 25}


class InPython(JMSTP):
    """The loop comes back to Python for each block that a subclass has."""

    def match(self, state, decision):
        return super().match(state, decision)

    def move(self, state, decision):
        return super().move(state, decision)

    def allocate(self, state, decision):
        return super().allocate(state, decision)


def figures(scheduler, name, changes, seeds):
    settings = settings_with(changes)
    return np.array([Simulation(settings, scheduler, seed).run()[name] for seed in seeds])


def test_the_compiled_steps_are_the_public_blocks_and_none_loses():
    for slot in slots_of("jmstp", LOW, range(20)):
        compiled, python = JMSTP(), InPython()
        decisions = compiled.schedule(slot.state), python.schedule(slot.state)
        assert python.take_records()["rejected_steps"] == 0
        assert decisions[0].owner.tolist() == decisions[1].owner.tolist()
        assert compiled.trace == pytest.approx(python.trace, rel=1e-7)
        assert compiled.trace[-1] == pytest.approx(slot.objective, rel=1e-9)
        gains = np.diff(compiled.trace[::3])
        assert gains[-1] < 0.001 <= gains[:-1].min(initial=1)


def test_a_harmful_block_is_rejected_and_counted():
    class Wild(JMSTP):
        def move(self, state, decision):
            decision.uav_position_m += 1000
            return decision

    (slot,) = slots_of(Wild, {"time.slots": 1})
    assert slot.recorded["rejected_steps"] == slot.recorded["iterations"] == 2
    assert slot.objective > 0


def test_jmstp_stays_put_without_relayed_ues():
    assert figures("jmstp", "mean_speed_mps", {"uav.max_power_w": 0}, range(3)).tolist() == [
        0,
        0,
        0,
    ]


def test_jmstp_plans_with_the_upper_bound_on_flight_power():
    just_enough = LOW | {"uav.battery_j": 10 * oracle.flight_power_w(0.0)}
    assert figures("jmstp", "mean_speed_mps", just_enough, range(3)).max() < 0.01
    assert figures("lookahead", "mean_speed_mps", just_enough, range(3)).min() > 5


def test_the_reference_moves_improves_and_is_matched():
    direct, reference, gains, moves_m = [], [], [], []
    for slot in slots_of("jmstp", LOW, range(8)):
        state, scheduler = slot.state, JMSTPCvxpy()
        decision = scheduler.schedule(state)
        direct.append(slot.objective)
        reference.append(evaluate(state, decision).objective)
        gains.append(scheduler.trace[-1] / scheduler.trace[1])
        moves_m.append(np.linalg.norm(decision.uav_position_m - state.uav_position_m))
        assert scheduler.take_records()["rejected_steps"] == 0
    assert np.mean(np.divide(direct, reference)) >= 0.995
    assert np.mean(np.divide(reference, direct)) >= 0.98
    assert np.mean(gains) > min(gains) >= 1
    assert 1 < np.mean(moves_m) < max(moves_m) == pytest.approx(25)


def test_the_reference_gains_what_a_search_of_its_altitude_gains():
    gains, offsets_m = [], np.mgrid[-25:26:2.0, -25:26:2.0, 0:1].reshape(3, -1).T
    for slot in slots_of("jmstp", LOW, range(3)):
        state = slot.state
        start = best_assignment(state, Decision.idle(state))
        grid = (
            start.replace(uav_position_m=state.uav_position_m + offset_m) for offset_m in offsets_m
        )
        moved = JMSTPCvxpy().move(state, start)
        searched = max(grid, key=lambda d: evaluate(state, d).objective)
        gains.append(
            [
                evaluate(state, d).objective / evaluate(state, start).objective - 1
                for d in (moved, searched)
            ]
        )
    assert np.mean(gains, axis=0)[0] > 0.9 * np.mean(gains, axis=0)[1] > 0


def test_the_power_surrogate_reaches_the_optimum_from_the_floors():
    state = first_state(LOW, seed=1)
    best = best_assignment(state, Decision.idle(state))
    poor = best.replace(uav_power_w=best.uav_power_w / 2)
    assert 0 < evaluate(state, poor).objective < evaluate(state, best).objective * 0.9995
    expected = oracle.best_powers(
        state, oracle.snr_of(state, best.uav_position_m), best.owner, best.relay
    )
    assert evaluate(state, JMSTPCvxpy().allocate(state, poor)).objective == pytest.approx(
        expected, rel=1e-4
    )


@given(st.floats(1, 300), st.floats(1, 250), st.floats(-200, 200), st.floats(-200, 200))
def test_theorem_1_bounds_the_gain_from_below(ground_m, rise_m, dx_m, dy_m):
    here, node = np.array([[ground_m, 0, rise_m]]), np.zeros(3)
    bound = cvxpy_surrogates.loss_bound(first_state().problem.system.air, here)
    for scale, tight in ((1, False), (1e-7, True)):
        there = here + scale * np.array([dx_m, dy_m, 0])
        true = oracle.air_loss(here, node) / oracle.air_loss(there, node)
        longer = np.linalg.norm(there, axis=1) / bound.distance_m - 1
        with np.errstate(over="ignore"):
            lower = 2 - np.exp(2 * longer) * (
                1 - bound.share + bound.share * np.exp(bound.kappa * longer)
            )
        assert lower <= true * (1 + 1e-9)
        assert not tight or lower == pytest.approx(true, rel=1e-8)


def test_the_horizontal_surrogate_never_needs_backing_off():
    gains = []
    for slot in slots_of("jmstp", LOW, range(2)):
        start = best_assignment(slot.state, Decision.idle(slot.state))
        if start.relay.any():
            before = evaluate(slot.state, start).objective
            gains.append(
                evaluate(slot.state, horizontal_step(slot.state, start)).objective / before
            )
    assert min(gains) >= 1 - 1e-7
    # A step that stays put needs no backing off either.
    assert sum(gain > 1 + 1e-4 for gain in gains) >= 5


def test_a_solver_failure_keeps_the_last_point_and_is_counted(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError("stalled")

    monkeypatch.setattr(cp.Problem, "solve", fail)
    run = Simulation(settings_with(LOW), "jmstp-cvxpy").run()
    assert run["solver_failures"] >= 10
    assert run["mean_speed_mps"] == 0 < run["sum_rate_bps_hz"]


@pytest.mark.parametrize(
    "changes",
    [{"channel.backhaul": "3gpp-uma"}, {"channel.averaging": "db"}, {"uav.min_altitude_m": 20}],
)
def test_the_reference_refuses_what_its_derivation_does_not_cover(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        Simulation(settings_with(changes), "jmstp-cvxpy")


def test_random_draws_owners_and_modes_uniformly():
    slots = slots_of(
        "random", {"ues.max_power_dbm": 60, "uav.max_power_w": 1000, "time.slots": 400}
    )
    owners = np.array([slot.decision.owner for slot in slots])
    assert np.bincount(owners.ravel()) / owners.size == pytest.approx([0.2] * 5, abs=0.02)
    assert np.mean(
        [slot.decision.relay[slot.decision.owner[0]] for slot in slots]
    ) == pytest.approx(0.5, abs=0.07)


def test_round_robin_shares_evenly():
    slots = slots_of("round-robin", {"ues.max_power_dbm": 70, "radio.subchannels": 3})
    assert np.concatenate([slot.decision.owner for slot in slots]).tolist() == [0, 1, 2, 3, 4] * 6


def test_matching_is_of_maximum_weight():
    for slot in slots_of("matching", {"ues.max_power_dbm": 30}):
        worth = slot.state.weights[:, None] * np.maximum(*link_rates(slot.state))
        k = np.flatnonzero(slot.decision.owner >= 0)
        assert worth[slot.decision.owner[k], k].sum() == pytest.approx(
            worth[linear_sum_assignment(worth, True)].sum()
        )


@pytest.mark.parametrize(
    ("changes", "seeds", "least_ratio"),
    [
        ({"ues.max_power_dbm": 5}, 500, 2.3),
        ({"ues.max_power_dbm": 11}, 500, 1.3),
        ({"ues.max_power_dbm": 17}, 100, 1),
        ({"ues.max_power_dbm": 23}, 100, 1),
        ({"time.slots": 100}, 20, 1),
        ({"uav.battery_j": 1700}, 100, 1),
        ({"ues.count": 20, "radio.subchannels": 50}, 20, 1),
    ],
)
def test_lookahead_beats_jmstp(changes, seeds, least_ratio):
    changes = {"uav.max_speed_mps": 25} | changes
    ours, theirs = (
        figures(name, "pf_utility", changes, range(seeds)) for name in ("lookahead", "jmstp")
    )
    assert np.exp(np.mean(ours - theirs) / changes.get("ues.count", 5)) >= least_ratio


def test_lookahead_flies_to_a_ue_that_it_cannot_yet_serve():
    changes = {
        "ues.max_power_dbm": 5,
        "ues.positions": [[-190, 0]],
        "uav.start_m": [50, 0, 120],
        "uav.max_speed_mps": 25,
    }
    assert figures("jmstp", "relayed_ues", changes, [0]) == 0
    assert figures("lookahead", "relayed_ues", changes, [0]) >= 0.3


@pytest.mark.parametrize(
    ("dbm", "cellular", "relay"),
    [(11, (55.4, 0.44), (63.6, 0.68)), (23, (110.3, 0.96), (109.3, 0.96))],
)
def test_sum_rate_and_fairness_agree_with_an_independent_simulation(dbm, cellular, relay):
    """That one had 400 seeds of its own, which leaves it about 5% of noise at low power."""
    changes = {"ues.max_power_dbm": dbm, "uav.max_speed_mps": 25}
    for scheduler, expected in (("cellular", cellular), ("jmstp", relay)):
        runs = [Simulation(settings_with(changes), scheduler, seed).run() for seed in range(400)]
        found = [
            np.nanmean([run[name] for run in runs]) for name in ("sum_rate_bps_hz", "jain_index")
        ]
        assert found == pytest.approx(expected, rel=0.1)


def test_lookahead_flies_when_direct_links_are_plenty_but_poor():
    changes = {"cell.radius_m": 600, "ues.max_power_dbm": 11}
    changes |= {f"radio.{link}_snr_floor": 0 for link in ("direct", "access", "backhaul")}
    settings = settings_with(changes)
    gains = [
        np.subtract(
            *(
                Simulation(settings, name, seed).run()["pf_utility"]
                for name in ("lookahead", "jmstp")
            )
        )
        for seed in range(30)
    ]
    assert stats.ttest_1samp(gains, 0).confidence_interval().low > 0
