"""Validated scenarios, presets and sweeps. The public names are listed in ``__init__.pyi``."""

import pathlib

import lazy_loader

_CHECK = pathlib.Path(__file__).parents[1] / "models" / "name_clashes.py"
exec(_CHECK.read_text("utf-8"), {"__file__": _CHECK, "NEEDED": ("models",)})

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
