import os
import shutil
import signal
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from simcore import run_campaign, warmup
from simcore.campaigns import pool
from simcore.cli import main

# The tests' own processes start with this. Idle BLAS threads would spin on the other one's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# Tests that start the command find this environment's.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.fixture(scope="session", autouse=True)
def compiled():
    warmup.ensure_compiled("planner")
    warmup.ensure_compiled("bounds")


@pytest.fixture(autouse=True)
def in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command in this process. An exception that would be a traceback fails the test."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["uavrelay", *map(str, words)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def without_workers(monkeypatch):
    """Campaigns run in this process, for tests that are not about workers."""
    monkeypatch.setattr(pool, "WorkerPool", lambda jobs: pool.InProcess())


@pytest.fixture
def plugins():
    """The test plugins, as plugins.py in the current folder."""
    shutil.copy(Path(__file__).with_name("sample_plugins.py"), "plugins.py")


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A small swept campaign at the full record level, for reading only."""
    scenario = {
        "cell": {"bs_lat_lon": [-37.81, 144.96]},
        "radio": {"subchannel_bandwidth_hz": 180e3},
        "sweep": {"ues.max_power_dbm": [8, 14]},
    }
    path = tmp_path_factory.mktemp("study") / "study.h5"
    return run_campaign(scenario, path, seeds=12, record="full")
