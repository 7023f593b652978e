"""One short pass through every library. `make test-lowest` runs it on their lowest versions."""

from pathlib import Path

import pytest

import results
from simcore import run_campaign


def test_every_command_runs(cli):
    Path("ues.csv").write_text("lat,lon\n48.001,11\n48,11.002\n47.999,11\n")
    run = "run", "-o", "a.h5", "--set", "ues.positions=ues.csv", "--sweep", "time.slots=2,3"
    for words in (
        ("--help",),
        ("new-scheduler", "mine.py"),
        (*run, "--seeds", 2),
        (*run, "--seeds", 3, "--scheduler", "mine.py:MyScheduler", "--jobs", 1),
        *((name, "a.h5") for name in ("summary", "compare", "audit", "gap")),
        *(("export", "a.h5", "-o", f"a.{suffix}") for suffix in ("csv", "mat", "graphml") * 2),
        *(("plot", "a.h5", "-o", f"a.{suffix}") for suffix in ("pdf", "png", "gif") * 2),
        *(("plot", "a.h5", "-o", "a.eps", "--kind", kind) for kind in ("map", "3d", "rates")),
        ("gap", "a.h5", "--run", "--sample", 1, "--boxes", 9, "--jobs", 1),
        ("merge", "a.h5", "-o", "b.h5"),
    ):
        outcome = cli(*words)
        assert outcome.status == 0, (words, outcome.err)


def test_the_extras_work():
    for extra in ("xarray", "h5netcdf", "gymnasium", "distributed"):
        pytest.importorskip(extra)
    from distributed import LocalCluster

    from simcore.gym import RelayEnv, as_scheduler

    assert RelayEnv().reset(seed=0)[0]["progress"] == 0
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    local |= {"worker_dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        hovers = as_scheduler(lambda _: [0, 0, 0])
        run_campaign("paper", "a.h5", [hovers], 2, cluster=cluster.scheduler_address)
    assert results.load("a.h5").xarray().mean_speed_mps.values.tolist() == [[0, 0]]
