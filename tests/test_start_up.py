"""What the command loads, and the cache of compiled code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import models

ROOT = Path(models.__file__).parents[1]


def python(code, **environment):
    words = [sys.executable, "-c", code]
    return subprocess.run(
        words, capture_output=True, text=True, check=True, env=os.environ | environment
    ).stdout


def test_help_and_summary_load_no_heavy_library(study):
    for words in (["--help"], ["summary", str(study.path)]):
        code = "import sys, atexit; atexit.register(lambda: print(*sys.modules))\n"
        code += f"sys.argv[1:] = {words}\n"
        loaded = set(python(code + "from simcore.cli import main; main()").split())
        assert "typer" in loaded
        assert not loaded & {"numba", "cvxpy", "matplotlib", "pandas"}


def test_a_change_to_a_callee_in_another_file_is_not_missed():
    shutil.copytree(ROOT / "models", "models", ignore=shutil.ignore_patterns("__pycache__"))
    Path("models/caller.py").write_text(
        "from models.compiled import kernel\nfrom models.rates import rate_bps_hz\n"
        "@kernel\ndef rate(growth):\n    return rate_bps_hz(growth)\n"
    )
    code = "from models.caller import rate; print(rate(4.0), len(rate.stats.cache_hits))"
    assert [python(code).split(), python(code).split()] == [["1.0", "0"], ["1.0", "1"]]
    rates = Path("models/rates.py")
    rates.write_text(rates.read_text().replace("0.5 / math", "1.50 / math"))
    assert python(code).split() == ["3.0", "0"]


def test_kernels_work_without_a_writable_folder():
    shutil.copytree(ROOT / "models", "models", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in ("models/__pycache__", "home"):
        Path(blocked).touch()
    code = "from models import Rotor, flight_power_w as f\n"
    code += "print(round(f(Rotor(), 0.0)), f.stats.cache_path)"
    assert python(code, XDG_CACHE_HOME=str(Path("home").resolve()), NUMBA_CACHE_DIR="").split() == [
        "168",
        "None",
    ]
