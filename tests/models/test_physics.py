"""Path loss, rates and flight power against published and independent reference values."""

import math

import numpy as np
import oracle
import pytest
from helpers import first_state, reference_state, settings_with
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

from models import Rotor, doppler_ici_ratio, flight_power_w, jain_index
from models.motion.airframe import affordable_speed_mps
from models.radio.air_loss import tr_36777
from models.radio.direct_loss import DIRECT_MODELS, geometry
from schedulers import Decision, evaluate


def access_loss_in(changes=None):
    """As a function of the distance on the ground and the rise."""
    state = first_state({"ues.positions": [[1, 0]]} | (changes or {}))
    return lambda r, z: 1 / (state.mean_snr_per_watt([1 + r, 0, z])[0][0] * oracle.NOISE_W)


@pytest.mark.parametrize(
    ("speed_mps", "power_w"),
    [(0, 168.484), (5, 143.608), (10, 126.029), (15, 138.543), (25, 248.952)],
)
def test_flight_power(speed_mps, power_w):
    assert flight_power_w(Rotor(), float(speed_mps)) == pytest.approx(power_w, abs=6e-4)


def test_cheapest_speed():
    found = minimize_scalar(lambda v: flight_power_w(Rotor(), v), bounds=(0, 30))
    assert (found.x, found.fun) == pytest.approx((10.21, 126.00), abs=6e-3)


@given(st.floats(168.6, 2000))
def test_affordable_speed_spends_the_power(power_w):
    true_mps = affordable_speed_mps(Rotor(), power_w, 100.0, False)
    assert oracle.flight_power_w(true_mps) == pytest.approx(power_w)
    v = affordable_speed_mps(Rotor(), power_w, 100.0, True)
    upper_w = 79.8563 * (1 + 3 * v**2 / 120**2) + 88.6279 + 0.3 * 1.225 * 0.05 * 0.503 * v**3
    assert upper_w == pytest.approx(power_w, abs=1e-3)


def test_reference_losses():
    state = reference_state()
    snr, problem = state.snr_per_watt(), state.problem
    access_db = 10 * np.log10(problem.fading_access / snr.access / oracle.NOISE_W)
    backhaul_db = 10 * np.log10(problem.fading_backhaul / snr.backhaul / (oracle.NOISE_W + 1e-14))
    assert access_db[:, 2] == pytest.approx([77.006279, 76.635242, 79.640983], abs=1e-6)
    assert backhaul_db == pytest.approx([77.638329] * 4, abs=1e-6)


def test_reference_rates():
    powers = [0.01, 0.025, 0.015, 0.02], [0, 0.2, 0, 0.1]
    decision = Decision([70, 90, 120], [0, 2, 0, 1], [False, True, True], *powers)
    rates = evaluate(reference_state(), decision).rate_bps_hz
    assert rates == pytest.approx([23.674587, 5.291265, 5.148168], abs=1e-6)


@given(st.integers(0, 999), st.floats(-300, 300), st.floats(-300, 300), st.floats(31, 400))
def test_snr_follows_the_formulas_anywhere(seed, x_m, y_m, z_m):
    state = first_state(seed=seed)
    for found, expected in zip(
        state.snr_per_watt([x_m, y_m, z_m]), oracle.snr_of(state, [x_m, y_m, z_m]), strict=True
    ):
        assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "angle_deg"),
    [("suburban", 20.34), ("urban", 42.44), ("dense-urban", 54.62), ("high-rise", 75.52)],
)
def test_published_angle_maximises_coverage(name, angle_deg):
    model = access_loss_in({"channel.environment": name, "channel.averaging": "db"})

    def radius_m(angle):
        slope = math.tan(math.radians(angle))
        return brentq(lambda r: model(r, r * slope) - 1e11, 0.1, 1e6)

    angles = np.arange(5, 85, 0.02)
    assert angles[np.argmax([radius_m(angle) for angle in angles])] == pytest.approx(
        angle_deg, abs=0.03
    )


def test_linear_and_db_averages_differ_by_up_to_8_4_db():
    linear, in_db = access_loss_in(), access_loss_in({"channel.averaging": "db"})
    ratios = [linear(100.0, z) / in_db(100.0, z) for z in np.arange(1.0, 99.0)]
    assert 10 * np.log10(max(ratios)) == pytest.approx(8.4, abs=0.06)


def direct_loss(name, ground_m, bs_height_m, ue_height_m, frequency_hz):
    position_m = np.array([[r, 0, ue_height_m] for r in ground_m], dtype=float)
    return DIRECT_MODELS[name].loss(geometry(position_m, bs_height_m, frequency_hz, 4.0))


@pytest.mark.parametrize(
    ("name", "bs_height_m", "farthest_los_m", "los_db", "nlos_db"),
    [
        ("3gpp-uma", 25.0, 5000, [72.9380, 86.2362, 109.7252, 137.6794], [82.5131, 106.1356, 144.7641, 172.0753]),
        ("3gpp-umi", 10.0, 5000, [69.8591, 88.4122, 119.3114, 147.2696], [76.7563, 107.9432, 143.1886, 167.8617]),
        ("3gpp-rma", 35.0, 10_000, [77.3784, 87.2965, 108.5577, 140.3896], [77.3784, 95.7718, 133.5223, 160.5169]),
    ],
)  # fmt: skip
def test_ground_models_match_the_values_of_ns3(name, bs_height_m, farthest_los_m, los_db, nlos_db):
    """From ns-3's test of TR 38.901 at 5 GHz. The farthest LoS value is past the breakpoint."""
    los, nlos = (
        direct_loss(name, [10, 100, 1000, farthest_m], bs_height_m, 1.5, 5e9)
        for farthest_m in (farthest_los_m, 5000)
    )
    assert los.los_db == pytest.approx(los_db, abs=1e-4)
    assert nlos.nlos_db == pytest.approx(nlos_db, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "p_los", "los_shadowing_db", "nlos_shadowing_db"),
    [
        ("3gpp-uma", 0.18 + 0.82 * math.exp(-100 / 63), [4, 4, 4], 6),
        ("3gpp-umi", 0.18 + 0.82 * math.exp(-100 / 36), [4, 4, 4], 7.82),
        ("3gpp-rma", math.exp(-0.09), [4, 4, 6], 8),
    ],
)
def test_sight_and_shadowing_are_those_of_tr_38_901(
    name, p_los, los_shadowing_db, nlos_shadowing_db
):
    loss = direct_loss(name, [10, 100, 3000], 35.0, 1.5, 1e9)
    assert loss.p_los[:2] == pytest.approx([1, p_los])
    assert np.broadcast_to(loss.los_shadowing_db, 3).tolist() == los_shadowing_db
    assert loss.nlos_shadowing_db == nlos_shadowing_db


@pytest.mark.parametrize(
    ("model", "height_m", "distance_m", "losses_db", "p_los_at", "p_los"),
    [
        (tr_36777.UMA, 100.0, 520.0, (96.0515, 110.1533), (50.0, 500.0), 0.888749),
        (tr_36777.RMA, 50.0, 1000.0, (103.2668, 106.7276), (25.0, 800.0), 0.904100),
        (tr_36777.UMI, 100.0, 200.0, (88.0964, 105.1283), (100.0, 300.0), 0.771170),
    ],
)
def test_aerial_models(model, height_m, distance_m, losses_db, p_los_at, p_los):
    assert tr_36777.aerial_3gpp(model, 2.6, 100.0, distance_m, height_m)[1:] == pytest.approx(
        losses_db, abs=1e-4
    )
    assert tr_36777.aerial_3gpp(model, 2.6, p_los_at[1], 999.0, p_los_at[0])[0] == pytest.approx(
        p_los, abs=1e-6
    )


def test_a_scenario_uses_the_aerial_backhaul():
    state = first_state({"channel.backhaul": "3gpp-uma", "radio.frequency_hz": 2.6e9})
    gain = state.snr_per_watt([500, 0, 150]).backhaul / state.problem.fading_backhaul
    expected_db = 28 + 22 * math.log10(math.hypot(500, 120)) + 20 * math.log10(2.6)
    assert -10 * np.log10(gain[0] * (oracle.NOISE_W + 1e-14)) == pytest.approx(expected_db)


def test_doppler_ici_is_the_sum_over_subcarriers():
    offset = np.arange(1, 1000) + 100 / 3.6 * 3.5e9 / 299_792_458 / 15e3
    leaked = np.sum((np.sin(np.pi * offset) / (1000 * np.sin(np.pi * offset / 1000))) ** 2)
    ratio = doppler_ici_ratio(100 / 3.6, 3.5e9)
    assert ratio == pytest.approx(leaked)
    assert 10 * math.log10(ratio) == pytest.approx(-28.1, abs=0.05)


def test_a_scenario_takes_its_ici_from_doppler():
    changes = {
        "radio.ici_model": "doppler",
        "radio.frequency_hz": 3.5e9,
        "radio.ici_signal_dbm": -70,
    }
    radio = settings_with(changes | {"uav.max_speed_mps": 100 / 3.6}).radio
    assert radio.ici_dbm == pytest.approx(-98.1, abs=0.05)
    assert first_state(changes | {"uav.max_speed_mps": 0}).ici_factor == 1


def test_jain_index():
    assert jain_index([[2, 2, 2], [3, 0, 0], [1, 2, 3]]) == pytest.approx([1, 1 / 3, 36 / 42])
    assert np.isnan(jain_index([0, 0]))
