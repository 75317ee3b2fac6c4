"""The default algorithm, which shares the budget among several searches."""

from jaxmoo.algorithms.auto.algorithm import Auto

__all__ = ["Auto"]
