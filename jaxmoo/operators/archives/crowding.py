"""An archive of non-dominated points, thinned by crowding distance."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.core.algorithm import unevaluated
from jaxmoo.core.fusion import isolated
from jaxmoo.core.masks import (
    concatenate,
    count,
    extent,
    first_true,
    indices,
    invert,
    live_first,
    span,
    take,
)
from jaxmoo.core.points import Points
from jaxmoo.core.problem import Problem
from jaxmoo.core.pytree import Pytree
from jaxmoo.core.sorting import argsort


class CrowdingArchive(Pytree):
    """Distinct non-dominated points, packed to the top."""

    members: Points

    @classmethod
    def empty(cls, problem: Problem, capacity: int) -> Self:
        return cls(unevaluated(jnp.tile(problem.lower, (capacity, 1)), problem))

    def offer(self, points: Points) -> Self:
        pool, capacity = concatenate(self.members, points), len(self.members.mask)
        mask = _thin(pool.f, isolated(Points.nondominated, pool), capacity)
        return type(self)(take(pool.replace(mask=mask), live_first(mask)[:capacity]))


def _thin(f: Array, mask: Array, capacity: int) -> Array:
    """Remove the most crowded point, again and again, until `capacity` are left.

    Each objective has a linked list, whose ends lead to two more rows at -∞ and +∞.
    """
    (size, n_obj), alive = f.shape, count(mask)
    least, greatest = extent(f, mask)
    scaled = ((f - least[None]) / span(least, greatest)[None]).T
    scaled = jnp.where(mask[None], scaled, 2)  # beyond the live ones
    values = jnp.hstack([scaled, jnp.tile(jnp.array([-jnp.inf, jnp.inf], f.dtype), (n_obj, 1))])
    orders = jax.vmap(argsort)(scaled)
    places, each = jax.vmap(invert)(orders), jax.vmap(take)
    below = jnp.where(places > 0, each(orders, jnp.maximum(places - 1, 0)), size)
    above = jnp.where(places < alive - 1, each(orders, places + 1), size + 1)
    objective, side = indices(n_obj)[None], indices(2)[:, None]

    def remove(_: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        mask, links, reach = carry  # (2, n_obj, size): each neighbour, and its value
        room = jnp.where(mask, sum(reach[1] - reach[0]), jnp.inf)
        loser = first_true(mask & (room == room.min()))
        own_links, own_reach = (lax.dynamic_index_in_dim(a, loser, 2, False) for a in carry[1:])
        heirs = (side, objective, own_links[::-1])
        return (
            mask & (indices(size) != loser),
            links.at[heirs].set(own_links, mode="drop"),
            reach.at[heirs].set(own_reach, mode="drop"),
        )

    start = (mask, jnp.stack([below, above]), jnp.stack([each(values, below), each(values, above)]))
    return lax.fori_loop(jnp.int32(capacity), alive, remove, start)[0]
