"""Volumes: what is delivered, when the run finishes, and what happens after that."""

import math

import h5py
import numpy as np
import pytest
from helpers import settings_with, slots_of
from hypothesis import given
from hypothesis import strategies as st
from stations import VOLUME, Hover, rate_at

import results
import scenarios
from models import InputError, Rotor, flight_power_w
from simcore import Simulation, run_campaign

HOVER_W = flight_power_w(Rotor(), 0.0)
TO_AN_END = VOLUME | {"uav.end_m": [60, 0, 100], "time.slots": 40}


def test_100_mbit_at_an_snr_of_1000_finish_at_11_s_and_then_nothing_happens(without_workers):
    class Counting(Hover):
        def schedule(self, state):
            self.record(called=1)
            return super().schedule(state)

    file = run_campaign(scenarios.load(set=VOLUME), "volume.h5", [Counting], 1)
    run = {name: file.read(name)[0, 0] for name in file.names() if name != "uav_start_m"}
    assert (run["finish_time_s"], run["collected_share"]) == (11, 1)
    expected = [*[rate_at(100)] * 10, 100 - 10 * rate_at(100), *[0] * 9]
    assert run["rate_bps_hz"][:, 0] == pytest.approx(expected)
    assert run["mean_rate_bps_hz"] == pytest.approx([100 / 20])
    assert run["energy_j"] == pytest.approx(11 * HOVER_W)
    assert np.isnan(run["diag_called"]).tolist() == [False] * 11 + [True] * 9
    assert (run["owner"][11:] == -1).all()
    assert not run["flight_energy_j"][11:].any()
    assert results.audit(file).passed


def test_a_run_that_does_not_finish_has_no_finish_time():
    run = Simulation(settings_with(VOLUME | {"time.slots": 10}), Hover).run()
    assert math.isnan(run["finish_time_s"])
    assert run["collected_share"] == pytest.approx(10 * rate_at(100) / 100)


def test_the_run_goes_on_until_the_uav_is_at_its_end():
    assert Simulation(settings_with(TO_AN_END), Hover).run()["finish_time_s"] == 40


@pytest.mark.parametrize(
    "name", ["jmstp", "chaser", "centroid", "lookahead", "round-robin", "static", "tour"]
)
def test_once_all_is_delivered_the_built_ins_fly_straight_to_the_end(name):
    slots = slots_of(name, TO_AN_END | {"uav.min_altitude_m": 100, "uav.max_altitude_m": 100})
    done = next(slot.state for slot in slots if not slot.state.queue_bits.any())
    legs = math.ceil(math.dist(done.uav_position_m, [60, 0, 100]) / 15 - 1e-9)
    assert sum(slot.flight_energy_j > 0 for slot in slots) == done.slot + legs < 40


def test_a_fleet_finishes_when_the_last_uav_is_home():
    starts_m, ends_m = [[0, 0, 100], [0, 50, 100]], [[30, 0, 100], [90, 50, 100]]
    fleet = TO_AN_END | {"uav.start_m": starts_m, "uav.end_m": ends_m}
    run = Simulation(settings_with(fleet), "round-robin").run()
    assert run["finish_time_s"] == 11 + 90 / 15


def test_a_fixed_path_stops_where_the_last_bit_arrives():
    route = {"uav.start_m": None, "uav.path": [[0, 0, 0, 100], [20, 20, 0, 100]]}
    slots = slots_of("jmstp", VOLUME | route)
    assert [slot.decision.uav_position_m[0] for slot in slots] == [*range(1, 12), *[11] * 9]


@given(
    st.lists(st.floats(0, 2e7), min_size=3, max_size=3).filter(lambda bits: sum(bits) > 1),
    st.sampled_from(["amplify", "buffer", "base-station"]),
    st.sampled_from(["jmstp", "max-weight", "round-robin"]),
    st.integers(0, 99),
)
def test_bits_are_conserved_and_a_ue_that_has_finished_weighs_nothing(bits, relay, name, seed):
    changes = {"traffic.model": "volume", "traffic.volume_bits": bits, "radio.relay": relay}
    changes |= {"ues.count": 3, "ues.max_power_dbm": 11, "radio.subchannel_bandwidth_hz": 2e5}
    for slot in slots_of(name, changes, [seed]):
        left = bits - slot.state.earned_bps_hz * 2e5
        assert slot.state.queue_bits == pytest.approx(left, abs=0.1)
        usual = 1 / (0.1 + slot.state.mean_rate_bps_hz)
        assert slot.state.weights == pytest.approx(usual * (slot.state.queue_bits > 0))


@pytest.mark.parametrize(
    ("name", "at", "value"),
    [
        ("finish_time_s", (0, 0), 10),
        ("collected_share", (0, 0), 0.9),
        ("owner", (0, 0, 15, 0), 0),
        ("uav_position_m", (0, 0, 15, 0), 3),
        ("flight_energy_j", (0, 0, 15), 1),
    ],
)
def test_the_audit_finds_what_was_changed_about_the_finish(name, at, value, without_workers):
    run_campaign(scenarios.load(set=VOLUME), "volume.h5", [Hover], 1)
    with h5py.File("volume.h5", "r+") as file:
        file["points/0000"][name][at] = value
    (finding,) = results.audit("volume.h5").findings
    assert f"{name} is" in finding


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"traffic.volume_bits": None}, '"volume" needs traffic.volume_bits too'),
        ({"radio.subchannel_bandwidth_hz": None}, "needs radio.subchannel_bandwidth_hz too"),
        ({"traffic.volume_bits": [1, 2]}, "has 2 values, for 1 UEs"),
        ({"traffic.volume_bits": 0}, "= 0.0 is nothing to send"),
        ({"traffic.volume_bits": -1}, "greater than or equal to 0"),
        ({"goal.metric": "mean_age_s"}, 'needs traffic.model = "updates", .* has "volume"'),
        ({"goal.metric": "queued_share"}, 'needs traffic.model = "poisson" or "periodic"'),
        ({"goal.metric": "finish_time"}, "did you mean 'finish_time_s'"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        settings_with(VOLUME | changes)


def test_a_volume_without_its_model_is_refused():
    with pytest.raises(InputError, match=r'volume_bits needs traffic.model = "volume" too'):
        settings_with({"traffic.volume_bits": 1e6})


@pytest.mark.parametrize("name", ["matching", "jmstp", "round-robin", "ferry", "tour"])
def test_the_last_of_a_volume_does_not_stay_in_a_buffer(name):
    changes = {"traffic.model": "volume", "traffic.volume_bits": 1e6, "radio.relay": "buffer"}
    changes |= {"radio.subchannel_bandwidth_hz": 1e5, "ues.count": 3, "radio.subchannels": 2}
    assert (
        Simulation(settings_with(changes | {"time.slots": 100}), name).run()["finish_time_s"] < 99
    )


def test_a_least_rate_past_the_volume_gets_a_note():
    (note,) = scenarios.load(set=VOLUME | {"ues.min_rate_bps_hz": 6}).notes
    assert "cannot be met for UE 0" in note
    assert "comes to 5 bit/s/Hz" in note
    assert not scenarios.load(set=VOLUME | {"ues.min_rate_bps_hz": 5}).notes
