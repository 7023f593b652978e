"""Compiled code on disk, in a cache that cannot go stale and that mends itself.

numba's own cache checks only the file that holds a function, and misses a change to a callee or a
constant elsewhere. It also trusts what it reads. Here the folder is named by the processor, an
entry by a hash of all our sources that its file imports, and each entry has a checksum.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*|[\w., ]*)", re.MULTILINE)
_CONFIG: Any = numba.config
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _short_hash(*parts: object) -> str:
    """Short, since Windows ends a path at 260 characters."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _processor() -> tuple[str, str]:
    """Machines that share a home folder need not share an instruction set."""
    features = _CONFIG.CPU_FEATURES
    name = _CONFIG.CPU_NAME or llvm.get_host_cpu_name()
    return name, codegen.get_host_cpu_features() if features is None else features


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
    waiting = {"models.compiled", *modules}
    while waiting:
        reached |= waiting
        waiting = set().union(*map(_imported_by, waiting)) - reached
    return _short_hash(*filter(None, map(_source, sorted(reached))))


@cache
def cache_folder() -> Path | None:
    """Where kernels are cached, or None if no folder is writable."""
    name = _short_hash(sys.version, numba.__version__, _processor())
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    for root in (_CONFIG.CACHE_DIR, _ROOT / "models" / "__pycache__", user_cache / "uavrelay"):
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


class KernelCache:
    """What a numba dispatcher asks of its cache: a file for each signature of one function."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._name = function.__module__, function.__qualname__, sources_hash(function.__module__)
        self.cache_path = str(folder)

    def _path(self, signature: object) -> Path:
        return Path(self.cache_path) / f"{_short_hash(self._name, signature)}.nbc"

    def load_overload(self, signature: object, target_context: Any) -> CompileResult | None:
        # numba's own cache also loads all that it needs to compile, which takes a second.
        rtsys.initialize(target_context)
        content = read_entry(self._path(signature))
        if content is None:
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, signature: object, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            write_entry(self._path(signature), serialize.dumps(compiled._reduce()))
