"""Telling a user that a module of theirs hides one of our packages, whose names are common."""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
_PACKAGES = ("models", "scenarios", "schedulers", "results")


def check_unhidden() -> None:
    """A mere folder, such as results/, gives way to our package. A module must be renamed."""
    for name in _PACKAGES:
        loaded = sys.modules.get(name)
        spec = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec(name)
        if spec is None or spec.origin is None:
            ours = importlib.machinery.PathFinder.find_spec(name, [str(ROOT)])
            assert ours is not None and ours.loader is not None
            sys.modules[name] = importlib.util.module_from_spec(ours)
            ours.loader.exec_module(sys.modules[name])
        elif Path(spec.origin).resolve() != (ROOT / name / "__init__.py").resolve():
            raise ImportError(
                f"{spec.origin} hides uavrelay's package '{name}'; rename it, or run python -P"
            )
