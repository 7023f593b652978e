"""The module `uavrelay`, and the examples that use it."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, python

import uavrelay


def test_every_public_name_is_in_one_place_and_loads_lazily():
    for package in (
        uavrelay.models,
        uavrelay.scenarios,
        uavrelay.schedulers,
        uavrelay.results,
        uavrelay.simcore,
    ):
        for name in set(package.__all__) - {"load"}:
            assert getattr(uavrelay, name) is getattr(package, name)
    assert uavrelay.load_results is uavrelay.results.load
    assert uavrelay.load_scenario is uavrelay.scenarios.load
    loaded = python("import sys, uavrelay; print(*sys.modules)").stdout.split()
    assert "uavrelay" in loaded
    assert not {"numpy", "numba", "h5py"} & set(loaded)


def test_a_scripts_own_module_is_named_and_a_mere_folder_does_no_harm():
    Path("results").mkdir()
    assert python("import uavrelay, results; uavrelay.load_results, results.load").stderr == ""
    Path("models.py").touch()
    for name in ("uavrelay", "simcore"):
        said = python(f"import {name}").stderr.splitlines()[-1]
        assert said.endswith(
            "models.py hides uavrelay's package 'models'; rename it, or run python -P"
        )
    words = [sys.executable, "-m", "uavrelay", "run", "--seeds", "1", "-o", "results/a.h5"]
    assert "jmstp" in subprocess.run(words, capture_output=True, text=True, check=True).stdout


def test_the_max_min_study(without_workers):
    runpy.run_path(str(ROOT / "examples" / "max_min_study.py"), run_name="__main__")
    rows = uavrelay.summary("max-min.h5").query("scheduler == 'lookahead'")
    assert rows.sum_rate_bps_hz.is_monotonic_decreasing
    assert rows.min_rate_bps_hz.is_monotonic_increasing


def test_the_campaign_with_its_own_channel(capsys, without_workers):
    runpy.run_path(str(ROOT / "examples" / "own_channel.py"), run_name="__main__")
    assert "Audit passed: True" in capsys.readouterr().out
    assert uavrelay.load_results("track.h5").read("relayed_ues", scheduler="lookahead").mean() > 1


@pytest.mark.parametrize(
    ("own", "refused", "unharmed"),
    [
        ("models", ["results", "scenarios", "schedulers"], []),
        ("scenarios", ["results"], ["schedulers"]),
        ("schedulers", ["simcore"], ["results", "scenarios"]),
    ],
)
def test_each_package_names_a_module_that_hides_what_it_needs(own, refused, unharmed):
    Path(f"{own}.py").touch()
    for name in refused:
        assert f"{own}.py hides uavrelay's package '{own}'" in python(f"import {name}").stderr
    for name in unharmed:
        assert python(f"import {name}; getattr({name}, {name}.__all__[0])").stderr == ""


def test_a_notebook_may_have_emptied_its_arguments():
    code = "import sys; sys.argv = []; import uavrelay; uavrelay.run_campaign(seeds=1)"
    assert python(code).returncode == 0
