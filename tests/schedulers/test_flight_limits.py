"""Climb, acceleration, zones, an end point and the battery: checked, kept, and planned with."""

import json
import math
import re
from pathlib import Path

import h5py
import numpy as np
import oracle
import pytest
from helpers import PAPER_READY, ROOT, first_state, settings_with
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import results
import scenarios
from models import InputError, Rotor, doppler_ici_ratio
from models.motion.airframe import POWER_MODELS
from results import plots
from schedulers import (
    Decision,
    Scheduler,
    best_assignment,
    best_position,
    certify_reach,
    clip_move,
    evaluate,
)
from simcore import Simulation, run_campaign

START = {"uav.start_m": [0, 0, 50]}
CIRCLE = {"centre_m": [10, 0], "radius_m": 3}
CUP = [[40, -30], [70, -30], [70, 30], [40, 30], [40, 20], [60, 20], [60, -20], [40, -20]]


def flown_m(scenario, scheduler, seed=0):
    slots = []
    simulation = Simulation(scenario, scheduler, seed, [slots.append])
    simulation.run()
    return np.array([simulation.world.uav_start_m, *(s.decision.uav_position_m for s in slots)])


class Visits(Scheduler):
    """Makes for each target in turn, with every block that moves the UAV."""

    def __init__(self, targets=(), every=10**9):
        self.targets, self.every = targets, every

    def schedule(self, state):
        decision, turn = Decision.idle(state), state.slot // self.every
        if self.targets:
            target_m, how = self.targets[turn % len(self.targets)]
            if how != "idle":
                decision.uav_position_m = clip_move(state, target_m, stopping=how != "rush")
            if how == "search":
                decision = best_position(state, best_assignment(state, decision))
        return decision


@pytest.mark.parametrize(
    ("level", "climb", "in_3d", "in_paper"),
    [(0, 3, 201.686, 157.550), (10, 3, 184.631, 126.033), (0, 10, 320.370, 126.029), (20, 5, 284.648, 185.220), (10, -2, 126.029, 126.003)],
)  # fmt: skip
def test_reference_powers(level, climb, in_3d, in_paper):
    for model, expected_w in (("3d", in_3d), ("paper", in_paper)):
        assert POWER_MODELS[model](Rotor(), (0, 0, 0), (0, level, climb), 1.0) == pytest.approx(
            expected_w, abs=6e-4
        )
        path = [[0, 0, 0, 50], [0.5, 0, level / 2, 50 + climb / 2]]
        changes = {
            "uav.path": path,
            "uav.energy_model": model,
            "uav.max_speed_mps": 25,
            "time.slots": 1,
            "time.slot_s": 0.5,
        }
        assert Simulation(settings_with(changes), "cellular").run()["energy_j"] == pytest.approx(
            expected_w / 2, abs=3e-4
        )


@given(st.floats(0, 60), st.floats(-20, 40))
def test_3d_power_against_a_root_finder(level, climb):
    found_w = POWER_MODELS["3d"](Rotor(), (0, 0, 0), (level, 0, climb), 1.0)
    assert found_w == pytest.approx(oracle.power_3d_w(level, climb), rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "legal", "illegal", "words"),
    [
        ({"uav.max_climb_mps": 2}, [9, 0, 52], [0, 0, 52.001], "climb: the UAV climbs at 2.001 m/s, and the limit is 2 m/s"),
        ({"uav.max_descent_mps": 2}, [0, 0, 48], [0, 0, 47], "descent: the UAV sinks at 3 m/s"),
        ({"uav.max_acceleration_mps2": 4, "time.slot_s": 0.5}, [0, 1, 50], [1, 0, 50.1], "acceleration: the UAV accelerates at 4.0199"),
        ({"uav.no_fly": [CIRCLE]}, [7, 0, 50], [14, 1, 50], "no-fly zone: the leg from (0, 0, 50) to (14, 1, 50) m enters uav.no_fly[0]"),
        ({"uav.no_fly": [CIRCLE | {"top_m": 52}]}, [14, 0, 54.1], [14, 0, 53.9], "no-fly zone"),
        ({"uav.end_m": [5, 0, 50], "time.slots": 1}, [5.0009, 0, 50], [5.002, 0, 50], "end point: the UAV ends 0.002 m from"),
        ({"uav.energy_model": "3d", "uav.battery_j": 190, "time.slots": 1}, [10, 0, 53], [0, 0, 53], "battery: the flight takes 201.68"),
    ],
)  # fmt: skip
def test_each_limit_is_checked(changes, legal, illegal, words):
    state = first_state(START | changes)
    found = [
        evaluate(state, Decision.idle(state).replace(uav_position_m=to)).violation
        for to in (legal, illegal)
    ]
    assert found[0] is None
    assert words in found[1]


def test_the_audit_checks_them_too():
    run_campaign(scenarios.load("mission", {"time.slots": 8}), "a.h5", ["cellular"], 1)
    assert results.audit("a.h5").passed
    with h5py.File("a.h5", "r+") as file:
        file["points/0000/uav_position_m"][0, 0, 3, 0] += 4
    assert "slot 3: acceleration" in results.audit("a.h5").findings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"uav.end_m": [160, 0, 50]}, "takes 11 s within the limits, and the run has 10 s"),
        # 3 + 6 + 9 + 12 = 30 m in four slots, and then 15 m in each.
        ({"uav.end_m": [150, 0, 50], "uav.max_acceleration_mps2": 3}, "takes 12 s"),
        ({"uav.end_m": [0, 0, 110], "uav.max_climb_mps": 2}, "takes 30 s"),
        ({"uav.end_m": [10, 0, 50], "uav.no_fly": [CIRCLE]}, "uav.end_m = [10.0, 0.0, 50.0] is inside uav.no_fly[0]"),
        ({"uav.end_m": [10, 0, 5]}, "is below uav.min_altitude_m"),
        ({"uav.end_m": "home"}, 'should be [x, y, z] or "start"'),
        ({"uav.end_m": [50, 0, 50], "uav.no_fly": [{"polygon_m": CUP}, {"centre_m": [30, 0], "radius_m": 0.1}, {"polygon_m": [[38, -25], [42, -25], [42, 25], [38, 25]]}]}, "no way between the no-fly zones"),
        ({"uav.no_fly": [{"polygon_m": [[0, 0], [9, 9], [9, 0], [0, 9]]}]}, "crosses itself"),
        ({"uav.no_fly": [{"center_m": [0, 0], "radius_m": 1}]}, "did you mean 'centre_m'"),
        ({"uav.no_fly": [{"centre_m": [0, 0]}]}, "should have centre_m and radius_m, or polygon_m"),
        ({"uav.start_m": "none", "uav.end_m": [900, 0, 150]}, "even the nearest random start"),
        ({"uav.start_m": "none", "uav.no_fly": [{"centre_m": [0, 0], "radius_m": 300}]}, "hardly any random start"),
        ({"uav.start_m": "none", "uav.path": [[0, 0, 50], [20, 0, 50]], "uav.no_fly": [CIRCLE]}, "uav.path breaks a limit in slot 0, at 1 s. No-fly zone"),
        ({"uav.start_m": "none", "uav.path": [[0, 0, 0, 50], [3, 9, 0, 50], [4, 6, 0, 50]], "uav.max_acceleration_mps2": 3}, "slot 3, at 4 s. Acceleration"),
        ({"uav.start_m": "none", "uav.path": [[0, 0, 50], [20, 0, 50]], "uav.end_m": "start"}, "slot 9, at 10 s. End point"),
    ],
)  # fmt: skip
def test_what_cannot_be_flown_is_refused_up_front(changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        settings_with(START | changes)


def test_the_time_and_the_energy_that_are_named_suffice():
    changes = START | {
        "uav.end_m": [100, 0, 100],
        "uav.no_fly": [{"polygon_m": CUP}],
        "uav.energy_model": "3d",
    }
    changes |= {"uav.max_acceleration_mps2": 3, "uav.max_climb_mps": 4}
    with pytest.raises(InputError) as short:
        settings_with(changes)
    changes["time.slots"] = slots = int(re.search(r"time.slots to (\d+)", str(short.value))[1])
    with pytest.raises(InputError) as weak:
        settings_with(changes | {"uav.battery_j": 169 * slots})
    scenario = settings_with(
        changes | {"uav.battery_j": float(re.search(r"takes (\S+) J", str(weak.value))[1])}
    )
    assert oracle.broken_flight_limits(scenario, flown_m(scenario, "chaser")) == []


def test_random_starts_can_be_flown_and_leave_the_other_draws_alone():
    limited = settings_with(
        {"uav.end_m": [0, 0, 150], "uav.no_fly": [{"centre_m": [60, 0], "radius_m": 50}]}
    )
    kept = 0
    for seed in range(12):
        free, held = (Simulation(each, "cellular", seed) for each in ("paper", limited))
        kept += (free.world.uav_start_m == held.world.uav_start_m).all()
        assert (
            free.next_state().problem.fading_access == held.next_state().problem.fading_access
        ).all()
        assert (free.world.ue_position_m == held.world.ue_position_m).all()
        assert oracle.broken_flight_limits(limited, flown_m(limited, "cellular", seed)) == []
    assert 0 < kept < 12


def test_idle_hovers_while_it_can_and_brakes_in_a_line():
    x_m = flown_m(settings_with(START | {"uav.end_m": [45, 0, 50]}), Visits())[:, 0]
    assert x_m.tolist() == [0] * 8 + [15, 30, 45]
    rush = Visits([([999, 0, 50], "rush"), (None, "idle")], every=4)
    x_m = flown_m(settings_with(START | {"uav.max_acceleration_mps2": 3, "time.slots": 8}), rush)[
        :, 0
    ]
    assert np.diff(x_m) == pytest.approx([3, 6, 9, 12, 9, 6, 3, 0])


@pytest.mark.parametrize(
    "zone",
    [
        {"polygon_m": CUP},
        {"polygon_m": [[40, -900], [70, -900], [70, 900], [40, 900]], "top_m": 60},
    ],
)
@pytest.mark.parametrize("acceleration", ["none", 2])
def test_clip_move_goes_round_or_over_and_stops_at_the_target(zone, acceleration):
    scenario = settings_with(
        START | {"uav.no_fly": [zone], "uav.max_acceleration_mps2": acceleration, "time.slots": 45}
    )
    found_m = flown_m(scenario, Visits([([100, 0, 50], "stop")]))
    assert (found_m[-2:].tolist(), oracle.broken_flight_limits(scenario, found_m)) == (
        [[100, 0, 50]] * 2,
        [],
    )


def optional(values):
    return st.just("none") | values


XY = st.floats(-120, 120).map(lambda value: round(value, 1))
PLACE = st.tuples(XY, XY, st.floats(31, 110))


@st.composite
def zones(draw):
    x_m, y_m, size = draw(XY), draw(XY), draw(st.floats(0.2, 1.5))
    top = draw(st.sampled_from([{}, {}, {"top_m": 45}, {"top_m": 80}]))
    top |= draw(st.sampled_from([{}, {}, {"floor_m": 40}, {"floor_m": top.get("top_m", 99) - 9}]))
    if draw(st.booleans()):
        return {"centre_m": [x_m, y_m], "radius_m": 35 * size} | top
    turned = (np.array(CUP) @ [1, 1j] - 55) * size * np.exp(1j * draw(st.floats(0, 6))) + complex(
        x_m, y_m
    )
    return {"polygon_m": np.column_stack([turned.real, turned.imag]).tolist()} | top


LIMITS = st.fixed_dictionaries({
    "uav.start_m": PLACE,
    "uav.end_m": optional(st.just("start") | PLACE),
    "uav.max_speed_mps": st.sampled_from([8, 15, 30]),
    "uav.max_climb_mps": optional(st.floats(1, 8)),
    "uav.max_descent_mps": optional(st.floats(1, 8)),
    "uav.max_acceleration_mps2": optional(st.floats(0.5, 12)),
    "uav.max_altitude_m": optional(st.just(110)),
    "uav.no_fly": st.lists(zones(), max_size=4),
    "uav.energy_model": st.sampled_from(["paper", "3d"]),
    "time.slot_s": st.sampled_from([0.25, 1, 3]),
})  # fmt: skip
TARGETS = st.lists(
    st.tuples(
        st.tuples(XY, XY, st.floats(0, 200)), st.sampled_from(["stop", "rush", "search", "idle"])
    ),
    min_size=1,
    max_size=4,
)


@settings(max_examples=60)
@given(LIMITS, TARGETS, st.integers(1, 15), st.sampled_from([None, 1.0, 1.02, 1.3]))
def test_the_blocks_never_break_a_limit_or_reach_a_dead_end(limits, targets, every, charge):
    changes = limits | {"time.slots": 40, "ues.max_power_dbm": 8}
    for _ in range(3):
        duration_s = changes["time.slots"] * changes["time.slot_s"]
        try:
            scenario = settings_with(
                {"uav.battery_j": charge * 168.4844 * duration_s if charge else "none"} | changes
            )
            break
        except InputError as refusal:
            # Take just what it asks for, which leaves no slack at all.
            if slots := re.search(r"time.slots to (\d+)", str(refusal)):
                changes["time.slots"] = int(slots[1])
            elif energy := re.search(r"takes (\S+) J", str(refusal)):
                changes["uav.battery_j"] = float(energy[1])
    else:
        assume(False)
    assert oracle.broken_flight_limits(scenario, flown_m(scenario, Visits(targets, every))) == []


SHORT = {"time.slots": 14, "uav.end_m": [20, 60, 56], "radio.subchannels": 4, "uav.battery_j": 2500}
RELEASED = f"{ROOT / 'tests/data/release-0.1.0/released_plugin.py'}:Chaser"


@pytest.mark.parametrize("name", [*PAPER_READY, RELEASED], ids=lambda name: name[-20:])
def test_every_scheduler_obeys_and_arrives(name):
    scenario = scenarios.load("mission", SHORT | {"radio.ici_model": "doppler-flown"}).settings
    assert oracle.broken_flight_limits(scenario, flown_m(scenario, name, seed=1)) == []


def test_an_agent_obeys_and_arrives():
    gym = pytest.importorskip("simcore.gym")
    env = gym.RelayEnv(scenarios.load("mission", SHORT))
    env.reset(seed=0)
    steps = [env.step([1, -1, 1]) for _ in range(14)]
    assert all(env.observation_space.contains(step[0]) for step in steps)
    assert (steps[0][0]["velocity_mps"] ** 2).sum() == pytest.approx(9)
    assert steps[-1][0]["uav_position_m"].tolist() == [20, 60, 56]


@pytest.mark.parametrize(("dbm", "slot_s", "seeds"), [(5, 1, 12), (11, 1, 30), (5, 0.1, 2)])
def test_lookahead_beats_the_others_on_a_return_mission(dbm, slot_s, seeds):
    changes = {"ues.max_power_dbm": dbm, "time.slot_s": slot_s, "time.slots": round(60 / slot_s)}
    scenario = scenarios.load("mission", changes).settings
    ours, *others = (
        np.array([Simulation(scenario, name, seed).run()["pf_utility"] for seed in range(seeds)])
        for name in ("lookahead", "chaser", "jmstp")
    )
    for lead in (ours - other for other in others):
        assert lead.mean() > (2 * lead.std(ddof=1) / math.sqrt(seeds) if slot_s == 1 else 0)


def test_the_state_gives_the_velocity_and_the_limits():
    simulation = Simulation("mission", Visits([([0, 99, 50], "stop")]))
    simulation.step(2)
    state = simulation.next_state()
    assert state.velocity_mps.tolist() == [0, 6, 0]
    assert (state.max_climb_mps, state.max_descent_mps, state.max_acceleration_mps2) == (5, 3, 3)
    assert (state.end_m.tolist(), state.no_fly[0]["radius_m"]) == ([0, 0, 50], 30)
    certificate = certify_reach(state)
    assert (
        evaluate(state, certificate.decision).objective
        == certificate.objective
        <= certificate.bound
    )
    plain = first_state()
    assert (plain.end_m, plain.no_fly, plain.max_climb_mps, plain.course) == (
        None,
        [],
        math.inf,
        None,
    )


def test_ici_follows_the_speed_flown():
    changes = START | {
        "radio.ici_signal_dbm": -40,
        "uav.max_speed_mps": 25,
        "radio.frequency_hz": 3.5e9,
    }
    flown, top = (
        first_state(changes | {"radio.ici_model": model}) for model in ("doppler-flown", "doppler")
    )
    for speed_mps in (0, 10, 25):
        at_m, factor = [0, 0, 50 + speed_mps], 1 + 10**5.6 * doppler_ici_ratio(speed_mps, 3.5e9)
        gain = flown.snr_per_watt(at_m).backhaul / top.snr_per_watt(at_m).backhaul
        assert gain == pytest.approx(top.ici_factor / factor, rel=1e-6)
    hovering = [evaluate(s, best_assignment(s, Decision.idle(s))).objective for s in (flown, top)]
    assert hovering[0] > hovering[1]


def test_zones_from_files(capsys):
    square = [[7.001, 45.0], [7.002, 45.0], [7.002, 45.001], [7.001, 45.001], [7.001, 45.0]]
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [square]},
            "properties": {"top_m": "80", "upperLimit": 9},
        },
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [7, 45.001]},
            "properties": {"radius_m": 20},
        },
    ]
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    fence = {
        "circles": [{"circle": {"center": [45, 7], "radius": 100}, "inclusion": True}],
        "polygons": [{"polygon": [p[::-1] for p in square], "inclusion": False}],
    }
    Path("a.plan").write_text(json.dumps({"geoFence": fence}))
    here = START | {"cell.bs_lat_lon": [45, 7]}
    polygon, circle = settings_with(here | {"uav.no_fly": "a.geojson"}).uav.no_fly
    assert (polygon["polygon_m"][0], polygon["top_m"]) == (pytest.approx([78.847, 0], abs=2e-3), 80)
    assert circle == {"centre_m": pytest.approx([0, 111.132], abs=2e-3), "radius_m": 20}
    assert "Left out: the property 'upperLimit'" in capsys.readouterr().err
    fenced = settings_with(here | {"uav.no_fly": "a.plan"})
    assert 99 < np.hypot(*flown_m(fenced, Visits([([-500, 0, 50], "stop")]))[:, :2].T).max() < 100
    with pytest.raises(InputError, match=r"set cell\.bs_lat_lon"):
        settings_with({"uav.no_fly": "a.plan"})


def test_the_plots_show_zones_and_the_profile(cli):
    done = run_campaign(scenarios.load("mission", {"time.slots": 8}), "a.h5", ["chaser"], 1)
    figure = plots.flight_map(done)
    assert {"Start", "End point", "No-fly zone"} <= {
        text.get_text() for text in figure.legends[0].get_texts()
    }
    speed, climb, battery = (axes.lines[0].get_ydata() for axes in plots.flight_profile(done).axes)
    assert (speed[1], climb.sum()) == pytest.approx((3, 0))
    assert battery[-1] == pytest.approx(10.5 - done.read("energy_j").item() / 1e3)
    assert cli("plot", "a.h5", "--kind", "flight", "-o", "a.png").status == 0


def test_the_check_tells_an_author_which_block_to_call(cli):
    Path("stays.py").write_text(
        "from schedulers import Decision, Scheduler\n"
        "class Stays(Scheduler):\n"
        "    def schedule(self, state):\n"
        "        return Decision.idle(state).replace(uav_position_m=state.uav_position_m)\n"
    )
    outcome = cli("check-scheduler", "stays.py:Stays")
    assert outcome.status == 0
    assert re.search(
        r"unready in mission: .*end point.*clip_move\(state, target\)",
        " ".join(outcome.out.split()),
    )
