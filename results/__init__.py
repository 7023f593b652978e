"""Result files and what to make of them. The public names are listed in ``__init__.pyi``."""

import runpy

import lazy_loader

runpy.run_path(f"{__path__[0]}/../models/name_clashes.py", {"NEEDED": ("models", "scenarios")})

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
