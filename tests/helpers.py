"""What several test files need: states, slots and stored arrays."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import oracle
import pytest

import results
import scenarios
from models.slot.common_state import context_of
from models.units import as_floats, frozen
from results.storage.layout import UNKNOWN_TO_RELEASES
from results.storage.unfinished import Store
from schedulers import FleetState
from schedulers.registry import BUILT_IN
from simcore import Simulation

ROOT = Path(__file__).parents[1]

PAPER_READY = [name for name in BUILT_IN if name != "ferry"]

# Where a test is not about the quality of a plan.
LEAST_EFFORT = {"starts": 1, "rounds": 1}
PLANNERS = ("whole-run", "ferry")
WITH_LEAST_EFFORT = {
    f"schedulers.{name}.{option}": value
    for name in PLANNERS
    for option, value in LEAST_EFFORT.items()
}

REFERENCE_FADING = {
    "fading_direct": [[1.2, 0.3, 2.0, 0.8], [0.5, 1.1, 0.2, 0.9], [1.4, 0.6, 0.7, 0.1]],
    "fading_access": [[1, 0.9, 1.1, 1], [1.2, 0.8, 1, 1.1], [0.9, 1.3, 0.7, 1]],
    "fading_backhaul": [1.1, 0.9, 1, 1.2],
}


def settings_with(changes=None):
    return scenarios.load(set=changes).settings


def with_arrays(state, weights=None, **fading):
    """The slot with other weights, or with the same given fading for each UAV."""
    context = context_of(state)
    powers = context.problem.network.fading.copy()
    places = {"direct": np.s_[0, :-1], "access": np.s_[1:, :-1], "backhaul": np.s_[1:, -1]}
    for name, values in fading.items():
        powers[places[name.removeprefix("fading_")]] = values
    state = type(state)(context.with_network(fading=frozen(powers)))
    return state if weights is None else with_problem(state, weights=frozen(as_floats(weights)))


def with_problem(state, **fields):
    context = context_of(state)
    return type(state)(context._replace(problem=context.problem._replace(**fields)))


def as_fleet(state):
    return FleetState(context_of(state))


def first_state(changes=None, seed=0):
    return Simulation(settings_with(changes), "round-robin", seed).next_state()


def weighted_state(changes, seed):
    """A first slot with weights as uneven as those of later slots."""
    state = first_state(changes, seed)
    weights = 10 ** np.random.default_rng(seed).uniform(-1.5, 1, state.ue_count)
    return with_arrays(state, weights=weights)


def reference_state(more=()):
    """The slot whose rates and optimum were computed independently of this project."""
    changes = {
        "ues.max_power_dbm": 14,
        "ues.positions": [[60, 0], [150, 90], [-40, 185]],
        "uav.start_m": [70, 90, 120],
        "radio.subchannels": 4,
    }
    return with_arrays(
        first_state(changes | dict(more)), weights=[0.05, 0.5, 1], **REFERENCE_FADING
    )


def slots_of(scheduler, changes=None, seeds=(0,)):
    settings, slots = settings_with(changes), []
    for seed in seeds:
        Simulation(settings, scheduler, seed, [slots.append]).run()
    return slots


def stored(path):
    """Every dataset of the points, timings aside, as something that compares bit for bit."""
    found = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset) and not name.endswith("decision_time_s"):
            value = np.asarray(item[()])
            found[name] = value.tolist() if value.dtype.kind in "OS" else value.tobytes()

    with h5py.File(path) as file:
        file["points"].visititems(visit)
    return found


def assert_alike(first, second):
    """For released runs, which come from another processor, whose last digits differ."""
    first, second = results.load(first), results.load(second)
    names = [set(each.names()) - {*UNKNOWN_TO_RELEASES} for each in (first, second)]
    assert (first.points, names[0]) == (second.points, names[1])
    for point in range(len(first.points)):
        for name in set(first.names(point)) - {"decision_time_s", "error", *UNKNOWN_TO_RELEASES}:
            one, other = first.read(name, point), second.read(name, point, first.schedulers)
            np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-12, err_msg=name)


def zero_some_bytes(path, start=None):
    data = bytearray(path.read_bytes())
    start = len(data) // 2 if start is None else start
    data[start : start + 4096] = bytes(len(data[start : start + 4096]))
    path.write_bytes(data)


@contextlib.contextmanager
def interrupted():
    """Campaigns stop just before their merge, with all runs in shards."""
    stop = mock.patch.object(Store, "merge", side_effect=KeyboardInterrupt)
    with stop, pytest.raises(KeyboardInterrupt):
        yield


def python(code, *words, **environment):
    """Run code in a process of its own, as a script in the current folder would."""
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def command(*words, **environment):
    return python("from simcore.cli import main; main()", *words, **environment)


def copy_of_project():
    """The packages in the current folder, where `python` finds them, with their compiled code."""
    for package in ("models", "scenarios", "schedulers", "results", "simcore", "uavrelay"):
        shutil.copytree(ROOT / package, package)


def small_shared_slot(direction, floor, seed, reuse=True):
    """Two or three servers, each with UEs about it, so that reuse pays in some slots and not all."""
    rng = np.random.default_rng(seed)
    has_bs, servers, ues = bool(rng.integers(2)), rng.integers(2, 4), rng.integers(2, 5)
    uavs_m = np.c_[rng.uniform(-600, 600, (servers, 2)), rng.uniform(40, 150, servers)]
    uavs_m[0] *= not has_bs
    ues_m = uavs_m[np.arange(ues) % servers, :2] + rng.normal(0, rng.choice([70, 200]), (ues, 2))
    changes = {
        "cell.has_bs": has_bs,
        "ues.positions": ues_m.tolist(),
        "uav.start_m": uavs_m[int(has_bs) :].tolist(),
        "radio.subchannels": int(rng.integers(1, 3)),
        "radio.relay": "base-station",
        "radio.reuse": reuse,
        "radio.direction": direction,
        "radio.access_snr_floor": floor,
        "radio.direct_snr_floor": floor,
        "channel.access": str(rng.choice(["al-hourani", "free-space"])),
    }
    with contextlib.redirect_stderr(io.StringIO()):
        state = as_fleet(first_state(changes, seed))
    return state.with_weights(10 ** rng.uniform(-0.5, 0.3, ues))


def loss_db(state, at_m):
    access, backhaul = state.mean_snr_per_watt(at_m)
    return -10 * np.log10(np.append(access, backhaul * oracle.C) * oracle.NOISE_W)
