"""Many runs: plan them, run them, store them and read them back."""

import lazy_loader

# The names are in __init__.pyi. A worker process uses none of them, and so starts sooner.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
