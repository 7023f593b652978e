"""The blocks for a whole run, against linear programs, plain formulas and the engine."""

import runpy

import numpy as np
import oracle
import pytest
from helpers import ROOT, settings_with
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from stations import STATION, UPDATES, VOLUME, rate_at

import scenarios
from models.motion.rehearsal import can_fly
from models.slot.common_state import context_of
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers import (
    FleetScheduler,
    FleetState,
    follow_plan,
    has_drifted,
    improve_flight,
    plan_run,
    value_flight,
)
from simcore import Simulation

PUBLISHED = runpy.run_path(ROOT / "examples/block_descent.py")
TWO_UAVS = {"uav.count": 2, "time.slots": 90}
LEVEL = {"uav.min_altitude_m": 100, "uav.max_altitude_m": 100}
TWO_UES = STATION | LEVEL | {"ues.positions": [[-150, 0], [150, 0]]}
LOWEST = {"goal.metric": "min_rate_bps_hz"}


def preview(changes, preset="paper", seed=0):
    world = World(Deployment(scenarios.load(preset, changes).settings), seed)
    return FleetState(SlotSteps(world).preview())


def hover_m(state):
    return np.tile(state.uav_position_m, (state.slot_count - state.slot, 1, 1))


def followed(changes, planner, seed=0):
    """The plan, the run's figures, and its slots."""

    class Follower(FleetScheduler):
        def before_run(self, state):
            Follower.plan = planner(state)
            return self.plan.start_m

        def schedule(self, state):
            return follow_plan(state, self.plan)

    slots = []
    run = Simulation(settings_with(changes), Follower, seed, [slots.append]).run()
    return Follower.plan, run, slots


def lowest_by_linear_program(offers):
    """From a list of (slot, the UAVs that it takes, the UE, the rate)."""
    slots, ues = 1 + offers[-1][0], 1 + max(offer[2] for offer in offers)
    rows = np.zeros((slots * (2 + ues) + ues, len(offers) + 1))
    for column, (slot, uavs, ue, rate) in enumerate(offers):
        rows[slot * (2 + ues) + np.array([*uavs, 2 + ue]), column] = 1
        rows[ue - ues, column] = -rate / slots
    rows[-ues:, -1] = 1
    costs = -np.eye(len(offers) + 1)[-1]
    return -linprog(costs, rows, np.arange(len(rows)) < len(rows) - ues).fun


@pytest.mark.parametrize(("changes", "published"), [({}, 0.8741), (TWO_UAVS, 1.0297)])
def test_the_best_shares_on_the_published_circles(changes, published):
    """Two UAVs at full power give the published figure. Ours may also take turns."""
    state = preview(changes, "max-min")
    flight_m = PUBLISHED["circles_m"](state)
    snr = 1e7 / np.square(flight_m[:, :, None] - state.ue_position_m).sum(axis=3)
    sinr = snr / (1 + snr.sum(axis=1, keepdims=True) - snr)
    together = [(t, [m], n, np.log2(1 + sinr[t, m, n])) for t, m, n in np.ndindex(snr.shape)]
    in_turn = [(t, [0, 1], n, np.log2(1 + snr[t, m, n])) for t, m, n in np.ndindex(snr.shape)]
    assert lowest_by_linear_program(together) == pytest.approx(published, abs=1e-4)
    lowest = value_flight(state, flight_m).rate_bps_hz.mean(axis=0).min()
    assert lowest == pytest.approx(lowest_by_linear_program(together + in_turn), rel=1e-3)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 3])
def test_a_hover_shares_the_time_by_the_fair_utility(alpha):
    changes = STATION | {"ues.positions": [[0, 0], [900, 0]], "fairness.alpha": alpha}
    state = preview(changes | {"ues.priority": [1, 2]})
    shares = np.linspace(0, 1, 10_001)
    rates = np.column_stack([shares, 1 - shares]) * rate_at(np.hypot([0, 900], 100))
    utility = np.log(0.1 + rates) if alpha == 1 else (0.1 + rates) ** (1 - alpha) / (1 - alpha)
    found = value_flight(state, hover_m(state)).rate_bps_hz.mean(axis=0)
    assert found == pytest.approx(rates[(utility @ [1, 2]).argmax()], abs=0.03)


def test_a_least_rate_takes_just_the_time_that_it_needs():
    changes = STATION | {"ues.positions": [[0, 0], [900, 0]], "ues.min_rate_bps_hz": [0, 2]}
    state = preview(changes | {"goal.metric": "sum_rate_bps_hz"})
    near, far = rate_at(np.hypot([0, 900], 100))
    found = value_flight(state, hover_m(state)).rate_bps_hz.mean(axis=0)
    assert found == pytest.approx([near * (1 - 2 / far), 2], rel=1e-3)


@pytest.mark.parametrize("slot_s", [1, 0.5])
def test_packets_are_not_sent_before_they_arrive(slot_s):
    packets = {"traffic.model": "periodic", "traffic.packet_bits": 1e6, "traffic.packets_per_s": 2}
    state = preview(STATION | packets | {"goal.metric": "queued_share", "time.slot_s": slot_s})
    assert value_flight(state, hover_m(state)).rate_bps_hz[:, 0] == pytest.approx(2, abs=1e-2)


def test_a_buffer_forwards_what_the_published_flight_does():
    """The engine gives 1.38614 on that flight of Zeng, Zhang and Lim."""
    state = preview({"channel.fading": False}, "ferry")
    x_m = 2000 - np.clip(1000 + 50 * (np.arange(100) - 49.5), 0, 2000)
    plan = value_flight(state, np.column_stack([x_m, 0 * x_m, 100 + 0 * x_m])[:, None])
    assert plan.rate_bps_hz.mean() == pytest.approx(1.38614, rel=1e-4)
    assert plan.rate_bps_hz[0] == pytest.approx(0, abs=1e-5)


def test_updates_are_planned_in_turn():
    state = preview(UPDATES | {"ues.positions": [[0, 0]] * 4, "goal.metric": "mean_age_s"})
    served = value_flight(state, hover_m(state)).rate_bps_hz
    assert served.sum(axis=1) == pytest.approx(5)
    assert [set(np.diff(np.flatnonzero(ue > 1))) for ue in served[1:].T] == [{4}] * 4


def test_a_hover_improves_to_the_straight_flight_at_top_speed():
    state = preview(STATION | LEVEL | {"ues.positions": [[180, 0]]})
    plan = improve_flight(state, value_flight(state, hover_m(state)), rounds=20)
    best = rate_at(np.hypot(np.maximum(180 - 15 * np.arange(1, 21), 0), 100))
    assert plan.rate_bps_hz.sum() == pytest.approx(best.sum(), rel=5e-4)


def test_keeping_the_shares_moves_only_the_flight():
    state = preview(TWO_UES | LOWEST | {"uav.start_m": [-90, 80, 100]})
    first = value_flight(state, hover_m(state))
    second = improve_flight(state, first, keep_shares=True)
    assert second.share == pytest.approx(first.share)
    assert second.rate_bps_hz.sum(axis=0).min() > 1.01 * first.rate_bps_hz.sum(axis=0).min()


MISSION = {
    "uav.start_m": [-100, 0, 60],
    "uav.end_m": [100, 0, 60],
    "uav.max_altitude_m": 100,
    "uav.max_climb_mps": 3,
    "uav.max_descent_mps": 2,
    "uav.max_acceleration_mps2": 3,
    "uav.energy_model": "3d",
    "uav.battery_j": 6200,
    "uav.no_fly": [
        {"centre_m": [-30, 3], "radius_m": 20},
        {"polygon_m": [[20, -30], [50, -30], [50, 30], [35, 5], [20, 30]], "top_m": 70},
    ],
    "time.slots": 36,
}


@settings(max_examples=5)
@given(seed=st.integers(0, 999), slot_s=st.sampled_from([1, 0.5]))
def test_a_plan_keeps_every_limit_and_is_flown_exactly(seed, slot_s):
    changes = STATION | MISSION | {"time.slot_s": slot_s, "time.slots": round(36 / slot_s)}
    changes["ues.positions"] = np.random.default_rng(seed).uniform(-120, 120, (3, 2)).tolist()
    plan, run, slots = followed(changes, lambda state: plan_run(state, starts=2, rounds=6))
    flown_m = np.array([slot.decision.uav_position_m for slot in slots])
    assert flown_m.tolist() == plan.position_m[:, 0].tolist()
    assert (
        oracle.broken_flight_limits(settings_with(changes), np.vstack([[-100, 0, 60], flown_m]))
        == []
    )
    assert run["mean_rate_bps_hz"] == pytest.approx(plan.rate_bps_hz.mean(axis=0), rel=1e-6)


def test_a_flight_through_the_zones_is_flown_round_them():
    def straight(state):
        return value_flight(state, np.linspace([-100, 0, 60], [100, 0, 60], 37)[1:, None])

    plan, _, slots = followed(STATION | MISSION, straight)
    flown_m = np.array([[-100, 0, 60], *(slot.decision.uav_position_m for slot in slots)])
    assert oracle.broken_flight_limits(settings_with(STATION | MISSION), flown_m) == []
    assert np.abs(flown_m[1:] - plan.position_m[:, 0]).max() > 10


@pytest.mark.parametrize(
    ("changes", "is_legal"),
    [
        ({}, True),
        ({"uav.max_speed_mps": 9.9}, False),
        ({"uav.max_acceleration_mps2": 4.9}, False),
        ({"uav.no_fly": [{"centre_m": [32, 0], "radius_m": 1}]}, False),
        ({"uav.end_m": [0, 1, 100]}, False),
        ({"uav.battery_j": 1700}, True),
        ({"uav.battery_j": 1700, "uav.max_speed_mps": 45, "time.slot_s": 0.25}, True),
        ({"uav.battery_j": 425, "uav.max_speed_mps": 45, "time.slot_s": 0.25}, False),
    ],
)
def test_a_rehearsal_finds_each_broken_limit(changes, is_legal):
    """Out and back, in steps of up to 10 m that change by 5 m. At 40 m/s it takes 700 W."""
    x_m = np.cumsum([0, 5, 10, 10, 5, 5, 0, -5, -10, -10, -10])
    node_m = np.column_stack([x_m, 0 * x_m, 100 + 0 * x_m])[:, None].astype(float)
    state = preview(STATION | {"uav.end_m": "start", "time.slots": 10} | changes)
    assert can_fly(context_of(state).mover, node_m[1:]) == is_legal


def test_two_uavs_that_swap_places_keep_apart():
    ends_m = [[-60, 0, 100], [60, 0, 100]]
    changes = TWO_UES | {"uav.start_m": ends_m, "uav.end_m": ends_m[::-1], "time.slots": 14}
    changes |= {"uav.min_separation_m": 40, "ues.positions": [[0, 0], [0, 1]]}
    plan, _, slots = followed(changes, lambda state: plan_run(state, starts=1, rounds=6))
    assert np.linalg.norm(np.diff(plan.position_m, axis=1), axis=2).min() >= 40
    assert [slot.decision.uav_position_m.tolist() for slot in slots] == plan.position_m.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_ue_makes_up_for_what_the_fading_took(seed):
    """Under Rayleigh fading, the plan's own turns would leave the two some percent apart."""
    changes = STATION | LOWEST | {"ues.positions": [[0, 0], [2500, 0]], "time.slots": 200}
    changes |= {"channel.fading": True, "channel.rician_k_db": -30}
    _, run, _ = followed(changes, lambda state: value_flight(state, hover_m(state)), seed)
    without_fading = 1 / (1 / rate_at(np.hypot([0, 2500], 100))).sum()
    assert np.ptp(run["mean_rate_bps_hz"]) < 0.05 * without_fading
    assert run["mean_rate_bps_hz"].min() > 0.9 * without_fading


def test_what_counts_as_drift():
    simulation = Simulation(settings_with(TWO_UES | {"uav.count": 1}), "static")
    state = simulation.next_state()
    plan = value_flight(state, hover_m(state)[:, 0])
    assert not has_drifted(state, plan)
    for moved_m, has in ((24, False), (26, True)):
        moved = Simulation(settings_with(TWO_UES), "static")
        moved.move_ues(state.ue_position_m + np.array([0, moved_m, 0]))
        assert has_drifted(moved.next_state(), plan) == has
    unfair, slots = settings_with(TWO_UES | {"ues.priority": [1, 1e-6]}), []
    Simulation(unfair, "static", 0, [slots.append]).run()
    assert has_drifted(slots[10].state, plan)


def test_a_volume_takes_the_time_that_the_formula_gives():
    """100 Mbit at 9.967 Mbit a slot."""
    plan, run, _ = followed(VOLUME | LEVEL | {"goal.metric": "finish_time_s"}, plan_run)
    assert len(plan.position_m) == run["finish_time_s"] == 11


def test_wrong_input_is_named():
    state = preview(STATION)
    plan, other = value_flight(state, hover_m(state)), preview(STATION | {"time.slots": 9})
    with pytest.raises(ValueError, match=r"shape \(20, 1, 3\); got \(19, 1, 3\)"):
        value_flight(state, hover_m(state)[1:])
    with pytest.raises(ValueError, match="finite"):
        value_flight(state, np.nan * hover_m(state))
    with pytest.raises(ValueError, match="another run, of 20 slots"):
        follow_plan(other, plan)
    with pytest.raises(TypeError, match="a plan comes from"):
        has_drifted(state, plan.position_m)
    with pytest.raises(ValueError, match=r"rounds is a whole number from 0; got 1\.5"):
        improve_flight(state, plan, 1.5)
    with pytest.raises(ValueError, match="read-only"):
        plan.position_m[0] = 0


LOOP = STATION | LEVEL | LOWEST | {"uav.end_m": "start", "ues.positions": [[200, 0], [400, 90]]}


def test_a_plan_ends_at_the_end_point():
    state = preview(LOOP | {"time.slots": 60})
    astray = value_flight(state, np.linspace([0, 0, 100], [400, 90, 100], 61)[1:, None])
    for plan in (plan_run(state, starts=4, rounds=3), improve_flight(state, astray, 3)):
        path_m = np.vstack([[0, 0, 100], plan.position_m[:, 0]])
        assert path_m[-1] == pytest.approx([0, 0, 100])
        assert np.linalg.norm(np.diff(path_m, axis=0), axis=1).max() <= 15
    assert improve_flight(state, astray, 0).position_m.tolist() == astray.position_m.tolist()


def test_a_plan_whose_start_was_not_taken_ends_at_the_real_one():
    def forgetful(state):
        return plan_run(state, starts=1, rounds=1)._replace(start_m=None)

    *_, slots = followed(LOOP | {"uav.start_m": "free", "time.slots": 80}, forgetful)
    assert slots[-1].decision.uav_position_m == pytest.approx(slots[0].state.uav_position_m)


@pytest.mark.parametrize(
    "zone",
    [
        {"centre_m": [100, 5], "radius_m": 40},
        {"polygon_m": [[60, -30], [140, -30], [140, 50], [60, 50]]},
    ],
)
def test_a_flight_that_stays_in_a_zone_is_brought_out(zone):
    changes = STATION | LEVEL | {"ues.positions": [[100, 0]], "uav.no_fly": [zone]}
    state = preview(changes)
    x_m = np.minimum(15 * np.arange(1, 21), 100)
    plan = value_flight(state, np.column_stack([x_m, 0 * x_m, 100 + 0 * x_m])[:, None])
    path_m = np.vstack([[0, 0, 100], improve_flight(state, plan, 20).position_m[:, 0]])
    assert oracle.broken_flight_limits(settings_with(changes), path_m) == []
    assert np.hypot(path_m[-1, 0] - 100, path_m[-1, 1]) < 50


def test_least_rates_that_cannot_be_met_are_missed_by_all():
    state = preview(TWO_UES | {"ues.positions": [[0, 0], [900, 0]], "ues.min_rate_bps_hz": 9})
    shares = value_flight(state, hover_m(state)).share.mean(axis=0)[1]
    assert shares == pytest.approx([0.5, 0.5], abs=0.01)


def test_planning_once_all_is_delivered_is_no_error():
    class Replanner(FleetScheduler):
        plan = None

        def schedule(self, state):
            self.plan = plan_run(state, self.plan, 0, 0)
            return follow_plan(state, self.plan)

    changes = (
        VOLUME | LEVEL | {"traffic.volume_bits": 1e6, "uav.end_m": [45, 0, 100], "time.slots": 9}
    )
    run = Simulation(settings_with(changes | {"goal.metric": "finish_time_s"}), Replanner).run()
    assert run["finish_time_s"] <= 4
