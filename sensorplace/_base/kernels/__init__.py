"""How kernels are compiled and kept. `compiled.py` has the decorators."""
