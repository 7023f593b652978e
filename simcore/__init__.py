"""The engine, campaigns and the command line. The public names are in ``__init__.pyi``."""

import runpy

import lazy_loader

runpy.run_path(
    f"{__path__[0]}/../models/name_clashes.py",
    {"NEEDED": ("models", "scenarios", "schedulers", "results")},
)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
