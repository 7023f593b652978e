"""A public function gives one answer for an array in any form, whatever was called before."""

import dataclasses

import numpy as np
import pytest
from helpers import first_state, python

import models
import scenarios
import schedulers
from schedulers import Decision
from simcore import Simulation


def read_only(array):
    array = np.array(array)
    array.setflags(write=False)
    return array


FORMS = {
    "integers": lambda array: array.astype(np.int32),
    "float32": lambda array: array.astype(np.float32),
    "lists": lambda array: array.tolist(),
    "transposed": lambda array: np.asfortranarray(array),
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "read-only": read_only,
}
SCENARIOS = {
    "paper": {},
    "city": {"cell.buildings": "urban", "radio.ici_model": "doppler-flown"},
    "fleet": {"uav.start_m": [[-30, 55, 120], [60, -40, 110]]},
    "buffer": {"radio.relay": "buffer"},
}
DECIDING = (
    *("approved_swaps", "best_assignment", "best_position", "check", "evaluate"),
    *("link_sinrs", "make_feasible", "optimal_powers"),
)


def flat(result):
    if dataclasses.is_dataclass(result):
        result = dataclasses.astuple(result)
    if isinstance(result, tuple):
        return [number for part in result for number in flat(part)]
    return [] if result is None else [*map(repr, np.ravel(result).tolist())]  # NaN equals NaN.


def calls(state, form):
    """By name. Every number that they are given is whole, so that each form holds it exactly."""
    at_m = state.uav_position_m + 2
    numbers = np.arange(1.0, state.ue_count + 1)
    best = schedulers.best_assignment(state, Decision.idle(state).replace(uav_position_m=at_m))
    decision = best.replace(uav_position_m=form(at_m), owner=form(best.owner))
    mode = "via" if hasattr(best, "via") else "relay"
    decision = decision.replace(**{mode: form(getattr(best, mode))})
    blocks = dict.fromkeys(DECIDING, (decision,)) | {
        "clip_move": (form(at_m + 90),),
        "fairest_assignment": (decision, form(numbers)),
        "goal_assignment": (decision, form(numbers)),
        "mean_rates": (form(at_m),),
        "least_powers": (form(at_m),),
        "link_rates": (form(at_m), form(np.ones(1))[0]),
        "store_and_forward": (decision, form(numbers)),
        "utility_weights": (form(numbers),),
    }
    if state.relay_protocol != "buffer":
        blocks["upper_bound"] = (form(at_m),)
        blocks |= {"certify": (form(at_m),)} if len(state.uavs) == 1 else {}
    one, first_m = state.uavs[0], at_m.reshape(-1, 3)[0]
    return {name: getattr(schedulers, name)(state, *given) for name, given in blocks.items()} | {
        "value_flight": schedulers.value_flight(state, form(np.array([at_m] * 10)))[:-1],
        "snr_per_watt": state.snr_per_watt(form(at_m)),
        "server_snr_per_watt": state.server_snr_per_watt(form(at_m)),
        "mean_snr_per_watt": one.mean_snr_per_watt(form(np.array([first_m, first_m + 9]))),
        "problem_at": one.problem_at(form(first_m))[1:],
        "with_weights": state.with_weights(form(numbers)).weights,
        "jain_index": models.jain_index(form(np.array([numbers, numbers**2]))),
        "flight_power_w": models.flight_power_w(models.Rotor(), form(numbers)[2]),
        "doppler_ici_ratio": models.doppler_ici_ratio(*form(np.array([15.0, 2**30, 15e3])), 1000),
    }


def state_in(scenario):
    return first_state({"ues.max_power_dbm": 11, "uav.start_m": [-30, 55, 120]} | scenario)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_form_gives_the_same(scenario, form):
    state = state_in(SCENARIOS[scenario])
    before, found, after = (calls(state, each) for each in (np.array, FORMS[form], np.array))
    for name in before:
        assert flat(found[name]) == flat(before[name]) == flat(after[name]), name


def test_no_block_that_takes_an_array_is_left_out():
    without_arrays = {"best_hover", "certify_reach", "plan_flight", "plan_tours"}
    without_arrays |= {"plan_run", "improve_flight", "follow_plan", "has_drifted"}
    blocks = {name for name in schedulers.__all__ if name.islower()} - without_arrays
    assert blocks <= calls(state_in({}), np.array).keys()


@pytest.mark.parametrize("form", FORMS)
def test_a_scenario_and_a_simulation_take_every_form(form):
    def run(as_form):
        ues_m, seed = np.array([[60.0, 0, 1], [150, 90, 2]]), as_form(np.array([3]))[0]
        arrays = {"ues.positions": ues_m, "uav.start_m": [0.0, 9, 90], "ues.priority": [1.0, 2]}
        changes = {key: as_form(np.array(value)) for key, value in arrays.items()}
        simulation = Simulation(scenarios.load(set=changes), "jmstp", int(seed))
        simulation.move_ues(as_form(ues_m + 5))
        return simulation.run()["pf_utility"]

    assert run(FORMS[form]) == run(np.array)


def test_the_first_call_of_a_process_sets_no_type():
    """The figures are those of processes that make only the second call."""
    done = python(
        """
        import numpy as np
        from schedulers import link_rates
        from simcore import Simulation

        Simulation("city", "jmstp", 1).next_state().problem_at(np.array([-30, 55, 90]))
        print(Simulation("city", "jmstp", 0).run()["pf_utility"])
        fleet = Simulation({"uav": {"count": 2}}, "jmstp", 7).next_state()
        link_rates(fleet)
        print(link_rates(fleet, np.array([[50.0, -120], [30, 60], [90, 140]]).T)[1].sum())
        """
    )
    assert list(map(float, done.stdout.split())) == pytest.approx([9.21, 335.88], abs=0.005)
