"""The order of events, the accounts, and runs at the edges."""

import copy
import gc
import pickle

import numpy as np
import oracle
import pytest
from helpers import PAPER_READY, WITH_LEAST_EFFORT, settings_with, slots_of

import results
import scenarios
from models import InputError
from models.radio.direct_loss import DIRECT_MODELS, DirectModel, Loss
from schedulers import JMSTP, Decision, Scheduler, clip_move, evaluate
from simcore import Simulation, gap, run_campaign


class FliesEast(Scheduler):
    def schedule(self, state):
        return Decision.idle(state).replace(
            uav_position_m=clip_move(state, state.uav_position_m + np.array([1e4, 0, 0]))
        )


def test_accounts_follow_the_definitions():
    slots = []
    run = Simulation(
        settings_with({"ues.max_power_dbm": 11, "time.slot_s": 0.1}), "jmstp", 3, [slots.append]
    ).run()
    rates = np.array(
        [oracle.rates(oracle.snr_of(s.state, s.decision[0]), *s.decision[1:]) for s in slots]
    )
    path_m = np.array(
        [slots[0].state.uav_position_m, *(slot.decision.uav_position_m for slot in slots)]
    )
    speeds_mps, mean = np.linalg.norm(np.diff(path_m, axis=0), axis=1) / 0.1, rates.mean(axis=0)
    assert [slot.state.slot for slot in slots] == list(range(10))
    assert slots[0].state.weights == pytest.approx([10] * 5)
    assert slots[7].state.weights == pytest.approx(1 / (0.1 + rates[:7].mean(axis=0)))
    assert slots[7].state.mean_rate_bps_hz == pytest.approx(rates[:7].mean(axis=0))
    assert run.pop("mean_rate_bps_hz") == pytest.approx(mean)
    assert run == pytest.approx(
        {
            "sum_rate_bps_hz": mean.sum(),
            "jain_index": mean.sum() ** 2 / (5 * mean @ mean),
            "pf_utility": np.log(0.1 + mean).sum(),
            "served_ues": (rates > 0).sum() / 10,
            "relayed_ues": sum(slot.decision.relay.sum() for slot in slots) / 10,
            "mean_speed_mps": speeds_mps.mean(),
            "energy_j": 0.1 * oracle.flight_power_w(speeds_mps).sum(),
            "solver_failures": 0,
        }
    )


@pytest.mark.parametrize("battery_j", [1684.85, 1800, 2500])
def test_a_battery_is_spent_but_never_overdrawn(battery_j):
    slots = slots_of(FliesEast, {"uav.battery_j": battery_j, "uav.max_speed_mps": 60})
    assert slots[0].state.max_energy_j == pytest.approx(battery_j - 9 * oracle.flight_power_w(0.0))
    assert sum(slot.flight_energy_j for slot in slots) == pytest.approx(battery_j, rel=1e-9)


def test_a_battery_that_cannot_hover_is_refused():
    with pytest.raises(InputError, match=r"battery_j = 1684\.8 .* 1684\.85 J"):
        settings_with({"uav.battery_j": 1684.8})


def test_a_users_process_acts_before_the_slot_and_an_observer_after_it():
    events = []

    class Notes(FliesEast):
        def schedule(self, state):
            events.append(("decide", state.slot, state.ue_position_m[0, 0]))
            return super().schedule(state)

    def process(simulation):
        yield simulation.env.timeout(1)
        events.append(("process", simulation.env.now, simulation.steps.open().mover.uavs[0].at[0]))
        simulation.move_ues([[-7, 0, 0]])

    scenario = {
        "ues": {"positions": [[5, 0]]},
        "uav": {"start_m": [0, 0, 99]},
        "time": {"slots": 2},
    }
    simulation = Simulation(scenario, Notes)
    simulation.env.process(process(simulation))
    simulation.observers.append(
        lambda s: events.append(
            ("observe", s.state.slot, simulation.steps.open().mover.uavs[0].at[0])
        )
    )
    simulation.run()
    assert events == [
        ("decide", 0, 5),
        ("observe", 0, 15),
        ("process", 1, 15),
        ("decide", 1, -7),
        ("observe", 1, 30),
    ]


def test_an_exception_comes_through_as_itself():
    class Picky(Exception):
        def __init__(self, *, code):
            self.code = code

    class Fails(Scheduler):
        def schedule(self, state):
            raise Picky(code=7)

    with pytest.raises(Picky) as caught:
        Simulation("paper", Fails).run()
    assert caught.traceback[-1].name == "schedule"


def test_a_seed_repeats_and_pairs():
    def world(slots):
        return np.concatenate(
            [np.concatenate(s.state.problem[-6:-1], axis=None) for s in slots]
        ).tobytes()

    first, again = slots_of("random", seeds=[5]), slots_of("random", seeds=[5])
    assert [slot.objective for slot in first] == [slot.objective for slot in again]
    assert world(first) == world(
        slots_of("lookahead", {"ues.max_power_dbm": 5, "uav.start_m": [0, 0, 50]}, [5])
    )
    assert world(first) != world(slots_of("random", seeds=[6]))


def test_a_fixed_path_is_flown_whatever_the_scheduler():
    for scheduler in ("jmstp", FliesEast):
        slots = slots_of(
            scheduler,
            {"uav.path": [[0, 0, 50], [30, 0, 50], [30, 40, 50]], "uav.max_speed_mps": 20},
        )
        flown_m = np.array([slot.decision.uav_position_m[:2] for slot in slots[:5]])
        assert flown_m == pytest.approx(np.array([[20, 0], [30, 10], [30, 30], [30, 40], [30, 40]]))


LOW = {"ues.max_power_dbm": 11, "time.slots": 3}
URBAN = {
    "channel.direct": "3gpp-umi",
    "ues.height_m": 1.5,
    "channel.shadowing": True,
    "radio.frequency_hz": 2e9,
}
EDGES = {
    "one UE": {"ues.count": 1},
    "one subchannel": {"radio.subchannels": 1},
    "crowded": {"ues.count": 9, "radio.subchannels": 2},
    "no link": {"ues.max_power_dbm": -90},
    "above a UE": {"ues.positions": [[150, 0], [0, 0]], "uav.start_m": [150, 0, 31]},
    "above the BS": {"ues.positions": [[150, 0], [0, 0, 30]], "uav.start_m": [0, 0, 31]},
    "zero speed": {"uav.max_speed_mps": 0},
    "mute UAV": {"uav.max_power_w": 0},
    "just enough battery": {"uav.battery_j": 3 * oracle.flight_power_w(0.0)},
    "no floors": {f"radio.{link}_snr_floor": 0 for link in ("direct", "access", "backhaul")}
    | {"radio.subchannels": 4},
    "3GPP and walkers": URBAN
    | {"ues.mobility": "gauss-markov", "channel.environment": "high-rise"},
    "aerial backhaul": {
        "channel.backhaul": "3gpp-umi",
        "channel.averaging": "db",
        "uav.max_speed_mps": 200,
    },
    "correlated": {
        "channel.doppler_hz": 0.1,
        "channel.delay_spread_s": 1e-6,
        "radio.subchannel_bandwidth_hz": 1e5,
    },
    "K by elevation": {"channel.rician_k_by_elevation_db": [0, 30], "channel.coherence_slots": 2},
    "path": {"uav.path": [[0, 0, 90], [99, 0, 60]], "uav.battery_j": 430},
}


@pytest.mark.parametrize("name", EDGES)
def test_every_scheduler_runs_every_edge_case_and_passes_the_audit(name, without_workers):
    names = [n for n in PAPER_READY if (n, name) != ("jmstp-cvxpy", "aerial backhaul")]
    names = [n for n in names if (n, name) != ("whole-run", "path")]
    scenario = scenarios.load(set=LOW | EDGES[name] | WITH_LEAST_EFFORT)
    done = run_campaign(scenario, "a.h5", names, seeds=2, record="full")
    assert done.failures() == []
    assert results.audit(done).findings == []
    shares = gap(done)["mean"]
    assert shares.isna().all() if name == "no link" else (shares <= 1).all()
    assert np.isnan(done.read("jain_index")).all() == (name == "no link")


class FailsInSlot3(Scheduler):
    def schedule(self, state):
        return [Decision.idle(state)][state.slot // 3]


def test_simpys_own_run_raises_the_schedulers_error_and_ends_with_the_run():
    failing = Simulation("paper", FailsInSlot3)
    for _ in range(2):
        with pytest.raises(IndexError):
            failing.env.run(until=9)
    assert failing.finished_slots == 3
    passing = Simulation("paper", "random")
    passing.env.run()
    assert passing.run()["pf_utility"] == Simulation("paper", "random").run()["pf_utility"]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda state: pickle.loads(pickle.dumps(state))])
def test_a_state_is_a_value(copied):
    simulation = Simulation("paper", "random", 2)
    simulation.step(3)
    state = simulation.next_state()
    twin = copied(state)
    simulation.run()
    assert evaluate(twin, JMSTP().schedule(twin))[0] == evaluate(state, JMSTP().schedule(state))[0]
    assert copied(state).rng.random() == state.rng.random()
    with pytest.raises(ValueError, match="read-only"):
        twin.weights[0] = 1


def test_a_state_holds_nothing_of_later_slots():
    state = Simulation({"time": {"slots": 500}}, "cellular").next_state()
    seen, waiting = {}, [state]
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen and not isinstance(thing, type):
            seen[id(thing)] = thing
            waiting += [thing.base] if isinstance(thing, np.ndarray) else gc.get_referents(thing)
    assert max(thing.size for thing in seen.values() if isinstance(thing, np.ndarray)) == 2 * 6 * 10


@pytest.mark.parametrize("loss_db", [-np.inf, np.nan])
def test_no_run_passes_with_a_figure_that_is_not_finite(monkeypatch, loss_db):
    row = DirectModel(lambda at: Loss(at.ground_m * 0 + loss_db, at.ground_m))
    monkeypatch.setitem(DIRECT_MODELS, "broken", row)

    class Sends(Scheduler):
        def schedule(self, state):
            return Decision.idle(state).replace(owner=[0] * 10, ue_power_w=[1e-3] * 10)

    with pytest.raises((ArithmeticError, ValueError), match=r"not finite|a loss of nan"):
        Simulation({"channel": {"direct": "broken"}}, Sends).run()


@pytest.mark.parametrize("until", [0.1, 4, 4.5, 4.999])
def test_looking_at_the_next_state_changes_nothing(until):
    simulation = Simulation("paper", "jmstp", 11)
    simulation.env.run(until=until)
    assert simulation.next_state().slot == np.ceil(until)
    assert simulation.run()["sum_rate_bps_hz"] == pytest.approx(80.492, abs=5e-4)


@pytest.mark.parametrize("scenario", ["paper", "mission", {"uav.count": 2, "uav.end_m": "start"}])
def test_ues_that_are_moved_after_a_look_at_the_state_are_served_where_they_are(scenario):
    def run(looks):
        simulation = Simulation(scenario, "jmstp")
        for _ in range(simulation.next_state().slot_count):
            if looks:
                simulation.next_state()
            simulation.move_ues(0.97 * simulation.world.ue_position_m)
            simulation.step()
        return simulation.run()["pf_utility"]

    assert run(looks=True) == run(looks=False)
