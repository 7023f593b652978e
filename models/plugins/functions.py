"""A user's function as a part of the model: a loss, a placement, a mobility, a rule or a metric."""

import inspect
import re
import uuid
import weakref
from collections import deque
from collections.abc import Callable
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

from models.errors import InputError, suggestion
from models.plugins import pickles, references
from models.plugins.references import Plugin

_alive: "weakref.WeakValueDictionary[str, UserFunction]" = weakref.WeakValueDictionary()


def names_function(value: Any) -> bool:
    """Whether a value is a function, or is written as ``file.py:name`` or ``module:name``."""
    return callable(value) or (isinstance(value, str) and bool(re.search(r".:\w+$|\.py$", value)))


def short_name(value: Any) -> str:
    """The same from any folder. A function given as itself has just its name."""
    if isinstance(value, str):
        where, _, name = value.rpartition(":")
        return f"{PureWindowsPath(where).name}:{name}"
    inner = getattr(value, "func", value)
    return str(getattr(inner, "__name__", type(inner).__name__))


def _loaded(kind: str, plugin: Plugin, in_worker: bool) -> Callable[..., Any]:
    if plugin.pickled is not None:
        return pickles.unpack(plugin.pickled)
    module = plugin.module(kind, in_worker)
    if not callable(function := getattr(module, plugin.name, None)):
        found = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(
            f"{kind} {plugin.location}: there is no function '{plugin.name}'; "
            f"{suggestion(plugin.name, found)}"
        )
    return function


class UserFunction:
    """It pickles for a worker. In the process that made it, it stays the caller's own function."""

    def __init__(self, kind: str, given: Any, arguments: tuple[str, ...]) -> None:
        """``kind`` is the key or flag that names it, and ``arguments`` what it must take."""
        self.kind, self.name, self._token = kind, short_name(given), uuid.uuid4().hex
        self._plugin: Plugin | None = None
        if isinstance(given, str):
            if given.endswith(".py"):
                raise InputError(f"{kind} {given}: name the function too, as in {given}:name")
            self._plugin = references.in_users_files(kind, given) or Plugin(given, "", "", given)
            given = _loaded(kind, self._plugin, in_worker=False)
            if self._plugin.texts is None:
                self._plugin = references.installed(
                    self._plugin.target, self._plugin.target, [given]
                )
        self.__dict__["call"] = given
        try:
            inspect.signature(given).bind(*arguments)
        except TypeError:
            raise InputError(f"{self} must take the arguments ({', '.join(arguments)})") from None
        except ValueError:
            pass  # Compiled functions do not tell.
        _alive[self._token] = self

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    @cached_property
    def call(self) -> Callable[..., Any]:
        """In another process it is loaded on first use, so Dask's own processes never run it."""
        return _loaded(self.kind, self.plugin, in_worker=True)

    @property
    def logic(self) -> str:
        """A digest of its code, even if it cannot be packed."""
        return references.logic_as_held(self.call) if self._plugin is None else self._plugin.logic

    @property
    def plugin(self) -> Plugin:
        """Packed on first use, since a loss or a metric never has to travel."""
        if self._plugin is None:
            try:
                self._plugin = references.as_held(self.call, str(self))
            except Exception as error:
                raise InputError(f"{self} cannot be sent to a worker: {error}") from None
        return self._plugin

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._token, self.kind, self.name, self.plugin)


# A worker gets the same function with each task, and loads it once.
_kept: deque[UserFunction] = deque(maxlen=100)


def _received(token: str, kind: str, name: str, plugin: Plugin) -> UserFunction:
    if token not in _alive:
        function = UserFunction.__new__(UserFunction)
        function.kind, function.name, function._token, function._plugin = kind, name, token, plugin
        _alive[token] = function
        _kept.append(function)
    return _alive[token]
