"""What a plugin sees before a run, the start that it may choose, and what it may record."""

import pickle

import h5py
import numpy as np
import pytest
from helpers import interrupted, settings_with, slots_of, stored
from stations import STATION, VOLUME, Hover

import results
import scenarios
from models import ConstraintError, InputError
from schedulers import Decision, FleetScheduler, Scheduler
from simcore import Simulation, replay, run_campaign
from simcore.campaigns import tasks

FREE = {"uav.start_m": "free", "time.slots": 4}


def starting_at(start_m):
    class Chooses(FleetScheduler):
        def before_run(self, state):
            return start_m

        def schedule(self, state):
            return Decision.idle(state)

    return Chooses


class Looks(Hover):
    def before_run(self, state):
        self.seen = [*getattr(self, "seen", []), state]


def test_it_is_called_once_and_sees_the_run_but_no_fading():
    packets = {"traffic.model": "poisson", "traffic.packet_bits": 9000, "traffic.packets_per_s": 7}
    packets |= {"radio.subchannel_bandwidth_hz": 1e5, "goal.metric": "queued_share"}
    plugin, settings = Looks(), settings_with(packets | {"ues.min_rate_bps_hz": 2})
    run = Simulation(settings, plugin, 3).run()
    (state,) = pickle.loads(pickle.dumps(plugin.seen))
    assert (state.slot, state.slot_count, state.goal) == (0, 10, "queued_share")
    assert state.traffic[:3] == ("poisson", 1e5, 9000)
    assert (state.traffic.packets_per_s.tolist(), state.traffic.volume_bits) == ([7] * 5, None)
    assert (state.min_rate_bps_hz.tolist(), state.queue_bits.tolist()) == ([2] * 5, [0] * 5)
    mean_access, _ = state.mean_snr_per_watt(state.uav_position_m)
    assert (state.snr_per_watt().access == mean_access[:, None]).all()
    assert np.ptp(state.snr_per_watt().direct, axis=1).max() == 0
    np.testing.assert_equal(run, Simulation(settings, Hover, 3).run())


def test_a_plugin_for_one_uav_chooses_the_start_and_the_loop_closes_there(without_workers):
    class Chooses(Hover):
        def before_run(self, state):
            assert (state.has_free_start, state.ends_at_start) == (True, True)
            return [900, -700, 55]

        def schedule(self, state):
            away_m = state.uav_position_m + np.array([10, 0, 0]) * (state.slot == 0)
            return (
                Decision.idle(state).replace(uav_position_m=away_m)
                if state.slot < 2
                else Decision.idle(state)
            )

    scenario = scenarios.load(set=FREE | {"uav.end_m": "start"})
    file = run_campaign(scenario, "free.h5", [Chooses, "jmstp"], 2)
    usual = run_campaign(scenarios.load(set={"time.slots": 4}), "usual.h5", ["jmstp"], 2)
    assert (file.read("uav_start_m") == usual.read("uav_start_m")).all()
    assert (file.read("chosen_start_m")[0] == [900, -700, 55]).all()
    assert (file.read("chosen_start_m")[1] == file.read("uav_start_m")).all()
    assert file.flown_m(0, "Chooses", 1)[0, :, 0].tolist() == pytest.approx(
        [900, 910, 910, 910, 900]
    )
    assert next(file.playback(0, "Chooses", 1)).state.uav_position_m.tolist() == [900, -700, 55]
    assert replay(file, Chooses, 1)["energy_j"] == file.read("energy_j")[0, 1]
    assert results.audit(file).passed
    for z_m, finding in ((75, "reach"), (5, "chosen start")):
        with h5py.File("free.h5", "r+") as opened:
            opened["points/0000/chosen_start_m"][0, 0, 2] = z_m
        assert finding in results.audit("free.h5").findings[0]


def test_the_drawn_start_is_brought_within_the_altitudes():
    for seed in range(6):
        usual = slots_of("cellular", {"time.slots": 1}, [seed])[0].state
        limits = {"uav.min_altitude_m": 130, "uav.max_altitude_m": 160}
        free = slots_of("cellular", FREE | limits, [seed])[0].state
        assert (
            free.uav_position_m.tolist()
            == np.clip(usual.uav_position_m, [-999, -999, 130], [999, 999, 160]).tolist()
        )
        assert (free.ue_position_m == usual.ue_position_m).all()


@pytest.mark.parametrize(
    ("changes", "start_m", "message"),
    [
        ({"uav.start_m": None}, [[0, 0, 100]], 'only with uav.start_m = "free"'),
        ({}, [[0, 0, 20]], r"\(0, 0, 20\) m is outside the altitudes from 31"),
        ({}, [[2e5, 0, 100]], "more than 100000 m from the centre"),
        ({}, [[0, np.nan, 100]], r"finite numbers of shape \(1, 3\)"),
        ({}, "here", "got 'here'"),
        ({"uav.no_fly": [{"centre_m": [900, 0], "radius_m": 9}]}, [[900, 0, 99]], "no_fly"),
        ({"uav.end_m": [0, 0, 150], "time.slots": 20}, [[900, 0, 99]], "no known way to uav.end_m"),
        ({"uav.count": 2}, [[0, 0, 100], [9, 0, 100]], "separation"),
    ],
)
def test_a_start_that_breaks_a_limit_is_refused(changes, start_m, message):
    with pytest.raises(ConstraintError, match=f"chosen start: .*{message}"):
        Simulation(settings_with(FREE | changes), starting_at(start_m))


def test_a_fleet_keeps_its_starts_in_a_run_that_streams(without_workers, monkeypatch):
    monkeypatch.setattr(tasks, "_SLOTS_AT_ONCE", 3)
    starts_m, fleet = [[0, 0, 100], [50, 0, 100]], scenarios.load(set=FREE | {"uav.count": 2})
    both = {"good": starting_at(starts_m), "bad": starting_at(starts_m[:1] * 2)}
    file = run_campaign(fleet, "fleet.h5", both, 2)
    assert (file.read("chosen_start_m")[0] == starts_m).all()
    assert np.isnan(file.read("chosen_start_m")[1]).all()
    assert "scheduler bad, seed 0: chosen start" in file.failures()[0].error
    assert results.audit(file).passed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uav.start_m": "fre"}, 'or one "free" for all'),
        ({"uav.start_m": [[0, 0, 100], "free"]}, 'or one "free" for all'),
        ({"uav.start_m": "free", "uav.path": [[0, 0, 100]]}, "both say where the UAV starts"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        settings_with(changes)


class Plans(Hover):
    """Its arrays differ in length from seed to seed, and some seeds record none."""

    def before_run(self, state):
        stops = int(state.rng.integers(4))
        self.record(stops=stops, solver_failures=2)
        if stops:
            self.record(plan_m=np.arange(3 * stops).reshape(stops, 3))


@pytest.mark.parametrize("record", ["summary", "slots"])
def test_numbers_and_arrays_of_any_shape_are_stored_for_the_run(record, without_workers):
    scenario = scenarios.load(set=VOLUME | {"time.slots": 2, "campaign.record": record})
    file = run_campaign(scenario, "whole.h5", [Plans, "jmstp"], 8)
    stops, plan_m = file.read("run_diag_stops"), file.read("run_diag_plan_m")
    assert set(stops[0]) == {0, 1, 2, 3}
    for count, stored_m in zip(stops[0].astype(int), plan_m[0], strict=True):
        np.testing.assert_equal(stored_m.ravel(), [*range(3 * count), *[np.nan] * (9 - 3 * count)])
    assert np.isnan(plan_m[1]).all()
    assert file.read("solver_failures")[0].tolist() == [2] * 8
    assert file.runs(scheduler="Plans").run_diag_stops.tolist() == stops[0].tolist()
    assert results.summary(file, "run_diag_stops").run_diag_stops[0] == stops[0].mean()
    assert file.xarray().run_diag_plan_m.shape == (2, 8, 3, 3)
    assert results.audit(file).passed
    for seeds in ("0:1", "1:5"):
        run_campaign(scenario, f"{seeds[0]}.h5", [Plans, "jmstp"], seeds)
    results.merge(["0.h5", "1.h5"], "grown.h5")
    with interrupted():
        run_campaign(scenario, "grown.h5", [Plans, "jmstp"], 7)
    run_campaign(scenario, "grown.h5", [Plans, "jmstp"], 8)
    assert stored("grown.h5") == stored("whole.h5")
    redone = run_campaign(scenario, "grown.h5", {"Plans": Hover, "jmstp": "jmstp"}, 8, redo="Plans")
    with h5py.File(redone.path) as opened:
        assert not [name for name in opened["points/0000"] if "run_diag" in name]


def test_too_much_for_a_run_is_refused():
    class Hoards(Hover):
        def before_run(self, state):
            self.record(everything=np.zeros(1_000_001))

    with pytest.raises(ValueError, match=r"1,000,001 values .* limits are 1,000,000"):
        Simulation(settings_with(STATION), Hoards)


@pytest.mark.parametrize(("ues", "axis"), [(5, "uav"), (3, "ue")])
def test_a_slot_records_one_number_for_each_uav(ues, axis, without_workers):
    class Counts(Scheduler):
        handles_fleets = True

        def schedule(self, state):
            self.record(height=state.uav_position_m[:, 2], height_by_uav=state.uav_position_m[:, 2])
            return Decision.idle(state)

    scenario = scenarios.load(set={"uav.count": 3, "ues.count": ues, "time.slots": 2})
    file = run_campaign(scenario, "each.h5", [Counts], 2)
    axes = {dataset.name: dataset.axes[-1] for dataset in file.datasets()}
    assert (axes["diag_height"], axes["diag_height_by_uav"]) == (axis, "uav")
    frame = file.uav_slots()
    assert frame.diag_height_by_uav.tolist() == frame.uav_z_m.tolist()


@pytest.mark.parametrize("order", [1, -1])
def test_no_record_is_lost_where_runs_differ_in_its_number_of_axes(order, without_workers):
    class Wavers(Hover):
        def before_run(self, state):
            self.record(plan=np.ones((2, 2)) if state.rng.random() < 0.5 else 4.0)

    scenario, paths = scenarios.load(set=STATION | {"time.slots": 1}), []
    for first in range(0, 16, 4):
        paths.append(run_campaign(scenario, f"{first}.h5", [Wavers], f"{first}:{first + 4}").path)
    file = results.merge(paths[::order], "all.h5")
    arrays = [file.read(name)[0].reshape(16, -1) for name in file.names() if "run_diag" in name]
    assert np.nansum(np.hstack(arrays), axis=1).tolist() == [4] * 16
