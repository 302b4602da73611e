"""Ask/tell optimizers for landscapes that change, and the means to plug in others."""

import lazy_loader

import dynopt_env  # noqa: F401  # It registers the benchmarks.

# The names are in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
