"""`whole-run` and `ferry` on the published problems, and what they do when things go wrong."""

from collections import OrderedDict
from unittest import mock

import numpy as np
import pytest
from helpers import ROOT, settings_with
from stations import STATION

import results
import scenarios
from models import InputError
from schedulers import run_plan
from schedulers.builtin.whole_run import WholeRun
from schedulers.solvers.conic import Problem, SolverFailure
from simcore import Simulation, run_campaign

MUCH, ENERGY = {"traffic.volume_bits": 200e6, "time.slots": 900}, {"goal.metric": "energy_j"}
QUICK = {"schedulers.whole-run.starts": 4, "schedulers.whole-run.rounds": 4}
TWO_UES = STATION | QUICK | {"ues.positions": [[-150, 0], [150, 0]]}


@pytest.fixture(autouse=True)
def no_kept_plans(monkeypatch):
    monkeypatch.setattr(run_plan, "_kept", OrderedDict())


def audited(preset, changes, scheduler="whole-run"):
    done = run_campaign(scenarios.load(preset, changes), "a.h5", [scheduler], 1)
    assert results.audit(done).passed
    assert not done.read("solver_failures").any()
    return done


@pytest.mark.parametrize(
    ("changes", "least", "bound"),
    [({}, 1.32, np.log2(1001) / 6), ({"uav.count": 2, "time.slots": 90}, 1.87, np.log2(1001) / 3)],
)
def test_the_lowest_rate_passes_the_published_methods(changes, least, bound, without_workers):
    assert least <= audited("max-min", changes).read("mean_rate_bps_hz").min() <= bound


@pytest.mark.parametrize(
    ("changes", "metric", "low", "high"),
    [
        ({}, "finish_time_s", 53.5, 56),
        (MUCH, "finish_time_s", 159.3, 163),
        (ENERGY, "energy_j", 0.97 * 10_844, 1.03 * 10_844),
        (MUCH | ENERGY, "energy_j", 0.97 * 23_440, 1.03 * 23_440),
    ],
)
def test_data_is_collected_as_well_as_is_known(changes, metric, low, high, without_workers):
    done = audited("collect", changes)
    assert done.read("collected_share").item() == 1
    assert low <= done.read(metric).item() <= high


def test_a_ferry_shares_its_trip_between_two_sources(without_workers):
    changes = {"ues.positions": [[2000, 20], [2000, -20]], "cell.radius_m": 2001}
    rates = audited("ferry", changes, "ferry").read("mean_rate_bps_hz")
    assert rates.sum() >= 1.25
    assert rates.min() >= 0.45 * rates.sum()


def test_the_published_method_gives_its_published_rate(without_workers):
    """It is a local method, and its flight's step here is not the paper's."""
    done = audited("max-min", {}, f"{ROOT}/examples/block_descent.py:BlockDescent")
    assert done.read("run_diag_from_circles").item() == pytest.approx(0.8741, rel=1e-3)
    assert done.read("run_diag_planned").item() == pytest.approx(1.3033, rel=0.025)
    assert done.read("mean_rate_bps_hz").min() == pytest.approx(1.3033, rel=0.025)


def test_the_example_of_a_flight_runs(without_workers):
    """It lies between the published figures for a hover and for an improved flight."""
    done = audited("max-min", {}, f"{ROOT}/examples/own_flight.py:FigureOfEight")
    assert 0.6184 < done.read("mean_rate_bps_hz").min() < 1.3033


@pytest.mark.parametrize(
    ("preset", "slots", "metric", "rival"),
    [("fresh", 100, "mean_age_s", "tour"), ("delay", 80, "queued_share", "max-weight")],
)
def test_it_is_ahead_of_a_baseline_for_updates_and_packets(preset, slots, metric, rival):
    changes = {"time.slots": slots, "schedulers.whole-run.starts": 8}
    settings = scenarios.load(preset, QUICK | changes).settings
    ours, theirs = (
        sum(Simulation(settings, name, seed).run()[metric] for seed in range(3))
        for name in ("whole-run", rival)
    )
    assert ours < theirs


def solves_in(changes, seeds):
    with mock.patch.object(
        Problem, "maximised", autospec=True, side_effect=Problem.maximised
    ) as spy:
        runs = [Simulation(settings_with(changes), "whole-run", seed).run() for seed in seeds]
    return spy.call_count, runs


def test_equal_plans_are_made_once_and_that_changes_no_run():
    changes = TWO_UES | {"uav.start_m": "free", "channel.fading": True, "channel.rician_k_db": 30}
    first, _ = solves_in(changes, [0])
    later, (kept, other) = solves_in(changes, [1, 2])
    run_plan._kept.clear()
    again, (fresh,) = solves_in(changes, [1])
    assert (later, again) == (0, first)
    assert kept["pf_utility"] == fresh["pf_utility"] != other["pf_utility"]


@pytest.mark.parametrize(
    "change", [{"uav.max_speed_mps": 14}, {"ues.priority": [1, 2]}, {"uav.start_m": [0, 1, 100]}]
)
def test_another_task_gets_a_plan_of_its_own(change):
    solves_in(TWO_UES, [0])
    assert solves_in(TWO_UES | change, [0])[0] > 0


def test_it_plans_again_for_ues_that_have_moved():
    settings, slots = settings_with(STATION | QUICK | {"time.slots": 40}), []
    simulation = Simulation(settings, "whole-run", 0, [slots.append])
    for _ in range(10):
        simulation.step()
    simulation.move_ues([[200, 0, 0]])
    simulation.run()
    assert slots[-1].decision.uav_position_m[:2] == pytest.approx([200, 0], abs=10)


@pytest.mark.parametrize("every", [1, 3])
def test_a_failure_of_the_solver_is_counted_and_the_run_goes_on(every):
    calls, solve = [], Problem.maximised

    def failing(problem, objective):
        calls.append(len(calls) % every == 0)
        if calls[-1]:
            raise SolverFailure("on purpose")
        return solve(problem, objective)

    with mock.patch.object(Problem, "maximised", failing):
        run = Simulation(settings_with(TWO_UES), "whole-run").run()
    assert run["solver_failures"] == sum(calls) > 0
    hovering = np.log2(1 + 1e7 / (150**2 + 100**2)) / 2
    assert run["mean_rate_bps_hz"].mean() > hovering


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"uav.path": [[0, 0, 90], [90, 0, 90]]}, "uav.path fixes the flight"),
        ({"ues.count": 251, "uav.count": 2}, "up to 500 pairs .* there are 502"),
    ],
)
def test_what_it_refuses(changes, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(settings_with(changes), "whole-run")


def test_an_instance_forgets_its_last_run():
    settings = settings_with(TWO_UES | {"ues.mobility": "gauss-markov", "ues.speed_mps": 10})
    used = WholeRun(2, 2)
    runs = [
        Simulation(settings, each, seed).run()
        for each, seed in ((used, 0), (used, 1), (WholeRun(2, 2), 1))
    ]
    assert runs[1]["pf_utility"] == runs[2]["pf_utility"]


def test_it_catches_ues_that_leave_its_range_between_two_plans():
    changes = {"ues.mobility": "random-waypoint", "ues.speed_mps": 10, "radio.access_snr_floor": 8}
    settings = scenarios.load("collect", QUICK | changes | {"time.slots": 200}).settings
    assert Simulation(settings, "whole-run").run()["collected_share"] == 1


def test_a_second_ferry_for_one_ue_does_no_harm():
    changes = {"uav.start_m": "free", "time.slots": 60, "radio.direction": "downlink"}
    one, two = (
        Simulation(scenarios.load("ferry", changes | {"uav.count": count}), "ferry").run()
        for count in (1, 2)
    )
    assert two["sum_rate_bps_hz"] >= 0.98 * one["sum_rate_bps_hz"]
