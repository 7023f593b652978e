"""Compiled code on disk, in a cache that cannot go stale and that mends itself.

numba's own cache checks only the file that holds a function, and misses a change to a callee or a
constant elsewhere. It also trusts what it reads. Here the folder is named by the processor, an
entry by a hash of all our sources that its file imports, and each entry has a checksum.
"""

import contextlib
import hashlib
import os
import re
import sys
import tempfile
import uuid
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import platformdirs

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*|[\w., ]*)", re.MULTILINE)
_CONFIG: Any = numba.config
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def short_hash(*parts: object) -> str:
    """Short, since Windows ends a path at 260 characters."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _processor() -> tuple[object, ...]:
    """Machines that share a home folder need not share an instruction set."""
    asked_for = _CONFIG.CPU_NAME, _CONFIG.CPU_FEATURES, _CONFIG.ENABLE_AVX
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), *asked_for
    except RuntimeError:
        return llvm.get_host_cpu_name(), *asked_for


@cache
def _source(module: str) -> str:
    """The text of one of our modules or packages; nothing for any other name."""
    path = _ROOT.joinpath(*module.split("."))
    files = filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py"))
    return "".join(file.read_text(encoding="utf-8") for file in files)


@cache
def _imported_by(module: str) -> set[str]:
    """Each name that might be a module."""
    found = set()
    for package, names in _IMPORT.findall(_source(module)):
        listed = re.findall(r"[\w.]+", names)
        found |= {package, *(f"{package}.{name}" for name in listed)} if package else {*listed}
    return found


@cache
def sources_hash(*modules: str) -> str:
    """Of these modules, and of all ours that they import: a kernel freezes their constants too."""
    reached: set[str] = set()
    waiting = {"models.jit", *modules}
    while waiting:
        reached |= waiting
        waiting = set().union(*map(_imported_by, waiting)) - reached
    return short_hash(*filter(None, map(_source, sorted(reached))))


@cache
def cache_folder() -> Path | None:
    """Where kernels are cached, or None if no folder is writable."""
    name = short_hash(sys.version, numba.__version__, _processor())
    user_cache = platformdirs.user_cache_path("uavrelay", appauthor=False)
    for root in (_CONFIG.CACHE_DIR, _ROOT / "models" / "__pycache__", user_cache):
        if not root:
            continue
        folder = Path(root) / f"kernels-{name}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def read_entry(path: Path) -> bytes | None:
    """What `write_entry` saved, or None if it is not there, or not whole."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() == checksum:
        return content
    print(f"The cache file {path} is damaged, and is being made again.", file=sys.stderr)
    return None


def write_entry(path: Path, content: bytes) -> None:
    """Save it whole or not at all. A cache that cannot be written only costs time."""
    temporary = path.with_name(uuid.uuid4().hex[:16])
    try:
        temporary.write_bytes(hashlib.sha256(content).digest() + content)
        os.replace(temporary, path)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()
