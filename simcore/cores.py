"""How many processors this process may really use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from models.errors import InputError

MAX_JOBS = 1024


def _quota_in(folder: Path) -> float:
    """In cores, from the files of cgroup v2 or v1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf


def _cgroup_quotas(root: Path) -> Iterator[float]:
    """A limit on any group above this process holds for it too."""
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                for each in (group, *group.parents):
                    yield _quota_in(root / "sys/fs/cgroup" / controllers / each)


def usable_cores(root: Path = Path("/")) -> int:
    """The least of the processors allowed, SLURM's share, and the container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "").strip()
    limits = [allowed or 1, int(slurm) if slurm.isdecimal() else math.inf, *_cgroup_quotas(root)]
    return max(math.ceil(min(limits)), 1)


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs = {jobs}: should be from 1 to {MAX_JOBS}")
