"""A plugin's source text, kept so that workers run exactly what the campaign started with."""

import ast
import functools
import hashlib
import importlib.util
import inspect
import linecache
import sys
import types
from collections.abc import Iterator
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import numpy as np

OWN_PACKAGES = ("models", "results", "scenarios", "schedulers", "simcore")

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


def import_from(sources: Sources, module: str) -> types.ModuleType:
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)
    if any(_finder.sources.get(name) != source for name, source in sources.items()):
        for name in sources.keys() & _finder.sources.keys():
            sys.modules.pop(name, None)
        _finder.sources |= sources
    return importlib.import_module(module)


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


def digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:16]


def _code_parts(code: types.CodeType) -> Iterator[Any]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_parts(constant)
        else:
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant, ()


def describe(thing: Any, homes: set[str], seen: dict[int, Any]) -> Iterator[str]:
    """Text that changes with a class's code, and with the functions and values that it uses.

    Only code from the modules in ``homes`` is looked into. Comments and line numbers do not count.
    """
    if isinstance(thing, str | bytes | int | float | complex | np.generic | None):
        yield repr(thing)
        return
    if id(thing) in seen or len(seen) > 100_000:
        return
    seen[id(thing)] = thing
    inner: list[Any] = []
    if isinstance(thing, np.ndarray):
        yield hashlib.sha256(thing.tobytes()).hexdigest()
    elif isinstance(thing, dict):
        inner = [*thing.keys(), *thing.values()]
    elif isinstance(thing, list | tuple):
        inner = list(thing)
    elif isinstance(thing, staticmethod | classmethod | types.MethodType):
        inner = [thing.__func__, getattr(thing, "__self__", None)]
    elif isinstance(thing, functools.partial):
        inner = [thing.func, thing.args, thing.keywords]
    elif isinstance(thing, property):
        inner = [thing.fget]
    elif inspect.isfunction(thing) and thing.__module__ in homes:
        parts = list(_code_parts(thing.__code__))
        yield repr(parts)
        inner = [thing.__globals__.get(name) for _, names in parts for name in names]
        inner += [thing.__defaults__, thing.__kwdefaults__]
        inner += [cell.cell_contents for cell in thing.__closure__ or ()]
    elif inspect.isclass(thing) and thing.__module__ in homes:
        skipped = ("__module__", "__firstlineno__", "__slotnames__", "_abc_impl")
        inner = [{k: v for k, v in vars(thing).items() if k not in skipped}, *thing.__bases__]
    elif type(thing).__module__ in homes:
        inner = [type(thing), getattr(thing, "__dict__", None)]
    else:
        yield getattr(thing, "__name__", type(thing).__name__)
    for item in inner:
        yield from describe(item, homes, seen)
