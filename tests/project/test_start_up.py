"""What the command loads, and the cache of compiled code."""

import re
import shutil
from pathlib import Path

import helpers
import pytest
from helpers import ROOT, zero_some_bytes

from models.plugins.sources import OWN_PACKAGES

CALLER = """
from models.jit import kernel
from models.radio.rates import rate_bps_hz

@kernel
def rate(growth):
    return rate_bps_hz(growth)
"""
RATE_AND_HITS = "from models.caller import rate; print(rate(4.0), len(rate.stats.cache_hits))"


def python(code, **environment):
    done = helpers.python(code, **{"NUMBA_CACHE_DIR": ""} | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def small_kernel():
    shutil.copytree(ROOT / "models", "models", ignore=shutil.ignore_patterns("__pycache__"))
    Path("models/caller.py").write_text(CALLER)
    assert [python(RATE_AND_HITS).split() for _ in range(2)] == [["1.0", "0"], ["1.0", "1"]]


def test_help_and_summary_load_no_heavy_library(study):
    for words in (["--help"], ["summary", str(study.path)]):
        code = "import sys, atexit; atexit.register(lambda: print(*sys.modules))\n"
        code += f"sys.argv[1:] = {words}\n"
        loaded = set(python(code + "from simcore.cli import main; main()").split())
        assert "typer" in loaded
        assert not loaded & {"numba", "cvxpy", "matplotlib", "pandas"}


def test_a_warm_run_loads_no_linear_algebra():
    """Some of numpy's functions would, from within a kernel, in every worker."""
    code = "import sys, simcore; simcore.Simulation().run(); print('scipy.linalg' in sys.modules)"
    assert [helpers.python(code).stdout.strip() for _ in range(2)][-1] == "False"


def test_the_solvers_run_as_plain_python_for_a_debugger():
    code = "from simcore import Simulation as S; at = {'ues': {'max_power_dbm': 11}}\n"
    code += "print(*(S(at, seed=seed).run()['pf_utility'] for seed in range(3)))"
    plain, compiled = (helpers.python(code, NUMBA_DISABLE_JIT=flag).stdout for flag in "10")
    assert len(compiled.split()) == 3
    assert [*map(float, plain.split())] == pytest.approx([*map(float, compiled.split())], rel=1e-6)


def test_a_change_to_a_callee_in_another_file_is_not_missed(small_kernel):
    rates = Path("models/radio/rates.py")
    rates.write_text(rates.read_text().replace("0.5 / math", "1.50 / math"))
    assert python(RATE_AND_HITS).split() == ["3.0", "0"]


@pytest.mark.parametrize("line", ["from models import middle", "import models.middle as middle"])
def test_a_change_to_a_constant_in_a_file_without_kernels_is_not_missed(small_kernel, line):
    Path("models/middle.py").write_text("from models.units import TOLERANCE\nPPM = 1e6 * TOLERANCE")
    caller = CALLER.replace("rate_bps_hz(growth)", "middle.PPM * growth")
    Path("models/caller.py").write_text(line + caller)
    assert python(RATE_AND_HITS).split() == ["4.0", "0"]
    units = Path("models/units.py")
    units.write_text(units.read_text().replace("TOLERANCE = 1e-6", "TOLERANCE = 2.0e-6"))
    assert python(RATE_AND_HITS).split() == ["8.0", "0"]


@pytest.mark.parametrize("harm", [lambda path: path.write_bytes(b""), zero_some_bytes])
def test_a_damaged_cache_is_made_again(small_kernel, harm):
    (entry,) = Path("models").rglob("*.nbc")
    harm(entry)
    assert [python(RATE_AND_HITS).split() for _ in range(2)] == [["1.0", "0"], ["1.0", "1"]]
    assert len(str(entry)) < 70  # Windows ends a whole path at 260 characters.


def test_another_processor_has_a_cache_of_its_own(small_kernel):
    assert python(RATE_AND_HITS, NUMBA_CPU_NAME="generic").split() == ["1.0", "0"]
    assert len(list(Path("models").rglob("kernels-*"))) == 2
    assert python(RATE_AND_HITS).split() == ["1.0", "1"]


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


def test_an_unknown_numba_gets_plain_kernels_whose_cache_does_not_go_stale(small_kernel):
    code = "import numba, sys; numba.version_info = numba.version_info._replace(short=(9, 9))\n"
    code += RATE_AND_HITS + "; print('models.jit.internals' in sys.modules)"
    assert [python(code).split() for _ in range(2)] == [["1.0", hits, "False"] for hits in "01"]
    rates = Path("models/radio/rates.py")
    rates.write_text(rates.read_text().replace("0.5 / math", "1.50 / math"))
    assert python(code).split() == ["3.0", "0", "False"]


def test_only_one_folder_imports_numba():
    sources = [path for name in OWN_PACKAGES for path in (ROOT / name).rglob("*.py")]
    imports = re.compile(r"^ *(from|import) (numba|llvmlite)", re.MULTILINE)
    folders = {path.parent for path in sources if imports.search(path.read_text(encoding="utf-8"))}
    assert folders == {ROOT / "models" / "jit"}
