"""A user's class or function in a form that travels: by import name, as source text, or packed."""

import importlib
import os
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from models.errors import InputError, named_error
from models.plugins import pickles, sources
from models.plugins.fingerprints import digest, logic_of_object, logic_of_text


class Plugin(NamedTuple):
    location: str | None  # what finds it again from any folder; None for one in a script
    fingerprint: str  # changes when its source does
    logic: str = ""  # the same, but not for comments and docstrings
    target: str = ""  # module:name
    texts: sources.Sources | None = None
    pickled: bytes | None = None

    @property
    def name(self) -> str:
        return self.target.rpartition(":")[2]

    def module(self, kind: str, in_worker: bool = False) -> ModuleType:
        """``kind`` is what to call it in a message, such as "scheduler"."""
        importer: Callable[[str], ModuleType] = importlib.import_module
        if self.texts:
            load = sources.import_in_worker if in_worker else sources.import_beside_callers
            importer = partial(load, self.texts)
        try:
            return importer(self.target.rpartition(":")[0])
        except (Exception, SystemExit) as error:
            raise _import_failure(f"{kind} {self.location or self.target}", error) from error


def _import_failure(what: str, error: BaseException) -> InputError:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    clash = str(getattr(error, "name", "")).partition(".")[0]
    hint = ""
    if isinstance(error, ImportError) and clash in sources.OWN_PACKAGES:
        hint = (
            f"; '{clash}' is uavrelay's package. If you mean a module of yours, rename it. "
            "If you mean ours, use the names in docs/api.md: the others can move between versions"
        )
    return InputError(f"cannot load {what}: {named_error(error)}{where}{hint}")


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in sources.OWN_PACKAGES


def _digests(name: str, texts: list[str]) -> tuple[str, str]:
    return digest(name, *sorted(texts)), digest(name, *sorted(map(logic_of_text, texts)))


def installed(name: str, target: str, made_of: list[Any]) -> Plugin:
    """``made_of`` are the classes or functions whose files make up its source.

    uavrelay's own files are left out of the logic: they have an identity of their own.
    """
    texts = {
        module: Path(file).read_text(errors="replace")
        for module in (getattr(thing, "__module__", "") for thing in made_of)
        if (file := getattr(sys.modules.get(module), "__file__", None))
    }
    theirs = [text for module, text in texts.items() if not is_ours(module)]
    return Plugin(name, _digests(target, [*texts.values()])[0], _digests(target, theirs)[1], target)


def _from_files(
    kind: str, location: str, target: str, files: dict[str, Path], folder: Path
) -> Plugin:
    try:
        texts = sources.gather(files, folder)
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read {kind} {location}: {error}") from None
    digests = _digests(target.rpartition(":")[2], [text for _, text in texts.values()])
    return Plugin(location, *digests, target, texts)


def in_users_files(kind: str, reference: str) -> Plugin | None:
    """For ``file.py:name``, or ``module:name`` in the current folder. None for any other module."""
    where, _, name = reference.rpartition(":")
    if where.endswith(".py"):
        path = Path(os.path.realpath(os.path.expanduser(where)))
        if not os.path.isfile(path):
            raise InputError(f"{kind} {reference}: there is no file {path}")
        # A name of its own, so that the file may be called anything, models.py included.
        module = f"uavrelay_plugin_{digest(str(path))}"
        return _from_files(kind, f"{path}:{name}", f"{module}:{name}", {module: path}, path.parent)
    top, file = where.partition(".")[0], Path(*where.split("."))
    if top.isidentifier() and (files := sources.local_files(top, Path.cwd())):
        return _from_files(kind, reference, reference, files, Path.cwd())
    if file.name and file.with_suffix(".py").is_file() and top not in sys.modules:
        return in_users_files(kind, f"{file}.py:{name}")
    return None


def _home(thing: Any) -> str:
    return getattr(getattr(thing, "func", thing), "__module__", None) or "__main__"


def logic_as_held(thing: Any) -> str:
    methods = {
        getattr(value, "__module__", "") for value in getattr(thing, "__dict__", {}).values()
    }
    homes = {"__main__", _home(thing), *methods, *pickles.users_modules()} - {"builtins", "_abc"}
    return logic_of_object(thing, homes)


def as_held(thing: Any, name: str) -> Plugin:
    """For a class or function itself, with the present values of all that it uses."""
    logic = logic_as_held(thing)
    return Plugin(None, logic, logic, pickled=pickles.pack(thing, _home(thing), name))
