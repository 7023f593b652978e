"""Several UAVs: their worlds, the check, the blocks, the built-ins and the files."""

import json
import pickle
from itertools import combinations, product
from pathlib import Path

import h5py
import numpy as np
import oracle
import pytest
from helpers import first_state, settings_with, slots_of, with_arrays
from hypothesis import assume, given
from hypothesis import strategies as st

import results
import scenarios
from models import ConstraintError, InputError
from results import plots
from schedulers import (
    JMSTP,
    Decision,
    FleetState,
    Scheduler,
    best_assignment,
    best_position,
    clip_move,
    evaluate,
    make_feasible,
    upper_bound,
)
from simcore import Simulation, check_scheduler, gap, run_campaign

PAIR_M = [[-20, 0, 60], [20, 0, 60]]


def flown_m(slots):
    """[start and each slot, uav, axis]"""
    return np.array(
        [slots[0].state.uav_position_m, *(slot.decision.uav_position_m for slot in slots)]
    )


def least_distance_m(flown):
    """By sampling the legs."""
    share = np.linspace(0, 1, 401)[:, None, None, None]
    at_m = flown[:-1] + share * np.diff(flown, axis=0)
    return min(
        np.linalg.norm(at_m[:, :, a] - at_m[:, :, b], axis=-1).min()
        for a, b in combinations(range(flown.shape[1]), 2)
    )


@pytest.mark.parametrize("more", [{}, {"uav.min_separation_m": 120}, {"uav.max_climb_mps": 2}])
def test_a_uavs_start_and_fading_do_not_depend_on_how_many_there_are(more):
    for seed in range(5):
        one, two, five = (
            first_state(more | {"uav.count": count}, seed).uavs for count in (1, 2, 5)
        )
        for fewer, alike in (*zip(one, five, strict=False), *zip(two, five, strict=False)):
            for name in (
                "uav_position_m",
                "ue_position_m",
                "fading_direct",
                "fading_access",
                "fading_backhaul",
            ):
                assert (getattr(fewer.problem, name) == getattr(alike.problem, name)).all()
        assert (five[0].problem.fading_access != five[1].problem.fading_access).all()
        assert least_distance_m(np.array([[uav.uav_position_m for uav in five]] * 2)) >= more.get(
            "uav.min_separation_m", 10
        )


def test_rates_follow_the_formulas_and_each_uav_has_its_own_budget():
    state = first_state(
        {
            "uav.start_m": PAIR_M,
            "ues.positions": [[-60, 0], [60, 0], [0, 9]],
            "radio.subchannels": 3,
        }
    )
    decision = Decision.idle(state).replace(
        owner=[0, 1, 2],
        via=[0, 1, -1],
        ue_power_w=np.full(3, 0.05),
        uav_power_w=np.array([0.3, 0.3, 0]),
    )
    alone = [
        oracle.rates(
            oracle.snr_of(uav, at_m),
            np.arange(3),
            decision.relay,
            decision.ue_power_w,
            decision.uav_power_w,
        )
        for uav, at_m in zip(state.uavs, PAIR_M, strict=True)
    ]
    assert evaluate(state, decision).rate_bps_hz == pytest.approx(
        [alone[0][0], alone[1][1], alone[0][2]]
    )
    assert evaluate(state, decision.replace(via=[1, 1, -1])).violation.startswith(
        "UAV 1: UAV power budget"
    )
    assert evaluate(state, decision.replace(owner=[0, 1, 3])).violation.startswith("owner range")
    with pytest.raises(ConstraintError, match=r"via\[1\] is 2"):
        evaluate(state, decision.replace(via=[0, 2, 0]))
    assert (
        evaluate(pickle.loads(pickle.dumps(state)), decision).objective
        == evaluate(state, decision).objective
    )


def test_the_separation_holds_along_legs_that_are_flown_at_the_same_time():
    state = first_state({"uav.start_m": PAIR_M, "uav.max_speed_mps": 60})

    def violation(*positions_m):
        return evaluate(state, Decision.idle(state).replace(uav_position_m=positions_m)).violation

    # Their offset goes from (40, 0, 0) to (-40, 0, 18), and 40 * 18 / 82 is 8.7804878.
    assert "come within 8.7804878 m" in violation([20, 0, 60], [-20, 0, 78])
    assert violation([20, 0, 60], [60, 0, 60]) is None


class Roamer(Scheduler):
    """Flies for targets that often coincide, and lets the position search have its way too."""

    handles_fleets = True

    def schedule(self, state):
        if state.slot % 7 == 0:
            self.targets_m = state.rng.uniform([-60, -60, 30], [60, 60, 90], (2, 3))[
                state.rng.integers(2, size=state.uav_count)
            ]
        there = Decision.idle(state)
        if state.rng.random() < 0.85:
            there.uav_position_m = clip_move(
                state, self.targets_m, stopping=state.rng.random() < 0.8
            )
        decision = best_assignment(state, there)
        return best_position(state, decision) if state.rng.random() < 0.3 else decision


@given(
    count=st.integers(2, 5),
    separation_m=st.sampled_from([5, 10, 25]),
    acceleration=st.sampled_from(["none", 1.5, 4]),
    end=st.sampled_from(["none", "start", "swapped"]),
    has_zone=st.booleans(),
    battery_j=st.sampled_from(["none", 7000]),
    seed=st.integers(0, 999),
)
def test_the_blocks_never_break_a_limit_or_the_separation(
    count, separation_m, acceleration, end, has_zone, battery_j, seed
):
    changes = {
        "uav.count": count,
        "uav.min_separation_m": separation_m,
        "uav.max_acceleration_mps2": acceleration,
        "uav.end_m": end,
    }
    changes |= {
        "uav.battery_j": battery_j,
        "uav.energy_model": "3d",
        "time.slots": 40,
        "cell.radius_m": 80,
        "uav.start_altitude_m": [40, 60],
    }
    changes |= {
        "ues.max_power_dbm": -3,
        "ues.count": 3,
        "radio.subchannels": 3,
        "uav.no_fly": [{"centre_m": [10, 5], "radius_m": 15}] if has_zone else "none",
    }
    if end == "swapped":
        ring_m = [
            [50 * np.cos(turn), 50 * np.sin(turn), 50]
            for turn in np.arange(count) * 2 * np.pi / count
        ]
        changes |= {"uav.start_m": ring_m, "uav.end_m": np.roll(ring_m, count // 2, axis=0)}
    try:
        settings = settings_with(changes)
    except InputError:
        assume(False)
    flown = flown_m(slots_of(Roamer, changes, [seed]))
    assert least_distance_m(flown) >= separation_m * (1 - 1e-6)
    for uav, alone in enumerate(settings.each_uav()):
        assert oracle.broken_flight_limits(alone, flown[:, uav]) == []


@given(
    count=st.integers(2, 8),
    acceleration=st.sampled_from(["none", 2]),
    ceiling_m=st.sampled_from(["none", 31]),
    slot_s=st.sampled_from([1, 0.3]),
    has_zone=st.booleans(),
)
def test_uavs_that_all_cross_one_point_get_to_their_targets(
    count, acceleration, ceiling_m, slot_s, has_zone
):
    ring_m = np.array(
        [
            [45 * np.cos(turn), 45 * np.sin(turn), 31]
            for turn in np.arange(count) * 2 * np.pi / count
        ]
    )
    changes = {
        "uav.start_m": ring_m,
        "uav.max_acceleration_mps2": acceleration,
        "uav.max_altitude_m": ceiling_m,
        "time.slot_s": slot_s,
        "time.slots": 1000,
    }
    changes |= {
        "ues.count": 1,
        "radio.subchannels": 1,
        "uav.no_fly": [{"centre_m": [3, 0], "radius_m": 8}] if has_zone else "none",
    }

    class Crossing(Scheduler):
        handles_fleets = True

        def schedule(self, state):
            return Decision.idle(state).replace(
                uav_position_m=clip_move(state, ring_m * [-1, -1, 1])
            )

    simulation = Simulation(settings_with(changes), Crossing)
    while np.abs(simulation.next_state().uav_position_m - ring_m * [-1, -1, 1]).max() > 0.01:
        assert simulation.finished_slots * slot_s < 90
        simulation.step()


@pytest.mark.parametrize("more", [{}, {"uav.max_power_w": 0.02}, {"radio.relay": "decode"}])
def test_assignments_and_the_dual_bound_against_enumeration(more):
    shares, used = [], set()
    for seed in range(10):
        state = first_state(
            more
            | {"uav.count": 2, "ues.count": 3, "radio.subchannels": 3, "ues.max_power_dbm": 11},
            seed,
        )
        state = with_arrays(state, weights=10 ** np.random.default_rng(seed).uniform(-1, 1, 3))
        idle = Decision.idle(state)
        best = max(
            evaluate(state, make_feasible(state, idle.replace(owner=owner, via=via))).objective
            for owner in product(range(3), repeat=3)
            for via in product(*((-1, 0, 1) if ue in owner else (-1,) for ue in range(3)))
        )
        found = best_assignment(state, idle)
        assert best <= upper_bound(state)
        # The bound lets a UE use several UAVs at once, which matters where each is weak.
        assert upper_bound(state) <= 1.15 * best + 1e-9 or "uav.max_power_w" in more
        assert best > 0
        shares.append(evaluate(state, found).objective / best)
        used |= set(found.via.tolist())
    assert np.mean(shares) >= 0.99
    assert used == {-1, 0, 1}


@pytest.mark.parametrize(
    "name", ["jmstp", "lookahead", "max-weight", "random", "cellular", "centroid"]
)
def test_built_ins_fly_fleets_with_every_other_part(name, without_workers):
    changes = {
        "uav.count": 3,
        "ues.max_power_dbm": 8,
        "radio.csi_correlation": 0.9,
        "radio.ici_model": "doppler-flown",
        "radio.relay": "buffer",
    }
    changes |= {
        "traffic.model": "poisson",
        "traffic.packet_bits": 1e5,
        "traffic.packets_per_s": 3,
        "radio.subchannel_bandwidth_hz": 1e5,
    }
    changes |= {
        "uav.max_acceleration_mps2": 3,
        "uav.end_m": "start",
        "channel.rician_k_by_elevation_db": [0, 30],
        "ues.mobility": "gauss-markov",
    }
    done = run_campaign(scenarios.load(set=changes), "a.h5", [name], 2, record="full")
    assert done.failures() == []
    assert results.audit(done).passed


def test_lookahead_leads_and_gains_with_each_doubling(without_workers):
    utility = [
        run_campaign("fleet", "a.h5", seeds=12, record="summary").read("pf_utility", point)
        for point in range(3)
    ]
    for better, worse in [(at[0], at[row]) for at in utility[1:] for row in (1, 2)] + [
        (utility[n + 1][0], utility[n][0]) for n in (0, 1)
    ]:
        assert np.mean(better - worse) > 2.2 * np.std(better - worse, ddof=1) / 12**0.5


def test_a_plugin_says_that_it_handles_fleets_and_then_sees_one_shape():
    class Changed(JMSTP):
        pass

    for scheduler in (Changed, Changed(), "optimal"):
        with pytest.raises(InputError, match="`handles_fleets = True`"):
            Simulation(settings_with({"uav.count": 2}), scheduler)
    seen = []

    class Looking(JMSTP):
        handles_fleets = True

        def schedule(self, state):
            seen.append(
                (
                    type(state),
                    state.uav_position_m.shape,
                    state.reach_m.shape,
                    state.snr_per_watt().access.shape,
                )
            )
            return super().schedule(state)

    alone, plain = (
        slots_of(scheduler, {"ues.max_power_dbm": 11}) for scheduler in (Looking, "jmstp")
    )
    assert set(seen) == {(FleetState, (1, 3), (1,), (1, 5, 10))}
    assert [slot.objective for slot in alone] == pytest.approx([slot.objective for slot in plain])


def test_the_example_passes_the_fleet_cases_and_a_careless_one_does_not(cli):
    assert cli("new-scheduler", "--fleet", "mine.py").status == 0
    report = check_scheduler("mine.py:MyScheduler")
    assert {case.outcome for case in report.cases} == {"ok"}
    assert "fleet mission" in str(report)
    careless = "np.array([clip_move(uav, targets_m[0]) for uav in state.uavs])"
    Path("careless.py").write_text(
        Path("mine.py").read_text().replace("clip_move(state, targets_m)", careless)
    )
    assert any("separation" in fault for fault in check_scheduler("careless.py:MyScheduler").faults)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uav.count": 17}, "uav.count = 17"),
        ({"uav.count": 2, "uav.start_m": [0, 0, 60]}, "list one place for each UAV"),
        ({"uav.count": 3, "uav.start_m": PAIR_M}, "has 2 values, for 3 UAVs"),
        ({"uav.start_m": [[0, 0, 60], [50, 0, 5]]}, "UAV 1: uav.start_m = .* is below"),
        ({"uav.start_m": PAIR_M, "uav.end_m": [[0, 0, 60], [0, 4, 60]]}, "come within 4 m"),
        ({"uav.path": [PAIR_M, PAIR_M[::-1]]}, "uav.path breaks uav.min_separation_m in slot 1"),
        ({"uav.count": 9, "uav.min_separation_m": 400}, "no random start keeps UAV"),
    ],
)
def test_fleets_that_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        settings_with(changes)


def test_routes_from_files_and_a_sweep_over_listed_starts():
    for uav in range(2):
        Path(f"{uav}.csv").write_text(
            f"t,x,y,z\n0,0,{50 * uav},{60 - 40 * uav}\n10,100,{50 * uav},{60 - 40 * uav}\n"
        )
    assert slots_of("jmstp", {"uav.path": ["0.csv", "1.csv"]})[
        -1
    ].decision.uav_position_m.tolist() == [[100, 0, 60], [100, 50, 20]]
    swept = scenarios.load(set={"uav.start_m": PAIR_M}, sweep={"uav.count": [1, 2]})
    assert [np.shape(point.settings.uav.start_m) for point in swept.points] == [(3,), (2, 3)]


def test_a_fleets_file_and_all_that_is_made_from_it(without_workers, cli):
    changes = {"ues.max_power_dbm": 8, "cell.bs_lat_lon": [48.1, 11.5], "time.slots": 4}
    done = run_campaign(
        scenarios.load(set=changes, sweep={"uav.count": [1, 3]}),
        "a.h5",
        ["lookahead", "centroid"],
        2,
        record="full",
    )
    with h5py.File("a.h5") as file:
        one, three = file["points"].values()
        assert not {"uav", "via"} & set(one)
        axes = {
            name: [d[0].name.rpartition("/")[2] for d in three[name].dims]
            for name in ("uav_start_m", "flight_energy_j", "fading_access", "via")
        }
    assert axes == {
        "uav_start_m": ["seed", "uav", "axis"],
        "flight_energy_j": ["scheduler", "seed", "slot", "uav"],
        "fading_access": ["seed", "slot", "uav", "ue", "subchannel"],
        "via": ["scheduler", "seed", "slot", "ue"],
    }
    assert len(done.uav_slots()) == 2 * 2 * 4 * (1 + 3)
    assert done.slots().flight_energy_j.sum() == pytest.approx(done.runs().energy_j.sum())
    via, graph = done.read("via", 1)[0, 0, 3], done.graph(1, slot=3)
    assert (
        {(a, b) for a, b, link in graph.edges(data="link") if link == "access"}
        == {(f"ue{ue}", f"uav{uav}") for ue, uav in enumerate(via) if uav >= 0}
        != set()
    )
    assert gap(done, sample=4).query("point == 1")["mean"].between(0.8, 1).all()
    results.export(done, "m.waypoints", point=1)
    for uav in range(3):
        again = {
            "uav.path": f"m-uav{uav}.waypoints",
            "cell.bs_lat_lon": [48.1, 11.5],
            "time.slots": 4,
        }
        assert slots_of("cellular", again)[-1].decision.uav_position_m == pytest.approx(
            done.read("uav_position_m", 1)[0, 0, -1, uav], abs=0.01
        )
    results.export(done, "m.geojson", point=1)
    assert [
        f["properties"].get("uav")
        for f in json.loads(Path("m.geojson").read_text())["features"][:4]
    ] == [0, 1, 2, None]
    assert len(plots.flight_profile(done, 1).axes[0].lines) == 3 + 1
    for words in (
        ("plot", "--point", 1, "-o", "a.gif"),
        ("report", "-o", "a.html"),
        ("export", "-o", "a.mat"),
    ):
        assert cli(words[0], "a.h5", *words[1:]).status == 0
    with h5py.File("a.h5", "r+") as file:
        file["points/0001/flight_energy_j"][0, 1, 2, 1] += 1
    assert "slot 2, uav 1: flight_energy_j" in results.audit("a.h5").findings[0]
