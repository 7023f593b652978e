"""A user's loss function as a table."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models import InputError
from models.radio.link_tables import stack_of
from models.radio.table_fit import Case, Domain, as_text, from_text, look_up_db, tabulate

AIR, GROUND = Domain((0.0, 900.0), (1.0, 450.0)), Domain((0.0, 2000.0), (30.0, 30.0))
ACCESS, DIRECT = Case("access", 1e9, 30.0), Case("direct", 1e9, 30.0)


def sigmoid(a, b, nlos_db):
    def loss(link):
        p_los = 1 / (1 + a * np.exp(-b * (link.elevation_deg - a)))
        return (
            32.4
            + 20 * np.log10(link.distance_m)
            + 10 * np.log10(p_los + (1 - p_los) * 10 ** (nlos_db / 10))
        )

    return loss


def by_height(link):
    height_m = link.distance_m * np.sin(np.radians(link.elevation_deg))
    return 15 + (46 - 7 * np.log10(height_m)) * np.log10(link.distance_m)


def two_slopes(link):
    return 40 + 20 * np.log10(link.distance_m) + 20 * np.log10(np.maximum(link.distance_m / 137, 1))


def worst_error_db(function, domain, to_uav):
    table = from_text(as_text(tabulate(function, ACCESS if to_uav else DIRECT, domain)))
    rng = np.random.default_rng(7)
    ground_m, rise_m = (low + (high - low) * rng.random(50_000) ** 3 for low, high in domain)
    ground_m += 1e-3
    link = SimpleNamespace(
        ground_m=ground_m,
        distance_m=np.hypot(ground_m, rise_m),
        elevation_deg=np.degrees(np.arctan2(rise_m, ground_m)),
    )
    return np.abs(look_up_db(table, ground_m, rise_m) - function(link)).max()


@settings(max_examples=10)
@given(st.floats(4, 28), st.floats(0.08, 0.45), st.floats(0, 35))
def test_a_table_of_any_al_hourani_curve_is_within_a_hundredth_of_a_db(a, b, nlos_db):
    assert worst_error_db(sigmoid(a, b, nlos_db), AIR, to_uav=True) <= 0.01


@pytest.mark.parametrize(
    ("function", "domain"),
    [
        (by_height, AIR),
        (two_slopes, AIR),
        (lambda link: 80 + 0 * link.ground_m, AIR),
        (lambda link: 15.3 + 37.6 * np.log10(link.ground_m), GROUND),
        (lambda link: two_slopes(link) + 20 * (link.ground_m > 100), GROUND),
        (lambda link: 90 + 5 * np.sin(link.ground_m / 30), GROUND),
    ],
)
def test_tables_of_other_shapes(function, domain):
    assert worst_error_db(function, domain, to_uav=domain is AIR) <= 0.01


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda link: two_slopes(link) + 20 * (link.elevation_deg < 30), "it jumps"),
        (lambda link: two_slopes(link) + 0.5 * (link.ground_m > 100), "it jumps"),
        (lambda link: -two_slopes(link), "does not fall with distance"),
        (lambda link: two_slopes(link) + 6 * np.sin(link.distance_m / 30), "its loss falls by"),
        (lambda link: np.log(link.ground_m - 50), "a loss of nan dB at a ground distance"),
        (lambda link: 10 ** (two_slopes(link) / 10), "it gives a loss of"),
        (
            lambda link: 80 if link.ground_m < 5 else 90,
            "given arrays of links, it raises ValueError",
        ),
        (lambda link: None, "must return a loss in dB for each link"),
        (
            lambda link: two_slopes(link) + np.random.default_rng(0).random(len(link.ground_m)),
            "jumps",
        ),
    ],
)
def test_what_the_solvers_cannot_take_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        tabulate(function, ACCESS, AIR)


@pytest.mark.parametrize("text", ["", "AAAA", as_text(np.array([0, 2, 3, 0, 1, 0, 1, 2, 5, 5.0]))])
def test_a_damaged_table_never_reaches_compiled_code(text):
    with pytest.raises(InputError, match="damaged"):
        from_text(text)


def test_a_stack_that_lacks_a_table_never_reaches_compiled_code():
    with pytest.raises(InputError, match="damaged"):
        stack_of({"table": as_text(tabulate(two_slopes, ACCESS, AIR)), "by_sight": True})
