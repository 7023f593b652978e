"""Interference, the downlink and stations without a BS, as the engine counts and checks them."""

import dataclasses
import math

import numpy as np
import oracle
import pytest
from helpers import first_state, reference_state, settings_with, slots_of, small_shared_slot
from hypothesis import given
from hypothesis import strategies as st

from models import ConstraintError, InputError
from models.slot.decisions import _note_dropped_links
from schedulers import JMSTP, Decision, FleetScheduler, evaluate, least_powers, link_sinrs
from simcore import Simulation

DOWNLINK = {"radio.direction": "downlink"}
TWO_STATIONS = {
    "cell.has_bs": False,
    "ues.positions": [[-400, 0], [300, 100]],
    "ues.max_power_w": 0.1,
    "uav.start_m": [[-500, 0, 100], [500, 0, 100]],
    "uav.max_power_w": 0.1,
    "radio.relay": "base-station",
    "radio.reuse": True,
    "radio.subchannels": 1,
    "radio.noise_dbm": -110,
    "radio.access_snr_floor": 0,
    "channel.access": "free-space",
    "channel.reference_gain_db": -60,
    "channel.fading": False,
}


def both_on(state, powers_w=(0.1, 0.05)):
    return Decision.idle(state).replace(
        server_owner=[[-1], [0], [1]], server_power_w=[[0], *np.c_[list(powers_w)]]
    )


def relayed_downlink(state, bs_w=(0.1, 0.3, 0.2, 0.4), uav_w=(0, 0.2, 0, 0.1)):
    return Decision(state.uav_position_m, [0, 2, 0, 1], [False, True, True], bs_w, uav_w)


@pytest.mark.parametrize(
    ("relay", "rates"),
    [("amplify", [30.732689, 6.402270, 6.368506]), ("decode", [30.732689, 6.579015, 6.700264])],
)
def test_the_reference_slot_in_the_downlink(relay, rates):
    state = reference_state(DOWNLINK | {"radio.relay": relay})
    assert evaluate(state, relayed_downlink(state)).rate_bps_hz == pytest.approx(rates, abs=1e-6)


@pytest.mark.parametrize(
    ("direction", "rates"), [("downlink", [6.158796, 2.622807]), ("uplink", [5.890055, 2.870950])]
)
def test_the_reference_rates_of_two_stations(direction, rates):
    state = first_state(TWO_STATIONS | {"radio.direction": direction})
    assert evaluate(state, both_on(state)).rate_bps_hz == pytest.approx(rates, abs=1e-6)
    sinrs = link_sinrs(state, both_on(state))[:, 0]
    assert sinrs == pytest.approx([math.nan, *(2 ** np.array(rates) - 1)], 1e-5, nan_ok=True)


@given(st.integers(0, 60), st.sampled_from(["uplink", "downlink"]), st.integers(0, 1000))
def test_any_links_earn_what_the_formula_gives(world, direction, seed):
    state, rng = small_shared_slot(direction, 0, world), np.random.default_rng(seed)
    gain, decision = state.server_snr_per_watt(), Decision.idle(state)
    route = rng.integers(0 if state.has_bs else 1, len(gain), state.ue_count)
    for server, owners in enumerate(decision.server_owner):
        owners[:] = rng.choice([-1, *np.flatnonzero(route == server).repeat(3)], len(owners))
    decision.server_power_w = rng.uniform(0, 0.02, decision.server_owner.shape)
    wanted = np.zeros(state.ue_count)
    for k, owner in enumerate(decision.server_owner.T):
        links = gain[..., k], owner, decision.server_power_w[:, k], state.is_downlink
        for server, rate in oracle.station_links(*links)[1].items():
            wanted[owner[server]] += rate
    assert evaluate(state, decision).rate_bps_hz == pytest.approx(wanted, 1e-10)


def test_a_floor_holds_for_the_sinr():
    state = first_state(TWO_STATIONS | DOWNLINK | {"radio.access_snr_floor": 6})
    assert evaluate(state, both_on(state)).violation.startswith(
        "UAV 1: access SNR floor: UE 1 has SINR 5.159"
    )
    assert evaluate(state, both_on(state, (0.05, 0.05))).feasible


@pytest.mark.parametrize(
    ("direction", "violation"),
    [("downlink", "UAV 1: UAV power budget: the UAV sends 0.2 W"), ("uplink", "UE power budget")],
)
def test_the_sender_pays(direction, violation):
    other = "uav.max_power_w" if direction == "uplink" else "ues.max_power_w"
    state = first_state(TWO_STATIONS | {"radio.direction": direction, other: 5})
    assert evaluate(state, both_on(state, (0.1, 0.2))).violation.startswith(violation)


@pytest.mark.parametrize(
    ("powers", "violation"),
    [
        ({"bs_w": (0.1, 0.3, 0.2, 0.41)}, "BS power budget: the BS sends 1.01 W, and may send 1 W"),
        ({"uav_w": (0, 0.2, 0, 0.11)}, "UAV power budget: the UAV sends 0.31 W"),
        ({"bs_w": (0.1, 1e-3, 0.2, 0.4)}, "backhaul SNR floor: the UAV, relaying UE 2"),
        ({"uav_w": (0, 1e-3, 0, 0.1)}, "access SNR floor: UE 2"),
        ({"bs_w": (0.1, -1, 0.2, 0.4)}, "non-negative, finite power: ue_power_w[1] is -1"),
    ],
)
def test_each_hop_of_a_relayed_downlink_has_its_sender_and_its_floor(powers, violation):
    state = reference_state(DOWNLINK)
    assert evaluate(state, relayed_downlink(state, **powers)).violation.startswith(violation)


def test_a_buffer_in_the_downlink_is_loaded_by_the_bs():
    class InThenOut(FleetScheduler):
        def schedule(self, state):
            powers = {"ue_power_w": [1.0]} if state.slot == 0 else {"uav_power_w": [0.3]}
            return Decision.idle(state).replace(owner=[0], via=[0], **powers)

    uav_m, ue_m = np.array([90.0, 0, 100]), np.array([180.0, 0, 0])
    changes = DOWNLINK | {"radio.relay": "buffer", "radio.subchannels": 1, "channel.fading": False}
    changes |= {"uav.start_m": [*uav_m], "ues.positions": [[180, 0]], "time.slots": 3}
    stored = np.log2(1 + 1.0 / oracle.air_loss(uav_m, oracle.BS_M) / oracle.NOISE_W) / 2
    out = np.log2(1 + 0.3 / oracle.air_loss(uav_m, ue_m) / oracle.NOISE_W / oracle.C) / 2
    rates = [slot.rate_bps_hz[0] for slot in slots_of(InThenOut, changes)]
    assert rates == pytest.approx([0, out, stored - out])


def test_without_a_bs_there_is_no_direct_link_even_without_a_floor():
    state = first_state(TWO_STATIONS | {"radio.direct_snr_floor": 0})
    direct = Decision.idle(state).replace(owner=[0], ue_power_w=[0.1])
    assert evaluate(state, direct).violation.startswith("no BS: UE 0 has a direct link")
    assert (least_powers(state).direct == math.inf).all()
    assert not state.server_snr_per_watt()[0].any()


def test_free_space_takes_its_gain_from_the_frequency_unless_it_is_given():
    changes = {"channel.access": "free-space", "channel.backhaul": "free-space"}
    changes |= {"channel.fading": False, "radio.frequency_hz": 2e9, "uav.start_m": [30, 40, 120]}
    state = first_state(changes)
    nodes_m = np.vstack([state.ue_position_m, state.bs_position_m])
    gains = (299_792_458 / (4 * np.pi * 2e9 * np.linalg.norm(nodes_m - [30, 40, 120], axis=1))) ** 2
    _, access, backhaul = state.snr_per_watt()
    assert access == pytest.approx(np.tile(gains[:-1, None] / oracle.NOISE_W, 10))
    assert backhaul == pytest.approx(gains[-1] / oracle.NOISE_W / oracle.C)


def test_both_directions_have_the_same_world():
    up, down = (first_state(changes, seed=3) for changes in ({}, DOWNLINK))
    assert np.array_equal(up.snr_per_watt().direct, down.snr_per_watt().direct)
    assert up.snr_per_watt().access == pytest.approx(down.snr_per_watt().access * oracle.C)


def test_an_error_in_the_interference_can_cause_an_outage():
    """Each SINR is all but g1 / g2 of two independent gains, and so is too low half of the time."""
    changes = TWO_STATIONS | {"channel.fading": True, "radio.csi_correlation": 0.5}
    changes |= {"radio.noise_dbm": -200, "time.slots": 1500}

    class BothOn(FleetScheduler):
        def schedule(self, state):
            return both_on(state)

    totals = Simulation(settings_with(changes), BothOn).run()
    assert totals["outage_share"] == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(3000))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"radio.reuse": True}, "relays would collide at the BS"),
        ({"cell.has_bs": False, "radio.relay": "buffer"}, 'needs radio.relay = "base-station"'),
        ({"channel.fading": False, "radio.csi_correlation": 0.9}, "nothing to estimate"),
        (TWO_STATIONS | DOWNLINK | {"uav.max_power_w": 0}, "no station that can send"),
    ],
)
def test_what_makes_no_sense_is_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        settings_with(changes)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"cell.bs_max_power_w": 2}, "cell.bs_max_power_w has no effect"),
        (DOWNLINK | {"ues.max_power_dbm": 5}, "ues.max_power_dbm has no effect"),
        ({"channel.reference_gain_db": -50}, "channel.reference_gain_db has no effect"),
        ({"channel.fading": False, "channel.rician_k_db": 3}, "channel.rician_k_db has no effect"),
        ({"channel.access": "free-space", "cell.buildings": "urban"}, "no notice of buildings"),
    ],
)
def test_a_key_without_effect_is_noted(changes, note, capsys):
    settings_with(changes)
    assert note in capsys.readouterr().err


class TestTheTwoFormsOfADecision:
    @pytest.fixture
    def state(self):
        return first_state(TWO_STATIONS | DOWNLINK | {"radio.subchannels": 2})

    @pytest.fixture
    def reused(self, state):
        decision = JMSTP().schedule(state)
        assert (decision.server_owner[1:] == [[0], [1]]).all()
        return decision

    def test_the_released_fields_of_a_reused_band_are_a_feasible_decision(self, state, reused):
        plain = type(reused)(*dataclasses.astuple(reused))
        assert 0 < evaluate(state, plain).objective < evaluate(state, reused).objective
        assert ((plain.server_owner >= 0).sum(axis=0) == 1).all()

    def test_a_new_position_keeps_every_link(self, state, reused):
        moved = reused.replace(uav_position_m=state.uav_position_m)
        assert (evaluate(state, moved).rate_bps_hz > 0).all()

    def test_a_change_by_subchannel_counts_and_leaves_each_used_once(self, state, reused, capsys):
        _note_dropped_links.cache_clear()
        reused.owner[:], reused.ue_power_w[:] = [1, -1], 0.1
        assert evaluate(state, reused).rate_bps_hz[0] == 0
        assert reused.server_owner.tolist() == [[-1, -1], [-1, -1], [1, -1]]
        assert capsys.readouterr().err.count("each keeps only one link") == 1

    def test_a_change_by_server_counts(self, state, reused):
        reused.server_owner[1] = -1
        rates = evaluate(state, reused).rate_bps_hz
        assert rates[0] == 0 < rates[1]

    @pytest.mark.parametrize(
        ("fields", "message"),
        [
            (
                {"server_owner": [[-1, -1], [0, -1], [-1, 0]]},
                r"UE 0 has links with the servers \[1, 2",
            ),
            ({"server_owner": [[-1, -1], [0, 2], [1, 1]]}, r"server_owner\[1, 1\] is 2"),
            ({"server_owner": [[0, 0], [1, 1]]}, r"must have \(3, 2\)"),
            ({"server_owner": [[-1, -1], [0, 0], [1, 1]], "owner": [1, -1]}, "two forms: owner"),
            ({"server_owner": [[-1, -1], [0, 0], [1, 1]], "via": [1, 0]}, "two forms: via"),
            ({"owner": [0, 0], "via": [0, 0], "uav_power_w": [0.05, 0.05]}, "no second hop"),
        ],
    )
    def test_what_is_malformed_or_ambiguous_is_refused(self, state, fields, message):
        with pytest.raises(ConstraintError, match=message):
            evaluate(state, Decision.idle(state).replace(**fields))

    def test_without_reuse_servers_may_be_written_but_not_on_one_subchannel(self):
        state = reference_state()
        decision = Decision.idle(state).replace(uav_power_w=[0, 0.2, 0, 0.1])
        decision.server_owner[:] = [[0, -1, 0, -1], [-1, 2, -1, 1]]
        decision.server_power_w[:] = [[0.01, 0, 0.015, 0], [0, 0.025, 0, 0.02]]
        wanted = [23.674587, 5.291265, 5.148168]
        assert evaluate(state, decision).rate_bps_hz == pytest.approx(wanted, abs=1e-6)
        decision.server_owner[0, 1] = 0
        with pytest.raises(ConstraintError, match=r"the servers \[0, 1\] all use subchannel 1"):
            evaluate(state, decision)
