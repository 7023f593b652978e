"""Shared machines and other systems: locks, processor limits, odd paths and Windows."""

import errno
import os
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, command, copy_of_project, python

from results.storage import atomic
from simcore import run_campaign
from simcore.campaigns.worker import apart_from_terminal
from simcore.cli.common import command_line
from simcore.cores import usable_cores

RUN = "run", "-o", "a.h5", "--seeds"


@pytest.fixture(params=[errno.ENOLCK, 524])
def no_locks(request):
    """The environment of a process whose every flock fails, in HDF5 too."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    code = f"#include <errno.h>\nint flock(int f, int o) {{ errno = {request.param}; return -1; }}"
    subprocess.run(
        shlex.split("cc -shared -fPIC -xc - -o nolock.so"), input=code.encode(), check=True
    )
    return {"LD_PRELOAD": str(Path("nolock.so").resolve())}


def test_a_file_system_without_locks_works(no_locks):
    assert command(*RUN, 1, **no_locks).returncode == 0
    again = command(*RUN, 2, **no_locks)
    assert (again.returncode, "Reusing 3 runs" in again.stderr) == (0, True), again.stderr
    reads = "import results; print(results.load('a.h5').xarray().ok.values.sum())"
    assert python(reads, **no_locks).stdout == "6\n"


def test_without_locks_a_marker_tells_who_holds_the_file(cli, monkeypatch):
    monkeypatch.setattr("results.storage.locks.has_locks", lambda _: False)
    marker = Path("a.h5.parts/lock")
    marker.parent.mkdir()
    marker.write_text("4242\nnode-17\n")
    outcome = cli(*RUN, 1)
    assert "process 4242 on host 'node-17'" in outcome.err
    assert f"delete {marker.resolve()}" in outcome.err
    marker.write_text(f"{os.getpid()}\n{socket.gethostname()}\n")
    assert "another campaign is running" in cli(*RUN, 1).err
    gone = python("import os; print(os.getpid())").stdout
    marker.write_text(f"{gone}{socket.gethostname()}\n")
    assert (cli(*RUN, 1).status, os.listdir()) == (0, ["a.h5"])


@pytest.mark.parametrize(
    ("cgroup", "limits", "slurm", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, "", 64),
        ("0::/", {"cpu.max": "250000 100000"}, "", 3),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 1"}, "", 4),
        (
            "3:cpu,cpuacct:/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            "",
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, "8", 8),
        ("", {}, "many", 64),
    ],
)
def test_the_default_workers_keep_to_slurm_and_cgroups(monkeypatch, cgroup, limits, slurm, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    texts = {"proc/self/cgroup": cgroup} | {f"sys/fs/cgroup/{n}": t for n, t in limits.items()}
    for name, text in texts.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    assert usable_cores(Path()) == cores


def test_a_worker_that_cannot_start_says_why_once():
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        "import sys\nif sys.flags.safe_path:\n    sys.modules['simpy'] = None"
    )
    folders = os.pathsep.join([str(Path("site").resolve()), str(ROOT)])
    done = command(*RUN, 4, "--jobs", 2, PYTHONPATH=folders)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "a worker cannot start: ModuleNotFoundError: import of simpy" in done.stderr


def test_a_worker_with_other_code_than_the_campaigns_is_refused():
    copy_of_project()
    done = python("""
        import simcore
        simcore.run_campaign("paper", "a.h5", seeds=1)
        open("schedulers/builtin/cellular.py", "a").write("Cellular.uses_relay = True")
        simcore.run_campaign("paper", "b.h5", seeds=1, jobs=1)
    """)
    assert "its copy of uavrelay's code differs from the campaign's" in done.stderr


@pytest.mark.parametrize("name", ["x" * 300, "loop", "loop/a", "plain/a"], ids=lambda n: n[:8])
def test_a_name_that_leads_nowhere_takes_one_line(cli, study, name):
    Path("loop").symlink_to("loop")
    Path("plain").touch()
    for words in (
        ["run", "-o", name],
        ["run", f"./{name}"],
        ["run", "--scheduler", name + ".py:A"],
        ["run", "--set", f"ues.positions={name}"],
        ["summary", name],
        ["merge", name, "-o", "b.h5"],
        ["merge", study.path, "-o", name],
        ["report", study.path, "-o", name],
        ["new-scenario", name],
        ["paper", "-o", name],
    ):
        outcome = cli(*words)
        assert (outcome.status, outcome.err.count("\n")) == (2, 1), words
    assert sorted(os.listdir()) == ["loop", "plain"]


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX permissions")
def test_a_folder_that_cannot_be_entered_takes_one_line():
    Path("shut").mkdir(0)
    code = """
        import contextlib, os, simcore.cli
        with contextlib.suppress(SystemExit):
            simcore.cli.main()  # To import all that it needs, while Python's folder can be read.
        os.geteuid() or os.setuid(65534)  # Root may enter anything.
        simcore.cli.main()
    """
    done = python(code, "summary", "shut/a.h5")
    assert done.stderr.splitlines()[1:] == ["error: cannot use shut/a.h5: Permission denied"]


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\data\a.h5", r"C:\data\a.h5"),
        ("my results.h5", '"my results.h5"'),
        ("a&b", '"a&b"'),
        ("my folder\\", '"my folder\\\\"'),
        ("%PATH%", '^"^%PATH^%^"'),
        ('a"&b', r'^"a\^"^&b^"'),
    ],
)
def test_printed_commands_suit_the_shell(word, typed):
    assert command_line(word, windows=True) == f"uavrelay {typed}"
    assert shlex.split(command_line(word, windows=False)) == ["uavrelay", word]


def test_on_windows_ctrl_c_does_not_reach_the_workers():
    assert apart_from_terminal(3, "win32") == {"creationflags": 0x200}  # CREATE_NEW_PROCESS_GROUP


def test_on_windows_a_reader_that_holds_the_file_is_named(cli, monkeypatch):
    run_campaign("paper", "a.h5", seeds=1)
    replace = os.replace

    def denied(source, target):
        if Path(target).name != "a.h5":
            return replace(source, target)
        error = PermissionError(errno.EACCES, "Access is denied")
        error.winerror = 5
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", denied)
        patch.setattr(atomic, "_REPLACE_PAUSE_S", 0)
        outcome = cli(*RUN, 2)
    assert (outcome.status, "is open in another program" in outcome.err) == (1, True)
    assert "Reusing 6 runs" in cli(*RUN, 2).err
