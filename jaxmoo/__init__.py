"""Multi-objective and constrained evolutionary optimisation in JAX."""

import lazy_loader

# The names are in __init__.pyi. Each loads when first used, so `jaxmoo --help` needs no JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
