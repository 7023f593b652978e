"""The engine, campaigns and the command line. The public names are in ``__init__.pyi``."""

import lazy_loader

from simcore.name_clashes import check_unhidden

check_unhidden()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
