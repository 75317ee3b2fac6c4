"""What parts are told when a generation ends."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoo.core.points import Points


class Generation(NamedTuple):
    """A generation that has just ended."""

    number: Array  # 0 for the first population, then 1 for the first that was bred
    last: Array  # the number of the last that the budget allows
    population: Points
    replaced: Array  # (N,): the members that are new in this generation
    lower: Array
    upper: Array

    @property
    def share(self) -> Array:
        """How much of the budget is spent."""
        return (self.number + 1).astype(jnp.float32) / (self.last + 1).astype(jnp.float32)

    def every(self, period: int) -> Array:
        """Whether it ends a stretch of `period` bred generations."""
        return (self.number > 0) & (self.number % period == 0)
