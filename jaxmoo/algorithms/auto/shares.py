"""Sharing evaluations among ways to make a point, by what each has lately gained."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxmoo._base.pytree import Pytree
from jaxmoo.arrays.masks import count, indices

_LEAST = 0.15  # the weight of a way that gains nothing, beside 1 for the best


class Shares(Pytree):
    """Sums for each way, in which older evaluations fade."""

    gains: Array
    evaluations: Array

    @classmethod
    def start(cls, ways: int) -> Self:
        return cls(jnp.zeros(ways, jnp.float32), jnp.zeros(ways, jnp.float32))

    def after(self, way: Array, gain: Array, mask: Array, memory: Array) -> Self:
        """`memory` is the number of evaluations over which a gain fades to a third."""
        used = (indices(len(self.gains))[:, None] == way[None]) & mask[None]
        kept = jnp.exp(-count(mask).astype(jnp.float32) / memory)
        return type(self)(
            kept * self.gains + jnp.where(used, gain[None], 0).sum(1),
            kept * self.evaluations + count(used).astype(jnp.float32),
        )

    def chances(self, is_open: Array) -> Array:
        """In proportion to the gain of an evaluation. Every open way keeps a small chance."""
        # Each way is credited with one average evaluation, so that an untried one gets its turn.
        mean = self.gains.sum() / jnp.maximum(self.evaluations.sum(), 1)
        rates = jnp.where(is_open, (self.gains + mean) / (self.evaluations + 1), 0)
        relative = rates / jnp.maximum(rates.max(), 1e-30)
        weights = jnp.where(is_open, relative + _LEAST, 0)
        return weights / weights.sum()
