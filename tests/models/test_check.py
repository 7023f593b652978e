"""Every constraint can fail, and says what is wrong."""

import numpy as np
import oracle
import pytest
from helpers import first_state, reference_state

from schedulers import ConstraintError, Decision, check, evaluate, least_powers


def feasible():
    powers = np.array([0.01, 0.025, 0.015, 0.02]), np.array([0, 0.2, 0, 0.1])
    return Decision(
        np.array([70.0, 90, 120]), np.array([0, 2, 0, 1]), np.array([False, True, True]), *powers
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"uav_position_m": [70, 90, 135.1]}, r"reach: .*15\.1 m.*15 m"),
        ({"uav_position_m": [70, np.nan, 120]}, r"uav_position_m\[1\] is nan"),
        ({"uav_position_m": [70, 90]}, r"shape: uav_position_m has shape \(2,\)"),
        ({"owner": [0, 3, 0, 1]}, r"owner\[1\] is 3"),
        ({"owner": [0, -2, 0, 1]}, r"owner\[1\] is -2"),
        ({"owner": [0, 1.5, 0, 1]}, r"owner\[1\] is 1.5.*whole number"),
        ({"owner": [0, np.nan, 0, 1]}, r"owner\[1\] is nan"),
        ({"owner": None}, "owner must be real numbers"),
        ({"owner": [[0], [1, 2]]}, "owner must be real numbers"),
        ({"relay": [0, 2, 1]}, r"relay\[1\] is 2"),
        ({"relay": np.zeros(4, bool)}, r"relay has shape \(4,\)"),
        ({"ue_power_w": [0.01, 0.025, -1e-12, 0.02]}, r"ue_power_w\[2\] is -1e-12"),
        ({"ue_power_w": [0.01j, 0.025, 0.015, 0.02]}, "real numbers"),
        ({"uav_power_w": [np.inf, 0.2, 0, 0.1]}, r"uav_power_w\[0\] is inf"),
        ({"ue_power_w": [0.02, 0.025, 0.015, 0.02]}, r"UE power budget: UE 0 sends 0\.035 W"),
        ({"uav_power_w": [0.01, 0.2, 0, 0.1]}, r"UAV power budget: .*0\.31 W"),
        ({"ue_power_w": [1e-4, 0.025, 0.015, 0.02]}, "direct SNR floor: UE 0 .* subchannel 0"),
        ({"ue_power_w": [0.01, 1e-4, 0.015, 0.02]}, "access SNR floor: UE 2 .* subchannel 1"),
        ({"uav_power_w": [0, 0.2, 0, 0]}, "backhaul SNR floor: .*UE 1.* subchannel 3"),
    ],
)
def test_a_fault_is_named(fields, message):
    with pytest.raises(ConstraintError, match=message):
        check(reference_state(), feasible().replace(**fields))


def test_anything_but_a_decision_is_refused():
    with pytest.raises(ConstraintError, match="expected a Decision, and got None"):
        check(reference_state(), None)


@pytest.mark.parametrize(("excess", "accepted"), [(0.5e-6, True), (2e-6, False)])
def test_the_tolerance_is_one_millionth(excess, accepted):
    state, over, under = reference_state(), 1 + excess, 1 - excess
    direct, access, backhaul = oracle.snr_of(state, [70, 90, 120])
    near_limits = [
        {"uav_position_m": [70, 90, 120 - 15 * over]},
        {"uav_power_w": np.array([0, 0.2, 0, 0.1]) * over},
        {"ue_power_w": [0.01, 10**-1.6 * over, 0.015, 0.02]},
        {"ue_power_w": [300 * oracle.C / direct[0, 0] * under, 0.025, 0.015, 0.02]},
        {"ue_power_w": [0.01, 300 / access[2, 1] * under, 0.015, 0.02]},
        {"uav_power_w": [0, 300 / backhaul[1] * under, 0, 0.1]},
    ]
    assert [evaluate(state, feasible().replace(**f)).feasible for f in near_limits] == [
        accepted
    ] * 6


@pytest.mark.parametrize(
    ("changes", "target_m", "message"),
    [
        ({"uav.start_m": [0, 0, 35]}, [0, 0, 30.5], "minimum altitude: .*30.5 m, below 31 m"),
        ({"uav.start_m": [0, 0, 95], "uav.max_altitude_m": 100}, [0, 0, 101], "maximum altitude"),
        (
            {"uav.start_m": [0, 0, 95], "uav.battery_j": 1700, "uav.max_speed_mps": 30},
            [25, 0, 95],
            "battery",
        ),
        ({"uav.path": [[0, 0, 50], [100, 0, 50]]}, [0, 0, 50], "follows uav.path"),
    ],
)
def test_limits_of_flight(changes, target_m, message):
    state = first_state(changes)
    with pytest.raises(ConstraintError, match=message):
        check(state, Decision.idle(state).replace(uav_position_m=target_m))


def test_least_powers_meet_the_floors():
    state = reference_state()
    direct, access, backhaul = oracle.snr_of(state, [10, 20, 90])
    least = least_powers(state, [10, 20, 90])
    for snr in (least.direct * direct / oracle.C, least.access * access, least.backhaul * backhaul):
        assert snr == pytest.approx(300)


def test_a_state_is_read_only():
    state = first_state()
    with pytest.raises(AttributeError):
        state.reach_m = 1e9
    for array in (
        state.weights,
        state.uav_position_m,
        state.ue_position_m,
        state.problem.fading_access,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
