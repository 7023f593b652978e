"""Campaigns on a real Dask scheduler and workers, all on 127.0.0.1."""

import collections
import json
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import stored

from schedulers import Decision, Scheduler
from simcore import run_campaign

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path_factory):
    """The workers have a folder of their own, without the plugins."""
    folder = tmp_path_factory.mktemp("cluster")
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "at.json",
    ]
    worker = ["dask", "worker", *local, "--nthreads", "1", "--no-nanny"]
    quiet = {"cwd": folder, "stderr": subprocess.DEVNULL}
    processes = [
        subprocess.Popen(words, **quiet)
        for words in (["dask", "scheduler", *local, "--port", "0"], worker, worker)
    ]
    try:
        deadline = time.monotonic() + 60
        while not (
            (folder / "at.json").exists() and (folder / "at.json").read_text().endswith("}")
        ):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        yield json.loads((folder / "at.json").read_text())["address"], processes, folder
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_file_and_survives_a_lost_worker(cluster, plugins):
    address, (_, *workers), folder = cluster
    scenario = {"sweep": {"time.slots": [5, 2100]}}
    names = ["random", "plugins.py:Exits"]
    run_campaign(scenario, "local.h5", names, 2)

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not psutil.Process(workers[0].pid).children():
            time.sleep(0.05)
        Path("plugins.py").unlink()  # Only its source, sent along with the tasks, is left.
        workers[0].kill()

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    done = run_campaign(scenario, "cluster.h5", names, 2, cluster=address)
    killer.join()
    assert stored("cluster.h5") == stored("local.h5")
    assert [(failure.point, failure.seed) for failure in done.failures()] == [(0, 1), (1, 1)]
    assert not list(folder.rglob("*.h5"))


def test_an_address_without_a_scheduler_is_explained(cli, monkeypatch):
    import socket

    monkeypatch.setattr("simcore.campaigns.cluster._CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        outcome = cli("run", "-o", "a.h5", "--cluster", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert outcome.status == 2
    assert "cannot reach a Dask scheduler" in outcome.err


def test_a_later_campaign_does_not_meet_the_classes_of_an_earlier_one(cluster):
    # Of a library's object, no fingerprint sees the content.
    step_m = collections.deque([2])

    class Steps(Scheduler):
        def schedule(self, state):
            to_m = state.uav_position_m + np.array([step_m[0], 0, 0])
            return Decision.idle(state).replace(uav_position_m=to_m)

    for step_m[0] in (2, 3):
        done = run_campaign("paper", "a.h5", [Steps], 8, cluster=cluster[0], overwrite=True)
        assert done.read("mean_speed_mps") == pytest.approx(np.full((1, 8), step_m[0]))


def test_a_lost_scheduler_takes_one_line(cluster):
    address, (scheduler, *_), _ = cluster
    words = ["uavrelay", "run", "-o", "a.h5", "--seeds", "30000", "--cluster", address]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as campaign:
        while not list(Path().glob("a.h5.parts/*/*.h5")):
            assert campaign.poll() is None
            time.sleep(0.05)
        scheduler.kill()
        said = campaign.communicate(timeout=120)[1]
    assert (campaign.returncode, said.count("\n")) == (1, 1), said
    assert f"the Dask scheduler at {address} is lost" in said


def test_a_users_own_parts_travel_to_the_cluster(cluster, cli, without_workers):
    def never_above_199_m(state, decision):
        return "too high" if decision.uav_position_m[2] > 199 else None

    cli("new-model", "mine.py")
    scenario = {
        "channel": {"access": "mine.py:air"},
        "ues": {"mobility": "mine.py:drive_east", "placement": lambda rng, _: rng.random((5, 2))},
        "campaign": {"rules": [never_above_199_m]},
    }
    run_campaign(scenario, "local.h5", seeds=4)
    run_campaign(scenario, "cluster.h5", seeds=4, cluster=cluster[0])
    assert stored("cluster.h5") == stored("local.h5")
