"""Multi-objective and constrained evolutionary optimisation in JAX."""

import os

import lazy_loader

# In a checkout, `problems` and `metrics` are links to folders beside this one. Where Git has made
# the links plain files, as on Windows, those folders are found from the root instead.
if os.path.isfile(os.path.join(__path__[0], "metrics")):
    __path__.append(os.path.dirname(__path__[0]))

# The names are in __init__.pyi. Each loads when first used, so `jaxmoo --help` needs no JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
