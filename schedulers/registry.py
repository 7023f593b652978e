"""From a scheduler's name, file or class to a `Plugin` that any process can load."""

import importlib
import inspect
import pickle
import sys
import traceback
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any, NamedTuple

from models.errors import InputError, suggestion
from schedulers import sources
from schedulers.base import Scheduler

ENTRY_POINT_GROUP = "uavrelay.schedulers"

BUILT_IN = {
    "jmstp": "schedulers.jmstp:JMSTP",
    "jmstp-cvxpy": "schedulers.jmstp_cvxpy:JMSTPCvxpy",
    "random": "schedulers.jmstp:Random",
    "cellular": "schedulers.cellular:Cellular",
    "optimal": "schedulers.optimal:Optimal",
    "lookahead": "schedulers.lookahead:Lookahead",
    "round-robin": "schedulers.round_robin:RoundRobin",
    "matching": "schedulers.matching:Matching",
}


class Plugin(NamedTuple):
    """A scheduler class in a form that travels: by import name, as source text, or pickled."""

    location: str | None  # what finds it again from any folder; None for a class in a script
    fingerprint: str  # changes when its code does
    target: str = ""
    texts: sources.Sources | None = None
    pickled: bytes | None = None

    @property
    def is_built_in(self) -> bool:
        return self.target in BUILT_IN.values()

    def load(self) -> type[Scheduler]:
        if self.pickled is not None:
            return pickle.loads(self.pickled)
        return _import(self.location or self.target, self.target, self.texts)


def _import_failure(name: str, error: BaseException) -> InputError:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    clash = str(getattr(error, "name", "")).partition(".")[0]
    hint = ""
    if isinstance(error, ImportError) and clash in sources.OWN_PACKAGES:
        hint = f"; '{clash}' is uavrelay's package, so rename any module of yours with that name"
    return InputError(f"cannot load scheduler {name}: {type(error).__name__}: {error}{where}{hint}")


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


def _import(name: str, target: str, texts: sources.Sources | None) -> type[Scheduler]:
    module_name, _, attribute = target.rpartition(":")
    try:
        module = (
            sources.import_from(texts, module_name)
            if texts
            else importlib.import_module(module_name)
        )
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
    attribute = target.rpartition(":")[2]
    fingerprint = sources.digest(attribute, *sorted(text for _, text in texts.values()))
    return Plugin(location, fingerprint, target, texts)


def _installed(name: str, target: str) -> Plugin:
    if target in BUILT_IN.values():
        return Plugin(
            name, f"{target.rpartition(':')[2]} of uavrelay {version('uavrelay')}", target
        )
    classes = [cls for cls in _import(name, target, None).__mro__ if _is_scheduler(cls)]
    files = {getattr(sys.modules.get(cls.__module__), "__file__", None) for cls in classes}
    texts = sorted(Path(file).read_text(errors="replace") for file in files if file)
    return Plugin(name, sources.digest(target, *texts), target)


def registered() -> dict[str, str]:
    """Every name that can be given, and its ``module:Class``. Nothing is imported."""
    others = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return BUILT_IN | {name: others[name] for name in sorted(others) if name not in BUILT_IN}


def _of_class(cls: type[Scheduler]) -> Plugin:
    import cloudpickle

    target = f"{cls.__module__}:{cls.__qualname__}"
    module = sys.modules.get(cls.__module__)
    file = getattr(module, "__file__", None) or ""
    packaged = cls.__module__.partition(".")[0] in sources.OWN_PACKAGES or "site-packages" in file
    if packaged and getattr(module, cls.__qualname__, None) is cls:
        return _installed(target, target)
    by_value = module is not None and not packaged
    try:
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        pickled = cloudpickle.dumps(cls)
    except Exception as error:
        raise InputError(f"scheduler {cls.__name__} cannot be sent to a worker: {error}") from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
    homes = {
        "__main__",
        cls.__module__,
        *(getattr(v, "__module__", "") for v in vars(cls).values()),
    }
    return Plugin(
        None,
        sources.digest(*sources.describe(cls, homes - {"builtins", "_abc"}, {})),
        pickled=pickled,
    )


def find(scheduler: Any, other_names: tuple[str, ...] = ()) -> Plugin:
    """The plugin for a registered name, ``file.py:Class``, ``module:Class``, or a class."""
    if isinstance(scheduler, Scheduler):
        name = type(scheduler).__name__
        raise InputError(f"give the class {name}, not an instance: each run makes its own")
    if not isinstance(scheduler, str):
        return _of_class(_checked(getattr(scheduler, "__name__", "given"), scheduler))
    names = BUILT_IN if scheduler in BUILT_IN else registered()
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
        path = Path(where).expanduser().resolve()
        if not path.is_file():
            raise InputError(f"scheduler {scheduler}: there is no file {path}")
        # A name of its own, so that the file may be called anything, models.py included.
        module = f"uavrelay_plugin_{sources.digest(str(path))}"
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


@cache
def _parameters(cls: type[Scheduler]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(cls).parameters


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
    parameters = _parameters(cls).values()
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
    return {name: p.default for name, p in _parameters(cls).items() if p.default is not p.empty}
