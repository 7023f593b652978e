"""A plugin's source text, kept so that workers run exactly what the campaign started with."""

import ast
import importlib.util
import linecache
import sys
import types
from collections.abc import Iterator
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

OWN_PACKAGES = ("models", "results", "scenarios", "schedulers", "simcore", "uavrelay")

# Module name: file name and text.
Sources = dict[str, tuple[str, str]]


class _Finder(MetaPathFinder, Loader):
    """Imports modules from their text."""

    def __init__(self) -> None:
        self.sources: Sources = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        origin = self.sources[name][0]
        spec = ModuleSpec(name, self, origin=origin, is_package=origin.endswith("__init__.py"))
        spec.has_location = True
        return spec

    def exec_module(self, module: types.ModuleType) -> None:
        origin, text = self.sources[module.__name__]
        linecache.cache[origin] = (len(text), None, text.splitlines(keepends=True), origin)
        exec(compile(text, origin, "exec", dont_inherit=True), module.__dict__)


_finder = _Finder()


def _serve_first(sources: Sources) -> None:
    _finder.sources |= sources
    sys.meta_path[:] = [_finder, *(finder for finder in sys.meta_path if finder is not _finder)]


def _inherited(sources: Sources) -> "_Carrier":
    _serve_first(sources)
    return _CARRIER


class _Carrier(str):
    """An entry of ``sys.path`` that names no folder.

    A spawned process gets ``sys.path`` pickled before anything else, and with this entry the
    plugin's modules, so a plugin can have a process pool of its own.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _inherited, (_finder.sources,)


_CARRIER = _Carrier("<uavrelay plugins>")


def import_in_worker(sources: Sources, module: str) -> types.ModuleType:
    """These texts stand for their files from now on. They run again only after another's did."""
    if any(_finder.sources.get(name) != source for name, source in sources.items()):
        for name in sources:
            sys.modules.pop(name, None)
    _serve_first(sources)
    if not any(entry is _CARRIER for entry in sys.path):
        sys.path.append(_CARRIER)
    return importlib.import_module(module)


def import_beside_callers(sources: Sources, module: str) -> types.ModuleType:
    """Run these texts afresh, and leave the caller's own modules and imports as they were."""
    earlier = {name: sys.modules.pop(name) for name in sources.keys() & sys.modules.keys()}
    try:
        return import_in_worker(sources, module)
    finally:
        sys.meta_path.append(sys.meta_path.pop(sys.meta_path.index(_finder)))
        sys.modules.update(
            {n: own for n, own in earlier.items() if getattr(own, "__loader__", 0) is not _finder}
        )


def _imported_names(text: str) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return  # Importing it reports this, with the line.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _is_taken(name: str, folder: Path) -> bool:
    """Whether a module of this name comes from anywhere but ``folder``."""
    if name in OWN_PACKAGES or name == "__main__":
        return True
    if name in _finder.sources:
        return False
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        return False
    return Path(spec.origin) not in (folder / f"{name}.py", folder / name / "__init__.py")


def _read(path: Path) -> tuple[str, str]:
    data = path.read_bytes()
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        data = data.decode("utf-16").encode()
    return str(path), importlib.util.decode_source(data)


def local_files(name: str, folder: Path) -> dict[str, Path]:
    """The files of the module or package of this top-level name in ``folder``, by module name."""
    if (folder / f"{name}.py").is_file():
        return {} if _is_taken(name, folder) else {name: folder / f"{name}.py"}
    if not (folder / name / "__init__.py").is_file() or _is_taken(name, folder):
        return {}
    return {
        ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
        for path in sorted((folder / name).rglob("*.py"))
    }


def gather(files: dict[str, Path], folder: Path) -> Sources:
    """These files, and every module in ``folder`` that they import, directly or not."""
    sources: Sources = {}
    waiting = dict(files)
    while waiting:
        name, path = waiting.popitem()
        sources[name] = _read(path)
        for imported in set(_imported_names(sources[name][1])) - sources.keys():
            waiting |= {n: p for n, p in local_files(imported, folder).items() if n not in sources}
    return sources
