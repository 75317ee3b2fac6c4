"""The ranges by which decomposition divides the objectives."""

import jax.numpy as jnp
from jax import Array

from jaxmoo.core.masks import extent
from jaxmoo.core.points import Points

_RATE = 0.05  # of the logarithm, in a generation
_MOST_RATIO = 4.0


def follow_ranges(old: Array, population: Points, ideal: Array, inner: Array) -> Array:
    """Move each objective's range, which is 0 until it is known, towards the population's.

    It moves slowly, since each change shifts every subproblem's goal, and a population that has
    shrunk to one end of the front must keep the pull to spread again. Only `inner` members count,
    if there are any: with a zero weight, nothing holds a member's objective down.
    """
    inner &= population.valid
    new = extent(population.f, jnp.where(inner.any(), inner, population.valid))[1] - ideal
    followed = old * jnp.clip(new / old, 1 / _MOST_RATIO, _MOST_RATIO) ** _RATE
    ranges = jnp.where(old > 0, followed, new)
    usable = (new > 0) & (ranges > jnp.finfo(old.dtype).tiny) & (ranges < jnp.inf)
    return jnp.where(usable, ranges, old)
