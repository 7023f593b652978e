"""Telling a user that a module of theirs hides one of our packages, whose names are common.

Each package runs this file by its path, since `models` itself may be hidden. It gives the names of
the packages that it imports as ``NEEDED``.
"""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]


def _check_unhidden(name: str) -> None:
    """A mere folder, such as results/, gives way to our package. A module must be renamed."""
    loaded = sys.modules.get(name)
    spec = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        ours = importlib.machinery.PathFinder.find_spec(name, [str(_ROOT)])
        assert ours is not None and ours.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(ours)
        ours.loader.exec_module(sys.modules[name])
    elif Path(spec.origin).resolve() != (_ROOT / name / "__init__.py").resolve():
        raise ImportError(
            f"{spec.origin} hides uavrelay's package '{name}'; rename it, or run python -P"
        )


for _name in globals().get("NEEDED", ()):
    _check_unhidden(_name)
