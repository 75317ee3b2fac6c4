"""L-SHADE44, for one objective."""

from jaxmoo.algorithms.lshade44.algorithm import LSHADE44, LSHADE44Epsilon, LSHADE44IEpsilon

__all__ = ["LSHADE44", "LSHADE44Epsilon", "LSHADE44IEpsilon"]
