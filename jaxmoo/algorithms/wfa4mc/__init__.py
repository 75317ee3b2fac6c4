"""WFA4MC: the water flow-like algorithm for multi-objective continuous problems."""

from jaxmoo.algorithms.wfa4mc.algorithm import WFA4MC

__all__ = ["WFA4MC"]
