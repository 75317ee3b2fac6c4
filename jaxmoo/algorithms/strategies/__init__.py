"""Evolution strategies, which adapt the distributions that they sample from."""

from jaxmoo.algorithms.strategies.mo_cma_es import MOCMAES

__all__ = ["MOCMAES"]
