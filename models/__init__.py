"""The physics, and one slot's problem. The public names are listed in ``__init__.pyi``."""

import lazy_loader

# Lazy, so that reading a result file does not wait for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
