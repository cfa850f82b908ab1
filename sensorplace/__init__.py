"""Where to put contamination sensors in a water network.

The names in `__all__` are the public API: __init__.pyi lists them. Every module whose name starts with an
underscore is private.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# Loaded on first use, so that `--help` is quick and placement never loads a simulator.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
