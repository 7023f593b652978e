import os
import shutil
import signal
import sys
from itertools import cycle
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from hypothesis import settings

from simcore import run_campaign, warmup
from simcore.campaigns import pool
from simcore.campaigns.worker import Worker
from simcore.cli import main
from simcore.cores import usable_cores
from simcore.judging import conformance

# The tests' own processes start with this. Idle BLAS threads would spin on the other one's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# Tests that start the command find this environment's.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, as tests often wait for a process or for the compiler."""
    return usable_cores() + 1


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


@pytest.fixture(scope="session")
def two_workers():
    workers = Worker(), Worker()
    yield workers
    for worker in workers:
        worker.close()


@pytest.fixture
def with_kept_workers(monkeypatch, two_workers):
    """`check-scheduler` compares runs from two processes that are up already."""
    turns = cycle(SimpleNamespace(run=each.run, close=lambda: None) for each in two_workers)
    monkeypatch.setattr(conformance, "Worker", lambda: next(turns))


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
