"""Ways to turn objectives into one value, for one weight vector.

Each takes `f`, measured from the ideal point, and `weights`. They have the objectives on their
last axis, and their other axes broadcast.
"""

import functools
import operator
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmoo._base.checks import check_rate
from jaxmoo._base.options import Options, by_name


def over_objectives(combine: Any, term: Any, f: Array, weights: Array) -> Array:
    """`term(f_j, weights_j)` for each objective j, reduced by `combine`."""
    # Unrolling the objectives lets XLA fuse the whole scalarisation into one loop.
    return functools.reduce(
        combine, map(term, jnp.unstack(f, axis=-1), jnp.unstack(weights, axis=-1))
    )


def _greater(a: Array, b: Array) -> Array:
    # `jnp.maximum` takes a CPU several instructions more, to pass on a NaN.
    return jnp.where(a > b, a, b)


class Scalarisation(Options):
    """The base class of MOEA/D's functions g(f, λ), which turn objectives into one value.

    A subclass writes `__call__`. Smaller values are better.
    """

    def __call__(self, f: Array, weights: Array) -> Array:
        """The value of each point under its weights.

        Args:
            f: The objectives, measured from the ideal point and normalised if the algorithm does
                that. They are on the last axis.
            weights: λ, likewise. The other axes of the two broadcast.
        """
        raise NotImplementedError


class WeightedSum(Scalarisation):
    """The weighted sum, `g = Σ λ_j f_j`. It finds only the convex parts of a front."""

    name = "weighted_sum"

    def __call__(self, f: Array, weights: Array) -> Array:
        return over_objectives(operator.add, operator.mul, f, weights)


class Tchebycheff(Scalarisation):
    """Tchebycheff's function, `g = max λ_j f_j`, with f measured from the ideal point.

    It can reach every point of a front, convex or not. A subproblem's optimum lies along `1 / λ`.
    """

    name = "tchebycheff"

    def __call__(self, f: Array, weights: Array) -> Array:
        return over_objectives(_greater, operator.mul, f, weights)


class TchebycheffInverse(Scalarisation):
    """The inverse Tchebycheff function, `g = max f_j / λ_j`, with f measured from the ideal point.

    A subproblem's optimum lies along λ, which spreads the solutions more evenly than `Tchebycheff`
    does from three objectives on. It needs many more subproblems than objectives.
    """

    name = "tchebycheff_inverse"

    def __call__(self, f: Array, weights: Array) -> Array:
        return Tchebycheff()(f, 1 / weights)


class PBI(Scalarisation):
    """Penalty-based boundary intersection, `g = d1 + θ d2`.

    With f measured from the ideal point, d1 is its length along λ, and d2 its distance from that
    line.

    Attributes:
        theta: θ. A larger one holds each solution closer to its line.
    """

    name = "pbi"

    theta: float = 5.0

    def __post_init__(self) -> None:
        self._check("theta", check_rate)

    def __call__(self, f: Array, weights: Array) -> Array:
        direction = weights / jnp.linalg.norm(weights, axis=-1, keepdims=True)
        along = WeightedSum()(f, direction)
        squares = over_objectives(operator.add, lambda f, d: (f - along * d) ** 2, f, direction)
        return along + jnp.asarray(self.theta, f.dtype) * jnp.sqrt(squares)


SCALARISATIONS = by_name(WeightedSum, Tchebycheff, TchebycheffInverse, PBI)
