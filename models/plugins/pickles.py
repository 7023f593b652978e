"""Objects from a script or a notebook, packed as the caller holds them now.

cloudpickle sends what lives in ``__main__`` by value, and the rest by name, which a worker would
import from disk: without the constants that the caller has set since, or the training done. Here
all of the user's own modules go by value.

Never unpack in the process that packed: cloudpickle would rewrite the live classes.
"""

import contextlib
import dis
import functools
import io
import pickle
import sys
import sysconfig
import types
from collections.abc import Callable, Collection, Iterator
from typing import Any

import cloudpickle

from models.errors import note
from models.plugins.sources import OWN_PACKAGES

_CACHED = type(functools.cache(print))
_OF_THE_IMPORT_SYSTEM = ("__builtins__", "__cached__", "__loader__", "__spec__")
_unpacked_modules: set[str] = set()


def _is_library(file: str) -> bool:
    installed = "site-packages" in file or "dist-packages" in file
    return installed or file.startswith(sysconfig.get_path("stdlib")) or not file.endswith(".py")


def users_modules() -> set[str]:
    """The loaded modules that are neither installed, nor ours, nor of a package with binaries."""
    files = {
        name: str(file)
        for name, module in list(sys.modules.items())
        if isinstance(module, types.ModuleType) and (file := vars(module).get("__file__"))
    }
    libraries = {name.partition(".")[0] for name, file in files.items() if _is_library(file)}
    libraries |= {*OWN_PACKAGES, "__main__", "__mp_main__"}
    return {name for name in files if name.partition(".")[0] not in libraries}


def _same(thing: Any) -> Any:
    return thing


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Made:
    """Unpickles as ``make(*arguments)``, once however often it occurs."""

    def __init__(self, make: Callable[..., Any], *arguments: Any) -> None:
        self._recipe = make, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


class _Packer(cloudpickle.Pickler):
    """Each module becomes one new module, whose names are the globals of its functions."""

    def __init__(self, file: io.BytesIO, modules: Collection[str]) -> None:
        super().__init__(file)
        self._copies = {name: _Made(types.ModuleType, name) for name in modules}
        self._used_whole: list[str] = []
        for name, copy in self._copies.items():
            self.globals_ref[id(vars(sys.modules[name]))] = _Made(vars, copy)

    def _use_whole(self, name: str) -> None:
        if name in self._copies and name not in self._used_whole:
            self._used_whole.append(name)
            self._use_whole(name.rpartition(".")[0])

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.ModuleType) and thing.__name__ in self._copies:
            self._use_whole(thing.__name__)
            return _same, (self._copies[thing.__name__],)
        if isinstance(thing, types.CodeType):
            for step in dis.get_instructions(thing):
                if step.opname == "IMPORT_NAME":
                    self._use_whole(step.argval)
        if type(thing) is _CACHED and thing.__module__ in {"__main__", *self._copies}:
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)

    def pack(self, thing: Any) -> None:
        self.dump(cloudpickle.list_registry_pickle_by_value())
        self.dump(thing)
        for name in self._used_whole:  # It grows meanwhile.
            names = vars(sys.modules[name]).items()
            content = {key: value for key, value in names if key not in _OF_THE_IMPORT_SYSTEM}
            self.dump((self._copies[name], content))
        self.dump(None)


@contextlib.contextmanager
def _by_value(modules: Collection[str]) -> Iterator[None]:
    added = [sys.modules[name] for name in {*modules} - cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _packed(thing: Any, by_value: Collection[str], shared: Collection[str]) -> bytes:
    file = io.BytesIO()
    with _by_value(by_value):
        _Packer(file, shared).pack(thing)
    return file.getvalue()


def pack(thing: Any, home: str, name: str) -> bytes:
    """``home`` is the module that defines the thing, and ``name`` is for messages."""
    at_home = {home} & sys.modules.keys() - {"__main__"}
    if home.partition(".")[0] in {*OWN_PACKAGES, *sys.stdlib_module_names}:
        at_home = set()
    modules = users_modules() | at_home
    try:
        return _packed(thing, modules, modules)
    except Exception as error:
        packed = _packed(thing, at_home, ())
        note(
            f"The modules that {name} imports cannot be sent as they are now ({error}). Workers "
            "read them from disk, and miss what was changed in them since their import."
        )
        return packed


def unpack(packed: bytes) -> Any:
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    _send_on_by_value({"__main__", *unpickler.load()})
    thing = unpickler.load()
    for module, content in list(iter(unpickler.load, None)):
        vars(module).update(content)
        sys.modules[module.__name__] = module
    return thing


def _by_value_if_unpacked(_: pickle.Pickler, thing: Any) -> Any:
    if isinstance(thing, types.FunctionType | type) and thing.__module__ in _unpacked_modules:
        try:
            pickle.dumps(thing)
        except (pickle.PicklingError, AttributeError):
            return pickle.loads, (cloudpickle.dumps(thing),)
    return NotImplemented


def _send_on_by_value(modules: set[str]) -> None:
    """No import finds what was unpacked, so a plugin's process pool must get it by value too.

    A pool pickles all other objects as it always does.
    """
    from multiprocessing.reduction import ForkingPickler

    _unpacked_modules.update(modules)
    ForkingPickler.reducer_override = _by_value_if_unpacked  # type: ignore[method-assign]
