"""A plugin's view of a slot: its types, and that one UAV is a fleet of one."""

import copy
import pickle
import re
from pathlib import Path

import numpy as np
import oracle
import pytest
from helpers import PAPER_READY, ROOT, as_fleet, first_state, settings_with, slots_of

import scenarios
import schedulers
from models import ConstraintError
from schedulers import JMSTP, Decision, FleetDecision, evaluate
from schedulers.registry import BUILT_IN, find, load_class
from simcore import Simulation

LOW = {"ues.max_power_dbm": 11}
SCENARIOS = {
    "paper": {},
    "mission": {"uav.max_acceleration_mps2": 3, "uav.end_m": "start", "uav.battery_j": 2500},
    "city": {"cell.buildings": "urban", "radio.ici_model": "doppler-flown"},
    "buffer": {"radio.relay": "buffer"},
}
TYPED = """
from uavrelay import (
    JMSTP, Decision, FleetDecision, FleetScheduler, FleetState, Scheduler, SlotState,
    Slot, best_assignment, certify, clip_move, evaluate,
)

class One(Scheduler):
    def schedule(self, state: SlotState) -> Decision:
        reach_m: float = state.reach_m
        state.wieghts  # attr-defined
        state.uav_count  # attr-defined
        Decision.idle(state).via  # attr-defined
        certify(state).decision.onwer  # attr-defined
        Decision.idle(state).replace(owner=[0, 1], relay=[True])
        Decision.idle(state).replace(onwer=[0, 1])  # call-arg
        return best_assignment(state.with_weights([reach_m]), Decision.idle(state))

class Many(FleetScheduler):
    def schedule(self, state: FleetState) -> FleetDecision:
        reach_m: float = state.reach_m  # assignment
        state.uavs[0].batery_j  # attr-defined
        decision = Decision.idle(state)
        decision.uav_position_m = clip_move(state, state.ue_position_m[: state.uav_count])
        return best_assignment(state, decision)

class Confused(FleetScheduler):
    def schedule(self, state: FleetState) -> FleetDecision:
        return Decision.idle(state.uavs[0])  # return-value

class Moving(JMSTP):
    def move(self, state: SlotState, decision: Decision) -> Decision:
        return super().move(state, decision)

class MovingMany(JMSTP[FleetState, FleetDecision]):
    handles_fleets = True

    def move(self, state: FleetState, decision: FleetDecision) -> FleetDecision:
        return super().move(state, decision)

class Calling(FleetScheduler):
    def schedule(self, state: FleetState) -> FleetDecision:
        return JMSTP[FleetState, FleetDecision]().schedule(state)

def observer(slot: Slot) -> float:
    return evaluate(slot.state, slot.decision).objective
"""


def test_mypy_finds_the_slips_in_a_plugin_and_nothing_else(monkeypatch):
    mypy = pytest.importorskip("mypy.api")
    Path("mine.py").write_text(TYPED)
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    said = mypy.run(["mine.py", "--follow-imports=silent", "--ignore-missing-imports"])[0]
    found = re.findall(r"^mine.py:(\d+): error: .*\[(.*)\]$", said, re.MULTILINE)
    lines = enumerate(TYPED.split("\n"), 1)
    assert found == [(str(n), line.split("# ")[1]) for n, line in lines if "# " in line], said


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_fleet_of_one_shows_the_same_numbers_with_one_more_axis(scenario):
    one = slots_of("chaser", LOW | SCENARIOS[scenario])[3].state
    fleet, target_m = as_fleet(one), [40.0, 60.0, 90.0]
    for name in (
        "uav_position_m",
        "velocity_mps",
        "idle_position_m",
        "reach_m",
        "battery_j",
        "buffered_bps_hz",
    ):
        assert getattr(fleet, name).tolist() == [np.asarray(getattr(one, name)).tolist()], name
    at_m = schedulers.clip_move(one, target_m)
    assert schedulers.clip_move(fleet, [target_m]).tolist() == [at_m.tolist()]
    alone = schedulers.best_assignment(one, Decision.idle(one).replace(uav_position_m=at_m))
    found = schedulers.best_assignment(fleet, Decision.idle(fleet).replace(uav_position_m=[at_m]))
    assert (type(found), found.via.tolist()) == (FleetDecision, (alone.relay - 1).tolist())
    assert evaluate(fleet, found).objective == evaluate(one, alone).objective > 0


@pytest.mark.parametrize("scenario", [*SCENARIOS.values(), {"uav.count": 3}])
@pytest.mark.parametrize("block", ["start", "match", "move", "allocate"])
def test_a_block_that_only_calls_ours_changes_nothing(scenario, block):
    def calling(self, *given):
        return getattr(JMSTP, block)(self, *given)

    subclass = type("Calling", (JMSTP,), {"handles_fleets": True, block: calling})
    settings = settings_with(LOW | scenario)
    for seed in range(3):
        ours, theirs = (Simulation(settings, cls, seed).run() for cls in (JMSTP, subclass))
        assert theirs["mean_rate_bps_hz"] == pytest.approx(ours["mean_rate_bps_hz"], rel=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in PAPER_READY
        if name not in ("optimal", "jmstp-cvxpy", "cellular", "cellular-literal")
    ],
)
def test_a_built_in_relays_through_each_uav_of_a_fleet(name):
    """Two UEs on opposite sides can reach neither the BS nor the other one's UAV."""
    apart = {"ues.positions": [[400, 0], [-400, 0]], "uav.start_m": [[290, 0, 100], [-290, 0, 100]]}
    slots = slots_of(name, apart | {"ues.max_power_dbm": 17, "uav.max_power_w": 20}, range(3))
    via = np.array([slot.decision.via for slot in slots])
    assert [set(each.tolist()) - {-1} for each in via.T] == [{0}, {1}]


def test_two_ferries_share_out_two_sources():
    sources = {"ues.positions": [[1500, 0], [-1500, 0]], "radio.relay": "buffer", "time.slots": 200}
    rates = [
        Simulation(
            settings_with(sources | {"uav.count": count, "uav.max_speed_mps": 30}), "ferry"
        ).run()["mean_rate_bps_hz"]
        for count in (1, 2)
    ]
    assert rates[1].min() > 1.3 * rates[0].min() > 0


def test_a_ferry_that_is_left_over_does_no_harm():
    starts = {"uav.start_m": [[1000, 0, 100], [900, 300, 100]]}
    alone, with_spare = (
        Simulation(scenarios.load("ferry", starts | {"uav.count": count}), "ferry").run()
        for count in (1, 2)
    )
    assert with_spare["sum_rate_bps_hz"] >= 0.99 * alone["sum_rate_bps_hz"] > 0


def test_the_problem_keeps_its_released_layout():
    state = first_state({"uav.count": 2, "cell.buildings": "urban"}).uavs[1]
    problem, at_m = state.problem, state.uav_position_m
    assert (problem.fading_access.shape, problem.fading_backhaul.shape) == ((5, 10), (10,))
    assert (problem.uav_position_m.tolist(), problem.system.bs_height_m) == (at_m.tolist(), 30)
    # At a position, the fading has the map's effect in it, so the formulas give the true SNR.
    mapped = state.problem_at(at_m).fading_access / problem.fading_access
    assert state.snr_per_watt().access == pytest.approx(mapped * oracle.snr_of(state, at_m)[1])


@pytest.mark.parametrize("count", [1, 2])
def test_a_view_is_read_only_and_its_copies_decide_alike(count):
    state = first_state(LOW | SCENARIOS["mission"] | {"uav.count": count})
    for name in ("weights", "anything", "_context"):
        with pytest.raises(AttributeError):
            setattr(state, name, 1)
    for again in (copy.deepcopy(state), pickle.loads(pickle.dumps(state))):
        decisions = [JMSTP().schedule(each) for each in (state, again)]
        assert decisions[0].ue_power_w.tolist() == decisions[1].ue_power_w.tolist()


@pytest.mark.parametrize(
    "name", [name for name in BUILT_IN if name not in ("centroid", "optimal", "jmstp-cvxpy")]
)
def test_a_plugin_for_one_uav_may_extend_a_built_in(name):
    class Direct(load_class(find(name))):
        def schedule(self, state):
            decision = super().schedule(state)
            decision.relay[:] = False
            return schedulers.make_feasible(state, decision)

    run = Simulation(settings_with(SCENARIOS["buffer"]), Direct).run()
    assert run["relayed_ues"] == 0 < run["sum_rate_bps_hz"]


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("power_w", [np.nan, -1.0, 1e-12])
def test_our_steps_refuse_an_infeasible_schedule(scenario, power_w):
    class Careless(JMSTP):
        def start(self, state):
            start = Decision.idle(state)
            start.owner[0], start.relay[0], start.ue_power_w[0] = 0, True, power_w
            return start

        def match(self, state, decision):
            return decision

    with pytest.raises(ConstraintError, match=r"ue_power_w\[0\] is|access SNR floor"):
        Careless().schedule(first_state(SCENARIOS[scenario]))


def test_a_block_may_be_replaced_at_any_time(monkeypatch):
    state, scheduler, calls = first_state(LOW), JMSTP(), []
    scheduler.schedule(state)
    scheduler.move = lambda state, decision: calls.append("move") or decision
    monkeypatch.setattr(JMSTP, "allocate", lambda _, state, d: calls.append("allocate") or d)
    scheduler.schedule(state)
    assert calls[:2] == ["move", "allocate"]


def test_a_fleet_has_one_weight_for_each_ue():
    state = first_state({"uav.count": 2})
    assert state.with_each(lambda uav: uav.with_weights([1, 2, 3, 4, 5])).uavs[1].weights[4] == 5
    with pytest.raises(ValueError, match="one weight for all UAVs"):
        state.with_each(lambda uav: uav.with_weights(np.full(5, uav.uav_position_m[2])))


@pytest.mark.parametrize("uavs", [1, 2])
def test_an_observer_can_read_a_decision_as_a_named_tuple(uavs):
    decision = slots_of("jmstp", LOW | {"uav.count": uavs})[0].decision
    names = ["uav_position_m", "owner", "relay", "ue_power_w", "uav_power_w", "via"][: 4 + uavs]
    assert list(decision._asdict()) == names
    assert len(decision) == len(names)
    for name, value in zip(names, decision, strict=True):
        assert np.array_equal(value, getattr(decision, name))
    assert decision._replace(owner=[3]).owner == [3]
