"""From a scheduler's name, file or class to a `Plugin` that any process can load."""

import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError, named_error, note, suggestion
from models.plugins import packing, sources
from models.plugins.fingerprints import digest, logic_of_object, logic_of_text
from schedulers.base import Scheduler

ENTRY_POINT_GROUP = "uavrelay.schedulers"

_RESERVED = {
    "jmstp": "schedulers.builtin.jmstp:JMSTP",
    "jmstp-cvxpy": "schedulers.builtin.jmstp_cvxpy:JMSTPCvxpy",
    "random": "schedulers.builtin.jmstp:Random",
    "cellular": "schedulers.builtin.cellular:Cellular",
    "optimal": "schedulers.builtin.optimal:Optimal",
    "lookahead": "schedulers.builtin.lookahead:Lookahead",
    "round-robin": "schedulers.builtin.round_robin:RoundRobin",
    "matching": "schedulers.builtin.matching:Matching",
}
# A package may have registered these names before we did, and so keeps them.
BUILT_IN = _RESERVED | {
    "chaser": "schedulers.builtin.chaser:Chaser",
    "jmstp-literal": "schedulers.builtin.literal:JMSTPLiteral",
    "cellular-literal": "schedulers.builtin.literal:CellularLiteral",
}


class Plugin(NamedTuple):
    """A scheduler class in a form that travels: by import name, as source text, or pickled."""

    location: str | None  # what finds it again from any folder; None for a class in a script
    fingerprint: str  # changes when its source does
    logic: str = ""  # the same, but not for comments and docstrings
    target: str = ""
    texts: sources.Sources | None = None
    pickled: bytes | None = None

    @property
    def is_built_in(self) -> bool:
        return self.target in BUILT_IN.values()

    def load(self, in_worker: bool = False) -> type[Scheduler]:
        """Whoever gave a class uses that class, and does not call this."""
        if self.pickled is not None:
            assert in_worker, "unpacking here would rewrite the caller's class"
            return packing.unpack(self.pickled)
        importer = importlib.import_module
        if self.texts:
            load = sources.import_in_worker if in_worker else sources.import_beside_callers
            importer = partial(load, self.texts)
        return _import(self.location or self.target, self.target, importer)


def _import_failure(name: str, error: BaseException) -> InputError:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    clash = str(getattr(error, "name", "")).partition(".")[0]
    hint = ""
    if isinstance(error, ImportError) and clash in sources.OWN_PACKAGES:
        hint = f"; '{clash}' is uavrelay's package, so rename any module of yours with that name"
    return InputError(f"cannot load scheduler {name}: {named_error(error)}{where}{hint}")


def _is_scheduler(thing: Any) -> bool:
    return inspect.isclass(thing) and issubclass(thing, Scheduler)


def _checked(name: str, thing: Any) -> type[Scheduler]:
    if not _is_scheduler(thing):
        raise InputError(
            f"scheduler {name} is {thing!r:.80}, not a subclass of schedulers.Scheduler"
        )
    if inspect.isabstract(thing):
        missing = ", ".join(sorted(thing.__abstractmethods__))
        raise InputError(f"scheduler {name} does not define {missing}")
    return thing


def _import(name: str, target: str, importer: Callable[[str], Any]) -> type[Scheduler]:
    module_name, _, attribute = target.rpartition(":")
    try:
        module = importer(module_name)
    except (Exception, SystemExit) as error:
        raise _import_failure(name, error) from error
    if not hasattr(module, attribute):
        found = [n for n, c in vars(module).items() if _is_scheduler(c) and c is not Scheduler]
        raise InputError(
            f"scheduler {name}: there is no class '{attribute}'; {suggestion(attribute, found)}"
        )
    return _checked(name, getattr(module, attribute))


def _from_files(location: str, target: str, files: dict[str, Path], folder: Path) -> Plugin:
    try:
        texts = sources.gather(files, folder)
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read scheduler {location}: {error}") from None
    digests = _digests(target.rpartition(":")[2], [text for _, text in texts.values()])
    return Plugin(location, *digests, target, texts)


def _digests(name: str, texts: list[str]) -> tuple[str, str]:
    return digest(name, *sorted(texts)), digest(name, *sorted(map(logic_of_text, texts)))


def _installed(name: str, target: str) -> Plugin:
    """What is uavrelay's own is left out of the logic: it has an identity of its own."""
    if target in BUILT_IN.values():
        logic = f"{target.rpartition(':')[2]} of uavrelay"
        return Plugin(name, f"{logic} {version('uavrelay')}", logic, target)
    ancestors = _import(name, target, importlib.import_module).__mro__
    texts = {
        cls.__module__: Path(file).read_text(errors="replace")
        for cls in filter(_is_scheduler, ancestors)
        if (file := getattr(sys.modules.get(cls.__module__), "__file__", None))
    }
    theirs = [text for module, text in texts.items() if not _is_ours(module)]
    return Plugin(name, _digests(target, [*texts.values()])[0], _digests(target, theirs)[1], target)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in sources.OWN_PACKAGES


def registered() -> dict[str, str]:
    """Every name that can be given, and its ``module:Class``. Nothing is imported."""
    others = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return BUILT_IN | {name: others[name] for name in sorted(others) if name not in _RESERVED}


def built_in_for(source: Mapping[str, Any]) -> Plugin | None:
    """The built-in that a result file's entry stands for. It runs no code that the file names."""
    for name, target in BUILT_IN.items():
        if source["location"] in (name, target):
            plugin = _installed(name, target)
            return plugin if plugin.logic == source["logic"] else None
    return None


def _of_class(cls: type[Scheduler]) -> Plugin:
    home, target = cls.__module__, f"{cls.__module__}:{cls.__qualname__}"
    module = sys.modules.get(home)
    is_importable = getattr(module, cls.__qualname__, None) is cls
    is_installed = is_importable and "site-packages" in (getattr(module, "__file__", None) or "")
    if is_importable and _is_ours(home):
        return _installed(target, target)
    try:
        pickled = packing.pack(cls, home, cls.__name__)
    except Exception as error:
        if not is_installed:
            raise InputError(
                f"scheduler {cls.__name__} cannot be sent to a worker: {error}"
            ) from None
        note(f"{cls.__name__} cannot be sent as it is now ({error}); workers import {home}.")
        pickled = None
    if is_installed:
        return _installed(target, target)._replace(pickled=pickled)
    methods = {getattr(value, "__module__", "") for value in vars(cls).values()}
    homes = {"__main__", home, *methods, *packing.users_modules()} - {"builtins", "_abc"}
    logic = logic_of_object(cls, homes)
    return Plugin(None, logic, logic, pickled=pickled)


def find(scheduler: Any, other_names: tuple[str, ...] = ()) -> Plugin:
    """The plugin for a registered name, ``file.py:Class``, ``module:Class``, or a class."""
    if isinstance(scheduler, Scheduler):
        name = type(scheduler).__name__
        raise InputError(f"give the class {name}, not an instance: each run makes its own")
    if not isinstance(scheduler, str):
        return _of_class(_checked(getattr(scheduler, "__name__", "given"), scheduler))
    names = _RESERVED if scheduler in _RESERVED else registered()
    if scheduler in names:
        return _installed(scheduler, names[scheduler])
    where, _, attribute = scheduler.rpartition(":")
    if scheduler.endswith(".py"):
        raise InputError(
            f"scheduler {scheduler}: name the class too, as in {scheduler}:MyScheduler"
        )
    if not where or not attribute:
        raise InputError(
            f"unknown scheduler '{scheduler}'; {suggestion(scheduler, [*names, *other_names])}"
        )
    if where.endswith(".py"):
        path = Path(os.path.realpath(os.path.expanduser(where)))
        if not os.path.isfile(path):
            raise InputError(f"scheduler {scheduler}: there is no file {path}")
        # A name of its own, so that the file may be called anything, models.py included.
        module = f"uavrelay_plugin_{digest(str(path))}"
        return _from_files(
            f"{path}:{attribute}", f"{module}:{attribute}", {module: path}, path.parent
        )
    top = where.partition(".")[0]
    if top.isidentifier() and (files := sources.local_files(top, Path.cwd())):
        return _from_files(scheduler, scheduler, files, Path.cwd())
    if (
        (file := Path(*where.split("."))).name
        and file.with_suffix(".py").is_file()
        and top not in sys.modules
    ):
        return find(f"{file}.py:{attribute}")
    return _installed(scheduler, scheduler)


def _expected_type(parameter: inspect.Parameter) -> type | None:
    for kind in (bool, int, float, str):
        if parameter.annotation in (kind, kind.__name__):
            return kind
    if parameter.annotation is parameter.empty and isinstance(
        parameter.default, bool | int | float
    ):
        return bool if isinstance(parameter.default, bool) else float
    return None


def check_options(label: str, cls: type[Scheduler], options: Mapping[str, Any]) -> None:
    """Refuse options that the constructor does not take, lacks, or declares another type for."""
    parameters = inspect.signature(cls).parameters.values()
    named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    for name, value in options.items():
        given = f"schedulers.{label}.{name} = {value!r}"
        if name not in named and not any(p.kind is p.VAR_KEYWORD for p in parameters):
            raise InputError(
                f"{given}: {cls.__name__} has no such option; {suggestion(name, named)}"
            )
        kind = _expected_type(named[name]) if name in named else None
        if kind and type(value) not in ((int, float) if kind is float else (kind,)):
            words = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
            raise InputError(f"{given}: should be {words[kind]}")
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in options:
            raise InputError(f"scheduler {label} needs the option schedulers.{label}.{name}")


def option_defaults(cls: type[Scheduler]) -> dict[str, Any]:
    return {
        name: p.default
        for name, p in inspect.signature(cls).parameters.items()
        if p.default is not p.empty
    }
