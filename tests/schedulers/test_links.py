"""Relay protocols, margin, cap and estimation error: the rates, and the blocks that solve them."""

from itertools import product

import numpy as np
import oracle
import pytest
from helpers import (
    WITH_LEAST_EFFORT,
    first_state,
    reference_state,
    settings_with,
    slots_of,
    weighted_state,
    with_problem,
)
from hypothesis import given
from hypothesis import strategies as st

import results
import scenarios
from models import InputError
from models.units import frozen
from schedulers import (
    Decision,
    Scheduler,
    best_assignment,
    certify,
    evaluate,
    make_feasible,
    optimal_powers,
    store_and_forward,
    upper_bound,
)
from simcore import Simulation, gap, run_campaign

CAP = {"radio.link_margin_db": 3, "radio.max_efficiency_bps_hz": 10}
LOW_FLOORS = {f"radio.{link}_snr_floor": 3 for link in ("direct", "access", "backhaul")}
LINKS = {
    "decode": {"radio.relay": "decode"},
    "base-station": {"radio.relay": "base-station"},
    "margin": {"radio.link_margin_db": 6} | LOW_FLOORS,
    "margin and cap": CAP,
    "capped decode": {"radio.relay": "decode", "radio.max_efficiency_bps_hz": 7.4063} | LOW_FLOORS,
    "weak decode": {"radio.relay": "decode", "uav.max_power_w": 0.01} | LOW_FLOORS,
}


def with_demand(state, seed):
    waiting = np.random.default_rng(seed).choice([0, 2, 5, 12, np.inf], state.ue_count)
    return with_problem(
        state, link=state.link._replace(usable_bps_hz=frozen(np.array([waiting] * 2)))
    )


def cases(name, changes, seeds):
    """Every other one has UEs whose data runs out."""
    for seed in range(seeds):
        state = weighted_state(
            LINKS[name] | changes | {"ues.max_power_dbm": 11 + 3 * (seed % 3)}, seed
        )
        yield with_demand(state, seed) if seed % 2 else state


@pytest.mark.parametrize(
    ("changes", "rates"),
    [
        (LINKS["decode"], [23.674587, 5.446512, 5.228871]),
        (LINKS["base-station"], [23.674587, 10.893024, 10.457742]),
        (CAP, [20, 4.793444, 4.650450]),
    ],
)
def test_reference_rates(changes, rates):
    state = reference_state(changes)
    decision = Decision(
        [70, 90, 120],
        [0, 2, 0, 1],
        [False, True, True],
        [0.01, 0.025, 0.015, 0.02],
        [0, 0.2, 0, 0.1],
    )
    assert evaluate(state, decision).rate_bps_hz == pytest.approx(rates, abs=1e-6)


@pytest.mark.parametrize("name", LINKS)
def test_powers_match_a_general_solver(name):
    radio, compared, relayed = settings_with(LINKS[name]).radio, 0, 0
    for seed, state in enumerate(cases(name, {"ues.count": 3, "radio.subchannels": 5}, 10)):
        rng = np.random.default_rng(seed)
        wish = Decision.idle(state).replace(
            owner=rng.integers(3, size=5), relay=rng.random(3) < 0.7
        )
        decision = optimal_powers(state, make_feasible(state, wish))
        if (decision.owner >= 0).any():
            best = oracle.best_powers_on(radio, state, decision.owner, decision.relay)
            assert evaluate(state, decision).objective == pytest.approx(best, rel=1e-4)
            compared, relayed = compared + 1, relayed + decision.relay.sum()
    assert compared >= 9
    assert relayed >= 5


def enumerated(state):
    return max(
        evaluate(
            state, make_feasible(state, Decision.idle(state).replace(owner=owner, relay=relay))
        ).objective
        for owner in product(range(state.ue_count), repeat=state.subchannel_count)
        for relay in product((False, True), repeat=state.ue_count)
    )


@pytest.mark.parametrize("name", LINKS)
def test_assignments_and_bounds_against_enumeration(name):
    shares = []
    for state in cases(name, {"ues.count": 3, "radio.subchannels": 3}, 16):
        best, certificate = enumerated(state), certify(state)
        assert min(certificate.bound, upper_bound(state, exact=False)) >= best * (1 - 1e-9)
        assert best > 0
        assert certificate.gap < 0.01
        shares.append(
            evaluate(state, best_assignment(state, Decision.idle(state))).objective / best
        )
    assert np.mean(shares) >= 0.99


def test_the_blocks_give_no_ue_more_than_it_can_use():
    for seed in range(20):
        plenty = weighted_state(LINKS["capped decode"] | {"ues.max_power_dbm": 23}, seed)
        state = with_demand(plenty, seed)
        everyone = Decision.idle(state).replace(owner=np.arange(10) % 5)
        for decision in (
            best_assignment(state, Decision.idle(state)),
            make_feasible(state, everyone),
        ):
            offered = evaluate(plenty, decision).rate_bps_hz
            held = np.bincount(decision.owner + 1, minlength=6)[1:]
            assert (offered <= 1.05 * state.waiting_bps_hz).all()
            assert (held[state.waiting_bps_hz == 2] <= 1).all()


class Scripted(Scheduler):
    """All power on both hops of one subchannel; the UAV's only from some slot on."""

    def __init__(self, silent_until=0):
        self.silent_until = silent_until

    def schedule(self, state):
        uav_w = state.uav_max_power_w * (state.slot >= self.silent_until)
        return Decision(state.uav_position_m, [0], [True], [state.ue_max_power_w], [uav_w])


def ferry_rate(changes, scheduler):
    return Simulation(scenarios.load("ferry", changes).settings, scheduler).run()["sum_rate_bps_hz"]


def test_zeng_zhang_and_lims_figures():
    from_source_m = np.clip(1000 + 50 * (np.arange(-1, 100) - 49.5), 0, 2000)
    path = [[t, 2000 - x, 0, 100] for t, x in enumerate(from_source_m)]
    assert ferry_rate({"uav.path": path, "uav.start_m": "none"}, Scripted) == pytest.approx(
        1.38614, abs=1e-5
    )
    assert ferry_rate({"uav.start_m": [1000, 0, 100]}, Scripted) == pytest.approx(0.49146, abs=1e-5)
    assert ferry_rate({}, "ferry") >= 0.995 * 1.38614


def test_a_buffer_forwards_only_what_it_held_and_a_resting_hop_has_no_floor():
    changes = {"uav.start_m": [500, 0, 100], "radio.backhaul_snr_floor": 1, "time.slots": 6}
    slots = []
    Simulation(scenarios.load("ferry", changes).settings, Scripted(3), 0, [slots.append]).run()
    stored, most = (np.log2(1 + 1e6 / (d**2 + 100**2)) / 2 for d in (1500, 500))
    assert 3 * stored < most
    assert [slot.rate_bps_hz[0] for slot in slots] == pytest.approx(
        np.array([0, 0, 0, 3, 1, 1]) * stored, rel=1e-4
    )
    weak = Decision([500, 0, 100], [0], [True], [0.01], [1e-4])
    assert evaluate(slots[-1].state, weak).violation.startswith("backhaul SNR floor")


def test_a_ferry_serves_several_ues_that_no_relay_could_reach():
    changes = {
        "radio.relay": "buffer",
        "cell.radius_m": 900,
        "ues.placement": "ring",
        "ues.count": 3,
        "radio.subchannels": 4,
    }
    changes |= {
        "uav.max_speed_mps": 40,
        "time.slots": 200,
        "uav.start_m": [0, 0, 100],
        "ues.max_power_dbm": 11,
    }
    for seed in range(2):
        ferry, myopic = (
            Simulation(settings_with(changes), name, seed).run() for name in ("ferry", "jmstp")
        )
        assert ferry["mean_rate_bps_hz"].min() > 0.1 > myopic["mean_rate_bps_hz"].max()


def test_what_a_buffer_refuses(without_workers):
    done = run_campaign("ferry", "a.h5", seeds=1)
    assert results.audit(done).passed
    with pytest.raises(InputError, match="no gap to measure"):
        gap(done)
    state = first_state({"radio.relay": "buffer"})
    with pytest.raises(ValueError, match="the room is one number from 0"):
        store_and_forward(state, Decision.idle(state), [-1])


class OneDirectUe(Scheduler):
    def schedule(self, state):
        count = state.subchannel_count
        return Decision.idle(state).replace(
            owner=np.zeros(count, int), ue_power_w=np.full(count, state.ue_max_power_w / count)
        )


@pytest.mark.parametrize(("rho", "share"), [(0.99, 0.0358), (0.9, 0.1857), (0.5, 0.3116)])
@pytest.mark.parametrize("channel", [{}, {"channel.delay_spread_s": 1e-3}])
def test_outage_of_a_rayleigh_link_has_its_closed_form(rho, share, channel):
    changes = {
        "ues.count": 1,
        "radio.subchannels": 200,
        "time.slots": 500,
        "radio.direct_snr_floor": 0,
    }
    changes |= {
        "radio.csi_correlation": rho,
        "radio.link_margin_db": 3,
        "radio.subchannel_bandwidth_hz": 1e5,
    }
    found = Simulation(settings_with(changes | channel), OneDirectUe).run()["outage_share"]
    # Four standard errors, of 100,000 links or of 32 paths in each slot.
    assert found == pytest.approx(
        share, abs=4 * (share * (1 - share) / (16_000 if channel else 100_000)) ** 0.5
    )


def test_an_estimate_is_todays_fading_and_a_failed_link_delivers_nothing():
    exact, blurred = (
        slots_of(
            OneDirectUe,
            {"radio.subchannels": 1, "radio.direct_snr_floor": 0, "time.slots": 40} | more,
        )
        for more in ({}, {"radio.csi_correlation": 0.5})
    )
    assert all(
        (a.state.problem.fading_access == b.state.problem.fading_access).all()
        for a, b in zip(exact, blurred, strict=True)
    )
    assert {b.rate_bps_hz[0] / a.rate_bps_hz[0] for a, b in zip(exact, blurred, strict=True)} == {
        0,
        1,
    }


def test_there_is_a_best_margin_and_it_falls_as_estimates_improve(without_workers):
    done = run_campaign("margin", "a.h5", seeds=30, record="summary")
    rates = results.summary(done).pivot(
        index="radio.link_margin_db", columns="radio.csi_correlation", values="sum_rate_bps_hz"
    )
    best_db = rates.idxmax()
    assert rates.index.min() < best_db[0.99] < best_db[0.5] < rates.index.max()


@given(
    relay=st.sampled_from(["amplify", "decode", "base-station", "buffer"]),
    margin_db=st.sampled_from([0, 3, 30]),
    cap=st.sampled_from(["none", 0.5, 7.4]),
    floor=st.sampled_from([0, 3, 300]),
    uav_w=st.sampled_from([0, 0.003, 0.3]),
    rho=st.sampled_from([0, 0.9, 1]),
    packets_per_s=st.sampled_from([None, 0.3, 30]),
    has_limits=st.booleans(),
    name=st.sampled_from(
        [
            "jmstp",
            "lookahead",
            "random",
            "cellular",
            "round-robin",
            "matching",
            "chaser",
            "max-weight",
            "jmstp-literal",
            "ferry",
        ]
    ),
    seed=st.integers(0, 999),
)
def test_built_ins_pass_every_check_in_any_combination(
    relay, margin_db, cap, floor, uav_w, rho, packets_per_s, has_limits, name, seed
):
    changes = {
        "radio.relay": "buffer" if name == "ferry" else relay,
        "radio.link_margin_db": margin_db,
        "radio.max_efficiency_bps_hz": cap,
    }
    changes |= dict.fromkeys(LOW_FLOORS, floor) | {
        "uav.max_power_w": uav_w,
        "radio.csi_correlation": rho,
        "ues.max_power_dbm": 11,
    }
    changes |= WITH_LEAST_EFFORT
    if packets_per_s:
        changes |= {
            "traffic.model": "poisson",
            "traffic.packets_per_s": packets_per_s,
            "traffic.packet_bits": 1e5,
            "radio.subchannel_bandwidth_hz": 1e5,
        }
    if has_limits:
        changes |= {"uav.max_acceleration_mps2": 3, "uav.end_m": "start"}
    for slot in slots_of(name, changes, [seed]):
        assert (
            slot.rate_bps_hz
            <= evaluate(slot.state, Decision(*slot.decision)).rate_bps_hz * (1 + 1e-8) + 1e-12
        ).all()
