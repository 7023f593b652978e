"""Digests of code that change with what it does, and not with its comments or docstrings."""

import ast
import dis
import functools
import hashlib
import inspect
import types
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

_NO_BEHAVIOUR = {
    *("__doc__", "__module__", "__firstlineno__", "__static_attributes__"),
    *("__slotnames__", "_abc_impl", "__dict__", "__weakref__", "__parameters__"),
}
_MOST_OBJECTS = 100_000


def digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:16]


def _does_nothing(node: Any) -> bool:
    bare_constant = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return bare_constant or isinstance(node, ast.Pass)


def _outline(node: Any) -> str:
    """Like ``ast.dump``, whose text changes between versions of Python."""
    if isinstance(node, list):
        return "[" + ",".join(_outline(each) for each in node if not _does_nothing(each)) + "]"
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = (f"{name}={_outline(v)}" for name, v in ast.iter_fields(node) if v not in (None, []))
    return f"{type(node).__name__}({','.join(fields)})"


def logic_of_text(text: str) -> str:
    try:
        return digest(_outline(ast.parse(text)))
    except (SyntaxError, ValueError, RecursionError):
        return digest(text)


def _steps(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    """Each instruction with its value: its index among the constants moves with a docstring."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, types.CodeType):
            yield from _steps(step.argval)
        elif isinstance(step.argval, frozenset):
            yield step.opname, sorted(map(repr, step.argval))
        elif step.opname != "NOP":
            yield step.opname, step.argval


def _used_by(function: types.FunctionType, names: list[str], homes: Collection[str]) -> list[Any]:
    """The values that a function can reach, with ``module.name`` for the user's modules."""
    values = [function.__globals__.get(name) for name in names]
    values += [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:
            continue  # Not assigned yet.
    modules = [v for v in values if isinstance(v, types.ModuleType) and v.__name__ in homes]
    return values + [vars(module).get(name) for module in modules for name in names]


def _described(thing: Any, homes: Collection[str], seen: dict[int, Any]) -> Iterator[str]:
    if isinstance(thing, str | bytes | int | float | complex | np.generic | None):
        yield repr(thing)
        return
    if id(thing) in seen or len(seen) > _MOST_OBJECTS:
        return
    seen[id(thing)] = thing
    inner: list[Any] = []
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        yield hashlib.sha256(thing.tobytes()).hexdigest()
    elif isinstance(thing, dict):
        inner = [*thing.keys(), *thing.values()]
    elif isinstance(thing, list | tuple):
        inner = list(thing)
    elif isinstance(thing, set | frozenset):
        yield from sorted(digest(*_described(item, homes, {})) for item in thing)
    elif isinstance(thing, staticmethod | classmethod | types.MethodType):
        inner = [thing.__func__, getattr(thing, "__self__", None)]
    elif isinstance(thing, functools.partial):
        inner = [thing.func, thing.args, thing.keywords]
    elif isinstance(thing, property):
        inner = [thing.fget]
    elif inspect.isfunction(thing) and thing.__module__ in homes:
        steps = list(_steps(thing.__code__))
        yield repr(steps)
        loads = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "LOAD_METHOD")
        inner = _used_by(thing, [name for kind, name in steps if kind in loads], homes)
    elif inspect.isclass(thing) and thing.__module__ in homes:
        inner = [{k: v for k, v in vars(thing).items() if k not in _NO_BEHAVIOUR}, *thing.__bases__]
    elif type(thing).__module__ in homes:
        inner = [type(thing), getattr(thing, "__dict__", None)]
    else:
        yield str(getattr(thing, "__name__", type(thing).__name__))
        inner = [inspect.getattr_static(thing, "__wrapped__", None)]
    for item in inner:
        yield from _described(item, homes, seen)


def logic_of_object(thing: Any, homes: Collection[str]) -> str:
    """Of a class or function, and the functions and values that it uses.

    Only code from the modules in ``homes`` is looked into. It holds for one version of Python.
    """
    return digest(*_described(thing, homes, {}))
