"""From a scheduler's name, file or class to a `Plugin` that any process can load."""

import inspect
import re
import sys
from collections.abc import Mapping
from importlib.metadata import entry_points, version
from typing import Any

from models.errors import InputError, note, suggestion
from models.plugins import pickles, references
from models.plugins.references import Plugin
from schedulers.base import FleetScheduler, Scheduler

ENTRY_POINT_GROUP = "uavrelay.schedulers"

_BASES = Scheduler, FleetScheduler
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
    "centroid": "schedulers.builtin.centroid:Centroid",
    "ferry": "schedulers.builtin.ferry:Ferry",
    "max-weight": "schedulers.builtin.max_weight:MaxWeight",
    "jmstp-literal": "schedulers.builtin.literal:JMSTPLiteral",
    "cellular-literal": "schedulers.builtin.literal:CellularLiteral",
    "static": "schedulers.builtin.static:Static",
    "tour": "schedulers.builtin.tour:Tour",
    "whole-run": "schedulers.builtin.whole_run:WholeRun",
}


def is_built_in(cls: type[Scheduler]) -> bool:
    return f"{cls.__module__}:{cls.__qualname__}" in BUILT_IN.values()


def _at_todays_place(target: str) -> str:
    """uavrelay 0.1.0 had the built-ins directly in ``schedulers``."""
    moved = re.sub(r"^schedulers\.", "schedulers.builtin.", target)
    return moved if moved in BUILT_IN.values() else target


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


def load_class(plugin: Plugin, in_worker: bool = False) -> type[Scheduler]:
    """Whoever gave a class uses that class, and does not call this."""
    if plugin.pickled is not None:
        assert in_worker, "unpacking here would rewrite the caller's class"
        return pickles.unpack(plugin.pickled)
    module, name = plugin.module("scheduler", in_worker), plugin.location or plugin.target
    if not hasattr(module, plugin.name):
        found = [n for n, c in vars(module).items() if _is_scheduler(c) and c not in _BASES]
        raise InputError(
            f"scheduler {name}: there is no class '{plugin.name}'; {suggestion(plugin.name, found)}"
        )
    return _checked(name, getattr(module, plugin.name))


def _installed(name: str, target: str) -> Plugin:
    plugin = Plugin(name, "", "", _at_todays_place(target))
    if plugin.target in BUILT_IN.values():
        logic = f"{plugin.name} of uavrelay"
        return plugin._replace(fingerprint=f"{logic} {version('uavrelay')}", logic=logic)
    return references.installed(name, target, [*filter(_is_scheduler, load_class(plugin).__mro__)])


def registered() -> dict[str, str]:
    """Every name that can be given, and its ``module:Class``. Nothing is imported."""
    others = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return BUILT_IN | {name: others[name] for name in sorted(others) if name not in _RESERVED}


def built_in_for(source: Mapping[str, Any]) -> Plugin | None:
    """The built-in that a result file's entry stands for. It runs no code that the file names."""
    for name, target in BUILT_IN.items():
        if _at_todays_place(source["location"] or "") in (name, target):
            plugin = _installed(name, target)
            return plugin if plugin.logic == source["logic"] else None
    return None


def _of_class(cls: type[Scheduler]) -> Plugin:
    home, target = cls.__module__, f"{cls.__module__}:{cls.__qualname__}"
    module = sys.modules.get(home)
    is_importable = getattr(module, cls.__qualname__, None) is cls
    is_installed = is_importable and "site-packages" in (getattr(module, "__file__", None) or "")
    if is_importable and references.is_ours(home):
        return _installed(target, target)
    try:
        held = references.as_held(cls, cls.__name__)
    except Exception as error:
        if not is_installed:
            raise InputError(
                f"scheduler {cls.__name__} cannot be sent to a worker: {error}"
            ) from None
        note(f"{cls.__name__} cannot be sent as it is now ({error}); workers import {home}.")
        return _installed(target, target)
    return _installed(target, target)._replace(pickled=held.pickled) if is_installed else held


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
    return references.in_users_files("scheduler", scheduler) or _installed(scheduler, scheduler)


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
