"""The Penna model of ageing and its relatives, by Monte Carlo, by numerics and in closed form.

The public interface is the list in ``__init__.pyi``; every submodule is private. Names load on
first use, so that importing pennajax neither imports JAX nor changes a setting of it.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
