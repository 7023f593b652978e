"""Gain maps: reading them, the losses that they give, and flying within them."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import first_state, loss_db, slots_of
from scipy.interpolate import RegularGridInterpolator

import results
import scenarios
from models import InputError
from simcore import run_campaign


def write_gains(**changes):
    rng = np.random.default_rng(0)
    datasets = {
        "x_m": [-100, 0, 30, 150], "y_m": [-80, 0, 80], "z_m": [40, 120], "ue_position_m": [[90, 0, 0], [0, -70, 1.5]],
        "access_gain_db": rng.uniform(-100, -70, (2, 4, 3, 2)), "backhaul_gain_db": rng.uniform(-85, -70, (4, 3, 2)), "direct_gain_db": [-120, -np.inf],
    } | changes  # fmt: skip
    with h5py.File("gains.h5", "w") as file:
        file.attrs["frequency_hz"] = 1e9
        file.update({name: values for name, values in datasets.items() if values is not None})
    return datasets


def test_a_gain_map_is_interpolated_in_db_and_fences_the_flight(without_workers):
    given, changes = write_gains(), {"channel.gain_map": "gains.h5", "time.slots": 30}
    state = first_state(changes)
    gains_db = np.moveaxis([*given["access_gain_db"], given["backhaul_gain_db"]], 0, -1)
    expected = RegularGridInterpolator([given[name] for name in ("x_m", "y_m", "z_m")], gains_db)
    for at_m in ([-100, 80, 40], [10, -33, 77], [149, 5, 120]):
        assert -loss_db(state, at_m) == pytest.approx(expected(at_m)[0])
    assert state.problem.direct_loss == pytest.approx([1e12, 1e25])
    done = run_campaign(scenarios.load(set=changes), "a.h5", ["lookahead", "chaser", "jmstp"], 3)
    Path("gains.h5").unlink()
    assert results.audit(done)[1:] == (9, 0, [])
    flown_m = done.read("uav_position_m")
    assert (
        flown_m == pytest.approx(flown_m.clip([-100, -80, 40], [150, 80, 120]), abs=0.01)
    ) is True
    assert done.read("relayed_ues").min() > 0


@pytest.mark.parametrize("empty", [np.nan, -np.inf, -300])
def test_an_empty_cell_does_not_black_out_its_neighbours(empty):
    write_gains(x_m=[0, 100], y_m=[0, 100], z_m=[50], access_gain_db=np.full((2, 2, 2, 1), -70), backhaul_gain_db=[[[-80], [-90]], [[empty], [-60]]])  # fmt: skip
    state = first_state({"channel.gain_map": "gains.h5", "uav.start_m": [0, 0, 50]})
    for at_m, gain_db in (
        ([25, 0], -80),
        ([49, 0], -80),
        ([51, 0], -250),
        ([100, 51], -60),
        ([25, 25], (9 * -80 + 3 * -90 - 60) / 13),
    ):
        assert -loss_db(state, [*at_m, 50])[-1] == pytest.approx(gain_db)


@pytest.mark.parametrize(
    ("datasets", "changes", "message"),
    [
        ({"z_m": None}, {}, "has no dataset z_m"),
        ({"backhaul_gain_db": None}, {}, 'no dataset backhaul_gain_db, which radio.relay = "amp'),
        ({"y_m": [80, 0, -80]}, {}, "y_m must rise"),
        (
            {"backhaul_gain_db": np.full((3, 4, 2), -70)},
            {},
            r"shape \(3, 4, 2\), and must be \[x, y, z\] = \(4, 3, 2\)",
        ),
        ({"direct_gain_db": [90, 100]}, {}, "unlike a loss"),
        ({}, {"radio.frequency_hz": 2e9}, "was made for radio.frequency_hz = 1e\\+09"),
        ({}, {"ues.mobility": "gauss-markov"}, "its own UEs only"),
        ({}, {"uav.max_altitude_m": 200}, "holds from 40 to 120"),
        ({}, {"uav.start_m": [200, 0, 50]}, "beyond channel.gain_map"),
    ],
)
def test_gain_maps_that_are_refused(datasets, changes, message):
    write_gains(**datasets)
    with pytest.raises(InputError, match=message):
        slots_of("jmstp", {"channel.gain_map": "gains.h5"} | changes)


def test_stations_need_no_backhaul_in_their_gain_map():
    changes, rates = {"channel.gain_map": "gains.h5", "radio.relay": "base-station"}, []
    for datasets in ({}, {"backhaul_gain_db": None}):
        write_gains(**datasets)
        rates.append([slot.rate_bps_hz for slot in slots_of("lookahead", changes)])
    assert np.array_equal(*rates)
    assert np.sum(rates) > 0
