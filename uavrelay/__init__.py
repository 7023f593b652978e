"""All of uavrelay's public names in one place. Each is loaded when it is first used."""

import os
import sys

# Under `python -m uavrelay`, as for the command, the current folder's modules must not count.
if sys.argv[:1] == ["-m"] and sys.path[0] == os.getcwd() != os.path.dirname(
    os.path.dirname(__file__)
):
    del sys.path[0]

from typing import Any

import simcore  # First, since it checks that the others are not hidden.

# isort: split
import models
import results
import scenarios
import schedulers

_PACKAGES = (models, scenarios, schedulers, results, simcore)
_HOMES = {name: (package, name) for package in _PACKAGES for name in package.__all__}
# Two packages have a `load`.
del _HOMES["load"]
_HOMES |= {"load_scenario": (scenarios, "load"), "load_results": (results, "load")}

__all__ = sorted([*_HOMES, *(package.__name__ for package in _PACKAGES)])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        hint = "; use load_scenario or load_results" if name == "load" else ""
        raise AttributeError(f"module 'uavrelay' has no attribute '{name}'{hint}")
    return getattr(*_HOMES[name])


def __dir__() -> list[str]:
    return list(__all__)
